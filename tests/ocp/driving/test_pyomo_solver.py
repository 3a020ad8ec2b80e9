"""`SolverFactory("waterflood")` behaves as Pyomo's own solvers do."""

import pyomo.environ as pyo
import pytest

import ocp
from simulator import InputError
from tests.ocp.waterfloods import PRICES, problem


def test_a_solution_that_was_not_loaded_is_loaded_by_pyomo():
    m = problem()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    limit, solver = ocp.limit(m, "FWPT", max=1000), pyo.SolverFactory("waterflood", solver="sqp")
    results = solver.solve(m, load_solutions=False, suffixes=["dual"])
    assert [v.value for v in m.rate.values()] == [50] * 3 and not m.dual
    m.solutions.load_from(results)
    assert [v.value for v in m.rate.values()] == solver.result.controls["INJ:rate"].tolist()
    assert pyo.value(m.npv) == pytest.approx(results.problem.lower_bound) == solver.result.objective
    assert m.dual[limit] == solver.result.shadow_price(limit) > 0


def test_the_usual_keywords_and_options(tmp_path, capsys):
    m, seen, solver = problem(), [], pyo.SolverFactory("waterflood")
    solver.options.max_iter = 2
    solver.options["mu_init"] = 0.01
    with ocp.Session(progress=seen.append) as session:
        usual = {"keepfiles": True, "symbolic_solver_labels": True, "warmstart": True, "timelimit": 600}
        solver.solve(m, tee=True, logfile=tmp_path / "log", session=session, **usual)
        assert session.progress == seen.append
    shown = capsys.readouterr().out
    assert solver.result.iterations == 2 and f"{seen[-1].objective:.9g}" in shown
    assert (tmp_path / "log").read_text() == shown
    solver.solve(problem(), options_string="max_simulations=2")
    assert solver.result.simulations == 2


@pytest.mark.parametrize("name", ["ipopt", "sqp"])
def test_a_time_limit_ends_the_search_with_its_best_point(name):
    m = problem()
    solver = pyo.SolverFactory("waterflood", solver=name)
    results = solver.solve(m, timelimit=1e-9)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert solver.result.iterations == 0 and pyo.value(m.npv) == pytest.approx(solver.result.objective)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"solnfile": "out.sol"}, "solnfile"),
        ({"suffixes": ["slack"]}, "slack"),
        ({"timelimit": -1}, "timelimit"),
        ({"logfile": "no/such/folder/log"}, "log cannot be written"),
        ({"options": {"no_such_option": 1}}, "no_such_option"),
        ({"solver": "sqp", "options": {"mu_init": 1}}, "mu_init"),
    ],
)
def test_what_cannot_be_honoured_is_refused(keywords, cause):
    m = problem()
    with pytest.raises(InputError, match=cause):
        pyo.SolverFactory("waterflood").solve(m, **keywords)


def test_shut_ins_are_an_option():
    m = problem(controls=[ocp.Rate("INJ", (90, 100))])
    pyo.SolverFactory("waterflood").solve(m, options={"shut_ins": True, "max_simulations": 1})
    assert pyo.value(m.npv) >= (1 - 1e-9) * ocp.reactive(m, PRICES).objective
