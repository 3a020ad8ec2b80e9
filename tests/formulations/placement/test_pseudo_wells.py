from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
from formulations import PseudoWells, place_wells
from formulations.placement.sensitivities import sensitivities
from simulator.errors import InputError, InputWarning
from simulator.modelling.well_editing import add_wells, move_well, remove_wells
from simulator.modelling.well_plans import Injector, Producer
from simulator.numerics import Numerics
from tests.formulations.placement.problems import builder, everywhere, heads, npv
from tests.models import five_spot, layered
from waterflood.examples import square, two_injectors

PAPER = ocp.Prices(300, 15, 5)


def off_centre(seed=0):
    return move_well(five_spot(steps=4, seed=seed), "INJ", (2, 2))


def pair():
    """Two injectors at 25 m3/day each, with a cell between them."""
    wells = [Injector("I1", (2, 3), rate=25, bhp=400), Injector("I2", (4, 2), rate=25, bhp=400)]
    return add_wells(remove_wells(five_spot(steps=4), "INJ"), wells)


@pytest.mark.parametrize(("well", "kind"), [("I1", Injector), ("P2", Producer)])
def test_a_sensitivity_is_what_a_little_of_the_flow_is_worth_there(well, kind):
    field, at, share = layered(steps=4), (3, 2), 1e-5
    build = builder(numerics=Numerics.tight())
    base = ocp.evaluate(build(field))
    with ocp.Session() as session:
        slope = sensitivities(base, np.ones(1), {well: [at]}, session)[well, at]
    flow = np.abs(base.trajectory()["reservoir_rate"][:, field.well_names.index(well)])
    kh = field.grid.permeability[field.grid.index[2, 1], 0]
    trickles = [
        kind(f"T{k}", at, reservoir_rate=share * flow * own / kh.sum(), layers=(k, k))
        for k, own in enumerate(kh, 1)
    ]
    difference = (ocp.evaluate(build(add_wells(field, trickles))).objective - base.objective) / share
    assert slope == pytest.approx(difference, rel=2e-3)


@pytest.mark.parametrize(("seed", "well"), [(0, "INJ"), (1, "INJ"), (2, "P4")])
def test_it_ends_where_no_neighbouring_cell_is_better(seed, well):
    field = move_well(five_spot(n=5, steps=4, seed=seed), well, (2, 1))
    result = place_wells(builder(), field, PseudoWells(wells=well))
    values, at = everywhere(field, well), result.locations[well]
    near = [value for other, value in values.items() if np.abs(np.subtract(other, at)).max() == 1]
    assert result.status == "converged"
    assert result.objective == pytest.approx(values[at], rel=1e-9)
    assert result.objective >= max(near) * (1 - 1e-5)
    assert result.objective > result.initial_objective == pytest.approx(npv(field), rel=1e-9)
    assert result.path["objective"].is_monotonic_increasing
    assert heads(result.field) == heads(field) | {well: at}


def test_several_layered_wells_keep_to_the_region_and_the_spacing():
    field = layered(steps=3)
    method = PseudoWells(wells=["I*", "P2"], region=[[1, 6, 1, 2], [1, 6, 4, 5]], min_spacing=60, step=3)
    result = place_wells(builder(), field, method)
    assert result.objective > 1.01 * result.initial_objective
    for _, layout in result.path.groupby("layout"):
        columns = [*layout[["i", "j"]].to_numpy(), (6, 1)]
        assert 3 not in layout["j"].to_numpy()
        assert min(30 * np.hypot(*np.subtract(a, b)) for a, b in combinations(columns, 2)) >= 60
    for name, at in result.locations.items():
        field = move_well(field, name, at)
    assert result.objective == pytest.approx(npv(field), rel=1e-9)


def test_a_long_step_gets_past_a_strip_where_no_well_may_stand():
    region = np.ones((7, 7), bool)
    region[2] = False
    field = move_well(five_spot(steps=4), "INJ", (1, 4))
    short, long = (
        place_wells(builder(), field, PseudoWells(wells="INJ", region=region, step=step)) for step in (1, 2)
    )
    assert short.locations["INJ"][0] < 3 < long.locations["INJ"][0]


