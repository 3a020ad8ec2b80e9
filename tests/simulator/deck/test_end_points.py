"""End-point scaling against the format's formulas, and against OPM Flow."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from simulator.deck.export import write_deck
from simulator.deck.reader import read_deck
from simulator.errors import InputWarning
from simulator.running.simulation import simulate
from tests.models import WHOLE_STEPS
from tests.simulator.deck.decks import assert_same_model, lists, read, write
from tests.simulator.deck.grid_decks import scaled_curves
from tests.simulator.deck.test_against_flow import assert_agree

pytestmark = pytest.mark.filterwarnings("ignore:.*without SCALECRS")

CELLS = 120
ROWS = [(0.2, 0, 0.8), (0.35, 0.04, 0.5), (0.5, 0.15, 0.22), (0.65, 0.34, 0.06), (0.8, 0.6, 0)]
TABLES = {
    "with tails": [(0.1, 0, 1), *ROWS, (1, 1, 0)],
    "level tails": [(0.1, 0, 0.8), *ROWS, (1, 0.6, 0)],
    "normalized": [(n / 10, (n / 10) ** 2, (1 - n / 10) ** 2) for n in range(11)],
}
ENDS = {
    "SWL": 0.15,
    "SWCR": 0.25,
    "SOWCR": 0.25,
    "SWU": 1,
    "KRW": 0.9,
    "KRWR": 0.3,
    "KRO": 0.95,
    "KRORW": 0.6,
}


def parts(rows, three_point, extra="", **ends):
    table = "SWOF\n" + "".join(f"{s:g} {water:g} {oil:g} 0\n" for s, water, oil in rows) + "/\n"
    arrays = "".join(f"{name}\n{CELLS}*{value} /\n" for name, value in ends.items())
    return {
        "runspec": "ENDSCALE\n/\n",
        "tables": f"{table}{extra}SCALECRS\n{'YES' if three_point else 'NO'} /\n{arrays}",
        "solution": "EQUIL\n2000 200 2012 0 4* 0 /\n",
        "schedule": "TSTEP\n0.2 0.8 2 10*4 /\n",
    }


def curves(field, low=0.0, high=1.0):
    saturation = np.linspace(low, high, CELLS)
    return saturation, *scaled_curves(field, saturation).T[:2]


@pytest.mark.parametrize("three_point", [True, False])
@pytest.mark.parametrize("table", TABLES)
def test_where_both_phases_flow_the_curves_are_the_tables_times_a_ratio(tmp_path, table, three_point):
    s, water, oil = curves(read(tmp_path, **parts(TABLES[table], three_point, **ENDS)), 0.25, 0.75)
    knots, krw, kro = np.transpose(TABLES[table])
    first, critical, flooded = (0, 0, 1) if table == "normalized" else (0.1, 0.2, 0.8)
    for_water = for_oil = np.interp(s, [0.25, 0.75], [critical, flooded])
    if not three_point:
        for_water, for_oil = (
            np.interp(s, [0.25, 1], [critical, 1]),
            np.interp(s, [0.15, 0.75], [first, flooded]),
        )
    assert_allclose(water, np.interp(for_water, knots, krw) * 0.3 / np.interp(flooded, knots, krw), atol=1e-5)
    assert_allclose(oil, np.interp(for_oil, knots, kro) * 0.6 / np.interp(critical, knots, kro), atol=1e-5)


@pytest.mark.parametrize("table", ["level tails", "normalized"])
def test_beyond_that_a_level_curve_becomes_a_straight_line(tmp_path, table):
    field = read(tmp_path, **parts(TABLES[table], True, **ENDS))
    s, water, _ = curves(field, 0.75, 1)
    assert_allclose(water, np.interp(s, [0.75, 1], [0.3, 0.9]), atol=1e-6)
    s, _, oil = curves(field, 0.15, 0.25)
    assert_allclose(oil, np.interp(s, [0.15, 0.25], [0.95, 0.6]), atol=1e-6)


@pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")
@pytest.mark.parametrize("seed", range(24))
def test_any_end_points_give_unbroken_curves_that_survive_an_export(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ends = {name: rng.choice([value, value * rng.uniform(0.7, 1)]) for name, value in ENDS.items()}
    ends |= [{}, {"SWL": 0.3}, {"SWL": ends["SWCR"]}, {"SWU": 0.7}][seed // 6]
    ends = {name: value for name, value in ends.items() if name[0] == "S" or rng.random() < 0.7}
    field = read(tmp_path, **parts(list(TABLES.values())[seed % 3], seed % 2, **ends))
    for corner in np.unique(field.scaling.cell_saturation):
        assert np.ptp(curves(field, corner - 1e-9, corner + 1e-9)[1:], axis=1).max() < 1e-5
    for each in (field, replace(field, source=None)):
        again = read_deck(write_deck(each, tmp_path / "out"))
        assert_allclose(curves(again), curves(field), atol=1e-5)


def test_crossing_end_points_keep_the_slope_between_the_others_and_are_pointed_out(tmp_path):
    with pytest.warns(InputWarning) as caught:
        field = read(tmp_path, **parts(TABLES["with tails"], True, SWL=0.35))
    assert "SWL is above SWCR" in str(caught[0].message) and "jump to KRO" in str(caught[1].message)
    s, _, oil = curves(field)
    knots, _, kro = np.transpose(ROWS)
    assert_allclose(oil, np.interp(np.maximum(s, 0.35), knots, kro), atol=1e-12)
    assert simulate(field)["oil_volume"].sum() > 0


@pytest.mark.filterwarnings("error")
def test_a_knee_at_which_flows_curve_jumps_is_pointed_out(tmp_path):
    read(tmp_path, **parts(TABLES["with tails"], False, KRWR=0.3, KRORW=0.6))
    read(tmp_path, **parts(TABLES["with tails"], True, KRWR=0.3, SOWCR=0.3))
    with pytest.warns(InputWarning, match="KRWR without SCALECRS: in 120 cell"):
        read(tmp_path, **parts(TABLES["with tails"], False, KRWR=0.3, SOWCR=0.3))


def test_a_water_zone_without_residual_oil_has_the_tables_top(tmp_path):
    _, water, _ = curves(read(tmp_path, **parts(TABLES["with tails"], True, SOWCR=0)), 0.999, 1)
    assert_allclose(water[[0, -1]], [0.6, 1])


@pytest.mark.parametrize(("tiny", "tolcrit"), [(8e-7, ""), (8e-5, "TOLCRIT\n1e-4 /\n")])
def test_permeabilities_up_to_tolcrit_are_zero(tmp_path, tiny, tolcrit):
    def field(tiny, extra):
        rows = [(0.1, 0, 1), (0.3, tiny, 0.6), (0.5, 0.2, 0.2), (0.7, 0.4, tiny), (0.85, 0.7, 0), (1, 1, 0)]
        return read(tmp_path, **parts(rows, False, extra, SWCR=0.2, SOWCR=0.2))

    assert_allclose(curves(field(tiny, tolcrit)), curves(field(0, "")))
    kept = field(tiny, "TOLCRIT\n1e-9 /\n")
    assert np.abs(np.subtract(curves(kept), curves(field(0, "")))).max() > 0.05
    assert_same_model(kept, read_deck(write_deck(kept, tmp_path / "out")))


def test_end_points_without_endscale_are_used_with_a_warning(tmp_path):
    deck = parts(TABLES["with tails"], False, **ENDS)
    with pytest.warns(InputWarning, match="SWL needs ENDSCALE"):
        field = read(tmp_path, **deck | {"runspec": ""})
    assert_allclose(curves(field), curves(read(tmp_path, **deck)))


def test_swlpc_moves_the_capillary_curve_but_not_connate_water(tmp_path):
    deck = {"runspec": "ENDSCALE\n/\n", "solution": "EQUIL\n2000 200 2500 0 /\n"}
    for start in (0.1, 0.3):
        with pytest.warns(InputWarning, match="OPM Flow passes over it"):
            field = read(tmp_path, **deck, regions=lists(EQUALS=f"SWLPC {start}"))
        assert_allclose(field.initial.water_saturation, 0.2)


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
@pytest.mark.parametrize("three_point", [True, False])
@pytest.mark.parametrize("table", TABLES)
def test_flow_agrees(tmp_path, table, three_point):
    path = write(tmp_path, **parts(TABLES[table], three_point, **ENDS))
    assert_agree(simulate(read_deck(path), WHOLE_STEPS), path, volumes=0.003 if three_point else 0.01)


@pytest.mark.slow
@pytest.mark.usefixtures("flow")
@pytest.mark.filterwarnings("ignore::simulator.errors.InputWarning")
@pytest.mark.parametrize("table", ["with tails", "normalized"])
def test_an_export_has_no_jump_either(tmp_path, table):
    run = simulate(read(tmp_path, **parts(TABLES[table], True, **ENDS | {"SWL": 0.25})), WHOLE_STEPS)
    assert_agree(run, write_deck(run, tmp_path / "out"))
