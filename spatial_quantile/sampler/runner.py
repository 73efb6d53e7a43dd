"""Run chains as groups of lanes in threads, with progress and a clean stop."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from spatial_quantile.sampler.cholesky.precision import Solver, SolverFactory
from spatial_quantile.sampler.lanes.compilation import has_avx512
from spatial_quantile.sampler.problem import Chain, Problem, Schedule
from spatial_quantile.sampler.sweep import Sweep

DEFAULT_MAX_CORES = 4
# Below this a sweep is mostly Python, which threads cannot share out.
MIN_AREAS_FOR_THREADS = 500
# Groups take turns of this length, so that a stop finds them all about equally far on.
TURN_SECONDS = 0.1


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


def default_cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, DEFAULT_MAX_CORES)


def lane_width(n_chains: int, threads: int) -> int:
    """Eight lanes where registers hold them, unless four would occupy more threads."""
    return 8 if has_avx512() and n_chains > 4 * threads else 4


class _Group:
    """A sweep, with its chains' part of each array of kept draws."""

    def __init__(
        self, sweep: Sweep, schedule: Schedule, kept: list[NDArray[np.float32]]
    ) -> None:
        self.sweep, self.schedule, self.kept = sweep, schedule, kept
        self.n_chains, self.done = len(kept[0]), 0

    def take_turn(self, solver: Solver) -> None:
        schedule = self.schedule
        deadline = time.monotonic() + TURN_SECONDS
        while self.done < schedule.sweeps and time.monotonic() < deadline:
            self.sweep.step(solver)
            draw = schedule.kept_after(self.done)
            if schedule.kept_after(self.done + 1) > draw:
                for kept, now in zip(self.kept, self.sweep.current(), strict=True):
                    kept[:, draw] = now.T[: self.n_chains]
            self.done += 1


def run_chains(
    problem: Problem,
    make_solver: SolverFactory,
    chains: Sequence[Chain],
    schedule: Schedule,
    cores: int = 1,
    advance: Callable[[int], object] = lambda _sweeps: None,
) -> Samples:
    """Run every chain. Ctrl-C ends the run with the draws that all chains have made.

    `advance` is told of progress, in sweeps summed over chains.
    """
    threads = cores if problem.n_areas >= MIN_AREAS_FOR_THREADS else 1
    width = lane_width(len(chains), threads)
    parts = [slice(first, first + width) for first in range(0, len(chains), width)]
    sweeps = [Sweep(problem, chains[part], width) for part in parts]
    arrays = [
        np.empty((len(chains), schedule.draws, len(rows)), np.float32)
        for rows in sweeps[0].current()
    ]
    groups = [
        _Group(sweep, schedule, [array[part] for array in arrays])
        for sweep, part in zip(sweeps, parts, strict=True)
    ]
    waiting, stop = deque(groups), threading.Event()

    def work() -> None:
        solver = make_solver(width)
        while not stop.is_set():
            try:
                group = waiting.popleft()
            except IndexError:
                return
            group.take_turn(solver)
            if group.done < schedule.sweeps:
                waiting.append(group)

    threads = min(threads, len(groups))
    reported, interrupted = 0, False
    with ThreadPoolExecutor(threads) as pool:
        try:
            running = {pool.submit(work) for _ in range(threads)}
            while running:
                ended, running = wait(running, TURN_SECONDS, FIRST_EXCEPTION)
                for future in ended:
                    future.result()
                done = sum(group.done * group.n_chains for group in groups)
                advance(done - reported)
                reported = done
        except KeyboardInterrupt:
            interrupted = True
        finally:
            stop.set()
    kept = schedule.kept_after(min(group.done for group in groups))
    theta, effects, scales = (array[:, :kept] for array in arrays)
    return Samples(theta, effects, scales, interrupted)
