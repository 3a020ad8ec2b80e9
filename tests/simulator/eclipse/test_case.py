"""Our result files as resdata reads them, which is ResInsight's reader, and beside those of Flow."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import resfo
from numpy.testing import assert_allclose, assert_array_equal

import simulator as sim
from simulator.eclipse.restart import short_names
from tests.models import WHOLE_STEPS, five_spot, layered
from tests.simulator.deck import grid_decks
from tests.simulator.deck.flow_grid import arrays_of, assert_same_grid, flow_faces

pytest.importorskip("resdata", reason="resdata is not installed; it has no wheels for Windows")
from resdata.grid import Grid
from resdata.resfile import ResdataFile, ResdataRestartFile
from resdata.summary import Summary
from resdata.well import WellInfo, WellType

SCHEDULE = """WELSPECS
 'INJ' 'G' 1 1 1* WATER /
 'P1'  'G' 6 5 1* OIL /
/
COMPDAT
 'INJ' 2* 1 4 OPEN 2* 0.2 /
 'P1'  2* 1 2 OPEN 2* 0.2 /
 'P1'  2* 3 3 SHUT 2* 0.2 3* X /
/
WCONINJE
 'INJ' WATER OPEN RATE 80 1* 900 /
/
WCONPROD
 'P1' OPEN BHP 5* 100 /
/
TSTEP
 1 0.5 /
WELOPEN
 'INJ' SHUT /
/
TSTEP
 1 /
