"""Reading studies: what the keys mean, and what is said of bad ones."""

import random
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
from simulator import InputError
from simulator.errors import InputWarning
from waterflood import load_study

LIMIT = '[[constraint]]\nquantity = "FWPR"\nmax = 10\n'
GAUSSIAN = "[ensemble]\nsize = 3\nvariogram = { major = 100 }\n"

# Text to add, text to replace, a piece of the line that is blamed, and what must be said.
REFUSED = [
    ("", ("oil_price", "oilprice"), "oilprice", "did you mean 'oil_price'"),
    ("", ("[solver]", "[solvr]"), "solvr", "did you mean 'solver'"),
    ("", ("max_simulations", "max_simulation"), "max_simulation", "did you mean 'max_simulations'"),
    ("memry = 3", None, "memry", "did you mean 'memory'"),
    ("memory = -3", None, "memory", "positive"),
    ("tolerance = nan", None, "tolerance", "not nan"),
    ("", ("126.0", "nan"), "oil_price", "finite number"),
    ("", ("126.0", '"126"'), "oil_price", "must be a number"),
    ("", ("126.0", "true"), "oil_price", "must be a number"),
    ("", ("126.0", "126,5"), "oil_price", "decimal point"),
    ("", ("19.0", "-19"), "water_production_cost", "greater than or equal to 0"),
    ("", ("oil_price = 126.0", ""), "[economics]", "oil_price is missing"),
    ("", ("min = 180.0", "min = 280.0"), "[[control]]", "min 280 is above max 199"),
    ("", ("min = 180.0", 'min = [\n180,\n"a"]'), "min = [", "not 'a'"),
    ("", ('"P*"', '"P22"'), "[[control]]", "did you mean P2"),
    ("", ('"P*"', "P1"), "P1", "quotation marks"),
    ("", ('"bhp"', '"pressure"'), "pressure", "'rate', 'bhp' or 'valve'"),
    ("", ('"bhp"', '"bhp"\nof = "oil"'), "of =", "not a key of a bhp control"),
    ("", ("SMALL.DATA", "NONE.DATA"), "NONE", "no file"),
    ("", ("periods = 2", "periods = 200"), "periods", "from 1 to 8"),
    ("", ("periods = 2", "start = 2031-01-01"), "start", "must lie in the schedule"),
    ("", ("periods = 2", "periods = 2\nrefine = [4]"), "refine", "from 1 to 2"),
    ("", ("[model]", "format_version = 2\n[model]"), "format_version", "reads 1"),
    ('gradient = "stosg"', None, "stosg", "did you mean 'stosag'"),
    ('[solver.gradient]\nname = "stosag"\nsiz = 1', None, "siz", "did you mean 'size'"),
    (LIMIT, ('"ipopt"', '"lbfgsb"'), "[solver]", "lbfgsb"),
    (LIMIT, ("FWPR", "WWPR:P9"), "[[constraint]]", "P9"),
    (LIMIT, ("[[constraint]]", "[constraint]"), "[constraint]", "write [[constraint]]"),
    ('[[objective]]\nname = "rate"', None, 'name = "rate"', "taken"),
    ("[numerics]\nmax_step = 0", None, "max_step", "positive"),
    ('[ensemble]\nreplace = "A.INC"\nwith = "*.NONE"', None, "with", "no file matches"),
    ('[ensemble]\nrisk = "mean"', None, "[ensemble]", "one source"),
    (GAUSSIAN + "weights = [1, 2]", None, "weights", "for 3 realizations"),
    (GAUSSIAN + "hold_out = 3", None, "hold_out", "leaves none"),
    (GAUSSIAN + 'risk = "cvr"', None, "cvr", "did you mean 'cvar'"),
    (GAUSSIAN, ("size = 3", "size = 1000000000"), "size", "10000"),
]


@pytest.mark.parametrize(("more", "edit", "blamed", "cause"), REFUSED)
def test_bad_input_is_refused_with_its_line_and_cause(small_study, more, edit, blamed, cause):
    path = small_study(more, *([edit] if edit else []))
    with pytest.raises(InputError) as caught:
        load_study(path).prepare()
    assert cause in caught.value.cause
    assert caught.value.file == Path(path)
    assert blamed in Path(path).read_text().split("\n")[caught.value.line - 1]


def test_the_right_one_of_two_tables_is_blamed(small_study):
    with pytest.raises(InputError) as caught:
        load_study(small_study("", ('"P*"', '"Q*"'))).prepare()
    assert caught.value.line == 19


def test_a_value_changed_from_outside_is_not_blamed_on_the_file(small_study):
    with pytest.raises(InputError, match="unknown solver") as caught:
        load_study(small_study(), solver={"name": "none"})
    assert caught.value.line is None


def test_nesting_and_size_are_limited(small_study):
    for more, cause in (("a = " + "[" * 5000, "nested"), ("#" * 300_000, "limit")):
        with pytest.raises(InputError, match=cause):
            load_study(small_study(more))


def test_a_rate_in_percent_is_pointed_out(small_study):
    with pytest.warns(InputWarning, match="1000 % a year"):
        load_study(small_study("", ("0.1", "10"))).prepare()


