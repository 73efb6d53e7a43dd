import numpy as np
import pytest
from scipy import stats

from spatial_quantile.models.families.counts import FAMILY


@pytest.mark.parametrize("p", [0.001, 0.5, 0.9, 0.999])
@pytest.mark.parametrize("log_shape", [-3, 0, 3, 9, 23])
def test_the_staircase_is_scipys_quantile(p, log_shape):
    shape, means = np.exp(log_shape), np.geomspace(1e-4, 1e8, 300)
    law = (
        stats.poisson(means)
        if log_shape > 20
        else stats.nbinom(shape, shape / (shape + means))
    )
    exact, (ours,) = (
        law.ppf(p),
        FAMILY.count_quantiles(p, means[None], np.array([shape])),
    )
    np.testing.assert_array_equal(ours[exact < 40], exact[exact < 40])
    assert (np.abs(ours - exact) <= 1 + 0.02 * law.std()).all()


def test_an_unknown_mean_has_no_quantile():
    quantiles = FAMILY.count_quantiles(
        0.9, np.array([[np.nan, 0, 1.0]]), np.array([1e6])
    )
    np.testing.assert_array_equal(quantiles, [[np.nan, 0, 2]])
