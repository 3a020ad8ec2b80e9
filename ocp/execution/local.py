"""Worker processes on this machine."""

import contextlib
import pickle
import queue
import time
import warnings
import weakref
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any

from ocp.execution.pool import ATTEMPTS, Done, Pool, SerialPool, T, Task, WorkerLost, one_thread
from ocp.execution.worker import Reply, Worker
from ocp.plants.sharing import Shared

# All in seconds.
WORTH_STARTING = 5.0  # of work, done or in sight; a worker takes one or two to import and load its kernels
WORTH_SENDING = 0.003  # for one task
WARM_UP = 3.0  # of the very first task may be spent on loading kernels


class Backlog:
    """Tasks that wait, in groups that need the same shared values."""

    def __init__(self, tasks: Sequence[Task], first: int) -> None:
        self._needs = [frozenset(item.token for item in task if isinstance(item, Shared)) for task in tasks]
        self._groups: dict[frozenset[str], deque[int]] = {}
        self._latest: dict[Worker, frozenset[str]] = {}
        for index in range(first, len(tasks)):
            self.add(index)

    def __bool__(self) -> bool:
        return bool(self._groups)

    def add(self, index: int) -> None:
        self._groups.setdefault(self._needs[index], deque()).append(index)

    def take(self, worker: Worker, workers: list[Worker]) -> int:
        """A task for the model that is set up, else for one that it holds, else for one that nobody holds."""
        needs = self._latest.get(worker)
        if needs not in self._groups:
            own = (group for group in self._groups if group <= worker.holds.keys())
            unclaimed = (group for group in self._groups if not any(group <= w.holds.keys() for w in workers))
            needs = (
                next(own, None)
                or next(unclaimed, None)
                or max(self._groups, key=lambda g: len(self._groups[g]))
            )
        assert needs is not None
        self._latest[worker] = needs
        index = self._groups[needs].popleft()
        if not self._groups[needs]:
            del self._groups[needs]
        return index


class LocalPool(Pool):
    """Up to `workers` processes, started as tasks need them and replaced if they die.

    A `thrifty` pool works in this process until it has seen enough work to repay starting others.
    """

    def __init__(self, workers: int, thrifty: bool = False) -> None:
        self.size = workers
        self._thrifty = thrifty
        self._seconds_here: float | None = None
        self._here = SerialPool()
        self._workers: list[Worker] = []
        self._replies: queue.SimpleQueue[tuple[Worker, bytes | None]] = queue.SimpleQueue()
        weakref.finalize(self, _stop, self._workers)

    def map(self, function: Callable[..., T], tasks: Sequence[Task], done: Done | None = None) -> list[T]:
        if len(tasks) <= 1:
            return self._here.map(function, tasks, done)
        results: dict[int, T] = {}

        def finish(index: int, result: T) -> None:
            results[index] = result
            if done:
                done(index, result)

        if self._thrifty:
            self._work_here(function, tasks, finish)
        if len(results) < len(tasks):
            self._here.close()
            self._distribute(function, tasks, Backlog(tasks, first=len(results)), finish)
        return [results[index] for index in range(len(tasks))]

    def close(self) -> None:
        self._here.close()
        _stop(self._workers)

    def _work_here(self, function: Callable[..., Any], tasks: Sequence[Task], finish: Done) -> None:
        with one_thread():
            for index, task in enumerate(tasks):
                began = time.perf_counter()
                result = self._here.call(function, task)
                seconds = time.perf_counter() - began
                finish(index, result)
                if self._seconds_here is None:
                    self._seconds_here, seconds = 0.0, max(seconds - WARM_UP, 0.0)
                self._seconds_here += seconds
                left = len(tasks) - index - 1
                if (
                    left > 1
                    and seconds > WORTH_SENDING
                    and self._seconds_here + left * seconds > WORTH_STARTING
                ):
                    self._thrifty = False
                    return

    def _distribute(
        self, function: Callable[..., Any], tasks: Sequence[Task], backlog: Backlog, finish: Done
    ) -> None:
        busy: dict[Worker, int] = {}
        deaths: Counter[int] = Counter()

        def hand_out() -> None:
            while backlog and len(busy) < self.size:
                if len(busy) == len(self._workers):
                    self._workers.append(Worker(self._replies))
                worker = next(w for w in self._workers if w not in busy)
                busy[worker] = backlog.take(worker, self._workers)
                worker.submit(function, tasks[busy[worker]])

        try:
            hand_out()
            while busy:
                worker, message = self._next_reply()
                if worker not in busy:
                    continue  # from a batch that was abandoned
                index = busy[worker]
                if message is None:
                    deaths[index] += 1
                    if deaths[index] == ATTEMPTS:
                        raise WorkerLost(index)
                    self._dismiss(worker)
                    backlog.add(index)
                else:
                    reply: Reply = pickle.loads(message)
                    if reply.error:
                        raise reply.error
                    for text, category in reply.warned:
                        warnings.warn(text, category, stacklevel=2)
                del busy[worker]
                hand_out()  # before `finish`, which may wait for a disk
                if message is not None:
                    finish(index, reply.result)
        finally:
            for worker in busy:
                self._dismiss(worker)

    def _next_reply(self) -> tuple[Worker, bytes | None]:
        while True:
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=0.5)  # Windows cannot interrupt an endless wait

    def _dismiss(self, worker: Worker) -> None:
        worker.stop()
        if worker in self._workers:
            self._workers.remove(worker)


def _stop(workers: list[Worker]) -> None:
    while workers:
        workers.pop().stop()
