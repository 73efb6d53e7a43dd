"""How regions move together: a path for each, at several scales, with steps of its own.

The map is cut into regions at random, many times over, so that no border is favoured.
Each region's pooled values are followed as an area's are, about the path of the larger
region that holds it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit, logit

from spatial_quantile.common.progress import Workers
from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.regions import Labels, nested_regions
from spatial_quantile.models.families.base import Family
from spatial_quantile.models.series.baseline import Evidence
from spatial_quantile.models.series.constants import MOST_CHANCE, Priors
from spatial_quantile.models.series.learning import Learnt, find_mode
from spatial_quantile.models.series.panel import Array
from spatial_quantile.sampler.paths.adjustments import absorb
from spatial_quantile.sampler.paths.backward import sample_paths
from spatial_quantile.sampler.paths.moves import PathModel

# In an area's own usual step: a region's noise, its drift over the whole series, and
# its step. Each is a median, with the deviation of its logarithm.
SIZES = {"noise": (0.04, 1.0), "drift": (0.15, 0.8), "step": (0.5, 0.25)}
# A step's chance in each direction over the whole series, and the deviation of that. It
# is held high, since a quiet past says little of what a new programme may do.
STEP_CHANCE, STEP_CHANCE_SPREAD, OUTLIERS = 0.1, 0.35, 0.002
# A region's values can be told from a change of many sizes by so few hypotheses.
N_COMPONENTS = 3
LEARNING_CELLS, DRAWS_A_BLOCK = 6_000, 500_000
# More draws than this are held in half precision, which is still far finer than they
# vary.
MOST_IN_SINGLE_PRECISION = 50_000_000


class Regional(NamedTuple):
    """Draws for the smallest regions of all the cuts, with those that hold them."""

    # Cuts by areas: the row of each area's region.
    rows: Labels
    # Regions by periods by the draws of one cut.
    draws: Array
    # Regions by periods: the mean step, and the mean squared one.
    steps: Array
    squares: Array

    def by_area(self, table: Array) -> Array:
        """The mean over the cuts of a table by region."""
        table = table.astype(np.float32, copy=False)
        return np.divide(sum(table[rows] for rows in self.rows), len(self.rows))

    def draws_for(self, areas: Any, n_draws: int) -> Array:
        """Areas by periods by draws."""
        parts = [self.draws[rows[areas]] for rows in self.rows]
        return np.concatenate(parts, axis=2, dtype=np.float32)[..., :n_draws]


@dataclass(frozen=True)
class _Scale:
    """The regions of one size. Arrays are regions by periods."""

    family: Family
    values: Array
    offset: Array
    noise: Array
    # The variance that is added to the drift's; in the first period, the start's.
    freedom: Array

    def take(self, rows: slice) -> "_Scale":
        tables = self.values, self.offset, self.noise, self.freedom
        return _Scale(self.family, *(table[rows] for table in tables))

    def model(self, constants: dict[str, Any]) -> PathModel:
        def full(cells: Array | float) -> Array:
            return np.broadcast_to(cells, self.values.shape).astype(float, order="C")

        drift = full(np.sqrt(np.exp(2 * constants["drift"]) + self.freedom))
        noise = np.sqrt(self.noise**2 + np.exp(2 * constants["noise"]))
        chance = MOST_CHANCE * expit(constants["steps"])
        tables = self.values, self.offset, noise, drift, np.exp(constants["step"])
        start = np.stack(np.broadcast_arrays(1.0, 0.0, drift[:, :1] ** 2), axis=-1)
        parts: Any = *map(full, (*tables, chance, chance)), start
        return PathModel(*parts, OUTLIERS, self.family.density)  # type: ignore[call-arg]


def draw_regions(
    graph: AreaGraph,
    evidence: Evidence,
    freedom: Array,
    learnt: list[Learnt],
    shape: tuple[int, int],
    rng: np.random.Generator,
    workers: Workers,
    *,
    steps: Array | None = None,
    drifts: bool = True,
) -> Regional:
    """Draw the regions' paths, in a `shape` of so many cuts by so many draws.

    `freedom` is by cell: the variance of the start, and what is added to each later
    move's. The square of the mean of a region's own `steps` is added too. The constants
    of any scale that `learnt` lacks are found, and added to it.
    """
    (n_cuts, n_draws), n_periods = shape, freedom.shape[1]
    scales = _stack([nested_regions(graph, rng) for _ in range(n_cuts)])
    adders = [_adder(scales[0][0], np.tile(np.arange(graph.n_areas), n_cuts))]
    for labels, _ in scales[1:]:
        adders.append(_adder(labels, np.arange(len(labels))) @ adders[-1])
    holders = [*(labels for labels, _ in scales[1:]), np.zeros_like(scales[-1][1])]
    shapes = (1, n_periods, n_draws), (1, n_periods), (1, n_periods)
    above = [np.zeros(own, np.float32) for own in shapes]
    downwards = [*zip(adders, holders, scales, strict=True)][::-1]
    for number, (adder, holder, (_, cut)) in enumerate(downwards):
        family, sizes = evidence.family, adder.sum(axis=1)[:, np.newaxis]
        values, offset, noise = family.pooled(*evidence.summed(adder.__matmul__)[:2])
        added = adder @ freedom / sizes
        added += 0 if steps is None else (adder @ steps / sizes) ** 2
        scale = _Scale(
            family, values, offset + above[0].mean(axis=2)[holder], noise, added
        )
        if number == len(learnt):
            learnt.append(_learn(scale, n_cuts, workers))
        # Each cut has constants of its own, to include their uncertainty.
        variants = learnt[number].variants(-(-n_cuts // 2))
        constants = {
            name: np.array([one[name] for one in variants])[cut, np.newaxis]
            for name in variants[0]
        }
        constants["drift"] -= 0 if drifts else 5
        above = _draw(scale, constants, above, holder, rng, workers)
    return Regional(scales[0][0].reshape(n_cuts, -1), *above)


def _stack(cuts: Sequence[list[Labels]]) -> list[tuple[Labels, Labels]]:
    """Number the regions of all cuts together. Each scale also has their cuts."""
    stacked = []
    for labels in zip(*cuts, strict=True):
        sizes = [own.max() + 1 for own in labels]
        together = np.concatenate([*map(np.add, labels, np.cumsum([0, *sizes]))])
        stacked.append((together, np.repeat(np.arange(len(cuts)), sizes)))
    return stacked


def _adder(regions: Labels, members: Labels) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(regions), np.float32), (regions, members)))


def _learn(scale: _Scale, n_cuts: int, workers: Workers) -> Learnt:
    (n_regions, n_periods), (unit, _) = (
        scale.values.shape,
        scale.family.priors.sizes["step"],
    )
    units = {"noise": unit, "drift": unit / n_periods**0.5, "step": unit}
    priors: Priors = {
        n: (np.log(units[n] * size), sd) for n, (size, sd) in SIZES.items()
    }
    priors["steps"] = logit(STEP_CHANCE / n_periods / MOST_CHANCE), STEP_CHANCE_SPREAD
    # Every cut holds the same values, which must count once in all.
    a_cut, most = n_regions / n_cuts, max(LEARNING_CELLS // n_periods, 16)
    sample = scale.take(slice(None, None, max(int(a_cut // most), 1))).take(slice(most))
    weights = ~np.isnan(sample.values) * min(a_cut / len(sample.values), 1)
    return find_mode(priors, sample.model, weights, workers)


def _draw(
    scale: _Scale,
    constants: dict[str, Array],
    above: list[Array],
    holder: Labels,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Array]:
    """The last three fields of `Regional`, given those of the regions `above`."""
    is_large = len(holder) * above[0][0].size > MOST_IN_SINGLE_PRECISION
    kind = np.float16 if is_large else np.float32
    found = [above[0].astype(kind)[holder], *(table[holder] for table in above[1:])]
    size = max(DRAWS_A_BLOCK // above[0][0].size, 1)
    # At least two blocks, for two threads. Their number must not depend on the cores.
    firsts = range(0, len(holder), size := min(size, -(-len(holder) // 2)))

    def draw(block: tuple[int, np.random.Generator]) -> None:
        rows = slice(block[0], block[0] + size)
        draws, steps, squares = (table[rows].astype(np.float32) for table in found)
        model = scale.take(rows).model({n: own[rows] for n, own in constants.items()})
        own = sample_paths(model, draws.shape[2], block[1], N_COMPONENTS)
        scale.family.correct_paths(model, own.paths, block[1])
        links = model.offset + own.paths.mean(axis=2)
        weight = scale.family.weigh(model.values, links, model.noise)[1]
        absorb(draws, weight, model.drift**2 + own.squares)
        found[0][rows] = draws + own.paths
        found[1][rows], found[2][rows] = steps + own.steps, squares + own.squares

    list(workers.map(draw, zip(firsts, rng.spawn(len(firsts)), strict=True)))
    return found
