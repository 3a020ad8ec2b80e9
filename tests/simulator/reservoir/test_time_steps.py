"""The length of a deck's report steps does not set the accuracy."""

import numpy as np
import pytest
from pytest import approx

from simulator import (
    InputWarning,
    Numerics,
    Simulator,
    flow_summary,
    read_deck,
    select_steps,
    simulate,
    write_deck,
)
from simulator.reservoir import time_steps
from simulator.running.opm_flow import Flow, read_summary
from tests.models import WHOLE_STEPS, five_spot, layered


def reported(field, days):
    return select_steps(field, [0] * len(days), days)


def oil(run):
    return run["oil_volume"].sum()


@pytest.mark.parametrize("seed", range(4))
def test_any_report_steps_give_the_oil_of_short_ones(seed):
    random = np.random.default_rng(seed)
    days = random.dirichlet(np.ones(random.integers(1, 6))) * random.uniform(500, 3000)
    field = reported((five_spot, layered)[seed % 2](seed=seed), days)
    fine, run = oil(simulate(field, Numerics(max_step=days.sum() / 1000))), simulate(field)
    assert len(run.steps) == len(days) and oil(run) == approx(fine, rel=0.005)
    assert oil(simulate(field, WHOLE_STEPS)) != approx(fine, rel=0.005)


def test_steps_that_are_short_enough_are_left_alone():
    field = reported(five_spot(), [31, 28, 31, 30] * 23)
    assert simulate(field).effort["steps"] == simulate(field, WHOLE_STEPS).effort["steps"]


def test_a_large_model_is_not_refined_and_says_how_far_off_it_is(monkeypatch):
    monkeypatch.setattr(time_steps, "CHEAP", 100)
    field = five_spot()
    with pytest.warns(InputWarning, match="probably about .* % off; a max_step of"):
        run = simulate(field)
    true = 1 - oil(run) / oil(simulate(field, Numerics(max_step=1)))
    assert true / 2 < run.time_step_error < 2 * true


def test_a_run_goes_on_from_a_state_on_the_same_steps():
    field, tight = five_spot(), Numerics.tight()
    whole = simulate(field, tight)
    rest = Simulator(field, steps=range(3, 8), numerics=tight).run(state=whole.state(2))
    assert rest["oil_volume"] == approx(whole["oil_volume"][3:], rel=1e-7)


@pytest.mark.parametrize("days", [[365, 731], [100.5, 0.25, 900.125]])
def test_an_export_reads_back_with_its_report_steps_and_its_time_steps(days, tmp_path):
    run = simulate(reported(five_spot(), days))
    again = simulate(read_deck(write_deck(run, tmp_path)))
    assert again.field.schedule.days == approx(days, abs=1e-9)
    assert again["oil_volume"] == approx(run["oil_volume"], rel=1e-6)


@pytest.mark.slow
def test_flow_takes_steps_as_short_without_an_option(flow, tmp_path):
    field = reported(five_spot(), [730, 1096])
    run, fine = simulate(field), oil(simulate(field, Numerics(max_step=2)))
    deck = write_deck(run, tmp_path / "run")
    assert np.diff(read_summary(Flow().run(deck, tmp_path))["DAYS"]).max() < 21
    replay = flow_summary(deck)
    assert replay["DAYS"].tolist() == [730, 1826] and replay["FOPT"].iloc[-1] == approx(fine, rel=0.005)
    assert flow_summary(write_deck(field, tmp_path / "field"))["FOPT"].iloc[-1] < 0.99 * fine
