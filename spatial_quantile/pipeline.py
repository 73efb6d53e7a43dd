"""The steps of a fit, from a frame's observations to summarised draws.

This is the last place that sees the frame: `models` gets arrays only.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.advice import advice_on_data, advice_on_result
from spatial_quantile.analysis.convergence import judge_convergence
from spatial_quantile.analysis.fitted import Fitted, Inputs, make_fit
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import option, subject
from spatial_quantile.common.progress import Callback, Progress, Workers
from spatial_quantile.data.counts import warn_if_withheld
from spatial_quantile.data.covariates import Covariates, read_covariates
from spatial_quantile.data.measurements import read_point_observations
from spatial_quantile.data.observations import Observations, count_rows
from spatial_quantile.data.period_covariates import warn_if_by_period
from spatial_quantile.data.published.settling import Conventions, Settling
from spatial_quantile.data.screening import warn_if_mostly_tied
from spatial_quantile.errors import (
    ConvergenceWarning,
    InputError,
    counted,
    noted_warnings,
    some,
    warn,
)
from spatial_quantile.geometry.centres import centres
from spatial_quantile.geometry.streets import with_lengths
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.estimation import estimable_areas, warn_of_far_tails
from spatial_quantile.models.execution.duration import warn_if_slow
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.posterior import Posterior, Run
from spatial_quantile.models.region import Indices, Region
from spatial_quantile.models.settings import Settings, check_settings, model_family
from spatial_quantile.models.task import Task


@dataclass(frozen=True)
class FitPlan:
    """A fit that has passed every check. A dry run goes no further."""

    inputs: Inputs
    task: Task
    was_advised: bool

    def __str__(self) -> str:
        return f"the model {self.inputs.settings.model!r}"

    def run(self) -> Fitted:
        inputs, engine = self.inputs, self.task.engine
        with engine.progress:
            fitted = self._summarise(inputs.family.estimate(self.task))
        settings = replace(inputs.settings, thin=engine.thin, adapts=False)
        fitted = replace(fitted, settings=settings, seconds=engine.progress.seconds)
        if not (verdict := judge_convergence(fitted)).converged:
            warn(verdict.words, ConvergenceWarning)
        if not self.was_advised and (advice := advice_on_result(fitted)):
            warn(advice)
        return replace(fitted, warnings=noted_warnings())

    def _summarise(self, posterior: Posterior) -> Fitted:
        run, progress = posterior.origin, self.task.engine.progress
        workers = Workers(self.task.engine.cores, progress)
        if not (isinstance(run, Run) and run.interrupted):
            try:
                return make_fit(self.inputs, posterior, workers)
            except KeyboardInterrupt:
                # A first stop keeps the draws so far, and by now that is all of them.
                progress.stop()
                return make_fit(self.inputs, posterior, workers)
        progress.stop()
        kept = next(iter(posterior.draws.values())).stored.shape[1]
        run = replace(run, interrupted=warn_if_stopped(kept, self.inputs.settings))
        return make_fit(self.inputs, posterior._replace(origin=run), workers)


def plan_fit(
    frame: pd.DataFrame,
    *,
    per: Any,
    per_unit: float,
    transform: str | None,
    graph: Any,
    k: int,
    snap: float | None,
    covariates: Any,
    cores: int | None,
    progress_bar: bool,
    callback: Callback | None,
    client: Any,
    cumulative: bool | None = None,
    unlikely_zeros: str | None = None,
    withheld: Any = None,
    **others: Any,
) -> FitPlan:
    """Read and check all the arguments of `fit`, or of `fit_points`."""
    given = [others.pop(n) for n in ("columns", "points", "value") if n in others]
    settings = check_settings(count_rows(frame), **others)
    engine = Engine(settings, cores, client, Progress(progress_bar, callback))
    family = model_family(settings.model)
    if len(given) == 1:
        frame = with_lengths(frame, per)
        is_open = settings.fits_each_level and transform != "log"
        are_counts = None if is_open else family.holds_events
        said = Conventions(
            cumulative, unlikely_zeros, are_counts, family.holds_events, withheld
        )
        observations = Settling(frame, said).read(*given, per, transform, per_unit)
        if not said.takes_ranges:
            warn_if_withheld(frame, observations)
    else:
        points, value = given
        observations = read_point_observations(
            frame, points, value, per, transform, per_unit
        )
    shown, observations = observations, observations.with_withheld()
    _require_room_for_chains(observations, settings)
    family.check(observations, frame.index, "model")
    family = family.suited_to(observations)
    engine.progress.advance()
    neighbours = build_graph(frame, graph, k, snap)
    screened = family.screen(observations, frame.index)
    if settings.fits_each_level:
        warn_if_mostly_tied(screened, settings.levels)

    region, linear, kept = find_region(
        frame, observations, neighbours, covariates, settings
    )
    warn_of_far_tails(region, settings)
    if advice := advice_on_data(shown, settings):
        warn(advice)
    warn_if_slow(region, settings, engine.cores)
    part, rows = region.part(kept)
    return FitPlan(
        Inputs(frame.copy(), shown, neighbours, settings, family),
        Task(part, kept, screened.take(rows), linear, engine),
        bool(advice),
    )


def find_region(
    frame: pd.DataFrame,
    observations: Observations,
    neighbours: AreaGraph,
    covariates: Any,
    settings: Settings,
    other_labels: Sequence[Hashable] = (),
) -> tuple[Region, Covariates, Indices]:
    """The whole map, its covariates, and the areas that can have an estimate.

    `other_labels` are columns that are fitted beside those of the `observations`.
    """
    # A trend filter leaves each connected part of the graph a level of its own.
    groups = neighbours.components * settings.prior.is_trend_filter
    linear = read_covariates(frame, covariates, observations.counts > 0, groups)
    fitted = {*observations.labels, *other_labels}
    both = [label for label in linear.labels if label in fitted]
    if both and not observations.is_point_data:
        argument = "groups" if other_labels else "columns"
        raise InputError(
            f"{some(both)} is in both {option(argument)} and {option('covariates')}, "
            "so it would explain itself. Leave it out of one."
        )

    warn_if_by_period(linear.labels, observations)

    places = centres(frame) if settings.prior.on_centres else np.empty((len(frame), 0))
    region = Region(neighbours, observations.area, linear.standard, places)
    usable, reason = estimable_areas(region, settings)
    if len(left_out := frame.index[~usable]):
        warn(
            f"No estimate (NaN) for {counted(len(left_out), 'area')} with {reason}: "
            f"{some(left_out)}."
        )
    return region, linear, np.flatnonzero(usable)


def warn_if_stopped(kept: int, settings: Settings) -> bool:
    """Whether a chain that holds so many draws was cut short."""
    if is_short := kept < settings.draws:
        warn(
            f"Sampling was stopped early. The fit holds {kept:,} of the "
            f"{settings.draws:,} draws a chain that were asked for.",
            ConvergenceWarning,
        )
    return is_short


def _require_room_for_chains(observations: Observations, settings: Settings) -> None:
    # The sampler's own rates are held beside their calibrated copy.
    n_rows = len(settings.levels) + 2 * len(model_family(settings.model).quantities)
    # The blend, a candidate and the centre are held at once.
    n_chains = settings.chains * (
        2 * n_rows + 1 if settings.model == "auto" else n_rows
    )
    state = 32 * len(observations.values) + 128 * observations.n_areas + 4096
    require_memory(
        n_chains * (4 * settings.draws * (observations.n_areas + 32) + state),
        f"{counted(n_chains, 'chain')} of {counted(settings.draws, 'draw')} for "
        f"{counted(observations.n_areas, 'area')}",
        f"Use fewer {subject('draws')} or {subject('chains')}. To run longer, raise "
        f"{subject('thin')}, which takes no memory.",
    )
