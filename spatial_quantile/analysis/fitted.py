"""Everything that a fit knows, and the one way to make it from draws and areas."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd

from spatial_quantile.analysis.summaries import Estimate, column_names, summarise
from spatial_quantile.common.arguments import finite_number, one_of, probability
from spatial_quantile.common.levels import level_name
from spatial_quantile.common.options import option
from spatial_quantile.common.progress import Progress, Workers
from spatial_quantile.data.attach.columns import attach_results, beside_users
from spatial_quantile.data.guessing import weigh_table
from spatial_quantile.data.observations import Observations
from spatial_quantile.data.timeline import Timeline, quiet_timeline
from spatial_quantile.data.transforms import to_fitted
from spatial_quantile.errors import InputError, some
from spatial_quantile.geometry.names import place_names
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.models.draws import (
    RATE,
    RELIABILITY,
    CountDraws,
    Draws,
    ShareDraws,
)
from spatial_quantile.models.posterior import (
    RANGE_COLUMNS,
    Posterior,
    Run,
    SeriesPeriod,
)
from spatial_quantile.models.settings import Settings
from spatial_quantile.version import VERSION

if TYPE_CHECKING:
    from spatial_quantile.models.families.base import Family

Result = TypeVar("Result")

SCALES = ("data", "fitted")
MOST_REMEMBERED = 32


@dataclass(frozen=True)
class Inputs:
    """The areas that a result is about, and how they were fitted."""

    # A private copy of the user's.
    frame: pd.DataFrame
    observations: Observations
    graph: AreaGraph
    settings: Settings
    family: "Family"
    seconds: float = field(default=0.0, kw_only=True)
    version: str = field(default=VERSION, kw_only=True)
    # Those that were given while the data were read and fitted, for the briefing.
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    _known: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def periods(self) -> Timeline:
        return self.once("periods", lambda: quiet_timeline(self.observations.labels))

    @property
    def place_names(self) -> list[str]:
        return self.once("names", lambda: place_names(self.frame))

    @property
    def has_exposure(self) -> np.ndarray:
        """A park has no people, and so no events to expect, whatever its rate."""
        own = self.observations
        return ~np.isnan(own.latest_or_one) | (own.n_known > 0)

    @property
    def middle(self) -> float | None:
        """1 for a ratio, and for counts over those that were expected."""
        own = self.observations
        is_size = "km" in str(own.per).casefold()
        if self.family.holds_events and own.exposure is not None and not is_size:
            ratio = own.raw.sum() / max(own.exposure.sum(), 1e-300)
            is_named = "expect" in str(own.per).casefold()
            if own.per_unit == 1 and (is_named or 0.8 < ratio < 1.25):
                return 1.0
        return self.family.middle

    @property
    def is_of_counts(self) -> bool:
        """Whether the values are numbers of events, even if the model is not told."""
        own, family = self.observations, self.family
        if not family.is_transformed or own.is_point_data:
            return bool(family.totals) and not own.is_point_data
        table, has_per = own.table(own.raw), own.per is not None
        return self.once(
            "of counts", lambda: weigh_table(table, own.labels, has_per).seem_events
        )

    def changed(self, **parts: Any) -> "Inputs":
        """The same, with other areas or settings, and none of a subclass's results."""
        own = {one.name: getattr(self, one.name) for one in fields(Inputs) if one.init}
        return Inputs(**own | parts)

    def once(self, question: Hashable, work: Callable[[], Result]) -> Result:
        """Remember an answer that several outputs need. It must not be changed."""
        if question not in self._known:
            if len(self._known) >= MOST_REMEMBERED:
                self._known.clear()
            return self._known.setdefault(question, work())
        return self._known[question]


