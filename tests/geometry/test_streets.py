import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from spatial_quantile import SpatialQuantileWarning
from tests.helpers import quick_fit

ENDS = np.array(
    [
        [[0, 0], [500, 0]],
        [[500, 0], [1500, 0]],
        [[500, 0], [500, 250]],
        [[0, 900], [500, 900]],
    ]
)
STREETS = gpd.GeoDataFrame(geometry=shapely.linestrings(ENDS + [5e5, 4e6]), crs=32654)


@pytest.mark.parametrize("crs", [32654, 4326, 3857])
def test_events_go_to_the_nearest_line_which_has_a_length_and_neighbours(crs):
    x, y = np.array([[100, 40], [900, -10], *[[500, 0]] * 3, [250, 500]]).T
    events = pd.DataFrame({"year": 2020, "x": x + 5e5, "y": y + 4e6})
    with pytest.warns(SpatialQuantileWarning, match="1 of 6 events, over 50 m"):
        counted = STREETS.to_crs(crs).sq.count(events, "year", x="x", y="y", crs=32654)
    assert counted["count_2020"].tolist() == [2, 2, 1, 0]
    fit = quick_fit(counted, "count_*", model="counts", per="km", graph="queen")
    np.testing.assert_allclose(fit.areas["km"], [0.5, 1, 0.25, 0.5], rtol=1e-3)
    assert fit.graph.cardinalities.tolist() == [2, 2, 2, 0]
