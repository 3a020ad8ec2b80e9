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
