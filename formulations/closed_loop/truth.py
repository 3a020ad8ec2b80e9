"""The hidden field of a twin experiment. The controller is given what `measure` returns, and no more."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from formulations.closed_loop.controller import Solve
from formulations.closed_loop.measurements import Measurements, Reading
from formulations.closed_loop.remainder import controls_of, on_plants, set_controls
from ocp import Evaluation, Result, Session, evaluate
from ocp.problem.greybox import greybox
from simulator import Field, InputError, output_columns
from simulator.arrays import Floats
from simulator.checks import whole


class Truth:
    """A hidden field with noisy gauges on its wells, for `ClosedLoop.twin`.

    Args:
        field: The true reservoir, with the same wells and report steps as the ensemble.
        errors: What is measured, and the standard deviation of its noise in the model's units, such as
            `{"WOPR": 5, "WBHP:INJ": 10}`. The keys are WOPR, WWPR, WWIR and WBHP, and with gas WGPR and WGIR,
            each with an optional `:pattern` of wells. A key that names wells overrides one that does not.
        every: The gauges of open wells are read at the end of every so many report steps.
        seed: Of the noise.

    Raises:
        InputError: Nothing is measured, a key or a well is unknown, or a number is out of range.
    """

    def __init__(self, field: Field, errors: Mapping[str, float], *, every: int = 1, seed: int = 0) -> None:
        if not isinstance(field, Field):
            raise InputError(f"the truth is a simulator.Field, not {type(field).__name__}")
        if np.isnan(Measurements.error_table(field, errors)).all():
            raise InputError("nothing is measured; give errors for WOPR, WWPR, WWIR or WBHP")
        self.field, self.errors = field, dict(errors)
        self.every, self.seed = whole("every", every, 1, field.schedule.steps), whole("seed", seed, 0)


class Twin:
    """The problem `m` on the truth. Its simulations are journaled, but lie outside the budget."""

    def __init__(self, m: Any, truth: Truth) -> None:
        box, self.truth = greybox(m), truth
        self.plant = box.plant_on(truth.field, "'truth'")
        self.field = self.plant.field
        for realization in box.realizations:
            grid = realization.plant.field.grid
            if np.array_equal(grid.permeability, self.field.grid.permeability) and np.array_equal(
                grid.porosity, self.field.grid.porosity
            ):
                raise InputError(f"the truth is realization {realization.name}; take it out of the ensemble")
        self.m = on_plants(m, {"truth": self.plant})
        self.start = controls_of(m)
        self._archive = Session(workers=1).archive  # not the session's, which the controller holds

    def outcome(self, plan: Floats, session: Session) -> Evaluation:
        set_controls(self.m, plan)
        with session.aside(None, self._archive) as aside:
            return evaluate(self.m, session=aside)

    def measure(self, plan: Floats, steps: range, session: Session) -> Measurements:
        """Noise depends on the seed, the step and the gauge alone, so that policies meet the same."""
        run, field = self.outcome(plan, session).trajectory(), self.field
        responses, errors = (
            np.vstack([run.past, run.responses]),
            Measurements.error_table(field, self.truth.errors),
        )
        readings, names = [], Measurements.measurable(field)
        errors = errors[: len(names)]
        for step in steps:
            if (step + 1) % self.truth.every:
                continue
            exact = np.array([responses[step, output_columns(field, name)] for name in names])
            noise = np.random.default_rng([self.truth.seed, 2, step]).standard_normal(errors.shape)
            values = exact + errors * noise
            gauged = Measurements.gauged(field, step)[: len(names)] & np.isfinite(errors)
            gauged &= field.schedule.is_open[step]
            readings += [Reading(step, q, w, values[q, w], errors[q, w]) for q, w in np.argwhere(gauged)]
        return Measurements.of(readings, steps.stop)

    def best(self, solve: Solve, plans: list[Floats], simulations: int, session: Session) -> Result:
        """The optimum with the truth known. There are local ones, so it is sought from several plans."""
        results = []
        for plan in (self.start, *plans):
            set_controls(self.m, plan)
            with session.aside(simulations, self._archive) as aside:
                results.append(solve(self.m, session=aside, load=False))
            if isinstance(error := results[-1].error, KeyboardInterrupt):
                raise error
        return min(results, key=Result.standing)
