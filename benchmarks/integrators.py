"""ESDIRK beside implicit Euler, and the continuous adjoint beside the discrete one.

python -m benchmarks.integrators [egg] [cost] [adjoints]
"""

import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

import ocp
import simulator as sim
import waterflood
from benchmarks.measuring import egg_deck, npv_seeds, public_data, row
from waterflood.examples import five_spot, layered_valves

INTEGRATORS = "euler", "esdirk"
WANTED = 1e-3


def npv(field: sim.Field, numerics: sim.Numerics) -> tuple[float, float, sim.Trajectory]:
    """Undiscounted, at the prices of the Egg studies; and the least CPU seconds of a few runs."""
    simulator, times = sim.Simulator(field, numerics=numerics), []
    while len(times) < 9 and sum(times) < 1:
        began, run = time.process_time(), simulator.run()
        times.append(time.process_time() - began)
    return float(np.vdot(npv_seeds(run), run.responses)), min(times), run


def on_steps(days: float, integrator: str) -> sim.Numerics:
    return sim.Numerics(max_step=days, integrator=integrator)  # type: ignore[arg-type]


def exact(field: sim.Field, days: float) -> float:
    """Extrapolated from Euler's steps, so that ESDIRK is not its own judge."""
    long, short = (npv(field, replace(on_steps(h, "euler"), first_step=h / 8))[0] for h in (days, days / 2))
    return 2 * short - long


def egg() -> None:
    field = sim.read_deck(egg_deck())
    truth = exact(field, 7.5)
    row("Egg, 30-day steps", "error in NPV", "CPU seconds")
    for name in INTEGRATORS:
        value, seconds, _ = npv(field, on_steps(30, name))
        row(name, f"{value / truth - 1:+.3%}", f"{seconds:.2f}")


def cost() -> None:
    decks = public_data() / "decks"
    fields: dict[str, Callable[[], sim.Field]] = {
        "five-spot": five_spot.field,
        "layered-valves": layered_valves.field,
        "TUT1A": partial(sim.read_deck, decks / "eclx_tut1a/TUT1A.DATA"),
        "model6": partial(sim.read_deck, decks / "opm_model6_base/0_BASE_MODEL6.DATA"),
        "Fetkovich": partial(sim.read_deck, decks / "opm_aquifer_fetkovich/2D_FETKOVICHAQUIFER.DATA"),
        "five-spot, daily reports": lambda: sim.subdivide_steps(five_spot.field(), 30),
    }
    row("to 0.1 % in NPV", "Euler's steps", "ESDIRK's", "ESDIRK's time, over Euler's")
    for name, make in fields.items():
        field, found = make(), {}
        truth = exact(field, field.schedule.days.sum() / 1000)
        for integrator in INTEGRATORS:
            for parts in np.unique(np.round(1.25 ** np.arange(25))):
                value, seconds, _ = npv(field, on_steps(field.schedule.days.max() / parts, integrator))
                if abs(value / truth - 1) < WANTED:
                    break
            steps = len(
                sim.Simulator(field, numerics=on_steps(field.schedule.days.max() / parts, "euler")).time_steps
            )
            found[integrator] = steps, seconds
        row(name, found["euler"][0], found["esdirk"][0], f"{found['esdirk'][1] / found['euler'][1]:.2f}")


def adjoints() -> None:
    row(
        "five-spot",
        "days",
        "gradients apart",
        "optimum, discrete",
        "simulations",
        "continuous",
        "simulations",
    )
    field = five_spot.field()
    inputs = [sim.Input("bhp", f"P{n}") for n in range(1, 5)]
    for integrator in INTEGRATORS:
        for days in (30, 7.5, 1.875):
            simulator = sim.Simulator(field, inputs, numerics=on_steps(days, integrator))
            run = simulator.run(np.full((field.schedule.steps, 4), 1000.0))
            discrete, continuous = (
                simulator.adjoint(run, npv_seeds(run), continuous=c) for c in (False, True)
            )
            cells = [f"{np.linalg.norm(continuous - discrete) / np.linalg.norm(discrete):.2%}"]
            for gradient in ("adjoint", "continuous-adjoint"):
                numerics = {"max_step": days, "integrator": integrator}
                result = ocp.solve(
                    waterflood.load_study("five-spot", numerics=numerics).model, gradient=gradient
                )
                cells += [f"{result.objective:,.0f} ({result.status})", str(result.simulations)]
            row(integrator, days, *cells)


def main(parts: list[str]) -> None:
    with warnings.catch_warnings(action="ignore", category=sim.InputWarning):
        for measure in (egg, cost, adjoints):
            if not parts or measure.__name__ in parts:
                measure()


if __name__ == "__main__":
    main(sys.argv[1:])
