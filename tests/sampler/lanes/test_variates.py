import numba
import numpy as np
import pytest
from scipy import stats

from spatial_quantile.sampler.lanes import elementary, variates
from spatial_quantile.sampler.lanes.streams import open_streams, uniform
from spatial_quantile.sampler.lanes.vectors import LaneArray, splat

ROWS, WIDTH = 5000, 4


def streams(width=WIDTH):
    return open_streams(np.random.SeedSequence(3).spawn(width))


def drawn(fill, *parameters, width=WIDTH):
    out = LaneArray.full(ROWS, width)
    fill(streams(width), out, *parameters)
    return out.values


def assert_follows(sample, cdf):
    assert stats.kstest(sample.ravel(), cdf).pvalue > 1e-3


def cdf_by_quadrature(log_density, low, high):
    grid = low + np.geomspace(1e-9 * low, high - low, 400_000)
    log_mass = log_density(grid) + np.log(np.gradient(grid))
    mass = np.exp(log_mass - log_mass.max())
    return lambda x: np.interp(x, grid, (np.cumsum(mass) - mass / 2) / mass.sum())


@numba.njit
def fill_uniform(streams, out):
    for row in range(len(out)):
        out[row] = uniform(streams)


@numba.njit
def fill_gig(streams, out, chi, omega):
    variates.fill_chi_squared(streams, out)
    root = splat(np.sqrt(chi * omega), out)
    for row in range(len(out)):
        rate = splat(omega, out)
        out[row] = 1.0 / variates.reciprocal_gig_half(streams, root, rate, out[row])


@numba.njit
def fill_gamma(streams, out, shape, rate, low, high):
    for row in range(len(out)):
        out[row] = variates.gamma(
            streams, splat(shape, out), splat(rate, out), low, high
        )


@numba.njit
def fill_horseshoe(streams, out, rate, shape):
    for row in range(len(out)):
        out[row] = variates.horseshoe_precision(
            streams, splat(rate, out), shape, 1e-6, 1e6
        )


@numba.njit
def evaluate(x, out):
    for row in range(len(x)):
        out[4 * row] = elementary.log(x[row])
        out[4 * row + 1] = elementary.exp(x[row])
        out[4 * row + 2], out[4 * row + 3] = elementary.circle(x[row])


def test_elementary_functions_match_numpy():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 2000), np.linspace(1e-3, 1, 2000)])
    x = np.concatenate([x, np.linspace(-400, 400, 2000)]).reshape(-1, WIDTH)
    out = LaneArray.full(4 * len(x), WIDTH)
    evaluate(LaneArray.full(len(x), WIDTH, x), out)
    log, exp, cos, sin = (out.values[k::4] for k in range(4))
    np.testing.assert_allclose(log[x > 0], np.log(x[x > 0]), rtol=2e-15)
    np.testing.assert_allclose(exp[abs(x) < 500], np.exp(x[abs(x) < 500]), rtol=1e-13)
    turn = (x > 0) & (x <= 1)
    expected = np.exp(2j * np.pi * (x[turn] - 0.5))
    np.testing.assert_allclose(cos[turn] + 1j * sin[turn], expected, atol=3e-15)


