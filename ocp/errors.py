"""The two ways in which an evaluation can be refused during a search."""


class EvaluationError(RuntimeError):
    """The functions have no value at this point, as when its simulation fails. A solver should step back."""


class BudgetSpent(Exception):
    """The next evaluation would need more simulations than are left. Solvers and estimators let it pass."""
