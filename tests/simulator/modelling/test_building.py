import numpy as np
import pytest

import simulator as sim
from simulator.reservoir.compartments import sealed_compartments, warn_of_compartments
from simulator.reservoir.equilibrium import water_pressure
from simulator.reservoir.schedule import Limit, WellStatus
from tests import models

SHAPE = (4, 3, 2)


def grid(**changes):
    geometry = sim.cartesian(SHAPE, (20, 10, 5), top=1000)
    return sim.build_grid(geometry, **{"permeability": 100, "porosity": 0.2, **changes})


def field(*wells, on=None, **changes):
    wells = wells or [sim.Producer("P", (1, 1), bhp=100)]
    return sim.build_field(on or grid(), wells, **{"days": [10, 20], "initial": sim.Uniform(200), **changes})


@pytest.mark.parametrize(
    ("units", "darcy", "cube"), [(sim.METRIC, 0.00852702, 1), (sim.FIELD, 0.00112712, 5.614583)]
)
def test_textbook_values(units, darcy, cube):
    model = field(
        sim.Producer("P", (2, 2), bhp=100, diameter=0.5, skin=1), on=grid(units=units, net_to_gross=0.5)
    )
    along_x, along_y, along_z = 100 * 10 * 2.5 / 20, 100 * 20 * 2.5 / 10, 10 * 200 / 5
    expected = darcy * np.array([along_x, along_y, along_z])
    np.testing.assert_allclose(np.unique(model.grid.transmissibility.round(9)), np.sort(expected), rtol=1e-5)
    np.testing.assert_allclose(model.grid.pore_volume, 100 / cube, rtol=1e-6)
    peaceman = 2 * np.pi * darcy * 250 / (np.log(0.14 * np.hypot(20, 10) / 0.25) + 1)
    assert model.wells[0].connections[0].factor == pytest.approx(peaceman, rel=1e-5)
    assert model.oil_in_place() == pytest.approx(24 * 80 / cube)


def test_every_form_of_a_property_means_the_same():
    box = np.broadcast_to([10.0, 30.0], SHAPE)
    for form in ([10, 30], box, box.ravel(order="F")):
        np.testing.assert_array_equal(grid(permeability=form).permeability[:, 0], [10] * 12 + [30] * 12)
    mapped = grid(permeability=np.arange(12).reshape(4, 3))
    assert mapped.permeability[mapped.index[2, 1, 1], 0] == 7


def test_inactive_cells_may_hold_anything():
    porosity, permeability = np.full(SHAPE, 0.2), np.full(SHAPE, 50.0)
    porosity[1, 1, 1], permeability[0, 0, 0] = 0, np.nan
    built = grid(permeability=permeability, porosity=porosity, active=~np.isnan(permeability))
    assert built.cells == 22 and np.isnan(built.to_box(built.depth)[[0, 1], [0, 1], [0, 1]]).all()
    assert [c.cell for c in field(on=built).wells[0].connections] == [built.index[0, 0, 1]]


