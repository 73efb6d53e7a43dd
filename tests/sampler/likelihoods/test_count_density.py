import math

import numpy as np
import pytest

from spatial_quantile.sampler.densities.negative_binomial import NegativeBinomial
from spatial_quantile.sampler.lanes.compilation import kernel
from spatial_quantile.sampler.lanes.vectors import LaneArray
from spatial_quantile.sampler.likelihoods.counts import cells as cell_sums


@kernel
def log_density(density, cells, distinct, times, shape, out):
    out[0] = cell_sums.log_likelihood(density, cells, (0, len(cells)), out[0], shape[0])
    out[0] += cell_sums.shape_terms(density, distinct, times, shape[0])


@pytest.mark.parametrize("counts", [[0, 0, 0], [0, 1, 7], [90, 4000, np.nan]])
def test_the_log_density_is_the_sum_of_the_definitions_terms(counts):
    shapes, exposures, log_rate = [0.05, 3.0, 1e4, 1e10], [0.5, 0.5, 30.0], 0.7
    by_lane = np.tile(np.array(counts, dtype=float), (4, 1))
    cells, *_ = cell_sums.gather_cells(
        by_lane.T, np.tile(exposures, (4, 1)).T, np.array([0, 3])
    )
    out = LaneArray.full(1, 4, log_rate)
    log_density(
        NegativeBinomial(),
        cells,
        *cell_sums.tally(list(by_lane)),
        LaneArray.full(1, 4, shapes),
        out,
    )
    expected = [
        math.fsum(
            math.fsum(math.log1p(step / shape) for step in range(int(count)))
            + count * log_rate
            - (count + shape) * math.log1p(exposure * math.exp(log_rate) / shape)
            for count, exposure in zip(counts, exposures, strict=True)
            if count == count
        )
        for shape in shapes
    ]
    np.testing.assert_allclose(out.values[0], expected, rtol=1e-10, atol=1e-9)