def test_wells_that_meet_merge_into_the_better_one_with_both_rates():
    result = place_wells(builder(), pair(), PseudoWells(wells="I*", step=1, drilling_cost=1e4))
    ((gone, heir),) = result.merged.items()
    assert gone not in result.field.well_names and list(result.locations) == [heir]
    assert result.summary["FWIR"].to_numpy() == pytest.approx(50)
    assert result.objective == pytest.approx(npv(result.field) - 1e4, rel=1e-9)
    assert result.initial_objective == pytest.approx(npv(pair()) - 2e4, rel=1e-9)

    layouts = [own.set_index("well") for _, own in result.path.groupby("layout")]
    met, alone = next((a, b) for a, b in pairwise(layouts) if len(b) < len(a))
    each = [npv(move_well(five_spot(steps=4), "INJ", tuple(at))) for at in met[["i", "j"]].to_numpy()]
    assert alone["objective"].item() == pytest.approx(max(each) - 1e4, rel=1e-6)


def test_wells_stay_apart_if_merging_is_off():
    result = place_wells(builder(), pair(), PseudoWells(wells="I*", step=1, merge="never"))
    assert len(set(result.locations.values())) == 2 and not result.merged


def test_an_ensemble_is_judged_by_its_risk_measure():
    fields = [off_centre(seed) for seed in range(3)]
    result = place_wells(builder(risk="worst-case"), ocp.Ensemble(fields), PseudoWells(wells="INJ"))
    each = [npv(move_well(field, "INJ", result.locations["INJ"])) for field in fields]
    assert result.distribution().to_numpy() == pytest.approx(each, rel=1e-9)
    assert result.objective == pytest.approx(min(each), rel=1e-9)
    assert result.objective > result.initial_objective
    other = ocp.evaluate(result.model, on=result.drill(off_centre(7)))
    assert other.objective == pytest.approx(npv(move_well(off_centre(7), "INJ", result.locations["INJ"])))


def test_an_objective_may_be_minimized():
    def build(field):
        m = ocp.model(field)
        m.water = pyo.Objective(expr=ocp.quantity(m, "FWPT"))
        return m

    result = place_wells(build, off_centre(), PseudoWells(wells="INJ"))
    assert result.objective < 0.9 * result.initial_objective


@pytest.mark.parametrize("limits", [None, {"FWPR": 15}])
def test_alternating_beats_either_alone(limits):
    build = builder([ocp.Rate("INJ", (0, 80))], limits=limits)
    both = place_wells(build, off_centre(), PseudoWells(wells="INJ"), "sqp")
    assert both.status == "converged" and both.max_violation <= 1e-4
    assert both.objective > 1.02 * ocp.solve(build(off_centre()), "sqp").objective
    assert both.objective == pytest.approx(npv(both.field), rel=1e-9)
    if limits is None:
        assert both.objective > place_wells(builder(), off_centre(), PseudoWells(wells="INJ")).objective


def test_a_well_with_a_rate_for_each_interval_moves_as_one():
    build = builder([ocp.Rate("I1", (0, 60), per_interval=True)])
    result = place_wells(build, layered(steps=3), PseudoWells(wells="I1"), "sqp", max_simulations=40)
    assert heads(result.field)["I1_1"] == heads(result.field)["I1_2"] == result.locations["I1"] != (1, 1)


def test_a_limit_that_no_layout_keeps_is_reported():
    result = place_wells(builder(limits={"FWIT": 10}), off_centre(), PseudoWells(wells="INJ", directions=1))
    assert result.status == "infeasible" and not result.usable and "FWIT_max" in result.message


@pytest.mark.parametrize("controls", [[], [ocp.Bhp("P*", (150, 199))]])
@pytest.mark.parametrize("budget", [1, 2, 5, 17])
def test_a_budget_is_kept_and_loses_nothing(controls, budget):
    method = PseudoWells(wells=["INJ", "P1"])
    result = place_wells(builder(controls), off_centre(), method, "sqp", max_simulations=budget)
    assert result.status == "budget" and result.simulations <= budget
    assert result.objective >= result.initial_objective
    assert result.objective == pytest.approx(npv(result.field), rel=1e-9)


