"""The steps of a joint fit, from each group's columns to its draws."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from spatial_quantile.analysis.convergence import judge_groups
from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.analysis.groups import FittedGroups
from spatial_quantile.common.memory import require_memory
from spatial_quantile.common.options import subject
from spatial_quantile.common.progress import Callback, Progress
from spatial_quantile.data.groups.reading import read_groups
from spatial_quantile.data.observations import Observations, count_rows
from spatial_quantile.data.published.settling import Conventions
from spatial_quantile.errors import ConvergenceWarning, counted, noted_warnings, warn
from spatial_quantile.geometry.streets import with_lengths
from spatial_quantile.graph.neighbours import build_graph
from spatial_quantile.models.counts.groups import estimate_groups
from spatial_quantile.models.execution.engine import Engine
from spatial_quantile.models.settings import check_settings, model_family
from spatial_quantile.models.task import Task
from spatial_quantile.pipeline import find_region, warn_if_stopped


@dataclass(frozen=True)
class GroupPlan:
    """A joint fit that has passed every check. A dry run goes no further."""

    inputs: Inputs
    task: Task
    groups: dict[Hashable, Observations]
    screened: list[Observations]

    def run(self) -> FittedGroups:
        inputs, engine = self.inputs, self.task.engine
        with engine.progress:
            found = estimate_groups(
                inputs.family, self.task, [*self.groups.values()], self.screened
            )
            engine.progress.begin(1, until=1.0)
            engine.progress.advance(1)
        settings = replace(inputs.settings, thin=engine.thin, adapts=False)
        fits = FittedGroups(
            *(inputs.frame, inputs.observations, inputs.graph, settings, inputs.family),
            *((*self.groups,), found),
            seconds=engine.progress.seconds,
        )
        warn_if_stopped(found[0].log_rates.shape[1], settings)
        if not (verdict := judge_groups(fits)).converged:
            warn(verdict.words, ConvergenceWarning)
        return replace(fits, warnings=noted_warnings())


def plan_groups(
    frame: pd.DataFrame,
    groups: Any,
    *,
    per: Any,
    per_unit: float,
    withheld: Any,
    cumulative: bool | None,
    unlikely_zeros: str | None,
    graph: Any,
    k: int,
    snap: float | None,
    covariates: Any,
    cores: int | None,
    progress_bar: bool,
    callback: Callback | None,
    client: Any,
    **others: Any,
) -> GroupPlan:
    """Read and check all the arguments of `fit_groups`."""
    fixed = {"model": "counts", "order": 0, "tile_size": None}
    settings, family = (
        check_settings(count_rows(frame), **others | fixed),
        model_family("counts"),
    )
    engine = Engine(settings, cores, client, Progress(progress_bar, callback))
    frame = with_lengths(frame, per)
    said = Conventions(cumulative, unlikely_zeros, True, True, withheld)
    shown = read_groups(frame, groups, per, per_unit, said)
    require_memory(
        4 * settings.chains * settings.draws * len(frame) * (len(shown) + 8),
        f"{counted(settings.draws, 'draw')} for {counted(len(frame), 'area')} by "
        f"{counted(len(shown), 'group')}",
        f"Use fewer {subject('draws')}, or fewer groups.",
    )
    neighbours = build_graph(frame, graph, k, snap)
    screened = [
        family.screen(own.with_withheld(), frame.index) for own in shown.values()
    ]
    first, is_known = screened[0], np.zeros((len(frame), len(screened[0].labels)), bool)
    for own in screened:
        is_known[own.area, own.period] = True
    area, period = np.nonzero(is_known)
    ones = np.ones(len(area))
    cells = Observations(ones, ones, None, area, period, len(frame), first.labels)
    labels = [label for own in screened for label in own.labels]
    region, linear, kept = find_region(
        frame, cells, neighbours, covariates, settings, labels
    )
    inputs = Inputs(
        frame.copy(), next(iter(shown.values())), neighbours, settings, family
    )
    return GroupPlan(
        inputs, Task(region.part(kept)[0], kept, cells, linear, engine), shown, screened
    )
