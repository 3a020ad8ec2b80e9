"""A trajectory as ECLIPSE's summary vectors."""

from datetime import timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.arrays import Floats
from simulator.interface import Trajectory, output_columns

if TYPE_CHECKING:
    import pandas as pd

# The two letters of a mnemonic that name a stream, with its rate and its volume among the responses.
STREAMS = {
    "OP": ("oil_rate", "oil_volume"),
    "WP": ("water_rate", "water_volume"),
    "WI": ("injection_rate", "injection_volume"),
}


def _liquid(vectors: dict[str, Floats], scope: str) -> None:
    for kind in "RT":
        vectors[f"{scope}LP{kind}"] = vectors[f"{scope}OP{kind}"] + vectors[f"{scope}WP{kind}"]
    water, liquid = vectors[f"{scope}WPR"], vectors[f"{scope}LPR"]
    vectors[f"{scope}WCT"] = np.divide(water, liquid, out=np.zeros_like(liquid), where=liquid > 0)


def summary_columns(run: Trajectory) -> dict[str, Any]:
    """A value for each report step, earlier ones included, by column: DAYS, DATE, FOPT, WBHP:PROD1, ..."""
    field, responses = run.field, np.vstack([run.past, run.responses])
    steps = slice(run.steps.stop - len(responses), run.steps.stop)
    efficiency, injects = field.schedule.efficiency[steps], field.schedule.injects[steps]

    def response(quantity: str) -> Floats:
        return responses[:, output_columns(field, quantity)]

    wells, totals = {"WBHP": response("bhp")}, {}
    for stream, (rate, volume) in STREAMS.items():
        wells[f"W{stream}R"], wells[f"W{stream}T"] = response(rate), response(volume).cumsum(axis=0)
        totals[f"F{stream}T"] = wells[f"W{stream}T"].sum(axis=1)
    wells["WVPR"], wells["WVIR"] = response("reservoir_rate") * ~injects, response("reservoir_rate") * injects
    for stream in (*STREAMS, "VP", "VI"):
        totals[f"F{stream}R"] = (efficiency * wells[f"W{stream}R"]).sum(axis=1)
    totals["FPR"] = response("average_pressure")[:, 0]
    _liquid(totals, "F")
    _liquid(wells, "W")

    days = np.cumsum(field.schedule.days)[steps]
    dates = [field.start + timedelta(seconds=round(86400 * day)) for day in days]
    by_well = {
        f"{key}:{name}": values[:, w]
        for key, values in wells.items()
        for w, name in enumerate(field.well_names)
    }
    return {"DAYS": days, "DATE": dates} | totals | by_well


def summary_table(run: Trajectory) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(summary_columns(run))
