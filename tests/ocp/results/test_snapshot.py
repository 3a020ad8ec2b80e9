"""A result stays what it was, whatever happens to the model, and wherever it is sent."""

import copy
import pickle

import pyomo.environ as pyo
import pytest

import ocp
import waterflood
from formulations import ClosedLoop, Hierarchy, Pareto, PseudoWells, Truth, place_wells, switching_times
from simulator import InputError
from tests.ocp.waterfloods import ensemble, problem, small

COPIES = [copy.copy, copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))]


def plant_to_buy():
    m = problem()
    m.capacity = pyo.Var(bounds=(0, 6), initialize=5)
    m.cost = pyo.Param(initialize=100, mutable=True)
    m.npv.expr -= m.cost * m.capacity
    m.plant = pyo.Constraint(m.steps, rule=lambda m, k: ocp.quantity(m, "FWPR", k) <= m.capacity)
    m.own = pyo.Constraint(m.steps, rule=lambda m, k: ocp.quantity(m, "FOPR", k) <= 1000)
    return m


def facts(result):
    tables = [table.to_csv() for table in (result.constraints, result.controls, result.summary)]
    return repr(result), result._repr_html_(), result.to_dict(), result.objectives, tables


def test_edits_to_the_model_change_nothing():
    m = plant_to_buy()
    result = ocp.solve(m, "sqp", max_simulations=25)
    plant, capacity, before = m.plant, m.capacity, facts(copy.deepcopy(result))
    price, bought = copy.deepcopy(result).shadow_price(m.plant), m.capacity.value
    for name in ("plant", "capacity", "npv", "own"):
        m.del_component(name)
    m.capacity, m.cost = pyo.Var(initialize=1), 7
    m.rate.setub(1)
    for each in (result, *(make(result) for make in COPIES)):
        assert facts(each) == before
        assert each.shadow_price("plant") == price > 0
        assert each.value(m.capacity) == bought
        assert each.limited_by("own").mnemonic == "FOPR"
        assert each.distribution().name == "npv"
    assert (result.shadow_price(plant), result.value(capacity)) == (price, bought)
    result.load()
    assert m.capacity.value == bought


@pytest.mark.parametrize("make", COPIES)
def test_a_copy_evaluates_and_loads_as_the_original(make):
    m = plant_to_buy()
    result = ocp.solve(m, "sqp", max_simulations=6, load=False)
    value, other, clone = result.value(m.npv), make(result), m.clone()
    assert other.initial.model is other.model
    assert other.value(other.model.npv) == other.value(m.npv) == value == pytest.approx(result.objective)
    other.load(clone)
    assert pyo.value(clone.npv) == pytest.approx(value)
    assert m.oil_rate["P1", 0].value is None


def test_a_model_with_ready_made_limits_can_be_pickled():
    m = problem()
    ocp.limit(m, "WBHP:P*", min=100)
    ocp.limit_change(m, 5)
    for model in (m, switching_times(problem(), 2)):
        assert ocp.evaluate(pickle.loads(pickle.dumps(model))).objective == ocp.evaluate(model).objective


def two_objectives():
    m = problem()
    m.water = pyo.Objective(expr=ocp.quantity(m, "FWIT"))
    m.water.deactivate()
    return m


@pytest.mark.slow
@pytest.mark.parametrize(
    "run",
    [
        lambda: Pareto(points=3)(two_objectives(), "sqp", max_simulations=30),
        lambda: Hierarchy()(two_objectives(), "sqp", max_simulations=30),
        lambda: place_wells(lambda field: problem(field, 1), small(), PseudoWells(wells="INJ")),
        lambda: ClosedLoop(solve_simulations=3).twin(
            problem(ensemble(), 2), Truth(small(9), {"WOPR": 1}), "sqp"
        ),
    ],
)
def test_the_results_of_outer_loops_can_be_copied(run):
    result = run()
    before = facts(result)
    result.model.del_component("npv")
    for make in COPIES:
        other = make(result)
        assert type(other) is type(result) and facts(other) == before
        assert other.drill(small()).well_names == result.field.well_names


def test_the_prices_of_a_reference_a_slice_and_a_block_add_up():
    m = problem()
    m.step = pyo.Block(m.steps)
    for k in m.steps:
        m.step[k].plant = pyo.Constraint(expr=ocp.quantity(m, "FWPR", k) <= 6)
    m.plant = pyo.Reference(m.step[:].plant)
    result, whole = ocp.solve(m, "sqp"), problem()
    limit = ocp.limit(whole, "FWPR", max=6)
    expected = ocp.solve(whole, "sqp").shadow_price(limit)
    for way in (m.plant, m.step[:].plant, m.step):
        assert result.shadow_price(way) == pytest.approx(expected, rel=1e-3)
    assert list(result.shadow_prices(m.plant).index) == list(m.steps)
    assert result.shadow_price(m.step[5]) == result.shadow_price(m.step[5].plant) < 0.99 * expected
    with pytest.raises(InputError, match="absent"):
        result.shadow_price("tank")


def test_the_value_of_a_constraint_and_of_a_variable_that_took_no_part():
    m = problem()
    m.spare, m.days_left = pyo.Var(initialize=2), pyo.Param(initialize=9, mutable=True)
    m.room = pyo.Expression(expr=100 * m.days_left)
    limit, point = ocp.limit(m, "FWIT", max=m.room), ocp.evaluate(m)
    m.spare = 5
    assert (point.value(m.spare), point.constraints["upper"][0]) == (2, 900)
    assert point.value(limit) == pytest.approx(50 * 720, rel=1e-4)


@pytest.mark.slow
def test_the_files_of_a_result_do_not_depend_on_later_edits(tmp_path):
    m = problem(ensemble(2), 2)
    m.risk[m.npv] = ocp.WorstCase()
    ocp.limit(m, "FWPR", max=5, name="plant")
    result = ocp.solve(m, "sqp", max_simulations=12)
    waterflood.write_results(result, tmp_path / "before")
    m.del_component("plant")
    m.del_component("npv")
    m.risk.clear()
    m.rate.setub(1)
    m.rate["INJ", 0].fix(0)
    waterflood.write_results(pickle.loads(pickle.dumps(result)), tmp_path / "after")
    for name in ("report.html", "constraints.csv", "controls.csv", "result.json"):
        assert (tmp_path / "after" / name).read_text() == (tmp_path / "before" / name).read_text(), name
