"""The simulator: controls in, well responses and their derivatives out."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError, InputWarning, SimulationError
from simulator.interface import Input, output_count, with_controls
from simulator.numerics import Numerics
from simulator.packing.engine import Engine, engine_for
from simulator.packing.plan import plan_time_steps, wire_inputs
from simulator.packing.roles import Routes
from simulator.reservoir.field import Field, State
from simulator.reservoir.time_steps import for_simulation, needed_step, probable_error
from simulator.running.forward import Simulated, run_forward
from simulator.running.sensitivity import Readings, Vectors, sweep
from simulator.running.step_control import closing_error, estimated_error, planned_steps

_DEFAULTS = Numerics()


class Simulator:
    """The built-in simulator: runs a field under controls, and differentiates the responses.

    A control array has a row for each of `steps` and a column for each of `inputs`. One simulator serves one
    thread at a time.

    Args:
        field: The reservoir, its wells and their schedule.
        inputs: The columns of the controls. With none, the field runs under its own schedule.
        steps: The consecutive report steps to simulate, from 0. None is all. Earlier steps are simulated
            once, under the field's own schedule.
        numerics: Time steps and tolerances.

    Raises:
        InputError: The steps are not in the schedule, an input names no well or interval of the field, or two
            inputs set the same thing.
    """

    def __init__(
        self,
        field: Field,
        inputs: Sequence[Input] = (),
        steps: range | None = None,
        numerics: Numerics = _DEFAULTS,
    ) -> None:
        self.field, self.inputs, self.numerics = field, tuple(inputs), numerics
        self.steps = range(field.schedule.steps) if steps is None else steps
        if not (0 <= self.steps.start < self.steps.stop <= field.schedule.steps and self.steps.step == 1):
            raise InputError(
                f"cannot simulate {self.steps} of a schedule of {field.schedule.steps} report steps"
            )
        self._wiring = wire_inputs(field, self.inputs, self.steps)
        self._routes = Routes(field, self.inputs, self.steps)
        self._stepped = replace(field, schedule=for_simulation(field.schedule, numerics, field.grid.cells))
        self._first_run: Simulated | None = None  # of the field's own schedule, if it is still of use
        if numerics.order > 1 and not field.schedule.is_stepped_for(numerics.order):
            self._stepped = self.planned(field.schedule.history_steps)
        self.time_steps = plan_time_steps(self._stepped.schedule, self.steps, numerics)

    def planned(self, first: int) -> Field:
        """With ESDIRK's steps shortened where a run of the field's own schedule shows the need."""
        field, numerics = self._stepped, self.numerics
        if numerics.max_step is not None or math.isinf(numerics.time_step_tolerance):
            return field
        try:
            run = Simulator(field, numerics=numerics).run()
        except SimulationError:  # other controls may well get through
            return field
        longest = planned_steps(run, numerics, first % field.schedule.steps)
        if (longest < field.time_step_days(numerics)).any():
            return field.stepped(longest)
        self._first_run = run if run.steps == self.steps and not self.inputs else None
        return field

    def with_inputs(self, inputs: Sequence[Input], steps: range | None = None) -> "Simulator":
        return Simulator(
            self._stepped if self.numerics.order > 1 else self.field, inputs, steps, self.numerics
        )

    def run(self, controls: Floats | None = None, state: State | None = None) -> Simulated:
        """Simulate the steps under these controls.

        Args:
            controls: (steps, inputs), in the field's units, none negative. None only if there are no inputs.
            state: The state at the start of the first step. None is the one that the field's own schedule
                leads to from its initial state.

        Returns:
            A `Trajectory`, with `state(step)`.

        Raises:
            InputError: The controls or the state do not fit.
            SimulationError: Newton's method fails even with very short time steps.
        """
        field = with_controls(self._stepped, self.inputs, self._checked(controls), self.steps.start)
        if self._first_run is not None and state is None:
            run, self._first_run = self._first_run, None
            return run
        engine = self._engine  # before the past is simulated, which then shares it
        past: Floats = np.empty((0, output_count(field)))
        if state is None and self.steps.start > 0:
            past, state = self._past
        run = run_forward(engine, field, self.steps, self.time_steps, state or field.initial, self.numerics)
        return replace(run, past=past)

    def adjoint(self, trajectory: Simulated, seeds: Vectors, *, continuous: bool = False) -> Floats:
        """Gradients of weighted sums of the responses with respect to all controls.

        Args:
            trajectory: What `run` returned.
            seeds: The weights, as (vectors, steps, outputs), or as a SciPy sparse array (vectors, steps *
                outputs). Each vector defines one sum. See `output_columns`.
            continuous: Whether to integrate the adjoint of the differential equations, and not that of the
                time steps. Its gradient is not exact, but comes nearer as the steps get shorter.

        Returns:
            The gradient of each sum, as (vectors, steps, inputs).

        Raises:
            InputError: The trajectory or the seeds do not fit this simulator.
        """
        run = self._own(trajectory).for_continuous_adjoint() if continuous else trajectory
        return self.adjoint_with_state(run, seeds)[0]

    def tangent(self, trajectory: Simulated, directions: Vectors) -> Floats:
        """Derivatives of all responses along directions in the controls.

        Args:
            trajectory: What `run` returned.
            directions: Changes of the controls, in their units, as (vectors, steps, inputs), or as a SciPy
                sparse array (vectors, steps * inputs).

        Returns:
            The first-order change of the responses along each, as (vectors, steps, outputs).

        Raises:
            InputError: The trajectory or the directions do not fit this simulator.
        """
        return self.tangent_with_state(trajectory, directions)[0]

    def adjoint_with_state(
        self,
        trajectory: Simulated,
        seeds: Vectors,
        final: Floats | None = None,
        readings: Readings | None = None,
    ) -> tuple[Floats, Floats]:
        """As `adjoint`, with seeds on the final state too; then also the gradients in the initial state.

        A state's vector is the cells' pressures, then their saturations, then the aquifers' influx.
        """
        found, ends = sweep(
            self._engine, self._own(trajectory), self._wiring, (seeds, final), True, self.numerics, readings
        )
        return self._routes.gradients(found), ends

    def tangent_with_state(
        self,
        trajectory: Simulated,
        directions: Vectors,
        initial: Floats | None = None,
        readings: Readings | None = None,
    ) -> tuple[Floats, Floats]:
        """As `tangent`, with directions of the initial state too; then also the final state's change."""
        directions = self._routes.directions(directions)
        return sweep(
            self._engine,
            self._own(trajectory),
            self._wiring,
            (directions, initial),
            False,
            self.numerics,
            readings,
        )

    def release(self) -> None:
        """Free the working memory; the next call sets it up again."""
        vars(self).pop("_engine", None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engine"} | {"_first_run": None}

    @cached_property
    def _engine(self) -> Engine:
        return engine_for(self.field)

    @cached_property
    def _past(self) -> tuple[Floats, State]:
        run = self.with_inputs((), range(self.steps.start)).run()
        return run.responses, run.state()

    def _own(self, trajectory: Simulated) -> Simulated:
        if not (
            isinstance(trajectory, Simulated)
            and trajectory.steps == self.steps
            and trajectory.engine.simulates_as(self._engine)
        ):
            raise InputError("the trajectory is not one of this simulator's; pass what its `run` returned")
        return trajectory

    def _checked(self, controls: Floats | None) -> Floats:
        shape = (len(self.steps), len(self.inputs))
        values = np.empty((shape[0], 0)) if controls is None else np.asarray(controls, float)
        if values.shape != shape:
            raise InputError(
                f"the controls must have the shape (steps, inputs) = {shape}, not {values.shape}"
            )
        lengths = np.array([each.kind == "days" for each in self.inputs], bool)
        wrong = ~np.isfinite(values) | (values < 0) | (lengths & (values == 0))
        if wrong.any():
            step, column = np.argwhere(wrong)[0]
            name = f"{self.inputs[column].well} {self.inputs[column].kind}".strip()
            raise InputError(
                f"the control {name} cannot be {values[step, column]} (step {self.steps[step] + 1})"
            )
        return values

    def __repr__(self) -> str:
        controls = f"report steps {self.steps}, inputs: {len(self.inputs)}"
        return f"<{type(self).__name__} of {self.field.title!r}, {controls}>"


def simulate(field: Field, numerics: Numerics = _DEFAULTS) -> Simulated:
    """Run a field under its own schedule, in the built-in simulator.

    Long report steps are cut into time steps that keep the error within `numerics.time_step_tolerance`. On a
    model so large that this would take more than a few seconds they are not, and a warning gives the probable
    error.

    Args:
        field: The reservoir, its wells and their schedule.
        numerics: Time steps and tolerances.

    Returns:
        A `Trajectory` of all report steps, with `state(step)`, and with `time_step_error`: the probable error
        in the oil produced, as a fraction.

    Raises:
        SimulationError: Newton's method fails even with very short time steps.
    """
    run = Simulator(field, numerics=numerics).run()
    for text in run.remarks():
        warnings.warn(text, InputWarning, stacklevel=2)
    late = closing_error(run, numerics)
    if run.has_stages:
        return replace(run, time_step_error=estimated_error(run) + late)
    error = probable_error(run.field.schedule, numerics, run["oil_volume"].sum(axis=1)) + late
    if error > numerics.time_step_tolerance and numerics.max_step is None:
        in_proportion = run.field.time_step_days(numerics).max() * numerics.time_step_tolerance / error
        days = min(needed_step(run.field.schedule, numerics, 0), 0.7 * in_proportion)
        warnings.warn(
            f"the time steps are long, so the oil produced is probably about {100 * error:.2g} % off; "
            f"a max_step of {days:.3g} days should be accurate enough, and takes longer",
            InputWarning,
            stacklevel=2,
        )
    return replace(run, time_step_error=error)
