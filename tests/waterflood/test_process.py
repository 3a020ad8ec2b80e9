"""The command as a process of its own: what it imports, and what signals do to it."""

import ctypes
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from waterflood import read_result
from waterflood.cli.terminal import plainly

# Estimated gradients make a run that lasts, without a larger model.
LONG = ["optimize", "small.toml", "--set", "solver.gradient=stosag", "--set", "solver.name=sqp"]


def imported(*words):
    command = [sys.executable, "-X", "importtime", "-m", "waterflood", *words]
    ended = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
    return {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}


def stopped(number, *words):
    """Send the signal once the second iteration is shown, and return the exit status and the errors."""
    command = [sys.executable, "-m", "waterflood", *LONG, *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any(line.split()[:1] == ["2"] for line in process.stdout), process.stderr.read()
        process.send_signal(number)
        errors = process.communicate(timeout=300)[1]
    return process.returncode, errors


def test_ctrl_c_in_a_callback_from_c_is_not_lost(capsys):
    def pressed():
        raise KeyboardInterrupt

    def command():
        ctypes.CFUNCTYPE(None)(pressed)()
        for _ in range(3000):
            time.sleep(0.01)
        return 0

    assert plainly(command) == 1
    assert "Stopped" in capsys.readouterr().err


def test_help_loads_nothing_heavy():
    assert "numpy" not in imported("--help")


@pytest.mark.slow
def test_simulating_a_deck_loads_only_the_simulator(small_study):
    assert not imported("simulate", "SMALL.DATA") & {"pandas", "pyomo", "pydantic", "matplotlib", "rich"}
    assert Path("results/SMALL-simulation/summary.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_leaves_the_best_point(small_study, name):
    small_study("tolerance = 1e-12\npatience = 1000", ("periods = 2", "periods = 8"))
    status, errors = stopped(getattr(signal, name), "--out", "out", "--max-simulations", "5000")
    record = read_result("out")
    assert (status, record["status"]) == (0, "interrupted") and "Traceback" not in errors
    assert record["objective"] > record["initial_objective"]


@pytest.mark.slow
def test_after_kill_9_resuming_reaches_the_same_answer(small_study, command):
    small_study("", ("periods = 2", "periods = 8"), ("max_simulations = 8", "max_simulations = 400"))
    assert stopped(signal.SIGKILL, "--out", "killed")[0] == -signal.SIGKILL
    assert not Path("killed/result.json").exists()
    assert command(*LONG, "--out", "killed").status == 2
    assert command(*LONG, "--out", "killed", "--resume").status == 0
    command(*LONG, "--out", "whole")
    resumed, whole = read_result("killed"), read_result("whole")
    assert Path("killed/controls.csv").read_text() == Path("whole/controls.csv").read_text()
    assert 0 < resumed["replayed"] < resumed["simulations"] == whole["simulations"]
