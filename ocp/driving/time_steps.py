"""What the length of the steps does to a result: measured on shorter ones, and put into words."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from ocp.execution.jobs import Job
from ocp.execution.session import Session
from ocp.plants.gauged import Gauged
from ocp.plants.plant import Plant
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import GreyBox
from ocp.problem.oil_in_place import plain
from ocp.results.evaluation import Evaluation
from simulator import InputError, subdivide_steps
from simulator.arrays import Floats
from simulator.interface import ResponseLayout
from simulator.running.forward import Simulated

_SAMPLE = 3  # realizations
_WORTHWHILE = 10  # evaluations, for a search on shorter steps
_LONG, _PARTS, _PASSED = 45.0, 4, 0.02  # days; looks inside such a report step; and what is worth a word


class StepErrors(NamedTuple):
    """How a point would differ on very short time steps, in fractions."""

    objective: float
    limit: float  # by how much more it would pass a limit
    name: str  # of that limit
    tolerance: float

    @property
    def too_large(self) -> bool:
        return max(self.objective, self.limit) > self.tolerance

    @property
    def parts(self) -> int:
        """Into how many each time step must be cut, with some room for a new optimum."""
        return min(max(math.ceil(1.3 * max(self.objective, self.limit) / self.tolerance), 2), 8)


class Shortening:
    """Decides when a search goes on with shorter steps: at its optimum, or before its budget runs out."""

    def __init__(self, box: GreyBox, session: Session, allowed: bool) -> None:
        self.session, self.least = session, _WORTHWHILE * len(box.realizations)
        fixed = box.plant.state_count or box.stated or box.plant.numerics.max_step  # see docs/time-steps.md
        self.rounds = 2 if allowed and not fixed else 0
        self.late = 0.4 * session.remaining if math.isfinite(session.remaining) else 0.0
        self.parts = 1  # into which each time step is to be cut now

    def is_late(self) -> bool:
        """True once, when there is just enough of the budget left to begin again."""
        if late := self.session.remaining <= self.late:
            self.late = -1.0
        return late

    def is_needed(self, point: Callable[[], Evaluation]) -> bool:
        if self.rounds and self.session.remaining >= self.least:
            errors = step_errors(point(), self.session)
            if errors is not None and errors.too_large:
                # A search that was stopped for its budget has further to go, and is not checked again.
                aim = errors.tolerance * (0.75 if self.late < 0 else 1.0)
                self.rounds, self.parts = self.rounds - 1, errors._replace(tolerance=aim).parts
        return self.parts > 1


def step_errors(point: Evaluation, session: Session) -> StepErrors | None:
    """Twice what halving the steps changes. None if that cannot be simulated.

    That is the error at first order, which ESDIRK too has wherever a front or a limit puts a kink in a step.
    """
    plants = [realization.plant for realization in point._realizations[:_SAMPLE]]
    halved = [plant.stepped(_step_days(plant) / 2) for plant in plants]
    if not point.has_point or None in halved:
        return None
    inputs = point.inputs[: len(point.inputs) - plants[0].state_count]
    with session.uncounted():
        answers = session.run([Job(plant, inputs) for plant in halved if plant])
    outputs = point.outputs[: len(plants)].copy()
    for row, answer in zip(outputs, answers, strict=True):
        if answer.outputs is None:
            return None
        shared = len(row) if len(row) == len(answer.outputs) else _responses(point._box)
        row[:shared] = answer.outputs[:shared]
    change = 2 * (point.with_outputs(outputs).values - point.with_outputs(point.outputs[:_SAMPLE]).values)
    # An objective such as a mismatch may end near zero, and is then judged by what it would become.
    size = max(abs(point.objective), abs(point.objective + change[0]))
    error = float(abs(change[0]) / size) if size > 0 else 0.0
    return StepErrors(error, *_worst_limit(point, change), plants[0].numerics.time_step_tolerance)


def shortened(box: GreyBox, parts: int) -> GreyBox:
    """With each time step cut into so many."""
    longest = _step_days(box.plant) / parts
    return box.with_plants([plant.stepped(longest) for plant in box.plants])


def remarks(point: Evaluation, errors: StepErrors | None, session: Session) -> list[str]:
    said = [_of_time_steps(point, errors), _of_report_steps(point, session), _of_discounting(point)]
    return [text for text in said if text] + _of_states(point, session)


def _of_states(point: Evaluation, session: Session) -> list[str]:
    """Of the first realization. Only an aquifer can make them unphysical."""
    plant = point._realizations[0].plant
    if not plant.field.aquifers or plant.external or plant.state_count:
        return []
    with session.uncounted():
        run = session.whole_run(Job(plant, point.inputs)).tape
    return run.remarks() if isinstance(run, Simulated) else []


def _step_days(plant: Plant) -> Floats:
    return plant.field.time_step_days(plant.numerics)


def _responses(box: GreyBox) -> int:
    """How many of the outputs are by report step. A transcription may add others, by time step."""
    return box.horizon.steps.stop * len(ResponseLayout.of(box.field).well)


def _worst_limit(point: Evaluation, change: Floats) -> tuple[float, str]:
    more = point._excess_of(point.values + change) - np.maximum(point._excess_of(point.values), 0)
    if not np.any(more > 0):
        return 0.0, ""
    return float(np.nanmax(more)), point._program.rows[np.nanargmax(more)].name


def _of_time_steps(point: Evaluation, errors: StepErrors | None) -> str | None:
    if errors is None or not errors.too_large:
        return None
    days = _step_days(point._box.plant)[point._box.horizon.steps.start :].max() / errors.parts
    effects = []
    if errors.objective > errors.tolerance:
        effects.append(f"the objective would change by about {100 * errors.objective:.1f} %")
    if errors.limit > errors.tolerance:
        effects.append(f"{errors.name} would be passed by about {100 * errors.limit:.1f} %")
    return (
        f"the time steps are too long: on short ones {' and '.join(effects)}; "
        f"set max_step = {float(f'{days:.2g}'):g} in the numerics"
    )


def _of_report_steps(point: Evaluation, session: Session) -> str | None:
    """Rates and pressures are limited at the ends of report steps. Put earlier ones in their place."""
    whole, outputs = plain(point._realizations[0].plant), point.outputs[:1]
    plant = whole.base if isinstance(whole, Gauged) else whole
    if (
        not isinstance(plant, SingleShooting)
        or plant.external
        or not point._program.algebra.simulated[1:].any()
    ):
        return None
    days = plant.field.schedule.days
    long = (days > _LONG) & (days > 1.5 * _step_days(plant))  # else it has no inside
    long[: plant.horizon.edges[0]] = False
    if not long.any():
        return None
    parts = np.where(long, _PARTS, 1)
    edges = np.r_[0, parts.cumsum()]
    finer = whole.in_periods(
        edges[list(plant.horizon.edges)].tolist(), field=subdivide_steps(plant.field, parts.tolist())
    )
    with session.uncounted():
        (answer,) = session.run([Job(finer, point.inputs)])
    if answer.outputs is None:
        return None
    responses, readings = np.split(answer.outputs, [edges[-1] * plant.width])
    rows, worst, first = responses.reshape(-1, plant.width), (0.0, ""), plant.horizon.steps.start
    inside = np.outer(long, plant.layout.kind != "volume").ravel()
    at_ends = point.with_outputs(outputs).values
    for part in range(_PARTS - 1):
        earlier, seen = np.minimum(edges[:-1] + part, edges[1:] - 1), outputs.copy()
        seen[0, : len(inside)][inside] = rows[earlier].ravel()[inside]
        of_cells = readings.reshape(-1, edges[-1] - first)[:, earlier[first:] - first]
        seen[0, len(inside) : whole.output_count] = of_cells.ravel()
        worst = max(worst, _worst_limit(point, point.with_outputs(seen).values - at_ends))
    if worst[0] <= _PASSED:
        return None
    return (
        f"limits hold at the ends of report steps, and {worst[1]} is passed by {100 * worst[0]:.0f} % "
        "inside its step; shorten the report steps, with periods = 'monthly' or simulator.subdivide_steps"
    )


def _of_discounting(point: Evaluation) -> str | None:
    box = point._box
    prices, steps = box.prices, box.horizon.steps
    if prices is None or prices.discounting is not None:
        return None
    with suppress(InputError, ValueError):  # the model may have been taken apart since
        if pyo.value(prices.discount(0.0, float(np.diff(box.days)[steps.start :].max()))) > 0.99:
            return None
        end, within = (
            point.cash_flow(own)["discounted"].sum()
            for own in (prices, replace(prices, discounting="within"))
        )
        if abs(within - end) > 0.01 * abs(within):
            change = f"{100 * abs(within / end - 1):.1f} % {'higher' if within > end else 'lower'}"
            return (
                "cash is discounted from the end of each report step; discounted as it is earned, the NPV "
                f'would be {change}. Choose with discounting = "within" or "end"'
            )
    return None
