"""--verify. Where Flow is to disagree in a known way, our own replay is altered and stands in for it."""

from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pytest

import ocp
import waterflood
from simulator import InputWarning, Numerics, SimulationError, read_deck, simulate
from simulator.deck.export import write_deck
from simulator.modelling.editing import subdivide_steps
from tests.models import five_spot
from waterflood.report.summary import for_notebook


@pytest.fixture
def stand_in(monkeypatch):
    """Multiplies the named columns at the last report step, and adds rows between ours that mean nothing."""
    monkeypatch.setattr("simulator.running.opm_flow.Flow.find", lambda self: "flow")

    def alter(factor=1.0, *columns):
        def summary(deck, flow):
            table = simulate(read_deck(deck), numerics=Numerics.tight()).summary
            table.loc[table.index[-1], list(columns)] *= factor
            between = table.assign(DAYS=table["DAYS"] - 1)
            between[[name for name in table if name.split(":")[0][-1] in "RP"]] = 1e6
            return pd.concat([table, between]).sort_values("DAYS", ignore_index=True)

        monkeypatch.setattr("waterflood.verifying.flow_summary", summary)

    return alter


def held_at_the_start(path, state):
    """The study, with a limit that its start just keeps."""
    study = waterflood.load_study(path, baselines={"reactive": False})
    state(study.model, ocp.evaluate(study.model))
    return study


def most(quantity, *members):
    def state(m, start):
        values = [start.value(ocp.quantity(m, name, k)) for name in members or [quantity] for k in m.steps]
        ocp.limit(m, quantity, max=max(values), name="cap")

    return state


def own(m, start):
    produced = m.oil_rate["P1", m.steps.last()] * m.flowing_bhp["P1", m.steps.last()]
    m.cap = pyo.Constraint(expr=produced <= start.value(produced))


@pytest.mark.parametrize(
    ("state", "column", "pair"),
    [
        (most("FWPR"), "WWPR:P1", "max FWPR"),
        (most("WWCT:P*", *(f"WWCT:P{n}" for n in (1, 2, 3, 4))), "WWPR:P4", "max WWCT:P*"),
        (most("FVRR"), "WVIR:INJ", "max FVRR"),
        (most("FOE"), "WOPT:P2", "max FOE"),
        (most("WOPT:P2"), "WOPT:P2", "max WOPT:P2"),
        (own, "WOPR:P1", "max cap"),
    ],
)
def test_every_kind_of_limit_is_checked(small_study, no_report, stand_in, state, column, pair):
    study = held_at_the_start(small_study(), state)
    stand_in()
    kept = waterflood.optimize(study, "kept", verify=True, max_simulations=1)
    record = waterflood.read_result("kept")
    assert kept.usable and record["verified"] and "kept every limit" in repr(kept)
    assert abs(record["verification"][pair]["difference"]) < 1e-3

    stand_in(20, column)
    with pytest.warns(InputWarning, match="Flow breaks the limit cap"):
        broken = waterflood.optimize(study, "broken", verify=True, max_simulations=1)
    record = waterflood.read_result("broken")
    assert not broken.usable and record["verified"] is False
    assert record["verification"][pair]["difference"] < -0.01
    for text in (repr(broken), for_notebook(broken), *record["verification_failures"]):
        assert "Flow breaks the limit cap" in text and "keeps every limit" not in text


def test_a_total_that_is_far_from_flows_is_not_called_verified(small_study, no_report, stand_in):
    stand_in(1.05, "FOPT")
    with pytest.warns(InputWarning, match="Flow is over 2.* from us in FOPT"):
        found = waterflood.optimize(
            held_at_the_start(small_study(), most("FWPR")), "out", verify=True, max_simulations=1
        )
    assert "Verified" not in repr(found) and waterflood.read_result("out")["far_from_flow"] == ["FOPT"]


def test_a_constraint_on_a_variable_of_the_users_is_said_to_be_unchecked(small_study, no_report, stand_in):
    def state(m, start):
        m.oil = pyo.Var(initialize=start.value(ocp.quantity(m, "FOPT")) - 1, bounds=(0, 1e6))
        m.cap = pyo.Constraint(expr=m.oil <= ocp.quantity(m, "FOPT"))

    stand_in(0.9, "WOPT:P4")
    with pytest.warns(InputWarning, match="cap is not checked in Flow"):
        found = waterflood.optimize(
            held_at_the_start(small_study(), state), "out", verify=True, max_simulations=1
        )
    assert found.usable


def test_a_limit_under_a_risk_measure_takes_the_other_realizations_from_our_runs(
    small_study, no_report, stand_in
):
    ensemble = "[ensemble]\nsize = 2\nvariogram = { major = 100 }\n"
    study = waterflood.load_study(small_study(ensemble), baselines={"reactive": False, "nominal": False})
    each = ocp.evaluate(study.model).distribution(ocp.quantity(study.model, "WOPT:P1"))
    ocp.limit(study.model, "WOPT:P1", max=(each.mean() + 0.1 * each.iloc[0]) / 1.01)  # 1 % is tolerated
    stand_in(1.19, "WOPT:P1")
    assert waterflood.optimize(study, "kept", verify=True, max_simulations=2).usable
    stand_in(1.21, "WOPT:P1")
    with pytest.warns(InputWarning, match="Flow breaks"):
        assert not waterflood.optimize(study, "broken", verify=True, max_simulations=2).usable


@pytest.mark.parametrize(
    "error", [SimulationError("Flow failed on it"), KeyError("FOPT"), KeyboardInterrupt()]
)
def test_a_replay_that_fails_is_in_the_verdict_and_the_exit_status(
    small_study, command, stand_in, monkeypatch, error
):
    def fail(*_):
        raise error

    monkeypatch.setattr("waterflood.verifying.flow_summary", fail)
    ended = command("optimize", small_study(), "--out", "out", "--verify", "--max-simulations", 1)
    record = waterflood.read_result("out")
    assert (ended.status, record["status"], record["verified"]) == (1, "budget", False)
    (cause,) = record["verification_failures"]
    assert str(error) in cause and cause in ended.out and Path("out/optimized/OPTIMIZED.DATA").exists()


@pytest.mark.slow
def test_flow_confirms_a_result_whatever_the_wells_are_called(small_study, command, flow):
    names = {"P1": "PRODUCER_B", "P2": "PRODUCER_A", "P3": "P\xd8-1"}
    limits = "".join(f'[[constraint]]\nquantity = "WOPT:{name}"\nmax = 1e9\n' for name in names.values())
    study = small_study(f'{limits}[[constraint]]\nquantity = "FWIR"\nmax = 70')
    write_deck(subdivide_steps(five_spot(), 18), ".", "SMALL")  # or each simulator's own time steps show
    text = Path("SCHEDULE.INC").read_text()
    for old, new in names.items():
        text = text.replace(f"'{old}'", f"'{new}'")
    Path("SCHEDULE.INC").write_text(text, "utf-8")
    ended = command("optimize", study, "--out", "out", "--verify")
    record = waterflood.read_result("out")
    pairs = record["verification"]
    assert ended.status == 0 and record["verified"]
    assert pairs["NPV"]["product"] == pytest.approx(record["objective"])
    assert pairs["NPV"]["flow"] == pytest.approx(record["objective"], rel=1e-3)
    assert pairs["max FWIR"]["flow"] <= 70.01 and "in Flow" in ended.out
    totals = [pairs[f"max WOPT:{name}"] for name in names.values()]
    assert all(abs(pair["difference"]) < 0.01 for pair in totals)
    assert totals[0]["flow"] != pytest.approx(totals[1]["flow"], rel=0.03)