def test_mutated_studies_raise_nothing_but_input_errors(small_study):
    path = Path(small_study(LIMIT + GAUSSIAN))
    lines, generator, refused = path.read_text().split("\n"), random.Random(0), 0
    values = ["-1", "0", "1e308", "inf", '""', '"*"', "[]", "[[]]", "{}", "{ a = 1 }", "true", "2025-01-01"]
    for _ in range(120):
        mutated, n = list(lines), generator.randrange(len(lines))
        key = lines[n].partition("=")[0].strip("[] ")
        mutated[n] = generator.choice(
            [f"{key} = {generator.choice(values)}"] * 4 + ["", generator.choice(lines)]
        )
        path.write_text("\n".join(mutated))
        try:
            load_study(path).prepare()
        except InputError as error:
            refused += 1
            assert error.file is not None
    assert 50 < refused < 120


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_as_windows_saves_it_reads_the_same(small_study, encoding):
    path = Path(small_study("", ("[model]", 'title = "Gr\xe9ta 2D1"\n[model]')))
    clean = load_study(path).tables
    Path("nested").mkdir()
    text = path.read_text("utf-8").replace("SMALL.DATA", "nested\\..\\small.data").replace("0.1", "1.0D-01")
    text = text.replace('"bhp"', '"BHP"').replace("min = ", "min\t=\xa0").replace("\n", "\r\n").rstrip()
    path.write_bytes(text.encode(encoding))
    messy = load_study(path).tables
    assert messy.model.deck.samefile(clean.model.deck)
    assert messy.model_dump(exclude={"model"}) == clean.model_dump(exclude={"model"})


def test_solver_keys_become_options(small_study):
    keys = 'memory = 7\nseed = 4\nbounds = "log"\nstarts = 2\nlumping = { stages = 2 }\n'
    study = load_study(small_study(keys + 'gradient = { name = "stosag", perturbations = 5 }'))
    inner = ocp.Lumped(ocp.LogTransform(ocp.Ipopt(memory=7)), stages=2)
    assert study.solver == ocp.MultiStart(inner, starts=2, seed=4)
    assert study.gradient == ocp.StoSAG(perturbations=5, seed=4)


def test_the_model_states_what_the_tables_say(small_study):
    more = LIMIT + '[[objective]]\nname = "late"\n[[objective]]\nname = "early"\ndiscount_rate = 0.5\n'
    more += '[[objective]]\nname = "water"\nquantity = "FWPT"\nsense = "minimize"\n'
    more += '[[control]]\nwells = ["P1"]\nkind = "valve"\nmin = 1e-4\n'
    edits = (
        ("max = 100.0", "max = [100, 80]\ninitial = 20\nmax_change = 5"),
        ("periods", "start = 2\nperiods"),
    )
    m = load_study(small_study(more, *edits)).model
    assert list(m.steps) == [2, 3, 4, 5, 6, 7]
    assert [(m.rate["INJ", p].bounds, m.rate["INJ", p].value) for p in m.periods] == [
        ((0, 100), 20),
        ((0, 80), 20),
    ]
    assert m.valve["P1", 1, 0].bounds == (1e-4, 1)
    assert [row.ub for row in m.rate_change.values()] == [5, 5]
    assert [row.ub for row in m.FWPR_max.values()] == [10] * 6
    assert (m.late.active, m.early.active, m.water.sense) == (True, False, pyo.minimize)
    values = ocp.evaluate(m).objectives
    assert values["late"] > values["early"] > 0


def test_generated_realizations_depend_on_the_seed_and_not_on_the_size(small_study):
    def rock(**changes):
        study = load_study(small_study(GAUSSIAN), ensemble=changes)
        return [member.grid.permeability for member in study.reservoir]

    three = rock()
    assert np.array_equal(three[:2], rock(size=2))
    assert not np.allclose(three[0], three[1])
    assert not np.allclose(three, rock(seed=1))


def test_realizations_from_arrays_and_from_decks(small_study):
    np.save("k.npy", np.multiply.outer([100.0, 200.0, 300.0], np.ones((7, 7))))
    study = load_study(small_study('[ensemble]\npermeability = "k.npy"\nweights = [1, 3, 1]\nhold_out = 1'))
    assert [member.grid.permeability[0, 0] for member in study.reservoir] == [100, 200]
    assert study.reservoir.weights == pytest.approx([0.25, 0.75])
    assert study.held_out.members[0].grid.permeability[0, 0] == 300

    for name in ("R10.DATA", "R2.DATA"):
        Path(name).write_text(Path("SMALL.DATA").read_text())
    study = load_study(small_study('[ensemble]\ndecks = "R*.DATA"', ('deck = "SMALL.DATA"', "")))
    assert study.reservoir.names == ("R2.DATA", "R10.DATA")


def test_pickled_arrays_are_not_loaded(small_study):
    np.save("k.npy", np.array([[{}]]), allow_pickle=True)
    with pytest.raises(InputError, match="not an array of numbers"):
        load_study(small_study('[ensemble]\npermeability = "k.npy"')).prepare()


def test_egg_with_its_realizations(small_study, public_data):
    egg = (public_data / "egg").as_posix()
    more = f'[ensemble]\nreplace = "mDARCY.INC"\nwith = "{egg}/realizations/*/PERM.INC"\nsize = 2'
    edits = (
        ("SMALL.DATA", f"{egg}/Egg_Model_ECL.DATA"),
        ('"INJ"', '"INJECT*"'),
        ("periods = 2", "periods = 40"),
    )
    study = load_study(small_study(more, *edits))
    first, second = study.reservoir
    assert len(study.model.rate) == 320
    assert not np.allclose(first.grid.permeability, second.grid.permeability)
