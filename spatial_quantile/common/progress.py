"""The one object through which slow work reports its progress and is told to stop."""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from tqdm import TqdmWarning

from spatial_quantile.common.options import option
from spatial_quantile.errors import InputError

Result = TypeVar("Result")
Callback = Callable[[float], object]
# Until the end, so that a share of 1 always means that the work is done.
NEARLY_DONE = 0.999


class Progress:
    """The share of the work done, for the progress bar and the user's callback.

    Use it from the calling thread alone. Any report may raise KeyboardInterrupt, just
    as Ctrl-C may, so long work reports at least every few tenths of a second.
    """

    def __init__(
        self,
        shows_bar: bool = False,
        callback: Callback | None = None,
        title: str = "Sampling",
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(
                f"{option('callback')} must be a function of one number, the share of "
                f"the work done, not {type(callback).__name__}."
            )
        # Under pythonw and inside QGIS there is no console to draw on.
        self._shows_bar = shows_bar and sys.stderr is not None
        self._callback, self._title = callback, title
        self._bar: Any = None
        self._share = self._stage_end = self._a_unit = 0.0
        self._started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def __enter__(self) -> None:
        """Show the bar, and at the end report that the work is done."""
        if self._shows_bar:
            self._bar = _open_bar(self._title)

    def __exit__(self, error: object, *_details: object) -> None:
        try:
            if error is None:
                # It is too late to cancel: there is nothing left to stop.
                with suppress(KeyboardInterrupt):
                    self._report(1.0)
        finally:
            self.stop()

    def begin(self, work: float, until: float) -> None:
        """Start a stage of so many units of work, which ends at the share `until`."""
        self._stage_end = until
        self._a_unit = max(until - self._share, 0) / max(work, 1)

    def advance(self, work: float = 0) -> None:
        """Report more work done. With none, it is only a chance to stop."""
        reached = min(self._share + work * self._a_unit, self._stage_end, NEARLY_DONE)
        self._report(max(reached, self._share))

    def stop(self) -> None:
        """Report no more, as when a stopped fit goes on to summarise its draws."""
        if self._bar is not None:
            self._bar.close()
        self._callback = self._bar = None

    def _report(self, share: float) -> None:
        # An empty update would redraw the bar all through compilation.
        if self._bar is not None and share > self._share:
            self._bar.update(share - self._bar.n)
        self._share = share
        if self._callback is not None:
            self._callback(share)


@dataclass(frozen=True)
class Workers:
    """Threads for compiled work, and the progress that the calling thread reports."""

    cores: int
    progress: Progress

    def map(
        self, function: Callable[[Any], Result], items: Iterable[Any], each: float = 0
    ) -> Iterator[Result]:
        pool = ThreadPoolExecutor(self.cores)
        try:
            for result in (pool.map if self.cores > 1 else map)(function, items):
                self.progress.advance(each)
                yield result
        finally:
            pool.shutdown(cancel_futures=True)


def _open_bar(title: str) -> Any:
    with warnings.catch_warnings():
        # A notebook without widgets gets a text bar, which needs no remark.
        warnings.simplefilter("ignore", TqdmWarning)
        from tqdm.auto import tqdm
    return tqdm(total=1, desc=title, bar_format="{l_bar}{bar}| {elapsed}<{remaining}")
