"""Runs a study from start to finish, as `waterflood optimize` does."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo

import ocp
from ocp import Status
from ocp.options import Options
from ocp.problem.greybox import greybox
from ocp.wording import counted
from simulator import InputError, InputWarning
from waterflood.analyses import add_analyses
from waterflood.baselines import add_baselines
from waterflood.output.findings import Findings
from waterflood.output.folder import DECK, JOURNAL, Folder
from waterflood.output.writing import update_record, write_data, write_page, write_viewer_files
from waterflood.study import Study, load_study
from waterflood.verifying import verify
from waterflood.warned import keeping_warnings


@dataclass(frozen=True, kw_only=True)
class RunOptions(Options):
    """How to run, as apart from what to solve. A run may be resumed under other such options."""

    resume: bool = False
    overwrite: bool = False
    verify: bool = False
    eclipse: bool = False
    max_simulations: int | None = None
    workers: int | None = None
    scheduler: str | None = None
    progress: Callable[[ocp.Progress], None] | None = None
    announce: Callable[[str], None] | None = None  # is told of each stage of the run


def optimize(study: Study | Path | str, out: Path | str | None = None, **options: object) -> Findings:
    """Run a study, as `waterflood optimize` does.

    Args:
        study: A `Study`, the path of a study file, or the name of a built-in example.
        out: The folder for the journal, the results and the report. None writes nothing.
        **options: Any of these. `resume=True` goes on with the run in `out`, from its journal.
            `overwrite=True` replaces an earlier result there. `verify=True` replays the exported deck in OPM
            Flow. `eclipse=True` also writes files for ResInsight, in `out/eclipse`. Those four are off by
            default, and all but `overwrite` need `out`. `max_simulations`
            replaces the study's budget, in forward runs of one realization. `workers` is the number of local
            processes, by default `WATERFLOOD_WORKERS` or else all cores. `scheduler` is the address of a Dask
            cluster to use instead. `progress` is a function that is called with an `ocp.Progress` after each
            iteration.

    Returns:
        The result, with its baselines. Ctrl-C, a spent budget and errors end the search with the best point
        so far, and `findings.result.status` says which it was. `findings.usable` is false if `verify` failed.

    Raises:
        InputError: The study, an option or the folder cannot be used.
    """
    run = StudyRun(study, out, RunOptions(**options))  # type: ignore[arg-type]
    with keeping_warnings(run.warnings):
        m = run.study.prepare()
        run.announce(run.describe(m))
        with run.begun(), run.session(JOURNAL) as session:
            session.earlier_controls = run.stored_controls(m)
            findings = run.study.run(m, session)
            findings.history = session.history
            counts = ("simulations", "coarse_simulations", "adjoints", "iterations", "seconds", "replayed")
            findings.entries = {name: getattr(session, name) for name in counts} | findings.entries
            run.add_baselines(findings, session)
        greybox(
            findings.result.model
        ).archive.runs = session.archive.runs  # the report's maps need two of them
        return run.finish(findings)


class StudyRun:
    """The steps that optimizing and comparing share."""

    def __init__(self, study: Study | Path | str, out: Path | str | None, options: RunOptions) -> None:
        self.study = study if isinstance(study, Study) else load_study(study)
        self.options = options
        self.warnings: list[str] = []
        self.sessions: list[ocp.Session] = []
        self.announce = options.announce or (lambda text: None)
        self.budget = options.max_simulations or self.study.tables.solver.max_simulations
        if out is None and (options.resume or options.verify):
            raise InputError("resume and verify need a folder; give out=")
        if out is None and options.eclipse:
            raise InputError("eclipse needs a folder; give out=")
        self.folder = None if out is None else Folder(out, overwrite=options.overwrite, resume=options.resume)
        if options.verify:
            self.study.flow.find()

    def describe(self, m: pyo.ConcreteModel) -> str:
        study, free = self.study, Counter[bool]()
        for channel in greybox(m).channels:
            free[channel.switched] += sum(v.lb != v.ub and not v.fixed for v in channel.variables)
        parts = [counted(len(study.field.wells), "well")]
        if free[False]:
            parts.append(f"{counted(free[False], 'control')} in {counted(len(m.periods), 'period')}")
        if free[True]:
            parts.append(counted(free[True], "switching day"))
        if not study.uses_flow:
            parts.insert(0, f"{study.field.grid.cells:,} cells")
        if isinstance(study.reservoir, ocp.Ensemble):
            parts.append(f"{len(study.reservoir)} realizations")
        if rows := m.nconstraints():
            parts.append(counted(rows, "constraint"))
        if self.budget:
            parts.append(f"at most {self.budget:,} simulations")
        return f"{study.title}: {', '.join(parts)}"

    @contextmanager
    def begun(self) -> Iterator[None]:
        if self.folder is not None:
            self.folder.begin(self.study.files)
        try:
            yield
        except InputError:
            # A journal of nothing but the start would only stand in the way of the corrected study.
            if self.folder and not self.folder.resume and not any(each.iterations for each in self.sessions):
                self.folder.remove_journals()
            raise

    def session(self, journal: str) -> ocp.Session:
        session = ocp.Session(
            self.budget,
            workers=self.options.workers,
            scheduler=self.options.scheduler,
            journal=self.folder.path / journal if self.folder else None,
            resume=self.options.resume,
            identity=self.study.identity,
            progress=self.options.progress,
        )
        self.sessions.append(session)
        return session

    def stored_controls(self, m: pyo.ConcreteModel) -> dict[str, float]:
        """By variable, from the controls.csv of the run that is resumed. Nothing, if that does not fit."""
        if self.folder is None or not self.folder.resume:
            return {}
        try:
            table = pd.read_csv(self.folder.path / "controls.csv")
            return {
                variable.name: value
                for channel in greybox(m).channels
                if not channel.switched
                for variable, value in zip(channel.variables, table[channel.name].astype(float), strict=True)
                if math.isfinite(value)
            }
        except (OSError, ValueError, KeyError):
            return {}

    def add_baselines(self, findings: Findings, session: ocp.Session, study: Study | None = None) -> None:
        if findings.result.has_point and findings.result.status not in (Status.INTERRUPTED, Status.FAILED):
            try:
                add_baselines(study or self.study, findings, session, self.announce)
                add_analyses(study or self.study, findings, session, self.announce)
            except KeyboardInterrupt:
                findings.notes.append(
                    "Stopped before all baselines and analyses were simulated; --resume adds them."
                )
        findings.entries["other_simulations"] = session.other_simulations

    def finish(self, findings: Findings) -> Findings:
        findings.study, folder = self.study.facts, self.folder
        for text in findings.all_warnings:
            if text not in self.warnings:  # a result may carry one that was never raised
                warnings.warn(text, InputWarning, stacklevel=2)
        self.warnings[:0] = [text for text in self.study.warnings if text not in self.warnings]
        findings.warnings = self.warnings
        if folder is None:
            return findings
        if self.options.verify:
            findings.objections = [
                "the run was stopped before Flow had replayed the deck; --resume does that"
            ]
        write_data(findings, folder)
        try:
            if self.options.verify:
                self.announce("Replaying the exported deck in OPM Flow")
                verify(self.study, findings, folder.path / DECK)
            if self.options.eclipse:
                self.announce("Writing the files for ResInsight")
                write_viewer_files(findings, folder)
            write_page(findings, folder)
        except KeyboardInterrupt:
            findings.notes.append("Stopped before the report was written; --resume adds it.")
            update_record(findings, folder)
        return findings
