import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special

from simulator.deck.aquifers import INFINITE_AQUIFER
from simulator.errors import InputError, InputWarning
from tests.simulator.deck.decks import FEATURES, FLUIDS, SWOF, lists, read


def test_defaults_in_a_table_are_interpolated_and_an_empty_table_repeats(tmp_path):
    field = read(tmp_path, **FEATURES["regions"])
    for pvt in field.pvt:
        assert_allclose(pvt.oil.inverse_b(200), 1 / 1.105)
        assert_allclose(pvt.oil.inverse_b_mu(200), 1 / (1.105 * 3.0))
    assert [pvt.oil.surface_density for pvt in field.pvt] == [850, 800]
    assert [pvt.rock_compressibility for pvt in field.pvt] == [4e-5, 9e-5]


def test_swfn_and_sof2_keep_both_their_rows(tmp_path):
    table = read(tmp_path, **FEATURES["regions"]).tables[0]
    assert_allclose(table.water_saturation, [0.2, 0.5, 0.55, 0.8, 1])
    assert_allclose(table.water_permeability, [0, 0.15, 0.205, 0.48, 0.7])
    assert_allclose(table.oil_permeability, [0.9, 0.3, 0.2, 0, 0])
    assert_allclose(table.capillary_pressure[1], 0.25)


def test_api_gravity_gives_densities(tmp_path):
    (pvt,) = read(tmp_path, fluids=FLUIDS.replace("DENSITY\n850 1020 1", "GRAVITY\n10 1.02")).pvt
    assert_allclose([pvt.oil.surface_density, pvt.water.surface_density], [999.014, 1.02 * 999.014])


def test_surplus_tables_are_pointed_out(tmp_path):
    with pytest.warns(InputWarning, match="SWOF: only 1 regions are declared"):
        assert len(read(tmp_path, tables=SWOF + SWOF.removeprefix("SWOF")).tables) == 1


def test_fetkovich_constants(tmp_path):
    (aquifer,) = read(tmp_path, **FEATURES["Fetkovich aquifer"]).aquifers
    assert_allclose([aquifer.pressure, aquifer.capacity, aquifer.time_constant], [210, 500, 100])


def test_carter_tracy_constants_follow_the_textbook_in_field_units(tmp_path):
    (aquifer,) = read(tmp_path, **FEATURES["field units"]).aquifers
    storage = 0.2 * 7e-6 * 1000**2
    assert_allclose(aquifer.capacity, 1.1191 * storage * 50 / 3, rtol=1e-3)
    assert_allclose(aquifer.time_constant, 0.6 * storage / (0.006328 * 20), rtol=1e-3)


def test_a_defaulted_aquifer_pressure_is_that_of_the_water_leg(tmp_path):
    aquifers = lists(AQUFETP="1 2030 1* 5e6 1e-4 5", AQUANCON="1 1 6 1 5 4 4 K+")
    field = read(tmp_path, aquifers=aquifers, solution="EQUIL\n2030 200 2005 0 4* 0 /\n")
    assert_allclose(field.aquifers[0].pressure, 200, atol=1e-3)


def test_an_aquifer_that_is_only_connected_is_refused(tmp_path):
    with pytest.raises(InputError, match="aquifer 2 has no AQUFETP or AQUCT"):
        read(tmp_path, aquifers=lists(AQUANCON="2 1 6 1 5 4 4 K+"))


def test_the_default_influence_table_is_the_infinite_radial_solution():
    def integrand(x, time):  # of van Everdingen and Hurst's integral, in x = ln u
        u = math.exp(x)
        return -math.expm1(-u * u * time) / (u * u * (special.j1(u) ** 2 + special.y1(u) ** 2))

    exact = [
        4 / np.pi**2 * integrate.quad(integrand, -15, 15, (t,), limit=200)[0] for t in INFINITE_AQUIFER[:, 0]
    ]
    assert_allclose(INFINITE_AQUIFER[:, 1], exact, atol=5e-3)
