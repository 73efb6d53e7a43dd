"""Files in the shapes that agencies publish. Every place and number is invented."""

import gzip
import shlex
import shutil
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from spatial_quantile.cli import app
from spatial_quantile.sampler.sweep import Sweep

FILES = Path(__file__).parent / "agency_files"
PLAIN = pd.read_csv(FILES / "plain.csv").iloc[:, 1:].to_numpy()
QUICK = "-p 0.5 --draws 20 --tune 20 --seed 1 --no-progress-bar"
WIDE, LONG = "--on code -c t_*", "--on code --time year --value thefts"
PERIODS, NAN = "--on code --time period --value thefts", np.nan


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def run(flags, command="fit"):
    return CliRunner().invoke(app, [command, "areas.geojson", *shlex.split(flags)])


def fit(flags, told=""):
    """The result's columns up to the estimates."""
    done = run(f"{flags} {QUICK} --out result.csv --overwrite")
    assert done.exit_code == 0, done.output
    assert told in done.output
    result = pd.read_csv("result.csv").drop(columns="code")
    return result.iloc[:, : list(result).index("q50")].select_dtypes("number")


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (f"--table early.csv --table late.csv {WIDE}", ""),
        (f"--table early.csv --table plain.csv {WIDE}", ""),
        ("--table prefixed-keys.csv --on code=GEO_ID -c t_*", "prefix '0500000US'"),
        ("--table split-keys.csv --on code=state+county -c t_*", ""),
        ("--table split-keys-no-zeros.csv --on code=state+county -c t_*", ""),
        ("--table code-and-name.csv --on code=Município -c 20*", "a name after it"),
        (f"--table label-row.csv {WIDE}", "a row of labels on line 2"),
        (f"--table notes-under-values.xlsx {WIDE}", "a note on lines"),
        (
            "--table several-measures.csv --on code --time year --value value "
            "--where offence=Theft --where unit=Number",
            "",
        ),
        *(
            (f"--table plain.{suffix} {WIDE}", "")
            for suffix in ("csv.gz", "dta", "dbf", "parquet", "xls", "ods")
        ),
    ],
)
def test_the_plain_values(flags, told):
    if "parquet" in flags:
        pytest.importorskip("pyarrow", reason="needs the parquet extra")
    np.testing.assert_array_equal(fit(flags, told).iloc[:, :4], PLAIN)


@pytest.mark.parametrize(
    ("flags", "first_area", "told"),
    [
        (f"--table long/2021.csv --table long/2022.csv {LONG}", [27, 40], ""),
        (f"--table long {LONG}", [27, 40], ""),
        (f"--table long.zip {LONG}", [27, 40], ""),
        (f"--table year-dot-month.csv {PERIODS}", range(101, 113), ""),
        (f"--table periods-short-years.csv {PERIODS}", range(101, 105), ""),
        (f"--table periods-seasons.csv {PERIODS}", range(101, 105), ""),
        (f"--table periods-portuguese.csv {PERIODS}", range(101, 106), ""),
        (
            f"--table dash-is-zero.csv {WIDE} --zero -",
            [0, 0, 27, 40],
            "'...' in 1 cell",
        ),
        (f"--table dash-is-zero.csv {WIDE}", [NAN, NAN, 27, 40], "--zero"),
        (f"--table minus-999.csv {WIDE} --missing=-999", [NAN, 34, 27, 40], ""),
        (f"--table flags.csv {WIDE}", [1234, 12.3, 1269, 1880], "flags"),
        (
            "--table packed.tsv --on nuts=geo --where unit=NR -c 20*",
            [NAN, 34, 27, 40],
            "",
        ),
        (
            "--table packed.tsv --on nuts=geo --where unit=P_HTHAB -c 20*",
            [7.6, 12.3, 9.7, 14.4],
            "",
        ),
        (
            "--events incidents/2019.csv --events incidents/2020.csv --time date",
            [2, 3],
            "",
        ),
        ("--events incidents-no-2021.csv --time date", [2, 3, NAN, 5], "'2021'"),
        (
            "--events incidents-no-2021.csv --time date --empty-periods zero",
            [2, 3, 0, 5],
            "",
        ),
        (
            "--events incidents-by-code.csv --time date --events-on code=district",
            [3],
            "",
        ),
    ],
)
def test_the_first_area(flags, first_area, told):
    found = fit(flags, told).iloc[0, : len(first_area)]
    np.testing.assert_array_equal(found, first_area)


