"""Small random fields that are hard to simulate, with controls and random schedules for them.

Everything follows from a seed and a number, so case n is the same however many are drawn.
"""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import simulator as sim
from benchmarks.random_gas import with_gas
from simulator.arrays import Floats

# The share of fields that has each trait.
CHANCES = {
    "thin": 0.35,  # layers of 0.1 to 1 m, and very permeable
    "capillary": 0.45,
    "contact": 0.35,
    "aquifer": 0.25,
    "fault": 0.3,
    "stiff": 0.12,  # a hundredth to a ten-thousandth of the usual compressibility
    "incompressible": 0.15,
    "all_rates": 0.3,  # no well is on a pressure, unless it reaches its limit
    "viscous": 0.25,
    "tiny": 0.15,  # a refined column and row, as around a well or a fracture
    "horizontal": 0.3,
    "long": 0.3,  # report steps of one to four years
    "phase_limits": 0.2,  # the first producer has limits on oil and on water, which may be 0
    "voidage": 0.15,  # rates are in reservoir volumes
    "no_crossflow": 0.15,
}
GAS_CHANCES = {  # the same, among fields with gas
    "gas_cap": 0.4,
    "dead_oil": 0.1,
    "vaporized": 0.25,
    "delayed": 0.15,  # DRSDT
    "stone": 0.25,
    "gas_capillary": 0.4,
    "gas_injector": 0.35,
    "gas_limit": 0.3,
}
SCHEDULES = ("inside", "bang-bang", "mixed", "throttled", "resting", "balanced", "shut")
DATUM, PRESSURE = 2000.0, 200.0


class Case(NamedTuple):
    """A field, and controls with their bounds. Pressures reach to the wrong side of the reservoir's."""

    field: sim.Field
    deck: str
    traits: tuple[str, ...]
    inputs: tuple[sim.Input, ...]
    low: Floats
    high: Floats
    rate: float  # typical, of the whole field
    drawdown: float  # typical


class _Rock(NamedTuple):
    dx: Floats
    dy: Floats
    dz: Floats
    corners: Floats  # depths
    permeability: Floats
    pore_volume: float
    keywords: str


