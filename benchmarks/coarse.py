"""Whole commands with and without a coarse model, on one core, in CPU time beside Flow's run of Egg.

python -m benchmarks.coarse [--no-replay] [NAME...]

A name is one of `CASES`. A study runs with coarse = true, or after ":plain" with false. All take an hour.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import waterflood
from benchmarks.measuring import egg_deck, process, row, study
from benchmarks.models import flank
from ocp import Result
from simulator import flow_summary, write_deck

FLANK = """
model = { deck = "FLANK.DATA" }
economics.oil_price = 126.0
economics.water_production_cost = 19.0
economics.water_injection_cost = 6.0
economics.discount_rate = 0.1
control = [
    { wells = "I*", kind = "rate", min = 0.0, max = 600.0 },
    { wells = "P*", kind = "bhp", min = 170.0, max = 200.0 },
]
"""
ON_FLANK = {
    "flank": "schedule = { periods = 10 }",
    "flank-hierarchy": """
schedule = { periods = 5 }
objective = [{ name = "long_term", discount_rate = 0.0 }, { name = "short_term", discount_rate = 0.25 }]
hierarchy = { tolerance = 0.01 }
""",
    "flank-robust": """
schedule = { periods = 4 }
ensemble = { size = 13, variogram = { major = 400.0 }, rock = { permeability = 200.0 } }
baselines = { nominal = false, analysis_simulations = 0 }
solver = { max_simulations = 260 }
""",
    "flank-loop": """
schedule = { periods = 2 }
ensemble = { size = 6, variogram = { major = 400.0 }, rock = { permeability = 200.0 } }
closed_loop = { true_realization = 1, errors = { WOPR = 10.0, WWPR = 10.0 }, every = 20 }
solver = { max_simulations = 600 }
""",
}
EGG = ["egg", "egg-constrained", "egg-pareto", "egg-robust"]
CASES = [*EGG, "dome", "dome:plain", *(name + how for name in ON_FLANK for how in ("", ":plain"))]
REPLAYED = 5  # realizations of an ensemble


def _study(name: str, folder: Path) -> Path | str:
    if name not in ON_FLANK:
        return study(name) if name in EGG else name
    write_deck(flank(), folder, "FLANK")
    (path := folder / "flank.toml").write_text(FLANK + ON_FLANK[name])
    return path


def _replay(source: Path | str, coarse: bool, out: Path) -> str:
    """The run is resumed from its journal, which simulates nothing."""
    own = waterflood.load_study(source, solver={"coarse": coarse})
    findings = waterflood.optimize(own, out, resume=True, verify=True, workers=1)
    pairs = findings.to_dict()["verification"]
    if len(findings.result.realizations) > 1:
        return _replay_some(own, findings.result, out)
    shown = (name for name in pairs if name == "NPV" or name.startswith("max F"))
    return "; ".join(f"{name} {pairs[name]['flow']:,.6g}" for name in shown)


def _replay_some(own: waterflood.Study, result: Result, out: Path) -> str:
    worst = 0.0
    for r in range(REPLAYED):
        run = result.trajectory(r)
        theirs = flow_summary(write_deck(run, out / f"replay-{r}"), own.flow).iloc[-1]
        ours, prices = run.summary.iloc[-1], own.prices
        values = [
            prices.oil_price * s["FOPT"]
            - prices.water_production_cost * s["FWPT"]
            - prices.water_injection_cost * s["FWIT"]
            for s in (ours, theirs)
        ]
        worst = max(worst, abs(values[1] / values[0] - 1))
    return f"{REPLAYED} realizations within {100 * worst:.2f} %"


def measure(case: str, flow: float, replays: bool) -> None:
    name, _, plain = case.partition(":")
    with tempfile.TemporaryDirectory() as folder:
        source, out = _study(name, Path(folder)), Path(folder, "out")
        setting = "solver.coarse=" + ("false" if plain else "true")
        words = "optimize", source, "--set", setting, "--workers", 1, "--out", out
        seconds, memory = process(sys.executable, "-m", "waterflood", *words)
        record = waterflood.read_result(out)
        values = record.get("objectives", {"": record["objective"]}).values()
        row(
            case,
            ", ".join(f"{value / 1e6:.3f}" for value in values),
            _replay(source, not plain, out) if replays and name in EGG else "",
            f"{seconds:.0f} s, {seconds / flow:.2f}",
            *(record[count] for count in ("simulations", "adjoints", "coarse_simulations")),
            f"{memory:.0f} MB",
            f"{record['status']}: {record['message']}",
        )
        if (out / "front.csv").exists():
            print(pd.read_csv(out / "front.csv").to_string(), flush=True)


def main(words: list[str]) -> None:
    with tempfile.TemporaryDirectory() as out:
        flow, _ = process(
            "flow", egg_deck(), "--threads-per-process=1", "--linear-solver=cprw", f"--output-dir={out}"
        )
    print(f"A Flow run of Egg takes {flow:.1f} s.\n")
    row("study", "M$", "in Flow", "time, Flow runs", "simulations", "adjoints", "coarse", "memory", "status")
    print("|---|--:|--:|--:|--:|--:|--:|--:|---|")
    for case in [word for word in words if word != "--no-replay"] or CASES:
        measure(case, flow, "--no-replay" not in words)


if __name__ == "__main__":
    main(sys.argv[1:])
