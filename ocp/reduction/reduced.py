"""The reduced problem: responses are simulated, and the partials of the user's functions seed the adjoint."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ocp.errors import EvaluationError
from ocp.execution.jobs import Sweep
from ocp.execution.session import Session
from ocp.gradients.continuous import ContinuousAdjoint
from ocp.gradients.estimation import Estimator, Gradient
from ocp.problem.greybox import GreyBox
from ocp.reduction.acting import INSIDE, acting
from ocp.reduction.algebra import Linearization, SimulatedPoint
from ocp.reduction.flows import Flows
from ocp.reduction.probe import ReducedProbe, layout_of
from ocp.reduction.program import Program
from ocp.reduction.runner import Runner
from ocp.reduction.scaling import Scales
from ocp.solvers.nlp import Derivatives, Nlp, Structure, Values
from simulator import InputError
from simulator.arrays import Floats

RECENT = 4  # points whose values and derivatives are kept ready


@dataclass
class _Visit:
    point: SimulatedPoint
    values: Values
    derivatives: Derivatives | None = None


class ReducedNlp(Nlp):
    """Making one costs no simulation. `calibrate` simulates the start, and takes the scales from it.

    One model keeps its trajectory, and sweeps only when derivatives are asked for. An ensemble cannot
    keep them all, so if `eager`, each realization sweeps as soon as it is simulated. Otherwise it is
    simulated again for its derivatives, once the weights of the functions are known.
    """

    _constant: Linearization | None  # if it is the same at every point
    _to_scaled: csr_array
    _by_scaled: csr_array

    def __init__(
        self,
        program: Program,
        runner: Runner,
        estimator: Estimator | None,
        *,
        eager: bool,
        exact: bool = True,
        continuous: bool = False,
    ) -> None:
        self.program, self.runner, self.estimator, self.exact = program, runner, estimator, exact
        self._sweep = partial(Sweep, columns=program.columns, continuous=continuous)
        self.algebra, self.plant = program.algebra, runner.realizations[0].plant
        self.members = len(runner.realizations)
        self.sweeps = bool(self.algebra.simulated.any()) and len(program.columns) > 0
        self.eager = eager and self.may_be_eager
        swept = self.sweeps and estimator is None and self.members == 1 and runner.box.stated is None
        self.flows = Flows.where_cheap(self.plant, len(program.start)) if swept else None
        self._visits: dict[bytes, _Visit] = {}
        self._use(Scales.of_bounds(program))

    @property
    def may_be_eager(self) -> bool:
        return self.sweeps and self.estimator is None and self.members > 1

    def calibrate(self, *, guess_states: bool = True) -> None:
        if self.plant.state_count and guess_states:  # begin with the states that the controls lead to
            self.program = replace(
                self.program, start=self.runner.simulated(self.program, self.program.start).x
            )
        point = self._simulate(self.program.start)
        if len(undefined := np.flatnonzero(~np.isfinite(self.algebra.values(point)))):
            name = self.program.rows[undefined[0] - 1].name if undefined[0] else "the objective"
            raise EvaluationError(f"{name} is not a finite number there; look for a logarithm or a division")
        self._use(Scales.at(self.program, point, self.plant))

    def on(self, runner: Runner) -> "ReducedNlp":
        """The same problem in the same scales, on other realizations."""
        other, members = copy(self), len(runner.realizations)
        other.runner, other.plant, other.members = runner, runner.realizations[0].plant, members
        other.eager = other.may_be_eager
        other._visits, other._constant, other.flows = {}, None, None
        other.structure = replace(self.structure, has_flows=False)
        return other

    def unscaled(self, x: Floats) -> Floats:
        """The variables in the user's units. The start and the bounds come back to the last bit."""
        p, s = self.program, self.structure
        variables = np.where(x >= s.upper, p.upper, self.scales.offset + self.scales.span * x)
        return np.where(x == s.start, p.start, np.clip(variables, p.lower, p.upper))

    def scaled(self, variables: Floats) -> Floats:
        return self.structure.clip((variables - self.scales.offset) / self.scales.span)

    def acting(self, x: Floats) -> Floats:
        return self.barely_acting(x, 1.0)

    def barely_acting(self, x: Floats, depth: float) -> Floats:
        point, runner = self.visit(x).point, self.runner
        moved = acting(runner.box, runner.realizations, self.program, point, depth)
        x = np.where(moved == point.x, x, self.scaled(moved))
        if self.algebra.nonlinear.any():  # such as a root of a variable that is zero
            direct = self.algebra.linearize(point).direct
            steep = np.unique(direct.indices[~np.isfinite(direct.data)])
            x[steep] += np.where(x + INSIDE < self.structure.upper, INSIDE, -INSIDE)[steep]
        return x

    def flow_slopes(self, x: Floats) -> Floats | None:
        def sweep(seeds: csr_array) -> Floats:
            (answer,) = self.runner.run_all(self.program.inputs(point.x), Sweep(seeds, self.program.columns))
            return (answer.derivative @ self._to_variables).toarray()

        if self.flows is not None:
            with suppress(EvaluationError):  # a search can do without them
                point = self.visit(x).point
                return self.flows.slopes(x, point.outputs[0], sweep)
        return None

    def variable_name(self, number: int) -> str:
        return self.program.variables[number].name

    def values(self, x: Floats) -> Values:
        return self.visit(x).values

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        variables = [self.unscaled(x) for x in points]
        inputs = [u for own in variables for u in [self.program.inputs(own)] * self.members]
        outputs = self.runner.run_each([*range(self.members)] * len(points), inputs)
        found: list[Values | None] = []
        for n, own in enumerate(variables):
            rows = outputs[n * self.members : (n + 1) * self.members]
            found.append(
                None
                if rows[0] is None
                else self._values(SimulatedPoint(own, np.array(rows), self.runner.probability))
            )
        return found

    def derivatives(self, x: Floats) -> Derivatives:
        visit = self.visit(x)
        if visit.derivatives is None:
            linear = self._linearize(visit.point)
            total = linear.direct
            if self.sweeps:
                by_responses = (
                    self._estimated(x, visit, linear) if self.estimator else self._swept(visit, linear)
                )
                total = total + by_responses if total.nnz else by_responses
            visit.derivatives = _split(total)
        return visit.derivatives

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        visit = self.visit(x)
        direct, chain, seeds = self._linearize(visit.point)
        few = seeds[0].shape[0] <= len(weights)
        if visit.derivatives or self.estimator or self.eager or not self.sweeps or few:
            return super().weighted_gradients(x, weights)
        shares = np.split(weights @ chain, self.members, axis=1)
        own = [csr_array(share @ seed) for share, seed in zip(shares, seeds, strict=True)]
        if not any(seed.nnz for seed in own):
            return weights @ direct
        sweeps = [self._sweep(seed) for seed in own]
        answers = self.runner.run_all(self.program.inputs(visit.point.x), sweeps)
        return weights @ direct + sum((a.derivative @ self._to_variables).toarray() for a in answers)

    def resample(self) -> None:
        if self.estimator is not None:
            for visit in self._visits.values():
                visit.derivatives = None

    def visit(self, x: Floats) -> _Visit:
        key = np.asarray(x, float).tobytes()
        if (visit := self._visits.pop(key, None)) is None:
            point = self._simulate(self.unscaled(x))
            visit = _Visit(point, self._values(point))
        self._visits[key] = visit
        if len(self._visits) > RECENT:
            del self._visits[next(iter(self._visits))]
        return visit

    def _simulate(self, variables: Floats) -> SimulatedPoint:
        sweep = self._sweep_at(variables)._replace(optional=True) if self.eager else None
        return self.runner.point(self.program, variables, sweep)

    def _sweep_at(self, variables: Floats) -> Sweep:
        """What each realization does on its worker."""
        if self.algebra.inner.stages:
            return self._sweep(partial(self.algebra.seeds, variables))
        return self._sweep(self.algebra.seeds(variables, np.zeros(0)))

    def _values(self, point: SimulatedPoint) -> Values:
        scaled = (self.algebra.values(point, smooth=True) - self._shift) / self.scales.size
        return Values(float(scaled[0]), scaled[1:])

    def _linearize(self, point: SimulatedPoint) -> Linearization:
        """Of the scaled functions; `direct` is by the scaled variables."""
        if self._constant is not None:
            return self._constant
        direct, chain, seeds = self.algebra.linearize(point)
        if not all(np.isfinite(part.data).all() for part in (direct, chain, *seeds)):
            raise EvaluationError(self._without_derivative(point, Linearization(direct, chain, seeds)))
        used = np.flatnonzero(self.algebra.simulated)
        if self.members == 1 and len(used) < chain.shape[1]:  # such as a weighted sum: one seed will do
            seeds, chain = [chain[used] @ seeds[0]], _selection(used, chain.shape[0])
        linear = Linearization(self._to_scaled @ direct @ self._by_scaled, self._to_scaled @ chain, seeds)
        if self.algebra.is_linear(self.members):
            self._constant = linear
        return linear

    def _without_derivative(self, point: SimulatedPoint, linear: Linearization) -> str:
        """Names the function and the variable."""
        p, box = self.program, self.runner.box
        responses = dict(zip(box.positions.tolist(), box.outputs, strict=True))
        parts = [(linear.direct, dict(enumerate(p.variables)), point.x)]
        parts += [(linear.of_realization(r), responses, own) for r, own in enumerate(point.outputs)]
        for matrix, variables, values in parts:
            entries = matrix.tocoo()
            for n in np.flatnonzero(~np.isfinite(entries.data))[:1]:
                row, column = entries.row[n], entries.col[n]
                function = p.rows[row - 1].name if row else p.objective.name
                return (
                    f"{function} has no finite derivative by {variables[column].name} where that is "
                    f"{values[column]:g}; keep it away from there by a bound, or add a small number to it"
                )
        return "the objective or a constraint has no finite derivative"

    def _swept(self, visit: _Visit, linear: Linearization) -> csr_array:
        variables = visit.point.x
        sweep = self._sweep(linear.seeds[0]) if self.members == 1 else self._sweep_at(variables)
        parts = [answer.derivative for answer in self.runner.run_all(self.program.inputs(variables), sweep)]
        stacked = parts[0] if self.members == 1 else sparse.vstack(parts, format="csr")
        return linear.chain @ stacked @ self._to_variables

    def _estimated(self, x: Floats, visit: _Visit, linear: Linearization) -> csr_array:
        assert self.estimator is not None
        functions = np.union1d([0], np.flatnonzero(self.algebra.simulated))
        weights = [self.members * linear.of_realization(r)[functions] for r in range(self.members)]
        probe = ReducedProbe(x, self.program, self.runner, weights, self.unscaled, visit.point.outputs)
        estimate = csr_array(np.asarray(self.estimator(probe), float))
        self.estimate_cost = probe.sampled / self.members
        estimate.resize(len(functions), len(x))
        # Noise would otherwise let a response depend on a later control.
        return csr_array((_selection(functions, self.algebra.outer.count) @ estimate).multiply(self._reach))

    def _use(self, scales: Scales) -> None:
        """Take these scales, and work out all that follows from them."""
        p, algebra = self.program, self.algebra
        self.scales = scales
        self._constant = None
        self._to_scaled = sparse.diags_array(1 / scales.size, format="csr")
        self._by_scaled = sparse.diags_array(scales.span, shape=(len(p.start),) * 2, format="csr")
        self._to_variables = csr_array(_selection(p.owners, len(p.start)).T @ self._by_scaled)

        direct, chain, (seeds,) = algebra.patterns()
        self._reach = (chain @ self.plant.reach(seeds, p.columns) @ self._to_variables).sign()
        linear = ~algebra.simulated & ~algebra.outer.nonlinear
        linear[0] = False
        # A linear row is handed over as coefficients alone, so its constant moves into its limits.
        coefficients = algebra.outer.coefficients[:, : len(p.start)]
        self._shift = np.where(linear, algebra.outer.constants + coefficients @ scales.offset, 0.0)
        exact = sparse.diags_array(linear / scales.size) @ coefficients @ self._by_scaled
        sparsity = csr_array(exact + sparse.diags_array(1.0 - linear) @ (direct + self._reach).sign())[1:]
        sparsity.sort_indices()
        limits = np.array([(row.lower, row.upper) for row in p.rows]).reshape(-1, 2).T
        low, high = (limits - self._shift[1:]) / scales.size[1:]
        lower, upper, start = ((v - scales.offset) / scales.span for v in (p.lower, p.upper, p.start))
        names = [row.name for row in p.rows]
        families = [row.family for row in p.rows]
        self.structure = Structure(
            lower,
            upper,
            start,
            low,
            high,
            names,
            sparsity,
            linear[1:],
            self.exact,
            families,
            self.plant.state_count,
            self.flows is not None,
        )


