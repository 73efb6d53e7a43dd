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

from spatial_quantile.sampler.compilation import has_avx512
from spatial_quantile.sampler.precision import Solver, SolverFactory
from spatial_quantile.sampler.problem import Chain, Problem, Schedule
from spatial_quantile.sampler.sweep import Sweep

DEFAULT_MAX_CORES = 4
# Below this a sweep is mostly Python, which threads cannot share out.
MIN_AREAS_FOR_THREADS = 500
# Groups take turns of this length, so that a stop finds them all about equally far on.
TURN_SECONDS = 0.1


@dataclass(frozen=True)
class Samples:
    """Kept draws, as ``(chains, draws, areas)`` and ``(chains, draws)``."""

    theta: NDArray[np.float32]
    sigma2: NDArray[np.float32]
    interrupted: bool = False


def default_cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, DEFAULT_MAX_CORES)


def lane_width(n_chains: int, threads: int) -> int:
    """Eight lanes where registers hold them, unless four would occupy more threads."""
    return 8 if has_avx512() and n_chains > 4 * threads else 4


class _Group:
    def __init__(
        self, sweep: Sweep, schedule: Schedule, samples: Samples, chains: slice
    ) -> None:
        self.sweep, self.schedule = sweep, schedule
        self.theta, self.sigma2 = samples.theta[chains], samples.sigma2[chains]
        self.done = 0

    def take_turn(self, solver: Solver) -> None:
        schedule, n_chains = self.schedule, len(self.theta)
        deadline = time.monotonic() + TURN_SECONDS
        while self.done < schedule.sweeps and time.monotonic() < deadline:
            self.sweep.step(solver)
            kept = schedule.kept_after(self.done + 1)
            if kept > schedule.kept_after(self.done):
                self.theta[:, kept - 1] = self.sweep.theta.values.T[:n_chains]
                self.sigma2[:, kept - 1] = self.sweep.sigma2.values[0, :n_chains]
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
    samples = Samples(
        np.empty((len(chains), schedule.draws, problem.n_areas), np.float32),
        np.empty((len(chains), schedule.draws), np.float32),
    )
    parts = [slice(first, first + width) for first in range(0, len(chains), width)]
    groups = [
        _Group(Sweep(problem, chains[part], width), schedule, samples, part)
        for part in parts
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
                done = sum(group.done * len(group.theta) for group in groups)
                advance(done - reported)
                reported = done
        except KeyboardInterrupt:
            interrupted = True
        finally:
            stop.set()
    kept = schedule.kept_after(min(group.done for group in groups))
    return Samples(samples.theta[:, :kept], samples.sigma2[:, :kept], interrupted)
