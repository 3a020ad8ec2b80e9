"""Set-ups with numerics of their own."""

import pytest
from pytest import approx

import ocp
import simulator as sim
import waterflood

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
ESDIRK = {"numerics": {"integrator": "esdirk"}}


@pytest.mark.slow
def test_integrators_and_adjoints_are_judged_on_one_model(small_study):
    study = waterflood.load_study(small_study(), baselines={"analysis_simulations": 0})
    stopped = {"name": "one step", "solver": {"max_iterations": 1}, "numerics": {"max_step": 90.0}}
    findings = waterflood.compare(study, setups=["ipopt+continuous-adjoint", ESDIRK, stopped], workers=1)
    comparison, table = findings.comparison, findings.comparison.table
    assert list(table.index) == ["ipopt, continuous-adjoint", "ipopt, esdirk", "one step"]
    fine = study.build_model(numerics=sim.Numerics(max_step=0.5))
    for (name, _), result in comparison.results.items():
        true = ocp.evaluate(fine, controls=result.controls).objective
        assert table["judged_objective"][name] == approx(true, rel=1e-3)
    error = (table["objective"] / table["judged_objective"] - 1).abs()
    assert error["ipopt, esdirk"] < error["ipopt, continuous-adjoint"] < error["one step"]
    assert comparison.best[0] == table["judged_objective"].idxmax()
    assert findings.baselines["reactive"].model.greybox.plant.numerics == (
        findings.result.model.greybox.plant.numerics
    )


def test_a_warning_names_the_set_up_that_it_came_from(small_study):
    study = waterflood.load_study(small_study(), baselines={"reactive": False, "analysis_simulations": 0})
    long = {
        "name": "long",
        "solver": {"max_iterations": 1},
        "numerics": {"max_step": 999.0, "first_step": 999.0, "time_step_tolerance": 1e-4},
    }
    findings = waterflood.compare(study, setups=["ipopt", long], workers=1)
    own, other = (
        [text for text in findings.comparison.results[name, 0].warnings if "time steps" in text]
        for name in ("ipopt", "long")
    )
    assert findings.comparison.best[0] == "ipopt" and set(own) <= set(findings.all_warnings)
    assert f"with long, not in this result: {other[0]}" in findings.all_warnings


def test_the_same_controls_are_judged_alike_and_what_cannot_be_judged_is_refused(small_study):
    study = waterflood.load_study(small_study(), baselines={"reactive": False})
    runs = waterflood.compare(study, setups=["ipopt", ESDIRK], max_simulations=1, workers=1).comparison.runs
    assert runs["objective"].nunique() == 2 and runs["judged_objective"].nunique() == 1
    with pytest.raises(sim.InputError, match=r"cannot be compared under \[placement\]"):
        waterflood.compare(small_study("[placement]\nwells = 'INJ'\n"), setups=["ipopt", ESDIRK])
    with pytest.raises(sim.InputError, match="numerics is a table"):
        waterflood.compare(study, setups=[{"numerics": "esdirk"}])
    ocp.limit(study.model, "FWPR", max=10)
    with pytest.raises(sim.InputError, match="would be lost"):
        waterflood.compare(study, setups=["ipopt", ESDIRK])
