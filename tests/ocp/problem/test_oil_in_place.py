"""Each realization's recovery is of its own oil in place."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
import simulator as sim
from formulations import ClosedLoop, PseudoWells, Truth, place_wells, switching_times
from tests.ocp.waterfloods import INJECTION, PRICES, problem, small

FIELDS = [sim.with_rock(small(n), porosity=porosity) for n, porosity in enumerate((0.1, 0.2, 0.3))]


def recovering(source=FIELDS, periods=2, **options):
    m = ocp.model(source, periods, [INJECTION], **options)
    m.oil = pyo.Objective(expr=ocp.recovery(m), sense=pyo.maximize)
    return m


@pytest.fixture(scope="module")
def each():
    runs = [sim.simulate(field) for field in FIELDS]
    return np.array([run["oil_volume"].sum() / run.field.oil_in_place() for run in runs])


def test_as_an_objective_afterwards_and_on_other_realizations(each):
    m, later = recovering(risk="worst-case"), ocp.evaluate(problem(FIELDS))
    assert ocp.evaluate(pickle.loads(pickle.dumps(m))).objective == pytest.approx(each.min())
    assert ocp.evaluate(m, on=FIELDS[1]).objective == pytest.approx(each[1])
    assert later.distribution(ocp.recovery(later.model)).to_numpy() == pytest.approx(each)
    assert ocp.evaluate(recovering(FIELDS[0]), on=FIELDS).objective == pytest.approx(each.mean())
    assert ocp.reactive(m, PRICES, water_cut=1).distribution().to_numpy() == pytest.approx(each)


def test_its_gradient_is_that_of_each_alone():
    def slope(m):
        nlp = ocp.nlp(m)
        return nlp.gradient(nlp.start) / nlp.objective(nlp.start) * ocp.evaluate(m).objective

    assert slope(recovering()) == pytest.approx(np.mean([slope(recovering(f)) for f in FIELDS], axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        lambda m: ocp.solve(m, "sqp", "stosag", max_simulations=30),
        lambda m: ocp.solve(switching_times(m), "sqp", max_simulations=12),
        lambda m: ocp.nominal(m, "sqp", max_simulations=5),
        lambda m: ocp.check_gradient(m, directions=1) and ocp.evaluate(m),
        lambda m: place_wells(recovering, ocp.Ensemble(FIELDS), PseudoWells(wells="INJ"), max_simulations=40),
        lambda m: ClosedLoop(optimize="robust", solve_simulations=9).twin(
            m, Truth(small(9), {"WOPR": 1}), "sqp"
        ),
    ],
)
def test_every_method_takes_it(run):
    found = run(recovering())
    runs = [found.trajectory(r) for r in range(len(found.realizations))]
    expected = [run["oil_volume"].sum() / run.field.oil_in_place() for run in runs]
    assert found.objective == pytest.approx(np.mean(expected))
