"""The continuous adjoint and ESDIRK, from a model to its result."""

import pyomo.environ as pyo
import pytest

import formulations
import ocp
import simulator as sim
from tests.models import five_spot


def problem(field=None, **numerics):
    controls = [ocp.Bhp("P*", bounds=(180, 199))]
    m = ocp.model(field or five_spot(n=5), 2, controls, numerics=sim.Numerics(**numerics))
    m.npv = pyo.Objective(expr=ocp.npv(m, ocp.Prices(300, 100, 20)), sense=pyo.maximize)
    return m


def test_the_two_adjoints_are_kept_apart_and_meet_on_short_steps():
    distances = []
    for days in (90, 9):
        m = problem(max_step=days)
        discrete, continuous = (ocp.nlp(m, gradient=name) for name in ("adjoint", "continuous-adjoint"))
        a, b = (each.gradient(each.start) for each in (discrete, continuous))
        distances.append(abs(a - b).max() / abs(a).max())
    assert 0 < 4 * distances[1] < distances[0]


@pytest.mark.slow
def test_it_finds_the_optimum_under_a_limit_for_an_ensemble():
    found = []
    for gradient in (None, ocp.ContinuousAdjoint()):
        m = problem([five_spot(n=4, seed=seed) for seed in range(2)], integrator="esdirk")
        ocp.limit(m, "WLPR:P1", max=12)
        found.append(ocp.solve(m, "sqp", gradient, max_simulations=60))
    assert all(each.feasible for each in found)
    assert found[1].objective == pytest.approx(found[0].objective, rel=1e-3)


def test_esdirks_optimum_is_nearer_to_that_on_short_steps_than_eulers():
    errors = []
    for integrator in ("euler", "esdirk"):
        result = ocp.solve(problem(integrator=integrator), "sqp", max_simulations=15)
        short = [ocp.evaluate(problem(max_step=h), controls=result.controls).objective for h in (1, 0.5)]
        errors.append(abs(result.objective / (2 * short[1] - short[0]) - 1))
        assert errors[-1] < 2 * result.time_step_error
    assert errors[1] < errors[0] / 3


def test_what_cannot_be_combined_says_so():
    with pytest.raises(sim.InputError, match="needs single shooting"):
        ocp.check(formulations.multiple_shooting(problem()), gradient="continuous-adjoint")
    with pytest.raises(sim.InputError, match="with ESDIRK use multiple shooting"):
        formulations.full_space(problem(integrator="esdirk"))


@pytest.mark.slow
def test_multiple_shooting_takes_esdirks_steps():
    plain, lifted = (
        ocp.solve(pose(problem(five_spot(n=3), integrator="esdirk")), "sqp")
        for pose in (lambda m: m, formulations.multiple_shooting)
    )
    assert lifted.usable and lifted.objective == pytest.approx(plain.objective, rel=1e-4)
