"""Cumulative volumes on the public decks, against the results that come with them, and with gas against Flow.

Run as `WATERFLOOD_DATA=folder python -m benchmarks.agreement`.
"""

import os
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from simulator import Flow, Numerics, Trajectory, flow_summary, write_deck
from simulator.deck.reader import read_deck
from simulator.errors import InputWarning
from simulator.running.simulation import simulate

DECKS = (
    "egg/Egg_Model_ECL.DATA",
    "egg_cornerpoint/EGG.DATA",
    "decks/opm_spe1_2p/SPE1CASE2_2P.DATA",
    "decks/eclx_tut1a/TUT1A.DATA",
    "decks/opm_mult2d_base/MOD01_MULT2D_BASE.DATA",
    "decks/opm_mult3d_edit/MOD01_MULT3D_GRID2_EDIT2.DATA",
    "decks/opm_aquifer_fetkovich/2D_FETKOVICHAQUIFER.DATA",
    "decks/opm_model6_base/0_BASE_MODEL6.DATA",
    "decks/fieldopt_5spot/ECL_5SPOT.DATA",
)
GAS_DECKS = {  # each with the days of the time steps that both simulators take
    "black_oil/opm_spe1/SPE1CASE2.DATA": 8,
    "black_oil/opm_spe9/SPE9_CP.DATA": 10,
    "black_oil/opm_model1/BASE_MODEL_1.DATA": 2,
    "black_oil/opm_wtest/model/MAX_WATERCUT_1.DATA": 2,
}
STREAMS = {"OPT": "oil", "WPT": "water", "GPT": "gas", "WIT": "water injected", "GIT": "gas injected"}
# Flow otherwise shortens its steps by itself after a large change.
ON_OUR_STEPS = Flow(options=("--full-time-step-initially=true",))
# At its own tolerances it leaves up to 1 % of error in a small stream.
CONVERGED = Flow(options=(*ON_OUR_STEPS.options, "--tolerance-cnv=1e-4", "--tolerance-mb=1e-8"))
TOTALS = ["FOPT", "FWPT", "FWIT"]
TINY = 0.01  # of the largest total; the error of a smaller one is measured against the largest


def reference_totals(deck: Path) -> pd.Series:
    (file,) = (path for path in deck.parent.iterdir() if path.name.lower() == "reference.csv")
    if "time" in (table := pd.read_csv(file)):
        # Well rates in m3/s, negative in producers, each for the time step that ends at `time`.
        seconds = np.diff(table["time"], prepend=0)
        oil, water = (seconds @ table.filter(like=rate).to_numpy() for rate in (":orat", ":wrat"))
        return pd.Series([-oil.sum(), -water[water < 0].sum(), water[water > 0].sum()], TOTALS)
    return table.filter(TOTALS).iloc[-1]


def compare(deck: Path) -> pd.DataFrame:
    """For each total: ours, the reference and the relative error."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        field = read_deck(deck)
    reference = reference_totals(deck)
    whole_steps = Numerics(time_step_tolerance=np.inf)  # as the references took
    ours = simulate(field, whole_steps).summary[reference.index].iloc[-1]
    scale = reference.where(reference > TINY * reference.max(), reference.max())
    return pd.DataFrame({"ours": ours, "reference": reference, "error": (ours - reference) / scale})


def gaps(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """By total, the largest difference at any report step: of the `field`, and of any `well`.

    Each is relative to its own final value, but to no less than TINY of the field's liquid or gas.
    """
    found = {}
    for stream in (stream for stream in STREAMS if f"F{stream}" in ours):
        totals = theirs.filter(regex=f"^F{stream}$|^W{stream}:")
        floor = TINY * theirs.filter(regex="^FG[PI]T$" if stream[0] == "G" else "^F[OW][PI]T$").max(axis=None)
        error = (ours[totals.columns] - totals).abs().max() / np.maximum(totals.max(), floor)
        found[stream] = {"field": error[f"F{stream}"], "well": error.drop(f"F{stream}").max()}
    return pd.DataFrame(found)


def replayed(run: Trajectory, flow: Flow = ON_OUR_STEPS) -> pd.DataFrame:
    """Flow's summary of the run's export."""
    with tempfile.TemporaryDirectory() as folder:
        return flow_summary(write_deck(run, folder), flow)


def compare_with_flow(deck: Path, days: float, flow: Flow = CONVERGED) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        run = simulate(read_deck(deck), Numerics(max_step=days, first_step=days))
    return gaps(run.summary, replayed(run, flow))


def main() -> None:
    if not (data := os.environ.get("WATERFLOOD_DATA")):
        sys.exit("Set WATERFLOOD_DATA to the folder of public decks.")
    print("| deck | oil produced | error | water produced | error | water injected | error |")
    print("|---|" + "--:|" * 6)
    for deck in DECKS:
        rows = compare(Path(data) / deck).reindex(TOTALS).itertuples()
        cells = [f"{row.ours:,.0f} | {row.error:+.2%}" if np.isfinite(row.error) else " | " for row in rows]
        print(f"| {Path(deck).parent.name} | {' | '.join(cells)} |", flush=True)
    print(f"\n| deck | time step | {' | '.join(STREAMS.values())} |\n|---|" + "--:|" * 6)
    for deck, days in GAS_DECKS.items():
        found = compare_with_flow(Path(data) / deck, days)
        cells = [f"{field:.2%}, {well:.2%}" for field, well in found.T.to_numpy()]
        print(f"| {deck.split('/')[1]} | {days} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
