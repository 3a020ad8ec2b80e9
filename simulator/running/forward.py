"""Driving the kernels through one forward run, and what the run leaves behind."""

import dataclasses
import tempfile
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Floats
from simulator.checks import cell_label
from simulator.errors import InputError, SimulationError
from simulator.interface import Trajectory, output_count
from simulator.kernels import layout, stepping
from simulator.kernels.fluxes import total_fluxes
from simulator.kernels.layout import History, Plan, Structs, structs
from simulator.numerics import Numerics
from simulator.packing.engine import Engine
from simulator.packing.esdirk import in_stages
from simulator.packing.plan import pack_plan
from simulator.reservoir.field import Field, State
from simulator.running.continuous import backward_nodes


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Trajectory):
    """A trajectory of the built-in simulator, which also knows the reservoir's states."""

    effort: dict[str, int]  # time steps, their retries and cuts, and Newton and linear iterations
    engine: Engine
    plan: Plan
    history: History
    closed_at_end: Floats
    well_tests: Floats  # (report steps, wells), as in a `State`
    before: Floats | None  # the responses of all earlier steps, if the state that it began from knew them
    time_step_error: float | None = dataclasses.field(default=None, kw_only=True)  # set by `simulate`
    linearized: History | None = dataclasses.field(default=None, kw_only=True)  # for sweeps, if not `history`

    @property
    def has_stages(self) -> bool:
        return bool(self.history.steps["stage"][0])

    def for_continuous_adjoint(self) -> "Simulated":
        return dataclasses.replace(self, linearized=backward_nodes(self.history, self.engine))

    def remarks(self) -> list[str]:
        """On states that are not physical."""
        grid, aquifers = self.field.grid, self.field.aquifers
        edge = np.concatenate([np.zeros(0, int), *(aquifer.cells for aquifer in aquifers)])
        lowest = self.history.states[:, self.engine.width * self.engine.network.node[edge] + 1].min(axis=0)
        if not (lowest < 0).any():
            return []
        cell = cell_label(grid.positions[edge[lowest.argmin()]], grid.shape)
        return [
            f"an aquifer takes back more water than cell {cell} holds, whose water saturation falls to "
            f"{lowest.min():.2g}, as it does in Flow; connect the aquifer to cells below the contact, or "
            "keep the pressure below the aquifer's"
        ]

    def time_step_ending(self, step: int | None) -> int:
        """The time step with which a report step, by default the last, ends."""
        step = self.steps[-1] if step is None else step
        if step not in self.steps:
            raise InputError(
                f"this run has the states of report steps {self.steps[0]} to {self.steps[-1]}, not of {step}"
            )
        return int(np.flatnonzero(self.history.steps["closes"])[step - self.steps.start])

    def state(self, step: int | None = None) -> State:
        """The reservoir's state at the end of a report step.

        Args:
            step: One of the run's report steps, counted from 0. None is the last.

        Returns:
            Pressures and saturations, from which `Simulator.run` can continue.

        Raises:
            InputError: The run does not cover that step.
        """
        n = self.time_step_ending(step) + 1
        closed = self.closed_at_end if n == len(self.history.steps) else self.history.closed_since[n + 1]
        own = self.responses[: None if step is None else step + 1 - self.steps.start]
        past = None if self.before is None else np.vstack([self.before, own])
        tests = self.well_tests[self.history.steps["report"][n - 1]].copy()
        return self.engine.unpacked(
            self.history.states[n], closed_since=closed.copy(), past=past, well_tests=tests
        )

    def fluxes(self, step: int | None = None) -> tuple[Floats, Floats]:
        """Reservoir volume per day at the end of a report step, by face and into each well connection."""
        engine, n = self.engine, self.time_step_ending(step)
        faces, place = self.field.grid.faces, engine.network.place
        flux = np.zeros(len(place))
        total_fluxes(engine.reservoir, self.plan, self.history, n, engine.work, flux)
        forwards = engine.network.node[faces[:, 0]] < engine.network.node[faces[:, 1]]
        return np.where(forwards, 1, -1) * flux[place[: len(faces)]], flux[place[len(faces) :]]


