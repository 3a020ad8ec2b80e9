"""What wells achieve, and where a target begins to act, against the simulator's own summary."""

import math

import numpy as np
import pytest

import ocp
from formulations import multiple_shooting, switching_times
from simulator import Numerics
from tests.ocp.waterfloods import problem


def seen(m, what):
    point = ocp.evaluate(m)
    return point, getattr(m.greybox.plant, what)(point.inputs, point._point.outputs[0])


@pytest.mark.parametrize("formulation", [lambda m: m, multiple_shooting])
def test_the_achieved_rate_is_the_volume_of_a_period_over_its_days(formulation):
    controls = [
        ocp.Rate("INJ", (0, 100)),
        ocp.Rate("P1", (0, 5000)),
        ocp.Bhp("P2", (150, 195)),
        ocp.Valve("P3"),
    ]
    point, achieved = seen(formulation(problem(controls=controls)), "achieved")
    produced = np.diff(point.summary["WLPT:P1"].to_numpy()[1::2], prepend=0) / 240
    assert achieved[:, :3] == pytest.approx(np.c_[np.full(3, 50), produced, point.controls["P2:bhp"]])
    assert np.isnan(achieved[:, 3]).all()


def test_switched_controls_are_achieved_by_the_rows_of_their_timetable():
    m = switching_times(problem())
    m.switch_day["INJ:rate", 0] = 300
    point, achieved = seen(m, "achieved")
    assert achieved == pytest.approx(point.controls.to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("control", "inward"),
    [
        (ocp.Rate("P1", (0, 5000)), -1),
        (ocp.Rate("P1", (0, 5000), of="reservoir"), -1),
        (ocp.Bhp("P1", (150, 300), initial=300), -1),
    ],
)
def test_an_idle_target_has_no_gradient_until_it_passes_its_edge(control, inward):
    m = problem(controls=[control], numerics=Numerics(1e-4, 1e-5, time_step_tolerance=math.inf))
    idle, _, edge = seen(m, "idleness")[1]
    assert idle.all()
    for side, acts in ((-inward, False), (inward, True)):
        m.greybox.channels[0].variables[2].set_value(edge[2, 0] * (1 + side * 2e-3))
        nlp = ocp.nlp(m)
        assert (abs(nlp.gradient(nlp.start)[2]) > 1e-9) == acts
        assert seen(m, "idleness")[1].idle[2, 0] != acts
