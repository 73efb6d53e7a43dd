"""A default run goes on until it is enough, by its draws alone."""

import numpy as np
import pytest
from libpysal.graph import Graph
from scipy import signal

import spatial_quantile
from spatial_quantile import ConvergenceWarning
from spatial_quantile.data_loaders import load_st_louis
from spatial_quantile.models.execution import jobs
from spatial_quantile.sampler import runner, sweep
from spatial_quantile.sampler.run_length import is_enough
from tests.benchmarks.common import stopwatch
from tests.helpers import grid_frame, quick_fit

RATES = ["HR7984", "HR8488", "HR8893"]


def fit(frame, columns="y*", **options):
    return spatial_quantile.fit(
        frame, columns, **{"seed": 1, "progress_bar": False} | options
    )


def test_slow_chains_in_the_highest_areas_alone_are_not_enough():
    noise = np.random.default_rng(0).normal(size=(4, 500, 300))
    slow = signal.lfilter([0.44], [1, -0.9], noise, axis=1)
    for areas, expected in (slice(0, 6), True), (slice(294, 300), False):
        draws = noise + np.arange(300)
        draws[..., areas] += slow[..., areas] - noise[..., areas]
        assert is_enough(draws.astype(np.float32)) == expected


def test_a_longer_run_is_the_one_that_its_settings_give():
    counties, shares = load_st_louis(), []
    grown = fit(counties, RATES, p=0.9, callback=shares.append)
    settings = grown.settings
    assert settings.thin > 3 and grown["q90_ess"].quantile(0.05) > 500
    assert shares == sorted(shares) and shares[-1] == 1
    fixed = fit(counties, RATES, p=0.9, tune=settings.tune, thin=settings.thin)
    np.testing.assert_array_equal(grown.draws(), fixed.draws())
    assert fit(counties, RATES, p=0.9, draws=500).settings.thin == 3


@pytest.mark.parametrize("chains", [2, 5])
def test_neither_cores_nor_other_levels_change_a_run(chains, monkeypatch):
    monkeypatch.setattr(runner, "MIN_AREAS_FOR_THREADS", 1)
    options = {"model": "laplace", "chains": chains}
    both = fit(grid_frame(6), p=(0.5, 0.95), cores=2, **options)
    thins = set()
    for p in both.levels:
        alone = fit(grid_frame(6), p=p, cores=1, **options)
        np.testing.assert_array_equal(both.draws(p), alone.draws(p))
        thins.add(alone.settings.thin)
    assert len(thins) == 2 and both.settings.thin == max(thins)


def test_a_run_that_is_never_enough_ends_at_its_limit(monkeypatch):
    monkeypatch.setattr(runner, "is_enough", lambda _theta: False)
    assert fit(grid_frame(3), p=0.5, model="laplace").settings.thin == 16


def test_stopping_in_a_later_stage_keeps_the_draws(monkeypatch):
    monkeypatch.setattr(runner, "is_enough", lambda _theta: False)
    monkeypatch.setattr(runner, "TURN_SECONDS", 0.001)

    def stop_late(share):
        if share > 0.8:
            raise KeyboardInterrupt

    with pytest.warns(ConvergenceWarning, match="stopped early"):
        stopped = fit(grid_frame(3), p=0.5, model="laplace", callback=stop_late)
    kept, settings = stopped.draws().shape[1], stopped.settings
    assert 250 <= kept < 500
    whole = fit(
        grid_frame(3), p=0.5, model="laplace", tune=settings.tune, thin=settings.thin
    )
    np.testing.assert_allclose(
        stopped.draws().mean(1), whole.draws()[:, :kept].mean(1), rtol=0.01
    )


def test_too_few_effective_draws_are_no_convergence():
    with pytest.warns(ConvergenceWarning, match="under 100 effective draws"):
        fit(grid_frame(3), p=0.5, model="laplace", chains=2, draws=40, thin=50)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_flat_noise_converges(seed):
    frame = grid_frame(12, 5)
    frame.iloc[:, :5] = np.random.default_rng(seed).normal(size=(144, 5))
    assert "Converged" in fit(frame, seed=seed).summary()


@pytest.mark.parametrize("model", ["horseshoe", "half-cauchy"])
@pytest.mark.slow
def test_stretching_keeps_the_global_scales_posterior(model, monkeypatch):
    """On three linked areas and an island, plain Gibbs steps can cross it too."""
    frame = grid_frame(2)
    graph = Graph.from_dicts({0: [1], 1: [0, 2], 2: [1], 3: []})

    def log_precisions():
        with stopwatch(jobs, "run_chains") as run:
            quick_fit(
                frame, p=0.7, model=model, graph=graph, chains=8, draws=2500, thin=8
            )
        return np.log(run.result.scales[..., 1])

    stretched = log_precisions()
    monkeypatch.setattr(sweep, "STRETCH_EVERY", 10**9)
    plain = log_precisions()
    assert not np.array_equal(stretched, plain)
    error = np.hypot(
        *(own.mean(axis=1).std() / np.sqrt(7) for own in (plain, stretched))
    )
    assert abs(stretched.mean() - plain.mean()) < 4 * error < 0.5 * plain.std()
    assert stretched.std() == pytest.approx(plain.std(), rel=0.1)
