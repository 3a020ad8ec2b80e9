"""Gives a deck of `random_fields` a gas phase, near enough to its bubble point for the wells to pass it."""

import re

import numpy as np
from numpy.random import Generator

import simulator as sim
from simulator.arrays import Floats

Controls = list[tuple[sim.Input, float, float]]
_PRESSURES = np.array([1.0, 20, 50, 100, 150, 200, 300, 450, 700])
_GAS_IN_A_PORE = 200.0  # about 1 / Bg


def with_gas(
    rng: Generator, has: dict[str, bool], deck: str, controls: Controls, depths: Floats, viscosity: float
) -> tuple[str, Controls]:
    solubility, wet = rng.uniform(0.2, 0.9), has["vaporized"] * rng.uniform(1e-7, 1e-6)
    phases = "GAS\n" + "DISGAS\n" * (not has["dead_oil"]) + "VAPOIL\n" * has["vaporized"]
    deck = deck.replace("WATER\nMETRIC", f"WATER\n{phases}METRIC").replace("1 1 40 /", "1 1 40 40 1* 40 /")
    if not has["dead_oil"]:
        deck = re.sub(r"PVCDO\n.*/\n", _live_oil(solubility, viscosity), deck)
    connate = float(deck.split("SWOF\n")[1].split()[0])
    model = rng.choice(["STONE1\n", "STONE2\n"]) if has["stone"] else ""
    deck = deck.replace("SOLUTION\n", _gas(wet) + _gas_curves(rng, has, connate) + model + "SOLUTION\n")

    top, thickness = depths.min(), np.ptp(depths)
    cap = top + rng.uniform(0.1, 0.45) * thickness if has["gas_cap"] else top - 100
    bubble_point = 210 if has["gas_cap"] else 200 - rng.choice([0, 1, 10, 50])
    tables = f"RSVD\n0 {solubility * bubble_point:.6g}\n5000 {solubility * bubble_point:.6g} /\n"
    tables = tables * (not has["dead_oil"]) + f"RVVD\n0 {100 * wet:.4g}\n5000 {100 * wet:.4g} /\n" * (wet > 0)
    deck = re.sub(r"(EQUIL\n.* 0) /\n", rf"\1 {cap:.3f} 0 1 1 /\n{tables}", deck)
    if has["delayed"] and not has["dead_oil"]:
        deck = deck.replace(
            "TSTEP\n", f"DRSDT\n{rng.choice([0, 0.01])} {rng.choice(['ALL', 'FREE'])} /\nTSTEP\n"
        )

    (kind, rate), controls = (controls[0][0].kind, controls[0][2]), list(controls)
    if has["gas_injector"]:
        deck = deck.replace("'I1' 'WATER'", "'I1' 'GAS'")
        if kind == "water":
            controls[0] = sim.Input("gas", "I1"), 0.0, _GAS_IN_A_PORE * rate
    if has["gas_limit"]:
        controls.append((sim.Input("gas", "P1"), 0.0, _GAS_IN_A_PORE * rate))
    return deck, controls


def _live_oil(solubility: float, viscosity: float) -> str:
    rows = []
    for p in _PRESSURES:
        rs = solubility * p
        volume, own = 1.02 + 0.0022 * rs, viscosity * (1 + solubility * 2) / (1 + 0.01 * rs)
        rows.append(
            f"{rs:.6g} {p} {volume:.6g} {own:.6g}\n {p + 800} {volume / 1.09:.6g} {own * 1.6:.6g} /\n"
        )
    return f"PVTO\n{''.join(rows)}/\n"


def _gas(wet: float) -> str:
    """`wet` is the oil that saturated gas carries, for each bar."""
    rows = [(p, 1.05 / p + 1e-6 * p, 0.012 + 6e-5 * p) for p in _PRESSURES]
    if not wet:
        return "PVDG\n" + "".join(f"{p} {b:.6g} {mu:.6g}\n" for p, b, mu in rows) + "/\n"
    lines = (
        f"{p} {wet * p:.6g} {b:.6g} {mu:.6g}\n 0 {0.99 * b:.6g} {0.95 * mu:.6g} /\n" for p, b, mu in rows
    )
    return f"PVTG\n{''.join(lines)}/\n"


def _gas_curves(rng: Generator, has: dict[str, bool], connate: float) -> str:
    critical, residual = rng.choice([0, 0.03]), rng.uniform(0.05, 0.2)
    (gas, oil), entry = rng.uniform(1.5, 3.5, 2), has["gas_capillary"] * rng.uniform(0.02, 0.5)
    movable, rows = 1 - connate - residual, ""
    for s in sorted({0, critical, *np.linspace(0.06, movable, rng.integers(5, 15)), 1 - connate}):
        krg = 0.9 * (max(s - critical, 0) / (1 - connate - critical)) ** gas
        rows += f"{s:.6f} {krg:.6g} {0.9 * max(1 - s / movable, 0) ** oil:.6g} {entry * s**2:.6g}\n"
    return f"SGOF\n{rows}/\n"
