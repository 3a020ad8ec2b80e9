"""Whole commands with and without a coarse model, on one core, in CPU time beside Flow's run of Egg.

python -m benchmarks.coarse [--no-replay] [--out FOLDER] [NAME...]

A name is one of `CASES`. A study runs as it is, or after ":plain" with coarse = false. All take hours.
"survey" lists the examples and public decks by whether their default search differs from a plain one at all.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path
from statistics import mean

import pandas as pd

import waterflood
from benchmarks.measuring import compile_sources, egg_deck, process, public_data, row, study
from benchmarks.models import flank
from ocp.multilevel.options import TwoLevel
from simulator import Flow, InputError, Trajectory, flow_summary, write_deck
from waterflood import examples
from waterflood.drafting.draft import FirstStudy

CPRW = "--linear-solver=cprw"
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
DECKS = {"spe9": "black_oil/opm_spe9/SPE9_CP.DATA", "egg-cornerpoint": "egg_cornerpoint/EGG.DATA"}
PAIRED = ["egg", "dome", *DECKS, *ON_FLANK]
CASES = ["survey", *EGG[1:], *(name + how for name in PAIRED for how in ("", ":plain"))]
REPLAYED = 5  # realizations of an ensemble
STALE = 300  # seconds of other work, after which Flow is timed again


def _study(name: str, folder: Path) -> Path | str:
    if name in DECKS:
        return FirstStudy(public_data() / DECKS[name], folder / "first.toml", False, False).write()
    if name not in ON_FLANK:
        return study(name) if name in EGG else name
    write_deck(flank(), folder, "FLANK")
    (path := folder / "flank.toml").write_text(FLANK + ON_FLANK[name])
    return path


def survey(folder: Path) -> None:
    """A deck gets the study that `waterflood init` writes."""
    sources = {path.stem: path.stem for path in sorted(Path(examples.__file__).parent.glob("*.toml"))}
    found: dict[str, list[str]] = {"coarse by default": [], "plain by default": [], "not a study": []}
    for number, deck in enumerate(sorted(public_data().rglob("*.DATA"))):
        try:
            sources[deck.stem] = FirstStudy(deck, folder / f"{number}.toml", False, False).write()
        except InputError:
            found["not a study"].append(deck.stem)
    for name, source in sources.items():
        own = waterflood.load_study(source)
        coarse = isinstance(own.searcher, TwoLevel) and own.searcher.suits(own.model.greybox, own.gradient)
        found["coarse by default" if coarse else "plain by default"].append(name)
    for kind, names in found.items():
        row(kind, ", ".join(names))


def _flow_run() -> float:
    with tempfile.TemporaryDirectory() as out:
        seconds, _ = process("flow", egg_deck(), "--threads-per-process=1", CPRW, f"--output-dir={out}")
    return seconds


def _replay(source: Path | str, out: Path) -> str:
    """Undiscounted, as the Egg studies are. The run is resumed, for each realization's deck."""
    own = waterflood.load_study(source)
    result, prices = waterflood.optimize(own, out, resume=True, workers=1).result, own.prices

    def cash(summary: pd.DataFrame) -> float:
        oil, water, injected = summary[["FOPT", "FWPT", "FWIT"]].iloc[-1] / 1e6
        return (
            oil * prices.oil_price
            - water * prices.water_production_cost
            - injected * prices.water_injection_cost
        )

    def replayed(run: Trajectory) -> str:
        with tempfile.TemporaryDirectory() as folder:
            theirs = flow_summary(write_deck(run, folder), Flow(options=(CPRW,)))
        water = f", water {theirs['FWPR'].max():.2f} ({run.summary['FWPR'].max():.2f})"
        return f"{cash(theirs):.3f} ({cash(run.summary):.3f})" + water * bool(len(result.constraints))

    return "; ".join(replayed(result.trajectory(r)) for r in range(min(REPLAYED, len(result.realizations))))


class Race:
    """The machine's speed drifts, so a long study is set beside a Flow run before it and one after."""

    def __init__(self, folder: Path, replays: bool) -> None:
        self.folder, self.replays = folder, replays
        self.flow, self.since = math.nan, math.inf

    def run(self, case: str) -> None:
        name, _, plain = case.partition(":")
        (folder := self.folder / case.replace(":", "-")).mkdir(parents=True)
        source, out = _study(name, folder), folder / "out"
        words = [
            "optimize",
            source,
            "--workers",
            1,
            "--out",
            out,
            *["--set", "solver.coarse=false"] * bool(plain),
        ]
        if math.isnan(self.flow):
            self.flow, self.since = _flow_run(), 0.0
        with (folder / "output.txt").open("w") as log:
            stamps: list[tuple[float, str]] = []
            seconds, memory = process(sys.executable, "-m", "waterflood", *words, lines=stamps)
            log.writelines(f"{at:8.1f} {line}" for at, line in stamps)
        search = next((at for at, line in stamps if line.startswith(("Simulating", "Looking"))), math.nan)
        flows, self.since = [self.flow], self.since + seconds
        if self.since > STALE:
            self.flow, self.since = _flow_run(), 0.0
            flows.append(self.flow)
        record, flow = waterflood.read_result(out), mean(flows)
        values = record.get("objectives", {"": record["objective"]}).values()
        row(
            case,
            ", ".join(f"{value / 1e6:.3f}" for value in values),
            f"{seconds:.0f} s, {seconds / flow:.2f} of {flow:.1f} s",
            "" if math.isnan(search) else f"{search / flow:.2f}",
            *(record[count] for count in ("simulations", "adjoints", "coarse_simulations")),
            f"{memory:.0f} MB",
            f"{record['status']}: {record['message']}",
        )
        if (out / "front.csv").exists():
            print(pd.read_csv(out / "front.csv").to_string(), flush=True)
        if self.replays and name in EGG and not plain:
            row("in Flow (here)", _replay(source, out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--no-replay", action="store_true")
    parser.add_argument("--out", type=Path, help="keep the results there")
    given = parser.parse_args()
    compile_sources()
    with tempfile.TemporaryDirectory() as folder:
        race = Race(given.out or Path(folder), not given.no_replay)
        row(
            "study",
            "M$",
            "time, Flow runs",
            "to the search's end",
            "simulations",
            "adjoints",
            "coarse",
            "memory",
            "status",
        )
        print("|---|--:|--:|--:|--:|--:|--:|--:|---|")
        for case in given.cases:
            survey(Path(folder)) if case == "survey" else race.run(case)


if __name__ == "__main__":
    main()
