"""What an area's path may borrow from its neighbours and its other periods.

No predictor for an area and period holds that cell's own value. For a forecast, none
holds a later one either. How much each counts for is fitted to the panel.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from spatial_quantile.models.series import pooling
from spatial_quantile.models.series.baseline import Baseline, Evidence, weigh
from spatial_quantile.models.series.panel import Array, Panel

Tables = dict[str, Array]

# How much of a past period's surprise is still counted one period later.
MEMORIES = {"last": 0.1, "recent": 0.6, "slow": 0.88}
LEAST_PERIODS_FOR_SLOW = 24
# The running level remembers about this many periods, or two cycles.
LEVEL_PERIODS = 10
# A pooled ratio of counts is shrunk by this many half cases.
SHRINKAGE = 4.0
# Levels beyond this many deviations are peaks, which say less of their neighbours.
PEAK = 1.5
# An area's own moves count for half once there are this many.
HALF_TRUSTED_MOVES = 3.0
FEW_EVENTS = 10
# The shares of the areas between which a level's normal score is interpolated.
LEVEL_SHARES = np.linspace(0.005, 0.995, 45)


@dataclass(frozen=True)
class Predictors:
    """Tables by name, each areas by periods or broadcasting to that."""

    # The map's effect, and any log exposure.
    known: Array
    # Added to the path. Those whose names begin with "season" repeat each cycle.
    offset: Tables
    # Added to the logarithms of the noise and the drift.
    spread: Tables
    # Each has one column, and is in units of `level_spread`.
    start: Tables
    level_spread: float
    # The neighbours' chances of a step up, and down.
    stepping: Tables = field(default_factory=dict)

    @staticmethod
    def stack(parts: Sequence["Predictors"]) -> "Predictors":
        """One with the rows of them all."""

        def stacked(every: Sequence[Tables]) -> Tables:
            return {n: np.concatenate([own[n] for own in every]) for n in every[0]}

        groups = ((own.offset, own.spread, own.start, own.stepping) for own in parts)
        offset, spread, start, stepping = map(stacked, zip(*groups, strict=True))
        known = np.concatenate([own.known for own in parts])
        return Predictors(known, offset, spread, start, parts[0].level_spread, stepping)

    def take(self, rows: Array | slice) -> "Predictors":
        def chosen(tables: Tables) -> Tables:
            return {
                name: np.asarray(cells[rows], dtype=float)
                for name, cells in tables.items()
            }

        offset, spread, start, stepping = map(
            chosen, (self.offset, self.spread, self.start, self.stepping)
        )
        return Predictors(
            self.known[rows], offset, spread, start, self.level_spread, stepping
        )


class PredictorBuilder:
    """Makes the predictors of one panel, given its baseline and the map's effects.

    If the panel is only the end of a series, the `whole` one's give the seasons and the
    spread, since it knows them better.
    """

    def __init__(
        self,
        panel: Panel,
        baseline: Baseline,
        effects: Array,
        whole: Predictors | None = None,
        norms: dict[str, Any] | None = None,
    ) -> None:
        self.whole, self._norms = whole, {} if norms is None else norms
        self.panel, self.baseline, self.effects = panel, baseline, effects
        self._sums: dict[str, pooling.Sum] = {}
        seen, least = baseline.levels[baseline.weights > 0], panel.family.priors
        self.centre: float = self._norm("centre", lambda: float(np.median(seen)))
        self.level_spread: float = self._norm(
            "spread", lambda: max(float(seen.std()), least.least_level_spread)
        )

    def on_same_map(self, *arguments: Any) -> "PredictorBuilder":
        """Another builder, which need not find the neighbourhoods again."""
        builder = PredictorBuilder(*arguments)
        builder._sums = self._sums
        return builder

    def part(self, areas: Array) -> "PredictorBuilder":
        """For some of the areas, with predictors in the same units as any other part's.

        The first part to make a predictor sets its units, so that is to be the pilot.
        """
        panel = replace(self.panel.take(areas), graph=self.panel.graph.subgraph(areas))
        baseline = self.baseline.take(areas)
        return PredictorBuilder(panel, baseline, self.effects, norms=self._norms)

    @property
    def sums(self) -> dict[str, pooling.Sum]:
        if not self._sums:
            self._sums.update(pooling.neighbourhoods(self.panel.graph))
        return self._sums

    def for_smoothing(
        self, known: Array | float = 0.0, chances: Tables | None = None
    ) -> Predictors:
        """`known` is beside the levels, and `chances` are of steps up and down."""
        panel, levels = self.panel, self.baseline.levels[:, np.newaxis]
        stepping = {}
        if chances is not None:
            about = pooling.around(panel.n_periods, 0.7)
            n_near = np.maximum(panel.graph.degrees, 1)[:, np.newaxis]
            stepping = {
                way: (about(self.sums["near"](chance)) / n_near).astype(np.float32)
                for way, chance in chances.items()
            }
        if self.whole:
            offset, spread = (
                {name: cells[:, -panel.n_periods :] for name, cells in tables.items()}
                for tables in (self.whole.offset, self.whole.spread)
            )
            return self._gather(offset, spread, stepping)
        evidence = self._weigh(levels + known, "moves")
        offset = self._seasons(past_only=False)
        # By the neighbours' levels, since an area's own would give its values away.
        offset["loading"] = self._loading(self._start["near"])
        # A move into a period, or out of it, holds that period's value.
        others = pooling.over_periods(
            panel.n_periods, lambda lag: (lag < -1) | (lag > 0)
        )
        spread = self._spread(levels, evidence, others)
        return self._gather(offset, spread, stepping)

    def for_forecasts(self) -> Predictors:
        n_periods = self.panel.n_periods
        evidence = self._weigh(self.running_level(0), "moves")
        offset = self._seasons(past_only=True)
        for name, cells in list(offset.items()):
            offset[f"last {name}"] = np.pad(cells[:, :-1], ((0, 0), (1, 0)))
        for when, memory in MEMORIES.items():
            if when == "slow" and n_periods < LEAST_PERIODS_FOR_SLOW:
                continue
            own = evidence.summed(pooling.fading(n_periods, memory, 1))
            offset[f"own {when}"] = _deviation(own)
            for name, add_up in self.sums.items():
                offset[f"{name} {when}"] = _deviation(own.summed(add_up))
        before = self.running_level(1)
        offset["loading"] = self._loading(self._standard(before))
        spread = self._spread(
            before, evidence, pooling.fading(n_periods, self._memory, 1)
        )
        return self._gather(offset, spread, {})

    def running_level(self, first_lag: int) -> Array:
        """Each area's level by the periods from `first_lag` before each."""
        guess = self.centre + self.level_spread * self._start["near"]
        add_up = pooling.fading(self.panel.n_periods, self._memory, first_lag)
        evidence = weigh(self.panel, self.effects + guess, self.baseline.noise)
        return guess + evidence.summed(add_up).deviation(2.0)

    def loadings(self, period: int) -> Array:
        """What the predictor ``loading`` gains for each unit that the map moves."""
        return self._standard(self.running_level(1)[:, period])

    @property
    def _memory(self) -> float:
        return 1 - 1 / max(LEVEL_PERIODS, 2 * (self.panel.season or 0))

    def _gather(self, offset: Tables, spread: Tables, stepping: Tables) -> Predictors:
        known = self.effects + self.panel.offset + self.centre
        return Predictors(
            known, offset, spread, self._start, self.level_spread, stepping
        )

    def _norm(self, name: str, find: Callable[[], Any]) -> Any:
        """A figure that is taken over all areas, and so is shared by all parts."""
        if name not in self._norms:
            self._norms[name] = find()
        return self._norms[name]

    def _scores(self, name: str, cells: Array) -> Array:
        """Standard scores by the observed cells, and 0 if those are all alike."""
        seen = self.panel.observed
        cells = np.broadcast_to(cells, seen.shape)
        mean, sd = self._norm(name, lambda: (cells[seen].mean(), cells[seen].std()))
        if sd < 1e-9:
            return np.zeros((len(seen), 1))
        return ((cells - mean) / max(sd, 0.3)).clip(-4, 4)

    def _weigh(self, levels: Array, purpose: str) -> Evidence:
        found = weigh(self.panel, self.effects + levels, self.baseline.noise)
        if not found.family.priors.noise_sets_scale:
            return found
        # A wild value must not become its neighbours' trend.
        limit = self._norm(
            f"limit for {purpose}",
            lambda: 2 * np.quantile(np.abs(found.excess[self.panel.observed]), 0.98),
        )
        return found._replace(excess=found.excess.clip(-limit, limit))

    def _standard(self, levels: Array) -> Array:
        return ((levels - self.centre) / self.level_spread).clip(-8, 8)

    def _loading(self, standard_levels: Array) -> Array:
        """High areas may follow the map's moves more, or less, than low ones."""
        moves = np.diff(self.effects, prepend=self.effects[0])
        return np.cumsum(standard_levels * moves, axis=1).astype(np.float32)

    def _seasons(self, past_only: bool) -> Tables:
        panel = self.panel
        if not panel.season:
            return {}
        levels = self.baseline.levels[:, np.newaxis]
        whole = weigh(panel, self.effects + levels, self.baseline.noise)
        cycle = whole.summed(pooling.one_cycle(panel.n_periods, panel.season))
        own = self._weigh(levels + cycle.deviation(), "seasons").summed(
            pooling.same_season(panel.n_periods, panel.season, past_only)
        )
        # The level holds the value too, which tells where there are few events.
        weights, few = (
            self.baseline.weights[:, np.newaxis],
            FEW_EVENTS * panel.family.priors.least_weight,
        )
        return {"season own": _deviation(own) * (weights > 2 * few)} | {
            f"season {name}": _deviation(own.summed(add_up))
            for name, add_up in self.sums.items()
        }

    def _spread(self, levels: Array, evidence: Evidence, add_up: pooling.Sum) -> Tables:
        panel, seen = self.panel, self.panel.observed
        is_move = np.pad(seen[:, 1:] & seen[:, :-1], ((0, 0), (1, 0)))
        moves = np.abs(np.diff(evidence.residuals(), axis=1, prepend=0))
        # The mean of square roots is nearly as exact as that of squares, and resists.
        roots = np.sqrt(moves + panel.family.priors.least_move) * is_move
        usual = self._norm(
            "usual move", lambda: roots.sum() / is_move.sum() if is_move.any() else 1.0
        )
        total, count = add_up(roots / usual), add_up(is_move * 1.0)
        if is_scaled := panel.family.priors.noise_sets_scale:
            among = self.baseline.levels[seen.any(axis=1)]
            marks = self._norm("level", lambda: np.quantile(among, LEVEL_SHARES))
            height = np.interp(levels, marks, ndtri(LEVEL_SHARES))
        else:
            # Among areas with few events, their own level would give each one away.
            least = np.log(FEW_EVENTS / panel.n_periods) - np.mean(self.effects)
            height = self._scores("level", np.maximum(levels + panel.offset, least))
        found = {
            "own moves": _log_size(total, count),
            "near moves": _log_size(*map(self.sums["wide"], (total, count))),
            "level": height,
            "exposure": self._scores("exposure", panel.log_exposure),
            "map": self._scores("map", self.effects),
        }
        if is_scaled and not panel.season:
            # With no season it would be a trend in the noise, fitted to few periods.
            del found["map"]
        names = self._norm("spreads", lambda: [n for n in found if found[n].any()])
        return {name: found[name].astype(np.float32) for name in names}

    @cached_property
    def _start(self) -> Tables:
        baseline = self.baseline
        levels = self._standard(baseline.levels)[:, np.newaxis]
        # An area with many values counts for 1, and one with next to none for 0.
        information = baseline.weights[:, np.newaxis] * (self.level_spread / 2) ** 2
        trust, usual = information / (1 + information), levels.clip(-PEAK, PEAK)
        near, wide = self.sums["near"], self.sums["wide"]
        exposure = self._scores("exposure", self.panel.log_exposure)
        return {
            "near": near(trust * usual) / (near(trust) + 0.3),
            "wide": wide(trust * usual) / (wide(trust) + 0.3),
            "peaks": near(trust * (levels - usual)) / (near(trust) + 0.3),
            "size": exposure.mean(axis=1, keepdims=True),
            "alone": 1 / (1 + near(trust)),
        }


def _deviation(evidence: Evidence) -> Array:
    return evidence.deviation(SHRINKAGE).astype(np.float32)


def _log_size(total: Array, count: Array) -> Array:
    mean = np.divide(total, count, out=np.ones(total.shape), where=count > 1e-9)
    return 2 * np.log(mean) * count / (count + HALF_TRUSTED_MOVES)
