"""The likelihood of counts: its state, and the order of its steps."""

from collections.abc import Sequence

import numpy as np

from spatial_quantile.sampler.lanes.variates import fill_normal
from spatial_quantile.sampler.lanes.vectors import LaneArray
from spatial_quantile.sampler.likelihoods.base import DataLanes, Likelihood
from spatial_quantile.sampler.likelihoods.counts import (
    joint_moves,
    log_rates,
    own_effects,
)
from spatial_quantile.sampler.likelihoods.counts.cells import gather_cells, tally
from spatial_quantile.sampler.likelihoods.counts.hidden import HiddenCounts
from spatial_quantile.sampler.problem import Chain

FIRST_DEVIATION, FIRST_SHARE_APART, FIRST_VARIATION = 0.3, 0.05, 0.2
# Stronger overrelaxation of the log rates would gain in the mean and lose in the tails.
OVERRELAXATION = -0.75
# θ moves with the log rates, so its costly draw is needed only for wide shapes.
FIELD_EVERY = 4


class CountLikelihood(Likelihood):
    """The estimand is each area's log rate. σ² stays at 1.

    A chain's `exposure` is each count's mean at a log rate of 0, and its `spread` the
    deviation of a weak prior that holds θ to 0. The prior's state must be one scale,
    by which its differences are divided.
    """

    def __init__(self, lanes: DataLanes, chains: Sequence[Chain]) -> None:
        super().__init__(lanes, chains)
        self.lanes, self.has_variation = lanes, True
        n, width = len(lanes.theta), len(chains)
        counts = lanes.values.values
        exposures = np.column_stack([np.asarray(chain.exposure) for chain in chains])
        trials = None if chains[0].trials is None else chains[0].trials[:, np.newaxis]
        cells, starts, rows = gather_cells(counts, exposures, lanes.area_start, trials)
        self.cells, self._hidden = (lanes.density, cells, starts), None
        if (bounds := chains[0].bounds) is not None:
            own = np.flatnonzero(np.isfinite(bounds[:, 0] + counts.sum(axis=1)))
            area = np.searchsorted(lanes.area_start, own, "right") - 1
            if len(own):
                self._hidden = HiddenCounts(counts[own], bounds[own], area, rows[own])
        self._tally = tally(
            list(counts.T), self._hidden.possible if self._hidden else ()
        )
        self.areas = LaneArray.full(n * own_effects.AREA_ROWS, width)
        self._spare = LaneArray.full(n * joint_moves.SPARE_ROWS, width)
        self._noise, self.estimand = LaneArray.full(n, width), LaneArray.full(n, width)
        self._has_repeats = LaneArray.full(1, width)
        first = [[FIRST_DEVIATION], [FIRST_SHARE_APART], [0.0], [FIRST_VARIATION]]
        self.scales = LaneArray.full(own_effects.SCALE_ROWS, width, first)
        self._updates = 0
        links = lanes.prior_operator.tocsc()
        self._links = (
            links.indptr.astype(np.int64),
            links.indices.astype(np.int64),
            links.data.astype(np.float64),
        )
        # That draw is also what moves the covariates' effects against the field.
        self.draws_field_every = 1 if len(lanes.effects) else FIELD_EVERY
        lanes.sigma2[0] = 1.0
        for lane, chain in enumerate(chains):
            self._start_lane(lane, chain)

    def _start_lane(self, lane: int, chain: Chain) -> None:
        n, seen = len(self.estimand), np.isfinite(chain.values)
        area = np.repeat(np.arange(n), np.diff(self.lanes.area_start))[seen]
        cases, expected = (
            np.bincount(area, np.asarray(entries)[seen], n)
            for entries in (chain.values, chain.exposure)
        )
        rough = np.log((cases + 1) / (expected + 1))
        if chain.trials is not None:
            odds, rest = np.asarray(chain.exposure), chain.trials - chain.values
            expected = np.bincount(area, (odds * (rest + 0.5))[seen], n)
            rough = np.log((cases + 1) / (expected + 1))
        self.estimand.values[:, lane] = self.lanes.theta.values[:, lane] = rough
        rows = self.areas.values[:, lane].reshape(n, -1)
        rows[:, own_effects.ROUGH_RATE] = rough
        rows[:, own_effects.ANCHOR] = np.asarray(chain.spread) ** -2
        # With one count an area, noise beyond Poisson's cannot be told from a rate.
        if (np.diff(area) == 0).any():
            self._has_repeats.values[0, lane] = 1
        else:
            least = joint_moves.VARIATION_PRIOR[1]
            self.scales.values[own_effects.VARIATION, lane] = least

    def start(self) -> None:
        own_effects.refresh(*self.cells, self.areas, self.estimand, self.scales)
        self._inform_field()

    def update(self, draw_scales: bool, carry: float) -> None:
        lanes, self._updates = self.lanes, self._updates + 1
        counts = (*self.cells, self.areas, self.estimand, self.scales)
        state = (lanes.streams, *counts, lanes.theta)
        fill_normal(lanes.streams, self._noise)
        field = lanes.unknowns, lanes.differences, lanes.prior_weights
        carry = carry and OVERRELAXATION
        log_rates.draw_log_rates(*state, *field, *self._links, self._noise, carry)
        if not carry:
            log_rates.walk_log_rates(*state)
        which = (
            self._updates % (len(lanes.effects) + 1)
            if self.has_effects
            else len(lanes.effects)
        )
        linear_part = (lanes.unknowns, lanes.effects, lanes.covariates, which)
        joint_moves.move_level(*state, self._spare, *linear_part)
        if draw_scales:
            prior = (lanes.prior_state, lanes.prior_weights, lanes.prior_rank)
            joint_moves.move_scales(*state, self._spare, lanes.unknowns, *prior)
            own_effects.draw_apart_scales(lanes.streams, *counts[3:], lanes.theta)
        varies = draw_scales and self.has_variation and self._has_repeats.values.any()
        if varies:
            joint_moves.draw_variation(
                lanes.streams, *counts, *self._tally, self._has_repeats
            )
        if self._hidden:
            self._hidden.draw(lanes.streams, *self.cells[:2], *counts[4:], self._tally)
        if varies or self._hidden:
            own_effects.refresh(*counts)
        self._inform_field()

    def _inform_field(self) -> None:
        out = (self.lanes.weights, self.lanes.linear)
        own_effects.inform_field(self.areas, self.estimand, self.scales, *out)
