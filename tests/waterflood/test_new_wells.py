"""[[well]] in a study."""

from dataclasses import replace

import numpy as np
import pytest

import simulator as sim
import waterflood
from tests.formulations.placement.problems import npv
from tests.models import layered
from tests.waterflood.test_placement import DECK, ECONOMICS
from waterflood.examples import horizontal
from waterflood.plots.maps import tracks

PATH, LATERAL = [[45, 45, 2002], [165, 45, 2006]], [[75, 45, 2003], [75, 135, 2003]]
WELL = f"[[well]]\nname = 'H'\nrole = 'producer'\npath = {PATH}\nlaterals = [{LATERAL}]\nbhp = 192\n"


@pytest.fixture
def study(tmp_path):
    def write(text, field=None):
        sim.write_deck(field or layered(), tmp_path, "CASE")
        (tmp_path / "case.toml").write_text(text + ECONOMICS + DECK, "utf-8")
        return tmp_path / "case.toml"

    return write


@pytest.mark.slow
def test_a_study_drills_a_well_and_sets_its_valves(study, tmp_path):
    path = study(f"{WELL}intervals = 2\n[[control]]\nwells = 'H'\nkind = 'valve'\n")
    result = waterflood.optimize(path, max_simulations=3).result
    plan = sim.Producer("H", path=PATH, laterals=[LATERAL], bhp=192)
    assert result.initial_objective == pytest.approx(npv(sim.add_wells(layered(), [plan])), rel=0.01)
    assert list(result.controls) == [f"H:valve{n}" for n in (1, 2, 3, 4)]
    again = sim.read_deck(sim.write_deck(result.trajectory(), tmp_path / "out"))
    assert npv(again) == pytest.approx(result.objective, rel=1e-4)
    main, lateral = tracks(again, "H")
    assert [main[0], main[-1], lateral[0], lateral[-1]] == pytest.approx(
        np.array([(2, 2), (6, 2), (3, 2), (3, 5)])
    )
    assert not tracks(again, "P1")


def test_it_opens_after_a_history_that_fills_the_deck(study):
    field = layered()
    s, producers = field.schedule, [3]
    s.observed[:, producers], s.limits[:, producers, 0] = (50.0, 0.0), 1.01325
    field = replace(field, schedule=replace(s, history_steps=s.steps))
    with pytest.warns(sim.InputWarning, match="P2 may flow at any pressure"):
        m = waterflood.load_study(study(f"{WELL}[schedule]\nend = 2028-01-01\n", field)).model
    is_open = m.greybox.field.schedule.is_open[:, -1]
    assert not is_open[:6].any() and is_open[6:].all() and m.steps.first() == 6


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (
            "bhp = 192",
            "rate = 5",
            r"line 6: \[\[well\]\] rate: this is not a key of a well that is a producer",
        ),
        ("bhp = 192", "", r"line 1: \[\[well\]\]: well H needs a rate or a bhp"),
        (f"[{LATERAL}]", f"{LATERAL}", r"line 5: .* laterals: must be a list of paths.* \[\[\[x, y, depth\]"),
        (f"{PATH}", "[45, 45, 2002]", r"line 4: .* path: must be a list of points"),
        ("'H'", "'P1'", "two wells are named P1"),
        ("2002], [165, 45, 2006]]\nlaterals", "2], [165, 45, 6]]\n#", "depth 2000 to 2016 m"),
        ("role = 'producer'", "", "the key role is missing"),
    ],
)
def test_a_bad_well_is_refused_with_its_line(study, old, new, complaint):
    with pytest.raises(sim.InputError, match=complaint):
        waterflood.load_study(study(WELL.replace(old, new))).prepare()


def test_the_horizontal_example_has_a_valve_for_every_two_cells():
    for well in horizontal.field().wells:
        assert [(c.direction, c.interval) for c in well.connections] == [("Y", n // 2 + 1) for n in range(30)]
