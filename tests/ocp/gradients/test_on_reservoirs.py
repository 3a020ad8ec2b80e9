import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import ocp
from ocp.driving.gradient_quality import GradientQuality
from ocp.reduction.probe import layout_of
from ocp.reduction.program import read_program
from ocp.solvers.catalog import SOLVERS
from simulator.errors import InputError
from simulator.running.opm_flow import FlowSimulator
from tests.models import five_spot
from tests.simulator.running.polymer import polymer_deck

PRICES = ocp.Prices(oil_price=126, water_production_cost=19, water_injection_cost=6, discount_rate=0.1)


def problem(reservoir=None, periods=4, controls=None):
    controls = controls or [ocp.Rate("INJ", bounds=(0, 100)), ocp.Bhp("P*", bounds=(170, 200))]
    m = ocp.model(reservoir or five_spot(), periods=periods, controls=controls)
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    return m


def gain(result):
    return result.objective - result.initial_objective


def test_stosag_with_sqp_wins_nine_tenths_of_the_adjoints_gain():
    adjoint = ocp.solve(problem(periods=8), ocp.Sqp())
    stosag = ocp.solve(problem(periods=8), ocp.Sqp(), ocp.StoSAG(), max_simulations=1500)
    assert gain(stosag) > 0.9 * gain(adjoint) > 0
    assert stosag.adjoints == 0


def test_steepest_ascent_keeps_its_stride_on_single_spsa_samples():
    adjoint = ocp.solve(problem(), ocp.Sqp(), max_simulations=30)
    spsa = ocp.solve(problem(), ocp.SteepestAscent(), ocp.SPSA(), max_simulations=150)
    assert gain(spsa) > 0.8 * gain(adjoint)


@pytest.mark.parametrize("name", [name for name, solver in SOLVERS.items() if solver.uses_derivatives])
def test_every_solver_takes_an_estimate(name):
    adjoint = ocp.solve(problem(periods=2), ocp.Sqp(), max_simulations=30)
    result = ocp.solve(problem(periods=2), name, ocp.StoSAG(perturbations=12), max_simulations=200)
    assert result.usable
    assert gain(result) > 0.5 * gain(adjoint)


@pytest.mark.parametrize("gradient", [ocp.FiniteDifferences(), ocp.StoSAG(), ocp.CmaEnOpt(localize=True)])
def test_a_limit_on_responses_holds(gradient):
    def solve(gradient):
        m = problem(periods=2)
        ocp.limit(m, "FWPR", max=12)
        return ocp.solve(m, ocp.Sqp(), gradient, max_simulations=400)

    result, adjoint = solve(gradient), solve(None)
    assert 11 < result.summary["FWPR"].max() < 12.002
    assert result.objective > 0.98 * adjoint.objective


@pytest.mark.slow
def test_the_answer_does_not_depend_on_the_workers():
    def solve(workers):
        with ocp.Session(80, workers=workers) as session:
            m = problem([five_spot(seed=seed) for seed in range(5)])
            return ocp.solve(m, ocp.Sqp(), ocp.StoSAG(perturbations=10, localize=True), session=session)

    alone, together = solve(1), solve(2)
    assert gain(alone) > 0
    assert (alone.objective, alone.simulations) == (together.objective, together.simulations)
    assert alone.controls.equals(together.controls)


def test_the_angle_to_the_adjoint_falls_with_the_ensemble_size():
    quality = ocp.gradient_quality(problem(periods=2), ocp.StoSAG(size=1e-3, smoothing="none"), (3, 7, 30), 8)
    assert np.all(np.diff(quality.table()["mean"]) < 0)
    assert quality.size_needed() == 30
    assert "takes 30 perturbations" in str(quality)
    with pytest.raises(InputError, match="random estimator"):
        ocp.gradient_quality(problem(), ocp.FiniteDifferences())


def test_only_like_controls_of_wells_in_one_role_are_of_one_kind():
    controls = [
        ocp.Bhp("INJ", (300, 400)),
        ocp.Bhp(["P1", "P2"], (170, 200)),
        ocp.Rate("P3", (0, 50), of="oil"),
    ]
    m = problem(periods=1, controls=controls)
    layout = layout_of(m.greybox, read_program(m))
    kind = {layout.field.well_names[well]: kind for well, kind in zip(layout.well, layout.kind, strict=True)}
    assert kind["P1"] == kind["P2"] and len(set(kind.values())) == 3


def test_a_lucky_small_size_is_not_the_size_needed():
    quality = GradientQuality(pd.DataFrame([[5, 5], [5, 20], [5, 9]], index=[10, 20, 40]))
    assert (quality.size_needed(), quality.size_needed(25), quality.size_needed(1)) == (40, 10, None)


@pytest.mark.slow
def test_flow_drives_a_polymer_flood(flow, tmp_path):
    m = problem(FlowSimulator(polymer_deck(tmp_path)), 2, [ocp.Rate("INJ", bounds=(1, 25), initial=5)])
    with pytest.raises(InputError, match="no adjoint"):
        ocp.solve(m, ocp.Sqp())
    with ocp.Session(8, workers=2) as session:
        result = ocp.solve(m, ocp.Sqp(), ocp.StoSAG(perturbations=2, localize=True), session=session)
    assert result.objective > 1.3 * result.initial_objective
    assert FlowSimulator(result.field).run()["oil_volume"].sum() == pytest.approx(
        result.summary["FOPT"].iloc[-1]
    )
