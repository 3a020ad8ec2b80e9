"""Writes findings into a folder: the tables, the decks, result.json and the report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import pandas as pd

from ocp import Evaluation, Result
from simulator import Field, InputError, InputWarning, Trajectory, read_deck, write_deck
from simulator.deck.export import SCHEDULE_FILE
from waterflood.changes import changes_of
from waterflood.files import write_bytes, write_csv
from waterflood.output.eclipse import whole_run, write_case
from waterflood.output.findings import Findings
from waterflood.output.folder import DECK, Folder
from waterflood.output.record import write_record
from waterflood.warned import keeping_warnings

CLOSEST = "closest/CLOSEST.DATA"  # an infeasible schedule is not called optimized
SIMPLE = "simple/SIMPLE.DATA"


def write_results(
    found: Findings | Result, out: Path | str, *, overwrite: bool = False, eclipse: bool = False
) -> None:
    """Write the files of `waterflood optimize`: result.json, the tables, a runnable deck and the report.

    The warnings of the solve, and those of reading the deck, go into result.json and the report.

    Args:
        found: `Findings`, or any `ocp.Result`.
        out: The folder. It is made if it does not exist.
        overwrite: Whether to replace an earlier result there.
        eclipse: Whether to write files for ResInsight too, in `out/eclipse`. That takes one simulation.

    Raises:
        InputError: The folder cannot be written to, or holds a result that may not be replaced.
    """
    findings = found if isinstance(found, Findings) else Findings(found)
    folder, source = Folder(out, overwrite=overwrite), findings.result.model.greybox.field.source
    if findings.study is None:
        findings.warnings[:0] = _warnings_of_reading(findings.result.model.greybox.field)
    with keeping_warnings(findings.warnings):
        folder.begin(source.files if source else ())
        write_data(findings, folder)
        if eclipse:
            write_viewer_files(findings, folder)
        write_page(findings, folder)


def _warnings_of_reading(field: Field) -> list[str]:
    """A script has read the deck when nobody was keeping its warnings, so read it again."""
    source, texts = field.source, list[str]()
    if source is None or source.wells_only:
        return []
    with warnings.catch_warnings(action="ignore"), keeping_warnings(texts), suppress(InputError):
        again = read_deck(
            source.path, ignore_unsupported=source.ignore_unsupported, replace=dict(source.replace)
        )
        return texts if again.source and again.source.digest == source.digest else []
    return []


def write_data(findings: Findings, folder: Folder) -> None:
    point, tables, decks = findings.result, _tables(findings), dict(findings.decks)
    if point.has_point:
        decks[DECK if findings.result.feasible else CLOSEST] = point.deck
    if findings.simpler is not None:
        decks[SIMPLE] = findings.simpler.deck
    with folder.replacing():
        for name, table in tables.items():
            write_csv(folder.file(name), table)
        for name, data in findings.files.items():
            write_bytes(folder.file(name), data)
        findings.exported = all([_export(field, name, folder) for name, field in decks.items()])
        update_record(findings, folder)
    findings.folder = folder.path


def _export(field: Field | Trajectory, name: str, folder: Folder) -> bool:
    """Whether it could be written as a deck. If not, the rest of the result is still worth having."""
    path = folder.file(name)
    folder.file(str(PurePosixPath(name).with_name(SCHEDULE_FILE)))
    try:
        write_deck(field, path.parent, path.stem)
    except Exception as error:  # noqa: BLE001 - shown as a warning
        if isinstance(error.__context__, OSError) and isinstance(
            error, InputError
        ):  # the fault is the disk's
            raise InputError(error.cause, path) from None
        warnings.warn(f"{name} is left out: {error}", InputWarning, stacklevel=2)
        return False
    return True


def write_viewer_files(findings: Findings, folder: Folder) -> None:
    point = findings.result
    if point.has_point:
        with sparing_the_result("the folder eclipse"), folder.writing():
            write_case(whole_run(point), Path(DECK if point.feasible else CLOSEST).stem, folder)
            if len(names := point.realizations) > 1:
                findings.notes.append(f"The files in eclipse are those of the first realization, {names[0]}.")


def write_page(findings: Findings, folder: Folder) -> None:
    with sparing_the_result("the report"), folder.writing():
        for name, data in _report_files(findings).items():
            write_bytes(folder.file(name), data)
    with folder.writing():
        update_record(findings, folder)


def update_record(findings: Findings, folder: Folder) -> None:
    files = [name for name in folder.written if (folder.place / name).exists()]
    write_record(folder.place, findings.to_dict() | {"files": files})


@contextmanager
def sparing_the_result(what: str) -> Iterator[None]:
    """For work that follows the optimization: its failure must not cost the optimum."""
    try:
        yield
    except Exception as error:  # noqa: BLE001 - shown as a warning
        warnings.warn(f"{what} is left out: {type(error).__name__}: {error}", RuntimeWarning, stacklevel=3)


def _report_files(findings: Findings) -> dict[str, bytes]:
    from waterflood.report import report_files  # Matplotlib is slow to load

    return report_files(findings)


def _tables(findings: Findings) -> dict[str, pd.DataFrame]:
    point = findings.result
    tables = {"history.csv": findings.result.history if findings.history is None else findings.history}
    if point.has_point:
        controls = point.controls
        by_period = len(controls) == len(point.periods)
        tables["summary.csv"] = point.summary
        tables["controls.csv"] = _dated_controls(point) if by_period else controls
        if by_period and controls.size:
            both = pd.DataFrame(
                {
                    "target": controls.stack(future_stack=True),
                    "achieved": point.achieved.stack(future_stack=True),
                }
            )
            both = both.rename_axis(["period", "control"]).reset_index("control")
            tables["achieved.csv"] = point.periods[["start_date"]].join(both)
        if len(constraints := point.constraints):
            tables["constraints.csv"] = constraints
        if len(point.realizations) > 1 or findings.held_out:
            tables["distribution.csv"] = findings.distribution()
        with sparing_the_result("cash_flow.csv"):
            if findings.prices:
                tables["cash_flow.csv"] = point.cash_flow(findings.prices).reset_index(drop=True)
    if findings.gain_by_well is not None:
        tables["gain_by_well.csv"] = findings.gain_by_well
    if (simpler := findings.simpler) is not None:
        with sparing_the_result("the table of the simpler schedule"):
            tables |= {
                "simple/controls.csv": _dated_controls(simpler),
                "simple/changes.csv": changes_of(simpler),
            }
    return tables | findings.tables


def _dated_controls(point: Evaluation) -> pd.DataFrame:
    return point.periods.drop(columns="first_step").join(point.controls)
