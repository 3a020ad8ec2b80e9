"""The controller: it learns from measurements and plans the periods to come. It knows of no true field."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from formulations.closed_loop.filters import EnKF, Filter
from formulations.closed_loop.measurements import QUANTITIES, Measurements
from formulations.closed_loop.members import Prior
from formulations.closed_loop.remainder import (
    Remainder,
    controls_of,
    fix_the_past,
    on_plants,
    periods_begun,
    set_controls,
)
from formulations.closed_loop.state import LoopState, origin_of
from ocp import Evaluation, Result, Session, Status, evaluate
from ocp.options import Options
from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import greybox
from simulator import InputError, SimulationError
from simulator.arrays import Floats
from simulator.checks import NOT_NEGATIVE, numbers
from simulator.errors import unknown

Solve = Callable[..., Result]  # `ocp.solve`, with the solver and the gradient chosen


@dataclass(frozen=True)
class Policy(Options):
    """The options of `ClosedLoop`, which describes them."""

    filter: Filter = EnKF()  # noqa: RUF009 - frozen
    optimize: Literal["central", "robust"] = "central"
    members: int | None = None
    solve_simulations: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.filter, Filter):
            raise InputError(f"a filter is formulations.EnKF() or formulations.EsMda(), not {self.filter!r}")
        if self.members is not None and self.optimize != "robust":
            raise InputError('members is the size of a robust optimization; add optimize = "robust"')


class Controller:
    """Making one simulates nothing. `m` is the whole problem on the prior ensemble, and is left as it is."""

    def __init__(self, m: Any, policy: Policy, state: LoopState | None = None) -> None:
        require_prior(m)
        self.m, self.policy, self.horizon = m, policy, m.greybox.horizon
        self.prior = Prior(m)
        if (policy.members or 0) > len(self.prior.plants):
            raise InputError(f"members is {policy.members}, and the ensemble has {len(self.prior.plants)}")
        if (policy.solve_simulations or np.inf) < self.realizations:
            raise InputError(f"solve_simulations is less than the {self.realizations} of one evaluation")
        self.plan = controls_of(m)  # (periods, channels)
        self.previous: Evaluation | None = None  # the plan before the latest, on the latest model
        self.members, self.measurements = self.prior.members, Measurements.of([], 0)
        self._applied = self._by_step()[:0]
        if state is not None:
            if not isinstance(state, LoopState):
                raise InputError(f"a state is what an update or waterflood.read_state gave, not {state!r}")
            state.require_origin(self.prior)
            self.members, self.measurements = state.members, state.measurements
            self._applied = state.controls[: state.step]
            for period, step in enumerate(self.horizon.edges[:-1]):
                if step < len(state.controls) and np.isfinite(state.controls[step]).all():
                    self.plan[period] = state.controls[step]

    @property
    def realizations(self) -> int:
        """How many a plan is optimized on."""
        return (self.policy.members or len(self.prior.plants)) if self.policy.optimize == "robust" else 1

    @property
    def state(self) -> LoopState:
        return LoopState(
            origin_of(self.prior, self.members.step), self.members, self.measurements, self._by_step()
        )

    def correct_plan(self, applied: pd.DataFrame, step: int) -> None:
        """Take note of what was really done before this step. A gap means that the plan was followed."""
        if not isinstance(applied, pd.DataFrame):
            raise InputError("the applied controls are a DataFrame such as result.controls")
        names, periods = [channel.name for channel in greybox(self.m).channels], self.horizon.periods
        for name, column in applied.items():
            if name not in names:
                raise unknown("control", str(name), names)
            for period, value in column.dropna().items():
                if period not in range(periods):
                    raise InputError(f"the periods are 0 to {periods - 1}, not {period}")
                if period < periods_begun(self.m, step):
                    self.plan[int(period), names.index(name)] = numbers(
                        f"the applied {name}", value, NOT_NEGATIVE
                    )

    def combined(self, new: Measurements) -> Measurements:
        """These and the earlier ones, which they may repeat. Raises InputError if the past would change."""
        field, step = self.prior.field, self.members.step
        if not isinstance(new, Measurements):
            raise InputError(f"expected what waterflood.read_measurements gives, not {type(new).__name__}")
        of_gas = new.quantity.max(initial=0) >= len(Measurements.measurable(field))
        if new.steps > field.schedule.steps or new.well.max(initial=0) >= len(field.wells) or of_gas:
            raise InputError("these measurements were read for another field")
        known = {reading[:3]: reading for reading in self.measurements.readings}
        for reading in new.between(0, step).readings:
            if reading[:3] not in known or not np.allclose(reading, known[reading[:3]], rtol=1e-9):
                raise InputError(
                    f"the state has passed day {self.m.greybox.days[reading.step + 1]:g} without this "
                    f"{list(QUANTITIES.values())[reading.quantity]} of {field.well_names[reading.well]}, "
                    f"{reading.value:g} +- {reading.error:g}; to correct the past, leave the state out and "
                    "give all measurements from the start"
                )
        if not np.allclose(self._by_step()[:step], self._applied, rtol=1e-9, equal_nan=True):
            raise InputError(
                "the state was made with other controls or periods in the past; to correct the past, leave "
                "the state out and give all measurements and applied controls from the start"
            )
        steps = max(step, new.steps, self.horizon.steps.start)
        return Measurements.of([*known.values(), *new.between(step, steps).readings], steps)

    def learn(self, new: Measurements, session: Session) -> None:
        """Assimilate what was measured under the plan. If that is cut short, nothing has changed."""
        data, controls = self.combined(new), self._by_step()
        forecast = partial(self.prior.forecast, controls=controls, session=session)
        members = self.policy.filter.assimilate(self.prior, self.members, data, forecast)
        self.members, self.measurements, self._applied = members, data, controls[: data.steps]

    def optimize(self, solve: Solve, session: Session) -> Result:
        """Plan the periods that have not begun.

        A well that the last plan shut has no gradient and would stay shut, so the search starts from the
        model's own initial controls (Wang 2007, 4.1). It goes on from the last plan only if that is better.
        """
        step, begun = self.members.step, periods_begun(self.m, self.members.step)
        m, start = self.model(), np.vstack([self.plan[:begun], controls_of(self.m)[begun:]])
        fixed = np.array([[v.fixed for v in channel.variables] for channel in greybox(m).channels]).T
        last = np.where(fixed, start, self.plan)
        solve = partial(solve, m, session=session, label=f"day {self.m.greybox.days[step]:g}", load=False)
        with session.limit(self.policy.solve_simulations):
            set_controls(m, start)
            result = solve()
            self.previous = result.initial
            if result.has_point and result.error is None and not np.array_equal(start, last):
                set_controls(m, last)
                result = self._second_opinion(result, solve, session)
        if result.has_point:
            result.load()
            self.plan = controls_of(m)
        return result

    def model(self) -> Any:
        """The problem from now on, under the plan, on the central model or on the ensemble."""
        members, prior, realizations = self.members, self.prior, {}
        robust = self.policy.optimize == "robust"
        for row in range(len(members.source) - 1)[: self.policy.members] if robust else [-1]:
            source = members.source[row]
            plant = prior.plants[source].on(prior.field_of(members, row))
            if members.step:
                plant = Remainder(plant, members.responses[row], members.state(row))
            realizations[prior.names[source] if robust else "central"] = plant
        m = on_plants(self.m, realizations)
        set_controls(m, self.plan)
        fix_the_past(m, members.step)
        return m

    def _second_opinion(self, result: Result, solve: Solve, session: Session) -> Result:
        try:
            with session.uncounted():  # so that a spent budget cannot cost the better plan
                self.previous = evaluate(result.model, session=session)
        except SimulationError:
            return result
        if self.previous.standing(max(result.max_violation * result.feasible, 1e-4)) >= result.standing():
            return result
        second = solve()
        if second.standing() < result.standing() or second.status is Status.INTERRUPTED:
            return replace(second, initial=result.initial)
        return result

    def _by_step(self) -> Floats:
        controls = np.full((self.horizon.steps.stop, self.plan.shape[1]), np.nan)
        controls[self.horizon.steps.start :] = self.plan[self.horizon.period_of_step]
        return controls


def require_prior(m: Any) -> None:
    box = greybox(m)
    plants = box.plants
    if len(plants) < 2:
        raise InputError("a closed loop needs an ensemble of prior realizations, and the model has one field")
    if type(plants[0]) is not SingleShooting or box.other_inputs:
        raise InputError(
            "a closed loop works with single shooting over fixed periods only, "
            "and without limits on cells or regions"
        )
    if plants[0].external is not None:
        raise InputError("a closed loop needs the built-in simulator, whose rock and state it updates")
    if plants[0].state is not None:
        raise InputError("a closed loop simulates the past itself; build the model without state=")
    if box.prices is not None and box.prices.economic_life:
        raise InputError(
            "a closed loop cannot have an economic life, which is only known with hindsight; "
            "leave out economic_life, and give an end date"
        )
    if not box.channels:
        raise InputError("a closed loop needs controls")
    if np.ptp([realization.weight for realization in box.realizations]) > 1e-12:
        raise InputError("the Kalman update takes all realizations as equally likely; leave out the weights")
    first = plants[0].field
    for realization, plant in zip(box.realizations, plants, strict=True):
        field = plant.field
        alike = field.schedule.multiplier.shape == first.schedule.multiplier.shape
        if not (
            alike
            and np.array_equal(field.grid.ijk, first.grid.ijk)
            and len(field.aquifers) == len(first.aquifers)
        ):
            raise InputError(
                f"realization {realization.name} has other active cells, connections or aquifers than the "
                "first, so the two cannot be updated together"
            )
