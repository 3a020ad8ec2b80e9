"""Well placement on the papers' cases, and on Egg with the exported deck replayed in OPM Flow.

Run as `WATERFLOOD_DATA=folder python -m benchmarks.placement [pseudo-wells] [elimination] [egg]
[exhaustive] [path]`.
"""

import os
import sys
import tempfile
from dataclasses import astuple
from itertools import combinations_with_replacement, product
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import ocp
import waterflood
from formulations import Elimination, Genetic, PseudoWells, place_wells
from simulator import (
    Facies,
    Injector,
    Producer,
    Uniform,
    Variogram,
    add_wells,
    build_field,
    build_grid,
    cartesian,
    gaussian_rock,
    move_well,
    read_deck,
    write_deck,
)
from simulator.running.opm_flow import Flow, FlowSimulator, flow_summary
from waterflood.examples import four_producers, square, two_injectors


def builder(prices: ocp.Prices) -> Any:
    def build(reservoir: Any) -> pyo.ConcreteModel:
        m = ocp.model(reservoir)
        m.npv = pyo.Objective(expr=ocp.npv(m, prices), sense=pyo.maximize)
        return m

    return build


def pseudo_wells() -> None:
    build, field = builder(ocp.Prices(300, 15, 5)), square.field()
    free = [at for at in product(range(1, 22), repeat=2) if not set(at) <= {1, 21}]
    values = {at: ocp.evaluate(build(move_well(field, "INJ", at))).objective for at in free}
    best = max(values, key=values.__getitem__)
    print(f"Exhaustive search of {len(free)} cells: {best}, {values[best]:,.0f} $\n")
    print(
        "| injectors start at | step | end at | iterations | simulations | NPV |\n|---|---|---|---|---|---|"
    )
    corners = [square.field([at]) for at in product((2, 20), repeat=2)]
    for step, start in product((1, 2, 3), [*corners, two_injectors.field()]):
        result = place_wells(build, start, PseudoWells(wells="INJ*", step=step))
        first = result.path.query("layout == 0")
        places = (
            " ".join(map(str, own)) for own in (zip(first.i, first.j, strict=True), result.locations.values())
        )
        print("| {} | {step} | {} |".format(*places, step=step), end=" ")
        print(f"{result.iterations} | {result.simulations} | {result.objective:,.0f} |", flush=True)


def elimination() -> None:
    field, method = four_producers.field(), Elimination(total_rate=10_000, drilling_cost=200_000)
    central = add_wells(field, [Injector("INJ", (8, 8), rate=method.total_rate)])
    print("\n| oil price | wells left | largest | iterations | simulations | NPV | one central well |")
    print("|---|---|---|---|---|---|---|")
    for price in (10, 15, 20, 30, 50):
        build = builder(ocp.Prices(price, 0.3 * price, discount_rate=0.1))
        result, alone = place_wells(build, field, method), ocp.evaluate(build(central)).objective
        print(
            f"| {price} | {len(result.locations)} | {result.locations['NEW1']} | {result.iterations} |",
            end=" ",
        )
        print(
            f"{result.simulations} | {result.objective:,.0f} | {alone - method.drilling_cost:,.0f} |",
            flush=True,
        )


def egg() -> None:
    if not (data := os.environ.get("WATERFLOOD_DATA")):
        print("\nEgg is left out: WATERFLOOD_DATA is not set")
        return
    field, prices = read_deck(Path(data) / "egg/Egg_Model_ECL.DATA"), ocp.Prices(126, 19, 6)
    result = place_wells(builder(prices), field, PseudoWells(wells="INJECT*", step=4), max_simulations=40)
    print(f"\n{result}\n\n| Egg | NPV | in Flow |\n|---|---|---|", flush=True)
    for name, strategy in (("as it is", result.initial), ("injectors moved", result)):
        with tempfile.TemporaryDirectory() as folder:
            deck = write_deck(strategy.trajectory(), folder)
            totals = flow_summary(deck, Flow(options=("--linear-solver=cprw",))).iloc[-1]
        in_flow = np.dot([totals["FOPT"], -totals["FWPT"], -totals["FWIT"]], astuple(prices)[:3])
        print(f"| {name} | {strategy.objective:,.0f} | {in_flow:,.0f} |", flush=True)


