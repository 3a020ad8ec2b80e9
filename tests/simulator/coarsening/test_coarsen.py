from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import simulator as sim
from benchmarks.random_fields import draw_case
from simulator.coarsening.merging import Coarsening
from simulator.reservoir.field import FaceChanges, Thresholds
from tests.models import core, five_spot, layered


def drop(field):
    """Between the wells, while only oil flows."""
    bhp = sim.simulate(sim.select_steps(field, [0], [5.0]))["bhp"][0]
    return bhp[0] - bhp[1]


def line(multiplier):
    field, first = core(60, pore_volumes=1e-4), np.arange(60)[:, None] < 32
    return replace(field, grid=sim.with_barrier(field.grid, first, ~first, multiplier))


@pytest.mark.parametrize("multiplier", [1, 0.01])
def test_a_line_keeps_its_resistance_with_or_without_a_leaking_fault(multiplier):
    field = line(multiplier)
    coarse = sim.coarsen(field, box=(5, 1, 1))
    assert coarse.grid.cells == 12 + 2 + (multiplier < 1)  # the wells' cells, and the box that the fault cuts
    assert drop(coarse) == approx(drop(field), rel=1e-2)


def test_nothing_crosses_a_sealing_fault():
    merged = Coarsening.of(line(0), 3)
    left = np.isin(np.arange(merged.field.grid.cells), merged.into[:32])
    assert not left[merged.into[32:]].any()
    assert (left[merged.field.grid.faces[:, 0]] == left[merged.field.grid.faces[:, 1]]).all()


def test_boxes_of_one_cell_change_nothing():
    field = layered()
    same = sim.coarsen(field, box=(1, 1, 1))
    np.testing.assert_allclose(sim.simulate(same).responses, sim.simulate(field).responses, 1e-6, 1e-6)


def test_larger_boxes_smear_the_front_more():
    field = core(122, pore_volumes=1.0)
    oil = [sim.simulate(sim.coarsen(field, box=(n, 1, 1)))["oil_volume"].sum() for n in (1, 2, 5, 20)]
    assert oil == sorted(oil, reverse=True) and oil[1] == approx(oil[0], rel=5e-3)


@pytest.mark.parametrize("side", [2, 3, 7])
def test_a_heterogeneous_pattern_gives_about_the_same_oil(side):
    field = five_spot(n=21)
    coarse, fine = (
        sim.simulate(f)["oil_volume"].sum() for f in (sim.coarsen(field, box=(side, side, 1)), field)
    )
    assert coarse == approx(fine, rel=0.03)


def test_water_stays_below_its_contact():
    shape = (8, 8, 10)
    grid = sim.build_grid(sim.cartesian(shape, (20, 20, 2), top=2000), permeability=200, porosity=0.2)
    wells = [sim.Producer("P", (4, 4), oil_rate=1, bhp=100, intervals=[(1, 2)])]
    field = sim.build_field(grid, wells, days=[30], initial=sim.Equilibrium(200, depth=2000, contact=2014))
    coarse = sim.coarsen(field, box=(4, 4, 10))
    assert set(coarse.initial.water_saturation) == set(field.initial.water_saturation)
    assert sim.simulate(coarse)["water_rate"].max() < 1e-3


def test_layers_are_merged_with_their_like():
    permeability = np.broadcast_to([10.0, 10, 10, 10, 1000, 1000], (20, 20, 6))
    grid = sim.build_grid(sim.cartesian((20, 20, 6), (10, 10, 2)), permeability=permeability, porosity=0.2)
    wells = [sim.Injector("I", (1, 1), rate=10), sim.Producer("P", (20, 20), bhp=190)]
    coarse = sim.coarsen(sim.build_field(grid, wells, days=[30], initial=sim.Uniform(200)), 100)
    assert coarse.grid.cells < 150 and set(coarse.grid.permeability[:, 0]) == {10, 1000}


@pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")
@pytest.mark.parametrize("number", range(12))
def test_random_fields_keep_their_fluids_and_wells_and_can_be_simulated(number):
    case = draw_case(3, number)
    field, coarse = case.field, sim.coarsen(case.field, 12)
    assert coarse.grid.pore_volume.sum() == approx(field.grid.pore_volume.sum())
    assert coarse.oil_in_place() == approx(field.oil_in_place(), rel=1e-3)
    assert [a.shares.sum() for a in coarse.aquifers] == approx([1] * len(field.aquifers))
    for old, new in zip(field.wells, coarse.wells, strict=True):
        for interval in {c.interval for c in old.connections}:
            before, after = (
                sum(c.factor for c in w.connections if c.interval == interval) for w in (old, new)
            )
            assert after == approx(before)
    controls = np.tile((case.low + case.high) / 2, (field.schedule.steps, 1))
    assert np.isfinite(sim.Simulator(coarse, case.inputs).run(controls).responses).all()


def test_a_coarse_field_can_be_written_as_a_deck(tmp_path):
    coarse = sim.coarsen(layered((9, 8, 4)), box=(3, 3, 2))
    again = sim.read_deck(sim.write_deck(coarse, tmp_path))
    np.testing.assert_allclose(
        sim.simulate(again)["oil_volume"], sim.simulate(coarse)["oil_volume"], 1e-3, 1e-3
    )


def test_thresholds_and_changing_faces_carry_over():
    field = core(12)
    field = replace(
        field,
        thresholds=Thresholds((np.arange(12) >= 3).astype(int), np.array([[0.0, 2], [2, 0]])),
        face_changes=FaceChanges(np.array([[7, 6]]), np.array([[1.0], [0.0]])),
    )
    coarse = sim.coarsen(field, box=(12, 1, 1))
    assert coarse.thresholds.region.tolist() == [0, 0, 1, 1, 1]  # a well, 1-2, 3-6, 7-10, a well
    assert coarse.face_changes.cells.tolist() == [[2, 3]]
    assert coarse.face_changes.multiplier.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    "options", [{"cells": 0}, {"box": (2, 2)}, {"box": (2, 0, 1)}, {"cells": 9, "box": (2, 2, 1)}]
)
def test_senseless_sizes_are_refused(options):
    with pytest.raises(sim.InputError, match=r"cells|box"):
        sim.coarsen(five_spot(), **options)


@pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")
def test_a_field_with_gas_keeps_the_mass_of_all_three(public_data):
    field = sim.read_deck(next((public_data / "black_oil" / "opm_model1").glob("*.DATA")))
    coarse = sim.coarsen(field, box=(3, 3, 3))
    assert coarse.grid.cells < field.grid.cells / 2
    assert coarse.in_place(coarse.initial).sum(axis=1) == approx(
        field.in_place(field.initial).sum(axis=1), rel=2e-3
    )
    assert np.isfinite(sim.simulate(sim.select_steps(coarse, range(3))).responses).all()
