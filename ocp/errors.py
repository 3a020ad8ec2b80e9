"""The two ways in which an evaluation can be refused during a search."""


class EvaluationError(RuntimeError):
    """The objective or a constraint has no value at a point, as when its simulation fails.

    An `Nlp` raises it. A solver should catch it at a trial point, and take a shorter step.
    """


class BudgetSpent(Exception):
    """The next evaluation needs more simulations than the budget has left. None of them was run.

    Solvers and gradient estimators must let it pass: `solve` catches it, and returns the best point so far.
    """
