import geopandas as gpd
import numpy as np
import pytest

from spatial_quantile.data.measurements import read_point_observations
from spatial_quantile.errors import InputError, SpatialQuantileWarning
from tests.helpers import grid_frame

GRID = grid_frame(side=2)
SALES = gpd.GeoDataFrame(
    {"price": [90.0, 40.0, 160.0], "floor": 10},
    geometry=GRID.centroid[[2, 0, 2]].values,
    index=list("abc"),
).to_crs(4326)


def test_values_are_divided_transformed_and_sorted_by_area():
    observations = read_point_observations(GRID, SALES, "price", "floor", "sqrt")
    assert observations.values.tolist() == [2, 3, 4]
    assert observations.area.tolist() == [0, 2, 2]
    assert observations.period.tolist() == [-1] * 3
    assert observations.counts.tolist() == [1, 0, 2, 0]
    assert (observations.labels, observations.per) == (("price",), "floor")


def test_points_left_out_are_reported():
    with pytest.warns(SpatialQuantileWarning, match="outside every area: row 'b'"):
        assert read_point_observations(GRID[1:], SALES, "price").area.tolist() == [1, 1]
    with pytest.warns(SpatialQuantileWarning, match="no value in 'price': row 'a'"):
        gappy = read_point_observations(GRID, SALES.replace(90, np.nan), "price")
    assert gappy.values.tolist() == [40, 160]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("prize",), "`value`.*Did you mean 'price'"),
        ((["price", "floor"],), "one column"),
        (("price", "km2"), "does not apply"),
        (("price", None, "log"), "zero in row 'b'"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        read_point_observations(GRID, SALES.replace(40, 0), *arguments)
