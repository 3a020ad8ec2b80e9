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
    direction = 1e-6 * controls * rng.normal(size=controls.shape)
    above, below = (np.vdot(seed, simulator.run(controls + side * direction).responses) for side in (1, -1))
    assert np.vdot(simulator.adjoint(run, seed[None])[0], direction) == pytest.approx(
        (above - below) / 2, rel=1e-5
    )
