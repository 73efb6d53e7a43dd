import copy
import dataclasses

import geopandas as gpd
import numpy as np
import pytest
import shapely

from spatial_quantile.output.classes import MISSING_COLOUR, MISSING_LABEL
from spatial_quantile.output.content import MapOptions, gather_content
from tests.helpers import grid_frame, quick_fit
from tests.qgis import probe, require_qgis

AWKWARD = ["a<b & \"c\" 'd'", "[% 6*7 %]", "'); --", "新宿"]

pytestmark = pytest.mark.filterwarnings(
    "ignore::spatial_quantile.SpatialQuantileWarning"
)


def without_first_estimate(fit):
    estimates = copy.deepcopy(fit._fitted.estimates)
    for found in estimates.values():
        found.mean[0] = np.nan
    return type(fit)(dataclasses.replace(fit._fitted, estimates=estimates))


def make_cases():
    grid = grid_frame()
    fit = quick_fit(grid.assign(fid="x", geom=1, Q90=-1.0))
    mixed = grid.copy()
    mixed.loc[1, "geometry"] = shapely.MultiPolygon([grid.geometry[1]])
    mixed.loc[2, "geometry"] = None
    negative = grid.assign(**{f"y{n}": (grid[f"y{n}"] - 12) * 1e-6 for n in range(4)})
    return {
        "plain": (fit, {"threshold": 12, "legend_title": " ".join(AWKWARD) + "\x01"}),
        "missing": (without_first_estimate(fit), {}),
        "on_break": (fit, {"scheme": np.sort(fit["q90"])[[0, 7, 20]].tolist()}),
        "exceedance": (fit, {"show": "exceedance", "threshold": 13}),
        "constant": (quick_fit(grid.assign(y0=3, y1=3, y2=3, y3=3)), {}),
        "mixed": (quick_fit(mixed), {"threshold": 1e6}),
        "negative": (quick_fit(negative, p=0.123456), {"show": "uncertainty"}),
        "small": (quick_fit(negative), {}),
        "dots": (quick_fit(grid.set_geometry(grid.centroid)), {"threshold": 12}),
        "lines": (quick_fit(grid.set_geometry(grid.boundary)), {"threshold": 12}),
    }


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    """Each case's content, and what QGIS makes of its files, from one run of QGIS."""
    require_qgis()
    folder = tmp_path_factory.mktemp("qgis")
    points = gpd.GeoDataFrame({"name": AWKWARD}, geometry=grid_frame().centroid[:4])
    contents, sources = {}, []
    for name, (fit, options) in make_cases().items():
        contents[name] = gather_content(fit._fitted, options=MapOptions(**options))
        fit.to_file(folder / f"{name}.gpkg", points=points, **options)
        fit.to_file(folder / f"{name}.shp", **options)
        sources.append(f"{name}.shp")
        for layer in "areas", "hotspots", "points":
            sources.append(f"{name}.gpkg|layername={layer}")
    return contents, probe(folder, *sources)


@pytest.mark.parametrize("ending", [".shp", ".gpkg|layername=areas"])
def test_every_feature_has_the_colour_of_its_class(qgis, ending):
    contents, layers = qgis
    for name, content in contents.items():
        expected = content.classes.colour(content.panels[-1].values)
        assert layers[name + ending]["colours"] == [[c] for c in expected], name


def test_missing_areas_have_a_colour_and_a_legend_entry(qgis):
    _, layers = qgis
    assert layers["missing.shp"]["colours"][0] == [MISSING_COLOUR]
    assert layers["missing.shp"]["legend"][-1] == MISSING_LABEL
    assert MISSING_LABEL not in layers["plain.shp"]["legend"]


def test_user_text_stays_text(qgis):
    contents, layers = qgis
    heading, *labels = layers["plain.gpkg|layername=areas"]["legend"]
    assert "[%" not in heading
    assert heading.replace("\u2060", "").strip() == "Bad period (1 in 10): " + " ".join(
        AWKWARD
    )
    assert tuple(labels) == contents["plain"].classes.labels
    assert layers["plain.gpkg|layername=points"]["labels"] == AWKWARD


def test_hotspots_are_outlines(qgis):
    _, layers = qgis
    assert layers["plain.gpkg|layername=hotspots"]["fills"] == ["no"]
    for name in "plain", "dots", "lines", "mixed":
        hotspots = layers[f"{name}.gpkg|layername=hotspots"]
        assert hotspots["legend"] == ["Hotspot, Bad period (1 in 10)"]
        assert all(hotspots["colours"])
        assert bool(hotspots["colours"]) == (name != "mixed")


def test_other_levels_are_named_styles(qgis):
    _, layers = qgis
    styles = layers["plain.gpkg|layername=areas"]["styles"]
    assert sorted(styles) == ["Bad period (1 in 10)", "Typical period"]
