"""The flags that say what a row means."""

import shlex
import zipfile

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spatial_quantile
from spatial_quantile.cli import app
from tests.data.published.towns import incidents, long, periods, poisson, town, wide

LONG = "--table data.csv --on code --time when --value n"
COUNTS = poisson(9)
WEEKS = COUNTS.reshape(36, 4, 7).sum(axis=2)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    town().to_file("areas.gpkg")


def run(table, flags, command="fit"):
    table.drop(columns="geometry", errors="ignore").to_csv("data.csv", index=False)
    done = CliRunner().invoke(app, [command, "areas.gpkg", *shlex.split(flags)])
    assert done.exit_code == 0, done.output
    return done.output


def fitted(table, flags):
    """What a series took for each area's values, and what the command said."""
    said = run(table, f"{flags} --draws 20 --out s.sq --overwrite", "series")
    rows = spatial_quantile.load("s.sq").to_frame(long=True)
    return rows["observed"].to_numpy().reshape(36, -1), said


@pytest.mark.parametrize(
    ("table", "flags", "expected"),
    [
        (long(COUNTS), LONG, COUNTS),
        (long(COUNTS), f"{LONG} --freq week", WEEKS),
        (long(COUNTS.cumsum(axis=1)), f"{LONG} --cumulative", COUNTS),
        (
            long(COUNTS - COUNTS % 2).query("n > 0"),
            f"{LONG} --absent zero",
            COUNTS - COUNTS % 2,
        ),
        (pd.concat([long(COUNTS)] * 2), f"{LONG} --add-up", 2 * COUNTS),
        (wide(COUNTS), "--table data.csv --on code -c n_* --freq week", WEEKS),
        (
            wide(COUNTS.cumsum(axis=1)),
            "--table data.csv --on code -c n_* --freq week --cumulative",
            WEEKS,
        ),
        (
            pd.concat([long(COUNTS).rename_axis("id").reset_index()] * 2),
            "--events data.csv --events-on code --time when --value n --once-per id "
            "--freq week",
            WEEKS,
        ),
    ],
)
def test_each_flag_gives_the_right_counts_with_no_warning(table, flags, expected):
    found, said = fitted(table, flags)
    np.testing.assert_array_equal(found, expected)
    assert "Warning" not in said


def test_a_population_in_the_table_is_not_added_up_over_time_or_offences():
    rows = long(COUNTS).assign(people=1000)
    flags = f"{LONG} --per people --per-unit 1000 --add-up --freq week --absent zero"
    by_offence = pd.concat([rows, rows.assign(n=1)])
    np.testing.assert_allclose(fitted(by_offence, flags)[0], WEEKS + 7)
    by_age = pd.concat([rows.assign(people=400), rows.assign(n=1, people=600)])
    np.testing.assert_allclose(fitted(by_age, flags)[0], WEEKS + 7)
    sparse = rows[rows.n > 6]
    expected = (COUNTS * (COUNTS > 6)).reshape(36, 4, 7).sum(axis=2)
    np.testing.assert_allclose(fitted(sparse, flags)[0], expected)


def test_a_population_by_age_counts_once_and_whole():
    young, old = (
        long(own).assign(age=age, people=people)
        for own, age, people in [(COUNTS % 2, "young", 400), (COUNTS + 1, "old", 600)]
    )
    flags = f"{LONG} --per people --per-unit 1000 --add-up --absent zero"
    expected = COUNTS % 2 + COUNTS + 1
    causes = [rows.assign(cause=cause) for rows in (young, old) for cause in "ab"]
    found, said = fitted(pd.concat(causes), flags)
    np.testing.assert_allclose(found, 2 * expected)
    assert "Warning" not in said
    found, said = fitted(pd.concat([young[young.n > 0], old]), flags)
    np.testing.assert_allclose(found, expected)
    assert "Sums of 'people' lack a row for some 'age'" in said


def test_a_need_draws_one_warning_that_names_its_flag():
    said = run(long(COUNTS.cumsum(axis=1)), f"{LONG} --dry-run", "series")
    assert said.count("Warning") == 1 and "--cumulative" in said
    flags = f"{LONG} --no-cumulative --dry-run"
    assert "Warning" not in run(long(COUNTS.cumsum(axis=1)), flags, "series")


def test_a_forecast_does_not_start_from_a_mistyped_date():
    rows = incidents([*pd.date_range("2020", "2023-12-31"), pd.Timestamp("2032-03-01")])
    found, said = fitted(rows, "--events data.csv --time date --events-crs EPSG:32654")
    assert found.shape == (36, 4) and said.count("Warning") == 1


@pytest.mark.parametrize(
    "flag",
    ["--once-per id", "--absent zero", "--title T", "--events-crs 4326", "--freq day"],
)
def test_a_flag_with_no_effect_is_reported(flag):
    said = run(wide(COUNTS, "M"), f"--table data.csv --on code -c n_* {flag} --dry-run")
    assert f"Warning: {flag.split()[0]} " in said and "has no effect" in said


def test_a_dry_run_says_what_a_row_is_and_stays_short(tmp_path):
    counts, months = poisson(9, (36, 300)), periods(300, "M", "2000-01")
    (tmp_path / "months").mkdir()
    for month, rows in long(counts, months).groupby("when"):
        rows.drop(columns="when").to_csv(f"months/{month}.csv", index=False)
    flags = "--table months --on code --time file --value n --model counts --dry-run"
    said = run(pd.DataFrame(), flags)
    assert len(said.splitlines()) < 22 and "an area's value for a period" in said
    assert f"{counts.sum():,} in all" in said
    assert f"{counts[:, -12:].sum():,} in 2024" in said


def test_a_date_in_parts_and_files_whose_columns_differ():
    rows = (
        long(COUNTS[:, :3], [1, 2, 3])
        .rename(columns={"when": "month"})
        .assign(year=2020)
    )
    flags = "--table data.csv --on code --value n --time year+month"
    np.testing.assert_array_equal(fitted(rows, flags)[0], COUNTS[:, :3])
    with zipfile.ZipFile("census.zip", "w") as archive:
        for place, year in enumerate([2019, 2020, 2021]):
            data = town()[["code"]].assign(n=COUNTS[:, place], **{f"note{year}": "x"})
            archive.writestr(f"ACSDT5Y{year}.B01-Data.csv", data.to_csv(index=False))
            notes = "Column Name,Label\ncode,Geography\nn,Estimate\nnote,A note\n"
            archive.writestr(f"ACSDT5Y{year}.B01-Column-Metadata.csv", notes)
    flags = "--table census.zip --on code --value n --time file"
    np.testing.assert_array_equal(fitted(rows, flags)[0], COUNTS[:, :3])
