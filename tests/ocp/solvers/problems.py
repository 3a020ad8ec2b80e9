"""Analytic problems with known optima, mostly from Hock and Schittkowski's collection (1981)."""

import numpy as np
from scipy.sparse import csr_array

from ocp.errors import BudgetSpent
from ocp.solvers.nlp import Derivatives, Nlp, Structure, Values

INF = np.inf


class Analytic(Nlp):
    """`rows` are (function, lower, upper); a list of coefficients as the function makes a linear row."""

    def __init__(self, objective, start, bounds=(-INF, INF), rows=(), optimum=None, budget=INF):
        self.objective, self.optimum, self.budget = objective, optimum, budget
        self.rows = [row if callable(row) else (lambda x, a=row: np.dot(a, x)) for row, _, _ in rows]
        self.seen, self.jacobians, self.sweeps = set(), set(), 0
        n = len(start)
        self.structure = Structure(
            *(np.broadcast_to(bound, n).astype(float) for bound in bounds),
            np.array(start, float),
            np.array([row[1] for row in rows], float),
            np.array([row[2] for row in rows], float),
            [f"limit[{i}]" for i in range(len(rows))],
            csr_array(
                np.reshape([np.ones(n) if callable(row) else row for row, _, _ in rows], (-1, n)) * 1.0
            ),
            np.array([not callable(row) for row, _, _ in rows], bool),
        )

    def functions(self, x):
        return np.array([function(x) for function in (self.objective, *self.rows)])

    def values(self, x):
        assert (self.structure.lower <= x).all() and (x <= self.structure.upper).all()
        if x.tobytes() not in self.seen and len(self.seen) >= self.budget:
            raise BudgetSpent
        self.seen.add(x.tobytes())
        found = self.functions(x)
        return Values(found[0], found[1:])

    def slopes(self, x):
        """By complex steps, which are exact to round-off."""
        self.values(x)
        return np.array([self.functions(x + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(x))]).T

    def derivatives(self, x):
        self.jacobians.add(x.tobytes())
        slopes = self.slopes(x)
        return Derivatives(slopes[0], csr_array(slopes[1:]))

    def weighted_gradients(self, x, weights):
        self.sweeps += len(weights)
        return weights @ self.slopes(x)


def banana(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def rosenbrock():
    return Analytic(banana, [-1.2, 1], (-2, 2), optimum=0.0)


def rosenbrock_on_a_bound():
    return Analytic(banana, [-1.2, 1], (-2, [0.5, 2]), optimum=0.25)


def rosenbrock_in_a_disc():
    return Analytic(banana, [0, 0], (-2, 2), [(lambda x: x @ x, -INF, 1)], optimum=0.0456748087)


def hs4():
    return Analytic(lambda x: (x[0] + 1) ** 3 / 3 + x[1], [1.125, 0.125], ([1, 0], INF), optimum=8 / 3)


def hs5():
    def f(x):
        return np.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1

    return Analytic(f, [0, 0], ([-1.5, -3], [4, 3]), optimum=-np.sqrt(3) / 2 - np.pi / 3)


def hs6():
    rows = [(lambda x: 10 * (x[1] - x[0] ** 2), 0, 0)]
    return Analytic(lambda x: (1 - x[0]) ** 2, [-1.2, 1], rows=rows, optimum=0.0)


def hs10():
    rows = [(lambda x: -3 * x[0] ** 2 + 2 * x[0] * x[1] - x[1] ** 2 + 1, 0, INF)]
    return Analytic(lambda x: x[0] - x[1], [-10, 10], rows=rows, optimum=-1.0)


def hs21():
    rows = [([10, -1], 10, INF)]
    return Analytic(lambda x: x[0] ** 2 / 100 + x[1] ** 2 - 100, [2, -1], ([2, -50], 50), rows, -99.96)


def hs28():
    rows = [([1, 2, 3], 1, 1)]
    return Analytic(lambda x: (x[0] + x[1]) ** 2 + (x[1] + x[2]) ** 2, [-4, 1, 1], rows=rows, optimum=0.0)


def hs35():
    def f(x):
        return 9 - np.dot([8, 6, 4], x) + np.dot([2, 2, 1], x**2) + 2 * x[0] * (x[1] + x[2])

    return Analytic(f, [0.5] * 3, (0, INF), [([1, 1, 2], -INF, 3)], optimum=1 / 9)


def hs43():
    rows = [
        (lambda x: x @ x + np.dot([1, -1, 1, -1], x), -INF, 8),
        (lambda x: np.dot([1, 2, 1, 2], x**2) - x[0] - x[3], -INF, 10),
        (lambda x: np.dot([2, 1, 1, 0], x**2) + np.dot([2, -1, 0, -1], x), -INF, 5),
    ]
    return Analytic(
        lambda x: x @ x + x[2] ** 2 + np.dot([-5, -5, -21, 7], x), [0] * 4, rows=rows, optimum=-44
    )


def hs71():
    rows = [(np.prod, 25, INF), (lambda x: x @ x, 40, 40)]
    return Analytic(lambda x: x[0] * x[3] * x[:3].sum() + x[2], [1, 5, 5, 1], (1, 5), rows, 17.0140173)


BOUNDED = [rosenbrock, rosenbrock_on_a_bound, hs4, hs5]
LINEAR_INEQUALITIES = [hs21, hs35]
LINEAR_EQUALITIES = [hs28]
INEQUALITIES = [rosenbrock_in_a_disc, hs10, hs43]
EQUALITIES = [hs6, hs71]
