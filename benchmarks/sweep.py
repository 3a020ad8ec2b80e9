"""Random schedules on random hard fields: does every run finish, and how near is it to a tight one?

python -m benchmarks.sweep [SCHEDULES [SEED]]    20,000 by default
python -m benchmarks.sweep --gas [SCHEDULES]     with live oil and gas caps; 5,000 by default
python -m benchmarks.sweep --esdirk ...          with that integrator
python -m benchmarks.sweep --keep N FOLDER       writes schedule N as a deck
"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import simulator as sim
from benchmarks.measuring import row
from benchmarks.random_fields import SCHEDULES, Case, draw_case, draw_schedule
from simulator.arrays import Floats
from simulator.interface import with_controls
from simulator.packing.reservoir import TRICKLE
from simulator.running.forward import Simulated

PRICES = {"oil_volume": 300, "water_volume": -40, "injection_volume": -20}
GAS_PRICES = {"gas_volume": 0.1, "gas_injection_volume": -0.15}
TIGHT = sim.Numerics(tolerance=1e-8, gradient_tolerance=1e-10)
AIMS = {"pressure": 1.0, "oil": 2e-3, "gradient": 2e-2}  # each to be met by 99 % of the schedules


class Trial(NamedTuple):
    number: int
    traits: tuple[str, ...]
    fault: str | None
    errors: dict[str, float]  # as in AIMS: the largest in bar, and two fractions
    effort: dict[str, int]


_case = lru_cache(1)(draw_case)


def schedule(seed: int, number: int, gas: bool = False) -> tuple[Case, Floats]:
    field, kind = divmod(number, len(SCHEDULES))
    case = _case(seed, field, gas=gas)
    return case, draw_schedule(np.random.default_rng([seed, field, kind]), case, SCHEDULES[kind])


def cash_seeds(run: sim.Trajectory) -> Floats:
    seeds = np.zeros((1, *run.responses.shape))
    for quantity, price in (PRICES | (GAS_PRICES if run.field.gas else {})).items():
        seeds[..., sim.output_columns(run.field, quantity)] = price
    return seeds


def imbalance(run: Simulated) -> float:
    """The water, oil or gas that is not accounted for, as a share of the pore volume."""
    field, end = run.field, run.state()
    lost = (field.in_place(field.initial) - field.in_place(end)).sum(axis=1)
    lost[0] += np.sum(np.asarray(end.influx)) + run["injection_volume"].sum() - run["water_volume"].sum()
    lost[1] -= run["oil_volume"].sum()
    if field.gas:
        lost[2] += run["gas_injection_volume"].sum() - run["gas_volume"].sum()
        lost[2] *= run.engine.reservoir.sources.volume_factor[2]
    return np.abs(lost).max() / field.grid.pore_volume.sum()


def _pressures(run: Simulated) -> Floats:
    return np.hstack([[run.state(step).pressure for step in run.steps], run["bhp"]])


def _fault(run: Simulated, gradient: Floats, case: Case) -> str | None:
    oil, water, injected = (run[name] for name in ("oil_rate", "water_rate", "injection_rate"))
    gas = run["gas_rate"] + run["gas_injection_rate"] if run.field.gas else 0 * oil
    rates = np.stack([oil, water + injected, oil + water + injected, run["reservoir_rate"], gas], axis=2)
    rates, limits = (each / [1, 1, 1, 1, 200] for each in (rates, run.field.schedule.limits[..., 1:]))
    factors = [sum(c.factor for c in well.connections) for well in run.field.wells]
    leeway = 1e-4 * case.rate + TRICKLE * np.array(factors)[:, None]
    checks = {
        "not finite": np.isfinite(run.responses).all() and np.isfinite(gradient).all(),
        "out of balance": imbalance(run) < 2e-6,
        "limit passed": (rates <= limits + leeway * [1, 1, 1, 1, 2]).all(),
        "negative rate": rates.min() >= -1e-6 * case.rate,
        "absurd pressure": _pressures(run).min() >= 0 and _pressures(run).max() < 1000,
    }
    return next((name for name, holds in checks.items() if not holds), None)


def _errors(case: Case, usual: tuple[Simulated, Floats], tight: tuple[Simulated, Floats]) -> dict[str, float]:
    """Next to nothing is produced under some schedules; there the yardstick is 1 % of a usual step's flow."""
    least = 0.01 * case.rate * case.field.schedule.days.mean()
    oil = [run["oil_volume"].sum() for run, _ in (usual, tight)]
    slopes = [gradient * (case.high - case.low) for _, gradient in (usual, tight)]
    size = max(np.linalg.norm(slopes[1]), least * PRICES["oil_volume"])
    return {
        "pressure": np.abs(_pressures(usual[0]) - _pressures(tight[0])).max(),
        "oil": abs(oil[0] - oil[1]) / max(oil[1], least),
        "gradient": float(np.linalg.norm(slopes[0] - slopes[1]) / size),
    }


