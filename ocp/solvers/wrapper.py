"""Solvers that run another solver on a problem derived from the given one."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from scipy.sparse import csr_array

from ocp.solvers.base import Solver
from ocp.solvers.nlp import Derivatives, Nlp, Structure, Values
from simulator import InputError
from simulator.arrays import Floats


@dataclass(frozen=True)
class Wrapper(Solver):
    """The options that all solvers share are set on the inner one, and apply to each of its runs."""

    solver: Solver
    max_iterations: int = field(init=False, repr=False)
    tolerance: float = field(init=False, repr=False)
    patience: int = field(init=False, repr=False)
    feasibility: float = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.solver, Solver):
            name = type(self).__name__
            raise InputError(f"{name} wraps a solver, as in {name}(Sqp()), not {self.solver!r}")
        for shared in (
            *(option.name for option in fields(Solver)),
            "uses_derivatives",
            "seeks_stationary_point",
        ):
            object.__setattr__(self, shared, getattr(self.solver, shared))
        object.__setattr__(self, "uses_jacobian", type(self).uses_jacobian and self.solver.uses_jacobian)
        super().__post_init__()

    @property
    def label(self) -> str:
        return f"{self.solver.label}, {self.name}"

    @property
    def random(self) -> bool:
        return super().random or self.solver.random

    def with_options(self, **options: Any) -> Self:
        own = {option.name for option in fields(self) if option.init}
        inner = self.solver.with_options(**{key: value for key, value in options.items() if key not in own})
        return replace(self, **{"solver": inner, **{key: options[key] for key in own & options.keys()}})

    def seeded(self, seed: int) -> Self:
        own = {"seed": seed} if hasattr(self, "seed") else {}
        return self.with_options(solver=self.solver.seeded(seed), **own)

    def resumed(self) -> Solver:
        return self.with_options(solver=self.solver.resumed())

    def further_starts(self) -> int | None:
        return self.solver.further_starts() or 0

    def check(self, structure: Structure) -> None:
        self.solver.check(structure)


class Derived(Nlp):
    """The same problem under another structure. Subclasses override what else they change."""

    def __init__(self, nlp: Nlp, structure: Structure) -> None:
        self.nlp, self.structure = nlp, structure

    def values(self, x: Floats) -> Values:
        return self.nlp.values(x)

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return self.nlp.values_at(points)

    def derivatives(self, x: Floats) -> Derivatives:
        return self.nlp.derivatives(x)

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        return self.nlp.weighted_gradients(x, weights)

    def acting(self, x: Floats) -> Floats:
        return self.nlp.acting(x)

    def resample(self) -> None:
        self.nlp.resample()


class Substituted(Derived):
    """The same problem in other variables."""

    @abstractmethod
    def original(self, x: Floats) -> Floats: ...

    @abstractmethod
    def slopes(self, x: Floats) -> csr_array:
        """The derivatives of the original variables by these."""

    def values(self, x: Floats) -> Values:
        return self.nlp.values(self.original(x))

    def values_at(self, points: Sequence[Floats]) -> list[Values | None]:
        return self.nlp.values_at([self.original(x) for x in points])

    def derivatives(self, x: Floats) -> Derivatives:
        (gradient, jacobian), slopes = self.nlp.derivatives(self.original(x)), self.slopes(x)
        return Derivatives(gradient @ slopes, csr_array(jacobian @ slopes))

    def weighted_gradients(self, x: Floats, weights: Floats) -> Floats:
        return self.nlp.weighted_gradients(self.original(x), weights) @ self.slopes(x)

    def acting(self, x: Floats) -> Floats:
        return x
