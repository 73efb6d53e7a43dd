import numpy as np
import pytest
from scipy.signal import lfilter

from spatial_quantile.sampler.diagnostics import diagnose


def autoregression(shape, correlation):
    noise = np.random.default_rng(0).normal(size=shape)
    return lfilter([1], [1, -correlation], noise).astype(np.float32)


def test_ess_of_an_autoregression():
    rhat, ess = diagnose(autoregression((50, 4, 2000), 0.8))
    assert ess.mean() == pytest.approx(8000 * 0.2 / 1.8, rel=0.05)
    assert rhat.max() < 1.02


@pytest.mark.parametrize("draws", [200, 201])
def test_matches_arviz(draws):
    arviz = pytest.importorskip("arviz", reason="needs the arviz extra")
    chains = autoregression((6, 4, draws), 0.7)
    chains[1, 0] += 2
    chains[2, 0] *= 4
    chains[3] = chains[3].round()
    chains[4] = np.exp(chains[4])
    chains[5] = autoregression((4, draws), -0.5)
    rhat, ess = diagnose(chains)
    for area, values in enumerate(chains.astype(float)):
        assert rhat[area] == pytest.approx(arviz.rhat(values), rel=1e-3)
        assert ess[area] == pytest.approx(arviz.ess(values), rel=0.02)


def test_constant_missing_and_stuck_chains():
    draws = np.zeros((3, 2, 10), np.float32)
    draws[1] = np.nan
    draws[2, 1] = 1
    rhat, ess = diagnose(draws)
    np.testing.assert_array_equal([rhat[:2], ess[:2]], [[1, np.nan], [20, np.nan]])
    assert rhat[2] > 1.1
