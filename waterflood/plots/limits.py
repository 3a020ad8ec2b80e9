"""The user's constraints, each with the quantity that it limits, where that can be told."""

from typing import NamedTuple

import pandas as pd

from ocp import Evaluation
from waterflood.plots.labels import Label, control_label, quantity_label


class ShownLimit(NamedTuple):
    name: str  # of the Pyomo component
    mnemonic: str  # such as "FWPR" or "WBHP"; empty if it limits anything else
    wells: str  # a name or a pattern; empty for the field
    label: Label
    rows: pd.DataFrame  # its part of `Evaluation.constraints`


def limits_of(point: Evaluation) -> list[ShownLimit]:
    limits, units = [], point.model.greybox.field.units
    for name, rows in point.stated_limits.groupby("constraint", sort=False):
        mnemonic, wells, change_of = point.limited_by(name)
        label = quantity_label(mnemonic, units) or Label(name.replace("_", " "))
        if change_of:
            label = control_label(change_of, units)
            label = label._replace(name=f"change in {label.name}")
        limits.append(ShownLimit(name, mnemonic, wells, label, rows))
    return limits
