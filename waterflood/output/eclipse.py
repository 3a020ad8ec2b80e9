"""The folder `eclipse` of a run: its grid, states and summary, for ResInsight."""

import re
import warnings
from typing import TYPE_CHECKING

import simulator
from simulator import InputWarning, Trajectory
from waterflood.files import write_text
from waterflood.output.folder import ECLIPSE, LISTING, Folder

if TYPE_CHECKING:
    from ocp import Evaluation

EXTENSIONS = ("EGRID", "INIT", "UNRST", "SMSPEC", "UNSMRY")


def whole_run(point: "Evaluation") -> Trajectory:
    """Of the first realization, with the states of the history too. Another simulator is not run again."""
    plant = point.model.greybox.plant
    if plant.external is None:
        return simulator.Simulator(point.field, numerics=plant.numerics).run()
    warnings.warn(
        f"the folder {ECLIPSE} has no pressures and saturations, since an external simulator reports only "
        "its wells; run the deck in that simulator to get them",
        InputWarning,
        stacklevel=2,
    )
    return point.trajectory()


def write_case(run: Trajectory, name: str, folder: Folder) -> list[str]:
    """Returns the files' paths within the folder."""
    name = re.sub(r"[^\w+-]", "_", name).upper()
    for extension in EXTENSIONS:
        folder.file(f"{ECLIPSE}/{name}.{extension}")
    names = [f"{ECLIPSE}/{path.name}" for path in simulator.write_eclipse(run, folder.place / ECLIPSE, name)]
    write_text(folder.file(f"{ECLIPSE}/{LISTING}"), "".join(f"{each}\n" for each in names))
    return names
