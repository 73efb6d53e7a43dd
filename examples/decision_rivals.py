"""Kulldorff's Poisson scan, and two kinds of difference in differences."""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree


def kulldorff(xy, expected, counts):
    """The highest log likelihood ratio over circles, for each row of counts."""
    near = KDTree(xy).query(xy, min(len(xy) // 4, 64))[1]
    shares, highest = (expected / expected.sum())[near].cumsum(axis=1), []
    for own in np.atleast_2d(counts):
        total, inside = own.sum(), own[near].cumsum(axis=1)
        due, rest = total * shares + 1e-12, total - inside
        ratio = inside * np.log(np.maximum(inside, 1e-9) / due)
        ratio += rest * np.log(np.maximum(rest, 1e-9) / (total - due + 2e-12))
        highest.append(np.where(inside > due, ratio, 0).max())
    return np.array(highest)


def kulldorff_threshold(xy, expected, total, rng):
    """At 5%, by its own null, in which the cases fall in proportion to `expected`."""
    chance = rng.multinomial(int(total), expected / expected.sum(), 199)
    return np.quantile(kulldorff(xy, expected, chance), 0.95)


def plain_difference(counts, treated, controls, first):
    """The log ratio, against as long a time before, and its Poisson error."""
    before = slice(max(2 * first - counts.shape[1], 0), first)
    sums = [
        counts[rows, when].sum() + 0.5
        for rows in (treated, controls)
        for when in (slice(first, None), before)
    ]
    return np.log(sums) @ [1, -1, -1, 1], np.sqrt(np.sum(1 / np.array(sums)))


def synthetic_difference(counts, treated, controls, first, rng):
    """After Arkhangelsky and others, on log totals of sets as large as the treated."""
    pools = np.array_split(
        rng.permutation(np.flatnonzero(controls)),
        min(max(controls.sum() // treated.sum(), 4), 60),
    )
    others = np.log([counts[pool].sum(axis=0) + 0.5 for pool in pools])
    own, n_after = np.log(counts[treated].sum(axis=0) + 0.5), counts.shape[1] - first
    ridge = n_after**0.25 * np.diff(others[:, :first]).std() * first**0.5
    units = _weights(others[:, :first].T, own[:first], ridge)
    times = _weights(others[:, :first], others[:, first:].mean(axis=1), 1e-6)
    gaps = own - units @ others
    return gaps[first:].mean() - gaps[:first] @ times


def _weights(columns, target, ridge):
    """From 0 up and adding up to 1, with a free intercept."""
    n = columns.shape[1]
    rows = np.vstack(
        [columns - columns.mean(axis=0), ridge * np.eye(n), np.full(n, 1e3)]
    )
    return nnls(rows, np.r_[target - target.mean(), np.zeros(n), 1e3], maxiter=100 * n)[
        0
    ]
