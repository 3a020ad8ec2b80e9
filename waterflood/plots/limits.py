"""The user's constraints, each with the quantity that it limits, where that can be told."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocp.results.evaluation import Evaluation, stated_limits
from waterflood.plots.labels import CONTROLS, Label, control_label, quantity_label


class Limit(NamedTuple):
    name: str  # of the Pyomo component
    mnemonic: str  # such as "FWPR" or "WBHP"; empty if it limits anything else
    wells: str  # a name or a pattern; empty for the field
    label: Label
    rows: pd.DataFrame  # its part of `Evaluation.constraints`


def limits_of(point: Evaluation) -> list[Limit]:
    """`ocp.limit` puts the quantity in a constraint's `doc`. Others are recognized by their values."""
    limits, units = [], point.model.setting.field.units
    summary = None
    for name, rows in stated_limits(point).groupby("constraint", sort=False):
        doc = getattr(point.model.find_component(name), "doc", None) or ""
        if not doc and set(rows["index"]) <= set(point.model.steps):
            summary = point.summary if summary is None else summary
            doc = _recognized(rows, summary, point.model.setting.horizon.steps.stop)
        mnemonic, _, wells = doc.partition(":")
        if label := quantity_label(mnemonic, units):
            limits.append(Limit(name, mnemonic, wells, label, rows))
        elif mnemonic == "change" and wells in CONTROLS:
            label = control_label(wells, units)
            limits.append(Limit(name, "", "", label._replace(name=f"change in {label.name}"), rows))
        else:
            limits.append(Limit(name, "", "", Label(name.replace("_", " ")), rows))
    return limits


def _recognized(rows: pd.DataFrame, summary: pd.DataFrame, steps: int) -> str:
    """The first column of the summary that equals a constraint's body at every step that indexes it."""
    values, numbers = rows["value"].to_numpy(), summary.drop(columns=["DAYS", "DATE"])
    if len(set(values)) < 2:
        return ""
    at_steps = numbers.to_numpy()[rows["index"].to_numpy(int) - steps]
    same = np.isclose(at_steps, values[:, None], rtol=1e-9, atol=0).all(axis=0)
    return next(iter(numbers.columns[same]), "")
