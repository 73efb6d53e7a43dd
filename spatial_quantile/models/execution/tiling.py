"""The jobs that fit a large map as overlapping tiles.

Tiles that each learnt their own noise level and amount of smoothing would differ along
their seams. So a pilot run learns those global scales, and the covariates' effects,
from patches all over the map, and every tile holds them fixed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spatial_quantile.graph.area_graph import AreaGraph
from spatial_quantile.graph.tiles import partition, with_overlap
from spatial_quantile.models.execution.jobs import Job
from spatial_quantile.models.region import Array, Indices, Region
from spatial_quantile.sampler.problem import Chain
from spatial_quantile.sampler.runner import Samples

OVERLAP_LINKS = 6
PATCH_SIZE, MAX_PATCHES = 1000, 12


class Tiling:
    """A map's tiles and pilot, worked out once for all runs on it."""

    def __init__(self, region: Region, tile_size: int) -> None:
        adjacency, observed = region.graph.adjacency, region.counts > 0
        self.cores = partition(adjacency, tile_size)
        self._tiles = [
            with_overlap(adjacency, core, OVERLAP_LINKS, observed)
            for core in self.cores
        ]
        patches = [p for p in partition(adjacency, PATCH_SIZE) if observed[p].any()]
        chosen = np.linspace(0, len(patches) - 1, min(len(patches), MAX_PATCHES))
        patch = np.full(region.n_areas, -1)
        # A rare or regional covariate may vary in none of those.
        variances = [region.covariates[p[observed[p]]].var(axis=0) for p in patches]
        for number in [*chosen.round().astype(int), *np.argmax(variances, axis=0)]:
            patch[patches[number]] = number
        # Without links between patches, the pilot's cost stays in step with its size.
        ends = patch[region.graph.edges]
        within = region.graph.edges[(ends[:, 0] == ends[:, 1]) & (ends[:, 0] >= 0)]
        self._patchwork = AreaGraph(within, region.n_areas, region.graph.rule)
        component = self._patchwork.components
        has_values = np.bincount(component, observed)[component] > 0
        self.pilot_areas = np.flatnonzero((patch >= 0) & has_values)

    def pilot(self, job: Job) -> Job:
        patchwork = replace(job.region, graph=self._patchwork)
        pilot = _restrict(replace(job, region=patchwork), self.pilot_areas, 0)
        return replace(
            pilot,
            schedule=replace(job.schedule, thin=1, doublings=0),
            keep=np.arange(0),
        )

    def tiles(self, job: Job, pilot: Samples) -> Iterator[Job]:
        """A job for each tile, which gives its core's draws less the `offsets`."""
        region, scales = job.region, pilot.scales.mean(axis=1, dtype=float)
        chains = [
            replace(chain.given(offset[region.area]), scales=own)
            for chain, offset, own in zip(
                job.chains, offsets(region, pilot), scales, strict=True
            )
        ]
        plain = replace(region, covariates=region.covariates[:, :0])
        job = replace(job, region=plain, chains=chains)
        for number, (core, tile) in enumerate(
            zip(self.cores, self._tiles, strict=True)
        ):
            part = _restrict(job, tile, number + 1)
            yield replace(part, keep=np.searchsorted(tile, core))


def offsets(region: Region, pilot: Samples) -> Array:
    """What the covariates add to each area, for each chain."""
    return pilot.effects.mean(axis=1, dtype=float) @ region.covariates.T


def _restrict(job: Job, areas: Indices, stream: int) -> Job:
    region, rows = job.region.part(areas)

    def restricted(chain: Chain) -> Chain:
        key = (*chain.seed.spawn_key, 0, stream)
        by_value = {
            n: getattr(chain, n) for n in ("values", "exposure", "trials", "bounds")
        }
        return replace(
            chain,
            seed=np.random.SeedSequence(chain.seed.entropy, spawn_key=key),
            spread=None if chain.spread is None else chain.spread[areas],
            **{name: own[rows] for name, own in by_value.items() if own is not None},
        )

    return replace(job, region=region, chains=[restricted(c) for c in job.chains])
