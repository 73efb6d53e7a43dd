"""Where a model's chains run: in threads or on a cluster, whole or in tiles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from spatial_quantile.common.arguments import whole_number
from spatial_quantile.common.progress import Progress
from spatial_quantile.models.execution import cluster
from spatial_quantile.models.execution.jobs import Job
from spatial_quantile.models.execution.threads import run_in_threads
from spatial_quantile.models.execution.tiling import Tiling, offsets
from spatial_quantile.models.region import Region, Smoother
from spatial_quantile.models.settings import Settings
from spatial_quantile.sampler.cholesky.backends import require_backend
from spatial_quantile.sampler.problem import Chain, Schedule
from spatial_quantile.sampler.run_length import most_doublings
from spatial_quantile.sampler.runner import (
    MIN_AREAS_FOR_THREADS,
    Samples,
    default_cores,
    lane_width,
)

# The pilot's part of a tiled run's progress.
PILOT_SHARE = 0.1
# The sampling's part of a fit's progress. Summarising the draws is the rest.
SAMPLING_SHARE = 0.95
# Tiles are for speed, and among hundreds some would always ask for more.
TILE_DOUBLINGS = 1


def check_cores(cores: Any) -> int:
    return default_cores() if cores is None else whole_number("cores", cores, 1)


class Engine:
    """Runs the chains of one fit."""

    def __init__(
        self, settings: Settings, cores: int | None, client: Any, progress: Progress
    ) -> None:
        self.cores = check_cores(cores)
        if client is None:
            require_backend(settings.backend)
        else:
            cluster.check_client(client)
        self.settings, self.progress, self._client = settings, progress, client
        self._tiling: Tiling | None = None
        self.backends_used: set[str] = set()
        # The longest run's, once they have all ended.
        self.thin = settings.thin

    @property
    def n_tiles(self) -> int:
        return len(self._tiling.cores) if self._tiling else 1

    def schedule(self, region: Region) -> Schedule:
        settings = self.settings
        doublings = most_doublings(region.n_areas) if settings.adapts else 0
        if self._is_tiled(region):
            doublings = min(doublings, TILE_DOUBLINGS)
        return Schedule(settings.tune, settings.draws, settings.thin, doublings)

    def _is_tiled(self, region: Region) -> bool:
        return region.n_areas > (self.settings.tile_size or region.n_areas)

    def expect(self, sweeps: int) -> None:
        """Say how many sweeps, summed over chains, the whole fit will take."""
        self.progress.begin(sweeps, SAMPLING_SHARE)

    def sample(
        self,
        region: Region,
        smoother: Smoother,
        chains: Sequence[Chain],
        schedule: Schedule,
    ) -> Samples:
        """Run chains. Every call of one engine must be for the same region."""
        job = Job(region, smoother, chains, schedule, self.settings.backend)
        work, tile_size = len(chains) * schedule.sweeps, self.settings.tile_size
        if tile_size is None or not self._is_tiled(region):
            return self._run_whole(job, work)

        tiling = self._tiling = self._tiling or Tiling(region, tile_size)
        pilot = _complete(self._run_whole(tiling.pilot(job), PILOT_SHARE * work))
        theta = np.empty((len(chains), schedule.draws, region.n_areas), np.float32)
        shift = offsets(region, pilot).astype(np.float32)[:, np.newaxis]
        each = (1 - PILOT_SHARE) * work / self.n_tiles
        for number, samples in self._run_all(tiling.tiles(job, pilot), each):
            core = tiling.cores[number]
            theta[..., core] = _complete(samples).theta + shift[..., core]
        return replace(pilot, theta=theta)

    def sample_each(
        self, region: Region, runs: Sequence[tuple[Smoother, Sequence[Chain], Schedule]]
    ) -> Iterator[Samples]:
        """Run several, in order. A few chains alone would leave cores idle."""
        is_small = region.n_areas < MIN_AREAS_FOR_THREADS
        if (
            len(runs) < 2
            or self.cores < 2
            or is_small
            or self._client
            or self._is_tiled(region)
        ):
            yield from (self.sample(region, *run) for run in runs)
            return
        jobs = [Job(region, *run, self.settings.backend) for run in runs]
        for samples, backend in run_in_threads(jobs, self.cores, self.progress.advance):
            self._note(samples, backend)
            yield samples

    def _note(self, samples: Samples, backend: str) -> None:
        """Keep what the summary reports of a run."""
        self.backends_used.add(backend)
        if self.settings.adapts and samples.theta.shape[1] == self.settings.draws:
            self.thin = max(self.thin, samples.thin)

    def _run_whole(self, job: Job, work: float) -> Samples:
        if self._client is None:
            return next(self._run_all([job], work))[1]
        width = lane_width(len(job.chains), cluster.threads_of(self._client))
        if job.schedule.doublings:
            # A level's chains are judged together, so they stay in one task.
            n_chains = self.settings.chains
            width = n_chains * max(width // n_chains, 1)
        groups = [
            replace(job, chains=job.chains[first : first + width])
            for first in range(0, len(job.chains), width)
        ]
        done = dict(self._run_all(groups, work / len(groups)))
        parts = [done[number] for number in range(len(groups))]
        return Samples(
            np.concatenate([part.theta for part in parts]),
            np.concatenate([part.effects for part in parts]),
            np.concatenate([part.scales for part in parts]),
        )

    def _run_all(
        self, jobs: Iterable[Job], each: float
    ) -> Iterator[tuple[int, Samples]]:
        """Yield the jobs' results as they come. Each is worth `each` sweeps."""
        results: Iterator[tuple[int, tuple[Samples, str]]]
        if self._client is None:
            results = enumerate(self._run_here(job, each) for job in jobs)
        else:
            results = cluster.run_on_cluster(self._client, jobs, self.progress)
        for number, (samples, backend) in results:
            self._note(samples, backend)
            if self._client is not None:
                self.progress.advance(each)
            yield number, samples

    def _run_here(self, job: Job, work: float) -> tuple[Samples, str]:
        a_sweep = work / (len(job.chains) * job.schedule.sweeps)
        return job.run(
            self.cores, lambda sweeps: self.progress.advance(sweeps * a_sweep)
        )


def _complete(samples: Samples) -> Samples:
    if samples.interrupted:
        raise KeyboardInterrupt(
            "Stopped. A fit in tiles has no result until all have run."
        )
    return samples