def test_targets_limits_and_late_starts():
    injector = sim.Injector("I", (1, 1), rate=[5, 0], bhp=300, intervals="layers")
    model = field(injector, sim.Producer("P", (4, 3), oil_rate=3, layers=(2, 2), start=1))
    schedule = model.schedule
    assert schedule.limits[:, 0, Limit.WATER].tolist() == [5, 0] and schedule.limits[0, 0, Limit.BHP] == 300
    assert schedule.target[0].tolist() == [Limit.WATER, Limit.OIL]
    assert schedule.status[:, 1].tolist() == [WellStatus.SHUT, WellStatus.OPEN]
    assert [[c.interval for c in well.connections] for well in model.wells] == [[1, 2], [1]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: grid(permeability=[100, np.nan]),
            r"permeability must be zero or more, not nan in cell \(1, 1, 2\)",
        ),
        (lambda: grid(porosity=20), "porosity must be between 0 and 1"),
        (lambda: grid(porosity="high"), "numeric"),
        (lambda: grid(permeability=np.ones((3, 4))), r"has shape \(3, 4\)"),
        (lambda: grid(active=False), "no active cell"),
        (lambda: sim.cartesian((4, 3), (1, 1, 1)), "three cell counts"),
        (lambda: sim.cartesian((10**5, 10**5, 1), (1, 1, 1)), "may have"),
        (lambda: sim.cartesian(SHAPE, (1, -1, 1)), "dy must be positive"),
        (lambda: field(sim.Producer("P", (0, 1), bhp=1)), "I of well P must be from 1 to 4"),
        (lambda: field(sim.Producer("P", (1, 1))), "needs a rate or a bhp"),
        (lambda: field(sim.Producer("P'", (1, 1), bhp=1)), "1 to 8 letters"),
        (lambda: field(sim.Injector("I", (1, 1), rate=-1)), "rate of I must be zero or more"),
        (lambda: field(sim.Injector("I", (1, 1), rate=[1, 2, 3])), "3 values for 2 report steps"),
        (lambda: field(sim.Injector("I", (1, 1), rate=1, intervals=[(1, 2), (2, 2)])), "first layer"),
        (lambda: field(sim.Injector("I", (1, 1), rate=1, skin=-9)), "no positive factor"),
        (lambda: field(*[sim.Injector("I", (1, 1), rate=1)] * 2), "two wells are named I"),
        (lambda: field(days=30), "length of each report step"),
        (lambda: field(initial=200), "Uniform"),
        (lambda: field(fluids=sim.Fluids(oil_viscosity=0)), "oil_viscosity must be positive"),
        (lambda: sim.SaturationTable.corey(connate_water=0.6, residual_oil=0.4), "less than 1"),
        (lambda: sim.SaturationTable.from_rows([[0.2, 0, 1], [0.2, 1, 0]]), "must rise.*row 2"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(sim.InputError, match=message):
        build()


def test_nothing_flows_in_equilibrium():
    model = models.layered((3, 3, 8), capillary_pressure=0.6)
    (upper, lower), pvt, state = model.grid.neighbours(2).T, model.pvt[0], model.initial
    assert state.water_saturation.min() > 0.2 and np.ptp(state.water_saturation) > 0.05
    for liquid, pressure in ((pvt.oil, state.pressure), (pvt.water, water_pressure(model))):
        density = liquid.surface_density * liquid.inverse_b(pressure)
        head = 9.80665e-5 * (density[upper] + density[lower]) / 2 * 2.0
        np.testing.assert_allclose(pressure[lower] - pressure[upper], head, rtol=1e-5)


def test_without_a_contact_water_is_connate_even_under_heavy_oil():
    table, fluids = sim.SaturationTable.corey(capillary_pressure=1), sim.Fluids(oil_density=1010)
    assert (
        field(initial=sim.Equilibrium(200), table=table, fluids=fluids).initial.water_saturation == 0.2
    ).all()


def test_slices_average_a_sharp_contact():
    model = field(initial=sim.Equilibrium(200, contact=1007, slices=10))
    np.testing.assert_allclose(np.unique(model.initial.water_saturation), [0.2, 0.4 * 0.2 + 0.6])


@pytest.mark.parametrize("seed", range(5))
def test_compartments_equal_a_labelling_of_the_image(seed):
    from scipy.ndimage import label

    active = np.random.default_rng(seed).random((40, 40, 3)) < 0.45
    active[0, 0] = True
    rock = sim.build_grid(sim.cartesian(active.shape, (9, 9, 9)), permeability=1, porosity=0.2, active=active)
    labels = label(active)[0]
    sizes = np.delete(np.bincount(labels.ravel()), [0, labels[0, 0, 0]])
    assert [len(part) for part in sealed_compartments(field(on=rock))] == sorted(sizes, reverse=True)


def test_a_sealed_block_is_reported():
    west = np.indices(SHAPE)[0] < 3
    assert sealed_compartments(field()) == []
    with pytest.warns(sim.InputWarning, match=r"6 cell.*25 % of the pore volume.*\(4, 1, 1\)"):
        warn_of_compartments(field(on=sim.with_barrier(grid(), west, ~west)))
