"""The filter and its draws, against a dense solve and a fine grid."""

import numpy as np
import pytest
from scipy import special, stats

from spatial_quantile.sampler.densities.negative_binomial import NegativeBinomial
from spatial_quantile.sampler.densities.normal import Normal
from spatial_quantile.sampler.lanes import compilation
from spatial_quantile.sampler.paths import moves
from spatial_quantile.sampler.paths.backward import sample_paths
from spatial_quantile.sampler.paths.filtering import filter_paths

# Wide enough for a leap down, which no count of 0 rules out.
GRID = np.linspace(-45, 15, 2001)
START_MEAN, START_VARIANCE = 1.0, 1.5


def one_area(values, *, noise, drift, chance=0.0, is_counts=False, offset=0.0):
    def full(figure):
        return np.broadcast_to(figure, (1, len(values))).astype(float, order="C")

    start = np.array([[[1.0, START_MEAN, START_VARIANCE]]])
    sizes = map(full, (values, offset, noise, drift, 1.5, chance, chance / 2))
    return moves.PathModel(
        *sizes, start, 1e-12, NegativeBinomial() if is_counts else Normal()
    )


def test_with_no_steps_it_is_the_normal_posterior():
    values = np.array([0.3, 1.1, np.nan, np.nan, 2.0, 1.4, np.nan])
    noise, offset = np.linspace(0.4, 0.9, 7), np.linspace(-1, 1, 7)
    model = one_area(values, noise=noise, drift=0.3, offset=offset)
    time, seen = np.arange(7), ~np.isnan(values)
    prior = START_VARIANCE + 0.3**2 * np.minimum.outer(time, time)
    total = prior[seen][:, seen] + np.diag(noise[seen] ** 2)
    gain, gaps = prior[:, seen] @ np.linalg.inv(total), values - offset - START_MEAN

    evidence = stats.multivariate_normal(cov=total).logpdf(gaps[seen])
    assert filter_paths(model, 3).log_density.sum() == pytest.approx(evidence)
    draws = sample_paths(model, 60_000, np.random.default_rng(0)).paths[0]
    mean = START_MEAN + gain @ gaps[seen]
    np.testing.assert_allclose(draws.mean(axis=1), mean, atol=0.005)
    np.testing.assert_allclose(np.cov(draws), prior - gain @ prior[seen], atol=0.012)


def on_a_grid(model):
    """The log evidence, and each period's posterior over GRID."""
    drift, step, up, down = (part[0, 0] for part in model[3:7])
    gap, leap = GRID - GRID[:, None], moves.LEAPS_A_STEP * (up + down)
    stepping = np.hypot(drift, moves.STEP_SPREAD * step)
    transition = (GRID[1] - GRID[0]) * (
        (1 - up - down - leap) * stats.norm.pdf(gap, 0, drift)
        + up * stats.norm.pdf(gap, step, stepping)
        + down * stats.norm.pdf(gap, -step, stepping)
        + leap * stats.norm.pdf(gap, 0, moves.LEAP_SPREAD * step)
    )
    values, noise = model.values[0, :, None], model.noise[0, 0]
    if isinstance(model.density, NegativeBinomial):
        chances = stats.nbinom.pmf(values, noise**-2, 1 / (1 + noise**2 * np.exp(GRID)))
    else:
        chances = stats.norm.pdf(values, GRID, noise)
    start = stats.norm.pdf(GRID, START_MEAN, START_VARIANCE**0.5) * (GRID[1] - GRID[0])
    forward, backward = [start * chances[0]], [np.ones(len(GRID))]
    for earlier, later in zip(chances[1:], chances[:0:-1], strict=True):
        forward.append(forward[-1] @ transition * earlier)
        backward.insert(0, transition @ (backward[0] * later))
    evidence = forward[-1].sum()
    return np.log(evidence), np.array(forward) * backward / evidence


@pytest.mark.parametrize(
    ("values", "is_counts"),
    [
        ([0.1, -0.2, 0.0, 2.4, 2.1, 2.5, 2.2], False),
        ([0.1, -0.2, 0.0, 0.2, 0.1, 1.1], False),
        ([4, 6, 3, 5, 24, 31, 22, 27], True),
        ([0, 0, 1, 0, 0, 2, 0], True),
        ([300, 280, 350, 60, 75], True),
    ],
)
def test_with_steps_it_is_close_to_the_exact_posterior(values, is_counts):
    model = one_area(values, noise=0.25, drift=0.08, chance=0.03, is_counts=is_counts)
    evidence, posterior = on_a_grid(model)
    # The filter leaves out the terms that no parameter changes.
    evidence += special.gammaln(np.add(values, 1)).sum() if is_counts else 0
    mean = posterior @ GRID
    deviation = np.sqrt(posterior @ GRID**2 - mean**2)

    assert filter_paths(model, 5).log_density.sum() == pytest.approx(evidence, abs=0.15)
    draws = sample_paths(model, 20_000, np.random.default_rng(0)).paths[0]
    assert (abs(draws.mean(axis=1) - mean) < 0.15 * deviation).all()
    np.testing.assert_allclose(draws.std(axis=1), deviation, rtol=0.15)


def test_one_wild_value_does_not_move_the_path():
    model = one_area([1, 1.1, 0.9, 40, 1, 1.05], noise=0.1, drift=0.02, chance=0.003)
    found = sample_paths(model._replace(outliers=0.002), 2000, np.random.default_rng(0))
    np.testing.assert_allclose(np.median(found.paths[0], axis=1), 1, atol=0.1)


@pytest.mark.parametrize("count", [0.0, 1.0, 1e4, 1e9])
@pytest.mark.parametrize("mean", [-25.0, 0.0, 25.0])
def test_a_count_far_from_its_belief_gives_finite_figures(count, mean):
    model = one_area([count] * 3, noise=0.2, drift=0.1, is_counts=True, offset=mean)
    assert np.isfinite(filter_paths(model, 5).log_density).all()
    assert np.isfinite(sample_paths(model, 10, np.random.default_rng(0)).paths).all()


def unlike_areas(is_counts):
    """Eleven areas, each as a model of its own, and then all in one."""
    rng = np.random.default_rng(0)
    table = rng.poisson(np.exp(rng.normal(1, 2, (11, 9)))).astype(float)
    table[rng.random(table.shape) < 0.3] = table[4] = np.nan
    sizes = {"noise": 0.3, "drift": 0.1, "is_counts": is_counts}
    areas = [one_area(row, chance=rng.choice([0, 0.02]), **sizes) for row in table]
    tables = map(np.concatenate, zip(*(area[:8] for area in areas), strict=True))
    return areas, moves.PathModel(*tables, *areas[0][8:])


@pytest.mark.parametrize("is_counts", [False, True])
def test_an_area_is_filtered_alike_whatever_shares_its_vector(is_counts):
    areas, model = unlike_areas(is_counts)
    together = filter_paths(model, 3)
    for row, area in enumerate(areas):
        for own, shared in zip(filter_paths(area, 3)[:3], together, strict=False):
            np.testing.assert_array_equal(own[0], shared[row])


@pytest.mark.slow
@pytest.mark.parametrize("is_counts", [False, True])
def test_four_lanes_and_eight_draw_the_same_paths(is_counts, monkeypatch):
    def drawn(is_wide):
        monkeypatch.setattr(compilation, "has_avx512", lambda: is_wide)
        return sample_paths(unlike_areas(is_counts)[1], 21, np.random.default_rng(0))

    for narrow, wide in zip(drawn(False), drawn(True), strict=True):
        np.testing.assert_array_equal(narrow, wide)
