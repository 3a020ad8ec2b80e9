"""What every pool of workers offers, and the pool that has none."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, Self, TypeVar

from threadpoolctl import ThreadpoolController

from ocp.plants.sharing import Shared
from simulator import SimulationError

T = TypeVar("T")
Task = tuple[Any, ...]  # the arguments of one call
Done = Callable[[int, Any], None]  # hears of each task's index and result as soon as it finishes

ATTEMPTS = 3  # a task that has taken this many workers with it is the cause, not a victim


class WorkerLost(SimulationError):
    """Task number `index` ended every worker that tried it."""

    def __init__(self, index: int) -> None:
        super().__init__(index)
        self.index = index

    def __str__(self) -> str:
        return (
            f"{ATTEMPTS} workers in a row died on the same simulation; if memory ran out, use fewer workers"
        )


def one_thread() -> Any:
    """Hold BLAS to one thread, for good or in a `with` block: threads reorder sums, changing last bits."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """Finding them takes as long as a small simulation, so look again only after an import."""
    return ThreadpoolController()


class WorkingSet:
    """The shared values that one worker has in use."""

    def __init__(self) -> None:
        self._in_use: list[Any] = []

    def turn_to(self, values: list[Any]) -> None:
        for old in self._in_use:
            if hasattr(old, "release") and not any(old is value for value in values):
                old.release()
        self._in_use = values


class Pool(ABC):
    """Calls a function for many tasks. Use it in a `with` block, or `close` it."""

    @abstractmethod
    def map(self, function: Callable[..., T], tasks: Sequence[Task], done: Done | None = None) -> list[T]:
        """`[function(*task) for task in tasks]`, with each `Shared` argument replaced by its value.

        `done` is called in this thread, in order of completion. An exception in a task or in `done`
        abandons the other tasks and is raised here; the pool can be used again afterwards.
        """

    def close(self) -> None:  # noqa: B027
        """Stop whatever the pool has started."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class SerialPool(Pool):
    """One task after another, in this process."""

    def __init__(self) -> None:
        self._in_use = WorkingSet()

    def map(self, function: Callable[..., T], tasks: Sequence[Task], done: Done | None = None) -> list[T]:
        results = []
        with one_thread():
            for index, task in enumerate(tasks):
                results.append(self.call(function, task))
                if done:
                    done(index, results[-1])
        return results

    def close(self) -> None:
        self._in_use.turn_to([])

    def call(self, function: Callable[..., T], task: Task) -> T:
        self._in_use.turn_to([item.value for item in task if isinstance(item, Shared)])
        return function(*(item.value if isinstance(item, Shared) else item for item in task))
