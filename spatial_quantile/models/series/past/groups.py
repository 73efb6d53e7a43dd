"""The ways in which areas move together: as regions, and as the highest of the map."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from spatial_quantile.common.progress import Workers
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.regions import count_scales
from spatial_quantile.models.series import pooling
from spatial_quantile.models.series.baseline import Baseline, Evidence, weigh
from spatial_quantile.models.series.learning import Learnt
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.past.regions import Regional, draw_regions

# So many of the highest areas are also grouped by rank, as a programme would pick them.
HIGHEST_SHARE, MOST_HIGHEST = 0.15, 400
# The cuts of the map, and the draws for each, from which the regions' mean is taken.
MEAN_SHAPE = (8, 8)
DRAWS_A_CUT, MOST_CUTS = 20, 16
# Regions never quite match the areas that stepped, so they find too small a step. Where
# they agree on one, later fits take it for this many times as large in variance.
STEP_FREEDOM, STEP_WIDTH = 60.0, 2.0
# A region's level may lie this share of an area's own deviation from its areas'.
REGIONAL_LEVEL = 0.25
# The variance of a region's level while its moves are sought. Were it held to its
# areas', a region with no events would seem to have started high and then leapt down.
FREE_LEVEL = 2.0


class Grouping(NamedTuple):
    """Some of the areas, with links between those that may move together."""

    areas: Array
    graph: AreaGraph
    # Whether the areas were chosen by their levels, which then say nothing more.
    is_ranked: bool = False


def list_groupings(panel: Panel, baseline: Baseline) -> list[Grouping]:
    totals = baseline.levels + panel.offset.mean(axis=1)
    totals = np.where(baseline.weights > 0, totals, -np.inf)
    n_highest = int(min(HIGHEST_SHARE * panel.n_areas, MOST_HIGHEST))
    in_turn = np.arange(n_highest - 1)[:, np.newaxis] + [0, 1]
    highest = np.argsort(-totals, kind="stable")[:n_highest]
    every = [
        Grouping(np.arange(panel.n_areas), panel.graph),
        Grouping(highest, AreaGraph.from_links(in_turn, n_highest, "rank"), True),
    ]
    return [one for one in every if count_scales(len(one.areas))]


@dataclass
class Groups:
    """Fits the groups' paths. `learnt` has each grouping's constants, by scale."""

    panel: Panel
    groupings: list[Grouping]
    learnt: list[list[Learnt]]
    workers: Workers
    # For each grouping, by cell: how freely its groups may step there.
    freedom: list[Array] = field(default_factory=list)

    def find_mean(self, links: Array, noise: Array) -> Array:
        """What the groups add to the links. It leaves each area's level as it is."""
        mean, rng = np.zeros(links.shape, np.float32), np.random.default_rng(0)
        around = pooling.around(self.panel.n_periods, STEP_WIDTH)
        usual_step, _ = self.panel.family.priors.sizes["step"]
        for (areas, graph, _), learnt in zip(self.groupings, self.learnt, strict=False):
            freedom = np.zeros((len(areas), self.panel.n_periods), np.float32)
            # The second round only takes the steps of the first further.
            for is_first in True, False:
                evidence = self._weigh(links + mean, noise, areas)
                freedom[:, 0] = FREE_LEVEL
                parts = graph, evidence, freedom, learnt, MEAN_SHAPE, rng, self.workers
                found = draw_regions(*parts, drifts=is_first)
                own = found.by_area(found.draws.mean(axis=2))
                mean[areas] += _centred(own, evidence.weight)
                if is_first:
                    steps = found.by_area(found.steps)
                    freedom += STEP_FREEDOM * np.abs(steps * around(steps))
                    freedom += found.by_area(found.squares)
                    freedom.clip(max=usual_step**2, out=freedom)
            self.freedom.append(freedom)
        return mean

    def draw(
        self,
        links: Array,
        noise: Array,
        steps: Array,
        level_variance: float,
        n_draws: int,
        rng: np.random.Generator,
    ) -> list[tuple[Array, Regional]]:
        """Each grouping's areas, and draws of what the links leave to its groups."""
        n_cuts, drawn = int(np.clip(n_draws // DRAWS_A_CUT, 1, MOST_CUTS)), []
        every = zip(self.groupings, self.learnt, self.freedom, strict=False)
        for (areas, graph, is_ranked), learnt, freedom in every:
            evidence = self._weigh(links, noise, areas)
            freedom[:, 0] = level_variance * (1 if is_ranked else REGIONAL_LEVEL**2)
            shape = n_cuts, -(-n_draws // n_cuts)
            parts = graph, evidence, freedom, learnt, shape, rng, self.workers
            found = draw_regions(*parts, steps=steps[areas])
            if is_ranked:
                found.draws[:] -= found.draws.mean(axis=1, keepdims=True)
            links[areas] += found.by_area(found.draws.mean(axis=2))
            drawn.append((areas, found))
        return drawn

    def _weigh(self, links: Array, noise: Array, areas: Array) -> Evidence:
        found = weigh(self.panel.take(areas), links[areas], noise[areas])
        return found.clipped()


def _centred(paths: Array, weight: Array) -> Array:
    return paths - np.average(paths, 1, weight + 1e-30, keepdims=True)