def _between(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _array(name: str, values: object) -> str:
    words = [f"{value:.8g}" for value in np.ravel(np.asarray(values))]
    return f"{name}\n" + "\n".join(" ".join(words[n : n + 8]) for n in range(0, len(words), 8)) + " /\n"


def _rock(rng: Generator, has: dict[str, bool]) -> _Rock:
    nx, ny, nz = int(rng.integers(5, 11)), int(rng.integers(1, 7)), int(rng.integers(1, 6))
    nz = max(nz, 3) if has["thin"] or has["contact"] else nz
    width = _between(rng, 10, 100)
    dx, dy = np.full(nx, width), np.full(ny, width)
    dz = np.array([_between(rng, *((0.1, 1) if has["thin"] else (2, 10))) for _ in range(nz)])
    if has["tiny"]:
        dx[rng.integers(nx)] = _between(rng, 0.05, 1)
        dy[rng.integers(ny)] *= 1 if ny == 1 else _between(rng, 0.01, 0.1)
    x, y = np.r_[0, dx.cumsum()], np.r_[0, dy.cumsum()]
    dip, cut = rng.choice([0, _between(rng, 0.005, 0.1)]), int(rng.integers(2, nx - 1))
    z = DATUM + np.r_[0, dz.cumsum()][(np.arange(2 * nz) + 1) // 2, None, None] + np.zeros((1, 2 * ny, 1))
    z = z + dip * x[(np.arange(2 * nx) + 1) // 2]
    z[:, :, 2 * cut :] += has["fault"] * rng.uniform(0.1, 0.8) * dz.sum()
    typical = _between(rng, *((500, 3000) if has["thin"] or has["viscous"] else (20, 1000)))
    spread = rng.uniform(0.3, 1.5) * (rng.normal(size=(nz, 1, 1)) + rng.normal(size=(nz, ny, nx)))
    permeability, porosity = (typical * np.exp(spread)).clip(0.1, 20000), rng.uniform(0.1, 0.3, spread.shape)
    text = _array("COORD", [(a, b, z.min() - 1, a, b, z.max() + 1) for b in y for a in x])
    text += _array("ZCORN", z) + _array("PORO", porosity)
    text += _array("PERMX", permeability) + _array("PERMY", permeability)
    text += _array("PERMZ", permeability * _between(rng, 0.01, 1))
    if has["fault"]:
        text += f"FAULTS\n'F' {cut} {cut} 1 {ny} 1 {nz} 'X' /\n/\n"
        text += f"MULTFLT\n'F' {_between(rng, 1e-3, 1):.4g} /\n/\n"
    pore_volume = float((porosity * dz[:, None, None] * dy[:, None] * dx).sum())
    return _Rock(dx, dy, dz, z, permeability, pore_volume, text)


def _fluids(rng: Generator, has: dict[str, bool], viscosity: float) -> str:
    connate, residual = rng.uniform(0.05, 0.3), rng.uniform(0.1, 0.3)
    (water, oil), top = rng.uniform(1.5, 4, 2), rng.uniform(0.2, 0.8)
    entry, shape = has["capillary"] * _between(rng, 0.05, 3), rng.uniform(1, 5)
    rows = "".join(
        f"{connate + s * (1 - connate - residual):.6f} {top * s**water:.6g} {0.9 * (1 - s) ** oil:.6g} "
        f"{entry * (0.02 + 0.98 * (1 - s) ** shape):.6g}\n"
        for s in np.linspace(0, 1, rng.integers(6, 25))
    )
    soft = 0 if has["incompressible"] else _between(rng, 1e-4, 1e-2) if has["stiff"] else 1
    return (
        f"SWOF\n{rows}1 1 0 0 /\nPVCDO\n200 {rng.uniform(1, 1.3):.3f} {1e-4 * soft:.3g} {viscosity:.4g} 0 /\n"
        f"PVTW\n200 1.01 {4e-5 * soft:.3g} {_between(rng, 0.3, 1):.3f} 0 /\nROCK\n200 {5e-5 * soft:.3g} /\n"
        f"DENSITY\n{rng.uniform(700, 950):.0f} 1020 1 /\n"
    )


def _solution(rng: Generator, has: dict[str, bool], rock: _Rock, productivity: float) -> str:
    top, bottom, (nz, ny, nx) = rock.corners.min(), rock.corners.max(), rock.permeability.shape
    contact = top + rng.uniform(0.5, 0.9) * (bottom - top) if has["contact"] else bottom + 500
    text = f"EQUIL\n{DATUM} {PRESSURE} {contact:.3f} 0 /\n"
    if not has["aquifer"]:
        return text
    if rng.random() < 0.5:
        volume, index = rock.pore_volume * _between(rng, 3, 1000), productivity * _between(rng, 0.1, 10)
        text += f"AQUFETP\n1 {bottom:.2f} 1* {volume:.4g} 1e-4 {index:.4g} 1 /\n/\n"
    else:
        sizes = f"{np.median(rock.permeability):.4g} 0.2 1e-4 {rock.dx.sum():.4g} {rock.dz.sum():.4g}"
        text += f"AQUCT\n1 {bottom:.2f} 1* {sizes} 90 1 1 /\n/\n"
    return text + f"AQUANCON\n1 {nx} {nx} 1 {ny} 1 {nz} 'I+' /\n/\n"


def _drilling(rng: Generator, has: dict[str, bool], rock: _Rock, names: list[str]) -> str:
    nz, ny, nx = rock.permeability.shape
    roomy = [(i, j) for i in range(nx) for j in range(ny) if min(rock.dx[i], rock.dy[j]) >= 10]
    columns, specs, completions = [roomy[n] for n in rng.permutation(len(roomy))], "", ""
    for n, name in enumerate(names):
        (i, j), phase = columns[n % len(columns)], "WATER" if name[0] == "I" else "OIL"
        specs += (
            f"'{name}' 'G' {i + 1} {j + 1} 1* '{phase}' 3* '{'NO' if has['no_crossflow'] else 'YES'}' /\n"
        )
        if has["horizontal"] and (name == "P1" or rng.random() < 0.3) and rock.dz.max() > 0.5:
            k, first = int(rock.dz.argmax()) + 1, min(i, nx - 3)
            for along in range(first, min(first + int(rng.integers(3, 6)), nx)):
                completions += f"'{name}' {along + 1} {j + 1} {k} {k} 'OPEN' 2* 0.1 1* 1 1* 'X' /\n"
        else:
            first, last = (1, nz) if rng.random() < 0.7 else sorted(rng.integers(1, nz + 1, 2))
            completions += f"'{name}' 2* {first} {last} 'OPEN' 2* 0.2 /\n"
    return f"WELSPECS\n{specs}/\nCOMPDAT\n{completions}/\n"


def _operation(
    rng: Generator, has: dict[str, bool], wells: tuple[list[str], list[str]], rate: float, drawdown: float
) -> tuple[str, list[tuple[sim.Input, float, float]]]:
    """The deck's own schedule, and the controls that may replace it, each with its bounds."""
    (injectors, producers), controls = wells, []
    floor, ceiling = PRESSURE - 1.5 * drawdown, PRESSURE + 3 * drawdown + 20
    if has["all_rates"]:
        floor, ceiling = 20, 600
    text, each = "WCONINJE\n", rate / len(injectors)
    for name in injectors:
        target = f"'RESV' 1* {each:.5g}" if has["voidage"] else f"'RATE' {each:.5g} 1*"
        text += f"'{name}' 'WATER' 'OPEN' {target} {ceiling:.5g} /\n"
        controls.append((sim.Input("reservoir" if has["voidage"] else "water", name), 0.0, 2 * each))
    text, each = text + "/\nWCONPROD\n", rate / len(producers)
    for name in producers:
        if has["all_rates"] or rng.random() < 0.25:
            target = f"'RESV' 4* {each:.5g}" if has["voidage"] else f"'LRAT' 3* {0.9 * each:.5g} 1*"
            text += f"'{name}' 'OPEN' {target} {floor:.5g} /\n"
            controls.append((sim.Input("reservoir" if has["voidage"] else "liquid", name), 0.0, 2 * each))
        else:
            text += f"'{name}' 'OPEN' 'BHP' 5* {PRESSURE - drawdown / 2:.5g} /\n"
            controls.append((sim.Input("bhp", name), PRESSURE - drawdown, PRESSURE + drawdown))
    if has["phase_limits"]:
        controls += [(sim.Input("oil", "P1"), 0.0, 2 * each), (sim.Input("water", "P1"), 0.0, each)]
    return text + "/\n", controls


def _chances(usual: dict[str, float], given: Mapping[str, float] | None) -> list[tuple[str, float]]:
    return [(name, (given or {}).get(name, chance)) for name, chance in usual.items()]


def draw_case(seed: int, number: int, chances: Mapping[str, float] | None = None, gas: bool = False) -> Case:
    """A field of at most 300 cells and five wells. `chances` replaces some of the usual ones."""
    rng = np.random.default_rng([seed, number])
    has = {name: bool(rng.random() < chance) for name, chance in _chances(CHANCES, chances)}
    if gas:
        has |= {name: bool(rng.random() < chance) for name, chance in _chances(GAS_CHANCES, chances)}
        has["incompressible"] = has["stiff"] = False
        has["gas_cap"] |= has["dead_oil"]  # or there might be no gas at all
    has["stiff"] &= not has["incompressible"]
    rock = _rock(rng, has)
    viscosity = _between(rng, *((100, 1000) if has["viscous"] else (0.5, 20)))
    steps, days = int(rng.integers(6, 13)), int(_between(rng, *((365, 1500) if has["long"] else (10, 180))))
    # Between a fifth of a pore volume and two, if the rock lets that through with 100 bar.
    section = rock.dz.sum() * rock.dy.sum() / rock.dx.sum()
    passes = 0.008527 * np.exp(np.log(rock.permeability).mean()) * section * 100 / viscosity
    rate = float(f"{min(_between(rng, 0.2, 2) * rock.pore_volume / (steps * days), passes):.4g}")
    drawdown = float(f"{np.clip(100 * rate / passes * _between(rng, 0.5, 3), 2, 100):.3g}")
    injectors = [f"I{n + 1}" for n in range(rng.integers(1, 3))]
    producers = [f"P{n + 1}" for n in range(rng.integers(1, 4))]
    operation, controls = _operation(rng, has, (injectors, producers), rate, drawdown)
    nz, ny, nx = rock.permeability.shape
    deck = (
        f"RUNSPEC\nDIMENS\n{nx} {ny} {nz} /\nOIL\nWATER\nMETRIC\nTABDIMS\n1 1 40 /\nEQLDIMS\n/\n"
        "FAULTDIM\n2 /\nAQUDIMS\n4* 2 100 /\nWELLDIMS\n5 10 2 5 /\nUNIFOUT\nSTART\n1 JAN 2030 /\n"
        f"GRID\n{rock.keywords}PROPS\n{_fluids(rng, has, viscosity)}"
        f"SOLUTION\n{_solution(rng, has, rock, rate / drawdown)}SUMMARY\nSCHEDULE\n"
        f"{_drilling(rng, has, rock, injectors + producers)}{operation}TSTEP\n{steps}*{days} /\nEND\n"
    )
    if gas:
        deck, controls = with_gas(rng, has, deck, controls, rock.corners, viscosity)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        (path := Path(folder) / f"CASE{number}.DATA").write_text(deck)
        field = sim.read_deck(path)
    for n, well in enumerate(field.wells):
        intervals = [None] if n % 2 else dict.fromkeys(c.interval for c in well.connections)
        controls += [(sim.Input("valve", well.name, interval), 0.0, 1.0) for interval in intervals]
    inputs, low, high = zip(*controls, strict=True)
    traits = tuple(name for name in has if has[name])
    return Case(field, deck, traits, inputs, np.array(low), np.array(high), rate, drawdown)


def draw_schedule(rng: Generator, case: Case, kind: str) -> Floats:
    """Controls as (steps, inputs), of one of the kinds in `SCHEDULES`."""
    steps, kinds = case.field.schedule.steps, np.array([each.kind for each in case.inputs])
    share, valves = rng.uniform(0.05, 0.95, (steps, len(kinds))), kinds == "valve"
    half, idle = rng.random(share.shape) < 0.5, rng.random(steps) < 0.3
    if kind == "bang-bang":
        share = share.round()
    elif kind == "mixed":
        share = np.where(half, share.round(), share)
    elif kind == "throttled":
        share = np.where(valves & half, 10 ** rng.uniform(-9, -2, share.shape), share)
    elif kind == "resting":  # the wells stay open, but at no rate or at their highest pressure
        share[:, valves] = 1
        share[np.ix_(idle, ~valves)] = kinds[~valves] == "bhp"
    elif kind == "balanced":  # rates in and out are equal, so that little or nothing sets the pressure
        share[:] = np.where(valves, 1, share[:, :1])
    elif kind == "shut":
        share[np.ix_(idle, valves)] = 0
    return case.low + (case.high - case.low) * share
