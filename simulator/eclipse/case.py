"""Writes a run as one case: five files that share a name."""

import re
from pathlib import Path

from simulator.drafts import replacing
from simulator.eclipse.grid import egrid, init
from simulator.eclipse.headers import Arrays
from simulator.eclipse.restart import unrst
from simulator.eclipse.summary import smspec, unsmry, vectors_of
from simulator.errors import InputError
from simulator.interface import Trajectory
from simulator.running.forward import Simulated


def write_eclipse(run: Trajectory, directory: Path | str, name: str = "CASE") -> list[Path]:
    """Write a run as the result files of ECLIPSE and OPM Flow, for ResInsight and other viewers.

    NAME.EGRID has the grid and NAME.INIT its rock. NAME.UNRST has the pressures, saturations, Rs, Rv and
    wells at the end of each of the run's report steps. NAME.SMSPEC and NAME.UNSMRY have the columns of
    `run.summary`.

    Args:
        run: Such as `simulate(field)` or `result.simulate()`. A run without states gives no UNRST. If only
            the wells of its deck were read, for another simulator, it gives only the summary.
        directory: The folder, which is made if need be. Files of the same names are overwritten.
        name: Of letters, digits and `_ + -`. It is written in capitals, since readers refuse mixed case.

    Returns:
        The paths of the files. Open the first in a viewer.

    Raises:
        InputError: This is no run, the name is not allowed, or a file cannot be written.
    """
    import resfo

    if not isinstance(run, Trajectory):
        raise InputError(
            f"expected a run, such as simulate(field) or result.simulate(), not {type(run).__name__}"
        )
    if not re.fullmatch(r"[\w+-]+", name):
        raise InputError(f"a case's name may have letters, digits and _ + -, unlike {name!r}")
    field, vectors, files = run.field, vectors_of(run), dict[str, Arrays]()
    if not (field.source and field.source.wells_only):
        files |= {"EGRID": egrid(field), "INIT": init(field)}
    if isinstance(run, Simulated):
        files["UNRST"] = unrst(run)
    files |= {"SMSPEC": smspec(run, list(vectors)), "UNSMRY": unsmry(run, vectors)}
    paths = [Path(directory) / f"{name.upper()}.{extension}" for extension in files]
    with replacing(paths, "the result files") as drafts:
        for draft, arrays in zip(drafts, files.values(), strict=True):
            with draft.open("wb") as file:
                resfo.write(file, ((keyword.ljust(8), values) for keyword, values in arrays))
    return paths
