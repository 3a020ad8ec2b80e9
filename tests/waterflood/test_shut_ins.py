"""A study whose controls cannot match the reactive strategy."""

from pathlib import Path

import pytest

import ocp
import simulator as sim
import waterflood
from waterflood.output.folder import DECK

pytestmark = pytest.mark.filterwarnings("ignore::simulator.InputWarning")
CHANGES = {
    "control": [{"wells": "INJ", "kind": "rate", "min": 90.0, "max": 100.0}],
    "economics": {"water_production_cost": 60.0},
}


def test_the_result_goes_on_from_it_and_the_exported_deck_earns_as_much(small_study, no_report):
    study = waterflood.load_study(small_study(), **CHANGES)
    findings = waterflood.optimize(study, "out", workers=1)
    result, record = findings.result, waterflood.read_result("out")
    assert result.objective >= findings.baselines["reactive"].objective > result.initial_objective
    assert sum("reactive strategy" in text for text in record["warnings"]) == 1

    deck = Path("out", DECK)
    m = ocp.model(sim.read_deck(deck), 1, [])
    assert ocp.evaluate(m).value(ocp.npv(m, study.prices)) == pytest.approx(result.objective, rel=2e-3)


def test_a_study_can_forbid_that(small_study):
    findings = waterflood.optimize(
        waterflood.load_study(small_study(), **CHANGES, baselines={"shut_ins": False})
    )
    assert findings.result.objective < findings.baselines["reactive"].objective
    assert any("reactive strategy does better" in text for text in findings.result.warnings)


VALVES = {"control": [{"wells": "P1", "kind": "valve"}]}
OBJECTIVES = {"objective": [{"name": "long"}, {"name": "short", "discount_rate": 0.5}]}
LOOPS = {
    "enkf": VALVES | {"chokes": {"positions": [0.5, 1.0], "method": "enkf"}},
    "rounding": VALVES | {"chokes": {"positions": [0.5, 1.0]}},
    "genetic": {"control": None, "placement": {"method": "genetic", "wells": "INJ"}},
    "pseudo-wells": {"placement": {"wells": "INJ"}},
    "dates": {"control": None, "opening": [{"well": "P1", "earliest": "2025-01-01", "latest": "2025-03-01"}]},
    "hierarchy": OBJECTIVES | {"hierarchy": {}},
    "pareto": OBJECTIVES | {"pareto": {"points": 2}},
}


@pytest.mark.parametrize(
    "loop", [name if name == "genetic" else pytest.param(name, marks=pytest.mark.slow) for name in LOOPS]
)
def test_an_outer_loop_says_once_that_it_is_behind(small_study, loop):
    changes = CHANGES | {"economics": {"water_production_cost": 400.0}} | LOOPS[loop]
    findings = waterflood.optimize(waterflood.load_study(small_study(), **changes), workers=1)
    reactive = findings.baselines["reactive"].objective
    (text,) = (text for text in findings.to_dict()["warnings"] if "reactive strategy does better" in text)
    assert findings.result.objective < reactive
    assert f"{reactive:,.0f}" in text or loop == "pseudo-wells"  # whose solve has the new wells


@pytest.mark.slow
def test_the_warning_is_raised_and_is_in_the_record_and_the_report(small_study):
    chokes = '[chokes]\npositions = [0.5, 1.0]\nmethod = "enkf"\n[[control]]\nwells = "P1"\nkind = "valve"\n'
    with pytest.warns(sim.InputWarning, match="reactive strategy does better"):
        waterflood.optimize(small_study(chokes, ("= 19.0", "= 400.0")), "out", workers=1)
    for name in ("result.json", "report.html"):
        assert "reactive strategy does better" in Path("out", name).read_text("utf-8")
