"""Fits that a release saved open whole. Never rewrite one of these files.

Beside each fit, a JSON file holds what that release gave for it.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from spatial_quantile import load

SAVED = Path(__file__).parent / "saved"
FITS, SERIES = sorted(SAVED.glob("*-*-*.sq")), sorted(SAVED.glob("series/*.sq"))
PERIODS = sorted(SAVED.glob("periods/*.sq"))


def reopened(path, saved_again, folder):
    """What the release gave, and its file as opened now."""
    if saved_again:
        load(path).save(folder / "again.sq")
    expected = json.loads(path.with_suffix(".json").read_text())
    return expected, load(folder / "again.sq" if saved_again else path)


def results_of(fit):
    frame = fit.to_frame()
    hotspots = fit.hotspots(0.9, threshold=fit["q90"].median())
    tables = {
        "frame": frame.drop(columns="geometry").select_dtypes("number"),
        "fitted": fit.to_frame("fitted").filter(like="q"),
        "coefficients": fit.coefficients,
        "candidates": fit.candidates,
        "hotspots": hotspots[["peak", "n_areas"]],
        "score": fit.score("later", per=None),
        "monitor": fit.monitor("later", per=None, false_alarms=0.2)[
            ["observed", "expected", "probability", "p_value"]
        ],
    }
    numbers = {
        f"{name}.{column}": values.astype(float).tolist()
        for name, table in tables.items()
        for column, values in table.items()
    }
    numbers["draws"] = fit.draws(0.9)[-1, -1].tolist()
    numbers["bounds"] = frame.total_bounds.tolist()
    numbers["neighbours"] = fit.graph.cardinalities.tolist()
    facts = {
        "crs": frame.crs.to_epsg(),
        "index": list(frame.index),
        "names": list(frame["name"]),
        "effects": [name for _, name in fit.coefficients.index],
        "candidates": [name for _, name in fit.candidates.index],
        "tiles": "tiles" in fit.summary(),
        **vars(fit.settings),
        "levels": list(fit.levels),
    }
    return {"numbers": numbers, "facts": facts}


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("path", FITS, ids=lambda path: path.stem)
def test_a_released_fit_gives_what_it_gave(path, saved_again, tmp_path):
    expected, fit = reopened(path, saved_again, tmp_path)
    results = results_of(fit)
    assert expected["facts"].items() <= results["facts"].items()
    for name, values in expected["numbers"].items():
        np.testing.assert_allclose(results["numbers"][name], values, 1e-9, err_msg=name)
    fit.to_file(tmp_path / "map.gpkg")
    assert "Leaflet" in fit.explore().get_root().render()


def results_of_series(series):
    tables = {
        "frame": series.to_frame(),
        "change": series.change(),
        "history": series.hotspot_history(top=0.2),
        "forecast": series.forecast(2).to_frame().filter(regex="^(q|rate)"),
        "monitor": series.monitor("later", false_alarms=0.2),
    }
    numbers = {
        f"{name}.{column}": values.astype(float).tolist()
        for name, table in tables.items()
        for column, values in table.select_dtypes("number").items()
    }
    facts = [list(series.periods), series.season, series.family]
    return {"numbers": numbers, "facts": facts}


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("path", SERIES, ids=lambda path: path.stem)
def test_a_released_series_gives_what_it_gave(path, saved_again, tmp_path):
    expected, series = reopened(path, saved_again, tmp_path)
    results = results_of_series(series)
    assert results["facts"] == expected["facts"]
    for name, values in expected["numbers"].items():
        # The paths are kept in single precision.
        np.testing.assert_allclose(
            results["numbers"][name], values, 1e-3, 1e-9, err_msg=name
        )


@pytest.mark.parametrize("path", SERIES, ids=lambda path: path.stem)
def test_a_released_series_still_draws_and_writes(path, tmp_path):
    series = load(path)
    assert len(series.backtest(1)) == len(series.levels)
    assert series.family in series.summary()
    assert series.plot_areas([0], steps=2).lines
    for name in "map.gpkg", "map.html":
        series.to_file(tmp_path / name)
        assert (tmp_path / name).stat().st_size


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("path", PERIODS, ids=lambda path: path.stem)
def test_a_released_period_gives_what_it_gave(path, saved_again, tmp_path):
    expected, fit = reopened(path, saved_again, tmp_path)
    assert dict(fit.summary().rows)["Period"] == expected["facts"]
    tables = {
        "frame": fit.to_frame(),
        "fitted": fit.to_frame("fitted"),
        "score": fit.score("later"),
        "draws": {"": fit.draws(0.9)[-1, -1]},
    }
    for name, values in expected["numbers"].items():
        table, _, column = name.partition(".")
        np.testing.assert_allclose(tables[table][column], values, 1e-9, err_msg=name)


def test_each_kind_of_fit_is_kept():
    assert len(SERIES) >= 4 and len(PERIODS) >= 2
    kinds = {"plain", "auto", "covariates", "tiled", "points"}
    assert {"version-2-counts", *(f"version-1-{kind}" for kind in kinds)} <= {
        path.stem for path in FITS
    }