def _history(engine: Engine, steps: int, memory: float, kept: History | None = None) -> History:
    """Room for so many time steps, beginning with those kept."""
    shape = (steps + 1, engine.state_size)
    if 8 * shape[0] * shape[1] <= memory:
        states = np.empty(shape)
    else:
        with tempfile.TemporaryFile() as file:
            states = np.asarray(np.memmap(file, float, shape=shape))
    closed = np.empty((steps + 1, len(engine.reservoir.sources.connections)))
    produced = np.zeros((steps + 1, engine.physics.components))
    history = History(np.zeros(steps, layout.TIME_STEP), states, closed, produced)
    for new, old in zip(history, kept or (), strict=False):
        new[: len(old)] = old
    return history


def _failure(engine: Engine, state: Floats, day: float) -> str:
    """Names the cell that is furthest from balance, for its size, with its `state` before the step."""
    field, cells, n = engine.field, engine.reservoir.rock.cells, engine.width
    unbalanced = (
        np.abs(engine.work.residual[: n * len(cells)]).reshape(-1, n).max(axis=1) / cells["pore_volume"]
    )
    node = int(unbalanced.argmax())
    cell = int(engine.network.cell[node])
    sources = [f"well {w.name}" for w in field.wells if any(c.cell == cell for c in w.connections)]
    sources += ["an aquifer"] * bool(cells["on_aquifer"][node])
    where = f"cell {cell_label(field.grid.positions[cell], field.grid.shape)}"
    where += f" at {' and '.join(sources)}" if sources else ""
    return (
        f"Newton's method fails on day {day:.6g}, even with very short steps. It is worst in {where}, at "
        f"{state[n * node]:.4g} {field.units.pressure} and a water saturation of {state[n * node + 1]:.3g}. "
        "Check that the PVT and saturation tables are sound there, and that the wells have pressure limits "
        "within them; MINPV removes cells that are too small to matter"
    )


def run_forward(
    engine: Engine, field: Field, steps: range, planned: Structs, start: State, numerics: Numerics
) -> Simulated:
    planned = planned if numerics.order == 1 else in_stages(planned)
    history = _history(engine, len(planned) + 8, numerics.memory)
    history.states[0] = engine.packed(start)
    history.closed_since[0] = np.nan if start.closed_since is None else start.closed_since
    closed = history.closed_since[0].copy()
    time = field.schedule.days[: steps.start].sum()
    tolerance = numerics.on_grid(engine.cells).tolerance
    clock = structs(stepping.CLOCK, 1, time=time, stride=1.0, last_share=1.0, tolerance=tolerance)
    plan = pack_plan(field.schedule, steps, engine.reservoir.sources)
    responses = np.zeros((len(steps), output_count(field)))
    tests = np.zeros((len(steps), len(field.wells)))
    if start.well_tests is not None and len(start.well_tests) <= len(field.wells):
        tests[0, : len(start.well_tests)] = start.well_tests
    debt, scratch = np.zeros(engine.unknowns), np.zeros((6, engine.state_size))
    earlier, carried = np.zeros(responses.shape[1]), np.zeros((2, 2, engine.state_size))
    run = stepping.ForwardPass(
        planned, clock, history, closed, tests, responses, debt, scratch, earlier, carried
    )
    work, krylov = engine.fresh_solver(responses.dtype)
    while clock["outcome"][0] == stepping.RUNNING:
        if clock["taken"][0] == len(run.history.steps):
            run = run._replace(
                history=_history(engine, 3 * len(run.history.steps) // 2, numerics.memory, run.history)
            )
        stepping.advance(engine.reservoir, plan, run, work, krylov, engine.steps_per_call)
        if work.tally["cuts"][0] > 50 + len(planned):
            break
    if clock["outcome"][0] != stepping.FINISHED:
        raise SimulationError(_failure(engine, run.history.states[clock["taken"][0]], clock["time"][0]))
    taken = int(clock["taken"][0])
    effort = {"steps": taken} | {
        name: int(work.tally[name][0]) for name in ("cuts", "retries", "newton", "linear", "refreshes")
    }
    effort |= {"first_order_stages": int(work.tally["plain"][0])} if numerics.order > 1 else {}
    history = History(run.history.steps[:taken], *(each[: taken + 1] for each in run.history[1:]))
    before = start.past_of(steps.start, responses.shape[1])
    return Simulated(
        field, steps, responses, responses[:0], effort, engine, plan, history, closed, tests, before
    )
