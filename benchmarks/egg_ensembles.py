"""Fonseca's (2015) gradient angles (section 3.4) and robust hierarchy (5.5.2), on Egg.

Run as `WATERFLOOD_DATA=folder python -m benchmarks.egg_ensembles [angles] [robust-angles] [hierarchy]`.
By default on coarse copies with one report step to a period. His own case is
`--fine --realizations 100 --seeds 5`, which takes many hours.
"""

import argparse
import warnings
from dataclasses import replace
from functools import cache

import pandas as pd
import pyomo.environ as pyo

import ocp
import simulator as sim
from benchmarks.measuring import study
from formulations import Hierarchy
from waterflood import load_study

PERIODS, DAYS = 40, 90
LOWEST, HIGHEST = 1.0, 79.5  # m3/day, in chapter 3
STRAIGHT = {"smoothing": "none", "correlation_days": 20 * DAYS}  # his eq. 2.14


@cache
def all_realizations() -> list[sim.Field]:
    return ocp.Ensemble.of(load_study(study("egg-robust")).reservoir).fields


def realizations(count: int, fine: bool) -> list[sim.Field]:
    fields = all_realizations()[:count]
    return fields if fine else [cheap(field) for field in fields]


def cheap(field: sim.Field) -> sim.Field:
    steps = field.schedule.steps
    coarse = sim.coarsen(field, box=(2, 2, 7))
    return sim.select_steps(coarse, range(0, steps, steps // PERIODS), [DAYS] * PERIODS).stepped(DAYS)


def third_chapter(fields: list[sim.Field]) -> pyo.ConcreteModel:
    controls = [ocp.Rate("INJECT*", (LOWEST, HIGHEST), initial=HIGHEST)]
    m = ocp.model(fields, PERIODS, controls, numerics=sim.Numerics(tolerance=1e-4, max_step=DAYS))
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(126, 19, 6)), sense=pyo.maximize)
    return m


def fifth_chapter(fields: list[sim.Field]) -> pyo.ConcreteModel:
    controls = [ocp.Rate("INJECT*", (0, 60), initial=60), ocp.Bhp("PROD*", (385, 385))]
    m = ocp.model(fields, PERIODS, controls, numerics=sim.Numerics(max_step=DAYS))
    for name, rate in (("long_term", 0.0), ("short_term", 0.25)):
        m.add_component(
            name, pyo.Objective(expr=ocp.npv(m, ocp.Prices(126, 19, 5, rate)), sense=pyo.maximize)
        )
    return m


def along_a_search(
    m: pyo.ConcreteModel, iterations: list[int], gradients: list[ocp.StoSAG], seeds: int
) -> pd.DataFrame:
    """The mean angle of each estimate, after these iterations of SQP on the adjoint gradient."""
    rows, done = {}, 0
    with ocp.Session(workers=1) as session:
        for iteration in iterations:
            if iteration > done:
                ocp.solve(m, ocp.Sqp(max_iterations=iteration - done), session=session)
            done, row = iteration, {"NPV, M$": ocp.evaluate(m, session=session).objective / 1e6}
            for each in gradients:
                quality = ocp.gradient_quality(m, each, [each.perturbations or 1], seeds, session=session)
                row[f"{each.name}, {each.perturbations}, smoothing {each.smoothing}"] = (
                    quality.angles.to_numpy().mean()
                )
            rows[f"iteration {iteration}"] = row
    return pd.DataFrame(rows).T


def angles(asked: argparse.Namespace) -> pd.DataFrame:
    """One realization: degrees from the adjoint. Early on, he needs 150 perturbations to be within 10."""
    small = ocp.StoSAG(size=0.01 / (HIGHEST - LOWEST), **STRAIGHT)
    gradients = [replace(small, perturbations=count) for count in (50, 150, 300)]
    return along_a_search(third_chapter(realizations(1, asked.fine)), [0, 3, 20], gradients, asked.seeds)


def robust_angles(asked: argparse.Namespace) -> pd.DataFrame:
    """100 realizations, one perturbation each. He finds StoSAG within 10 degrees, and EnOpt at 80 to 90."""
    size = 1 / (HIGHEST - LOWEST)
    gradients = [kind(size=size, perturbations=100, **STRAIGHT) for kind in (ocp.StoSAG, ocp.EnOpt)]
    gradients += [replace(each, smoothing="single") for each in gradients]
    return along_a_search(third_chapter(realizations(100, asked.fine)), [0, 2], gradients, asked.seeds)


def hierarchy(asked: argparse.Namespace) -> pd.DataFrame:
    """Mean NPVs in M$, by switching with adjoint gradients. He gains 15.2 % for 0.5 %."""
    count = asked.realizations
    with ocp.Session(120 * count, workers=1) as session:
        found = Hierarchy("switching", 0.005)(fifth_chapter(realizations(count, asked.fine)), session=session)
        print(found.table.to_string())
        fine, rows = fifth_chapter(realizations(count, fine=True)), {}
        fine.short_term.deactivate()
        for name, stage in found.stages.items():
            stage.load(fine)
            with session.uncounted():
                rows["searched", name] = stage.objectives
                rows["on Egg's own cells", name] = ocp.evaluate(fine, session=session).objectives
    table = pd.DataFrame(rows).T.sort_index() / 1e6
    return table.join(100 * table.groupby(level=0).pct_change().add_suffix(", change in %"))


STUDIES = {"angles": angles, "robust-angles": robust_angles, "hierarchy": hierarchy}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--fine", action="store_true", help="on Egg's own cells and report steps")
    parser.add_argument("--realizations", type=int, default=10, help="of the hierarchy")
    parser.add_argument("--seeds", type=int, default=1, help="estimates for each angle")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", sim.InputWarning)
    for name in asked.studies:
        print(f"{name}: {STUDIES[name].__doc__}\n{STUDIES[name](asked).round(2).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
