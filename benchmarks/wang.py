"""Wang's (2007, chapter 3) two five-spots: his optimizers side by side, and whether the optimum is bang-bang.

Run: python -m benchmarks.wang [optimizers] [bang-bang]. No figure here depends on the machine.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import ocp
import simulator as sim
from benchmarks.ensemble_gradients import Trial, contest
from tests.ocp.solvers.wang import CASES, SHARP, first_case, pressures, problem, second_case

SEEDS, BUDGET = 3, 400
ROCKS = range(3)


def optimizers() -> pd.DataFrame:
    """Steepest ascent on each gradient, as a percentage of the gain of SQP on the adjoint's."""
    tables = {}
    for case, field in ((1, first_case()), (2, second_case())):
        _, (lower, upper), period = CASES[case]
        his_enkf = ocp.EnOpt(
            perturbations=40,
            size=200 / (upper - lower),
            correlation="exponential",
            correlation_days=5 * period,
            smoothing="none",
            random_means=0.8,
        )
        ascent, build = ocp.SteepestAscent(), partial(problem, field, case)
        trials: dict[str, Trial] = {
            "adjoint": (ascent, None),
            "SPSA, mean of 10": (ascent, ocp.SPSA(samples=10)),
            "SPSA, single": (ascent, ocp.SPSA()),
            "ensemble of 40": (ascent, his_enkf),
        }
        tables[f"case {case}"] = contest(build, trials, BUDGET, SEEDS, reference=100)
    return pd.concat(tables)


def bang_bang() -> pd.DataFrame:
    """Counts of the optimal pressures, and NPV in M$. "Upper" is at that bound, but still flowing."""
    fields = {("case 1", f"ln k x {contrast}"): (1, first_case(contrast)) for contrast in (0.25, 1, 1.5)}
    fields |= {("case 1, sharp front", f"ln k x {c}"): (1, first_case(c, SHARP)) for c in (0.25, 1, 1.5)}
    fields |= {("case 2", f"rock {seed}"): (2, second_case(seed)) for seed in ROCKS}
    rows = {}
    for name, (case, field) in fields.items():
        best = ocp.solve(problem(field, case), ocp.Sqp(), max_simulations=100)
        lower, upper = CASES[case].bounds
        fraction = (pressures(best) - lower) / (upper - lower)
        rows[name] = {
            "lower": (fraction < 0.01).sum(),
            "shut": np.isnan(fraction).sum(),
            "upper": (fraction > 0.99).sum(),
            "between": ((fraction >= 0.01) & (fraction <= 0.99)).sum(),
            "start": best.initial_objective / 1e6,
            "optimum": best.objective / 1e6,
            "open, then shut": open_then_shut(field, case) / 1e6,
        }
    return pd.DataFrame(rows).T


def open_then_shut(field: sim.Field, case: int) -> float:
    """The best NPV of schedules like his, by moving one well's day of shutting at a time."""
    periods, (lower, _), _ = CASES[case]
    m = problem(field, case, [ocp.Bhp("P*", (lower, lower)), ocp.Valve("P*")])

    def value(ends: dict[str, int]) -> float:
        for (well, _, period), valve in m.valve.items():
            valve.set_value(float(period < ends[well]))
        return ocp.evaluate(m).objective if max(ends.values()) == periods else -np.inf

    ends = dict.fromkeys(field.wells_matching("P*"), periods)
    while True:
        before = ends
        for well in before:
            ends = max((ends | {well: end} for end in range(periods, 0, -1)), key=value)
        if ends == before:
            return value(ends)


STUDIES = {"optimizers": optimizers, "bang-bang": bang_bang}


def main(names: list[str] | None = None) -> None:
    warnings.simplefilter("ignore", sim.InputWarning)  # of wells that an optimum leaves idle
    for name in names or STUDIES:
        print(f"{name}: {STUDIES[name].__doc__}\n{STUDIES[name]().round(2).to_string()}\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
