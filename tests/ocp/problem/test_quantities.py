import numpy as np
import pyomo.environ as pyo
import pytest

import ocp
import simulator as sim
from simulator.errors import InputError
from simulator.reservoir.schedule import WellStatus
from tests.models import layered
from tests.ocp.waterfloods import Watched, problem, small


def awkward_field():
    """With down time, and a producer that is opened late."""
    field = layered()
    field.schedule.efficiency[2:, [0, 2]] = 0.8
    field.schedule.status[:2, 3] = WellStatus.SHUT
    return field


def test_every_column_of_the_summary_is_an_expression_with_its_value():
    m = ocp.model(awkward_field(), start=1)
    found = ocp.evaluate(m)
    table = found.summary.drop(columns=["DAYS", "DATE"])
    for name in table:
        for step in (1, 5):
            assert found.value(ocp.quantity(m, name, step)) == pytest.approx(table[name][step], abs=1e-6), (
                name
            )
    assert found.value(ocp.quantity(m, "FVRR")) == pytest.approx(table["FVIR"][5] / table["FVPR"][5])
    assert found.value(ocp.recovery(m)) == pytest.approx(table["FOPT"][5] / found.field.oil_in_place())


def test_rates_are_limited_at_every_open_step_and_totals_at_the_end():
    m = ocp.model(awkward_field())
    assert list(ocp.limit(m, "FWPR", max=1)) == [0, 1, 2, 3, 4, 5]
    assert list(ocp.limit(m, "WBHP:P2", min=160)) == [2, 3, 4, 5]
    assert len(ocp.limit(m, "WWCT:P*", max=0.9)) == 10
    assert not ocp.limit(m, "FWPT", max=1e4).is_indexed()
    assert ocp.limit(m, "FWPR", max=0.5).name == "FWPR_max_2"


def test_an_injection_limit_on_rate_controlled_wells_needs_no_sweep_and_gives_the_same_optimum():
    results, simulators = [], [Watched(small()), Watched(small())]
    for simulator, on in zip(simulators, (None, "responses"), strict=True):
        m = problem(simulator)
        limit = ocp.limit(m, "FWIR", max=35, on=on)
        results.append(ocp.solve(m, "sqp"))
        assert len(limit) == (6 if on else 3)
        assert results[-1].summary["FWIR"].max() == pytest.approx(35, rel=1e-4)
    assert set(simulators[0].sweeps) == {("adjoint", 1)}
    assert results[0].objective == pytest.approx(results[1].objective, rel=1e-5)


def test_a_limit_stays_on_the_responses_unless_targets_are_sure_to_keep_it():
    m = ocp.model(awkward_field(), 2, [ocp.Rate("I1", (0, 99))])
    assert "injection_rate" in str(ocp.limit(m, "FWIR", max=50)[0].body)  # I2 has no target
    assert "injection_rate" in str(ocp.limit(m, "WWIR:I1", min=5)[0].body)  # a target need not be reached
    m = ocp.model(awkward_field(), 2, [ocp.Rate("I*", (0, 99))])
    limit = ocp.limit(m, "FWIR", max=50)
    assert list(limit) == [0, 2, 3]  # where the period or the efficiency changes
    assert str(limit[2].body) == "0.8*rate[I1,0] + rate[I2,0]"


def test_a_pattern_adds_up_the_intervals_of_a_split_well_unless_it_names_them():
    m = ocp.model(layered(), 1, [ocp.Rate("P*", (0, 99), per_interval=True)])
    wells = ocp.limit(m, "WLPR:P*", max=50)
    assert [str(row.body) for row in wells.values()] == [
        f"rate[{w}_1,0] + rate[{w}_2,0]" for w in ("P1", "P2")
    ]
    assert len(ocp.limit(m, "WLPR:P*_?", max=50)) == 4


def test_limits_on_change_hold():
    m = problem()
    ocp.limit_change(m, 4)
    assert ocp.solve(m, "sqp").controls["INJ:rate"].diff().abs().max() == pytest.approx(4, rel=1e-4)


def test_a_limit_may_be_a_mutable_parameter():
    m = problem()
    m.capacity = pyo.Param(initialize=30, mutable=True)
    ocp.limit(m, "FWIR", max=m.capacity)
    m.capacity = 20
    assert ocp.solve(m, "sqp").controls.max().item() == pytest.approx(20)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: ocp.limit(m, "FWPRR", max=1), "did you mean 'FWPR'"),
        (lambda m: ocp.limit(m, "WOPR", max=1), "WOPR:I1"),
        (lambda m: ocp.limit(m, "WOPR:P9", max=1), "no well matches"),
        (lambda m: ocp.limit(m, "WOPR:I1", max=1), "no such well is open"),
        (lambda m: ocp.limit(m, "FWPR"), "a min or a max"),
        (lambda m: ocp.limit(m, "FWPR", min=2, max=1), "min 2 is above max 1"),
        (lambda m: ocp.limit(m, "FWPR", max=float("nan")), "not nan"),
        (lambda m: ocp.limit(m, "FWPR", max=1, on="controls"), "only a max on a rate"),
        (lambda m: ocp.limit(m, "FWPR", max=1, name="rate"), "already"),
        (lambda m: ocp.quantity(m, "FWPR", 6), "0 to 5"),
        (lambda m: ocp.limit_change(m, 1), "different units"),
    ],
)
def test_bad_limits_are_named(call, words):
    m = ocp.model(layered(), 2, [ocp.Rate("I1", (0, 99)), ocp.Bhp("P1", (150, 200))])
    with pytest.raises(InputError, match=words):
        call(m)


@pytest.mark.parametrize("own", [False, True])
def test_totals_count_the_past_of_a_given_state(own):
    """The state of a run under other controls brings that run's past, and one made by hand the deck's."""
    numerics, rates = sim.Numerics(1e-10, max_step=30), np.full((6, 1), 50.0)
    rates[:2] = 50 if own else 20
    whole = sim.Simulator(small(), [sim.Input("water", "INJ")], numerics=numerics).run(rates)
    state = whole.state(1)
    if own:
        state = sim.State(state.pressure, state.water_saturation)
    for start in (2, 4):
        m = problem(periods=1, start=start, state=state, numerics=numerics)
        point = ocp.evaluate(m)
        assert point.value(ocp.recovery(m)) == pytest.approx(
            whole["oil_volume"].sum() / small().oil_in_place()
        )
        assert point.summary["FWIT"].tolist() == pytest.approx(whole.summary["FWIT"].tolist())
        state = point.simulate().state(3) if start == 2 else state
    with pytest.warns(sim.InputWarning, match="4 report steps, not 3"):
        problem(periods=1, start=3, state=state)
