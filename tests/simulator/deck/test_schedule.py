import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simulator.errors import InputError, InputWarning
from simulator.reservoir.schedule import Limit, WellStatus, Workover
from tests.simulator.deck.decks import CONTROLS, FEATURES, PARTS, WELLS, lists, read

INF = np.inf
STEP = "TSTEP\n10 /\n"
INJ, P1, P2 = range(3)


def schedule(folder, *steps, **parts):
    """One report step after each piece of text."""
    return read(folder, schedule="".join(text + STEP for text in steps), **parts).schedule


def test_dates_and_steps_mix(tmp_path):
    text = (
        lists(DATES="1 JAN 2020; 1 'MAR' 2020")
        + "TSTEP\n2*0.5 /\nTIME\n70 /\n"
        + lists(DATES="1 JLY 2020 06:00")
    )
    assert_allclose(read(tmp_path, schedule=text).schedule.days, [60, 0.5, 0.5, 9, 112.25])


def test_a_default_is_no_limit_and_zero_is_one(tmp_path):
    s = schedule(tmp_path, lists(WCONPROD="P1 1* LRAT 1* 0 0 50", WCONINJE="INJ WAT OPEN RESV 1* 70"))
    assert_array_equal(
        s.limits[0, :, : Limit.GAS],
        [[6895, INF, INF, INF, 70], [1.01325, INF, 0, 50, INF], [190, *[INF] * 4]],
    )
    assert list(s.target[0]) == [Limit.RESERVOIR, Limit.LIQUID, Limit.BHP]
    assert list(s.injects[0]) == [True, False, False]


def test_single_limits_change(tmp_path):
    s = schedule(
        tmp_path,
        lists(WELTARG="'P*' ORAT 20; INJ WRAT 60"),
        lists(WELCNTL="P1 LRAT 30", WTMULT="INJ WRAT 0.5"),
        lists(WCONPROD="P1 OPEN BHP 5* 180"),
    )
    assert_array_equal(s.limits[:, INJ, Limit.WATER], [60, 30, 30])
    assert_array_equal(s.limits[:, P1, :4], [[190, 20, INF, INF], [190, 20, INF, 30], [180, INF, INF, INF]])
    assert list(s.target[:, P1]) == [Limit.BHP, Limit.LIQUID, Limit.BHP]


def test_welopen_acts_on_the_well_unless_it_names_connections(tmp_path):
    s = schedule(
        tmp_path, *(lists(WELOPEN=f"P1 {text}") for text in ("STOP", "SHUT 0 0 2", "OPEN", "OPEN 0 0 0"))
    )
    assert list(s.status[:, P1]) == [WellStatus.STOP, WellStatus.STOP, WellStatus.OPEN, WellStatus.OPEN]
    assert_array_equal(s.multiplier[:, 4:8], [[1, 1, 1, 1], [1, 0, 1, 1], [1, 0, 1, 1], [1, 1, 1, 1]])


def test_a_well_with_all_connections_shut_stays_shut(tmp_path):
    s = schedule(tmp_path, *(lists(WELOPEN=f"P1 {text}") for text in ("SHUT 0 0 0", "OPEN 0 0 1", "OPEN")))
    assert list(s.status[:, P1]) == [WellStatus.SHUT, WellStatus.SHUT, WellStatus.OPEN]


def test_multipliers_accumulate_until_compdat_resets_them(tmp_path):
    s = schedule(
        tmp_path,
        lists(COMPLUMP="P1 2* 3 4 7", WPIMULT="P1 0.5 3* 7 7"),
        lists(WPIMULT="P1 3; P1 2"),
        lists(COMPDAT="P1 2* 4 4 OPEN 2* 0.2"),
    )
    assert_allclose(s.multiplier[:, 4:8], [[1, 1, 0.5, 0.5], [2, 2, 1, 1], [2, 2, 1, 1]])


def test_a_late_well_is_shut_until_it_starts(tmp_path):
    late = lists(WELSPECS="I2 I 3 3 1* WATER", COMPDAT="I2 2* 2 3", WCONINJE="I2 WATER OPEN RATE 9")
    s = schedule(tmp_path, "", late)
    assert list(s.status[:, 3]) == [WellStatus.SHUT, WellStatus.OPEN]
    assert s.injects[:, 3].all()
    assert_array_equal(s.multiplier[:, -2:], [[0, 0], [1, 1]])


@pytest.mark.parametrize(
    ("order", "layers"), [("TRACK", [2, 3, 1]), ("DEPTH", [1, 2, 3]), ("INPUT", [3, 1, 2])]
)
def test_connections_run_from_the_heel_which_sets_the_reference_depth(tmp_path, order, layers):
    wells = lists(WELSPECS="P1 P 1 1", COMPORD=f"P1 {order}", COMPDAT="P1 2 1 3 3; P1 3 1 1 1; P1 1 1 2 2")
    field = read(tmp_path, wells=wells, controls="")
    assert [field.grid.ijk[c.cell, 2] + 1 for c in field.wells[0].connections] == layers
    assert field.wells[0].reference_depth == 1998 + 4 * layers[0]


def test_connections_in_inactive_cells_are_left_out_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="connections of INJ in inactive cells"):
        field = read(tmp_path, grid=PARTS["grid"] + "ACTNUM\n0 119*1 /\n")
    assert (len(field.wells[INJ].connections), field.wells[INJ].reference_depth) == (3, 2006)


