"""Against real `dask scheduler` and `dask worker` processes, on the loopback interface."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import ocp
from ocp.execution import cluster
from ocp.execution.choose import open_pool
from ocp.plants.sharing import Shared
from simulator.errors import InputError, InputWarning
from tests.models import five_spot
from tests.ocp.execution.tasks import Model, die_once, use
from tests.ocp.gradients.test_on_reservoirs import problem

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@contextlib.contextmanager
def dask(folder, *arguments):
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[3]), "TMPDIR": str(folder)}
    command = [sys.executable, "-m", "dask", *arguments, *private]
    with subprocess.Popen(command, env=environment, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def scheduler(folder):
    with dask(folder, "scheduler", "--port", "0", "--scheduler-file", "scheduler.json") as process:
        for _ in range(600):
            with contextlib.suppress(OSError, ValueError):
                address = json.loads((folder / "scheduler.json").read_text())["address"]
                break
            time.sleep(0.1)
        yield address, process


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    with contextlib.ExitStack() as stack:
        address, _ = stack.enter_context(scheduler(folder))
        for _ in range(2):
            stack.enter_context(dask(folder, "worker", address, "--nthreads", "1", "--no-nanny"))
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address


def test_models_are_sent_once_and_results_keep_their_order(address):
    models = [Shared(Model(n)) for n in range(6)]
    with open_pool(scheduler=address) as pool:
        for factor in (1, 10):
            heard = {}
            results = pool.map(use, [(model, factor, 0.05) for model in models * 2], heard.__setitem__)
            assert [value for value, _, _ in results] == [n * factor for n in range(6)] * 2
            assert heard == dict(enumerate(results))
    assert len({pid for _, pid, _ in results} - {os.getpid()}) == 2
    assert {workspaces for _, _, workspaces in results} == {1}
    assert {model.value.pickled for model in models} == {1}


def test_an_exception_is_raised_as_it_was(address):
    with open_pool(scheduler=address) as pool:
        with pytest.raises(ZeroDivisionError):
            pool.map(lambda n: 1 / n, [(1,), (0,)])
        assert pool.map(len, [((abs, -1),)]) == [2]  # a tuple that Dask might take for a call


def test_a_worker_with_threads_gives_the_serial_answer(tmp_path):
    def solve(**where):
        m = problem([five_spot(seed=seed) for seed in range(3)])
        with ocp.Session(100, **where) as session:
            return ocp.solve(m, ocp.Sqp(), ocp.StoSAG(), session=session)

    with (
        scheduler(tmp_path) as (address, _),
        dask(tmp_path, "worker", address, "--nthreads", "4", "--no-nanny"),
    ):
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
        remote = solve(scheduler=address)
    assert remote.iterations > 1
    assert remote.controls.equals(solve(workers=1).controls)


def test_a_killed_worker_loses_nothing(address, tmp_path):
    models = [Shared(Model(n)) for n in range(6)]
    with open_pool(scheduler=address) as pool:
        pool.map(use, [(model, 1) for model in models])
        tasks = [(model, tmp_path / "died" if n == 2 else None) for n, model in enumerate(models)]
        assert pool.map(die_once, tasks) == list(range(6))
    assert (tmp_path / "died").exists()


def test_a_scheduler_without_workers_and_then_gone_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2.0)
    with scheduler(tmp_path) as (address, process):
        with pytest.warns(InputWarning, match="no workers"):
            pool = open_pool(scheduler=address)
        process.kill()
        with pool, pytest.raises(ConnectionError, match="lost the Dask scheduler"):
            pool.map(abs, [(-1,), (-2,)])


def test_the_death_of_the_only_worker_is_told_and_another_takes_over(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "WATCH_SECONDS", 0.2)
    told = []
    with contextlib.ExitStack() as stack:
        address, _ = stack.enter_context(scheduler(tmp_path))

        def start_worker(*warning):
            told.extend(warning)
            stack.enter_context(dask(tmp_path, "worker", address, "--nthreads", "1", "--no-nanny"))

        start_worker()
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
        with open_pool(scheduler=address, warn=start_worker) as pool:
            assert pool.map(die_once, [(Shared(Model(4)), tmp_path / "died")]) == [4]
    assert len(told) == 1 and "lost all its workers" in told[0]


def test_an_address_where_nothing_listens_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="dask scheduler"):
            open_pool(scheduler=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
