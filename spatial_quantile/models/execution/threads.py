"""Run several jobs side by side on this machine, a thread each."""

import contextvars
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Protocol, TypeVar

from spatial_quantile.sampler.runner import TURN_SECONDS

Result = TypeVar("Result", covariant=True)


class Job(Protocol[Result]):
    def run(self, cores: int, advance: Callable[[float], object]) -> Result: ...


def run_in_threads(
    jobs: Sequence[Job[Result]], cores: int, advance: Callable[[float], object]
) -> Iterator[Result]:
    """Yield the results in order. Only the calling thread calls `advance`."""
    reports, stop = queue.SimpleQueue[float](), threading.Event()

    def report(sweeps: float) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        reports.put(sweeps)

    waiting, running = deque(jobs), deque[Future[Result]]()
    each = max(cores // len(jobs), 1)
    pool = ThreadPoolExecutor(cores)
    try:
        while waiting or running:
            # One more than the threads keeps them busy, and few results in memory.
            while waiting and len(running) <= cores:
                context, job = contextvars.copy_context(), waiting.popleft()
                running.append(pool.submit(context.run, job.run, each, report))
            ended, _ = wait([running[0]], TURN_SECONDS)
            advance(sum(reports.get() for _ in range(reports.qsize())))
            if ended:
                yield running.popleft().result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
