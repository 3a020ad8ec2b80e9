"""A local worker process, seen from both ends of its pipes.

It is a fresh interpreter that never imports the user's script, so scripts need no `__main__` guard. It ends
when its pipe of requests closes, which happens however the parent ends.
"""

import contextlib
import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
import warnings
import weakref
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import cloudpickle

from ocp.execution.pool import Task, WorkingSet
from ocp.plants.sharing import Shared

_ONE_EACH = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "WATERFLOOD_WORKERS",
)
# Before any import, the pipes move off the standard streams. Whatever is printed goes to standard error. And
# on Windows, loading NumPy or SciPy would wait for ever if a thread were reading the standard input.
_PROGRAM = (
    "import os; pipes = os.dup(0), os.dup(1); os.dup2(os.open(os.devnull, os.O_RDONLY), 0); os.dup2(2, 1); "
    "from ocp.execution.worker import serve; serve(*pipes)"
)


class Key(NamedTuple):
    """Stands for a shared value that the worker holds."""

    name: str


class Request(NamedTuple):
    function: Callable[..., Any]
    task: Task
    new: dict[str, Any]  # shared values to keep from now on
    obsolete: list[str]


class Reply(NamedTuple):
    result: Any
    error: Exception | None = None
    warned: tuple[tuple[str, type[Warning]], ...] = ()


class Worker:
    """The parent's end. Replies are put on `replies` as (worker, bytes), with None for bytes if it died."""

    def __init__(self, replies: "queue.SimpleQueue[tuple[Worker, bytes | None]]") -> None:
        self.holds: dict[str, weakref.ref[Shared]] = {}
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._scratch = tempfile.mkdtemp(prefix="waterflood-worker-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, self._scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ
            | dict.fromkeys(_ONE_EACH, "1")
            | {"PYTHONPATH": os.pathsep.join(os.path.abspath(p) for p in sys.path), "TMPDIR": self._scratch},  # noqa: PTH100
            start_new_session=True,  # Ctrl-C is the parent's to handle
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        threading.Thread(target=self._converse, args=(replies,), daemon=True).start()

    def submit(self, function: Callable[..., Any], task: Task) -> None:
        new = [item for item in task if isinstance(item, Shared) and item.token not in self.holds]
        obsolete = [key for key, shared in self.holds.items() if shared() is None]
        keyed = tuple(Key(item.token) if isinstance(item, Shared) else item for item in task)
        self._requests.put(
            cloudpickle.dumps(Request(function, keyed, {s.token: s.value for s in new}, obsolete))
        )
        self.holds.update({shared.token: weakref.ref(shared) for shared in new})
        for key in obsolete:
            del self.holds[key]

    def stop(self) -> None:
        """End it now, along with any external simulator that it has started."""
        if self._process.returncode is None:
            _kill_group(self._process.pid)
        self._process.wait()
        self._requests.put(None)
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _converse(self, replies: "queue.SimpleQueue[tuple[Worker, bytes | None]]") -> None:
        assert self._process.stdin and self._process.stdout
        try:
            with self._process.stdin as pipe_in, self._process.stdout as pipe_out:
                while request := self._requests.get():
                    _send(request, pipe_in)
                    replies.put((self, _receive(pipe_out)))
        except (OSError, EOFError):
            replies.put((self, None))


def serve(source: int, output: int) -> None:
    """The worker's end: answer requests until the parent is gone."""
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    held: dict[str, Any] = {}
    in_use = WorkingSet()
    with os.fdopen(output, "wb") as pipe:
        while True:
            reply = _answer(requests.get(), held, in_use)
            sys.stdout.flush()
            try:
                _send(reply, pipe)
            except OSError:
                _leave()


def _answer(message: bytes, held: dict[str, Any], in_use: WorkingSet) -> bytes:
    try:
        request: Request = pickle.loads(message)
        held.update(request.new)
        for key in request.obsolete:
            del held[key]
        in_use.turn_to([held[item.name] for item in request.task if isinstance(item, Key)])
        arguments = (held[item.name] if isinstance(item, Key) else item for item in request.task)
        with warnings.catch_warnings(record=True) as warned:
            result = request.function(*arguments)
        return cloudpickle.dumps(Reply(result, None, tuple((str(w.message), w.category) for w in warned)))
    except Exception as error:  # noqa: BLE001 - the parent raises it
        trace = traceback.format_exc()
        error.add_note(f"In a worker:\n{trace}")
        with contextlib.suppress(Exception):  # not every exception survives pickling
            pickle.loads(reply := cloudpickle.dumps(Reply(None, error)))
            return reply
        return pickle.dumps(Reply(None, RuntimeError(trace)))


def _listen(descriptor: int, requests: "queue.SimpleQueue[bytes]") -> None:
    """Runs beside the work, so that the parent's death is noticed in the middle of a task."""
    with contextlib.suppress(OSError, EOFError), os.fdopen(descriptor, "rb") as pipe:
        while True:
            requests.put(_receive(pipe))
    _leave()


def _leave() -> None:
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    _kill_group(os.getpid())


def _kill_group(leader: int) -> None:
    with contextlib.suppress(OSError):  # it has ended already
        if sys.platform == "win32":
            with contextlib.suppress(OSError):
                tree = ["taskkill", "/F", "/T", "/PID", str(leader)]
                subprocess.run(tree, stdin=subprocess.DEVNULL, capture_output=True)
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _send(message: bytes, pipe: IO[bytes]) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8))
    message = pipe.read(size)
    if not size or len(message) < size:
        raise EOFError
    return message
