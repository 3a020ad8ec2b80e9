import pytest

import ocp
from formulations import Refinement
from simulator.errors import InputError
from tests.ocp.solvers.floods import flood


def test_the_first_stage_moves_the_periods_together():
    result = Refinement([2])(flood(), "sqp", max_simulations=4)
    rates = result.controls["INJ:rate"]
    assert result.status == "budget"
    assert rates[0] == rates[1] != rates[2] == rates[3]


@pytest.mark.parametrize("solver", ["sqp", pytest.param("ipopt", marks=pytest.mark.slow)])
def test_it_ends_at_the_optimum_of_the_fine_model_within_its_limits(solver):
    def problem():
        m = flood(water=15)
        m.rate["INJ", 1].fix(30)
        ocp.limit_change(m, 25.0, wells="INJ", kind="rate")
        return m

    result, direct = Refinement()(problem(), solver), ocp.solve(problem(), solver)
    assert result.status == "converged"
    assert result.max_violation < 1e-3
    assert result.controls["INJ:rate"][1] == 30
    assert result.objective == pytest.approx(direct.objective, rel=2e-3)


@pytest.mark.parametrize(("periods", "message"), [([2, 1], "must increase"), ([9], "periods"), (2, "a list")])
def test_bad_periods_are_refused(periods, message):
    with pytest.raises(InputError, match=message):
        Refinement(periods).check(flood())
