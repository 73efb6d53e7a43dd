"""From a health department's download to a map."""

import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import spatial_quantile
from spatial_quantile.cli import app
from spatial_quantile.data_loaders import make_groups
from tests.data.published.towns import incidents, town

AGES = ["< 25 years", "25-64 years", "65+ years"]
CITY, TRUE = make_groups(60, 2, groups=AGES, years=4)
CITY["GEOID"] = [f"09{number:03}" for number in range(60)]
ROWS = pd.concat(
    pd.DataFrame(
        {"Notes": "", "Code": CITY["GEOID"], "Age": age, "Year": year}
        | {"Deaths": CITY[f"cases_{age}_{year}"], "Population": CITY[f"people_{age}"]}
    )
    for age in AGES
    for year in range(2020, 2024)
)
TABLE = "--table deaths.txt --on GEOID=Code --time Year --value Deaths"
WONDER = f"{TABLE} --by Age --per Population --withheld 1-9"
SHORT = "--draws 60 --seed 1 --no-progress-bar"


@pytest.fixture(autouse=True)
def download(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CITY[["GEOID", "geometry"]].to_file("areas.gpkg")
    write(ROWS)


def write(rows):
    is_small = rows["Deaths"].between(1, 9)
    rate = np.where(rows["Deaths"] < 20, "Unreliable", "12.5")
    rows = rows.assign(Rate=np.where(is_small, "Suppressed", rate))
    rows["Deaths"] = np.where(is_small, "Suppressed", rows["Deaths"].astype(str))
    text = rows.to_csv(sep="\t", index=False)
    with open("deaths.txt", "w") as file:
        file.write(text + '"---"\n"Dataset: Underlying Cause of Death"\n')


def run(flags, command="fit", code=0):
    done = CliRunner().invoke(
        app, [command, "areas.gpkg", *shlex.split(f"{flags} {SHORT}")]
    )
    assert done.exit_code == code, done.output
    return " ".join(done.output.split())


def test_an_adjusted_rate_in_every_format():
    outputs = " ".join(f"-o r.{end}" for end in ("sq", "csv", "gpkg", "html", "png"))
    said = run(f"{WONDER} --standard us2000 --per-unit 1000 {outputs}")
    assert "by adjusted rate" in said and "Give the range" not in said
    fits, table = spatial_quantile.load("r.sq"), pd.read_csv("r.csv")
    assert fits.names == tuple(AGES)
    np.testing.assert_allclose(
        table["rate"], fits.adjusted("us2000")["rate"], rtol=1e-5
    )
    true = 1000 * TRUE["65+ years"]
    assert (
        true.between(table["rate_lo_65+ years"], table["rate_hi_65+ years"]).mean()
        > 0.85
    )
    done = CliRunner().invoke(app, ["monitor", "r.sq", "--column", "x"])
    assert done.exit_code == 1 and "several groups" in done.output


def test_without_a_standard_ages_give_the_relative_risk():
    assert "by relative risk" in run(f"{WONDER} -o r.csv")


def test_populations_from_a_table_of_their_own():
    write(ROWS.drop(columns="Population"))
    ROWS.query("Year == 2020")[["Code", "Age", "Population"]].to_csv(
        "people.csv", index=False
    )
    run(f"{WONDER} --table people.csv -o r.sq")
    assert spatial_quantile.load("r.sq").per == {
        age: f"Population_{age}" for age in AGES
    }


def adjusted(rows, flags=""):
    write(rows)
    said = run(f"{WONDER} --standard us2000 {flags} -o r.csv --overwrite")
    return pd.read_csv("r.csv")["rate"], said


@pytest.mark.parametrize(
    "extra",
    [
        ROWS.query("Age == '65+ years'").assign(
            Age="Not Stated", Deaths=1, Population="Not Applicable"
        ),
        ROWS.groupby(["Code", "Year"], as_index=False)[["Deaths", "Population"]]
        .sum()
        .assign(Age="All ages"),
    ],
    ids=["not stated", "total"],
)
def test_rows_that_are_of_no_one_age_are_left_out(extra):
    rates, said = adjusted(pd.concat([ROWS, extra]))
    assert f"Left out {extra['Age'].iloc[0]!r}" in said
    np.testing.assert_array_equal(rates, adjusted(ROWS)[0])


def test_causes_of_death_add_up():
    rows = pd.concat([ROWS.assign(Cause=cause) for cause in ("1", "2")])
    ratios = adjusted(rows, "--by Cause")[0] / adjusted(ROWS)[0]
    assert ratios.median() == pytest.approx(2, rel=0.05)


def test_a_series_takes_expected_counts():
    run(f"{WONDER} -o s.sq", "series")
    series = spatial_quantile.load("s.sq")
    assert series.per == tuple(f"expected_{year}" for year in range(2020, 2024))
    assert series.at()["mean_count"].sum() == pytest.approx(
        ROWS["Deaths"].sum() / 4, rel=0.1
    )


def test_kinds_of_events():
    town().to_file("areas.gpkg")
    rows = incidents(pd.date_range("2020", "2021-12-31", freq="8h"))
    rows.assign(kind=np.resize(["theft", "theft", "arson"], len(rows))).to_csv("e.csv")
    run(
        "--events e.csv --events-crs EPSG:32654 --time date --by kind --per km2 -o "
        "r.csv"
    )
    table = pd.read_csv("r.csv")
    np.testing.assert_allclose(
        table["rate"], table["rate_theft"] + table["rate_arson"], rtol=0.02
    )


def test_a_dry_run_lists_the_groups():
    said = run(f"{WONDER} --dry-run")
    assert "3 groups together" in said and "withheld" in said


def test_shares_and_low_spots():
    shares = town().assign(n=200, y=[100] * 2 + [190] * 34)
    shares.to_file("areas.gpkg")
    said = run("-c y --per n --model shares --low --threshold 0.8 -o r.png")
    assert "1 low spot" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{TABLE} --standard us2000", "--standard needs --by"),
        (f"{TABLE} --by Age --standard us2000", "--standard needs --per"),
        (f"{WONDER} --standard us1940", "us2000"),
        (f"{WONDER} --model auto", "Leave out --model"),
        (f"{TABLE} --by Sex", "no column 'Sex'"),
        (f"{TABLE} --by Age --withheld few", "--withheld 1-9"),
        (f"{TABLE} --by Age --withheld 1-20", "are shown"),
        ("-c x --by Age", "--by names a column"),
    ],
)
def test_mistakes(flags, message):
    assert message in run(flags, code=1)
