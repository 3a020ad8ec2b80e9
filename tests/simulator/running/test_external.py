"""A user's own simulator, written on the public base."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import simulator as sim
from simulator.interface import FIELD_OUTPUTS, WELL_OUTPUTS
from tests.models import five_spot


class Wrapped(sim.ExternalSimulator):
    identity = "the built-in simulator"

    def simulate(self, field):
        run = sim.simulate(field)
        return {name: run[name] for name in WELL_OUTPUTS | FIELD_OUTPUTS}


class WithoutBhp(Wrapped):
    def simulate(self, field):
        return {name: values for name, values in super().simulate(field).items() if name != "bhp"}


def test_a_wrapper_of_the_simulator_gives_its_trajectory():
    field, inputs = five_spot(), [sim.Input("water", "INJ"), sim.Input("bhp", "P1")]
    controls = np.linspace([30, 195], [70, 180], 8)
    wrapped = Wrapped(field).with_inputs(inputs)
    run, expected = wrapped.run(controls), sim.Simulator(field, inputs).run(controls)
    assert_allclose(run.responses, expected.responses)
    assert_allclose(run.summary["FOPT"], expected.summary["FOPT"])
    assert repr(run) == repr(expected)
    assert repr(wrapped) == "<Wrapped of 'Waterflood', report steps range(0, 8), inputs: 2>"


def test_a_missing_response_is_named():
    with pytest.raises(sim.InputError, match=r"WithoutBhp.simulate must return bhp with the shape \(8, 5\)"):
        WithoutBhp(five_spot()).run()