def test_an_interrupted_run_resumes_to_the_same_end(tmp_path):
    def stop(progress):
        if progress.iteration == 1:
            raise KeyboardInterrupt

    def run(**options):
        with ocp.Session(**options) as session:
            return place_wells(
                builder(), off_centre(), PseudoWells(wells="INJ", step=1), session=session
            ), session

    first, _ = run(journal=tmp_path / "journal", progress=stop)
    assert first.status == "interrupted" and first.objective > first.initial_objective
    (resumed, session), (whole, _) = run(journal=tmp_path / "journal", resume=True), run()
    assert session.replayed == first.simulations
    assert resumed.path.equals(whole.path) and resumed.simulations == whole.simulations


def test_only_a_well_that_is_not_yet_drilled_can_move():
    field = add_wells(five_spot(steps=4), [Producer("LATE", (3, 4), bhp=190, start=2)])
    result = place_wells(builder(start=2), field, PseudoWells(wells="LATE"))
    assert result.objective > result.initial_objective
    assert result.summary["FOPT"][1] == pytest.approx(result.initial.summary["FOPT"][1], rel=1e-4)
    with pytest.raises(InputError, match="INJ is drilled already"):
        place_wells(builder(start=2), field, PseudoWells(wells="INJ"))


def test_stated_connection_factors_are_warned_of():
    field = off_centre()
    stated = replace(field.wells[0], connections=(replace(field.wells[0].connections[0], stated=True),))
    with pytest.warns(InputWarning, match="states connection factors or Kh for INJ"):
        field = replace(field, wells=(stated, *field.wells[1:]))
        place_wells(builder(), field, PseudoWells(wells="INJ"), max_simulations=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wells": None}, "which wells may move"),
        ({"wells": "INK"}, "did you mean INJ"),
        ({"step": 0}, "step must be a positive whole number"),
        ({"steps": 2}, "did you mean 'step'"),
        ({"merge": True}, "unknown merge"),
        ({"region": [4, 7, 4, 7]}, r"INJ starts at \(2, 2\), outside the region"),
        ({"region": [1, 8, 1, 7]}, "I2 of the region"),
        ({"region": [[1, 2, 3, 4], [1, 2]]}, "a box"),
        ({"region": np.ones((3, 3), bool)}, "the region has the shape"),
        ({"min_spacing": 50}, "nearer to P1 than min_spacing"),
    ],
)
def test_bad_options_are_refused_before_simulating(options, cause):
    with ocp.Session() as session, pytest.raises(InputError, match=cause):
        place_wells(builder(), off_centre(), PseudoWells(**{"wells": "INJ"} | options), session=session)
    assert session.simulations == 0


def test_the_problem_must_be_a_function_of_the_reservoir():
    field, method = off_centre(), PseudoWells(wells="INJ")
    with pytest.raises(InputError, match="give a function"):
        place_wells(builder()(field), field, method)
    with pytest.raises(InputError, match="the reservoir that it is given"):
        place_wells(lambda _: builder()(field), field, method)


@pytest.mark.slow
def test_hassanabadi_example_1_ends_in_the_best_cell():
    field = square.field()
    # The square's symmetry leaves an eighth of it to search.
    eighth = [(i, j) for i in range(2, 12) for j in range(1, i + 1)]
    best = max(eighth, key=lambda at: npv(move_well(field, "INJ", at), PAPER))
    assert best == (11, 11)
    for corner in [(2, 2), (20, 2), (2, 20), (20, 20)]:
        for step, most in {1: 11, 2: 7, 3: 5}.items():
            method = PseudoWells(wells="INJ", step=step)
            result = place_wells(builder(prices=PAPER), square.field([corner]), method)
            assert result.locations == {"INJ": best} and result.iterations <= most


@pytest.mark.slow
def test_hassanabadi_example_2_merges_its_wells():
    result = place_wells(builder(prices=PAPER), two_injectors.field(), PseudoWells(wells="INJ*", step=2))
    assert list(result.locations.values()) == [(11, 11)] and len(result.merged) == 1
