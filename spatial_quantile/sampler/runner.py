"""Run chains as groups of lanes in threads, with progress and a clean stop."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.common.progress import Progress, Workers
from spatial_quantile.sampler.cholesky.precision import Solver, SolverFactory
from spatial_quantile.sampler.cholesky.team import Team
from spatial_quantile.sampler.groups import JointSweep
from spatial_quantile.sampler.lanes.compilation import native_width
from spatial_quantile.sampler.problem import Chain, Problem, Schedule
from spatial_quantile.sampler.run_length import is_enough
from spatial_quantile.sampler.sweep import Sweep

DEFAULT_MAX_CORES = 4
# Below this a sweep is mostly Python, which threads cannot share out.
MIN_AREAS_FOR_THREADS = 500
# Groups take turns of this length, so that a stop finds them all about equally far on.
TURN_SECONDS = 0.1
# The share of the progress that is held back for stages that may follow.
LATER_SHARE = 0.3


@dataclass(frozen=True)
class Samples:
    """Kept draws, each ``(chains, draws, ...)``.

    `effects` are the covariates', and `scales` is σ², the prior's state and the
    likelihood's own.
    """

    theta: NDArray[np.float32]
    effects: NDArray[np.float32]
    scales: NDArray[np.float32]
    interrupted: bool = False
    # The largest that any level reached.
    thin: int = 1


def default_cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, DEFAULT_MAX_CORES)


def spare_workers() -> Workers:
    """For work on a finished fit, which has no progress to show."""
    return Workers(default_cores(), Progress())


def lane_width(n_chains: int, threads: int) -> int:
    """Eight lanes where registers hold them, unless four would occupy more threads."""
    return native_width() if n_chains > 4 * threads else 4


class _Group:
    """A sweep, and where its lanes' draws go. `active` lanes are still being kept."""

    def __init__(
        self, sweep: Sweep, kept: list[NDArray[np.float32]], part: slice
    ) -> None:
        self.sweep, self.part, self.done = sweep, part, 0
        self.kept = [array[part] for array in kept]
        self.active = np.arange(len(self.kept[0]))

    def take_turn(self, solver: Solver, schedule: Schedule) -> None:
        deadline = time.monotonic() + TURN_SECONDS
        while self.done < schedule.sweeps and time.monotonic() < deadline:
            self.sweep.step(solver)
            draw = schedule.kept_after(self.done)
            if schedule.kept_after(self.done + 1) > draw:
                for kept, now in zip(self.kept, self.sweep.current(), strict=True):
                    kept[self.active, draw] = now.T[self.active]
            self.done += 1


class _Run:
    """Groups of chains, and a solver for each thread that advances them."""

    def __init__(
        self,
        problem: Problem,
        make_solver: SolverFactory,
        chains: Sequence[Chain],
        n_draws: int,
        cores: int,
    ) -> None:
        threads = cores if problem.n_areas >= MIN_AREAS_FOR_THREADS else 1
        width = lane_width(len(chains), threads)
        parts = [slice(first, first + width) for first in range(0, len(chains), width)]
        self._cores, self.team = threads, Team(threads)
        make_sweep: Any = Sweep
        if chains[0].groups:
            alone = partial(make_solver, width, Team(1))
            make_sweep = partial(JointSweep, team=self.team, make_solver=alone)
        sweeps = [make_sweep(problem, chains[part], width) for part in parts]
        self.arrays = [
            np.empty((len(chains), n_draws, len(rows)), np.float32)
            for rows in sweeps[0].current()
        ]
        self.groups = [
            _Group(sweep, self.arrays, part)
            for sweep, part in zip(sweeps, parts, strict=True)
        ]
        self._threads = min(threads, len(parts))
        self._make_solver = partial(make_solver, width, self.team)
        self._own = threading.local()
        self.pool = ThreadPoolExecutor(self._threads)

    def go_on(self, schedule: Schedule, report: Callable[[int], object]) -> None:
        """Bring the active groups to the schedule's end. `report` gets their sweeps."""
        groups = [group for group in self.groups if len(group.active)]
        self.team.size = max(self._cores // len(groups), 1)
        waiting, stop = deque(groups), threading.Event()

        def work() -> None:
            if not hasattr(self._own, "solver"):
                self._own.solver = self._make_solver()
            while not stop.is_set():
                try:
                    group = waiting.popleft()
                except IndexError:
                    return
                group.take_turn(self._own.solver, schedule)
                if group.done < schedule.sweeps:
                    waiting.append(group)

        running: set[Future[None]] = set()
        try:
            running |= {self.pool.submit(work) for _ in groups[: self._threads]}
            while running:
                ended, running = wait(running, TURN_SECONDS, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                report(sum(group.done * len(group.active) for group in groups))
        finally:
            stop.set()
            wait(running)

    def make_room(self, goes_on: NDArray[np.bool_]) -> None:
        """Keep every second draw of the chains that go on, and stop the others."""
        for group in self.groups:
            group.active = np.flatnonzero(goes_on[group.part])
        for array in self.arrays:
            for chain in np.flatnonzero(goes_on):
                array[chain, : array.shape[1] // 2] = array[chain, 1::2]


def run_chains(
    problem: Problem,
    make_solver: SolverFactory,
    chains: Sequence[Chain],
    schedule: Schedule,
    cores: int = 1,
    advance: Callable[[float], object] = lambda _sweeps: None,
) -> Samples:
    """Run every chain. Ctrl-C ends the run with the draws that all chains have made.

    `advance` is told of progress, in sweeps summed over chains. A run that may double
    cannot know its length, so each stage counts for a share of the sweeps left.
    """
    run = _Run(problem, make_solver, chains, schedule.draws, cores)
    level = np.array([chain.p for chain in chains])
    goes_on, interrupted = np.ones(len(chains), dtype=bool), False
    total, told, before = len(chains) * schedule.sweeps, 0.0, 0

    def report(sweeps: int) -> None:
        nonlocal told
        done = (sweeps / goes_on.sum() - before) / (schedule.sweeps - before)
        reached = start + done * (end - start)
        told, step = reached, reached - told
        advance(step)

    with run.team.pool, run.pool:
        try:
            while True:
                start, end = (
                    told,
                    total - (total - told) * LATER_SHARE * bool(schedule.doublings),
                )
                run.go_on(schedule, report)
                for p in np.unique(level[goes_on]):
                    own = level == p
                    goes_on[own] = schedule.doublings and not is_enough(
                        run.arrays[0][own]
                    )
                if not goes_on.any():
                    break
                before = schedule.sweeps
                schedule = replace(
                    schedule, thin=2 * schedule.thin, doublings=schedule.doublings - 1
                )
                run.make_room(goes_on)
            advance(max(total - told, 0))
        except KeyboardInterrupt:
            interrupted = True
    kept = schedule.kept_after(
        min(group.done for group in run.groups if len(group.active))
    )
    theta, effects, scales = (array[:, :kept] for array in run.arrays)
    return Samples(theta, effects, scales, interrupted, schedule.thin)