@dataclass(frozen=True)
class Fitted(Inputs):
    """The state behind a `QuantileFit`. Its quantities go by name, such as ``q90``."""

    draws: dict[str, Draws]
    origin: Run | SeriesPeriod
    estimates: dict[str, Estimate]

    @property
    def level_names(self) -> list[str]:
        return [*map(level_name, self.settings.levels)]

    @property
    def main_name(self) -> str:
        """What areas are compared by: the rate, or else the highest level."""
        return RATE if RATE in self.draws else self.level_names[-1]

    def name(self, p: Any, default: str | None = None) -> str:
        """Of a fitted level or of ``"rate"``; by default, of the highest level."""
        levels = self.settings.levels
        if p is None:
            return default or self.level_names[-1]
        if isinstance(p, str) and p == RATE:
            if RATE not in self.draws:
                raise InputError(
                    f"Only {option('model', 'counts')} gives a rate. Fit again with it."
                )
            return RATE
        if probability("p", p) not in levels:
            raise InputError(
                f"{option('p', p)} was not fitted. Use one of {some(levels, 20)}, or "
                "fit again with it."
            )
        return level_name(probability("p", p))

    def estimate(self, name: str, scale: str = "data") -> np.ndarray:
        return self.draws[name].convert(self.estimates[name].mean, scale)

    def diagnostics(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """R-hat and the effective draws. For independent draws, 1 and their number."""
        found = self.estimates[name]
        if found.rhat is not None and found.ess is not None:
            return found.rhat.copy(), found.ess.copy()
        ones = np.where(np.isnan(found.mean), np.nan, 1)
        return ones, ones * self.draws[name].stored[..., 0].size

    def columns(self, scale: str = "data") -> dict[str, np.ndarray]:
        """The result columns by name."""
        is_data, columns = one_of("scale", scale, SCALES) == "data", list[np.ndarray]()
        for name, found in self.estimates.items():
            for own in found.mean, found.lo, found.hi:
                columns.append(self.draws[name].convert(own, scale))
            columns.append((found.data_sd if is_data else found.sd).copy())
            columns += self.diagnostics(name)
        columns.append(self.observations.n_known)
        named = dict(zip(column_names(self.estimates), columns, strict=True))
        totals = self.once("totals", lambda: self.family.find_totals(self.draws))
        for name, own in zip(self.family.totals, totals, strict=True):
            named[name] = np.where(self.has_exposure, own, np.nan)
        if RATE in self.draws:
            named[RELIABILITY] = self._reliability()
        if isinstance(self.origin, SeriesPeriod) and self.origin.ends is not None:
            transform = None if is_data else self.observations.transform
            ends = to_fitted(self.origin.ends.copy(), transform)
            named |= dict(zip(RANGE_COLUMNS, ends, strict=True))
        return named

    def count_range(self) -> np.ndarray:
        """A forecast's range to expect, as numbers of events."""
        first = cast(CountDraws, self.draws[self.level_names[0]])
        ends = np.asarray(cast(SeriesPeriod, self.origin).ends)
        counts = np.round(ends * first.exposure / first.unit)
        return np.where(self.has_exposure, counts, np.nan)

    def _reliability(self) -> np.ndarray:
        """The rate over its interval's width. A share goes by its rarer outcome."""
        found, draws = self.estimates[RATE], self.draws[RATE]
        size = found.mean
        if isinstance(draws, ShareDraws):
            size = np.minimum(size, draws.unit - size)
        return size / np.where(found.hi > found.lo, found.hi - found.lo, np.nan)

    def columns_beside_input(self, scale: str = "data") -> dict[str, np.ndarray]:
        yielding = *self.family.totals, RELIABILITY, *RANGE_COLUMNS
        return beside_users(self.frame, self.columns(scale), yielding)

    def exceedance(self, threshold: Any, name: str, low: bool = False) -> np.ndarray:
        """Each area's probability of lying above a threshold, or if `low` below it."""
        if low:
            # A draw equal to the threshold does not lie below it.
            limit = np.nextafter(finite_number("threshold", threshold), -np.inf)
            return 1 - self.exceedance(limit, name)
        limit, draws = finite_number("threshold", threshold), self.draws[name]
        limits = np.full(len(self.frame), limit)
        return self.once((name, limit), lambda: draws.exceedance(limits)).copy()

    def to_frame(self, scale: str = "data") -> pd.DataFrame:
        """A copy of the input with the result columns attached."""
        return attach_results(
            self.frame, pd.DataFrame(self.columns_beside_input(scale))
        )


def make_fit(
    inputs: Inputs,
    posterior: Posterior,
    workers: Workers | None = None,
    known: Mapping[str, np.ndarray] | None = None,
    deviations: bool = True,
    intervals: Mapping[str, Any] | None = None,
) -> Fitted:
    """Summarise any draws that have an entry for each of the areas."""
    workers = workers or Workers(1, Progress())
    return Fitted(
        *(inputs.frame, inputs.observations, inputs.graph, inputs.settings),
        *(inputs.family, posterior.draws, posterior.origin),
        summarise(
            posterior,
            inputs.settings,
            workers,
            known or {},
            deviations,
            intervals or {},
        ),
        seconds=inputs.seconds,
        version=inputs.version,
        warnings=inputs.warnings,
    )
