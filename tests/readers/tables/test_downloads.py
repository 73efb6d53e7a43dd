"""Downloads in the forms of particular agencies. Every number is invented."""

import bz2
import gzip
import json
import lzma
import struct

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, read_table
from tests.data.published.towns import incidents, told, town
from tests.readers.tables.samples import reported


def column(save, *cells):
    rows = "".join(f'A{n},"{cell}"\n' for n, cell in enumerate(cells))
    return read_table(save("code,n\n" + rows), keys=["code"], needed=["n"])[
        "n"
    ].tolist()


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["236696", "250,000+", "2,500-"], [236696, 250000, 2500]),
        (["31.5", "10.0-", "50.0+"], [31.5, 10, 50]),
        (["1975", "1939-", "2014+"], [1975, 1939, 2014]),
    ],
)
def test_top_and_bottom_codes(save, cells, values):
    with reported("read as the bound"):
        assert column(save, *cells) == values


def test_a_minus_behind_a_number_or_a_unit_is_no_flag(save):
    for cell in "12-", "12 m", "12 min":
        with pytest.raises(InputError, match="not a number"):
            column(save, "5", cell)


def test_eurostats_flags(save):
    values, messages = told(column, save, "12 i", "13 bdep", ": m", ": @C", ": b@C")
    np.testing.assert_array_equal(values, [12, 13, *[np.nan] * 3])
    assert "suppressed values, kept as withheld: ': @C', ': b@C'" in messages[0]
    path = save("geo,OBS_VALUE,CONF_STATUS\nA,1,\nB,,C\nC,,\n")
    with reported("suppressed values.* in 1 cell"):
        read_table(path, keys=["geo"], needed=["OBS_VALUE"], columns=[])


def dbase(fields, rows, version=0x30):
    step = 1 + sum(size for *_, size, _ in fields)
    start = 33 + 32 * len(fields) + 263
    header = struct.pack("<4BIHH20x", version, 24, 1, 1, len(rows), start, step)
    for name, kind, size, flags in fields:
        header += struct.pack("<11sc4xBBB13x", name, kind, size, 0, flags)
    return header + b"\r" + bytes(263) + b"".join(rows) + b"\x1a"


def test_visual_foxpros_binary_numbers(save):
    fields = [(b"code", b"C", 2, 0), (b"n", b"I", 4, 2), (b"x", b"B", 8, 0)]
    fields += [(b"cost", b"Y", 8, 0), (b"_NullFlags", b"0", 1, 5)]
    rows = [(b" A1", 49, 1.5, 25_000, 0), (b"*A2", 1, 0, 0, 0), (b" A3", 0, -2, 0, 1)]
    content = dbase(fields, [struct.pack("<3sidqB", *row) for row in rows])
    table = read_table(save(content), keys=["code"])
    np.testing.assert_array_equal(
        table[["n", "x", "cost"]], [[49, 1.5, 2.5], [np.nan, -2, 0]]
    )


def test_formats_that_cannot_be_read_are_named(save):
    packed = dbase([(b"code", b"C", 20, 0)], [b" " * 21] * 50, 3)[:328] + b"1234\0\6abc"
    for content, name in (packed, r"DATASUS \.dbc"), (b"7z\xbc\xaf\x27\x1c", "7-Zip"):
        with pytest.raises(InputError, match=name):
            read_table(save(content), keys=["code"])


@pytest.mark.parametrize("packer", [bz2, lzma])
def test_compressed_text(save, packer):
    assert read_table(save(packer.compress(b"code,n\nA,1\nB,2\n")))["n"].tolist() == [
        1,
        2,
    ]


def test_socratas_json(tmp_path):
    point = town().to_crs(4326).representative_point()[0]
    place = {"type": "Point", "coordinates": [point.x, point.y]}
    records = [{"date": "2020-01-05T00:00:00.000", "location": place}] * 2
    columns = [{"name": n, "fieldName": n} for n in (":id", "date", "lon", "lat")]
    rows = [["row-1", "2020-01-05", str(point.x), str(point.y)]] * 2
    for content in records, {"meta": {"view": {"columns": columns}}, "data": rows}:
        (path := tmp_path / "rows.json").write_text(json.dumps(content, indent=1))
        assert town().sq.count(path, "date")["count_2020"][0] == 2


def test_brazils_codes_with_and_without_their_check_digit():
    seven = ["3550308", "3304557", "5300108"]
    six = [code[:6] for code in seven]
    for own, other in (seven, six), (six, seven), (seven, [f"{c} Vila" for c in six]):
        table = pd.DataFrame({"code": other[::-1], "n": [3, 2, 1]})
        with reported("check digit"):
            joined = pd.DataFrame({"code": own}).sq.join_table(table, "code")
        assert joined["n"].tolist() == [1, 2, 3]


def test_advice_for_an_arcgis_export_works(save):
    places = town().to_crs(3857).centroid
    degrees = places.to_crs(4326)
    rows = incidents([2020] * 36).assign(
        x=places.x, y=places.y, LONG_WGS84=degrees.x, LAT_WGS84=degrees.y
    )
    path = save(rows.to_csv(index=False))
    for crs in None, 4326:
        with pytest.raises(InputError, match="3857.*x='LONG_WGS84', y='LAT_WGS84'"):
            town().sq.count(path, "date", crs=crs)
    for advice in {"crs": 3857}, {"x": "LONG_WGS84", "y": "LAT_WGS84"}:
        assert (town().sq.count(path, "date", **advice)["count_2020"] == 1).all()


@pytest.mark.parametrize("cells", [("1939-", "1975"), ("10.0-", "25.5")])
def test_a_bound_in_a_column_that_was_not_asked_for(tmp_path, cells):
    (path := tmp_path / "medians.csv").write_text("id,v\na,{}\nb,{}\n".format(*cells))
    table, (message,) = told(read_table, path, keys=["id"])
    assert table["v"].tolist() == [float(cell.strip("-")) for cell in cells]
    assert "the bound itself" in message


def test_json_that_is_compressed_or_is_no_list_of_rows(tmp_path):
    rows = [{"date": "2020-01-01", "code": code} for code in town().code]
    (path := tmp_path / "rows.json.gz").write_bytes(
        gzip.compress(json.dumps(rows).encode())
    )
    assert (town().sq.count(path, "date", on="code")["count_2020"] == 1).all()
    (path := tmp_path / "rows.json").write_text(json.dumps({"rows": rows}))
    with pytest.raises(InputError, match="JSON.*save it as CSV"):
        read_table(path)
