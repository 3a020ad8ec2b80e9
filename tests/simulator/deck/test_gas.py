"""Reading and exporting decks with gas, threshold pressures and multipliers in SCHEDULE."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator import InputError, InputWarning, read_deck, read_wells, select_steps, write_deck
from simulator.reservoir.curves import curve_values
from simulator.reservoir.schedule import Limit
from tests.simulator.deck import decks
from tests.simulator.deck.decks import SWOF, assert_same_gas, assert_same_model, lists
from tests.simulator.deck.gas_decks import (
    FEATURES,
    GAS_CAP,
    LIVE,
    PARTS,
    PVDG,
    PVTG,
    PVTO,
    SGOF,
    WATER_AND_ROCK,
    WET,
    by_layer,
    gas_text,
)


def read(folder, **parts):
    return decks.read(folder, gas_text(**parts))


def test_a_missing_branch_takes_the_relative_changes_of_the_next(tmp_path):
    pvt = read(tmp_path).gas.pvt[0]
    factors = 1 / pvt.oil_inverse_b([210, 310, 410, 110, 380], [90, 90, 90, 5, 35])
    assert_allclose(factors, [1.28, 1.28 * 1.37 / 1.39, 1.28 * 1.355 / 1.39, 1.05 * 1.118 / 1.13, 1.1])
    wet = read(tmp_path, **FEATURES["vaporized oil"]).gas.pvt[0]
    # 50 bar takes the steps of 150 bar, the first of which leads past dry gas.
    assert_allclose(wet.gas_inverse_b([150, 50], [3e-5, 0]), [1 / 0.00715, (1 + 2 / 3 * 5 / 715) / 0.023])


@pytest.mark.parametrize("form", ["liquid saturations", "second family"])
def test_the_forms_of_saturation_tables_give_the_same_curves(tmp_path, form):
    first, second = (read(tmp_path, **FEATURES[name]) for name in ("gas cap", form))
    for curve in range(3):
        at = first.table_region, None, curve, np.linspace(0, 0.8, first.grid.cells)
        assert_allclose(curve_values(second.gas.tables, *at), curve_values(first.gas.tables, *at), atol=1e-12)


def test_the_gas_curves_pass_through_their_end_points(tmp_path):
    field = read(tmp_path, **FEATURES["three end points"])

    def at(curve, saturation):  # in the second layer: SWL 0.2, SGCR 0.08, SOGCR 0.15, SGU 0.8
        values = np.full(field.grid.cells, saturation)
        return curve_values(field.gas.tables, field.table_region, field.gas.scaling, curve, values)[30]

    assert_allclose([at(0, 0.08), at(0, 0.65), at(0, 0.8)], [0, 0.5, 0.9], atol=1e-12)
    assert_allclose([at(1, 0), at(1, 0.08), at(1, 0.65), at(2, 0.8)], [1, 0.6, 0, -0.5], atol=1e-12)
    assert min(at(0, 0.081), at(1, 0.649)) > 0


def test_regions_repeat_empty_tables_and_follow_the_rock(tmp_path):
    fluids = (
        "DENSITY\n850 1020 0.9 /\n800 1020 1.1 /\nPVTW\n200 1.01 4e-5 0.6 0 /\n/\nROCKOPTS\n2* SATNUM /\n"
    )
    field = read(
        tmp_path,
        sizes="TABDIMS\n2 2 /\n",
        fluids=fluids + "ROCK\n200 4e-5 /\n200 9e-5 /\n" + PVTO + "/\n" + PVDG + "/\n",
        tables=f"{SWOF}/\n{SGOF}/\n",
        regions=by_layer(SATNUM=(1, 2, 1, 2), PVTNUM=(1, 1, 2, 2)),
    )
    assert [field.gas.pvt[n].gas_density for n in field.pvt_region[::30]] == [0.9, 0.9, 1.1, 1.1]
    assert_same_model(field, read_deck(write_deck(field, tmp_path / "out")))


def test_gravities_are_relative_to_water_and_air(tmp_path):
    pvt = read(tmp_path, **fluids("DENSITY\n850 1020 0.9", "GRAVITY\n10 1.02 0.5")).gas.pvt[0]
    assert_allclose([pvt.oil_density, pvt.gas_density], [999.014, 0.61])


def test_the_forms_of_a_stated_state_agree(tmp_path):
    state = {"PRESSURE": [200] * 4, "SWAT": [0.25] * 4}
    first = read(tmp_path, solution=by_layer(**state, SGAS=(0.3, 0, 0, 0), RS=(1, 65, 35, 500)))
    second = read(tmp_path, solution=by_layer(**state, SOIL=(0.45, *[0.75] * 3), PBUB=(9, 150, 80, 300)))
    assert_same_gas(first, second)
    assert_allclose(first.initial.dissolved_gas[::30], [65 + 25 * 5 / 6, 65, 35, 65 + 25 * 5 / 6])


def test_gas_controls_and_limits(tmp_path):
    later = lists(WELTARG="INJ GRAT 700; P1 GRAT 900", WECON="P2 1* 5 1* 300 0.1 CON") + "DRSDT\n0.5 FREE /\n"
    controls = lists(WCONINJH="INJ GAS OPEN 500", WCONHIST="P1 OPEN GRAT 3 1 400")
    controls += lists(WCONPROD="P2 OPEN GRAT 2* 800")
    s = read(tmp_path, controls=controls, schedule=f"TSTEP\n1 /\n{later}TSTEP\n1 /\n").schedule
    assert (s.target == Limit.GAS).all()
    assert_array_equal(s.limits[..., Limit.GAS], [[500, 400, 800], [700, 900, 800]])
    assert_array_equal(s.observed_gas, [[500, 400, 0], [700, 900, 0]])
    assert_array_equal(s.injects_gas, [[True, False, False]] * 2)
    assert (s.min_gas_rate[1, 2], s.max_gas_oil_ratio[1, 2], s.max_water_gas_ratio[1, 2]) == (5, 300, 0.1)
    assert (list(s.dissolving), list(s.dissolving_free)) == ([np.inf, 0.5], [False, True])
    # Read for its wells alone, a deck has no gas, and any injector's rate stands in the place of water's.
    assert read_wells(tmp_path / "CASE.DATA").schedule.limits[0, 0, Limit.WATER] == 500


def test_a_defaulted_threshold_is_the_largest_drop_of_a_mobile_phase(tmp_path):
    parts = FEATURES["threshold"] | {"runspec": "EQLDIMS\n2 /\nEQLOPTS\nTHPRES /\n"}
    parts["solution"] = "EQUIL\n2002 200 2100 0 4* 0 /\n2002 197 2100 0 4* 0 /\n" + lists(THPRES="1 2")
    assert_allclose(decks.read(tmp_path, **parts).thresholds.pressure, [[0, 3], [3, 0]], rtol=2e-4)
    with pytest.warns(InputWarning, match="no effect without the option THPRES"):
        assert decks.read(tmp_path, **parts | {"runspec": "EQLDIMS\n2 /\n"}).thresholds is None


def test_multipliers_in_the_schedule_build_on_each_other(tmp_path):
    field = read(tmp_path, **FEATURES["multipliers"])
    changes, rows = field.face_changes, field.schedule.face_change[::30]

    def between(first, second):
        pair = sorted(field.grid.index[cell] for cell in (first, second))
        return changes.multiplier[rows][:, (np.sort(changes.cells) == pair).all(axis=1)].ravel()

    assert_allclose(between((2, 0, 0), (3, 0, 0)), [1, 0.1, 0.02])
    assert_allclose(between((2, 0, 3), (3, 0, 3)), [1, 0.1, 0.06])
    assert_allclose(between((0, 1, 0), (0, 2, 0)), [1, 0.2, 0.1])
    assert not len(between((0, 0, 0), (0, 1, 0)))
    backwards = read_deck(write_deck(select_steps(field, [60, 30, 0]), tmp_path / "out"))
    assert_allclose(backwards.face_changes.multiplier[1:], changes.multiplier[::-1])


@pytest.mark.parametrize("feature", FEATURES)
def test_an_export_reads_back(tmp_path, feature):
    field = read(tmp_path, **FEATURES[feature])
    own, plain = (
        write_deck(f, tmp_path / str(n)) for n, f in enumerate([field, replace(field, source=None)])
    )
    assert "\nCOPY\n  'PERMX'" in own.read_text() or "PCG" in gas_text(**FEATURES[feature])
    assert_same_model(field, read_deck(own))
    assert_same_model(field, read_deck(plain))


def fluids(old, new, gas=PVDG):
    return {"fluids": (WATER_AND_ROCK + PVTO + gas).replace(old, new)}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (fluids(" 65  150", " 65  70"), r"line \d+: PVTO: the bubble point must rise with Rs; see Rs 65"),
        (fluids("1.21 1.5 /", "1.21 1.5"), "PVTO: 8 values .* slash missing"),
        (fluids("\n     400 1.37 1.1\n     500 1.355 1.25", ""), "PVTO: the highest Rs, 130, needs rows"),
        (fluids("0.0071", "0.02"), "PVDG: gas's volume factor must not rise"),
        (fluids(PVDG, ""), "PVDG or PVTG is missing"),
        (fluids(PVDG, PVTG), "PVTG: this needs VAPOIL"),
        (fluids("3e-5 ", "7e-5 ", PVTG) | {"runspec": WET}, "PVTG: Rv must be given, and must fall"),
        ({"runspec": "DISGAS\n"}, "DISGAS: this needs GAS"),
        ({"tables": SWOF}, "SGOF or SLGOF or SGFN is missing"),
        ({"tables": SWOF + SGOF.replace("0.11", "0.01")}, "SGOF: capillary pressure must not fall"),
        ({"solution": "EQUIL\n2000 200 2030 0 1900 /\n"}, "datum must be at the gas-oil contact"),
        ({"solution": "EQUIL\n2000 200 2030 0 1900 0 1 /\n"}, "RSVD or PBVD, which is missing"),
        ({"solution": lists(EQUALS="PRESSURE 200; SWAT 0.2")}, "needs RS or PBUB"),
        ({"solution": lists(EQUALS="PRESSURE 200; SWAT 0.5; SGAS 0.6")}, "SGAS must be at most 1 with SWAT"),
        ({"solution": GAS_CAP + "VAPPARS\n2 0.1 /\n"}, '(?s)VAPPARS item 2.*simulator = "flow"'),
        (FEATURES["vaporized oil"] | {"controls": "DRVDT\n0 /\n"}, "DRVDT item 1"),
        ({"tables": PARTS["tables"] + "STONE1\nSTONE1EX\n2 /\n"}, "STONE1EX item 1"),
        ({"runspec": LIVE + "SATOPTS\nHYSTER /\n"}, '(?s)hysteresis.*simulator = "flow"'),
        ({"controls": "MULTX\n119*1 -1 /\n"}, "MULTX: a multiplier must be zero or more"),
        ({"controls": lists(MULTFLT="F 0.5")}, "FAULTS defines no fault"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, parts, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **parts)


@pytest.mark.parametrize("phase", ["OIL", "WATER"])
def test_gas_with_one_liquid_is_left_to_flow(tmp_path, phase):
    with pytest.raises(InputError, match=f'{phase} is missing.*simulator = "flow"'):
        decks.read(tmp_path, gas_text().replace(f"\n{phase}\n", "\n"))
