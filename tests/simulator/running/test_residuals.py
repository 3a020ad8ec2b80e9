"""The unsolved equations are the simulator's own, and their Jacobian is exact away from a solution too."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.interface import Input
from simulator.modelling.editing import select_steps
from simulator.numerics import Numerics
from simulator.reservoir.schedule import Limit
from simulator.running.residuals import Equations
from simulator.running.simulation import Simulator
from tests.models import layered
from tests.simulator.deck.decks import FEATURES, read

CASES = [
    "plain",
    "liquid rate",
    "reservoir rates",
    "injector at its pressure limit",
    "stopped and shut wells",
    "Fetkovich aquifer",
    "Carter-Tracy aquifer",
]


@pytest.fixture(params=[*CASES, "crossflow"])
def solved(request, tmp_path):
    """Equations that begin after the first report step, with controls and the states that they lead to."""
    if request.param == "crossflow":
        field = layered(steps=4)
        inputs, controls = [Input("water", "I1"), Input("liquid", "P2")], np.full((3, 2), [0.05, 0.02])
    else:
        field = read(tmp_path, **FEATURES[request.param])
        field = select_steps(
            field, np.linspace(0, field.schedule.steps - 1, 4).astype(int), days=[10, 60, 30, 30]
        )
        varied = np.isfinite(field.schedule.limits).all(axis=0)
        inputs = [Input(Limit(k).name.lower(), field.well_names[w]) for w, k in np.argwhere(varied)]
        inputs += [Input("valve", "P1"), Input("valve", "P2", 1)]
        controls = np.column_stack([field.schedule.limits[1:, varied], np.full((3, 2), 0.7)])
    arguments = field, inputs, range(1, 4), replace(Numerics.tight(), time_step_tolerance=np.inf)
    first = Simulator(field, steps=range(1)).run().state()
    run, equations = Simulator(*arguments).run(controls, first), Equations(*arguments)
    return equations, controls, np.vstack([field.state_vector(first), equations.states_of(run)]), run


def test_a_simulation_solves_them(solved):
    equations, controls, states, run = solved
    unsolved = equations.at(controls, states)
    assert np.abs(unsolved.residuals).max() < 1e-8
    np.testing.assert_allclose(unsolved.responses, run.responses, rtol=1e-7, atol=1e-7)


def test_jacobian_matches_differences_and_keeps_to_its_pattern(solved):
    equations, controls, states, _ = solved
    random = np.random.default_rng(0)
    states = states * (1 + 1e-3 * random.normal(size=states.shape))
    point = np.concatenate([controls, states], axis=None)

    def values(x):
        unsolved = equations.at(
            x[: controls.size].reshape(controls.shape), x[controls.size :].reshape(states.shape)
        )
        return np.concatenate(unsolved[:2], axis=None)

    jacobian = equations.jacobian(equations.at(controls, states))
    direction, matches = point * random.normal(size=len(point)), []
    # The longer step may cross a kink, and the shorter drown in round-off.
    for step in (1e-6 * direction, 1e-7 * direction):
        error = jacobian @ step - (values(point + step) - values(point - step)) / 2
        matches.append(np.abs(error) <= 1e-5 * (abs(jacobian) @ np.abs(step)) + 1e-11)
    assert np.any(matches, axis=0).all()
    assert abs(jacobian - jacobian * equations.pattern).sum() == 0
    assert equations.pattern.nnz < 0.05 * np.prod(jacobian.shape)
