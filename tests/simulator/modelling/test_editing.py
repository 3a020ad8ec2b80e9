from dataclasses import replace

import numpy as np
import pytest

import simulator as sim
from simulator.reservoir.schedule import Limit, WellStatus, Workover
from tests import models


def factors(field):
    return [connection.factor for well in field.wells for connection in well.connections]


def test_new_rock_equals_a_model_built_with_it():
    first, second = models.layered(seed=0), models.layered(seed=1)
    for permeability in (second.grid.permeability, second.grid.to_box(second.grid.permeability[:, 0])):
        edited = sim.with_rock(first, permeability, second.grid.porosity)
        np.testing.assert_allclose(edited.grid.transmissibility, second.grid.transmissibility)
        np.testing.assert_allclose(edited.grid.pore_volume, second.grid.pore_volume)
        np.testing.assert_allclose(factors(edited), factors(second))
    np.testing.assert_array_equal(first.grid.transmissibility, models.layered().grid.transmissibility)


def test_faces_close_and_reopen_with_permeability():
    field = models.five_spot(5)
    tight = field.grid.permeability[:, 0].copy()
    tight[6] = 0
    closed = sim.with_rock(field, tight)
    assert len(closed.grid.faces) == len(field.grid.faces) - 4
    reopened = sim.with_rock(closed, field.grid.permeability[:, 0])
    np.testing.assert_allclose(reopened.grid.transmissibility, field.grid.transmissibility)


def test_moving_a_well_equals_drilling_it_there():
    field = models.layered()
    plan = sim.Producer("P2", (3, 2), liquid_rate=50, bhp=150, intervals=[(1, 2), (3, 4)])
    moved, drilled = sim.move_well(field, "P2", (3, 2)), sim.add_wells(sim.remove_wells(field, "P2"), [plan])
    assert moved.wells == drilled.wells
    np.testing.assert_equal(vars(moved.schedule), vars(drilled.schedule))


def test_schedule_columns_follow_their_wells():
    field = models.layered()
    field.schedule.multiplier[:] = np.arange(16)
    field = replace(field, initial=replace(field.initial, closed_since=np.arange(16.0)))
    rest = sim.add_wells(sim.remove_wells(field, "I*"), [sim.Injector("NEW", (2, 2), rate=1, layers=(1, 1))])
    assert rest.well_names == ["P1", "P2", "NEW"] and rest.schedule.limits[0, :2, Limit.BHP].tolist() == [
        190,
        150,
    ]
    np.testing.assert_array_equal(rest.schedule.multiplier[0], [*range(8, 16), 1])
    np.testing.assert_array_equal(rest.initial.closed_since, [*range(8, 16), np.nan])


def test_split_wells_share_the_rate():
    field = models.layered()
    field.schedule.multiplier[0, :2] = 0
    split = sim.split_wells(field, ["I1", "P2"])
    assert split.well_names == ["I1_1", "I1_2", "I2", "P1", "P2_1", "P2_2"]
    assert [well.parent for well in split.wells] == ["I1", "I1", "", "", "P2", "P2"]
    assert factors(split) == factors(field)
    rates = np.where(
        split.schedule.status[:, :2] == WellStatus.OPEN, split.schedule.limits[:, :2, Limit.WATER], 0
    )
    np.testing.assert_allclose(rates.sum(axis=1), 60)
    assert rates[0, 0] == 0 and (split.schedule.limits[:, :2, Limit.BHP] == 260).all()


def test_split_names_stay_short_and_distinct():
    field = models.layered()
    field = replace(field, wells=tuple(replace(w, name=f"LONGNAM{n}") for n, w in enumerate(field.wells)))
    names = sim.split_wells(field).well_names
    assert len(set(names)) == 8 and max(map(len, names)) == 8


def test_report_steps():
    field = models.five_spot(3, steps=3)
    field.schedule.limits[:, 0, Limit.WATER], field.schedule.reopens[1] = [1, 2, 3], True
    field = replace(field, schedule=replace(field.schedule, history_steps=1))
    fine = sim.subdivide_steps(field, [2, 3, 1]).schedule
    assert fine.days.tolist() == [120, 120, 80, 80, 80, 240] and fine.history_steps == 2
    assert fine.limits[:, 0, Limit.WATER].tolist() == [1, 1, 2, 2, 2, 3]
    assert np.flatnonzero(fine.reopens[:, 0]).tolist() == [2]
    late = sim.select_steps(field, [2, 2], days=[5, 6]).schedule
    assert (late.days.tolist(), late.history_steps, late.limits[1, 0, Limit.WATER]) == ([5, 6], 0, 3)


def test_water_cut_limits_spare_history_injectors_and_stricter_limits():
    field = models.five_spot(3, steps=2)
    field = replace(field, schedule=replace(field.schedule, history_steps=1))
    schedule = sim.with_water_cut_limit(
        sim.with_water_cut_limit(field, 0.5, wells="P1"), 0.9, "interval"
    ).schedule
    assert schedule.max_water_cut.tolist() == [[1] * 5, [1, 0.5, 0.9, 0.9, 0.9]]
    assert schedule.workover[1, :3].tolist() == [Workover.NONE, Workover.WELL, Workover.INTERVAL]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda f: sim.with_rock(f, porosity=0), "porosity must be above 0"),
        (lambda f: sim.with_rock(f, np.ones(5)), "has shape"),
        (lambda f: sim.move_well(f, "P1", (4, 3)), "meets no active cell"),
        (lambda f: sim.move_well(f, "P1", (7, 1)), "from 1 to 6"),
        (lambda f: sim.move_well(f, "P*", (2, 2)), "one at a time"),
        (lambda f: sim.remove_wells(f, "P3"), "no well matches"),
        (lambda f: sim.select_steps(f, [6]), "from 0 to 5"),
        (lambda f: sim.select_steps(f, []), "at least one"),
        (lambda f: sim.subdivide_steps(f, 10**5), "may have"),
        (lambda f: sim.with_water_cut_limit(f, 95), "between 0 and 1"),
    ],
)
def test_bad_edits_are_named(edit, message):
    with pytest.raises(sim.InputError, match=message):
        edit(models.layered())
