"""Work on a large series tile by tile, in threads or on a cluster.

Whatever the whole map shares is settled in the calling process: its trend from all
areas, the areas' constants from the same sample as without tiles, and the rest from a
pilot of patches. Each step that needs much memory for an area runs on a tile with its
overlap, and only the tile's own areas come back.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from spatial_quantile.common.memory import release_freed_memory, require_memory
from spatial_quantile.common.options import subject
from spatial_quantile.common.progress import Progress, Workers
from spatial_quantile.errors import counted
from spatial_quantile.graph.tiles import Indices, partition, with_overlap
from spatial_quantile.models.execution.threads import run_in_threads
from spatial_quantile.models.execution.tiling import (
    MAX_PATCHES,
    OVERLAP_LINKS,
    PATCH_SIZE,
)
from spatial_quantile.models.series.learning import Learnt, learn_constants
from spatial_quantile.models.series.panel import Array, Panel
from spatial_quantile.models.series.predictors import PredictorBuilder, Predictors
from spatial_quantile.models.settings import Settings

# Runs jobs somewhere else, and yields each one's position and result.
Runner = Callable[[Iterable[Any]], Iterator[tuple[int, Any]]]

# What the model holds for each area and period beside the draws, at its peak.
BYTES_A_CELL = 350
# A long series has smaller patches, so that its pilot has about this many cells.
PILOT_CELLS, LEAST_PATCH_SIZE = 1_000_000, 100
# So many tiles are cut out at a time for each thread.
TILES_A_THREAD = 4
# The share of the progress that goes to a search for constants.
LEARNING_SHARE = 0.01


class Tile(NamedTuple):
    """What a step is given. The builder's areas are those of the tile's overlap too."""

    builder: PredictorBuilder
    # The rows of the tile's own areas.
    core: Indices
    number: int
    workers: Workers


@dataclass(frozen=True)
class TileJob:
    """Its result is the same wherever it runs."""

    step: Callable[..., Any]
    builder: PredictorBuilder
    core: Indices
    number: int
    tables: list[Array]
    n_draws: int

    def run(self, cores: int = 1, advance: Callable[[float], object] = float) -> Any:
        panel = self.builder.panel
        _require_room(panel.n_areas, panel.n_periods, self.n_draws)
        workers = Workers(cores, Progress(callback=lambda _share: advance(0)))
        tile = Tile(self.builder, self.core, self.number, workers)
        with threadpool_limits(1, "blas"):
            return self.step(tile, *self.tables)


@dataclass(frozen=True)
class Tiles:
    """A panel's tiles and its pilot, worked out once for all steps."""

    # Each tile's own areas, and those with its overlap.
    cores: list[Indices]
    areas: list[Indices]
    pilot: Indices
    n_draws: int
    elsewhere: Runner | None = None

    def run(
        self,
        step: Callable[..., Any],
        builder: PredictorBuilder,
        tables: Sequence[Array],
        workers: Workers,
        until: float,
    ) -> Iterator[tuple[int, Any]]:
        """Yield each tile's number and result, as they come.

        `step` is called with a `Tile`, and that tile's rows of each of the `tables`.
        """

        def job(number: int) -> TileJob:
            areas = self.areas[number]
            core, own = areas.searchsorted(self.cores[number]), builder.part(areas)
            rows = [table[areas] for table in tables]
            return TileJob(step, own, core, number, rows, self.n_draws)

        release_freed_memory()
        workers.progress.begin(len(self.cores), until)
        jobs = map(job, range(len(self.cores)))
        here = enumerate(_in_threads(jobs, workers))
        for found in self.elsewhere(jobs) if self.elsewhere else here:
            workers.progress.advance(1)
            yield found

    def learn(
        self,
        make: Callable[..., Predictors],
        builder: PredictorBuilder,
        tables: Sequence[Array],
        rows: Indices,
        workers: Workers,
        until: float,
        known: Learnt | None,
        **options: Any,
    ) -> Learnt:
        """As `learn_constants`, if they are not `known`. It comes before any `run`.

        `make` gives the predictors of a part, from its builder and rows of `tables`.
        """
        # This sets the predictors' units for all tiles.
        make(builder.part(self.pilot), *(table[self.pilot] for table in tables))
        if known:
            return known
        panel = builder.panel
        cores = [own for c in self.cores if len(own := np.intersect1d(c, rows))]
        anywhere = np.ones(panel.n_areas, bool)
        areas = [
            with_overlap(panel.graph.adjacency, own, OVERLAP_LINKS, anywhere)
            for own in cores
        ]
        sample = replace(self, cores=cores, areas=areas)
        step = partial(_own_predictors, make)
        found = dict(sample.run(step, builder, tables, workers, until - LEARNING_SHARE))
        predictors = Predictors.stack([found[number] for number in sorted(found)])
        predictors = predictors.take(np.argsort(np.concatenate(cores)))
        workers.progress.begin(1, until)
        every = np.arange(len(rows))
        return learn_constants(panel.take(rows), predictors, every, workers, **options)

    def gather(self, done: Iterable[tuple[int, Sequence[Array]]]) -> list[Array]:
        """Put together tables that each have a row for each of a tile's own areas."""
        n_areas, whole = sum(map(len, self.cores)), list[Array]()
        for number, tables in done:
            whole = whole or [
                np.empty((n_areas, *own.shape[1:]), own.dtype) for own in tables
            ]
            for table, own in zip(whole, tables, strict=True):
                table[self.cores[number]] = own
        return whole


def is_tiled(n_areas: int, settings: Settings) -> bool:
    return n_areas > (settings.tile_size or n_areas)


def cut_tiles(panel: Panel, settings: Settings) -> Tiles | None:
    if settings.tile_size is None or not is_tiled(panel.n_areas, settings):
        return None
    adjacency, has_values = panel.graph.adjacency, panel.observed.sum(axis=1) > 0
    cores, areas = partition(adjacency, settings.tile_size), []
    for core in cores:
        areas.append(with_overlap(adjacency, core, OVERLAP_LINKS, has_values))
        _require_room(len(areas[-1]), panel.n_periods, settings.draws)
    size = PILOT_CELLS // MAX_PATCHES // panel.n_periods
    patches = partition(adjacency, min(max(size, LEAST_PATCH_SIZE), PATCH_SIZE))
    patches = [patch for patch in patches if has_values[patch].any()]
    chosen = np.linspace(0, len(patches) - 1, min(len(patches), MAX_PATCHES))
    pilot = np.sort(np.concatenate([patches[round(number)] for number in chosen]))
    return Tiles(cores, areas, pilot, settings.draws)


def _own_predictors(
    make: Callable[..., Predictors], tile: Tile, *tables: Array
) -> Predictors:
    return make(tile.builder, *tables).take(tile.core)


def _in_threads(jobs: Iterator[TileJob], workers: Workers) -> Iterator[Any]:
    # Each job sets this limit too, and would put back the one that another had set.
    with threadpool_limits(1, "blas"):
        while batch := [*islice(jobs, TILES_A_THREAD * workers.cores)]:
            yield from run_in_threads(batch, workers.cores, workers.progress.advance)


def _require_room(n_areas: int, n_periods: int, n_draws: int) -> None:
    require_memory(
        # The draws are copied once, as the overlap is cut off.
        n_areas * n_periods * (4 * n_draws + BYTES_A_CELL),
        f"A tile of {counted(n_areas, 'area')} with its overlap, in {n_periods:,} "
        "periods,",
        f"Use a smaller {subject('tile_size')}, fewer {subject('draws')}, or a graph "
        "with no far links.",
    )