def test_history(tmp_path):
    s = read(tmp_path, **FEATURES["history"]).schedule
    assert (s.history_steps, s.steps) == (18, 27)
    assert_array_equal(
        s.limits[0, :, :4], [[6895, INF, 60, INF], [1.01325, 30, INF, INF], [1.01325, INF, INF, 27]]
    )
    assert (s.target[9, P1], s.limits[9, P2, Limit.BHP]) == (Limit.RESERVOIR, 185)
    assert_array_equal(s.observed[9], [[0, 85], [30, 10], [30, 10]])
    assert np.isnan(s.observed[18:]).all()


def test_a_pressure_limit_and_whistctl_last_through_a_history(tmp_path):
    first = lists(WCONHIST="P1 OPEN ORAT 5 1", WELTARG="P1 BHP 150")
    s = schedule(tmp_path, first, "WHISTCTL\nLRAT /\n" + lists(WCONHIST="P1 OPEN ORAT 6 2"))
    assert_array_equal(s.limits[:, P1, :4], [[150, 5, INF, INF], [150, INF, INF, 8]])


def test_efficiency_includes_the_groups_above(tmp_path):
    s = schedule(tmp_path, lists(WEFAC="P1 0.5"), lists(GRUPTREE="P PLANT", GEFAC="PLANT 0.8; P 0.5"))
    assert_allclose(s.efficiency, [[1, 0.5, 1], [1, 0.2, 0.4]])


def test_economic_limits_and_what_undoes_them(tmp_path):
    limits = lists(WECON="P1 2 1* 0.9 2* +CON; P2 1* 1* 0 2* WELL", WTEST="P1 30 PC; P2 30 P")
    s = schedule(tmp_path, limits, lists(WELTARG="P1 BHP 180"), CONTROLS)
    assert (list(s.min_oil_rate[0]), list(s.max_water_cut[0])) == ([0, 2, 0], [1, 0.9, 1])
    assert (s.workover[0, P1], list(s.retest_days[0])) == (Workover.BELOW, [INF, 30, INF])
    assert list(s.reopens[1:, P1]) == [False, True]


def test_well_lists(tmp_path):
    s = schedule(tmp_path, lists(WLIST="'*A' NEW 'P*' INJ; '*B' MOV P2", WELOPEN="'*A' SHUT; '*B' STOP"))
    assert list(s.status[0]) == [WellStatus.SHUT, WellStatus.SHUT, WellStatus.STOP]


def test_a_wells_pressure_region_matters_only_for_reservoir_rates(tmp_path):
    wells = WELLS.replace("1* OIL", "1* OIL 6* 2")
    schedule(tmp_path, "", wells=wells)
    with pytest.raises(InputError, match="WELSPECS item 13"):
        schedule(tmp_path, lists(WCONPROD="P1 OPEN RESV 4* 45"), wells=wells)


def test_tuning_sets_the_longest_time_step(tmp_path):
    assert list(schedule(tmp_path, "", "TUNING\n1 5 /\n/\n12 /\n", "").max_step) == [INF, 5, 5]


@pytest.mark.parametrize("text", [WELLS.replace("1* OIL", "1900 OIL"), lists(COMPDAT="P1 2* 1 1 OPEN 2")])
def test_changes_that_a_well_cannot_follow_are_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"reference depth|saturation table"):
        schedule(tmp_path, "", text)


def test_welspecs_with_a_defaulted_depth_takes_the_first_connection_anew(tmp_path):
    wells, again = WELLS.replace("'P*'  2* 1 4", "'P*' 2* 3 4"), lists(WELSPECS="P1 OTHER 6 5 1* OIL")
    higher = lists(COMPDAT="P1 2* 1 1 OPEN 2* 0.2")
    schedule(tmp_path, "", again, higher, wells=wells)
    assert read(tmp_path, wells=wells + higher + again).wells[P1].reference_depth == 2002
    with pytest.raises(InputError, match="a new reference depth"):
        schedule(tmp_path, "", higher, again, wells=wells)


def test_another_rate_is_a_further_limit_on_a_history(tmp_path):
    history = lists(WCONHIST="P1 OPEN LRAT 80 20; P2 OPEN ORAT 80 20", WELTARG="'P*' ORAT 40")
    s = schedule(tmp_path, history)
    assert_array_equal(s.limits[0, 1:, 1:4], [[40, INF, 100], [40, INF, INF]])


def test_a_historys_reservoir_rate_follows_a_new_oil_rate(tmp_path):
    s = schedule(tmp_path, lists(WCONHIST="P1 OPEN RESV 80 20", WELTARG="P1 ORAT 90"))
    assert (*s.observed[0, P1], s.limits[0, P1, Limit.OIL]) == (90, 20, 90)


@pytest.mark.parametrize(
    ("text", "cause", "rate"),
    [
        (lists(WCONINJH="INJ WATER OPEN"), "a defaulted rate is zero", 0),
        (lists(WCONINJE="INJ WATER OPEN BHP 2* 250", WELTARG="INJ WRAT 7"), "did not have", 7),
        (
            lists(WELSPECS="I2 I 3 3", WCONINJE="'I*' WATER OPEN RATE 9", COMPDAT="I2 2* 1 1"),
            "I2 was opened before it had connections",
            9,
        ),
    ],
)
def test_where_flow_does_otherwise_there_is_a_warning(tmp_path, text, cause, rate):
    with pytest.warns(InputWarning, match=cause):
        s = schedule(tmp_path, text)
    assert (s.status == WellStatus.OPEN).all() and (s.limits[s.injects, Limit.WATER] == rate).all()
