"""Each hierarchy on `layered-valves` at a tolerance of 0.3 %, beside Fonseca (2015, section 5.4).

Run as `python -m benchmarks.hierarchies [METHOD ...]`. The methods share one optimization of the primary,
through a journal, and each is charged for it.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pyomo.environ as pyo

import ocp
import waterflood
from formulations.hierarchy import METHODS, Hierarchy

BUDGET = 160
THESIS = {"null-space": (14.2, 0.52), "switching": (14.2, 0.21)}  # gain and loss in %; 2,700 to 4,200 runs


def main(methods: tuple[str, ...] = METHODS) -> None:
    study = waterflood.load_study("layered-valves")
    m, hasty = study.model, replace(study.prices, discount_rate=0.25)
    m.short_term = pyo.Objective(expr=ocp.npv(m, hasty), sense=pyo.maximize)
    print(f"{'method':<24}{'long, M$':>9}{'short, M$':>10}{'loss, %':>9}{'gain, %':>9}{'runs':>6}  thesis")
    with tempfile.TemporaryDirectory() as folder:
        for number, method in enumerate(methods):
            with ocp.Session(
                BUDGET, workers=1, journal=Path(folder, "journal"), resume=number > 0
            ) as session:
                found = Hierarchy(method, 0.003)(m, study.solver, session=session, load=False)
            long, short = (value / 1e6 for value in found.objectives.values())
            loss, gain = (100 * found.metrics[name] for name in ("primary_loss", "secondary_gain"))
            thesis = "{} % for {} %".format(*THESIS[method]) if method in THESIS else ""
            figures = f"{long:9.1f}{short:10.1f}{loss:9.3f}{gain:9.1f}{found.simulations:6}"
            print(f"{method:<24}{figures}  {thesis}", flush=True)
    found.load(m)
    m.npv.deactivate()
    most = ocp.solve(m, study.solver, max_simulations=BUDGET // 4).objectives
    first = found.stages["npv"].objectives
    loss, gain = (100 * abs(most[name] / first[name] - 1) for name in first)
    print(
        f"With no limit on the loss, the short term gains {gain:.1f} % and the long term loses {loss:.2f} %."
    )


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or METHODS)
