"""BYM2 in PyMC, sampled by nutpie on one core. `race` runs it in its own environment.

The model is that of Riebler and others (2016), with the non-centred form and the soft
sums to zero of Morris and others (2019). It comes in two forms. "negative-binomial"
has our likelihood, for each year's count. "poisson" needs only each area's total, and
is the quickest BYM2 that we could write.
"""

import sys
import time

import arviz
import numpy as np
import nutpie
import pymc as pm
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian
from scipy.sparse.linalg import splu


def typical_deviations(links, part):
    """For each area, the geometric mean of its component's deviations under an ICAR."""
    found, rng = np.ones(part.max() + 1), np.random.default_rng(0)
    for number in np.flatnonzero(np.bincount(part) > 1):
        own = links[part == number][:, part == number]
        size = own.shape[0]
        tried = rng.permutation(size)[:300]
        centred = (np.arange(size)[:, np.newaxis] == tried) - 1 / size
        solved = splu((laplacian(own) + 1e-9 * sparse.eye(size)).tocsc()).solve(centred)
        found[number] = np.exp(np.log((centred * solved).sum(axis=0)).mean() / 2)
    return found[part]


def build(form, cases, expected, edges):
    n, (first, second) = len(cases), edges.T
    links = sparse.coo_matrix((np.ones(len(edges)), (first, second)), (n, n)).tocsr()
    _, part = connected_components(links := links + links.T)
    sizes = np.bincount(part)
    with pm.Model() as model:
        field, own = pm.Flat("field", shape=n), pm.Normal("own", shape=n)
        pm.Potential("links", -0.5 * ((field[first] - field[second]) ** 2).sum())
        for number, size in enumerate(sizes):
            spread = 1.0 if size == 1 else 0.001 * size
            total = field[np.flatnonzero(part == number)].sum()
            pm.Potential(f"sum {number}", -0.5 * (total / spread) ** 2)
        share = pm.Beta("share", 0.5, 0.5)
        mixed = share**0.5 * field / typical_deviations(links, part)
        mixed += (1 - share) ** 0.5 * own
        log_rate = pm.Normal("level") + pm.HalfNormal("scale") * mixed
        rate = pm.math.exp(pm.Deterministic("log_rate", log_rate))
        if form == "poisson":
            pm.Poisson("cases", expected.sum(axis=1) * rate, observed=cases.sum(axis=1))
        else:
            shape, means = (
                pm.Exponential("variation", 3) ** -2,
                expected * rate[:, None],
            )
            pm.NegativeBinomial("cases", mu=means, alpha=shape, observed=cases)
    return model


if __name__ == "__main__":
    compiled = nutpie.compile_pymc_model(
        build(sys.argv[1], **np.load(sys.argv[2])), var_names=["log_rate"]
    )
    started = time.process_time()
    trace = nutpie.sample(
        compiled, chains=4, cores=1, seed=1, save_warmup=False, progress_bar=False
    )
    seconds = time.process_time() - started
    effective = arviz.ess(trace, var_names=["log_rate"])["log_rate"]
    print(seconds, np.percentile(effective, 5))
