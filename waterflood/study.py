"""A study: the problem that its file states, and the workflows that run it."""

from collections.abc import Mapping
from importlib import import_module
from itertools import combinations
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

import ocp
from ocp import check
from simulator import InputError
from waterflood.examples.catalog import locate
from waterflood.output.findings import Findings
from waterflood.studies.document import Document
from waterflood.studies.problem import StudyProblem
from waterflood.studies.problem_tables import NO_PRICE
from waterflood.studies.tables import WORKFLOWS
from waterflood.workflows.base import Workflow
from waterflood.workflows.well_dates import DatesWorkflow


def load_study(study: Path | str, /, **changes: Any) -> "Study":
    """Read a study, to look at, edit or run.

    Args:
        study: The path of a study file, or the name of a built-in example.
        **changes: Changes to its tables, by name: `model`, `well`, `schedule`, `economics`, `control`,
            `constraint`, `opening`, `conversion`, `objective`, `solver`, `ensemble`, `baselines`, `numerics`,
            `flow`, `compare`, `transcription`, `switching`, `pareto`, `hierarchy`, `placement`, `chokes` and
            `closed_loop`; and to its `title`.
            A mapping changes a table key by key, as in `solver={"name": "sqp"}`. None removes
            a table or a key. Any other value, such as a list of `control` tables, replaces what is there. The
            file is not changed.

    Returns:
        The study. Its deck is read when first needed.

    Raises:
        InputError: The study cannot be used. The message names the file, the line and the cause.
    """
    path = locate(study)
    if path.suffix.upper() == ".DATA":
        raise InputError(
            "this is a deck; prices and controls go in a study that names it. "
            f"`waterflood init {path.name}` writes one to start from",
            path,
        )
    return Study(Document.read(path).changed(changes))


class Study(StudyProblem):
    """A study as Python objects. `load_study` returns one, and `optimize` and `compare` run it.

    The deck is read when first needed. `model`, `solver` and `gradient` may be edited or replaced before
    `optimize` or `compare`.

    Attributes:
        model: The Pyomo model of the problem as the study states it, with the primary objective active.
        solver: The `ocp.Solver` that `[solver]` describes.
        gradient: The estimated gradient that `[solver]` asks for, or None for the adjoint.
        reservoir: What is optimized: a field, OPM Flow with a deck, or an `ocp.Ensemble` of either, without
            the realizations that are held out.
        field: The `simulator.Field`; of an ensemble, the first realization.
        prices: The `ocp.Prices` of the primary objective, or None if it has none.
    """

    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.workflows: list[Workflow] = [
            getattr(import_module(f"waterflood.workflows.{name}"), kind).read(self.place / name, values)
            for name, kind in WORKFLOWS.items()
            if (values := document.values.get(name)) is not None
        ]
        for table in (*self.tables.opening, *self.tables.conversion):
            if table.event().is_decision:
                self.workflows.append(DatesWorkflow.read(table.place, {}))
                break
        for first, second in combinations(self.workflows, 2):
            if first.loops and second.loops:
                raise second.place.error(
                    f"this does not work together with {first.place}; make them two studies"
                )
            if first.stands_alone or second.stands_alone:
                fixed = "give it one date with `on`, or " * isinstance(second, DatesWorkflow)
                raise second.place.error(
                    f"this does not work together with {first.place}; {fixed}leave one of them out"
                )

    @property
    def files(self) -> set[Path]:
        """The decks, includes and other inputs."""
        return super().files.union(*(workflow.files for workflow in self.workflows))

    @property
    def workflow(self) -> Workflow:
        """The outer loop that the study asks for; by default, one solve."""
        loops = [workflow for workflow in self.workflows if workflow.loops]
        return loops[0] if loops else Workflow.read(self.place, {})

    @property
    def searcher(self) -> ocp.Solver:
        unproven = self.tables.solver.coarse == "auto" and not self.workflow.coarse_pays
        return self.solver if unproven else super().searcher

    def formulate(self) -> pyo.ConcreteModel:
        """The model, posed as tables such as [transcription] ask."""
        m = self.model
        for workflow in self.workflows:
            with workflow.place.blame():
                workflow.check(self)
                m = workflow.formulate(self, m)
        return m

    def prepare(self) -> pyo.ConcreteModel:
        """The model as it will be solved. Raises InputError for whatever is known not to work."""
        workflow, m = self.workflow, self.model
        if not m.nobjectives():
            raise self.tables.economics.place.error(NO_PRICE)
        if not self.tables.control and workflow.needs_controls:
            raise self.place.error("there is nothing to optimize; add a [[control]] table")
        solves = workflow.needs_solver(self)
        if solves and self.uses_flow and self.gradient is None and self.solver.uses_derivatives:
            raise (self.tables.model.place / "simulator").error(
                'Flow has no adjoint; set gradient = "stosag" in [solver], or name = "cma-es"'
            )
        if self.tables.schedule.refine and not workflow.refines:
            raise (self.tables.schedule.place / "refine").error(
                f"this does not work with {workflow.place}; leave it out"
            )
        m = self.formulate()
        if solves and self.tables.control:
            with self.tables.solver.place.blame():
                check(m, self.searcher, self.gradient)
        if self.refinement:
            with (self.tables.schedule.place / "refine").blame():
                self.refinement.check(m, self.solver, self.gradient)
        return m

    def run(self, m: pyo.ConcreteModel, session: ocp.Session) -> Findings:
        with self.workflow.place.blame():
            return self.workflow.run(self, m, session)

    def variant(self, changes: Mapping[str, Any]) -> "Study":
        """The same reservoir and model, to be solved as the changed tables say."""
        other = Study(self.document.changed(changes))
        other._reservoirs, other.model = self._reservoirs, self.model
        return other
