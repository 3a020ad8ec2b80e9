"""Workers of a Dask cluster."""

import concurrent.futures
import pickle
import threading
import warnings
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle

from ocp.execution.pool import Done, Pool, T, Task, WorkerLost, WorkingSet, one_thread
from ocp.plants.sharing import Shared
from simulator import InputError, InputWarning

CONNECT_SECONDS = 10.0
WATCH_SECONDS = 5.0  # between looks at whether any worker is left; a nanny restarts one sooner

_thread = threading.local()


class Parcel:
    """A shared value on a worker. Each thread unpacks its own, since a simulator is not thread-safe."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self._unpacked: dict[int, Any] = {}

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        return Parcel, (self.packed,)

    def __sizeof__(self) -> int:
        return len(self.packed)  # by which Dask decides to bring the task to the data

    def value(self) -> Any:
        thread = threading.get_ident()
        if thread not in self._unpacked:
            self._unpacked[thread] = pickle.loads(self.packed)
        return self._unpacked[thread]


def _call(packed: bytes, *parcels: Parcel) -> Any:
    function, task, places = pickle.loads(packed)
    for place, parcel in zip(places, parcels, strict=True):
        task[place] = parcel.value()
    if not hasattr(_thread, "in_use"):
        _thread.in_use = WorkingSet()
    _thread.in_use.turn_to([task[place] for place in places])
    one_thread()
    return function(*task)


class ClusterPool(Pool):
    """A client of the scheduler at `address`. Workers may come and go."""

    def __init__(self, address: str, warn: Callable[[str], None] | None = None) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("a scheduler needs Dask: pip install 'waterflood-ocp[cluster]'") from None
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot use a Dask scheduler at {address!r} ({error}); start one with `dask scheduler` "
                "and give the address that it prints, such as tcp://127.0.0.1:8786"
            ) from None
        self._address = address
        self._parcels: weakref.WeakKeyDictionary[Shared, Any] = weakref.WeakKeyDictionary()
        self._warn = warn or partial(warnings.warn, category=InputWarning)
        self._had_workers = bool(self._client.nthreads())
        if not self._had_workers:
            self._warn(f"the scheduler at {address} has no workers yet; waiting for `dask worker {address}`")

    def map(self, function: Callable[..., T], tasks: Sequence[Task], done: Done | None = None) -> list[T]:
        with self._watching_the_workers():
            return self._gather(function, tasks, done)

    def close(self) -> None:
        self._parcels.clear()
        self._client.close()

    @contextmanager
    def _watching_the_workers(self) -> Iterator[None]:
        """Dask waits for new workers without a word. Batch jobs may yet bring some, so warn and wait too."""
        over = threading.Event()

        def watch() -> None:
            missed = 0
            with suppress(OSError, RuntimeError):  # the scheduler is lost, which `map` reports
                while not over.wait(WATCH_SECONDS):
                    missed = 0 if self._client.nthreads() else missed + 1
                    self._had_workers |= not missed
                    if missed == 2 and self._had_workers:
                        self._warn(
                            f"the scheduler at {self._address} has lost all its workers; waiting for "
                            f"`dask worker {self._address}`. Ctrl-C stops, and keeps the best point"
                        )

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            over.set()

    def _gather(self, function: Callable[..., T], tasks: Sequence[Task], done: Done | None) -> list[T]:
        from distributed import KilledWorker, as_completed

        results: dict[int, T] = {}
        futures: dict[Any, int] = {}
        try:
            for index, task in enumerate(tasks):
                futures[self._submit(function, task)] = index
            for future in as_completed(futures, loop=self._client.loop):
                index = futures.pop(future)
                try:
                    results[index] = future.result()
                    self._had_workers = True
                except KilledWorker:
                    raise WorkerLost(index) from None
                if done:
                    done(index, results[index])
        except Exception as error:  # what a closed client raises differs between Dask's releases
            if self._client.status == "running" and not isinstance(error, concurrent.futures.CancelledError):
                raise
            raise ConnectionError(f"lost the Dask scheduler at {self._address}") from None
        finally:
            for future in futures:
                future.release()  # which cancels it
        return [results[index] for index in range(len(tasks))]

    def _submit(self, function: Callable[..., Any], task: Task) -> Any:
        places = [place for place, item in enumerate(task) if isinstance(item, Shared)]
        # Packed, or Dask would search the arguments for tuples and strings that look like its own tasks.
        packed = cloudpickle.dumps(
            (function, [None if isinstance(item, Shared) else item for item in task], places)
        )
        return self._client.submit(
            _call, packed, *(self._parcel(task[place]) for place in places), pure=False
        )

    def _parcel(self, shared: Shared) -> Any:
        if shared not in self._parcels:
            # A task, not scattered data, so that the scheduler can send it again if its worker dies.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._parcels[shared] = self._client.submit(
                    Parcel, cloudpickle.dumps(shared.value), key=shared.token
                )
        return self._parcels[shared]
