"""What the speed benchmarks share: clocks, Flow as the peer, and the rows of their tables."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np

from simulator.arrays import Floats
from simulator.interface import Trajectory, output_columns
from simulator.running.opm_flow import Flow

REPEATS = 3


def public_data() -> Path:
    if not (folder := os.environ.get("WATERFLOOD_DATA")):
        sys.exit("Set WATERFLOOD_DATA to the folder of public decks.")
    return Path(folder).resolve()


def egg_deck() -> Path:
    return public_data() / "egg" / "Egg_Model_ECL.DATA"


def study(name: str) -> Path:
    """One of the Egg studies, which lie beside the public decks."""
    return public_data().parent / "studies" / f"{name}.toml"


def seconds(action: Callable[[], object], repeats: int = REPEATS) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
    return median(times)


def flow_seconds(deck: Path, *options: str) -> float:
    """The simulation time that Flow reports on one thread, which leaves out its start."""
    with tempfile.TemporaryDirectory() as out:
        log = Path(f"{Flow(options=options).run(deck, out)}.PRT").read_text(errors="replace")
    return float(re.findall(r"(?:Total time \(seconds\)|Simulation time): +([\d.e+-]+)", log)[-1])


def in_turns(**measures: Callable[[], float]) -> dict[str, float]:
    """The median of each over three rounds. Taking turns spreads a slow spell of the machine over all."""
    rounds = [{name: measure() for name, measure in measures.items()} for _ in range(REPEATS)]
    return {name: median(each[name] for each in rounds) for name in measures}


def command(out: str, *words: object) -> float:
    """Run `waterflood` in a process of its own, and return its peak memory in MB."""
    return process(sys.executable, "-m", "waterflood", *words, "--out", out)[1]


def compile_sources() -> None:
    """As pip does on installing. Under PYTHONDONTWRITEBYTECODE each process would do it again."""
    for package in ("simulator", "ocp", "formulations", "waterflood"):
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)


def process(*words: object, lines: list[tuple[float, str]] | None = None) -> tuple[float, float]:
    """Run a program, and return its CPU seconds and its peak memory in MB.

    Its output is appended to `lines`, each with the CPU seconds until then. That needs Linux.
    """
    line = list(map(str, words))
    child = subprocess.Popen(line, stdout=subprocess.DEVNULL if lines is None else subprocess.PIPE, text=True)
    for text in child.stdout or ():
        ticks = Path(f"/proc/{child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        assert lines is not None
        lines.append((sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"), text))
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{line} failed")
    return usage.ru_utime + usage.ru_stime, megabytes(usage.ru_maxrss)


def megabytes(maxrss: int) -> float:
    return maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def npv_seeds(run: Trajectory) -> Floats:
    seeds = np.zeros((1, *run.responses.shape))
    for quantity, price in (("oil_volume", 126), ("water_volume", -19), ("injection_volume", -6)):
        seeds[..., output_columns(run.field, quantity)] = price
    return seeds


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
