"""`coarse` in [solver]."""

import numpy as np
import pytest

import waterflood
from ocp.multilevel import options
from simulator import InputError, Simulator, write_deck
from tests.models import five_spot

pytestmark = pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")


@pytest.fixture
def study(small_study, tmp_path):
    write_deck(five_spot(n=25, steps=4), tmp_path, "LARGER")
    return small_study("\n[numerics]\nmax_step = 90\n", ("SMALL.DATA", "LARGER.DATA"))


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(options, "PAYING_CELLS", 100)
    monkeypatch.setattr(options, "PAYING_RATIO", 2)


def coarse_runs(study, **solver):
    return waterflood.optimize(waterflood.load_study(study, solver=solver)).to_dict()["coarse_simulations"]


def test_a_small_field_gets_a_coarse_model_only_on_request(study, command):
    assert coarse_runs(study) == 0
    done = command("optimize", study, "--set", "solver.coarse=true", "--out", "out")
    record = waterflood.read_result("out")
    assert f"{record['coarse_simulations']} on a coarse model" in done.out and record["simulations"] <= 8
    assert "estimated on a coarse model" in done.out


@pytest.mark.usefixtures("as_if_large")
def test_a_large_field_gets_one_unless_the_study_wants_another_method(study):
    assert coarse_runs(study) > 0
    assert coarse_runs(study, coarse=False) == coarse_runs(study, name="lbfgsb") == 0


@pytest.mark.usefixtures("as_if_large")
def test_setups_race_plainly_unless_asked(study):
    comparison = waterflood.compare(study, setups=["sqp", {"solver": {"coarse": True}}]).comparison
    used = {name: result.coarse_simulations > 0 for (name, _), result in comparison.results.items()}
    assert used == {"sqp": False, "ipopt, coarse": True}


def test_the_maps_are_drawn_from_the_runs_of_the_search(study, monkeypatch):
    result = waterflood.optimize(waterflood.load_study(study, solver={"coarse": True})).result
    monkeypatch.setattr(Simulator, "run", None)
    for point in (result, result.initial):
        assert np.array_equal(point.simulate().responses, point.trajectory().responses)


def test_another_value_is_refused_with_its_line(small_study):
    with pytest.raises(InputError, match=r"small\.toml.*\d+.*coarse"):
        waterflood.load_study(small_study('coarse = "yes"\n'))
