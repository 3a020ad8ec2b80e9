"""The adjoint stays exact through everything that a deck can switch on."""

import numpy as np
import pytest

from simulator.interface import Input
from simulator.modelling.editing import select_steps
from simulator.numerics import Numerics
from simulator.reservoir.schedule import Limit
from simulator.running.simulation import Simulator
from tests.simulator.deck.decks import FEATURES, read


@pytest.mark.parametrize("feature", FEATURES)
def test_adjoint_matches_central_differences(tmp_path, feature):
    field = read(tmp_path, **FEATURES[feature])
    picked = range(0, field.schedule.steps, 4)
    field = select_steps(field, list(picked), days=[40] * len(picked))
    schedule, rng = field.schedule, np.random.default_rng(1)
    varied = np.isfinite(schedule.limits).all(axis=0) & np.isnan(schedule.observed).all(axis=(0, 2))[:, None]
    inputs = [Input(Limit(limit).name.lower(), field.well_names[well]) for well, limit in np.argwhere(varied)]
    inputs += [Input("valve", "P1"), Input("valve", "P2", 1)]
    controls = np.column_stack([schedule.limits[:, varied], np.full((schedule.steps, 2), 0.7)])
    simulator = Simulator(field, inputs, numerics=Numerics.tight())

    run = simulator.run(controls)
    seed = rng.normal(size=run.responses.shape) / (1 + np.abs(run.responses).max(axis=0))
    direction, differences = controls * rng.normal(size=controls.shape), []
    for step in (1e-6, 1e-8):  # the longer may cross a kink, and the shorter drown in round-off
        above, below = (simulator.run(controls + side * direction).responses for side in (step, -step))
        differences.append(np.vdot(seed, above - below) / (2 * step))
    assert pytest.approx(np.vdot(simulator.adjoint(run, seed[None])[0], direction), rel=1e-5) in differences
