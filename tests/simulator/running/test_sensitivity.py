"""The adjoint and the tangent against central differences, and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from simulator.errors import InputError
from simulator.interface import Input
from simulator.numerics import Numerics
from simulator.reservoir.field import State
from simulator.running.simulation import Simulator
from tests.models import five_spot, layered

# Each input with a range in which it is the limit that holds its well back.
CASES = {
    "injection rate": (Input("water", "I1"), 10, 50),
    "injection rate beyond the pressure limit": (Input("water", "I1"), 10, 900),
    "injection rate with crossflow": (Input("water", "I1"), 0.01, 0.1),
    "injected reservoir volume": (Input("reservoir", "I1"), 10, 50),
    "injector pressure": (Input("bhp", "I2"), 203, 215),
    "producer pressure": (Input("bhp", "P1"), 180, 190),
    "producer pressure that stalls": (Input("bhp", "P1"), 180, 240),
    "oil rate": (Input("oil", "P2"), 1, 8),
    "water rate": (Input("water", "P2"), 0.01, 0.05),
    "liquid rate": (Input("liquid", "P2"), 5, 20),
    "liquid rate with crossflow": (Input("liquid", "P2"), 0.01, 0.1),
    "produced reservoir volume": (Input("reservoir", "P2"), 5, 20),
    "producer valve": (Input("valve", "P1", 1), 0.01, 1),
    "injector valve": (Input("valve", "I1", 2), 0.01, 1),
    "step length": (Input("days"), 60, 150),
}


def random_seeds(run, rng, count=1):
    return rng.normal(size=(count, *run.responses.shape)) / (np.abs(run.responses).max(axis=0) + 1)


@pytest.mark.parametrize("case", CASES)
def test_derivatives_of_every_control_kind(case):
    (column, low, high), rng = CASES[case], np.random.default_rng(3)
    simulator = Simulator(layered(), [column], numerics=replace(Numerics.tight(), time_step_tolerance=np.inf))
    controls = rng.uniform(low, high, (6, 1))
    run, direction = simulator.run(controls), rng.normal(size=(6, 1)) * (high - low)
    seeds = random_seeds(run, rng)
    by_adjoint = np.sum(simulator.adjoint(run, seeds) * direction)
    by_tangent = np.sum(seeds * simulator.tangent(run, direction[None]))
    ahead, behind = (simulator.run(controls + h * direction).responses for h in (1e-6, -1e-6))
    assert abs(by_adjoint) > 1e-4
    assert by_adjoint == pytest.approx(np.sum(seeds * (ahead - behind)) / 2e-6, rel=1e-5)
    assert by_adjoint == pytest.approx(by_tangent, rel=1e-8)


@pytest.mark.parametrize("column", [Input("water", "INJ"), Input("liquid", "P1")])
def test_the_gradient_at_zero_rate_is_that_of_opening_the_well(column):
    simulator, rng = (
        Simulator(five_spot(), [column], numerics=replace(Numerics.tight(), time_step_tolerance=np.inf)),
        np.random.default_rng(0),
    )
    controls, direction = np.zeros((8, 1)), rng.random((8, 1))
    controls[:2] = 20
    run = simulator.run(controls)
    seeds = random_seeds(run, rng)
    if column.well == "INJ":  # without injection the producers come to rest, on a kink of their own
        seeds[:, 3:] = 0
    difference = np.sum(seeds * (simulator.run(controls + 1e-6 * direction).responses - run.responses)) / 1e-6
    assert np.sum(simulator.adjoint(run, seeds) * direction) == pytest.approx(difference, rel=1e-4)


def test_many_vectors_at_once_equal_each_alone():
    inputs, rng = [Input("water", "I1"), Input("bhp", "P1")], np.random.default_rng(0)
    simulator = Simulator(layered((10, 9, 6)), inputs, numerics=Numerics.tight())
    run = simulator.run(np.tile([30.0, 188.0], (6, 1)))
    seeds = random_seeds(run, rng, 19)
    for vector, last in zip(seeds, rng.integers(-1, 6, len(seeds)), strict=True):
        vector[last + 1 :] = 0
    together = simulator.adjoint(run, sparse.csr_array(seeds.reshape(19, -1)))
    for vector, gradient in zip(seeds, together, strict=True):
        assert gradient == pytest.approx(simulator.adjoint(run, vector[None])[0], rel=1e-7, abs=1e-10)
    jacobian = simulator.tangent(run, np.eye(12).reshape(12, 6, 2))
    assert np.einsum("vso,uso->vu", seeds, jacobian) == pytest.approx(
        together.reshape(19, 12), rel=1e-7, abs=1e-10
    )
    assert not jacobian[-1, :-1].any()


def test_default_tolerances_give_a_gradient_within_one_percent():
    gradients = []
    for numerics in (Numerics(), Numerics.tight()):
        simulator = Simulator(layered((12, 11, 6), steps=12), [Input("water", "I1")], numerics=numerics)
        run = simulator.run(np.full((12, 1), 30.0))
        seeds = np.zeros((1, *run.responses.shape))
        seeds[..., 20:24] = 1  # the oil volumes
        gradients.append(simulator.adjoint(run, seeds))
    assert np.linalg.norm(gradients[0] - gradients[1]) < 0.01 * np.linalg.norm(gradients[1])


def test_derivatives_from_state_to_state():
    field, rng = layered(), np.random.default_rng(0)
    start = Simulator(field, steps=range(2)).run().state()
    simulator = Simulator(field, steps=range(2, 5), numerics=Numerics.tight())
    cells, run = field.grid.cells, simulator.run(state=start)
    direction, weights = rng.normal(size=(2, 1, 2 * cells))

    def final(h):
        moved = State(
            start.pressure + h * direction[0, :cells], start.water_saturation + h * direction[0, cells:]
        )
        end = simulator.run(state=replace(moved, influx=start.influx)).state()
        return np.r_[end.pressure, end.water_saturation]

    _, by_tangent = simulator.tangent_with_state(run, np.zeros((1, 3, 0)), direction)
    _, by_adjoint = simulator.adjoint_with_state(run, np.zeros((1, *run.responses.shape)), weights)
    assert np.sum(weights * by_tangent) == pytest.approx(np.sum(by_adjoint * direction), rel=1e-8)
    assert np.sum(weights * by_tangent) == pytest.approx(
        weights[0] @ (final(1e-7) - final(-1e-7)) / 2e-7, rel=1e-5
    )


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-8, 1e-11])
def test_each_single_response_has_its_gradient_at_any_tolerance(tolerance):
    inputs = [Input("water", "I1"), Input("bhp", "P1"), Input("valve", "P1", 1), Input("valve", "P1", 2)]
    numerics = Numerics(tolerance=1e-4, gradient_tolerance=tolerance)
    simulator = Simulator(layered(), inputs, range(2, 6), numerics)
    run = simulator.run(np.tile([60, 190, 0.5, 0.5], (4, 1)))
    seeds = np.eye(run.responses.size).reshape(-1, *run.responses.shape)
    jacobian = simulator.tangent(run, np.eye(16).reshape(16, 4, 4)).reshape(16, -1).T
    for by_adjoint in (simulator.adjoint(run, seeds), [simulator.adjoint(run, each[None]) for each in seeds]):
        error = np.reshape(by_adjoint, jacobian.shape) - jacobian
        assert np.linalg.norm(error) < 100 * tolerance * np.linalg.norm(jacobian)


def test_a_trajectory_of_another_field_is_refused():
    field = five_spot()
    simulator = Simulator(field)
    for other in (Simulator(five_spot(n=5)), Simulator(five_spot(seed=1)), Simulator(field, steps=range(4))):
        run = other.run()
        with pytest.raises(InputError, match="not one of this simulator's"):
            simulator.adjoint(run, np.ones((1, *run.responses.shape)))
        with pytest.raises(InputError, match="not one of this simulator's"):
            simulator.tangent(run, np.ones((1, len(run.steps), 0)))


def test_a_trajectory_of_an_equal_field_is_as_good():
    first, second = (Simulator(five_spot(), [Input("water", "INJ")]) for _ in range(2))
    run = first.run(np.full((8, 1), 20.0))
    seeds = np.ones((1, *run.responses.shape))
    assert np.array_equal(second.adjoint(run, seeds), first.adjoint(run, seeds))
