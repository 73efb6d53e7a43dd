import sys
import threading

import numpy as np
import pytest

import spatial_quantile
from spatial_quantile import ConvergenceWarning, InputError
from spatial_quantile.sampler.sweep import Sweep
from tests.helpers import grid_frame, quick_fit

KINDS = [{}, {"model": "auto"}, {"tile_size": 30}, {"model": "auto", "tile_size": 50}]


def cancel_at(limit):
    def callback(share):
        if share > limit:
            raise KeyboardInterrupt

    return callback


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_the_share_rises_to_one_on_the_calling_thread(options):
    calls, frame = [], grid_frame(9)
    fit = quick_fit(
        frame,
        callback=lambda share: calls.append((share, threading.get_ident())),
        **options,
    )
    shares, threads = zip(*calls, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert shares[0] == 0 and shares[-1] == 1 > shares[-2] > 0.9
    assert list(shares) == sorted(shares) and len(set(shares)) > 3
    np.testing.assert_array_equal(fit.draws(), quick_fit(frame, **options).draws())


def test_a_fit_that_needs_no_sampling_also_ends_at_one():
    shares = []
    quick_fit(grid_frame().assign(c=1.0), "c", callback=shares.append)
    assert shares[-1] == 1


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_cancelling_does_not_wait_for_the_run_to_end(options):
    # The warm-up alone would outlast any test run.
    with pytest.raises(KeyboardInterrupt, match="Stopped"):
        quick_fit(grid_frame(9), tune=10**9, callback=cancel_at(0), **options)


@pytest.mark.parametrize("options", KINDS[1:], ids=str)
def test_no_sweep_follows_a_cancel(options, monkeypatch):
    def callback(share):
        if share > 0.3:
            monkeypatch.setattr(Sweep, "__init__", None)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick_fit(grid_frame(9), callback=callback, **options)


def test_cancelling_keeps_the_draws_so_far():
    run = {"tune": 10, "thin": 1, "draws": 300_000, "progress_bar": False}
    with pytest.warns(ConvergenceWarning) as caught:
        fit = spatial_quantile.fit(
            grid_frame(3), "y*", 0.5, callback=cancel_at(0.001), **run
        )
    assert "stopped early" in str(caught[0].message)
    assert 100 < fit.draws().shape[1] < 300_000


@pytest.mark.parametrize("limit", [0.949, 0.951, 0.9999])
def test_a_cancel_after_the_last_draw_loses_nothing(limit):
    fit = quick_fit(grid_frame(), callback=cancel_at(limit))
    assert fit.draws().shape[1] == 50 and "stopped early" not in fit.summary()


def test_a_fault_in_the_callback_ends_the_fit():
    with pytest.raises(ZeroDivisionError):
        quick_fit(grid_frame(), tune=10**9, callback=lambda share: share and 1 / 0)
    with pytest.raises(InputError, match="callback.*function"):
        quick_fit(grid_frame(), callback=True)


def test_the_bar_is_drawn_only_if_asked_for(capsys):
    quick_fit(grid_frame(), progress_bar=True)
    assert "100%" in capsys.readouterr().err
    quick_fit(grid_frame())
    assert not capsys.readouterr().err


def test_with_no_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert "q90" in quick_fit(grid_frame(), progress_bar=True)
