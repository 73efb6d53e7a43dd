"""Everything that a series knows, for the analyses and outputs to work from."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.analysis.fitted import Inputs
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.period_covariates import Covariate
from spatial_quantile.data.timeline import Timeline
from spatial_quantile.models.families.base import Units
from spatial_quantile.models.series.future.forecaster import Forecaster
from spatial_quantile.models.series.model import draw_again
from spatial_quantile.models.series.panel import Array, make_panel
from spatial_quantile.models.series.past.paths import Paths
from spatial_quantile.models.series.regression import Regression, regress
from spatial_quantile.sampler.runner import spare_workers

# The names of an estimate and of its interval's ends, after that of their quantity.
ENDINGS = ("", "_lo", "_hi")
Columns = dict[str, Any]
# Periods are summarised in threads, of which only the first may draw the paths again.
_REDRAWING = threading.Lock()


@dataclass(frozen=True)
class Origin:
    """A forecaster that has seen the periods before `place`, and its units."""

    place: int
    forecaster: Forecaster
    centre: float
    scale: float

    def units(self, series: "FittedSeries", exposure: Array) -> Units:
        own = series.observations
        return Units(own.transform, own.per_unit, exposure, self.centre, self.scale)


@dataclass(frozen=True)
class FittedSeries(Inputs):
    """The state behind a `SeriesFit`."""

    timeline: Timeline
    paths: Paths
    forecaster: Forecaster
    regression: Regression | None = None
    # The constants were learnt on so many periods. `update` may have added more.
    n_learnt: int = 0
    # After `update`: the forecaster that the last period was news to.
    previous: Origin | None = None
    # The flags that said which of a file's rows count, which later files need too.
    selection: tuple[str, ...] = ()
    # Once it has been saved: what `summarise_periods` gave, and each `answer` given.
    summaries: dict[str, Array] | None = None
    answers: dict[str, Columns] = field(default_factory=dict)

    @property
    def drawn(self) -> Paths:
        """The paths with their draws, which a large series' file leaves out."""
        if self.paths.has_draws:
            return self.paths
        with _REDRAWING:
            return self._redrawn

    @cached_property
    def _redrawn(self) -> Paths:
        parts = self.observations, self.timeline, self.graph, self.family
        panel = make_panel(*parts, None, (self.paths.centre, self.paths.scale))
        panel, _ = regress(panel, self.covariates)
        return draw_again(panel, self.settings, self.paths.learnt, spare_workers())

    @property
    def known_summaries(self) -> dict[str, Array]:
        """Those that were saved or have been worked out, or else none."""
        return self.summaries or self._known.get("summaries", {})

    def answer(self, question: tuple[Any, ...], work: Callable[[], Columns]) -> Columns:
        """As `once`, for columns by area that a saved series goes on giving."""
        key = " ".join(map(str, question))
        return self.answers.get(key) or self.once(("answer", key), work)

    @property
    def recent_answers(self) -> dict[str, Columns]:
        return {
            question[1]: own
            for question, own in self._known.items()
            if isinstance(question, tuple) and question[0] == "answer"
        }

    @property
    def periods(self) -> Timeline:
        return self.timeline

    @property
    def has_model(self) -> bool:
        return self.forecaster.learnt is not None

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return tuple(self.regression.covariates) if self.regression else ()

    @property
    def is_ratio(self) -> bool:
        """Whether its changes are ratios, and not differences."""
        return self.family.has_log_link(self.observations.transform)

    @property
    def next_origin(self) -> Origin:
        paths = self.paths
        return Origin(self.last + 1, self.forecaster, paths.centre, paths.scale)

    def units(self, exposure: Array) -> Units:
        return self.next_origin.units(self, exposure)

    @property
    def last(self) -> int:
        return len(self.timeline.names) - 1

    @cached_property
    def exposure(self) -> Array:
        """Areas by periods, with the nearest known one where there is none."""
        return self.timeline.exposure(self.observations.with_withheld())

    @cached_property
    def observed(self) -> Array:
        """Areas by periods, in the user's units."""
        return self.timeline.table(self.observations, self.observations.rates)

    @cached_property
    def has_estimate(self) -> NDArray[np.bool_]:
        return self.graph.linked_to(np.flatnonzero(self.observations.n_known))

    def before(self, place: int) -> Observations:
        """The observations of earlier periods, with those that are withheld."""
        known = self.observations.with_withheld()
        places = np.array(self.timeline.places)[known.period]
        return known.take(np.flatnonzero(places < place))

    def place(self, period: Any, argument: str = "period") -> int:
        return self.timeline.place(period, self.observations.labels, argument)
