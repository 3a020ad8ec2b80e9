"""`waterflood simulate`. A deck takes the short way, without Pyomo, pandas or pydantic."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ocp.wording import figure, percentage
from simulator import Field, Trajectory, read_deck
from waterflood.files import write_csv
from waterflood.output.eclipse import whole_run, write_case
from waterflood.output.folder import Folder
from waterflood.text import aligned

if TYPE_CHECKING:
    from waterflood.study import Study


def simulate_deck(
    path: Path, folder: Folder, ignore_unsupported: bool, numerics: dict[str, Any], eclipse: bool = False
) -> str:
    """Write summary.csv, and return a few lines about it."""
    field = read_deck(path, ignore_unsupported=ignore_unsupported)
    folder.begin(field.source.files if field.source else ())
    from simulator import Numerics, simulate

    begun = time.perf_counter()
    run = simulate(field, settings := Numerics(**numerics))
    days, error = run.field.time_step_days(settings), f"{100 * (run.time_step_error or 0):.1f} %"
    steps = f"at most {days.max():.3g} days long; they probably put the oil {error} off"
    if not numerics and (days < 0.99 * field.time_step_days(settings)).any():
        steps += ". Flow takes longer ones, as --whole-steps does"
    seconds, case = time.perf_counter() - begun, (run, path.stem) if eclipse else None
    return _written(field, run.summary_columns(), folder, seconds, [("Time steps", steps)], case)


def simulate_study(
    study: "Study", folder: Folder, workers: int | None, scheduler: str | None, eclipse: bool = False
) -> str:
    """The same for a study's initial controls. An ensemble's summary holds expected values."""
    import ocp

    m = study.model
    folder.begin(study.files)
    with ocp.Session(workers=workers, scheduler=scheduler) as session:
        start = ocp.evaluate(m, session=session)
    facts = [(name, figure(value)) for name, value in start.objectives.items()]
    if len(start.realizations) > 1:
        facts.insert(0, ("Realizations", f"{len(start.realizations)}; volumes are expected values"))
    facts += [("Dropped", f"{name}: {cause}") for name, cause in start.dropped.items()]
    if len(start.constraints):
        facts.append(("Violation", f"{percentage(start.max_violation)} of a limit"))
    case = (whole_run(start), study.name) if eclipse else None
    return _written(study.field, start.summary, folder, session.seconds, facts, case)


def _written(
    field: Field,
    summary: Any,
    folder: Folder,
    seconds: float,
    more: list[tuple[str, str]],
    case: tuple[Trajectory, str] | None,
) -> str:
    with folder.replacing():
        write_csv(folder.file("summary.csv"), summary)
        names = ["summary.csv", *(write_case(*case, folder)[:1] if case else ())]
    days = list(summary["DAYS"])
    totals = {"Oil produced": "FOPT", "Water produced": "FWPT", "Water injected": "FWIT"}
    facts = [("Simulated", f"{days[-1]:g} days in {len(days)} report steps, in {seconds:.2f} s")]
    past = ", history included" * (0 < field.schedule.history_steps < field.schedule.steps)
    facts += [
        (name, f"{figure(list(summary[key])[-1])} {field.units.volume}{past}") for name, key in totals.items()
    ]
    for name, key in (("Gas produced", "FGPT"), ("Gas injected", "FGIT")) if field.gas else ():
        facts.append((name, f"{figure(list(summary[key])[-1])} {field.units.gas_volume}{past}"))
    return aligned([*facts, *more, *(("Written", str(folder.path / name)) for name in names)])
