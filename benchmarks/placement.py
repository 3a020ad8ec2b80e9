"""Well placement on the papers' cases, and on Egg with the exported deck replayed in OPM Flow.

Run as `WATERFLOOD_DATA=folder python -m benchmarks.placement [pseudo-wells] [elimination] [egg]`.
"""

import os
import sys
import tempfile
from dataclasses import astuple
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

import ocp
from formulations import Elimination, PseudoWells, place_wells
from simulator import Injector, add_wells, move_well, read_deck, write_deck
from simulator.running.opm_flow import Flow, flow_summary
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


def main(names: tuple[str, ...] = ()) -> None:
    cases = {"pseudo-wells": pseudo_wells, "elimination": elimination, "egg": egg}
    for name in names or cases:
        cases[name]()


if __name__ == "__main__":
    main(tuple(sys.argv[1:]))
