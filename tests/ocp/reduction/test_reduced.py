import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import csr_array

import ocp
from ocp.plants import single_shooting
from ocp.plants.plant import Plant, Run
from ocp.problem.greybox import greybox
from ocp.reduction.probe import layout_of
from ocp.reduction.program import read_program
from ocp.reduction.reduced import ReducedNlp
from ocp.reduction.runner import Runner
from simulator.errors import InputError
from simulator.modelling.building import Fluids, Uniform, build_field, build_grid, cartesian
from simulator.modelling.well_plans import Injector, Producer
from simulator.reservoir.units import FIELD, METRIC
from tests.models import layered, permeability
from tests.ocp.waterfloods import INJECTION, Watched, ensemble, problem, small

EVERYTHING = [INJECTION, ocp.Bhp("P*", (180, 195))]


def reduced(m):
    nlp = ReducedNlp(read_program(m), Runner(m.greybox, ocp.Session(workers=1)), None, eager=True)
    nlp.calibrate()
    return nlp


def add_awkward_constraints(m):
    m.z = pyo.Var(initialize=2.0)
    first = next(iter(m.rate.values()))
    m.mixed = pyo.Constraint(expr=pyo.log(m.z + ocp.quantity(m, "FOPR", 3)) * first <= 300)
    m.controls_only = pyo.Constraint(expr=first**2 + m.z == 900)
    ocp.limit(m, "FVRR", min=0.9, max=1.2)
    ocp.limit(m, "FPR", min=150)
    ocp.limit(m, "FWCT", max=0.7)


def test_derivatives_for_every_kind_of_control_after_a_history():
    controls = [
        ocp.Rate(["I1", "P2"], (0, 80)),
        ocp.Bhp(["I2", "P1"], (185, 210)),
        ocp.Valve("P1", initial=0.5),
    ]
    m = problem(layered(), 2, controls, start=2)
    add_awkward_constraints(m)
    check = ocp.check_gradient(m)
    assert check.error < 1e-5 and 0 < check.error_in_solves < 1e-3
    assert check.table["in solves"].tolist() == pytest.approx(check.table["adjoint"].tolist(), rel=1e-2)


@pytest.mark.parametrize("risk", ["mean", "mean-deviation", "cvar", "worst-case"])
def test_derivatives_under_each_risk_measure(risk):
    m = problem(ensemble(weights=[1, 2, 3]), controls=EVERYTHING, risk=risk, constraint_risk=risk)
    add_awkward_constraints(m)
    assert ocp.check_gradient(m, directions=1).error < 1e-5


def test_a_wrong_adjoint_fails_the_check():
    class Wrong(Watched):
        def adjoint(self, run, seeds):
            return 1.01 * super().adjoint(run, seeds)

    check = ocp.check_gradient(problem(Wrong(small())), directions=1)
    assert not check.passed and "ABOVE" in str(check)


def test_the_jacobian_is_block_triangular_and_linear_rows_are_exact():
    m = problem(controls=[ocp.Rate("INJ", (10, 100))])
    ocp.limit(m, "FWPR", max=10)
    m.total = pyo.Constraint(expr=2 * m.rate["INJ", 0] + m.rate["INJ", 2] + 5 <= 200)
    nlp, x = reduced(m), np.array([0.2, 0.5, 0.9])
    s, constraints = nlp.structure, nlp.values(x).constraints
    assert ((s.sparsity[:6].toarray() != 0) == np.repeat(np.tri(3, dtype=bool), 2, axis=0)).all()
    assert list(s.linear) == [False] * 6 + [True]
    assert constraints[6] == pytest.approx((s.sparsity @ x)[6])
    assert constraints[6] - s.constraint_upper[6] == pytest.approx((2 * 28 + 91 + 5 - 200) / 200)


@pytest.mark.parametrize(("controls", "sweep"), [([INJECTION], ("tangent", 3)), (EVERYTHING, ("adjoint", 7))])
def test_the_cheaper_sweep_is_taken_and_both_agree(controls, sweep, monkeypatch):
    simulator = Watched(small())
    m = problem(simulator, controls=controls)
    ocp.limit(m, "FWPR", max=10)
    nlp = reduced(m)
    nlp.derivatives(nlp.structure.start)
    assert simulator.sweeps == [sweep]

    monkeypatch.setattr(single_shooting, "SWEEP_BYTES", 500)  # several batches
    plant, columns = nlp.plant, np.array([2, 0])
    run, seeds = plant.run(nlp.program.constant_inputs), nlp.algebra.seeds(nlp.program.start, np.zeros(0))
    by_tangent = plant._by_tangent(run.tape, seeds, columns, None)
    assert plant._by_adjoint(run.tape, seeds, columns, None) == pytest.approx(by_tangent, rel=1e-3, abs=1e-5)


