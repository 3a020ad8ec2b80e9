import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
from formulations import Hierarchy
from formulations.hierarchy import METHODS
from ocp.solvers.null_space import measured_hessian
from simulator import Numerics
from simulator.errors import InputError
from tests.formulations.objectives import analytic, waterflood
from tests.models import five_spot
from tests.ocp.waterfloods import Watched, ensemble, raising, small


def ridge():
    """f1 is 1 on the line x0 = x1 = 2 x2 with x3 at its bound. Along that line f2 rises from 0.9 to 2.5."""
    return analytic(
        lambda x: (
            1 - 5 * (x[0] - x[1]) ** 2 - 20 * (x[1] - 2 * x[2]) ** 2 - 10 * x[3],
            0.5 + x[0] + 2 * x[2] + x[3],
        ),
        [0.2, 0.2, 0.1, 0.0],
    )


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("null-space", 1e-6), ("null-space-differences", 0.003), ("null-space-hessian", 0.003)],
)
def test_null_space_follows_a_ridge_without_loss(method, tolerance):
    m = ridge()
    m.x[3].fix()
    found = Hierarchy(method, tolerance)(m, "sqp")
    assert found.status == "converged"
    assert [x.value for x in m.x.values()] == pytest.approx([1, 1, 0.5, 0], abs=2e-3)
    assert found.objective >= 1 - 1e-6
    assert found.metrics["secondary_gain"] == pytest.approx(2.5 / 0.9 - 1, abs=5e-3)


def test_the_whole_hessian_is_measured_also_on_bounds():
    m = analytic(lambda x: (x[0], 3 * x[0] * x[1] - 2 * x[2] ** 2), [0.0, 1.0, 0.5])
    m.f2.deactivate()
    m.row = pyo.Constraint(expr=m.f2.expr <= 1)
    nlp = ocp.nlp(m)
    found = measured_hessian(nlp, nlp.start, np.array([2.0]))
    order = np.argsort(nlp.names)
    np.testing.assert_allclose(found[order][:, order], [[0, 6, 0], [6, 0, 0], [0, 0, -8]], atol=1e-9)


def test_every_curved_direction_is_excluded_and_no_other():
    m = analytic(
        lambda x: (1 - sum((x[n] - x[n + 6]) ** 2 for n in range(6)), sum(x[n] for n in range(6))), [0.2] * 12
    )
    found = Hierarchy("null-space-hessian")(m, "sqp")
    assert "6 of 12 directions were excluded" in found.table.message["f2"]
    assert found.objectives == pytest.approx({"f1": 1, "f2": 6}, abs=1e-6)


def test_the_hessian_of_a_large_field_costs_only_coarse_runs():
    m = waterflood(five_spot(27, steps=3), numerics=Numerics(max_step=365))
    found = Hierarchy("null-space-hessian", 0.005)(m, "sqp", max_simulations=12)
    assert found.coarse_simulations == len(m.rate) + 1
    assert found.usable and found.metrics["primary_loss"] <= 0.005 and found.metrics["secondary_gain"] > 0


def test_a_binding_bound_is_not_taken_for_a_ridge():
    """f1 has no curvature in x3, but falls by 10 for each unit that x3 leaves its bound."""
    m = ridge()
    assert Hierarchy("null-space-differences", 0.003)(m, "sqp").objective >= 0.997
    assert m.x[3].value <= 3e-4 and m.x[0].value == pytest.approx(1)


@pytest.mark.parametrize("method", METHODS)
def test_the_users_limit_ends_the_ridge(method):
    m = ridge()
    m.limit = pyo.Constraint(expr=m.x[0] ** 2 + m.x[2] ** 2 <= 0.8)  # on the ridge, x0 = 0.8
    found = Hierarchy(method, 1e-3)(m, "sqp")
    assert found.usable and found.max_violation <= 1e-4 and found.objective >= 1 - 1e-3
    assert found.objectives["f2"] == pytest.approx(2.1, abs=0.02)


