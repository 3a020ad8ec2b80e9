"""The two ways in which an evaluation can be refused during a search."""


class EvaluationError(RuntimeError):
    """The functions have no value at this point. A solver should try a shorter step."""


class BudgetSpent(Exception):
    """The next evaluation would need more simulations than are left."""