def test_uniform_is_xoshiro256_plus_plus():
    state = streams()
    state.values.view(np.uint64)[:] = [[1], [2], [3], [4]]
    out = LaneArray.full(4, WIDTH)
    fill_uniform(state, out)
    published = [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert (out.values[:, 0] * 2**52 - 0.5).tolist() == [x >> 12 for x in published]


def test_uniform_and_normal_lanes_are_independent():
    assert_follows(drawn(fill_uniform), stats.uniform.cdf)
    assert_follows(drawn(variates.fill_chi_squared), stats.chi2(1).cdf)
    normal = drawn(variates.fill_normal)
    assert_follows(normal, stats.norm.cdf)
    pairs = normal.reshape(-1, 2 * WIDTH)
    for sample in pairs, pairs**2:
        assert abs(np.corrcoef(sample.T) - np.eye(2 * WIDTH)).max() < 0.07


@numba.njit
def mirror_gig(streams, root, over_s):
    for row in range(len(over_s)):
        roots = splat(root, over_s)
        over_s[row] = variates.mirrored_gig_half(streams, roots, over_s[row])


@pytest.mark.parametrize(("chi", "omega"), [(1, 1), (1e-8, 30), (500, 0.2), (0, 3)])
def test_gig_and_its_mirror(chi, omega):
    if chi:
        law = stats.geninvgauss(0.5, np.sqrt(chi * omega), scale=np.sqrt(chi / omega))
        cdf = cdf_by_quadrature(law.logpdf, 1e-12, 1e4)
    else:
        cdf = stats.gamma(0.5, scale=2 / omega).cdf
    before = drawn(fill_gig, float(chi), float(omega))
    assert_follows(before, cdf)

    over_s = LaneArray.full(ROWS, WIDTH, 1 / (omega * before))
    others = open_streams(np.random.SeedSequence(4).spawn(WIDTH))
    mirror_gig(others, np.sqrt(chi * omega), over_s)
    after = 1 / (omega * over_s.values)
    assert_follows(after, cdf)
    moved = ~np.isclose(after, before, rtol=1e-9, atol=0)
    assert moved.mean() > 0.5
    assert stats.spearmanr(before[moved], after[moved]).statistic < -0.99


@pytest.mark.parametrize("shape", [0.5, 1.0, 7.5, 2e4])
def test_gamma(shape):
    sample = drawn(fill_gamma, shape, 3.0, variates.TINY, variates.HUGE)
    assert_follows(sample, stats.gamma(shape, scale=1 / 3).cdf)


@pytest.mark.parametrize(
    ("shape", "rate", "low", "high"),
    [(50, 1e8, 1e-5, 1e5), (50, 1, 0.1, 5), (50, 10, 4.8, 5.5), (1, 1e-9, 1e-5, 1e5)],
)
def test_truncated_gamma(shape, rate, low, high):
    cdf = cdf_by_quadrature(lambda x: (shape - 1) * np.log(x) - rate * x, low, high)
    assert_follows(drawn(fill_gamma, *map(float, (shape, rate, low, high))), cdf)


@pytest.mark.parametrize("shape", [0.5, 1.0])
@pytest.mark.parametrize("rate", [0, 1e-7, 1e-6, 1e-3, 0.3, 2, 1e7])
def test_horseshoe_precision(shape, rate):
    cdf = cdf_by_quadrature(lambda x: -shape * np.log1p(x) - rate * x, 1e-6, 1e6)
    assert_follows(drawn(fill_horseshoe, float(rate), shape), cdf)


@numba.njit
def fill_mirrored(streams, out, rate):
    rates = splat(rate, out)
    for row in range(0, len(out), 2):
        out[row] = before = variates.horseshoe_precision(streams, rates, 0.5, 1e-6, 1e6)
        out[row + 1] = variates.mirrored_horseshoe_precision(
            streams, before, rates, 1e-6, 1e6
        )


@pytest.mark.parametrize("rate", [1e-12, 1e-6, 1e-3, 0.3, 2, 1e7])
def test_mirroring_keeps_the_law_and_crosses_it(rate):
    before, after = (
        drawn(fill_mirrored, float(rate)).reshape(-1, 2, WIDTH).transpose(1, 0, 2)
    )
    cdf = cdf_by_quadrature(lambda x: -0.5 * np.log1p(x) - rate * x, 1e-6, 1e6)
    assert_follows(after, cdf)
    assert stats.spearmanr(before.ravel(), after.ravel()).statistic < -0.4


def test_rejections_in_one_lane_leave_the_others_alone():
    wide = drawn(fill_horseshoe, 0.01, 0.5, width=8)
    np.testing.assert_array_equal(wide[:, :4], drawn(fill_horseshoe, 0.01, 0.5))