"""
HOLES = "EQUALS\nACTNUM 0 3 4 2 2 1 6 /\nACTNUM 0 2 2 4 4 3 3 /\n/\n"
MAP = "MAPUNITS\nMETRES /\nMAPAXES\n4000 7100 4000 7000 4100 7000 /\n"
TRACE = 0.01  # of water, which Flow makes in its first step from cells where none is mobile


def test_a_field_from_python_is_read_back(tmp_path):
    field = replace(layered(), start=datetime(2031, 3, 4))
    run = sim.simulate(field)
    paths = sim.write_eclipse(run, tmp_path / "new", "Mine")
    assert [path.name for path in paths] == [
        f"MINE.{e}" for e in ("EGRID", "INIT", "UNRST", "SMSPEC", "UNSMRY")
    ]
    grid = Grid(str(paths[0]))
    assert grid.get_dims() == (*field.grid.shape, field.grid.cells)
    assert_allclose([grid.get_xyz(active_index=n) for n in range(field.grid.cells)], field.grid.centre)
    assert_same_grid(field.grid, arrays_of(paths[0]) | arrays_of(paths[1]))

    restart = ResdataRestartFile(grid, str(paths[2]))
    assert restart.report_dates == [field.start, *run.summary["DATE"]]
    for report, state in enumerate([field.initial, *map(run.state, run.steps)]):
        assert_allclose(restart["PRESSURE"][report].numpy_view(), state.pressure, rtol=1e-6)
        assert_allclose(restart["SWAT"][report].numpy_view(), state.water_saturation, rtol=1e-6)

    summary = Summary(str(paths[3]))
    assert summary.dates == list(run.summary["DATE"])
    for name, values in run.summary.drop(columns=["DAYS", "DATE"]).items():
        assert_allclose(summary.numpy_vector(name), values, rtol=1e-6, atol=1e-30)

    wells = WellInfo(grid, str(paths[2]))
    injector, producer = wells["I1"][0], wells["P2"][0]
    assert (injector.wellType(), producer.wellType()) == (WellType.WATER_INJECTOR, WellType.PRODUCER)
    assert [each.ijk() for each in producer.globalConnections()] == [(5, 4, k) for k in range(4)]


def test_long_and_foreign_names_are_whole_in_the_summary_and_distinct_in_the_restart(tmp_path):
    field = five_spot(3, 2)
    names = ["PRODUCER_A1", "PRODUCER_A2", "PRODUCER", "Brønnøysund", "PRODUC~1"]
    wells = tuple(replace(well, name=name) for well, name in zip(field.wells, names, strict=True))
    run = sim.simulate(replace(field, wells=wells))
    egrid, _, unrst, smspec, _ = map(str, sim.write_eclipse(run, tmp_path))
    assert_allclose(Summary(smspec).numpy_vector("WOPT:PRODUCER_A2"), run.summary["WOPT:PRODUCER_A2"], 1e-6)
    short = [name.decode() for name in short_names(names)]
    assert short == ["PRODUC~2", "PRODUC~3", "PRODUCER", "Brønnø", "PRODUC~1"]
    assert sorted(WellInfo(Grid(egrid), unrst).allWellNames()) == sorted(short)


def test_what_an_economic_limit_closed_is_shown_closed(tmp_path):
    run = sim.simulate(sim.with_water_cut_limit(five_spot(), 0.3, "well"))
    egrid, _, unrst, *_ = map(str, sim.write_eclipse(run, tmp_path))
    wells = WellInfo(Grid(egrid), unrst)
    is_open = np.array([[state.isOpen() for state in wells[name]] for name in run.field.well_names]).T
    assert not is_open.all()
    assert_array_equal(is_open, run["bhp"] > 0)


def test_a_run_of_later_steps_keeps_their_numbers_and_the_whole_summary(tmp_path):
    run = sim.Simulator(five_spot(3, 4), steps=range(2, 4)).run()
    _, _, unrst, smspec, _ = map(str, sim.write_eclipse(run, tmp_path))
    assert ResdataFile(unrst).report_steps == [3, 4] and len(Summary(smspec).dates) == 4


def test_bad_input_leaves_nothing(tmp_path):
    run = sim.simulate(five_spot(3, 1))
    (tmp_path / "file").touch()
    for arguments, cause in [
        ((run.field, tmp_path), "expected a run"),
        ((run, tmp_path, "../UP"), "a case's name"),
        ((run, tmp_path / "file"), "cannot be written"),
    ]:
        with pytest.raises(sim.InputError, match=cause):
            sim.write_eclipse(*arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("geometry", "units"),
    [(grid_decks.BLOCKS, "FIELD"), (grid_decks.corner_points() + MAP, "METRIC")],
    ids=["blocks", "faults"],
)
def test_the_files_are_those_of_flow(geometry, units, flow, tmp_path):
    deck = grid_decks.deck(tmp_path / "A.DATA", geometry + HOLES, units=units, schedule=SCHEDULE)
    asked = "FWPT\nFPR\nFVPR\nFWCT\nFWIR\nWBHP\n/\nWOPR\n/\nWWIT\n/\n"
    deck.write_text(deck.read_text().replace("FWPT\n", asked))
    theirs = sim.Flow().run(deck, tmp_path / "flow")
    ours = sim.write_eclipse(sim.simulate(sim.read_deck(deck), WHOLE_STEPS), tmp_path)[0].with_suffix("")

    def both(extension, read=arrays_of):
        return (read(f"{case}.{extension}") for case in (ours, theirs))

    own, other = both("EGRID")
    assert list(own) == list(other)
    for name in own.keys() - {"COORD", "ZCORN", "NNC1", "NNC2"}:
        assert_array_equal(own[name], other[name], name)
    grids = list(both("EGRID", Grid))
    assert_allclose(*(grid.export_corners(grid.export_index()) for grid in grids), rtol=1e-6, atol=1e-3)

    # The version, units, sizes, phases, wells, items a well, date and dialect: all that ResInsight reads.
    read = [1, 2, 8, 9, 10, 11, 14, 16, 24, 25, 26, 27, 32, 33, 34, 64, 65, 66, 68, 94, 206, 207, 410]
    own, other = both("INIT")
    assert_array_equal(own["INTEHEAD"][read], other["INTEHEAD"][read])
    for name in own.keys() - {"INTEHEAD", "LOGIHEAD", "DOUBHEAD", "TRANNNC"}:
        assert own[name].dtype == other[name].dtype
        assert_allclose(own[name], other[name], rtol=1e-5, atol=2e-6, err_msg=name)
    own, other = (flow_faces(a | b) for a, b in zip(both("EGRID"), (own, other), strict=True))
    assert own == pytest.approx(other, rel=1e-5, abs=2e-6)  # non-neighbours too, which come in any order

    own, other = both("UNRST", resfo.read)
    for name, items, tolerance in [
        ("SEQNUM  ", ..., 0),
        ("INTEHEAD", read, 0),
        ("DOUBHEAD", 0, 0),
        ("PRESSURE", ..., 2e-3),
        ("SWAT    ", ..., 2e-3),
    ]:
        assert_allclose(*([a[items] for k, a in file if k == name] for file in (own, other)), rtol=tolerance)

    def described(state):
        connections = [(c.ijk(), c.isOpen(), c.direction()) for c in state.globalConnections()]
        return state.wellHead().ijk(), state.wellType(), state.isOpen(), state.simulationTime(), connections

    own, other = both("UNRST", lambda path: WellInfo(grids[0], path))
    for name in ("INJ", "P1"):
        for a, b in zip(own[name], other[name], strict=True):
            assert described(a)[:4] == described(b)[:4]
            assert described(a)[4] == described(b)[4] or not a.isOpen()
            assert a.waterRate() == pytest.approx(b.waterRate(), rel=0.01, abs=TRACE)

    own, other = both("SMSPEC", Summary)
    assert own.start_time == other.start_time and own.unit_system == other.unit_system
    for name in other.keys():  # noqa: SIM118 - it is no dictionary
        assert own.unit(name) == other.unit(name)
        assert_allclose(own.numpy_vector(name), other.numpy_vector(name), 0.01, TRACE)
