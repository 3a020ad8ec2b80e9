"""Each hierarchy on `layered-valves` at a tolerance of 0.3 %, beside Fonseca (2015, section 5.4).

Run as `python -m benchmarks.hierarchies [--permeability 1.5] [METHOD ...]`. The methods share one
optimization of the primary, through a journal, and each is charged for it.
"""

import argparse
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo

import ocp
import simulator as sim
from formulations.hierarchy import METHODS, Hierarchy
from waterflood.examples import layered_valves

BUDGET = 160
THESIS = {"null-space": (14.2, 0.52), "switching": (14.2, 0.21)}  # gain and loss in %; 2,700 to 4,200 runs


@dataclass(frozen=True)
class Stricter(Hierarchy):
    """A direction counts as flat only if a control's whole range along it stays within the tolerance."""

    def _solver(self, solver: ocp.Solver, allowance: float) -> ocp.Solver:
        return super()._solver(solver, allowance).with_options(step=1.0)


def problem(factor: float) -> pyo.ConcreteModel:
    field = layered_valves.field()
    field = sim.with_rock(field, permeability=factor * field.grid.permeability)
    m = ocp.model(field, 15, [ocp.Valve("*", bounds=(1e-4, 1), initial=1)])
    for name, rate in (("long_term", 0.0), ("short_term", 0.25)):
        m.add_component(
            name, pyo.Objective(expr=ocp.npv(m, ocp.Prices(130, 25, 6, rate)), sense=pyo.maximize)
        )
    return m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=[*METHODS, "stricter"])
    parser.add_argument("--permeability", type=float, default=1.5, help="times that of the example")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", sim.InputWarning)
    m = problem(asked.permeability)
    print(
        f"{'method':<24}{'long, M$':>9}{'short, M$':>10}{'loss, %':>9}{'gain, %':>9}{'runs':>6}{'coarse':>7}"
    )
    with tempfile.TemporaryDirectory() as folder:
        for number, name in enumerate(asked.methods):
            method = Stricter("null-space-hessian", 0.003) if name == "stricter" else Hierarchy(name, 0.003)
            with ocp.Session(
                BUDGET, workers=1, journal=Path(folder, "journal"), resume=number > 0
            ) as session:
                found = method(m, "ipopt", session=session, load=False)
            long, short = (value / 1e6 for value in found.objectives.values())
            loss, gain = (100 * found.metrics[each] for each in ("primary_loss", "secondary_gain"))
            thesis = "; the thesis: {} % for {} %".format(*THESIS[name]) if name in THESIS else ""
            figures = f"{long:9.1f}{short:10.1f}{loss:9.3f}{gain:9.1f}"
            runs = f"{found.simulations:6}{found.coarse_simulations:7}"
            print(f"{name:<24}{figures}{runs}  {found.table.message.iloc[-1]}{thesis}", flush=True)
    first = found.stages["long_term"]
    volume = m.greybox.plant.field.grid.pore_volume.sum()
    print(f"The primary's optimum injects {first.summary['FWIT'].iloc[-1] / volume:.2f} pore volumes.")
    found.load(m)
    m.long_term.deactivate()
    most = ocp.solve(m, "ipopt", max_simulations=BUDGET // 4).objectives
    loss, gain = (100 * abs(most[name] / value - 1) for name, value in first.objectives.items())
    print(
        f"With no limit on the loss, the short term gains {gain:.1f} % and the long term loses {loss:.2f} %."
    )


if __name__ == "__main__":
    main()
