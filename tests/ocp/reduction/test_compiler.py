import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from ocp.problem.risk import Cvar, Mean
from ocp.reduction.algebra import SimulatedPoint
from ocp.reduction.compiler import Compiler, Symbol
from ocp.reduction.functions import OPERATIONS
from simulator.errors import InputError


def variables():
    """x[0] and x[1] are free, x[2] and x[3] stand for responses, and x[4] is fixed."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), initialize=dict(enumerate([0.3, 0.7, 0.45, 0.9, 0.6])))
    m.p = pyo.Param(initialize=1.7, mutable=True)
    m.named = pyo.Expression(expr=m.x[0] * m.x[2] + m.p)
    return m


def compiled(m, expressions):
    meanings = [
        Symbol("variable", 0),
        Symbol("variable", 1),
        Symbol("response", 0),
        Symbol("response", 1),
        0.6,
    ]
    compiler = Compiler(lambda variable: meanings[variable.index()])
    forms = [compiler.measured(compiler.form(e), Mean(), 1.0) for e in expressions]
    return pickle.loads(pickle.dumps(compiler.finish(forms, 2, 2)))


def at(z):
    return SimulatedPoint(z[:2], z[None, 2:4], np.ones(1))


def dense(linearization):
    return np.hstack([linearization.direct.toarray(), linearization.of_realization(0).toarray()])


def random_expression(m, random, depth):
    if depth == 0:
        return [*m.x.values(), m.p, m.named, 2.5][random.integers(8)]
    a, b = (random_expression(m, random, depth - 1) for _ in range(2))
    return [a + b, a - 2 * b, -a * b, a / (1 + b**2), (1 + a**2) ** pyo.sin(b), pyo.cos(a) * m.p][
        random.integers(6)
    ]


def test_random_expressions_have_pyomos_values_and_derivatives():
    m, random = variables(), np.random.default_rng(1)
    expressions = [m.x[0] * 0.1 + random_expression(m, random, depth) for depth in [1, 2, 3, 4] * 15]
    algebra, point = compiled(m, expressions), at(np.array([v.value for v in m.x.values()]))
    wanted = [
        differentiate(e, wrt_list=list(m.x.values())[:4], mode=Modes.reverse_numeric) for e in expressions
    ]
    jacobian = dense(algebra.linearize(point))
    assert algebra.values(point) == pytest.approx([pyo.value(e) for e in expressions], rel=1e-11)
    assert jacobian == pytest.approx(np.array(wanted), rel=1e-9, abs=1e-12)
    assert (dense(algebra.patterns())[jacobian != 0] > 0).all()


@pytest.mark.parametrize("name", [name for name in OPERATIONS if name.isalnum()])
def test_each_function_against_differences(name):
    m = variables()
    expression = getattr(pyo, name)(m.x[0] * m.x[2] + float(name == "acosh"))
    algebra, z = compiled(m, [expression]), np.array([0.3, 0.7, 0.45, 0.9])
    slopes = [(algebra.values(at(z + h)) - algebra.values(at(z - h)))[0] / 2e-6 for h in 1e-6 * np.eye(4)]
    assert algebra.values(at(z))[0] == pytest.approx(pyo.value(expression))
    assert dense(algebra.linearize(at(z)))[0] == pytest.approx(slopes, rel=1e-6)


def test_constants_fold_so_that_linear_functions_stay_linear():
    m = variables()
    switch = pyo.Expr_if(m.p > 1, m.x[1], m.x[1] ** 2)
    algebra = compiled(m, [m.x[4] * m.x[0] / m.p + abs(m.x[4] - 1) * m.x[2] + switch])
    assert algebra.is_linear(1)


def test_a_power_of_a_negative_number_has_a_derivative():
    m = variables()
    linearization = compiled(m, [(m.x[0] - 1) ** 2]).linearize(at(np.array([0.25, 0, 0, 0])))
    assert list(dense(linearization)[0]) == [-1.5, 0, 0, 0]


def test_one_function_under_several_measures_is_swept_once():
    m = variables()
    gain = 3 * m.x[2] - m.x[3]
    algebra = compiled(m, [Mean().of(gain) - Cvar().of(gain), -Cvar().of(-gain), gain + m.x[0]])
    assert (algebra.inner.count, len(algebra.statistics)) == (1, 3)


def test_a_product_of_a_measure_and_a_response_is_refused():
    m = variables()
    with pytest.raises(InputError, match="mixes a risk measure with a bare response"):
        compiled(m, [Mean().of(m.x[2]) * m.x[3]])
