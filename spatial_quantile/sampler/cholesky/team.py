"""Threads that help a solver with one factorisation."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
from numpy.typing import NDArray


class Team:
    """The threads of a run that have no chains of their own."""

    def __init__(self, cores: int) -> None:
        self.pool = ThreadPoolExecutor(cores)
        # How many each solver may use, counting its own.
        self.size = 1

    def run(self, do: Callable[[int, int], object], tasks: Sequence[int]) -> None:
        """Call ``do(task, member)`` for each task, beginning them in order."""
        waiting = deque(tasks)

        def work(member: int) -> None:
            while True:
                try:
                    task = waiting.popleft()
                except IndexError:
                    return
                do(task, member)

        helpers = [self.pool.submit(work, member) for member in range(1, self.size)]
        try:
            work(0)
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()


class Finished:
    """Which tasks of one factorisation have ended."""

    def __init__(self, n_tasks: int) -> None:
        self._flags, self._changed = np.zeros(n_tasks, bool), threading.Condition()

    def add(self, task: int) -> None:
        with self._changed:
            self._flags[task] = True
            self._changed.notify_all()

    def once(self, task: int | None = None) -> NDArray[np.bool_]:
        """The flags, once this task has ended.

        They are copied under the lock, which makes those tasks' writes visible.
        """
        with self._changed:
            self._changed.wait_for(lambda: task is None or self._flags[task])
            return self._flags.copy()
