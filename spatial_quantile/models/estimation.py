"""From observations and a graph to a posterior."""

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from spatial_quantile.data.observations import Observations
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.operators import difference_operator
from spatial_quantile.models import horseshoe
from spatial_quantile.models.laplace import Laplace
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.settings import Settings
from spatial_quantile.sampler.backends import prepare_backend
from spatial_quantile.sampler.problem import Chain, Prior, Problem, Schedule
from spatial_quantile.sampler.runner import run_chains


def estimable_areas(observations: Observations, graph: AreaGraph) -> np.ndarray:
    """Whether each area has an observation somewhere in its component."""
    return np.isin(graph.components, graph.components[observations.area])


def build_prior(model: str, order: int, graph: AreaGraph) -> Prior:
    operator = difference_operator(graph, order)
    # The paper has the number of areas here, which lets islands distort the mainland.
    rank = graph.n_areas - graph.n_components
    if model == "laplace":
        return Laplace(operator, rank)
    shape = (
        horseshoe.PUBLISHED_SHAPE
        if model == "horseshoe"
        else horseshoe.HALF_CAUCHY_SHAPE
    )
    return horseshoe.Horseshoe(operator, rank, shape, horseshoe.default_floor(order))


def chain_seed(seed: int, p: float, chain: int) -> np.random.SeedSequence:
    """A chain's stream depends on its own level only, not on the others fitted."""
    return np.random.SeedSequence(seed, spawn_key=(round(p * 1e9), chain))


def estimate(
    observations: Observations,
    graph: AreaGraph,
    settings: Settings,
    cores: int,
    progress_bar: bool,
) -> Posterior:
    """Sample every level's posterior."""
    kept = np.flatnonzero(estimable_areas(observations, graph))
    values = observations.values
    centre = float(np.median(values))
    # Dividing by the range first keeps the squares of extreme units finite.
    spread = float(np.ptp(values))
    scale = spread * float(np.std((values - centre) / spread)) if spread else 0.0
    shape = (len(settings.levels), settings.chains, -1, len(kept))
    if not scale:
        theta = np.zeros((*shape[:2], settings.draws, len(kept)), np.float32)
        backend, interrupted = "none", False
    else:
        problem = Problem(
            np.concatenate([[0], np.cumsum(observations.counts[kept])]),
            sparse.eye_array(len(kept), format="csr"),
            build_prior(settings.model, settings.order, graph.subgraph(kept)),
        )
        standard = (values - centre) / scale
        chains = [
            Chain(p, standard, chain_seed(settings.seed, p, chain))
            for p in settings.levels
            for chain in range(settings.chains)
        ]
        backend, make_solver = prepare_backend(
            problem, settings.backend, min(len(chains), 8 * cores)
        )
        schedule = Schedule(settings.tune, settings.draws, settings.thin)
        with (
            threadpool_limits(1, "blas"),
            tqdm(
                total=len(chains) * schedule.sweeps,
                desc="Sampling",
                bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
                disable=not progress_bar,
            ) as bar,
        ):
            samples = run_chains(
                problem, make_solver, chains, schedule, cores, bar.update
            )
        if not samples.theta.size:
            raise KeyboardInterrupt("Stopped during warm-up, so no draws were kept.")
        theta, interrupted = samples.theta.reshape(shape), samples.interrupted
    if len(kept) < graph.n_areas:
        full = np.full((*theta.shape[:3], graph.n_areas), np.nan, np.float32)
        full[..., kept] = theta
        theta = full
    return Posterior(theta, centre, scale, backend, interrupted)