def exhaustive() -> None:
    """Every straight well of up to 90 m in a single layer, against ten seeds."""
    shape, cell = (10, 10, 1), (30, 30, 5)
    permeability, porosity = gaussian_rock(shape, cell, Variogram(100), Facies(30, 1.2), seed=1)
    grid = build_grid(cartesian(shape, cell, 2000), permeability=permeability, porosity=porosity)
    corners = list(product((1, 10), repeat=2))
    wells = [Injector(f"I{n}", at, bhp=230) for n, at in enumerate(corners, 1)]
    field = build_field(grid, [*wells, Producer("P", (5, 2), bhp=170)], days=[180] * 6, initial=Uniform(200))
    build, cost = builder(ocp.Prices(300, 60, 20)), 5000
    columns, values = [at for at in product(range(1, 11), repeat=2) if at not in corners], {}
    for heel, toe in combinations_with_replacement(columns, 2):  # in one layer, either end may be the heel
        ends = [grid.centre[grid.index[i - 1, j - 1, 0]] for i, j in (heel, toe)]
        if (length := np.linalg.norm(ends[1] - ends[0])) <= 90:
            moved = move_well(field, "P", path=ends) if length else move_well(field, "P", heel)
            values[heel, toe] = ocp.evaluate(build(moved)).objective - cost * (length or 5)
    ranking = sorted(values.values(), reverse=True)
    print(f"\nExhaustive search of {len(values):,} wells: {max(values, key=values.__getitem__)},", end=" ")
    print(f"{ranking[0]:,.0f} $; the second has {ranking[1]:,.0f} $\n")
    print("| seed | well | simulations | NPV | rank |\n|---|---|---|---|---|")
    for seed in range(10):
        result = place_wells(build, field, Genetic(wells="P", max_length=90, length_cost=cost, seed=seed))
        rank = 1 + sum(value > result.objective * (1 + 1e-6) for value in ranking)
        print(f"| {seed} | {result.places['P']} | {result.simulations} |", end=" ")
        print(f"{result.objective:,.0f} | {rank} |", flush=True)


def path() -> None:
    """The example `genetic`, against the best of all vertical wells."""
    study = waterflood.load_study("genetic")
    field, costs = study.field, study.document.values["placement"]
    taken = [(well.head[0] + 1, well.head[1] + 1) for well in field.wells if well.name != "PROD"]
    free = [at for at in product(range(1, 13), range(1, 10)) if at not in taken]
    points = {at: ocp.evaluate(study.build_model(move_well(field, "PROD", at))) for at in free}
    column = max(points, key=lambda at: points[at].objective)
    result = waterflood.optimize(study).result
    print(f"\n{result}\n\n| producer | NPV before drilling | in Flow | after drilling |\n|---|---|---|---|")
    vertical = points[column].objective - costs["drilling_cost"] - 12 * costs["length_cost"]
    for name, point, net in (
        (f"the best of {len(free)} vertical ones, at {column}", points[column], vertical),
        (result.places["PROD"], result, result.objective),
    ):
        with tempfile.TemporaryDirectory() as folder:
            replay = FlowSimulator.responses_in(
                flow_summary(write_deck(point.trajectory(), folder)), point.field, 12
            )
        ours, theirs = (
            each.cash_flow()["discounted"].sum()
            for each in (point, point.with_outputs(replay.reshape(1, -1)))
        )
        print(f"| {name} | {ours:,.0f} | {theirs:,.0f} | {net:,.0f} |", flush=True)


def main(names: tuple[str, ...] = ()) -> None:
    cases = {
        "pseudo-wells": pseudo_wells,
        "elimination": elimination,
        "egg": egg,
        "exhaustive": exhaustive,
        "path": path,
    }
    for name in names or cases:
        cases[name]()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
