"""Studies of fields with gas: `init`, the report, files that hold gas, and Flow."""

from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import ocp
import waterflood
from simulator import InputError, InputWarning, write_deck
from tests.models import five_spot, live_oil
from waterflood import plots
from waterflood.report.words import about

ALTERNATING = ["water", "water", "gas", "gas", "water", "gas"]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return waterflood.init_study(write_deck(live_oil(ALTERNATING), tmp_path, "WAG"))


def test_init_prices_gas_and_controls_both_fluids(study):
    loaded = waterflood.load_study(study)
    assert 0 < loaded.prices.gas_price < loaded.prices.gas_injection_cost
    most = {channel.name: channel.upper.max() for channel in loaded.model.greybox.channels}
    assert (most["INJ:rate"], most["INJ_gas:rate"]) == (45, 7500) and not loaded.warnings


@pytest.mark.slow
def test_the_figures_and_the_report_show_gas(study):
    findings = waterflood.optimize(study, "out", max_simulations=4)
    titles = {axes.get_title("left") for axes in plots.plot_rates(findings).axes}
    assert {"Gas produced", "Gas-oil ratio", "Gas injected", "Water injected"} <= titles
    page = Path("out/report.html").read_text("utf-8")
    for words in ("Gas revenue", "Injected gas", "Gas price", "Gas produced, m3", "Gas injected, m3"):
        assert words in page
    assert {"FGPR", "FGPT", "FGIR", "FGIT", "FGOR", "WGOR:P1"} <= set(pd.read_csv("out/summary.csv"))


def test_a_large_rate_of_gas_is_written_out():
    assert about(1_234_567, 1.5e6) == "1,230,000"


def test_rates_of_gas_are_measurements_only_of_a_field_with_gas():
    table = pd.DataFrame({"days": [120], "well": "P1", "oil_rate": 9.0, "gas rate (sm3/d)": 900.0})
    read = waterflood.read_measurements(table, live_oil(), {"WOPR": 1, "WGPR": 50})
    assert read.table(live_oil())["quantity"].tolist() == ["oil_rate", "gas_rate"]
    with pytest.warns(InputWarning, match="not used: 'gas rate"):
        assert len(waterflood.read_measurements(table, five_spot(), {"WOPR": 1})) == 1
    with pytest.raises(InputError, match="INJ is an injector of water"):
        waterflood.read_measurements(pd.DataFrame({"days": [9], "well": "INJ", "WGIR": 5}), live_oil())


def test_a_gas_price_in_another_unit_is_refused(study):
    Path("gas.csv").write_text("days,gas price ($/Mscf)\n0,3\n")
    study.write_text(study.read_text().replace("gas_price = 0.1", 'gas_price = "gas.csv"'))
    with pytest.raises(InputError, match="for one m3"):
        waterflood.load_study(study).prices  # noqa: B018


@pytest.mark.slow
def test_flow_confirms_an_optimum_and_can_be_the_simulator(study, flow, command):
    study.write_text(study.read_text() + '[[constraint]]\nquantity = "FGPR"\nmax = 7000\n')
    assert command("optimize", study, "--verify", "--out", "out", "--max-simulations", 30).status == 0
    record = waterflood.read_result("out")
    assert record["verified"]
    for name in ("NPV", "FOPT", "FGPT", "FGIT", "max FGPR"):
        assert abs(record["verification"][name]["difference"]) < 0.01

    # The exported deck has Flow take our time steps.
    text = study.read_text().replace("WAG.DATA", "out/optimized/OPTIMIZED.DATA")
    study.write_text(text.replace("[model]", '[model]\nsimulator = "flow"'))
    point = ocp.evaluate(waterflood.load_study(study).model)
    assert point.objective == approx(record["objective"], rel=0.01)
    assert point.summary["FGIT"].iloc[-1] == approx(record["verification"]["FGIT"]["flow"], rel=0.01)