def test_a_weighted_gradient_takes_one_vector():
    simulator = Watched(small())
    m = problem(simulator, controls=EVERYTHING)
    add_awkward_constraints(m)
    nlp = reduced(m)
    x, weights = nlp.structure.start, np.random.default_rng(0).normal(size=len(nlp.structure.linear))
    weighted = nlp.weighted_gradient(x, 0.5, weights)
    assert simulator.sweeps == [("adjoint", 1)]
    gradient, jacobian = nlp.derivatives(x)
    assert weighted == pytest.approx(0.5 * gradient + weights @ jacobian, rel=1e-3, abs=1e-4)


def test_the_scaled_problem_is_the_same_in_field_units():
    def scaled(u):
        length, pressure, volume = u.metres, u.bars, u.cubic_metres
        geometry = cartesian((5, 5, 1), (42 / length, 42 / length, 5 / length), top=2000 / length)
        grid = build_grid(geometry, permeability=permeability((5, 5, 1)), porosity=0.2, units=u)
        wells = [
            Injector("INJ", (1, 1), rate=50 / volume, bhp=400 / pressure, diameter=0.2 / length),
            Producer("P", (5, 5), bhp=190 / pressure, diameter=0.2 / length),
        ]
        fluids = Fluids(**{f"{of}_compressibility": 5e-5 * pressure for of in ("oil", "water", "rock")})
        field = build_field(grid, wells, days=[120] * 6, initial=Uniform(200 / pressure), fluids=fluids)
        controls = [ocp.Rate("INJ", (0, 100 / volume)), ocp.Bhp("P", (150 / pressure, 195 / pressure))]
        m = problem(field, controls=controls, prices=ocp.Prices(100 * volume, 20 * volume, 10 * volume))
        ocp.limit(m, "FWPR", max=10 / volume)
        m.balance = pyo.Constraint(expr=m.oil_rate["P", 5] >= m.water_rate["P", 5])
        nlp = reduced(m)
        x = nlp.structure.start
        return np.hstack([x, *nlp.values(x), nlp.derivatives(x).gradient, nlp.structure.constraint_upper])

    assert scaled(FIELD) == pytest.approx(scaled(METRIC), rel=1e-3, abs=1e-4)


class Parabola(Plant):
    """Inputs u and s; outputs s and the residual s - u**2."""

    output_count, residual_count, fingerprint = 2, 1, b"parabola"
    field = small()

    def run(self, inputs):
        return Run(np.array([inputs[1], inputs[1] - inputs[0] ** 2]), inputs)

    def pull_back(self, tape, seeds, columns):
        return csr_array(seeds @ np.array([[0, 1], [-2 * tape[0], 1]])[:, columns])

    def reach(self, seeds, columns):
        return csr_array(np.ones((seeds.shape[0], len(columns))))

    trajectory = on = None


def test_another_plant_with_states_and_equations_of_its_own():
    m = problem(periods=1)
    m.state, m.seen = pyo.Var(initialize=1.0), pyo.Var()
    box = greybox(m)
    box.attach(
        m, [Parabola()], other_inputs=[m.state], outputs=[m.seen], positions=np.array([0]), prices=None
    )
    m.npv.set_value(60 * m.rate["INJ", 0] - m.seen)
    result = ocp.solve(m)
    assert (m.rate["INJ", 0].value, m.state.value) == pytest.approx((30, 900), rel=1e-2)
    assert result.objective == pytest.approx(900, rel=1e-3)
    with pytest.raises(InputError, match="needs the adjoint"):
        ocp.solve(m, gradient="stosag")


def test_estimated_derivatives_agree_with_the_adjoint_under_risk():
    m = problem(ensemble(), risk="cvar", constraint_risk="mean-deviation")
    add_awkward_constraints(m)
    exact = reduced(m)
    estimator = ocp.FiniteDifferences(central=True).estimator(layout_of(m.greybox, exact.program))
    estimated = ReducedNlp(exact.program, exact.runner, estimator, eager=False)
    estimated.calibrate()
    ours, theirs = (nlp.derivatives(nlp.structure.start) for nlp in (exact, estimated))
    assert theirs.gradient == pytest.approx(ours.gradient, abs=5e-3)
    assert theirs.jacobian.toarray() == pytest.approx(ours.jacobian.toarray(), abs=2e-2)
