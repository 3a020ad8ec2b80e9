"""The simulator and its adjoint beside OPM Flow, as medians of three. Run it on an idle machine.

python -m benchmarks.speed [egg] [fields] [five-spot]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import command, egg_deck, flow_seconds, npv_seeds, row, seconds, study
from benchmarks.models import high_contrast
from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.field import Field
from simulator.interface import Input, output_columns
from simulator.simulation import Simulator, simulate
from waterflood.examples import dome, five_spot

ENOUGH = 20  # simulations of egg.toml; the row shows what they reach


def _beside(what: str, ours: float, flow: float, target: str) -> None:
    row(what, f"{ours:.3g} s", f"{flow:.3g} s", f"{flow / ours:.1f} times as fast", target)


def _in_flow(field: Field, *options: tuple[str, ...]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return flow_seconds(write_deck(field, Path(folder), "CASE"), *options)


def egg() -> None:
    field = read_deck(egg_deck())
    simulator = Simulator(field, [Input("water", f"INJECT{n}") for n in range(1, 9)])
    rates = np.full((field.schedule.steps, 8), 79.5)
    run = simulator.run(rates)
    simulator.adjoint(run, npv_seeds(run))
    flow, forward = flow_seconds(egg_deck()), seconds(lambda: simulator.run(rates))
    _beside("Egg, simulation", forward, flow, "20")
    _beside("Egg, `waterflood simulate`", seconds(lambda: command("simulate", egg_deck())), flow, "10")
    row("Egg, its peak memory", f"{command('simulate', egg_deck()):.0f} MB", "", "", "500 MB")
    adjoint = seconds(lambda: simulator.adjoint(run, npv_seeds(run)))
    row("Egg, adjoint", f"{adjoint:.3g} s", "", f"{adjoint / forward:.2f} simulations", "0.5")

    # At the rates that egg-constrained.toml allows.
    run, steps = simulator.run(np.full(rates.shape, 180 / 8)), np.arange(len(rates))
    adjoint = seconds(lambda: simulator.adjoint(run, npv_seeds(run)))
    water = np.zeros((len(steps), *run.responses.shape))
    water[steps, steps, output_columns(field, "water_rate")] = 1
    simulator.adjoint(run, water[:8])
    jacobian = seconds(lambda: simulator.adjoint(run, water))
    row(
        "Egg, Jacobian of 120 water rates",
        f"{jacobian:.3g} s",
        "",
        f"{jacobian / adjoint:.1f} adjoints",
        "12",
    )
    whole = seconds(lambda: command("optimize", study("egg"), "--max-simulations", ENOUGH))
    row(
        f"Egg, `waterflood optimize`, {ENOUGH} simulations",
        f"{whole:.3g} s",
        "",
        f"{whole / flow:.1f} Flow runs",
        "6",
    )


def fields() -> None:
    for name, field in (("`dome`", dome.field()), ("permeability over six decades", high_contrast())):
        warm = simulate(field)
        _beside(name, seconds(lambda field=field: simulate(field)), _in_flow(field), "10")
        del warm


def small() -> None:
    field = five_spot.field()
    simulator = Simulator(field, [Input("bhp", f"P{n}") for n in range(1, 5)])
    pressures = np.full((field.schedule.steps, 4), 1000.0)
    seeds = npv_seeds(simulator.run(pressures))
    both = seconds(lambda: simulator.adjoint(simulator.run(pressures), seeds), repeats=101)
    # On so few cells Flow is quicker with its default solver.
    _beside("11 by 11 five-spot, value and gradient", both, min(_in_flow(field), _in_flow(field, ())), "20")


def main(parts: list[str] | None = None) -> None:
    row("", "ours", "Flow", "ratio", "target")
    print("|---|--:|--:|--:|--:|")
    for name, measure in {"egg": egg, "fields": fields, "five-spot": small}.items():
        if not parts or name in parts:
            measure()


if __name__ == "__main__":
    main(sys.argv[1:])
