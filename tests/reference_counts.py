"""The count model as docs/counts.md states it. It shares no code with the package.

The sampler is random-walk Metropolis, one unknown at a time, on the posterior with all
mixing variables integrated out. Many chains run side by side.
"""

import numpy as np
from scipy.special import expit, gammaln

# Each scale's exponential prior: its mean and its bounds.
PRIORS = {"tau": (0.5, 0.005, 10), "own": (0.3, 0.04, 5), "variation": (0.3, 1e-5, 5)}


def log_posterior(x, counts, expected, covariate, edges, rank, anchor):
    """`x` has a row a chain: log rates, the field, three log scales, and the rest."""
    n = len(counts)
    rate, field = x[:, :n], x[:, n : 2 * n]
    tau, own, variation = np.exp(x[:, 2 * n : 2 * n + 3]).T
    share, lift, effect = expit(x[:, -3]), x[:, -2], x[:, -1]
    total = np.log(share) + 19 * np.log1p(-share) - (lift - 0.5) ** 2 - effect**2 / 2e4
    for scale, (mean, low, high) in zip(
        (tau, own, variation), PRIORS.values(), strict=True
    ):
        total += np.where(
            (low < scale) & (scale < high), np.log(scale) - scale / mean, -np.inf
        )

    steps = (field[:, edges[:, 0]] - field[:, edges[:, 1]]) / tau[:, None]
    total -= rank * np.log(tau) + 2 * np.log1p(steps**2 / 3).sum(axis=1)
    theta = field + effect[:, None] * covariate
    total -= 0.5 * ((theta / anchor) ** 2).sum(axis=1)

    def normal(weight, centre, variance):
        gap = rate - theta - centre[:, None]
        return (
            np.log(weight / np.sqrt(variance))[:, None] - gap**2 / 2 / variance[:, None]
        )

    ordinary, apart = (
        normal(1 - share, 0 * lift, own**2),
        normal(share, lift, own**2 + 1.5),
    )
    total += np.logaddexp(ordinary, apart).sum(axis=1)

    shape, mean = variation[:, None, None] ** -2, np.exp(rate)[:, :, None] * expected
    terms = gammaln(counts + shape) - gammaln(shape) - shape * np.log1p(mean / shape)
    return total + np.nansum(
        terms + counts * np.log(mean / (mean + shape)), axis=(1, 2)
    )


def sample(counts, exposure, covariate, edges, parts, chains, sweeps, rng):
    """Give ``(chains, draws, ...)`` of the log rates, and of the covariate's effect."""
    n, seen = len(counts), ~np.isnan(counts)
    overall = np.nansum(counts) / exposure[seen].sum()
    cases, expected = np.nansum(counts, axis=1), overall * (exposure * seen).sum(axis=1)
    known = expected > 0
    excess = np.sum((cases - expected)[known] ** 2 / expected[known] - 1)
    variance = np.log1p(max(excess, 0) / expected.sum()) + 2 / known.sum()
    anchor = np.clip(np.sqrt(variance), 0.3, 2) * np.sqrt(np.bincount(parts)[parts])
    centred = covariate - covariate[known].mean()
    data = (counts, overall * exposure, centred, edges, n - len(set(parts)), anchor)

    first = np.log((cases + 1) / (expected + 1))
    x = np.tile([*first, *first, -1, -1, -1.5, -3, 0.5, 0], (chains, 1))
    # An area's rate and field are tied closely, so they also move together.
    directions = np.eye(x.shape[1])
    directions = np.vstack([directions, directions[:n] + directions[n : 2 * n]])
    directions[2 * n + 5, n : 2 * n] = -centred
    current, draws = log_posterior(x, *data), []
    for _ in range(sweeps):
        for direction in directions:
            size = rng.normal(size=chains) * rng.choice([0.15, 0.5, 1.5], chains)
            proposal = x + size[:, None] * direction
            proposed = log_posterior(proposal, *data)
            accept = np.log(rng.random(chains)) < proposed - current
            x[accept], current[accept] = proposal[accept], proposed[accept]
        draws.append(x.copy())
    kept = np.stack(draws[sweeps // 2 :], axis=1)
    return kept[..., :n] + np.log(overall), kept[..., -1:]
