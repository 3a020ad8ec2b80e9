import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest

from simulator.errors import InputError, SimulationError
from simulator.interface import FIELD_OUTPUTS, WELL_OUTPUTS, Input
from simulator.running.opm_flow import Flow, FlowSimulator, flow_summary
from tests.models import WHOLE_STEPS, five_spot
from tests.simulator.running.polymer import DECK, polymer_deck


def impostor(folder, program):
    path = folder / "not flow"
    path.write_text(f"#!{sys.executable}\nimport sys, time\n{program}")
    path.chmod(0o755)
    return path


def test_a_missing_flow_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("WATERFLOOD_FLOW", str(tmp_path / "absent"))
    with pytest.raises(InputError, match=r"absent.*libopm-simulators-bin"):
        FlowSimulator(five_spot())


def test_the_time_limit_ends_a_run(tmp_path):
    with pytest.raises(SimulationError, match=r"time limit of 0\.2 s"):
        flow_summary(polymer_deck(tmp_path), Flow(impostor(tmp_path, "time.sleep(60)"), time_limit=0.2))


def test_a_path_reaches_flow_as_one_argument(tmp_path):
    (folder := tmp_path / "a b; $HOME").mkdir()
    deck = polymer_deck(folder)
    with pytest.raises(SimulationError) as caught:
        flow_summary(deck, Flow(impostor(tmp_path, "print('Error:', sys.argv[1]); sys.exit(1)")))
    assert str(caught.value).endswith(f"Error: {deck}")


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": np.nan}, {"options": "--a=1"}])
def test_senseless_settings_are_refused(options):
    with pytest.raises(InputError):
        Flow(**options)


@pytest.mark.slow
def test_the_summary_is_that_of_the_reference(flow, public_data):
    folder = public_data / "decks" / "opm_spe1_2p"
    table, reference = flow_summary(folder / "SPE1CASE2_2P.DATA"), pd.read_csv(folder / "reference.csv")
    for column in ("DAYS", "FOPR", "WBHP:INJ"):
        np.testing.assert_allclose(table[column], reference[column], rtol=1e-5)
    assert table["DATE"][0] == pd.Timestamp("2015-02-01")


@pytest.mark.slow
def test_flows_own_complaint_is_passed_on(flow, tmp_path):
    (tmp_path / "BAD.DATA").write_text(DECK.replace("27*0.2", "5*0.2"))
    with pytest.raises(SimulationError, match="PORO"):
        flow_summary(tmp_path / "BAD.DATA")


@pytest.mark.slow
def test_responses_are_laid_out_as_the_built_in_simulators(flow):
    from simulator.running.simulation import Simulator

    field, inputs, steps = five_spot(steps=24), (Input("water", "INJ"), Input("bhp", "P2")), range(4, 24)
    controls = np.column_stack([np.linspace(30, 60, 20), np.linspace(185, 190, 20)])
    theirs, ours = (
        FlowSimulator(field, None, inputs, steps).run(controls),
        Simulator(field, inputs, steps, WHOLE_STEPS).run(controls),
    )
    for quantity in WELL_OUTPUTS | FIELD_OUTPUTS:
        np.testing.assert_allclose(theirs[quantity], ours[quantity], atol=0.03 * ours[quantity].max())
    assert theirs.past.shape == ours.past.shape


@pytest.mark.slow
def test_polymer_is_passed_through(flow, tmp_path):
    def run(concentration):
        box = FlowSimulator(polymer_deck(tmp_path, concentration)).with_inputs([Input("water", "INJ")])
        return box.run([[10.0], [20.0], [30.0], [15.0]])

    polymer, water = run(1.5), run(0)
    np.testing.assert_allclose(polymer["injection_volume"][:, 0], [1000, 2000, 3000, 1500], rtol=1e-4)
    assert polymer["oil_volume"].sum() > 1.1 * water["oil_volume"].sum()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can tie a child to its parent")
def test_flow_ends_when_its_caller_is_killed(flow, tmp_path):
    (deck := tmp_path / "LONG.DATA").write_text(DECK.replace("4*100", "20000*0.1"))
    program = "import sys; from simulator.running.opm_flow import Flow; Flow().run(*sys.argv[1:])"
    with subprocess.Popen([sys.executable, "-c", program, deck, tmp_path]) as caller:
        while not list(tmp_path.glob("*.UNSMRY")) and caller.poll() is None:
            time.sleep(0.05)
        (child,) = psutil.Process(caller.pid).children(recursive=True)
        caller.kill()
    deadline = time.monotonic() + 5
    while child.is_running() and child.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
        time.sleep(0.05)
    if time.monotonic() >= deadline:
        child.kill()
        pytest.fail("Flow outlived its caller")
