"""A series in tiles, against the undivided fit and against the truth."""

import pickle
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from spatial_quantile import InputError, load
from spatial_quantile.analysis.series import keeping
from spatial_quantile.data_loaders import make_series
from spatial_quantile.models.series.past.spool import Spool
from tests.helpers import grid_series, quick_series, run

TRUE_ZEROS = {"unlikely_zeros": "keep"}


@pytest.fixture(scope="module", params=["counts", "continuous"])
def city(request):
    frame, truth = make_series(1200, 3, periods=8, family=request.param, drift=0.2)
    columns, name, options = {
        "counts": ("cases_*", "rate", {"per": "population"}),
        "continuous": ("price_*", "q50", {"transform": "log"}),
    }[request.param]
    # Strips, which cross the tiles' seams.
    frame["district"] = pd.qcut(frame.centroid.x, 12, labels=False)
    whole, tiled = (
        quick_series(frame, columns, draws=400, tile_size=size, **options)
        for size in (None, 300)
    )
    level = np.asarray(truth.level)[:, -1]
    return SimpleNamespace(whole=whole, tiled=tiled, name=name, level=level)


def gaps_and_widths(whole, tiled, name):
    """Each as a share of the undivided fit's interval."""
    first, second = (own[f"{name}_hi"] - own[f"{name}_lo"] for own in (whole, tiled))
    return (abs(tiled[name] - whole[name]) / first).to_numpy(), second / first


def test_areas_agree_with_the_undivided_fit_and_hold_the_truth(city):
    assert "4 tiles" in city.tiled.summary() and "tiles" not in city.whole.summary()
    whole, tiled, name = city.whole.at(), city.tiled.at(), city.name
    gaps, widths = gaps_and_widths(whole, tiled, name)
    highest = np.argsort(-whole[name].to_numpy())[:24]
    assert gaps.mean() < 0.06 and gaps[highest].mean() < 0.1
    errors = [np.log(own[name] / city.level).std() for own in (whole, tiled)]
    assert errors[1] < 1.05 * errors[0]
    assert widths.median() == pytest.approx(1, abs=0.07)
    covered = (tiled[f"{name}_lo"] <= city.level) & (city.level <= tiled[f"{name}_hi"])
    assert covered.mean() > 0.9


def test_districts_agree_across_the_seams(city):
    whole, tiled = (own.at().dissolve("district") for own in (city.whole, city.tiled))
    gaps, widths = gaps_and_widths(whole, tiled, city.name)
    assert gaps.mean() < 0.1
    assert widths.median() == pytest.approx(1, abs=0.2)


def test_forecasts_and_patterns_agree(city):
    whole, tiled = city.whole, city.tiled
    assert abs(tiled.forecast()["q90"] / whole.forecast()["q90"] - 1).mean() < 0.02
    alike = tiled.hotspot_history().pattern == whole.hotspot_history().pattern
    assert alike.mean() > 0.98


@pytest.fixture(scope="module")
def patchy():
    """A third of it never had an event, and another part has no values at all."""
    values = np.random.default_rng(0).poisson(6, (144, 7)).astype(float)
    values[:48], values[120:] = 0, np.nan
    return grid_series(values)


def test_empty_and_unobserved_tiles_get_sound_estimates(patchy):
    rate = quick_series(patchy, "v_*", tile_size=20, **TRUE_ZEROS).at()["rate"]
    assert rate[:36].max() < 0.5
    assert rate[60:120].mean() == pytest.approx(6, rel=0.15)
    assert rate[120:].between(1, 15).all()


@pytest.mark.parametrize("most_draws", [0, keeping.MOST_SAVED_DRAWS])
def test_it_is_saved_updated_and_reported(patchy, most_draws, tmp_path, monkeypatch):
    monkeypatch.setattr(keeping, "MOST_SAVED_DRAWS", most_draws)
    *earlier, last = patchy.filter(like="v_")
    series = quick_series(patchy, earlier, tile_size=50, **TRUE_ZEROS, cores=1)
    series.save(tmp_path / "tiled.sq")
    loaded = load(tmp_path / "tiled.sq")
    for copy in loaded, pickle.loads(pickle.dumps(series)):
        np.testing.assert_array_equal(copy.at().draws(), series.at().draws())
    updated = loaded.update(last)
    assert "3 tiles" in updated.summary() and len(updated.periods) == 7
    updated.report(tmp_path / "briefing.html")


def test_the_command_line_takes_a_tile_size(patchy, tmp_path):
    patchy.to_file(tmp_path / "in.gpkg")
    out = f"--out {tmp_path}/out.sq"
    run(f"series {tmp_path}/in.gpkg -c v_* --tile-size 50 --unlikely-zeros keep {out}")
    assert "3 tiles" in load(tmp_path / "out.sq").summary()


def test_too_little_disk_is_refused_before_the_fit(patchy, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    shares = []
    with pytest.raises(InputError, match="Set TMPDIR to a folder with more room"):
        quick_series(patchy, "v_*", tile_size=50, **TRUE_ZEROS, callback=shares.append)
    assert not shares


def test_the_spool_gives_back_any_areas_whatever_their_order():
    rng = np.random.default_rng(0)
    codes, spool = rng.integers(0, 2**16, (3, 50, 7), np.uint16), Spool((3, 50, 7))
    for areas in np.array_split(rng.permutation(50), 4):
        spool.add(areas, codes[:, areas])
    np.testing.assert_array_equal(np.asarray(spool), codes)
    for areas in slice(5, 9), rng.permutation(50)[:9], np.arange(0):
        np.testing.assert_array_equal(spool[2, areas], codes[2, areas])
