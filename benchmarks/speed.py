"""The simulator and its adjoint beside OPM Flow, as medians of three. Run it on an idle machine.

python -m benchmarks.speed [egg] [optimum] [fields] [five-spot]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import (
    command,
    compile_sources,
    egg_deck,
    flow_seconds,
    in_turns,
    npv_seeds,
    row,
    seconds,
    study,
)
from benchmarks.models import high_contrast
from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.interface import Input, output_columns
from simulator.running.simulation import Simulator
from waterflood import read_result
from waterflood.examples import dome, five_spot

CPRW = "--linear-solver=cprw"  # Flow's fastest setting on all but tiny models
SIMULATIONS = 30  # the budget of the timed optimization


def _beside(what: str, ours: float, flow: float) -> None:
    row(what, f"{ours:.3g} s", f"{flow:.3g} s", f"{flow / ours:.1f} times as fast")


def _costs(what: str, ours: float, count: float, unit: str) -> None:
    row(what, f"{ours:.3g} s", "", f"{count:.3g} {unit}")


def _optimize_egg(objectives: list[float]) -> float:
    """The seconds of one run, whose NPV is appended to `objectives`."""
    with tempfile.TemporaryDirectory() as out:
        words = "optimize", study("egg"), "--max-simulations", SIMULATIONS, "--set", "solver.coarse=false"
        spent = seconds(lambda: command(out, *words), repeats=1)
        objectives.append(read_result(out)["objective"])
    return spent


def _simulate_egg() -> float:
    with tempfile.TemporaryDirectory() as out:
        return command(out, "simulate", egg_deck())


def egg() -> None:
    memory = _simulate_egg()  # first, since the peak of a child is never less than its parent's size
    field = read_deck(egg_deck())
    simulator = Simulator(field, [Input("water", f"INJECT{n}") for n in range(1, 9)])
    rates, steps = np.full((field.schedule.steps, 8), 79.5), np.arange(field.schedule.steps)
    run, limited = (
        simulator.run(rates),
        simulator.run(np.full(rates.shape, 180 / 8)),
    )  # as egg-constrained.toml
    npv, water = npv_seeds(run), np.zeros((len(steps), *run.responses.shape))
    water[steps, steps, output_columns(field, "water_rate")] = 1
    for seeds in (npv, water[:8]):  # loads the compiled code
        simulator.adjoint(run, seeds)
    objectives: list[float] = []
    t = in_turns(
        flow=lambda: flow_seconds(egg_deck(), CPRW),
        forward=lambda: seconds(lambda: simulator.run(rates)),
        adjoint=lambda: seconds(lambda: simulator.adjoint(run, npv)),
        process=lambda: seconds(_simulate_egg),
        one=lambda: seconds(lambda: simulator.adjoint(limited, npv)),
        many=lambda: seconds(lambda: simulator.adjoint(limited, water), repeats=1),
        whole=lambda: _optimize_egg(objectives),
    )
    _beside("Egg, simulation", t["forward"], t["flow"])
    _beside("Egg, the whole of `waterflood simulate`", t["process"], t["flow"])
    row("Egg, its peak memory", f"{memory:.0f} MB", "", "")
    _costs("Egg, adjoint", t["adjoint"], t["adjoint"] / t["forward"], "simulations")
    _costs("Egg, Jacobian of 120 water rates", t["many"], t["many"] / t["one"], "adjoints")
    optimized = f"Egg, `waterflood optimize`, {SIMULATIONS} simulations to {objectives[0] / 1e6:.1f} M$"
    _costs(optimized, t["whole"], t["whole"] / t["flow"], "Flow runs")


def optimum() -> None:
    """Optimizations spend their time near such schedules, whose rates keep changing."""
    with tempfile.TemporaryDirectory() as out:
        command(out, "optimize", study("egg"))
        simulator = Simulator(read_deck(deck := Path(out, "optimized", "OPTIMIZED.DATA")))
        simulator.run()
        t = in_turns(flow=lambda: flow_seconds(deck, CPRW), ours=lambda: seconds(simulator.run))
    _beside("Egg, simulation of its optimal schedule", t["ours"], t["flow"])


def _field(name: str, simulator: Simulator) -> None:
    with tempfile.TemporaryDirectory() as folder:
        deck = write_deck(simulator.run(), Path(folder))  # on the same time steps
        t = in_turns(flow=lambda: flow_seconds(deck, CPRW), ours=lambda: seconds(simulator.run, repeats=1))
    _beside(name, t["ours"], t["flow"])


def fields() -> None:
    _field("`dome`", Simulator(dome.field()))
    _field("permeability over six decades", Simulator(high_contrast()))


def small() -> None:
    simulator = Simulator(five_spot.field(), [Input("bhp", f"P{n}") for n in range(1, 5)])
    pressures = np.full((len(simulator.steps), 4), 1000.0)
    seeds = npv_seeds(simulator.run(pressures))
    with tempfile.TemporaryDirectory() as folder:
        deck = write_deck(simulator.run(pressures), Path(folder))
        t = in_turns(
            flow=lambda: min(flow_seconds(deck, CPRW), flow_seconds(deck)),
            ours=lambda: seconds(lambda: simulator.adjoint(simulator.run(pressures), seeds), repeats=101),
        )
    _beside("11 by 11 five-spot, value and gradient", t["ours"], t["flow"])


def main(parts: list[str] | None = None) -> None:
    compile_sources()
    row("", "ours", "Flow", "ratio")
    print("|---|--:|--:|--:|")
    for name, measure in {"egg": egg, "optimum": optimum, "fields": fields, "five-spot": small}.items():
        if not parts or name in parts:
            measure()


if __name__ == "__main__":
    main(sys.argv[1:])
