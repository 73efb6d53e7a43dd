"""A program written against a release keeps working. Never edit a release's record."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import spatial_quantile
from tests.helpers import grid_frame, quick_fit
from tests.released import interface

RECORDS = sorted(Path(__file__).parent.glob("*.json"))
# What 93e5657 took as **options.
MAP_OPTIONS = {
    "show": "exceedance",
    "threshold": 12,
    "scheme": "quantiles",
    "n_classes": 3,
    "palette": "Blues",
    "hotspots": False,
    "legend_title": "Key",
    "title": "Title",
    "credit": "Credit",
}
# Esri's basemap came with terms of use that a default must not impose.
CHANGED_DEFAULTS = {("QuantileFit.explore", "tiles")}
# Events are still counted by year, and a table's periods stay unless --freq is typed.
# A map's default view may change: that of counts is the rate.
OPEN_DEFAULTS = ("freq", "show")


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_arguments(released):
    now = interface.python_names()
    for name in (name for name in released if " " not in name):
        then = released[name]
        assert set(then.get("bases", [])) <= set(now[name].get("bases", [])), name
        current = now[name].get("arguments", [])
        by_name = {argument: rest for argument, *rest in current}
        for place, (argument, kind, default) in enumerate(then.get("arguments", [])):
            if kind == "VAR_KEYWORD":
                continue
            kind_now, default_now = by_name.pop(argument)
            assert kind_now in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
            if kind != "KEYWORD_ONLY":
                assert current[place][0] == argument, name
            is_open = argument == "show" and default_now == "None"
            if default and not is_open and (name, argument) not in CHANGED_DEFAULTS:
                assert default_now == default, (name, argument)
        new = [rest for rest in by_name.values() if rest[0] != "VAR_KEYWORD"]
        assert all(default for _, default in new), f"{name} needs a new argument"


def test_commands_and_flags(released):
    now = interface.commands()
    for name in (name for name in released if " " in name):
        command, flag = name.split()
        then, current = released[name], now[command].pop(flag)
        assert current["switch"] == then["switch"], name
        assert current["required"] <= then["required"], name
        assert current["repeatable"] >= then["repeatable"], name
        is_same = current["default"] == then["default"] or flag[2:] in OPEN_DEFAULTS
        assert then["required"] or is_same, name
    for command in {name.split()[0] for name in released if " " in name}:
        assert not any(flag["required"] for flag in now[command].values()), command


def test_documented_modules_are_there_after_importing_the_package():
    code = (
        "import spatial_quantile as sq; sq.data.layers.read_layer; "
        "assert sq.models.settings.level_name(0.975) == 'q97_5'"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    "model", ["horseshoe", "half-cauchy", "laplace", "sar", "gp", "additive", "auto"]
)
def test_fit_points_takes_the_arguments_of_fit(released, model):
    frame = grid_frame(4)
    points = frame.set_geometry(frame.centroid)
    options = {"model": model, "draws": 5, "tune": 5, "progress_bar": False}
    for name, kind, default in released["spatial_quantile.fit"]["arguments"]:
        if kind == "KEYWORD_ONLY":
            options.setdefault(name, eval(default))
    for call in frame.sq.fit_points, spatial_quantile.fit_points:
        areas = [frame] * (call is spatial_quantile.fit_points)
        with pytest.warns(spatial_quantile.ConvergenceWarning):
            assert call(*areas, points, "y0", 0.5, **options).settings.model == model


def test_map_options_and_columns(tmp_path):
    from matplotlib.figure import Figure

    fit = quick_fit(grid_frame(), p=0.9)
    assert (
        fit.plot(ax=Figure().add_subplot(), **MAP_OPTIONS).get_title()
        == "Bad period (1 in 10)"
    )
    page = fit.explore(tiles="Esri.WorldGrayCanvas", tooltip="y0", **MAP_OPTIONS)
    assert "Credit" in page.get_root().render()
    fit.to_file(tmp_path / "a.html", tiles=None, tooltip="y0", **MAP_OPTIONS)
    fit.to_file(tmp_path / "a.gpkg", **MAP_OPTIONS)
    assert {
        *(
            "q90",
            "q90_lo",
            "q90_hi",
            "q90_sd",
            "q90_rhat",
            "q90_ess",
            "q90_exc",
            "n_obs",
        )
    } <= set(spatial_quantile.read_layer(tmp_path / "a.gpkg"))
    assert {"rank", "peak", "n_areas", "probability", "threshold", "peak_area"} <= set(
        fit.hotspots(threshold=12)
    )
