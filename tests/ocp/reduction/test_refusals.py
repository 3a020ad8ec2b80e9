"""What Pyomo can state is solved as stated, or refused."""

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp

import ocp
from simulator import InputError
from tests.ocp.waterfloods import problem


def tank(m):
    """It holds 1,000 m3, and takes the water beyond 2 m3/day."""
    m.t = dae.ContinuousSet(initialize=range(7))
    m.level = pyo.Var(m.t, bounds=(None, 1000), initialize=0)
    m.rise = dae.DerivativeVar(m.level, wrt=m.t)
    m.level[0].fix(0)
    m.ode = pyo.Constraint(m.steps, rule=lambda m, k: m.rise[k + 1] == 120 * (ocp.quantity(m, "FWPR", k) - 2))


def scaled(m, **options):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.rate] = 0.01
    pyo.TransformationFactory("core.scale_model").apply_to(m, **options)


def either(m):
    m.either = gdp.Disjunction(expr=[[m.rate["INJ", 0] <= 10], [m.rate["INJ", 0] >= 90]])


def merged(m):
    m.same = pyo.Constraint(expr=m.rate["INJ", 0] == m.rate["INJ", 1])
    pyo.TransformationFactory("contrib.aggregate_vars").apply_to(m)


def marked(m):
    m.tied = pyo.Suffix()
    m.tied[m.rate["INJ", 0]] = 1.0


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (tank, "dae.finite_difference"),
        (scaled, "scale_model"),
        (lambda m: scaled(m, rename=False), "scale_model"),
        (either, "Disjunct"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.rate, sos=1)), "SOSConstraint"),
        (lambda m: setattr(m, "risk", pyo.Var()), "m.risk .* another name"),
        (lambda m: setattr(m, "oil_rate", pyo.Var(m.steps)), "m.oil_rate .* another name"),
        (merged, "aggregate_vars"),
        (marked, "suffix named tied"),
        (lambda m: m.oil_rate["P1", 0].fix(), "has no value"),
        (lambda m: setattr(m.oil_rate["P1", 0], "domain", pyo.Integers), "not continuous"),
    ],
)
def test_refused(edit, cause):
    m = problem()
    edit(m)
    with pytest.raises(InputError, match=cause):
        ocp.check(m)


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_a_discretized_tank_does_not_overflow(solver):
    m = problem()
    tank(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=6)
    result = ocp.solve(m, solver)
    assert (120 * (result.summary["FWPR"] - 2)).sum() == pytest.approx(1000, rel=1e-2)


def test_a_constraint_may_be_named_tied():
    m = problem()
    m.tied = pyo.Constraint([1, 2], rule=lambda m, p: m.rate["INJ", p] == m.rate["INJ", 0])
    assert ocp.solve(m, "sqp", max_simulations=5).controls["INJ:rate"].std() < 1e-6


def test_a_model_inside_another_is_named():
    outer = pyo.ConcreteModel()
    outer.field = problem()
    with pytest.raises(InputError, match="is the block field"):
        ocp.check(outer)
