"""Gaps, default points and clocks in extracts of events, and ordinary ones beside."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatial_quantile import InputError, read_layer
from tests.data.attach.test_counting import CORNER, GRID, events, totals, warns
from tests.helpers import grid_frame


def at_random(a_day, start="2019-01-01", end="2022-12-31", seed=0):
    days = pd.date_range(start, end)
    rates = a_day(days) if callable(a_day) else a_day
    return days.repeat(np.random.default_rng(seed).poisson(rates, len(days)))


def sums(times, freq, **options):
    counts = GRID.sq.count(events(times), "when", freq, **options).filter(like="count_")
    return counts.sum(min_count=1).rename(lambda name: name.removeprefix("count_"))


def without(days, start, end):
    return days[(days < start) | (days > end)]


def test_an_absent_month_is_not_observed():
    days = without(at_random(2), "2020-03-01", "2020-03-31")
    with warns("No area has any event in 1 month.*'2020-03'"):
        found = sums(days, "month")
    assert found.index[found.isna()].tolist() == ["2020-03"]
    assert sums(days, "month", empty_periods="zero")["2020-03"] == 0
    with warns("between 2020-02-2.*2020-04-0.*partly covered, for '2020'"):
        assert sums(days, "year").notna().all()


def test_half_a_month_and_a_few_stragglers_are_reported():
    with warns("partly covered, for '2021-06'"):
        sums(without(at_random(5), "2021-06-10", "2021-06-25"), "month")
    days = without(at_random(5), "2020-01-01", "2020-12-31")
    with warns("'2020'") as caught:
        sums(days.append(pd.to_datetime(["2020-03-01", "2020-08-08"])), "year")
    assert len(caught) == 1
    with warns("2022 looks only partly"):
        sums(pd.date_range("2020-01", "2022-11", freq="MS").strftime("%Y-%m"), "year")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("a_day", "freq"),
    [
        pytest.param(0.02, "month", id="rare"),
        pytest.param(0.2, "week", id="rare by week"),
        pytest.param(lambda days: 20 * (days.day_of_week < 5), "day", id="weekdays"),
        pytest.param(
            lambda days: 9 * ~days.month.isin([7, 8]), "month", id="term time"
        ),
        pytest.param(
            lambda days: np.exp(6 * np.cos(days.day_of_year.to_numpy() / 58.1) - 2),
            "week",
            id="epidemics",
        ),
    ],
)
def test_a_true_zero_stays_a_zero(a_day, freq, seed):
    days = at_random(
        a_day, "2018-01-01", "2021-12-26" if freq == "week" else "2021-12-31", seed
    )
    found = sums(days, freq)
    assert found.notna().all() and (found == 0).any()
    assert (
        sums(days, freq, empty_periods="missing").isna().tolist()
        == (found == 0).tolist()
    )


def test_a_default_point_is_reported_but_busy_corners_are_not():
    rng = np.random.default_rng(0)
    corners = rng.uniform(0, 2000, (400, 2))
    weights = rng.lognormal(0, 1, 400)
    xy = rng.choice(corners, 5000, p=weights / weights.sum())
    GRID.sq.count(events([2020] * 5000, xy), "when")
    xy = rng.uniform(0, 2000, (500, 2))
    xy[:40] = 700, 300
    with warns(r"40 events on the very same coordinates, \(500700, 4000300\)"):
        assert GRID.sq.count(events([2020] * 500, xy), "when").count_2020.sum() == 500


# Evenings in Chicago that fall in the next month by UTC.
LOCAL = pd.to_datetime(["2020-12-31 23:30", "2021-06-30 19:30"]).tz_localize(
    "America/Chicago"
)
UTC = LOCAL.tz_convert("UTC")
MILLISECONDS = [int(time.timestamp()) * 1000 for time in LOCAL]


@pytest.mark.parametrize(
    "times",
    [
        UTC,
        MILLISECONDS,
        [float(time) for time in MILLISECONDS],
        [str(time // 1000) for time in MILLISECONDS],
        UTC.strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        UTC.strftime("%Y/%m/%d %H:%M:%S+00"),
        UTC.strftime("%d %b %Y %I:%M %p UTC"),
    ],
)
def test_times_in_utc(times):
    assert totals(times, timezone="america/chicago") == {"2020-12": 1, "2021-06": 1}
    with warns("stored as UTC"):
        assert totals(times) == {"2021-01": 1, "2021-07": 1}


def test_other_numbers_and_local_times_are_not_moved():
    assert totals([202012312330, 202101010030]) == {"2020-12": 1, "2021-01": 1}
    with warns("name no zone"):
        assert totals(["2020-12-31 23:30"], timezone="Asia/Tokyo") == {"2020-12": 1}


@pytest.mark.parametrize("suffix", ["gpkg", "geojson", "fgb", "parquet", "csv"])
def test_local_time_from_any_format(tmp_path, suffix):
    points, path = events(LOCAL).to_crs(4326), tmp_path / f"events.{suffix}"
    table = pd.DataFrame(
        {"when": LOCAL, "lon": points.geometry.x, "lat": points.geometry.y}
    )
    if suffix == "parquet":
        pytest.importorskip("pyarrow", reason="needs the parquet extra")
        table.to_parquet(path)
    elif suffix == "csv":
        table.to_csv(path)
    else:
        points.to_file(path)
    counts = GRID.sq.count(path, "when", "month").filter(like="count_").sum()
    assert counts[counts > 0].index.tolist() == ["count_2020-12", "count_2021-06"]
    if suffix == "gpkg":
        assert read_layer(path)["when"].dt.hour.tolist() == [23, 19]


def test_a_plain_frame_by_coordinates_or_by_code():
    x, y = (CORNER + [(5, 5), (5, 1500), (5, 5)]).T
    table = pd.DataFrame(
        {"when": 2020, "E": x, "N": y, "zone": [1, 2, 1], "kind": [*"aab"]}
    )
    areas, where = GRID.assign(code=["01", "02", "03", "04"]), {"kind": "a"}
    for options in {"x": "E", "y": "N", "crs": GRID.crs}, {"on": ("code", "zone")}:
        found = areas.sq.count(table, "when", where=where, **options)
        assert found["count_2020"].tolist() == [1, 1, 0, 0]
    with pytest.raises(InputError, match="no coordinates"):
        areas.sq.count(table, "when")


def test_overlapping_extracts_are_reported(tmp_path):
    days = at_random(1, end="2019-12-31")
    x, y = (CORNER + np.random.default_rng(0).uniform(0, 2000, (len(days), 2))).T
    table = pd.DataFrame({"when": days, "x": x, "y": y})
    table[:250].to_csv(tmp_path / "a.csv")
    table[250:].to_csv(tmp_path / "b.csv")
    assert GRID.sq.count(tmp_path, "when", crs=GRID.crs).count_2019.sum() == len(days)
    table[200:].to_csv(tmp_path / "b.csv")
    with warns("50 events have the day and the place of one in another file"):
        GRID.sq.count(tmp_path, "when", crs=GRID.crs)


@pytest.mark.parametrize("crs", [32654, 4326, 3857])
def test_hexagons_cover_the_boundary_at_their_true_size(crs):
    boundary = grid_frame(6).drop(index=14).to_crs(crs)
    cells = boundary.sq.grid(400)
    assert cells.crs == boundary.crs and cells["cell"].is_unique
    flat = cells.to_crs(32654)
    assert flat.area.median() == pytest.approx(400**2 * 3**0.5 / 2, rel=0.005)
    assert flat.area.sum() == pytest.approx(35e6, rel=1e-4)
    assert flat.union_all().area == pytest.approx(35e6, rel=1e-4)


def test_hexagons_across_180_degrees():
    cells = gpd.GeoDataFrame(
        geometry=[shapely.box(179.9, 0, -179.9, 0.2)], crs=4326
    ).sq.grid(2000)
    assert 140 < len(cells) < 190 and np.ptp(cells.total_bounds[::2]) < 0.21


@pytest.mark.parametrize("year", [2020, 2022])
def test_a_year_that_was_never_geocoded_is_not_observed(year):
    points = events(at_random(1))
    points.loc[points["when"].dt.year == year, "geometry"] = None
    with warns(None) as caught:
        counts = GRID.sq.count(points, "when").filter(like="count_")
    assert list(counts.columns[counts.isna().all()]) == [f"count_{year}"]
    assert len(caught) == 2 and f"'{year}'" in str(caught[1].message)


def test_october_as_a_number():
    assert list(totals([2021.09, 2021.1, 2021.11])) == ["2021-09", "2021-10", "2021-11"]
    assert list(totals([2021.1, 2021.2])) == ["2021-01", "2021-02"]
    assert totals([2021.9, 2021.1], "year") == {"2021": 2}
    with pytest.raises(InputError, match="January or October"):
        totals([2021.9, 2021.1])


def test_a_folder_of_vector_files(tmp_path):
    for year in 2020, 2021:
        events([year] * 2).to_crs(4326).to_file(tmp_path / f"{year}.geojson")
    assert GRID.sq.count(tmp_path, "when").filter(like="count").sum().tolist() == [2, 2]