def trials(seed: int, numbers: Iterable[int], gas: bool = False, **options: Any) -> Iterator[Trial]:
    """Each schedule at the default tolerances and at tight ones. A fault of either run counts."""
    for number in numbers:
        (case, controls), found, fault = schedule(seed, number, gas), [], None
        for numerics in (sim.Numerics(**options), replace(TIGHT, **options)):
            simulator = sim.Simulator(case.field, case.inputs, numerics=numerics)
            try:
                run = simulator.run(controls)
                found.append((run, simulator.adjoint(run, cash_seeds(run))[0]))
                fault = _fault(*found[-1], case)
            except sim.SimulationError as error:
                fault = str(error)
            if fault:
                yield Trial(number, case.traits, f"at {numerics.tolerance:g}: {fault}", {}, {})
                break
        else:
            yield Trial(number, case.traits, None, _errors(case, *found), found[0][0].effort)


def report(found: list[Trial]) -> bool:
    """Print the figures, and say whether they meet the aims."""
    finished, effort = [trial for trial in found if not trial.fault], Counter[str]()
    for trial in finished:
        effort.update(trial.effort | {"runs with a cut": trial.effort["cuts"] > 0})
    print(
        f"{len(found) - len(finished)} of {len(found)} schedules fail; {time.process_time():.0f} CPU-seconds"
    )
    print(", ".join(f"{name}: {count}" for name, count in effort.items()))
    row("error", "aim", "within it", "median", "99th percentile", "largest")
    print("|---|--:|--:|--:|--:|--:|")
    met = len(finished) == len(found)
    for name, aim in AIMS.items():
        errors = np.array([trial.errors[name] for trial in finished])
        quantiles = (f"{value:.2g}" for value in np.quantile(errors, [0.5, 0.99, 1]))
        row(name, aim, f"{np.mean(errors <= aim):.2%}", *quantiles)
        met &= bool(np.mean(errors <= aim) >= 0.99)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schedules", type=int, nargs="?")
    parser.add_argument("seed", type=int, nargs="?", default=0)
    parser.add_argument("--gas", action="store_true")
    parser.add_argument("--esdirk", action="store_true")
    parser.add_argument("--keep", nargs=2, metavar=("N", "FOLDER"))
    given, found = parser.parse_args(), []
    if given.keep:
        case, controls = schedule(given.seed, int(given.keep[0]), given.gas)
        print(sim.write_deck(with_controls(case.field, case.inputs, controls), given.keep[1], "CASE"))
        return 0
    numbers = range(given.schedules or (5_000 if given.gas else 20_000))
    for trial in trials(given.seed, numbers, given.gas, integrator="esdirk" if given.esdirk else "euler"):
        found.append(trial)
        if trial.fault:
            print(f"schedule {trial.number} ({', '.join(trial.traits)}) {trial.fault}", flush=True)
    return int(not report(found))


if __name__ == "__main__":
    sys.exit(main())
