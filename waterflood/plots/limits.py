"""The user's constraints, each with the quantity that it limits, where that can be told."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocp import Evaluation
from waterflood.plots.labels import Label, control_label, quantity_label


class ShownLimit(NamedTuple):
    name: str  # of the Pyomo component
    mnemonic: str  # such as "FWPR" or "WBHP"; empty if it limits anything else
    wells: str  # a name or a pattern; empty for the field
    label: Label
    rows: pd.DataFrame  # its part of `Evaluation.constraints`
    on_controls: bool  # it then has rows only where a period begins, or its value changes
    during: Sequence[int]  # the report steps in which it holds, or which its total counts
    cells: str  # such as "BPR:1-5,*,2"; such a limit has no mnemonic, since summary.csv lacks it

    @property
    def where(self) -> str:
        if not self.cells:
            return self.wells or "the field" * bool(self.mnemonic)
        place = self.cells.partition(":")[2]
        if place in ("", "*"):
            return "the reservoir"
        if "," not in place:
            return f"region {place.lower().removeprefix('region').removeprefix('fipnum').strip()}"
        return f"cell{'s' * any(sign in place for sign in '*-:')} ({place.strip('()')})"

    @property
    def is_total(self) -> bool:
        return is_total(self.mnemonic)

    @property
    def steps(self) -> np.ndarray:
        """The report step of each row: the last part of its index."""
        return np.array(
            [index[-1] if isinstance(index, tuple) else index for index in self.rows["index"]], int
        )


def is_total(mnemonic: str) -> bool:
    return mnemonic == "FOE" or mnemonic.endswith(("PT", "IT"))


def limits_of(point: Evaluation) -> list[ShownLimit]:
    limits, units = [], point.model.greybox.field.units
    for name, rows in point.stated_limits.groupby("constraint", sort=False):
        mnemonic, wells, change_of, steps, cells = point.limited_by(name)
        label = quantity_label(mnemonic or cells.partition(":")[0], units) or Label(name.replace("_", " "))
        if change_of:
            label = control_label(change_of, units)
            label = label._replace(name=f"change in {label.name}")
        on_controls = not point.stated.rows[rows.index[0]].simulated
        during = steps or range(point.model.greybox.horizon.steps.stop)
        limits.append(ShownLimit(name, mnemonic, wells, label, rows, on_controls, during, cells))
    return limits