@pytest.mark.parametrize(
    "flags",
    [
        "merged-header.xlsx --on code",
        "merged-header-key-below.xlsx --on 'code=District code'",
    ],
)
def test_a_header_of_two_rows(flags):
    assert fit(f"--table {flags} -c Burglary*").iloc[0].to_dict() == {
        "Burglary 2019": 21,
        "Burglary 2020": 34,
        "Robbery 2019": 3,
        "Robbery 2020": 5,
    }


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("incidents", ""),
        ("incidents.zip", ""),
        ("unpacked", ""),
        ("incidents --events incidents.zip", "the same content is already read"),
        ("incidents-other-names.csv --x GPS_E --y GPS_N --events-crs EPSG:4326", ""),
        (
            "incidents-by-code.csv --events-on code=district --where offence=Theft",
            "1 with no code and 1 with a code that no area has ('07999')",
        ),
    ],
)
def test_the_plain_counts(flags, told):
    zipfile.ZipFile("incidents.zip").extractall("unpacked")
    counts = fit(f"--time date --events {flags}", told)
    assert list(counts) == [f"count_{year}" for year in range(2019, 2023)]
    assert counts.iloc[:2].to_numpy().tolist() == [[2, 3, 4, 5], [2, 0, 2, 4]]


@pytest.mark.parametrize("flag", ["", "--missing=-999"])
def test_a_no_data_code_gives_one_warning_and_leaves_the_true_value(flag):
    done = run(f"--table minus-999.csv {WIDE} {flag} {QUICK} --out result.csv")
    result = pd.read_csv("result.csv")
    assert result.n_obs[[0, 4]].tolist() == [3, 1] and result.q50.min() > 10
    assert done.output.count("-999 for a no-data code") == (not flag)
    assert "Capped" not in done.output


def test_marks_apply_to_the_boundary_file_too():
    areas = gpd.read_file("areas.geojson")
    areas.assign(t_1=[-1, *PLAIN[1:, 0]], t_2=["-", *map(str, PLAIN[1:, 1])]).to_file(
        "areas.geojson"
    )
    found = fit("-c t_* --missing=-1 --zero -")
    np.testing.assert_array_equal(found[:2], [[NAN, 0], PLAIN[1, :2]])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            f"--table year-dot-month-from-june.xlsx {PERIODS}",
            "2021.1 may be January or October",
        ),
        (
            f"--table year-dot-month.xlsx {PERIODS}",
            "2021.10 into 2021.1. Write the periods as 2021-10",
        ),
        (
            "--table prefixed-keys-ambiguous.csv --on code=GEO_ID -c t_*",
            "'0500000US07001' and '8600000US07001' could be '07001'",
        ),
        (
            "--table several-measures.csv --on code --time year --value value",
            "differ in 'offence', 'unit'",
        ),
        (f"--table plain.csv {WIDE} --where unit=NR", "'unit', which is not a column"),
        (
            "--table packed.tsv --on nuts=geo -c 20* --where unit=N",
            "holds 'NR', 'P_HTHAB'",
        ),
        (f"--table plain.csv {WIDE} --where unit", "COLUMN=VALUE"),
        (
            f"--table plain.csv {WIDE} --zero - --missing -",
            "in both --zero and --missing",
        ),
        (f"--table plain.csv {WIDE} --on nuts", "--on is given 2 times"),
        (f"--table long {LONG} --value other", "--value takes one value"),
        (
            f"--table long --table plain.csv {LONG.replace('year', 'when')}",
            "no column 'when'",
        ),
        (f"--table long {LONG} --out long/2021.csv --overwrite", "also an input"),
        ("--events incidents --time date --timezone Chicago", "'America/Chicago'"),
        ("--events incidents --time date --empty-periods none", "'zero', 'missing'"),
        ("--events incidents --time date --x lon", "--x needs --y"),
        ("--events incidents --time date --grid 0.01", "is in metres"),
        ("--events incidents-by-code.csv --time date", "--events-on"),
        (
            "--events incidents-other-names.csv --time date --x GPS_E --y GPS_N",
            "--events-crs",
        ),
        ("-c t_* --timezone UTC", "needs --events"),
    ],
)
def test_refusals(flags, message, monkeypatch):
    monkeypatch.delattr(Sweep, "step")
    done = run(flags)
    assert done.exit_code in (1, 2) and message in done.output, done.output


