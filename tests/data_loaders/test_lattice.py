import math

import numpy as np
import pytest
from libpysal.graph import Graph
from scipy.stats import kstest, norm

from spatial_quantile import InputError
from spatial_quantile.data_loaders import make_lattice

YEARS = ["y1", "y2", "y3", "y4", "y5"]


def block(r, c):
    return 5 * any(math.dist((r, c), (i, j)) <= 2 for i in (5, 6) for j in (5, 6))


def hill(r, c):
    return round(5 * math.exp(-((r - 5.5) ** 2 + (c - 5.5) ** 2) / 6), 1)


def even(*_):
    return 1


def by_quadrant(r, c):
    return 0.5 if max(r, c) <= 5 else 2 if min(r, c) >= 6 else 1


def growing(r, c):
    return 0.5 * (1 + sum(max(r, c) > limit for limit in (4, 6, 8)))


@pytest.mark.parametrize(
    "scenario, trend, noise",
    [
        ("i", block, even),
        ("ii", block, by_quadrant),
        ("iii", block, growing),
        ("iv", hill, even),
        ("v", hill, by_quadrant),
        ("vi", hill, growing),
    ],
)
def test_scenarios_follow_the_paper(scenario, trend, noise):
    cells, true_quantile = make_lattice(scenario, seed=1)
    mean = np.array(list(map(trend, cells.row, cells.column)))
    sd = np.array(list(map(noise, cells.row, cells.column)))
    for p in (0.1, 0.5, 0.9):
        assert np.allclose(true_quantile(p), mean + sd * norm.ppf(p))
    standardised = (cells[YEARS].to_numpy().T - mean) / sd
    assert kstest(standardised.ravel(), "norm").pvalue > 0.01


def test_the_lattice_has_180_edges_and_a_block_of_24():
    cells, true_quantile = make_lattice()
    assert Graph.build_contiguity(cells, rook=True).nonzero == 2 * 180
    assert (true_quantile(0.5) == 5).sum() == 24


def test_the_seed_decides_the_values():
    first, again, other = (make_lattice("v", seed)[0][YEARS] for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="scenario must"):
        make_lattice("vii")
    with pytest.raises(InputError, match="use 0.9"):
        make_lattice()[1](90)
