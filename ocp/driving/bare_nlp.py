"""The reduced problem of a model, for an optimizer that the user drives."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ocp.errors import EvaluationError
from ocp.execution.session import Session
from ocp.gradients.catalog import as_gradient
from ocp.gradients.estimation import Gradient
from ocp.problem.greybox import greybox
from ocp.reduction.program import read_program
from ocp.reduction.reduced import ReducedNlp, reduced
from ocp.results.evaluation import Evaluation
from ocp.solvers.wrapper import Derived
from simulator import InputError, SimulationError


class ModelNlp(Derived):
    """What `nlp` returns: an `Nlp` that can put a point back into its model.

    Attributes:
        names: Those of the variables in the model.
        scale: `scale * objective(x)` is the objective in the model's units.
    """

    nlp: ReducedNlp

    def __init__(self, m: Any, problem: ReducedNlp) -> None:
        super().__init__(problem, problem.structure)
        self._model = m
        self.names = [variable.name for variable in problem.program.variables]
        self.scale = float(problem.scales.size[0])

    def load(self, x: ArrayLike) -> Evaluation:
        """Give the model's variables and responses their values at this point.

        Args:
            x: The scaled variables.

        Returns:
            The model there, in its own units.
        """
        problem, box = self.nlp, greybox(self._model)
        point = problem.visit(self._checked(x)).point
        found = Evaluation(self._model, {}, box, problem.program, box.realizations, point, problem.scales)
        found.load()
        return found

    def __repr__(self) -> str:
        return f"<Nlp of {len(self.names):,} variables and {len(self.structure.linear):,} constraints>"


def nlp(m: Any, gradient: Gradient | str | None = None, *, session: Session | None = None) -> ModelNlp:
    """The model as a plain nonlinear program, to hand to any optimizer.

    The start is simulated, for the scales. Later changes to the model do not change it. No realization is
    dropped: a failure raises `SimulationError`.

    Args:
        m: A model with an active objective.
        gradient: An estimator, or its name. None is the adjoint.
        session: For a budget, workers or a journal. None is no budget, and the default workers.

    Returns:
        The scaled problem, to minimize: `start`, `lower`, `upper`, `objective(x)`, `gradient(x)`,
        `constraints(x)`, `jacobian(x)`, `constraint_lower`, `constraint_upper`, and `load(x)`.
    """
    box, program = replace(greybox(m), may_drop=0), read_program(m, needs_objective=True)
    if not isinstance(session, Session | None):
        raise InputError(f"a session is an ocp.Session(...), not {session!r}")
    if session is None:
        session = Session()  # its workers end when nothing refers to it any more
        session.archive = box.archive
    problem = reduced(box, program, as_gradient(gradient), session)
    try:
        problem.calibrate()
    except EvaluationError as error:
        raise SimulationError(f"the start could not be evaluated: {error}") from None
    return ModelNlp(m, problem)
