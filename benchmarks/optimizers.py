"""What `converged` leaves on the table, on random problems over the fields of `random_fields`.

Run: python -m benchmarks.optimizers [COUNT] [--seed S] [--first N]

A problem starts from the deck's controls, from stalled producers, or from rates out of reach, and every other
one has limits. IPOPT and SQP are judged against the best that these find: each other, a restart of each by
the other, and SQP from two more starts. Those others take no further starts of their own.
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import ocp
from benchmarks.measuring import row
from benchmarks.random_fields import Case, draw_case
from simulator import SimulationError

PRICES = ocp.Prices(300, 40, 20, 0.1)
PERIODS = 4
BUDGET: int | None = None  # as by default, a solve ends by itself
EARLY = 300  # simulations, after which its best point so far is judged too
JUDGED = ("ipopt", "sqp")
STARTS = ("deck", "stalled", "unreachable")


class Verdict(NamedTuple):
    status: str
    shortfall: float  # from the best, as a fraction of it; infinite if the result is not usable
    misleading: bool  # converged 5 % short, though the line to the best does not first go downhill
    simulations: int
    below_reactive: bool = False  # although that strategy keeps the limits
    early_shortfall: float = np.inf

    def __str__(self) -> str:
        faults = ", misleading" * self.misleading + ", below reactive" * self.below_reactive
        return f"{self.status} {self.shortfall:.2%} short in {self.simulations}{faults}"


def build(case: Case, start: str, limited: bool, rng: np.random.Generator) -> Any:
    """One control for each well. The limits are shares of what the deck's own schedule does."""
    controls: dict[str, Any] = {}
    for each, low, high in zip(case.inputs, case.low, case.high, strict=True):
        if each.kind == "bhp":
            controls.setdefault(each.well, ocp.Bhp(each.well, (low, high)))
        elif each.kind != "valve":
            top = high * (10 if start == "unreachable" else 1)
            controls.setdefault(each.well, ocp.Rate(each.well, (0, top), of=each.kind))
    m = ocp.model(case.field, PERIODS, list(controls.values()))
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    if limited:
        peak, share, kind = ocp.evaluate(m).summary.max(), rng.uniform(0.4, 0.9), rng.integers(3)
        name = "FWPR" if kind < 2 and peak["FWPR"] > 0.05 * peak["FLPR"] else "FLPR"
        ocp.limit(m, name, max=max(share * peak[name], 0.01 * case.rate))
        if kind > 0:
            ocp.limit(m, "FWIR", max=case.rate)
        if kind == 2:
            ocp.limit_change(m, 0.3 * case.rate, "I*")
    return m


def begin(m: Any, start: str, rng: np.random.Generator) -> None:
    """Stalled: nothing is injected, and pressures are at their highest. Unreachable: every rate is."""
    for channel in m.greybox.channels:
        injects, by_rate = channel.well in m.injectors, channel.kind == "rate"
        values = {
            "deck": channel.initial,
            "stalled": channel.lower if injects else channel.upper,
            "unreachable": channel.upper if by_rate else channel.initial,
            "random": rng.uniform(channel.lower, np.minimum(channel.upper, 2 * channel.initial)),
        }[start]
        for variable, value in zip(channel.variables, values.tolist(), strict=True):
            variable.set_value(value)


def solved(m: Any, solver: ocp.Solver | str) -> ocp.Result:
    with ocp.Session(BUDGET, workers=1) as session:  # which shares no simulation with another solve
        session.may_shorten_steps = False  # or the objectives could not be compared
        return ocp.solve(m, solver, session=session)


def dips(m: Any, low: ocp.Result, best: ocp.Result) -> bool:
    """Whether the line from one to the other leaves the limits or loses, before it gains."""
    for share in (0.001, 0.01, 0.03, 0.1, 0.2, 0.4):
        values = (1 - share) * low.inputs + share * best.inputs
        for variable, value in zip(m.greybox.inputs, values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        point = ocp.evaluate(m)
        gain = (point.objective - low.objective) / abs(best.objective)
        if gain < -1e-6 or point.max_violation > 1e-4:
            return True
        if gain > 1e-3:
            break
    return False


def problem(seed: int, number: int) -> Any:
    start, rng = STARTS[number % 3], np.random.default_rng([seed, number, 1])
    m = build(draw_case(seed, number), start, number % 2 == 1, rng)
    begin(m, start, rng)
    return m


def judge(seed: int, number: int) -> dict[str, Verdict]:
    m, rng = problem(seed, number), np.random.default_rng([seed, number, 2])
    results = {solver: solved(m.clone(), solver) for solver in JUDGED}
    rivals = list(results.values())
    for result, other in zip(results.values(), (ocp.Sqp, ocp.Ipopt), strict=True):
        result.load(m)
        rivals.append(solved(m, other(restarts=0)))
    for start in ("deck" if number % 3 else "unreachable", "random"):
        begin(m, start, rng)
        rivals.append(solved(m, ocp.Sqp(restarts=0)))
    best, verdicts = min(rivals, key=ocp.Result.standing), {}
    for solver, result in results.items():
        history, size = result.history, max(abs(best.objective), 1.0)
        shortfall = (best.objective - result.objective) / size if result.usable else np.inf
        early = (best.objective - history["best"][history["simulations"] <= EARLY].max()) / size
        misleading = result.status == "converged" and shortfall > 0.05 and not dips(m, result, best)
        below = any(text.startswith("the reactive strategy does better") for text in result.warnings)
        verdicts[solver] = Verdict(
            str(result.status), shortfall, bool(misleading), result.simulations, below, early
        )
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100)
    parser.add_argument("--seed", type=int, default=2030)
    parser.add_argument("--first", type=int, default=0)
    given, found = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for number in range(given.first, given.first + given.count):
        try:
            found.append(judge(given.seed, number))
        except SimulationError as error:  # it counts against both
            print(f"problem {number}: {error}")
            found.append(dict.fromkeys(JUDGED, Verdict("failed", np.inf, False, 0)))
        kind = f"problem {number}, {STARTS[number % 3]}{', limited' * (number % 2)}:"
        print(kind, "; ".join(f"{solver} {verdict}" for solver, verdict in found[-1].items()), flush=True)
    headings = (
        "usable",
        "converged",
        "within 1 %",
        f"after {EARLY} simulations",
        "within 5 %",
        "misleading",
        "below reactive",
    )
    row("solver", *headings, "median simulations")
    for solver in JUDGED:
        columns = zip(*(verdicts[solver] for verdicts in found), strict=True)
        status, shortfall, misleading, simulations, below, early = map(np.array, columns)
        usable, converged = np.isfinite(shortfall), status == "converged"
        counts = usable, converged, shortfall <= 0.01, early <= 0.01, shortfall <= 0.05, misleading, below
        row(solver, *(own.sum() for own in counts), f"{np.median(simulations):.0f}")
    print(f"{time.process_time():.0f} CPU-seconds")


if __name__ == "__main__":
    main()
