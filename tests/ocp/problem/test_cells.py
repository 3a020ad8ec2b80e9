"""Limits on cells and regions: the values against a run's states, and the derivatives against differences."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import formulations
import ocp
import simulator as sim
import waterflood
from ocp.plants.single_shooting import SingleShooting
from simulator import InputError
from tests.models import five_spot, layered

FIELD = layered()
PRICES = ocp.Prices(300, 20, 10, 0.1, "within")
CONTROLS = [ocp.Rate("I1", (0, 120)), ocp.Bhp("P*", (140, 199))]


def problem(field=FIELD, controls=CONTROLS, periods=2, **options):
    m = ocp.model(field, periods, controls, **options)
    m.npv = pyo.Objective(expr=ocp.npv(m, PRICES), sense=pyo.maximize)
    return m


def test_a_cell_a_box_and_a_region_read_as_the_state_has_them():
    i, j, k = FIELD.grid.ijk.T + 1
    m = problem(replace(FIELD, region=np.where(i > 3, 2, 1)), start=1)
    names = ["BPR:2,3,1", "bswat: 2, 1, 4", "RSWAT:1-2,*,2-3", "RPR:2", "RPR"]
    expressions = [ocp.quantity(m, name, 3) for name in names]
    point = ocp.evaluate(m)
    state, pores = point.simulate().state(3), FIELD.grid.pore_volume
    pressure, water = state.pressure, state.water_saturation
    expected = [
        pressure[(i == 2) & (j == 3) & (k == 1)][0],
        water[(i == 2) & (j == 1) & (k == 4)][0],
        np.average(water, weights=pores * (i <= 2) * np.isin(k, (2, 3))),
        np.average(pressure, weights=pores * (1 - water) * (i > 3)),
        point.summary["FPR"][3],
    ]
    assert [point.value(each) for each in expressions] == approx(expected, rel=2e-5)


@pytest.mark.parametrize("rows", ["few, by the adjoint", "many, by the tangent"])
def test_the_derivatives_are_those_of_differences(rows, monkeypatch):
    m = problem(start=1, periods=5 if "few" in rows else 2, numerics=sim.Numerics.tight())
    window = {"since": m.date[2], "until": m.date[3]} if "few" in rows else {}
    ocp.limit(m, "BPR", min=100, max=300, **window)
    ocp.limit(m, "RPR:1-4,*,*", max=300, **window)
    ocp.limit(m, "BSWAT:2-3,1-3,*", max=0.9, **window)
    ocp.limit(m, "FWPT", max=1e5)
    monkeypatch.delattr(SingleShooting, "_by_tangent" if "few" in rows else "_by_adjoint")
    nlp = ocp.nlp(m)
    x, direction = nlp.start, np.random.default_rng(0).normal(size=len(nlp.start))
    ahead, behind = (nlp.constraints(x + h * direction) for h in (1e-6, -1e-6))
    slopes = nlp.jacobian(x) @ direction
    assert slopes == approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-7) and np.abs(slopes).min() > 1e-6


def test_every_cell_stays_between_bubble_point_and_fracture_pressure():
    def extremes(point):
        run = point.simulate()
        pressures = [run.state(k).pressure for k in run.steps]
        return np.min(pressures), np.max(pressures)

    m = problem()
    low, high = extremes(ocp.solve(m, "sqp", max_simulations=15, load=False))
    assert low < 180 and high > 230
    fracture = ocp.limit(m, "BPR", max=230)
    ocp.limit(m, "BPR", min=180)
    result = ocp.solve(m, "sqp", max_simulations=40)
    assert extremes(result) == approx((180, 230), rel=1e-3) and result.shadow_price(fracture) > 0


def test_a_pressure_that_peaks_inside_a_long_step_is_pointed_out():
    m = problem(five_spot(5, steps=1), [ocp.Rate("INJ", (49, 50))], 1)
    peak = ocp.quantity(m, "BPR:3,3,1")
    ocp.limit(m, "BPR", max=1.001 * ocp.evaluate(m).value(peak))
    with pytest.warns(UserWarning, match="BPR_max.* is passed by .* inside its step"):
        ocp.solve(m, max_simulations=2)


def test_each_realization_reads_its_own_cells_beside_its_own_oil():
    fields = [five_spot(5), sim.with_rock(five_spot(5, seed=1), porosity=0.25)]
    m = problem(fields, [ocp.Rate("INJ", (0, 100))])
    recovery, mask = ocp.recovery(m), np.zeros((5, 5, 1), bool)
    mask[1, 2] = True
    limit = ocp.limit(m, "BPR", max=300, cells=mask)
    for point in (ocp.evaluate(m), ocp.evaluate(m.clone(), controls=ocp.evaluate(m).controls)):
        runs = [sim.simulate(point.trajectory(r).field) for r in range(2)]
        assert point.distribution(limit[7].body).tolist() == approx(
            [r.state().pressure[11] for r in runs], 1e-4
        )
        oil = [run["oil_volume"].sum() / run.field.oil_in_place() for run in runs]
        assert point.distribution(recovery).tolist() == approx(oil, rel=1e-3)


def test_a_deck_gives_its_regions(tmp_path):
    deck = sim.write_deck(five_spot(5), tmp_path)
    deck.write_text(deck.read_text().replace("\nSOLUTION\n", "\nREGIONS\nFIPNUM\n 10*1 15*2 /\nSOLUTION\n"))
    m = problem(sim.read_deck(deck), [])
    assert ocp.quantity(m, "RPR:2") is ocp.quantity(m, "RPR:*,3-5,*")


@pytest.mark.slow
def test_flow_checks_the_cells(tmp_path, flow, monkeypatch):
    monkeypatch.chdir(tmp_path)
    limits = [{"quantity": "BPR:*,*,1-2", "max": 230}, {"quantity": "RSWAT:4-6,*,*", "max": 0.45}]
    path = waterflood.init_study(sim.write_deck(FIELD, "."))
    study = waterflood.load_study(path, constraint=limits, solver={"name": "sqp"})
    findings = waterflood.optimize(study, "out", verify=True, max_simulations=25)
    pairs = findings.entries["verification"]
    assert findings.usable and "Pressure of cells (*,*,1-2)" in (tmp_path / "out/report.html").read_text(
        "utf-8"
    )
    for name, most in (("max BPR:*,*,1-2", 230), ("max RSWAT:4-6,*,*", 0.45)):
        assert pairs[name]["flow"] == approx(most, rel=0.01) and pairs[name]["flow"] != pairs[name]["product"]


def limited(m):
    ocp.limit(m, "BPR", max=300)
    return m


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ocp.limit(problem(), "BPR:9,1,1", max=1), "I runs from 1 to 6"),
        (lambda: ocp.limit(problem(), "BPR:4,3,1", max=1), "no active cell"),
        (lambda: ocp.limit(problem(), "BPR:2", max=1), "BPR:region 2"),
        (lambda: ocp.limit(problem(), "RPR:2", max=1), "no region 2, only 1"),
        (lambda: ocp.limit(problem(), "BPR", max=1, cells=[1, 2]), "array of booleans"),
        (lambda: ocp.limit(problem(), "FPR", max=1, cells=True), "goes with BPR"),
        (lambda: ocp.quantity(problem(), "BPR:*,1,1"), "stands for 6 cells"),
        (lambda: formulations.multiple_shooting(limited(problem())), "stay with single shooting"),
        (lambda: limited(formulations.switching_times(problem())), "limit WBHP or FPR instead"),
        (lambda: ocp.evaluate(m := problem()).value(ocp.quantity(m, "RPR")), "evaluate again"),
    ],
)
def test_an_error_names_the_way_out(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
