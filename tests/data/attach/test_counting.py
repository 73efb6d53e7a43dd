from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatial_quantile.common.memory import limited_to
from spatial_quantile.data.attach.counting import count
from spatial_quantile.errors import InputError, SpatialQuantileWarning, holding_warnings
from tests.helpers import grid_frame

GRID = grid_frame(side=2, years=1)
CORNER = np.array([5e5, 4e6])


def warns(match):
    return pytest.warns(SpatialQuantileWarning, match=match)


def events(times, xy=None):
    xy = np.full((len(times), 2), 500) if xy is None else np.array(xy)
    points = shapely.points(xy + CORNER)
    return gpd.GeoDataFrame({"when": times}, geometry=points, crs=GRID.crs)


def totals(times, freq="month", **options):
    counts = count(GRID, events(times), "when", freq, **options).filter(like="count_")
    return {name.removeprefix("count_"): n for name, n in counts.sum().items() if n}


def test_counts_equal_a_spatial_join():
    rng = np.random.default_rng(0)
    points = events(rng.choice([2020, 2022], 300), rng.uniform(0, 1500, (300, 2)))
    areas = GRID.rename_geometry("shape").set_axis(list("baab"))
    result = count(areas, points.to_crs(4326), "when", empty_periods="zero")
    expected = pd.crosstab(*gpd.sjoin(points, GRID)[["index_right", "when"]].values.T)
    assert (result[["count_2020", "count_2022"]].values == expected.values).all()
    assert result["count_2021"].tolist() == [0] * 4
    assert result["count_2021"].dtype == np.int64
    assert (result.crs, result.geometry.name) == (GRID.crs, "shape")
    pd.testing.assert_frame_equal(result.iloc[:, :2], areas)


def test_borders_and_overlaps_count_once_in_any_order():
    areas = GRID.copy()
    areas.loc[3, "geometry"] = shapely.box(*CORNER + 900, *CORNER + 2000)
    points = events([2020] * 4, [(1000, 1000), (1000, 500), (950, 950), (2000, 2000)])
    for order in ([0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]):
        result = count(areas.iloc[order], points, "when").sort_index()
        assert result["count_2020"].tolist() == [3, 0, 0, 1]


def test_the_edge_of_the_map_survives_reprojection():
    points = events([2020] * 20, [(0, y) for y in range(0, 2000, 100)])
    assert count(GRID, points.to_crs(4326), "when")["count_2020"].sum() == 20


def test_an_area_across_180_degrees():
    areas = gpd.GeoDataFrame(geometry=[shapely.box(179, 0, -179, 1)], crs=4326)
    points = gpd.points_from_xy([179.5, -179.5], [0.5, 0.5], crs=4326)
    points = gpd.GeoDataFrame({"when": [2020, 2020]}, geometry=points)
    assert count(areas, points, "when")["count_2020"].tolist() == [2]


def test_everything_left_out_is_reported():
    points = events(["2020", "2020", " ", "2020"], [(5, 5), (-9, 0), (5, 5), (5, 5)])
    points.loc[3, "geometry"] = None
    areas = GRID.assign(count_2020="old")
    areas.loc[1, "geometry"] = None
    with warns(None) as caught:
        result = count(areas, points, "when")
    text = " ".join(str(warning.message) for warning in caught)
    for report in ("every area: row 1", "'when': row 2", "geometry: row 3", "replace"):
        assert report in text
    assert result["count_2020"].tolist() == [1, pd.NA, 0, 0]


@pytest.mark.parametrize(
    ("freq", "expected"),
    [
        ("year", {"2024": 2, "2025": 1}),
        ("quarter", {"2024Q4": 2, "2025Q1": 1}),
        ("month", {"2024-12": 2, "2025-01": 1}),
        ("week", {"2024-W52": 1, "2025-W01": 2}),
        ("day", {"2024-12-29": 1, "2024-12-30": 1, "2025-01-05": 1}),
    ],
)
def test_periods(freq, expected):
    assert totals(["2024-12-29", "2024-12-30", "2025-01-05"], freq) == expected


