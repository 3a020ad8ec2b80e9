"""Robust optimization of Egg's 100 realizations: NPV, memory, and the gain from a second core.

Run alone: python -m benchmarks.robust [STUDY] [--scaling-only]
The study is studies/egg-robust.toml beside the folder WATERFLOOD_DATA, unless one is given.
"""

import argparse
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

import ocp
from waterflood.study import Study, load_study

SCALING_MEMBERS = 24


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Yields a list whose one entry is the most resident bytes seen, in this process and all its children."""
    peak, finished, me = [0], threading.Event(), psutil.Process()

    def watch() -> None:
        while not finished.wait(0.25):
            with suppress(psutil.Error):  # a worker has just ended
                peak[0] = max(peak[0], sum(p.memory_info().rss for p in [me, *me.children(recursive=True)]))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield peak
    finally:
        finished.set()


def evaluation_seconds(study: Study, ensemble: ocp.Ensemble, workers: int) -> tuple[float, float]:
    """The time and the objective of one evaluation with its adjoints, on workers that have warmed up."""
    warm_up, rest = ensemble.split(2)
    with ocp.Session(workers=workers) as session:
        for members in (warm_up, rest.subset(range(min(SCALING_MEMBERS, len(rest))))):
            m, began = study.build_model(members), time.perf_counter()
            result = ocp.solve(m, study.solver, session=session, max_simulations=len(members))
        return time.perf_counter() - began, result.initial_objective


def scaling(study: Study) -> None:
    assert isinstance(study.reservoir, ocp.Ensemble), "the study has no [ensemble]"
    (one, alone), (two, together) = (evaluation_seconds(study, study.reservoir, n) for n in (1, 2))
    print(f"one evaluation: {one:.1f} s on one core, {two:.1f} s on two, ratio {one / two:.2f}")
    print(f"the two objectives are {'identical' if alone == together else 'DIFFERENT'}", flush=True)


def optimization(study: Study) -> None:
    def show(row: ocp.Progress) -> None:
        print(
            f"{row.simulations:6} simulations {row.seconds:7.0f} s {row.objective / 1e6:8.2f} M$", flush=True
        )

    with peak_memory() as peak, ocp.Session(study.tables.solver.max_simulations, progress=show) as session:
        result = study.solve(study.model, session)
    print(f"expected NPV {result.objective / 1e6:.2f} M$, status {result.status}")
    print(f"{result.simulations} simulations, {result.adjoints} adjoints, {result.seconds:.0f} s")
    print(f"peak memory of all processes {peak[0] / 1e9:.2f} GB")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?")
    parser.add_argument("--scaling-only", action="store_true")
    asked = parser.parse_args(arguments or [])
    data = os.environ.get("WATERFLOOD_DATA")
    if not (asked.study or data):
        print("skipped: WATERFLOOD_DATA is not set to the folder of public decks")
        return
    study = load_study(asked.study or Path(data or "").resolve().parent / "studies" / "egg-robust.toml")
    scaling(study)
    if not asked.scaling_only:
        optimization(study)


if __name__ == "__main__":
    main(sys.argv[1:])
