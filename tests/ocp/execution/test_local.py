import os
import signal
import subprocess
import sys
import time
import warnings

import psutil
import pytest

from ocp.execution import local
from ocp.execution.choose import open_pool
from ocp.execution.local import LocalPool
from ocp.execution.pool import SerialPool, WorkerLost
from ocp.plants.sharing import Shared
from simulator.errors import InputError, InputWarning
from tests.ocp.execution.tasks import Model, die_if, die_once, use


@pytest.fixture(scope="module")
def two():
    with open_pool(2) as pool:
        yield pool


@pytest.fixture(params=["serial", "processes"])
def pool(request, two):
    with SerialPool() as serial:
        yield serial if request.param == "serial" else two


def test_results_keep_their_order_and_one_workspace_is_held(pool):
    models = [Shared(Model(n)) for n in range(6)]
    heard = {}
    results = pool.map(use, [(model, factor) for factor in (1, 10) for model in models], heard.__setitem__)
    assert [value for value, _, _ in results] == [0, 1, 2, 3, 4, 5, 0, 10, 20, 30, 40, 50]
    assert heard == dict(enumerate(results))
    assert {workspaces for _, _, workspaces in results} == {1}
    assert pool.map(use, []) == []


def test_a_model_is_sent_to_a_worker_once(two):
    model = Shared(Model(1))
    for _ in range(3):
        workers = {pid for _, pid, _ in two.map(use, [(model, 1)] * 8)}
    assert len(workers) == model.value.pickled == 2
    assert os.getpid() not in workers


def test_realizations_stay_with_their_worker(two):
    models = [Shared(Model(n)) for n in range(20)]
    for _ in range(3):
        two.map(use, [(model, 1, 0.01) for model in models])
    assert sum(model.value.pickled for model in models) < 30  # 35 are expected if they went anywhere


def test_an_exception_is_raised_as_it_was_and_the_pool_goes_on(pool):
    def refuse(n):
        if n == 1:
            raise InputError("no good", "A.DATA", 7)
        print("printing does no harm")
        return n

    with pytest.raises(InputError) as caught:
        pool.map(refuse, [(0,), (1,), (2,)])
    assert str(caught.value) == "A.DATA, line 7: no good"
    assert pool.map(refuse, [(2,), (3,), (4,)]) == [2, 3, 4]


def test_a_warning_in_a_worker_is_raised_here(two):
    with pytest.warns(InputWarning, match="doubt") as heard:
        two.map(warnings.warn, [("one doubt", InputWarning), ("another doubt", InputWarning)])
    assert len(heard) == 2


def test_requests_do_not_come_by_the_standard_input(two):
    """On Windows, a thread that read it would keep NumPy from loading."""
    for status in two.map(os.fstat, [(0,), (0,)]):
        assert os.path.samestat(status, os.stat(os.devnull))  # noqa: PTH116


def test_a_killed_worker_loses_nothing(two, tmp_path):
    tasks = [(Shared(Model(n)), tmp_path / "died" if n == 2 else None) for n in range(6)]
    heard = []
    assert two.map(die_once, tasks, lambda index, _: heard.append(index)) == list(range(6))
    assert (tmp_path / "died").exists()
    assert sorted(heard) == list(range(6))


def test_a_task_that_kills_every_worker_is_named(two):
    with pytest.raises(WorkerLost) as caught:
        two.map(die_if, [(False,), (False,), (True,)])
    assert caught.value.index == 2


def test_processes_start_only_when_the_work_repays_them(monkeypatch):
    model = Shared(Model(1))
    with LocalPool(2, thrifty=True) as pool:
        assert {pid for _, pid, _ in pool.map(use, [(model, 1)] * 20)} == {os.getpid()}
        monkeypatch.setattr(local, "WORTH_STARTING", 0.05)
        results = pool.map(use, [(model, n, 0.01) for n in range(10)])
    assert [value for value, _, _ in results] == list(range(10))
    workers = {pid for _, pid, _ in results} - {os.getpid()}
    assert len(workers) == 2
    assert not any(map(psutil.pid_exists, workers))


SCRIPT = """
import subprocess, sys
from ocp.execution.choose import open_pool

def simulate(n):
    subprocess.run([sys.executable, "-c", "import time; print('busy', flush=True); time.sleep(60)"])

open_pool(2).map(simulate, [(1,), (2,)])
"""


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_an_unguarded_script_leaves_nothing_behind(blow, tmp_path):
    (tmp_path / "script.py").write_text(
        "import signal; signal.signal(2, signal.default_int_handler)" + SCRIPT
    )
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"], stderr=subprocess.PIPE, env=environment
    ) as script:
        assert script.stderr.read(10).count(b"busy") == 2
        family = psutil.Process(script.pid).children(recursive=True)
        assert len(family) == 4
        script.send_signal(blow)
        began = time.monotonic()
        script.stderr.read()  # ends when the last process that could write to it has gone
    assert time.monotonic() - began < 30
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    "request_",
    [
        {"workers": 0},
        {"workers": 1.5},
        {"workers": 10**6},
        {"scheduler": ""},
        {"workers": 2, "scheduler": "x"},
    ],
)
def test_bad_requests_are_refused(request_):
    with pytest.raises(InputError):
        open_pool(**request_)


def test_the_environment_sets_the_default(monkeypatch):
    monkeypatch.setenv("WATERFLOOD_WORKERS", "3")
    assert open_pool().size == 3
    monkeypatch.setenv("WATERFLOOD_WORKERS", "many")
    with pytest.raises(InputError, match="WATERFLOOD_WORKERS"):
        open_pool()
