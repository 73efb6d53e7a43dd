"""Run jobs on a Dask cluster."""

import time
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from spatial_quantile.common.memory import limited_to
from spatial_quantile.common.options import current_flags, spelt_as
from spatial_quantile.common.progress import Progress
from spatial_quantile.errors import InputError

INSTALL_DASK = "Install the 'dask' extra"
# Enough to keep every thread busy, without the whole map waiting on the scheduler.
JOBS_A_THREAD, LEAST_JOBS_AT_ONCE = 2, 16
POLL_SECONDS = 0.01


Result = TypeVar("Result", covariant=True)


class Job(Protocol[Result]):
    def run(self, *, advance: Callable[[float], object]) -> Result:
        """Call `advance` between blocks of work. It may raise KeyboardInterrupt."""


def check_client(client: Any) -> None:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"`client` needs dask.distributed. {INSTALL_DASK}.") from None
    if not isinstance(client, Client):
        raise InputError(
            f"`client` must be a dask.distributed.Client, not {type(client).__name__}. "
            "Make one with Client(address) or Client(cluster)."
        )
    if client.status != "running":
        raise InputError(f"`client` is {client.status}. Connect a new one.")


def threads_of(client: Any) -> int:
    return sum(client.nthreads().values())


def _run(job: Job[Result], flags: Mapping[str, str] | None, key: str) -> Result | None:
    from distributed import get_worker

    worker, stopped = get_worker(), []

    def stop_if_cancelled(_work: float) -> None:
        # Dask only marks a running task as cancelled, and leaves it to run.
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            stopped.append(key)
            raise KeyboardInterrupt

    # The worker's threads share its limit, at which it is killed.
    limit = worker.memory_manager.memory_limit
    share = limit // worker.state.nthreads if limit else None
    with spelt_as(flags), limited_to(share):
        try:
            result = job.run(advance=stop_if_cancelled)
        except KeyboardInterrupt:
            return None
    # A run that was stopped gives the draws so far, which must not pass for all.
    return None if stopped else result


def run_on_cluster(
    client: Any, jobs: Iterable[Job[Result]], progress: Progress
) -> Iterator[tuple[int, Result]]:
    """Yield each job's position and result, as they finish.

    A job's data travels with its task and is never scattered. The scheduler can then
    run it again, to the same result, if a worker is lost.
    """
    from distributed import as_completed

    waiting, running, positions = enumerate(jobs), as_completed(loop=client.loop), {}

    def submit(count: int) -> None:
        for position, job in islice(waiting, count):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                key = f"sample-{uuid.uuid4().hex}"
                # As a plain argument, the key would stand for the task's own result.
                future = client.submit(
                    partial(_run, key=key), job, current_flags(), key=key
                )
            positions[future] = position
            running.add(future)

    try:
        submit(max(JOBS_A_THREAD * threads_of(client), LEAST_JOBS_AT_ONCE))
        while positions:
            progress.advance()
            if not running.has_ready():
                time.sleep(POLL_SECONDS)
                continue
            future = next(running)
            result = future.result()
            if result is None:
                # It was cancelled for a moment, as when its worker lost the scheduler.
                raise KeyboardInterrupt("Stopped, since the cluster cancelled a task.")
            submit(1)
            yield positions.pop(future), result
    finally:
        if positions:
            client.cancel(list(positions))
