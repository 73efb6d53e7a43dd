"""The steps of a fit, from a frame's observations to summarised draws.

This is the last place that sees the frame: `models` gets arrays only.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.advice import advice_on_data, advice_on_result
from spatial_quantile.analysis.convergence import judge_convergence
from spatial_quantile.analysis.fitted import Fitted
from spatial_quantile.analysis.summaries import Estimates, summarise
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import option, subject
from spatial_quantile.data.counts import capped_counts, check_counts
from spatial_quantile.data.covariates import Covariates, read_covariates
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.screening import (
    cap_wild_values,
    warn_if_mostly_tied,
)
from spatial_quantile.errors import ConvergenceWarning, InputError, counted, some, warn
from spatial_quantile.geometry.centres import centres
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.estimation import (
    estimable_areas,
    estimate,
    warn_of_far_tails,
)
from spatial_quantile.models.execution.duration import warn_if_slow
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.posterior import Posterior
from spatial_quantile.models.region import Region
from spatial_quantile.models.settings import Settings
from spatial_quantile.output.plan import stop_with_plan
from spatial_quantile.version import VERSION


def run_fit(
    frame: pd.DataFrame,
    observations: Observations,
    engine: Engine,
    *,
    graph: Any,
    k: int,
    snap: float | None,
    covariates: Any,
) -> Fitted:
    """Check what is left to check, sample, and summarise."""
    settings, progress = engine.settings, engine.progress
    _require_room_for_chains(observations, settings)
    if settings.model == "counts":
        check_counts(observations, frame.index)
    progress.advance()
    neighbours = build_graph(frame, graph, k, snap)
    screened = _screen(observations, frame.index, settings)
    linear = _read_covariates(frame, covariates, observations, neighbours, settings)
    region = _region(frame, observations, neighbours, linear, settings)
    if advice := advice_on_data(observations, settings.model):
        warn(advice)
    warn_if_slow(region, settings, engine.cores)
    stop_with_plan(observations, neighbours, f"the model {settings.model!r}")
    with progress:
        posterior = estimate(region, screened, linear, engine)
        if posterior.interrupted:
            progress.stop()
            posterior = _report_stop(posterior, settings)
        estimates = _summarise(posterior, observations, engine)
    settings = replace(settings, thin=engine.thin, adapts=False)
    verdict = judge_convergence(estimates, settings)
    if not verdict.converged:
        warn(verdict.words, ConvergenceWarning)
    parts = (observations, neighbours, settings, posterior, estimates)
    fitted = Fitted(frame.copy(), *parts, progress.seconds, VERSION)
    if not advice and (advice := advice_on_result(fitted)):
        warn(advice)
    return fitted


def _screen(
    observations: Observations, index: pd.Index, settings: Settings
) -> Observations:
    """The observations as the model will see them."""
    if settings.model == "counts":
        return replace(observations, raw=capped_counts(observations, index))
    screened = cap_wild_values(observations, index)
    warn_if_mostly_tied(screened, settings.levels)
    return screened


def _report_stop(posterior: Posterior, settings: Settings) -> Posterior:
    kept = posterior.standard.shape[2]
    if kept == settings.draws:
        return replace(posterior, interrupted=False)
    warn(
        f"Sampling was stopped early. The fit holds {kept:,} of the {settings.draws:,} "
        "draws a chain that were asked for.",
        ConvergenceWarning,
    )
    return posterior


def _summarise(
    posterior: Posterior, observations: Observations, engine: Engine
) -> Estimates:
    arguments = (posterior, engine.settings.interval, observations.transform)
    try:
        return summarise(*arguments, engine.cores, engine.progress)
    except KeyboardInterrupt:
        if posterior.interrupted:
            raise
    # A first stop keeps the draws so far, and by now that is all of them.
    engine.progress.stop()
    return summarise(*arguments, engine.cores, engine.progress)


def _read_covariates(
    frame: pd.DataFrame,
    covariates: Any,
    observations: Observations,
    graph: AreaGraph,
    settings: Settings,
) -> Covariates:
    has_free_levels = settings.prior.is_trend_filter
    groups = graph.components if has_free_levels else np.zeros(graph.n_areas, int)
    linear = read_covariates(frame, covariates, observations.counts > 0, groups)
    both = [label for label in linear.labels if label in observations.labels]
    if both and not observations.is_point_data:
        raise InputError(
            f"{some(both)} is in both {option('columns')} and {option('covariates')}, "
            "so it would explain itself. Leave it out of one."
        )
    return linear


def _region(
    frame: pd.DataFrame,
    observations: Observations,
    graph: AreaGraph,
    linear: Covariates,
    settings: Settings,
) -> Region:
    places = centres(frame) if settings.prior.on_centres else np.empty((len(frame), 0))
    region = Region(graph, observations.area, linear.standard, places)
    usable, reason = estimable_areas(region, settings)
    if len(left_out := frame.index[~usable]):
        warn(
            f"No estimate (NaN) for {counted(len(left_out), 'area')} with {reason}: "
            f"{some(left_out)}."
        )
    warn_of_far_tails(region, settings)
    return region


def _require_room_for_chains(observations: Observations, settings: Settings) -> None:
    n_chains = len(settings.levels) * settings.chains
    if settings.model == "auto":
        # The blend, a candidate and the centre are held at once.
        n_chains = 2 * n_chains + settings.chains
    elif settings.model == "counts":
        # The sampler's log rates are held beside their calibrated copy.
        n_chains += 2 * settings.chains
    state = 32 * len(observations.values) + 128 * observations.n_areas + 4096
    require_memory(
        n_chains * (4 * settings.draws * (observations.n_areas + 32) + state),
        f"{counted(n_chains, 'chain')} of {counted(settings.draws, 'draw')} for "
        f"{counted(observations.n_areas, 'area')}",
        f"Use fewer {subject('draws')} or {subject('chains')}. To run longer, raise "
        f"{subject('thin')}, which takes no memory.",
    )
