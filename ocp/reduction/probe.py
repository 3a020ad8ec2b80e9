"""Gives gradient estimators their view of the reduced problem."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from ocp.execution.jobs import Job
from ocp.gradients.estimation import ControlLayout, Probe, Samples
from ocp.problem.greybox import GreyBox
from ocp.reduction.program import Program
from ocp.reduction.runner import Runner
from simulator import InputError, Trajectory
from simulator.arrays import Floats, Ints


def layout_of(box: GreyBox, program: Program) -> ControlLayout:
    field = box.plant.field
    wells = {name: n for n, name in enumerate(field.well_names)}
    injectors = {name for name, n in wells.items() if field.schedule.injects[-1, n]}
    kinds = [(c.measure, c.input.role, c.well in injectors) for c in box.channels]
    kind_of = [kinds.index(kind) for kind in kinds]
    labels = {
        id(variable): (number, period, wells.get(channel.well, -1), kind_of[number], channel.days[period])
        for number, channel in enumerate(box.channels)
        for period, variable in enumerate(channel.variables)
    }
    controls = program.variables[: program.controls]
    if not all(id(variable) in labels for variable in controls):
        raise InputError("this formulation has states among its variables, and needs the adjoint gradient")
    table = np.array([labels[id(variable)] for variable in controls]).reshape(-1, 5).T
    channel, period, well, kind = table[:4].astype(int)
    return ControlLayout(channel, period, table[4], well, field, kind)


class ReducedProbe(Probe):
    """The functions of realization r are weights[r] @ its outputs."""

    def __init__(
        self,
        x: Floats,
        program: Program,
        runner: Runner,
        weights: Sequence[csr_array],
        unscaled: Callable[[Floats], Floats],
        outputs: Floats,
    ) -> None:
        self.x, self._others = x[: program.controls], x[program.controls :]
        self.realizations, self.sampled = len(weights), 0
        self._program, self._runner, self._weights = program, runner, weights
        self._unscaled, self._outputs = unscaled, outputs

    def sample(self, realizations: Ints, points: Floats, *, shares: bool = False) -> Samples:
        realizations, points = np.asarray(realizations), np.asarray(points, float)
        moved = np.flatnonzero((points != self.x).any(axis=1)).tolist()
        self.sampled += len(moved)
        outputs: list[Floats | None] = [self._outputs[r] for r in realizations]
        found = self._runner.run_each(
            [realizations[n] for n in moved], [self._inputs(points[n]) for n in moved]
        )
        for n, own in zip(moved, found, strict=True):
            outputs[n] = own

        plant = self._runner.realizations[0].plant
        values = np.full((len(points), self._weights[0].shape[0]), np.nan)
        by_well = np.full((*values.shape, len(plant.field.wells)), np.nan) if shares else None
        owner = plant.wells() if shares else np.zeros(0, int)
        owned = np.flatnonzero(owner >= 0)
        for n, (r, own) in enumerate(zip(realizations, outputs, strict=True)):
            if own is not None:
                values[n] = self._weights[r] @ own
                if by_well is not None:
                    spread = csr_array((own[owned], (owned, owner[owned])), (len(own), by_well.shape[2]))
                    by_well[n] = (self._weights[r] @ spread).toarray()
        return Samples(values, by_well)

    def trajectory(self, realization: int) -> Trajectory:
        plant = self._runner.realizations[realization].plant
        run = self._runner.session.whole_run(Job(plant, self._inputs(self.x)))
        if self.realizations > 1:
            plant.release()
        return run.tape

    def _inputs(self, x: Floats) -> Floats:
        return self._program.inputs(self._unscaled(np.concatenate([x, self._others])))
