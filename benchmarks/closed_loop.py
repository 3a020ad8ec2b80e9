"""The share of the gain from knowing the true field that the closed loop recovers, over five truths.

Run: python -m benchmarks.closed_loop [--filter enkf|es-mda] [--truths 5]
The study is the example `closed-loop`. Each truth is a new draw from its prior, and none is in the ensemble.
"""

import argparse
import time

import pandas as pd

import formulations
import ocp
from ocp.problem.ensembles import field_of
from waterflood.study import load_study
from waterflood.workflows.closed_loop import FILTERS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--filter", choices=FILTERS, default="enkf")
    parser.add_argument("--truths", type=int, default=5)
    options = parser.parse_args()

    study = load_study("closed-loop")
    truths = load_study("closed-loop", ensemble={"seed": 1, "size": options.truths}).reservoir
    errors, rows = study.document.values["closed_loop"]["errors"], []
    assert isinstance(truths, ocp.Ensemble) and study.prices is not None
    for seed, field in enumerate(truths):
        loop, begun = formulations.ClosedLoop(FILTERS[options.filter](seed=seed)), time.perf_counter()
        with ocp.Session(workers=1) as session:
            truth = formulations.Truth(field_of(field), errors, seed=seed)
            result = loop.twin(study.model, truth, study.solver, session=session)
            reactive = ocp.reactive(result.model, study.prices, session=session).objective
        millions = {name: npv / 1e6 for name, npv in (result.scores | {"reactive": reactive}).items()}
        facts = {"misfit": result.misfit, "status": result.status, "seconds": time.perf_counter() - begun}
        rows.append(millions | facts)

    table = pd.DataFrame(rows).rename_axis("truth")
    won, worth = (table[name] - table["open_loop"] for name in ("closed_loop", "known_truth"))
    table.insert(4, "share", won / worth)
    print(
        f"NPV in the true field, M$, with {options.filter}\n{table.to_string(float_format='{:.3f}'.format)}"
    )
    pooled, mean = won.sum() / worth.sum(), table["share"].mean()
    print(f"share of the mean gain {pooled:.1%}; mean of the shares {mean:.1%}")


if __name__ == "__main__":
    main()
