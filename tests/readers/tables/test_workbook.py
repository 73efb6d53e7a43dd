import zipfile

import pytest

from spatial_quantile import InputError, SpatialQuantileWarning, read_table

PACKAGE = "http://schemas.openxmlformats.org/package/2006"
USUAL = "http://schemas.openxmlformats.org/{}/2006/{}"
STRICT = "http://purl.oclc.org/ooxml/{}/{}"
CONTENT = "application/vnd.openxmlformats-officedocument.spreadsheetml"
ADVICE = "never calculated.*spreadsheet program.*save it"


def formula(text, result=0):
    return f"<c><f>{text}</f><v>{result}</v></c>"


def cell_xml(cell):
    if not isinstance(cell, str):
        return f"<c><v>{cell}</v></c>"
    is_xml = cell.startswith("<c")
    return cell if is_xml else f'<c t="inlineStr"><is><t>{cell}</t></is></c>'


@pytest.fixture
def save(tmp_path):
    """Write the XML directly, since openpyxl can store neither results nor strictly."""

    def save(*rows, recalculate=True, names=USUAL):
        main = names.format("spreadsheetml", "main")
        links = names.format("officeDocument", "relationships")
        mark = 'fullCalcOnLoad="1"' * recalculate
        data = "".join(f"<row>{''.join(map(cell_xml, row))}</row>" for row in rows)

        def link(kind, target):
            return (
                f'<Relationships xmlns="{PACKAGE}/relationships"><Relationship '
                f'Id="r1" Type="{links}/{kind}" Target="{target}"/></Relationships>'
            )

        parts = {
            "[Content_Types].xml": f'<Types xmlns="{PACKAGE}/content-types"><Override '
            f'PartName="/xl/workbook.xml" ContentType="{CONTENT}.sheet.main+xml"/>'
            "</Types>",
            "_rels/.rels": link("officeDocument", "xl/workbook.xml"),
            "xl/_rels/workbook.xml.rels": link("worksheet", "worksheets/sheet1.xml"),
            "xl/workbook.xml": f'<workbook xmlns="{main}" xmlns:r="{links}"><sheets>'
            '<sheet name="data" sheetId="1" r:id="r1"/></sheets>'
            f'<calcPr calcId="1" {mark}/></workbook>',
            "xl/worksheets/sheet1.xml": f'<worksheet xmlns="{main}"><sheetData>{data}'
            "</sheetData></worksheet>",
        }
        with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return tmp_path / "a.xlsx"

    return save


def doubled(first, second):
    return (
        ["code", "a", "b"],
        ["x", 1, formula("B2*2", first)],
        ["y", 2, formula("B3*2", second)],
    )


@pytest.mark.parametrize("names", [USUAL, STRICT])
@pytest.mark.parametrize(
    ("result", "recalculate"), [(0, True), ("", True), ("", False)]
)
def test_uncalculated_formulas_are_never_numbers(save, result, recalculate, names):
    path = save(*doubled(result, result), recalculate=recalculate, names=names)
    for options in {"needed": ["B"]}, {"keys": ["b"], "needed": ["a"]}, {"keys": "b"}:
        with pytest.raises(InputError, match=f"Line 2.*'b'.*{ADVICE}"):
            read_table(path, **options)
    with pytest.warns(SpatialQuantileWarning, match=ADVICE):
        assert read_table(path)["b"].tolist() == ["=B2*2", "=B3*2"]
    table = read_table(path, keys=["code"], needed=["a"])
    assert table.to_numpy().tolist() == [["x", 1, "=B2*2"], ["y", 2, "=B3*2"]]


@pytest.mark.parametrize(
    ("results", "recalculate"), [([0, 0], False), ([0, 4], True), ([2, 4], True)]
)
def test_stored_results_are_read(save, results, recalculate):
    path = save(*doubled(*results), recalculate=recalculate)
    assert read_table(path, needed=["b"])["b"].tolist() == results


def test_zeros_beside_stored_results_are_read_with_a_warning(save):
    path = save(
        ["code", "typed", "known", "unknown"],
        ["x", 0, formula("1+1", 2), 5],
        ["y", 0, formula("1-1"), formula("2+2")],
    )
    with pytest.warns(SpatialQuantileWarning, match=f"line 3.*{ADVICE}"):
        table = read_table(path, needed=["typed", "known", "unknown"])
    assert table.to_numpy().tolist() == [["x", 0, 2, 5], ["y", 0, 0, 0]]


def test_the_zeros_that_fill_an_array_formula_are_not_data(save):
    array = '<c><f t="array" ref="B2:C2">E2:F2*2</f><v>0</v></c>'
    path = save(["code", "a", "b", "c"], ["x", array, 0, 0], ["y", 1, 0, 0])
    table = read_table(path, needed=["c"])
    assert table[["b", "c"]].to_numpy().tolist() == [["=E2:F2*2", 0], ["0", 0]]


@pytest.mark.parametrize("label", ["Total", "Average", ""])
def test_an_uncalculated_total_is_skipped(save, label):
    rows = [["code", "a"], ["x", 1], ["y", 2], [label, formula("AVERAGE(B2:B3)")]]
    with pytest.warns(SpatialQuantileWarning, match="total on line 4"):
        assert read_table(save(*rows), keys="code", needed="a")["a"].tolist() == [1, 2]


def test_a_summary_among_the_data_is_not_a_total(save):
    rows = [["code", "a"], ["x", 1], ["y", formula("SUM(B2:B2)")], ["z", 2]]
    with pytest.raises(InputError, match=f"Line 3.*{ADVICE}"):
        read_table(save(*rows), needed="a")


def test_an_uncalculated_header_is_reported(save):
    path = save(["code", 2020, formula("B1+1")], ["x", 1, 2])
    with pytest.warns(SpatialQuantileWarning, match=f"header.*{ADVICE}"):
        assert list(read_table(path, keys="code", needed="20*"))[2] == "=B1+1"


@pytest.mark.parametrize("result", [0, ""])
def test_a_quoted_code_needs_no_calculating(save, result):
    path = save(["code", "a"], [formula('"007"', result), 1])
    assert read_table(path, keys="code")["code"].tolist() == ["007"]


def test_a_strict_workbook(save):
    address = STRICT.format("spreadsheetml", "main")
    rows = [["day", "note", "a"]] + [
        [f'<c t="d"><v>{day}</v></c>', address, 1.5]
        for day in ("2020-02-01", "2020-02-02T00:00:00Z", "2020-02-03T10:30:00.000")
    ]
    assert read_table(save(*rows, names=STRICT)).to_dict("list") == {
        "day": ["2020-02-01", "2020-02-02", "2020-02-03 10:30:00"],
        "note": [address] * 3,
        "a": [1.5] * 3,
    }