def reduced(
    box: GreyBox, program: Program, gradient: Gradient | None, session: Session, *, eager: bool = True
) -> ReducedNlp:
    """With derivatives from the adjoint, unless `gradient` estimates them."""
    if isinstance(gradient, ContinuousAdjoint):
        if box.plant.state_count or any(plant.external or not plant.differentiable for plant in box.plants):
            raise InputError(
                "the continuous adjoint needs single shooting, on the built-in simulator's adjoint"
            )
        return ReducedNlp(program, Runner(box, session), None, eager=eager, continuous=True)
    gradient = gradient if program.controls else None
    estimator = gradient.estimator(layout_of(box, program)) if gradient else None
    if estimator is None and not box.plant.differentiable:
        estimator = _no_derivatives
    exact = gradient is None or gradient.exact
    return ReducedNlp(program, Runner(box, session), estimator, eager=eager, exact=exact)


def _no_derivatives(_: object) -> Floats:
    raise EvaluationError("this simulator has no adjoint; pass gradient=ocp.StoSAG()")


def _selection(rows: np.ndarray, count: int) -> csr_array:
    """Puts row i of a matrix at rows[i] of one with `count` rows."""
    return csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), (count, len(rows)))


def _split(total: csr_array) -> Derivatives:
    """Row 0 and the rest; slicing would take several times as long."""
    first, (rows, columns) = total.indptr[1], total.shape
    gradient = np.bincount(total.indices[:first], total.data[:first], columns).astype(float)
    jacobian = csr_array(
        (total.data[first:], total.indices[first:], total.indptr[1:] - first), (rows - 1, columns)
    )
    return Derivatives(gradient, jacobian.sorted_indices())
