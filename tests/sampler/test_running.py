import _thread
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import spatial_quantile
from spatial_quantile import ConvergenceWarning
from spatial_quantile.sampler.sweep import Sweep
from tests.helpers import grid_frame, quick_fit


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("model", ["horseshoe", "laplace", "sar", "additive"])
def test_one_seed_gives_one_result_whatever_the_cores(model):
    frame = grid_frame(24)
    one, *others = (
        quick_fit(frame, model=model, chains=5, cores=cores).draws()
        for cores in (1, 2, 3)
    )
    for other in others:
        np.testing.assert_array_equal(one, other)
    assert not np.array_equal(one[0], one[1])
    assert not np.array_equal(
        one, quick_fit(frame, model=model, chains=5, seed=2).draws()
    )


def test_a_fit_without_a_seed_reports_one_that_repeats_it():
    first = quick_fit(grid_frame(), seed=None)
    again = quick_fit(grid_frame(), seed=first.settings.seed)
    np.testing.assert_array_equal(first.draws(), again.draws())


def act_at_step(monkeypatch, count, action):
    step, calls = Sweep.step, iter(range(10**9))

    def counting_step(self, solver):
        if next(calls) == count:
            action()
        step(self, solver)

    monkeypatch.setattr(Sweep, "step", counting_step)


@pytest.fixture
def ctrl_c():
    """A process that a shell starts in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def press():
        # Long enough for the calling thread to have started the others.
        time.sleep(0.05)
        _thread.interrupt_main()

    yield press
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_keeps_the_draws_so_far(monkeypatch, ctrl_c):
    options = {"p": 0.5, "tune": 50, "thin": 2, "seed": 1, "progress_bar": False}
    whole = quick_fit(grid_frame(), draws=100, **options)
    act_at_step(monkeypatch, 300, ctrl_c)
    with pytest.warns(ConvergenceWarning) as caught:
        stopped = spatial_quantile.fit(grid_frame(), "y*", draws=200_000, **options)
    kept = stopped.draws().shape[1]
    assert 100 < kept < 200_000
    assert f"holds {kept:,} of the 200,000 draws" in str(caught[0].message)
    assert "stopped early" in stopped.summary()
    np.testing.assert_allclose(
        stopped.draws().mean(axis=(0, 1)), whole["q50"], atol=0.5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "warm-up"), ({"model": "auto"}, "auto"), ({"tile_size": 10}, "tiles")],
)
def test_ctrl_c_says_when_nothing_was_kept(monkeypatch, ctrl_c, options, message):
    act_at_step(monkeypatch, 10, ctrl_c)
    with pytest.raises(KeyboardInterrupt, match=message):
        quick_fit(grid_frame(), tune=10**9, **options)


def test_an_error_in_a_thread_ends_the_fit(monkeypatch):
    act_at_step(monkeypatch, 10, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        quick_fit(grid_frame(24), tune=10**7, cores=2)


def test_import_loads_neither_numba_nor_the_map_libraries():
    loaded = run_python("import sys, spatial_quantile; print(*sys.modules)").split()
    assert not {"numba", "matplotlib", "folium", "mapclassify"} & set(loaded)


FIT = """
from spatial_quantile.data_loaders import make_lattice
frame, truth = make_lattice("iv", 0)
fit = frame.sq.fit("y*", 0.5, graph="rook", seed=0)
assert ((fit["q50"] - truth(0.5)) ** 2).mean() < 0.15
"""


@pytest.mark.slow
def test_kernels_are_compiled_once():
    run_python(FIT)
    log = run_python(FIT, NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log
    assert "data saved" not in log


@pytest.mark.slow
def test_a_processor_without_wide_vectors(tmp_path):
    run_python(FIT, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
