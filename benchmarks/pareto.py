"""The front between long-term and short-term value on Egg, beside that of Fonseca (2015, section 6.8).

Run as `WATERFLOOD_DATA=folder python -m benchmarks.pareto [OUT]`. It takes 700 simulations; with a folder
OUT, it writes the results there and goes on from where an earlier run stopped.
"""

import os
import sys
import tempfile
from pathlib import Path

import waterflood
from formulations.pareto.front import Front

THESIS = ((47.035, 23.004), (46.42, 31.75), (40.269, 34.053))  # M$, from 14,000 simulations
STUDY = """
model = { deck = "" }
schedule = { periods = 40 }
economics = { oil_price = 126.0, water_production_cost = 19.0, water_injection_cost = 6.0 }
control = [{ wells = "INJECT*", kind = "rate", min = 1.0, max = 79.5 }]
objective = [{ name = "long_term", discount_rate = 0.0 }, { name = "short_term", discount_rate = 0.25 }]
pareto = { method = "nbi", points = 11 }
solver = { name = "ipopt", max_simulations = 700, coarse = false }
"""


def show(front: Front) -> None:
    print(front)
    print({name: round(value, 3) for name, value in front.metrics.items()})
    ours = front.non_dominated / 1e6
    for theirs in THESIS:
        better = ours.index[(ours >= theirs).all(axis=1)].tolist()
        print(f"points at least as good as the thesis's {theirs}: {better or 'none'}")


def main(out: str | None = None) -> None:
    if "WATERFLOOD_DATA" not in os.environ:
        print("skipped: WATERFLOOD_DATA does not name the folder with the Egg model")
        return
    deck = Path(os.environ["WATERFLOOD_DATA"], "egg", "Egg_Model_ECL.DATA").resolve()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "egg-pareto.toml")).write_text(STUDY)
        study = waterflood.load_study(path, model={"deck": str(deck)})
        resume = out is not None and Path(out, "journal").exists()
        show(waterflood.optimize(study, out, resume=resume).result)


if __name__ == "__main__":
    main(*sys.argv[1:2])
