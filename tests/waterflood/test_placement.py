import json
import re

import numpy as np
import pandas as pd
import pytest

import ocp
import waterflood
from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.errors import InputError
from simulator.modelling.editing import with_water_cut_limit
from simulator.modelling.well_editing import add_wells, move_well, remove_wells
from simulator.modelling.well_plans import Injector
from tests.formulations.placement.problems import heads, npv
from tests.models import five_spot, layered

ECONOMICS = """\
[economics]
oil_price = 300.0
water_production_cost = 30.0
water_injection_cost = 10.0
discount_rate = 0.1
"""
DECK = '[model]\ndeck = "CASE.DATA"\n'


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(field, placement, more=DECK):
        write_deck(field, tmp_path, "CASE")
        (tmp_path / "case.toml").write_text(f"[placement]\n{placement}\n{ECONOMICS}{more}", "utf-8")
        return "case.toml"

    return write


def off_centre(seed=0):
    return move_well(five_spot(n=5, steps=4, seed=seed), "INJ", (2, 1))


def written(folder):
    return json.loads((folder / "result.json").read_text()), read_deck(folder / "optimized/OPTIMIZED.DATA")


@pytest.mark.parametrize(
    ("placement", "cost"),
    [
        ('method = "pseudo-wells"\nwells = "INJ"\nstep = 2', 0),
        ('method = "elimination"\nwells = "INJ"\ndrilling_cost = 100000\nlayers = [1, 1]\nstep = 2', 1e5),
    ],
)
def test_the_exported_deck_has_the_new_wells(study, command, tmp_path, placement, cost):
    assert command("optimize", study(off_centre(), placement), "--out", "out").status == 0
    record, field = written(tmp_path / "out")
    assert record["status"] == "converged" and record["objective"] > record["initial_objective"]
    assert {name: list(at) for name, at in heads(field).items() if name[0] != "P"} == record["locations"]
    assert record["objective"] == pytest.approx(npv(field) - cost * len(record["locations"]), rel=1e-5)
    reactive = npv(with_water_cut_limit(off_centre(), 300 / 330))
    assert record["baselines"]["reactive"]["objective"] == pytest.approx(reactive - cost, rel=1e-5)
    last = pd.read_csv(tmp_path / "out/placement.csv").iloc[-1]
    assert [last["i"], last["j"]] == record["locations"][last["well"]]


@pytest.mark.slow
def test_a_genetic_study_shows_its_well_everywhere(study, tmp_path, flow):
    keys = "method = 'genetic'\nwells = 'P1'\nlength_cost = 10.0\nmax_laterals = 1\npopulation = 8"
    findings = waterflood.optimize(study(layered(steps=24), keys), "out", verify=True, max_simulations=14)
    record, field = written(tmp_path / "out")
    bore = record["bores"]["P1"]
    assert findings.usable and record["verified"] and abs(record["verification"]["NPV"]["difference"]) < 0.01
    again = move_well(layered(steps=24), "P1", path=bore["path"], laterals=bore["laterals"])
    assert [c.cell for c in field.well("P1").connections] == [c.cell for c in again.well("P1").connections]
    assert record["objective"] == pytest.approx(npv(field) - 10 * bore["length"], rel=1e-4)
    words = f"{bore['length']:,.0f} m long"
    assert words in repr(findings) and re.search(
        f"Drill P1 [^<]*{words}", (tmp_path / "out/report.html").read_text("utf-8")
    )


def test_the_controls_of_a_merged_well_go_with_it(study, command, tmp_path):
    wells = [Injector("I1", (2, 2), rate=25, bhp=400), Injector("I2", (3, 1), rate=25, bhp=400)]
    field = add_wells(remove_wells(off_centre(), "INJ"), wells)
    more = f"{DECK}[schedule]\nperiods = 2\n[solver]\nname = 'sqp'\nmax_simulations = 30\n"
    for well in ("I1", "I2"):
        more += f"[[control]]\nwells = '{well}'\nkind = 'rate'\nmin = 0.0\nmax = 60.0\nmax_change = 20.0\n"
    assert command("optimize", study(field, "wells = 'I*'\nstep = 1", more), "--out", "out").status == 0
    record, exported = written(tmp_path / "out")
    ((gone, heir),) = record["merged"].items()
    assert record["simulations"] <= 30 and gone not in exported.well_names
    assert list(pd.read_csv(tmp_path / "out/controls.csv").filter(like=":rate")) == [f"{heir}:rate"]
    assert record["objective"] == pytest.approx(npv(exported), rel=1e-5)


def test_realizations_held_out_get_the_new_wells(study, tmp_path):
    for seed in range(3):
        write_deck(off_centre(seed), tmp_path / f"r{seed}", "CASE")
    more = '[model]\n[ensemble]\ndecks = "r*/CASE.DATA"\nhold_out = 1\n'
    findings = waterflood.optimize(study(off_centre(), "wells = 'INJ'\ndirections = 1", more))
    moved = move_well(off_centre(2), "INJ", findings.result.locations["INJ"])
    assert findings.held_out["optimized"].objective == pytest.approx(npv(moved), rel=1e-5)
    assert findings.held_out["initial"].objective == pytest.approx(npv(off_centre(2)), rel=1e-5)


@pytest.mark.parametrize(
    ("placement", "more", "complaint"),
    [
        ("wells = 'INJ'\nstep = 0", "", "line 3: [placement] step: "),
        ("wells = 'INJ'\ntotal_rate = 5.0", "", "unknown key 'total_rate'"),
        ("method = 'random'", "", "'elimination' or 'genetic'"),
        ("method = 'genetic'", "", "say which wells"),
        ("method = 'genetic'\nwells = 'INJ'\nmax_laterals = 99", "", "line 4: [placement] max_laterals"),
        ("wells = 'INK'", "", "did you mean INJ"),
        ("method = 'elimination'\nwells = 'INJ'", "", "needs a drilling_cost"),
        ("wells = 'INJ'", "[switching]\n", "does not work together"),
        ("wells = 'INJ'\ndrilling_cost = 5", "[[objective]]\nname = 'oil'\nquantity = 'FOPT'\n", "is an NPV"),
    ],
)
def test_a_bad_table_is_refused(study, command, tmp_path, placement, more, complaint):
    control = "[[control]]\nwells = 'INJ'\nkind = 'rate'\nmin = 0.0\nmax = 60.0\n"
    ran = command("optimize", study(off_centre(), placement, DECK + control + more), "--out", "out")
    assert ran.status == 2 and complaint in ran.err and not (tmp_path / "out").exists()


def test_changes_to_the_model_of_a_study_are_not_lost_in_silence(study):
    loaded = waterflood.load_study(study(off_centre(), "wells = 'INJ'"))
    ocp.limit(loaded.model, "FWPR", max=10)
    with pytest.raises(InputError, match="would be lost"):
        waterflood.optimize(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "placement", ["wells = ['I*', 'P2']", "method = 'elimination'\nwells = 'I1'\ndrilling_cost = 2e4"]
)
def test_flow_confirms_the_gain(study, tmp_path, flow, placement):
    name = study(layered(steps=24), placement, f"{DECK}[solver]\nmax_simulations = 30\n")
    findings = waterflood.optimize(name, tmp_path / "out", verify=True)
    check = findings.entries["verification"]["NPV"]
    assert np.abs(check["difference"]) < 0.01 and check["flow"] > 1.02 * npv(layered(steps=24))
    assert "Where the wells are placed" in (tmp_path / "out/report.html").read_text("utf-8")
