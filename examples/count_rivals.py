"""The usual smoothers of rates, as log rates, for the accuracy study."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.graph.operators import difference_operator, difference_rank
from spatial_quantile.models.counts.problem import Counts
from spatial_quantile.models.families.counts import FAMILY
from spatial_quantile.models.priors.heavy_edges import HeavyEdges
from spatial_quantile.models.region import Region
from spatial_quantile.sampler.cholesky.backends import prepare_backend
from spatial_quantile.sampler.likelihoods import LIKELIHOODS
from spatial_quantile.sampler.likelihoods.counts.joint_moves import FIELD_SCALE_PRIOR
from spatial_quantile.sampler.likelihoods.counts.own_effects import SHARE_APART
from spatial_quantile.sampler.problem import Problem, chain_seed
from spatial_quantile.sampler.runner import run_chains


@dataclass(frozen=True)
class NormalEdges(HeavyEdges):
    """The intrinsic autoregression, with the count model's prior on its scale."""

    rng: np.random.Generator = field(default_factory=np.random.default_rng)

    def update(self, lanes, state):
        mean, least, most = FIELD_SCALE_PRIOR
        old, squares = state.values[0], np.square(lanes.differences.values).sum(axis=0)
        new = np.sqrt(squares / self.rng.chisquare(self.rank, len(old)))
        odds = new / old * np.exp((old - new) / mean) * ((least < new) & (new < most))
        state[0] = np.where(self.rng.random(len(old)) < odds, new, old)
        lanes.weights[:] = state.values**-2


class NormalEffects(LIKELIHOODS["counts"]):
    """No area stands apart."""

    def update(self, draw_scales, carry):
        self.scales[SHARE_APART] = 1e-200
        super().update(draw_scales, carry)


def bym(frame, years, schedule, seed, withheld=None):
    """Draws from Besag, York and Mollié's model, with our negative binomial.

    Given the range `withheld`, each empty cell lies within it.
    """
    LIKELIHOODS["bym"] = NormalEffects
    graph, n = build_graph(frame), len(frame)
    area, nothing = np.arange(n).repeat(len(years)), np.empty((n, 0))
    cases, bounds = frame[years].to_numpy(float).ravel(), None
    if withheld:
        bounds = np.where(np.isnan(cases)[:, np.newaxis], withheld, np.nan)
        cases = np.nan_to_num(cases, nan=sum(withheld) // 2)
    counts = Counts(
        Region(graph, area, nothing, nothing),
        cases,
        frame.population.to_numpy(float)[area],
        bounds,
    )
    prior = NormalEdges(
        difference_operator(graph, 0),
        difference_rank(graph),
        np.random.default_rng(seed),
    )
    starts, basis = len(years) * np.arange(n + 1), sparse.eye_array(n, format="csr")
    problem = Problem(
        starts, basis, nothing, prior, likelihood="bym", density=FAMILY.density
    )
    chains = [counts.chain(chain_seed(seed, 0.5, chain)) for chain in range(4)]
    solver = prepare_backend(problem, "numba", len(chains), 1).make_solver
    return run_chains(problem, solver, chains, schedule).theta + np.log(counts.overall)


def spatial_empirical_bayes(frame, years):
    """esda's estimate on our neighbours, but never below half a case among them."""
    from esda.smoothing import Spatial_Empirical_Bayes

    graph = build_graph(frame)
    weights = graph.to_libpysal(frame.index).to_W()
    weights.id_order = list(frame.index)
    cases, people = (
        frame[years].sum(axis=1).to_numpy(),
        len(years) * frame.population.to_numpy(),
    )
    with np.errstate(invalid="ignore"):
        rates = np.ravel(Spatial_Empirical_Bayes(cases, people, weights).r)
    return np.log(np.fmax(rates, 0.5 / (people + graph.adjacency @ people)))
