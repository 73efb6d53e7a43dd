"""Run jobs on a Dask cluster."""

import time
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Protocol, TypeVar

from spatial_quantile.common.options import current_flags, spelt_as
from spatial_quantile.common.progress import Progress
from spatial_quantile.errors import InputError

INSTALL_DASK = "Install the 'dask' extra"
# Enough to keep every thread busy, without the whole map waiting on the scheduler.
JOBS_A_THREAD, LEAST_JOBS_AT_ONCE = 2, 16
POLL_SECONDS = 0.01


Result = TypeVar("Result", covariant=True)


class Job(Protocol[Result]):
    def run(self) -> Result: ...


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


def _run(job: Job[Result], flags: Mapping[str, str] | None) -> Result:
    with spelt_as(flags):
        return job.run()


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
                future = client.submit(
                    _run, job, current_flags(), key=f"sample-{uuid.uuid4().hex}"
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
            submit(1)
            yield positions.pop(future), result
    finally:
        if positions:
            client.cancel(list(positions))
