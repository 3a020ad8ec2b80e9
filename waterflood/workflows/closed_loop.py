"""[closed_loop]: update the ensemble with measurements and replan, against a hidden model or a real field."""

import io
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

import ocp
from formulations import ClosedLoop, ClosedLoopResult, EnKF, EsMda, Measurements, Truth
from ocp import Ensemble
from ocp.problem.greybox import greybox
from ocp.wording import figure
from simulator import read_deck
from waterflood import plots
from waterflood.baselines import add_reactive
from waterflood.field_data.reading import measurements_table, read_applied, read_measurements
from waterflood.field_data.state import read_state, state_bytes
from waterflood.output.findings import Findings
from waterflood.studies.problem import StudyProblem
from waterflood.studies.table import Choice, Count, File, Positive
from waterflood.workflows.base import Workflow

FILTERS: dict[str, Any] = {"enkf": EnKF, "es-mda": EsMda}
POOR_MATCH = 3.0  # a misfit above this is worth a warning


class ClosedLoopTable(Workflow):
    stands_alone = True

    filter: Choice | None = None
    optimize: Literal["central", "robust"] = "central"
    members: Count | None = None
    solve_simulations: Count | None = None
    errors: dict[str, Positive] | None = None

    # A twin experiment:
    truth: File | None = None
    true_realization: Count | None = None
    every: Count = 1

    # A real field:
    measurements: File | None = None
    state: File | None = None
    applied: File | None = None
    dates: Literal["day-first", "month-first"] | None = None
    decimal: Literal["point", "comma"] | None = None

    @property
    def files(self) -> set[Path]:
        return set(self.given("truth", "measurements", "state", "applied").values())

    def check(self, study: StudyProblem) -> None:
        if len(self.given("truth", "true_realization", "measurements")) != 1:
            raise self.place.error(
                "give one of measurements (a CSV file), truth (a deck) and true_realization (a number)"
            )
        foreign = ("every",) if self.measurements else ("state", "applied", "dates", "decimal")
        for key in self.given(*foreign):
            raise (self.place / key).error(
                f"this goes with {'a truth' if self.measurements else 'measurements'}; leave it out"
            )
        if study.tables.ensemble is None:
            raise self.place.error("a closed loop needs prior realizations; add an [ensemble] table")
        if study.tables.ensemble.hold_out:
            raise (study.tables.ensemble.place / "hold_out").error(
                f"this does not work with {self.place}; leave it out"
            )
        if study.tables.baselines.schedule:
            raise (study.tables.baselines.place / "schedule").error(
                f"this does not work with {self.place}; start from it instead, with `initial` in [[control]]"
            )
        self._loop(study).check(study.model)
        with (self.place / "errors").blame():
            Measurements.error_table(study.field, self.errors or {})
        if self.measurements:
            self._field_data(study, study.model)
        else:
            self._loop(study).check(*self._hidden(study, study.model))

    def run(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        return self._update(study, m, session) if self.measurements else self._twin(study, m, session)

    def _twin(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        m, truth = self._hidden(study, m)
        result = self._loop(study).twin(m, truth, study.searcher, study.gradient, session=session)
        findings = _findings(study, result, session)
        if not result.has_point:
            return findings
        scores = findings.entries["objectives"] = result.scores
        scores |= {name: each.objective for name, each in findings.baselines.items() if name not in scores}
        if len(result.state.measurements):
            table = measurements_table(result.state.measurements, m.greybox.field)
            findings.tables["measurements.csv"] = table
        if "known_truth" in scores and (worth := scores["known_truth"] - scores["open_loop"]):
            won = scores["closed_loop"] - scores["open_loop"]
            findings.notes.append(
                f"Knowing the truth would add {figure(worth)} to the open loop; "
                f"the closed loop wins {100 * won / worth:.1f} % of that."
            )
            if (ending := getattr(result.strategies["known_truth"], "status", None)) != "converged":
                findings.notes.append(f"The search on the truth ended as {ending}, so it may be worth more.")
        findings.figures["Each strategy in the true field"] = lambda: plots.plot_scores(
            result, findings.baselines
        )
        return findings

    def _update(self, study: StudyProblem, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        data = self._field_data(study, m)
        result = self._loop(study).update(
            m, solver=study.searcher, gradient=study.gradient, session=session, **data
        )
        findings = _findings(study, result, session)
        findings.files["state.npz"] = state_bytes(result.state)  # also after Ctrl-C, so that none is lost
        if result.usable:
            findings.tables["schedule.csv"] = result.schedule
            findings.notes.append(_next_period(result))
        return findings

    def _loop(self, study: StudyProblem) -> ClosedLoop:
        choice = self.filter or Choice.read(self.place / "filter", "enkf")
        chosen = choice.build(choice.among(FILTERS, "filter"), seed=study.tables.solver.seed)
        return ClosedLoop(chosen, self.optimize, self.members, self.solve_simulations)

    def _hidden(self, study: StudyProblem, m: pyo.ConcreteModel) -> tuple[pyo.ConcreteModel, Truth]:
        """The problem on the prior, and the truth."""
        if self.truth:
            field = read_deck(self.truth, ignore_unsupported=study.tables.model.ignore_unsupported)
        else:
            ensemble, number = Ensemble.of(study.reservoir), self.true_realization or 1
            if number > len(ensemble):
                raise (self.place / "true_realization").error(
                    f"the ensemble has {len(ensemble)}; choose one of 1 to {len(ensemble)}"
                )
            field = ensemble.fields[number - 1]
            m = study.build_model(ensemble.subset(r for r in range(len(ensemble)) if r != number - 1))
        return m, Truth(field, self.errors or {}, every=self.every, seed=study.tables.solver.seed)

    def _field_data(self, study: StudyProblem, m: pyo.ConcreteModel) -> dict[str, Any]:
        """The arguments of an update, read and checked."""
        assert self.measurements is not None
        options, names = self.given("dates", "decimal"), [channel.name for channel in greybox(m).channels]
        data: dict[str, Any] = {
            "measurements": read_measurements(self.measurements, m.greybox.field, self.errors, **options),
            "state": read_state(self.state) if self.state else None,
            "applied": read_applied(self.applied, names, self.decimal) if self.applied else None,
        }
        with (self.place / "state").blame():
            self._loop(study).check(m, state=data["state"])
        self._loop(study).prepare(m, **data)
        return data


def _findings(study: StudyProblem, result: ClosedLoopResult, session: ocp.Session) -> Findings:
    findings = Findings(result, baselines=dict(result.strategies))
    if result.has_point and result.error is None:
        try:
            add_reactive(study, result.model, findings, session)
        except KeyboardInterrupt:
            findings.notes.append("Stopped before all baselines were simulated; --resume adds them.")
    if count := len(result.state.measurements):
        members, days = result.state.members, study.model.greybox.days[result.state.step]
        findings.entries["assimilation"] = {"measurements": count, "days": days, "misfit": result.misfit}
        findings.tables["match.csv"] = result.match
        grids = [field.grid for field in result.ensemble.fields]
        findings.files["ensemble/permeability.npy"] = _npy([grid.permeability[:, 0] for grid in grids])
        findings.files["ensemble/porosity.npy"] = _npy(members.porosity[:-1])
        findings.figures["Measurements and the ensemble"] = lambda: plots.plot_match(result)
        findings.figures["Permeability before and after"] = lambda: plots.plot_updated_rock(result)
        if result.misfit > POOR_MATCH:
            findings.notes.append(
                f"The ensemble misses the measurements by {result.misfit:.1f} deviations (match.csv). "
                "Check the applied controls, the errors and the prior before trusting the plan."
            )
    return findings


def _next_period(advice: ClosedLoopResult) -> str:
    row = advice.schedule.iloc[0]
    controls = [f"{name} {row[name]:.5g}" for name in advice.controls]
    listed = ", ".join(controls[:8]) + ", ..." * (len(controls) > 8)
    return (
        f"From {row['start_date']:%Y-%m-%d}: {listed} (schedule.csv). "
        "Next time, name this run's state.npz as state in [closed_loop]."
    )


def _npy(rows: Any) -> bytes:
    file = io.BytesIO()
    np.save(file, np.array(rows))
    return file.getvalue()
