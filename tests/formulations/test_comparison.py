import numpy as np
import pytest

import ocp
from formulations import Refinement, Setup, compare
from formulations.comparison import Contender, race
from simulator.errors import InputError
from tests.ocp.solvers.floods import flood


def capped(m):
    ocp.limit(m, "FWIR", max=10)
    return m


@pytest.fixture(scope="module")
def compared():
    m = flood()
    setups = [
        ocp.Ipopt(),
        "sqp",
        Setup("sqp", ocp.StoSAG(perturbations=4)),
        Setup("sqp", formulation=capped),
        Setup("sqp", method=Refinement([1])),
        "sqp",
    ]
    return m, compare(m, setups, max_simulations=12, seeds=2)


def test_each_setup_runs_from_the_same_start_under_one_budget(compared):
    m, c = compared
    assert list(c.table.index) == ["ipopt", "sqp", "sqp, stosag", "sqp, capped", "sqp, refinement", "sqp (2)"]
    assert list(c.table["runs"]) == [1, 1, 2, 1, 1, 1]
    assert c.runs["simulations"].between(1, 12).all()
    assert len({result.initial_objective for result in c.results.values()}) == 1
    assert m.rate["INJ", 0].value == 60
    assert m.component("FWIR_max") is None
    assert c.table.loc["sqp, capped", "objective"] < c.table.loc["sqp", "objective"]


def test_no_run_profits_from_another(compared):
    table = compared[1].table[["objective", "simulations", "adjoints"]]
    assert list(table.loc["sqp"]) == list(table.loc["sqp (2)"])


def test_seeds_differ_and_curves_rise_to_the_result(compared):
    c = compared[1]
    assert c.table.loc["sqp, stosag", "spread"] > 0
    for key, curve in c.curves.groupby(["setup", "seed"]):
        assert (np.diff(curve["best"].dropna()) >= 0).all()
        assert curve["best"].iloc[-1] == pytest.approx(c.results[key].objective)


def test_an_infeasible_run_shows_no_objective():
    c = compare(flood(water=15), ["sqp"], max_simulations=2)
    assert c.table.loc["sqp", "status"] == "infeasible"
    assert np.isnan(c.table.loc["sqp", "objective"])
    assert "infeasible" in repr(c)


def test_a_setup_that_cannot_work_is_refused_before_any_runs():
    with pytest.raises(InputError, match="lbfgsb: lbfgsb cannot keep"):
        compare(flood(water=15), ["ipopt", "lbfgsb"], sessions=lambda *_: pytest.fail("a run began"))


def test_ctrl_c_keeps_the_finished_runs():
    def finish(session, seed):
        return ocp.solve(flood(), "sqp", session=session)

    def interrupt(session, seed):
        raise KeyboardInterrupt

    c = race([Contender("a", finish), Contender("b", interrupt), Contender("c", finish)], max_simulations=2)
    assert c.interrupted
    assert list(c.table.index) == ["a"]
