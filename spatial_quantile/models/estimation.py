"""From observations and a graph to a posterior."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from tqdm.auto import tqdm

from spatial_quantile.data.observations import Observations
from spatial_quantile.errors import InputError, counted, some, warn
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.centres import centres
from spatial_quantile.models.engine import Engine
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.models.settings import MODELS_ON_CENTRES, Settings
from spatial_quantile.sampler.problem import Chain, Schedule, chain_seed


def estimate(
    frame: pd.DataFrame,
    observations: Observations,
    graph: AreaGraph,
    settings: Settings,
    cores: int,
    progress_bar: bool,
) -> Posterior:
    """Sample every level's posterior."""
    on_centres = settings.model in MODELS_ON_CENTRES
    n = graph.n_areas
    whole = Region(
        graph,
        observations.area,
        np.empty((n, 0)),
        centres(frame) if on_centres else np.empty((n, 0)),
    )
    kept = _estimable_areas(whole, frame.index, settings.model)
    region, rows = whole.part(kept)
    values = observations.values[rows]
    centre = float(np.median(values))
    # Dividing by the range first keeps the squares of extreme units finite.
    spread = float(np.ptp(values))
    scale = spread * float(np.std((values - centre) / spread)) if spread else 0.0
    shape = (len(settings.levels), settings.chains, -1, len(kept))
    if not scale:
        theta = np.zeros((*shape[:2], settings.draws, len(kept)), np.float32)
        return Posterior(_spread_over(theta, kept, n), centre, scale, "none")

    standard = (values - centre) / scale
    chains = [
        Chain(p, standard, chain_seed(settings.seed, p, chain))
        for p in settings.levels
        for chain in range(settings.chains)
    ]
    schedule = Schedule(settings.tune, settings.draws, settings.thin)
    with tqdm(
        total=len(chains) * schedule.sweeps,
        desc="Sampling",
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        disable=not progress_bar,
    ) as bar:
        engine = Engine(cores, settings.backend, bar)
        smoother = Smoother(settings.model, settings.order)
        samples = engine.sample(region, smoother, chains, schedule)
    if not samples.theta.size:
        raise KeyboardInterrupt("Stopped during warm-up, so no draws were kept.")
    theta = _spread_over(samples.theta.reshape(shape), kept, n)
    return Posterior(theta, centre, scale, engine.backend, samples.interrupted)


def _estimable_areas(whole: Region, index: pd.Index, model: str) -> NDArray[np.int64]:
    if model in MODELS_ON_CENTRES:
        usable = np.isfinite(whole.centres[:, 0])
        reason = f"no geometry, which model={model!r} needs"
        if not usable[whole.area].any():
            raise InputError(f"Every area with a value has {reason}. Choose another.")
    else:
        components = whole.graph.components
        usable = np.isin(components, components[whole.area])
        reason = "no value and no path in the graph to an area that has one"
    if len(left_out := index[~usable]):
        warn(
            f"No estimate (NaN) for {counted(len(left_out), 'area')} with {reason}: "
            f"{some(left_out)}."
        )
    return np.flatnonzero(usable)


def _spread_over(
    theta: NDArray[np.float32], kept: NDArray[np.int64], n_areas: int
) -> NDArray[np.float32]:
    if len(kept) == n_areas:
        return theta
    full = np.full((*theta.shape[:-1], n_areas), np.nan, np.float32)
    full[..., kept] = theta
    return full