@pytest.mark.parametrize("method", ["constraint", "switching", "projected-switching"])
def test_the_tolerance_is_spent_where_it_gains_most(method):
    """A cost of 1 + |x - 0.5|^2 may rise by 4 %, which allows a disc of radius 0.2."""
    m = analytic(
        lambda x: (1 + (x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2, 3 * x[0] + 4 * x[1]), [0.1, 0.9], pyo.minimize
    )
    found = Hierarchy(method, 0.04)(m, "sqp")
    assert found.status == "converged" and 0.039 < found.metrics["primary_loss"] <= 0.04
    assert found.objectives["f2"] == pytest.approx(3.5 - 5 * 0.2, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_three_ranks(method):
    m = analytic(lambda x: (1 - (x[0] - x[1]) ** 2, 1 - (x[1] - 0.7) ** 2, x[2] - x[0]), [0.1, 0.2, 0.3])
    found = Hierarchy(method, 1e-4)(m, "sqp")
    assert list(found.stages) == ["f1", "f2", "f3"]
    assert min(found.objectives["f1"], found.objectives["f2"]) >= 1 - 2e-4
    assert found.objectives["f3"] == pytest.approx(0.31, abs=0.012)


@pytest.mark.parametrize("method", METHODS)
def test_a_waterflood_honours_the_tolerance(method):
    m = waterflood()
    ocp.limit(m, "FWIR", max=90)
    found = Hierarchy(method, 0.005)(m, max_simulations=40)
    optimum = found.stages["long"].objectives
    assert found.usable and found.simulations <= 40 and found.summary["FWIR"].max() <= 90.01
    assert found.objective == found.objectives["long"] >= 0.995 * optimum["long"]
    assert found.objectives["short"] > 1.005 * optimum["short"]


@pytest.mark.parametrize("method", ["constraint", "null-space", "switching"])
def test_an_ensemble_with_risk_and_estimated_gradients(method):
    m = waterflood(ensemble(2), risk=ocp.Cvar(0.5))
    found = Hierarchy(method, 0.02)(m, "sqp", ocp.StoSAG(seed=2), max_simulations=100)
    assert found.objective == pytest.approx(found.distribution().min())
    assert found.usable and found.metrics["primary_loss"] <= 0.02 and found.metrics["secondary_gain"] > 0


def test_a_stopped_hierarchy_is_usable_and_resumes(tmp_path):
    def run(folder, before=None, resume=False):
        with ocp.Session(30, journal=tmp_path / folder, resume=resume) as session:
            return Hierarchy("switching", 0.005)(waterflood(Watched(small(), before)), "sqp", session=session)

    stopped = run("parts", raising(KeyboardInterrupt, 20))
    assert stopped.status == "interrupted" and stopped.usable and stopped.metrics["primary_loss"] <= 0.005
    assert np.array_equal(run("parts", resume=True).controls, run("whole").controls)


def test_an_infeasible_primary_ends_it():
    m = ridge()
    m.impossible = pyo.Constraint(expr=m.x[0] ** 2 >= 2)
    found = Hierarchy()(m, "sqp")
    assert found.status == "infeasible" and not found.usable and list(found.stages) == ["f1"]


@pytest.mark.parametrize(
    ("options", "arguments", "text"),
    [
        ({"method": "nullspace"}, (), "did you mean 'null-space'"),
        ({"tolerance": 3}, (), "fraction"),
        ({"tolerance": 0}, (), "positive"),
        ({"method": "null-space-differences"}, ("sqp", "stosag"), "noise"),
        ({"method": "null-space-hessian"}, ("sqp", "stosag"), "noise"),
        ({}, ("lbfgsb",), "use ipopt"),
    ],
)
def test_bad_options(options, arguments, text):
    with pytest.raises(InputError, match=text):
        Hierarchy(**options)(waterflood(), *arguments)