def test_a_repeated_setting_is_reported():
    fit(
        f"--table plain.csv {WIDE} --seed 5",
        "--seed takes one value, and is given '5', '1'",
    )


def test_tables_with_their_own_keys_and_a_population_beside_a_long_table():
    areas = gpd.read_file("areas.geojson")
    pd.DataFrame({"geo": areas.nuts, "people": range(100, 112)}).to_csv(
        "people.csv", index=False
    )
    found = fit(f"--table long {LONG} --table people.csv --on nuts=geo --per people")
    assert found.iloc[0].to_dict() == {
        "thefts_2021": 27,
        "thefts_2022": 40,
        "people": 100,
    }


def test_a_sheet_for_each_year():
    with pd.ExcelWriter("years.xlsx", engine="openpyxl") as book:
        for year in "2021", "2022":
            pd.read_csv(f"long/{year}.csv").to_excel(book, sheet_name=year, index=False)
    found = fit(f"--table years.xlsx --sheet 2021 --sheet 2022 {LONG}")
    np.testing.assert_array_equal(found, PLAIN[:, 2:])


def test_a_grid_holds_every_incident():
    done = run(
        f"--events incidents --time date --grid 500 --per km2 {QUICK} --out a.gpkg"
    )
    assert done.exit_code == 0, done.output
    cells = gpd.read_file("a.gpkg", layer="areas")
    assert len(cells) > 24 and cells.count_2019.sum() == len(
        pd.read_csv("incidents/2019.csv")
    )


@pytest.mark.parametrize("command", ["fit", "series"])
def test_a_dry_run_says_what_it_would_do(command, monkeypatch):
    monkeypatch.delattr(Sweep, "step")
    done = run(f"--table label-row.csv {WIDE} --out result.gpkg --dry-run", command)
    assert done.exit_code == 0 and not Path("result.gpkg").exists()
    for line in (
        "label-row.csv: 12 rows",
        "12 of 12 rows of the table to 12 of 12 areas",
        "Skipped in label-row.csv: a row of labels",
        "48 values in 12 of 12 areas",
        "'t_2019': 12 values from 11 to 58, adding up to 368",
        "Would write result.gpkg",
    ):
        assert line in done.output


def test_one_cause_gives_one_warning():
    Path("months").mkdir()
    for path in Path("incidents").iterdir():
        with gzip.open(f"months/{path.name}.gz", "wt") as packed:
            packed.write("Recorded crime\n" + path.read_text())
    Path("months/2021.csv.gz").unlink()
    warned = run("--events months --time date --dry-run", "series").output
    assert warned.count("Warning") == 2
    assert "The same goes for 2 other files" in warned and "'2021'" in warned


def test_chicagos_incidents_give_its_panel(shared):
    panels = shared / "data/panels"
    panel = gpd.read_file(panels / "chicago.gpkg")
    panel[["geometry"]].to_file("areas.geojson")
    done = run(
        f"--events {panels}/chicago_assaults.csv.gz --time date --freq month --model "
        "counts --draws 5 --tune 5 --chains 2 --no-progress-bar --out result.csv"
    )
    counts = pd.read_csv("result.csv").filter(like="count_")
    expected = panel.filter(like="assaults_")
    assert [name[-7:] for name in counts] == [name[-7:] for name in expected]
    assert counts.sum().tolist() == expected.sum().tolist()
    assert np.abs(counts.to_numpy() - expected.to_numpy()).sum() < 0.001 * 148_544
    assert "92 of 148,636" in done.output and done.output.count("Warning") <= 2
    assert "same coordinates" not in done.output


def test_a_file_for_each_year_with_no_column_for_it():
    for path in Path("long").iterdir():
        pd.read_csv(path).drop(columns="year").to_csv(path, index=False)
    assert "--time file" in run("--table long --on code -c thefts").output
    found = fit("--table long --on code --time file --value thefts")
    assert found.iloc[0].to_dict() == {"thefts_2021": 27, "thefts_2022": 40}
