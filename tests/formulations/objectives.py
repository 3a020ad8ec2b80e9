"""Problems with several objectives: analytic ones, which simulate nothing new, and a small waterflood."""

import pyomo.environ as pyo

import ocp
from tests.ocp.waterfloods import INJECTION, small


def analytic(objectives, start, sense=pyo.maximize):
    """Objectives f1, f2, ... of variables x in [0, 1]."""
    m = ocp.model(small())
    m.x = pyo.Var(range(len(start)), bounds=(0, 1), initialize=dict(enumerate(start)))
    for n, expression in enumerate(objectives(m.x), 1):
        m.add_component(f"f{n}", pyo.Objective(expr=expression, sense=sense))
    return m


def concave(scale=1.0):
    """Minimized, with the front f2 = scale (1 - f1^2), which bulges away from the ideal."""
    return analytic(
        lambda x: (x[0], scale * (1 - x[0] ** 2 + (x[1] - 0.3) ** 2 + (x[2] - x[0]) ** 2)),
        [0.4, 0.9, 0.1],
        pyo.minimize,
    )


def waterflood(source=None, **options):
    m = ocp.model(small() if source is None else source, 3, [INJECTION], **options)
    for name, rate in (("long", 0.0), ("short", 3.0)):
        npv = ocp.npv(m, ocp.Prices(100, 30, 20, discount_rate=rate))
        m.add_component(name, pyo.Objective(expr=npv, sense=pyo.maximize))
    return m