@pytest.mark.parametrize(
    "times",
    [
        pd.to_datetime(["2024-01-31 23:30", "2024-02-01 00:30"]),
        pd.to_datetime(["2024-01-31 23:30", "2024-02-01 00:30"]).tz_localize("Japan"),
        [date(2024, 1, 31), pd.Timestamp("2024-02-01", tz="Japan")],
        ["2024-01-31T23:30:00-05:00", "2024-02-01T00:30:00+09:00"],
        pd.Categorical([" 2024/1/31 ", "2024.02.01"]),
        ["31/01/2024 23:30", "01/02/2024"],
        ["1/31/2024 11:30:00 PM", "2/1/2024"],
        ["31 Jan 2024", "Thu Feb  1 00:30:00 2024"],
        ["2024年1月31日", "２０２４年２月１日"],
        ["January 2024", "2024-02"],
        [20240131, 20240201.0],
    ],
)
def test_forms_of_date(times):
    assert totals(times) == {"2024-01": 1, "2024-02": 1}


def test_day_or_month_first():
    for times in (["01/02/2024"], ["01/02/24"]):
        with pytest.raises(InputError, match="dayfirst=True or dayfirst=False"):
            totals(times)
        assert totals(times, dayfirst=True) == {"2024-02": 1}
        assert totals(times, dayfirst=False) == {"2024-01": 1}
    assert totals(["2024-01-02"], dayfirst=True) == {"2024-01": 1}
    with pytest.raises(InputError, match="cannot have the month first"):
        totals(["31/01/2024"], dayfirst=False)


@pytest.mark.parametrize(
    ("times", "freq", "message"),
    [
        (["31/01/2024", "01/31/2024"], "year", "one way"),
        (["2024-01-01", "2024-02-30"], "year", "'2024-02-30'.*row 1"),
        (["soon"], "year", "not a date"),
        (["10:30"], "year", "not a date"),
        ([45321], "year", "not a date"),
        ([2020, 2021], "month", "only the year"),
        ([None], "year", "is empty"),
        (["2024-01-01", "2024-01-02", "0224-01-01"], "year", "0224-01-01, in row 2"),
        (["2024-01-01", "2024-01-02", "1900-01-01"], "week", "1900-01-01, in row 2"),
        ([2020], "decade", "`freq`"),
    ],
)
def test_unusable_times(times, freq, message):
    with pytest.raises(InputError, match=message):
        totals(times, freq)


def test_incomplete_periods_are_reported():
    totals(pd.date_range("2020-01-03", "2021-12-29"), "year")
    totals(pd.date_range("2020-01-01", "2021-12-01", freq="MS"), "year")
    totals(pd.bdate_range("2024-01-01", "2024-03-01"), "week")
    with warns("end on 2021-06-30.*2021 looks only partly"):
        totals(pd.date_range("2020-01-01", "2021-06-30"), "year")
    with warns("start on 2020-04-01"):
        totals(pd.date_range("2020-04-01", "2021-12-31"), "year")
    with warns("no event between 1970-01-01"):
        totals(["1970-01-01", "2020-05-05"], "year")


def test_unusable_layers():
    points = events([2020])
    for areas, given, message in [
        (points, GRID, "swapped"),
        (GRID, pd.DataFrame(points), "GeoDataFrame of points"),
        (GRID, points[:0], "no rows"),
        (GRID, points.set_crs(None, allow_override=True), "none for the events"),
        (GRID, events([2020], [(-9, -9)]), "lies in any area"),
    ]:
        with pytest.raises(InputError, match=message):
            count(areas, given, "when")


def test_more_areas_and_periods_than_memory_holds_are_refused():
    areas = grid_frame(30, 0).assign(code=range(900))
    days = pd.date_range("2020", periods=1000)
    rows = pd.DataFrame({"code": 1, "day": days, "n": 1})
    with limited_to(20_000_000):
        with pytest.raises(
            InputError, match="900 areas by 1,000 periods.*larger areas"
        ):
            areas.sq.count(rows, "day", "day", on="code")
        with pytest.raises(InputError, match="'day' holds periods"), holding_warnings():
            areas.sq.widen(rows, "code", "day", "n")
