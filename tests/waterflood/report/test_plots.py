"""The figures show the result's own numbers, with units, and leave Matplotlib as they found it."""

import io
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pyomo.environ as pyo
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ocp
from formulations import compare
from ocp.problem.quantities import MNEMONICS
from simulator.errors import InputError
from simulator.reservoir.units import FIELD, METRIC
from simulator.running.simulation import simulate
from tests.models import core
from tests.ocp.waterfloods import Watched, problem, small
from tests.waterflood.report.runs import limited, limited_model, many_valves, robust
from waterflood import plots
from waterflood.plots.labels import measured_label, quantity_label
from waterflood.plots.limits import limits_of
from waterflood.plots.style import CRIMSON, Plain


def panel(figure, title):
    return next(axes for axes in figure.axes if axes.get_title("left").startswith(title))


def test_controls_are_drawn_by_period_with_their_units():
    result = limited().result
    figure = plots.plot_controls(result)
    for title, column, unit in [("INJ", "INJ:rate", "m3/day"), ("P1", "P1:bhp", "bar")]:
        axes = panel(figure, title)
        days, values = axes.lines[0].get_data()
        assert list(days) == [0, 240, 480, 720]
        assert list(values[:-1]) == list(result.controls[column])
        assert axes.get_ylabel().endswith(unit)


@pytest.mark.parametrize(
    ("days", "labels"),
    [
        ((0, 3700), {"2026": 365, "2028": 1095}),
        ((0, 300), {"Jan 2025": 0, "Apr 2025": 90}),
        ((30, 45), {"31 Jan 2025": 30, "7 Feb 2025": 37}),
    ],
)
def test_ticks_are_dates_at_any_zoom(days, labels):
    axes = panel(plots.plot_rates(limited()), "Oil")
    axes.set_xlim(days)
    shown = {label.get_text(): label.get_position()[0] for label in axes.get_xticklabels()}
    assert labels.items() <= shown.items() and len(shown) <= 7


def test_each_well_is_a_line_or_a_row_of_its_own_numbers():
    summary, figure = limited().result.summary, plots.plot_wells(limited(), ["P2", "INJ"])
    for title, column, scale in [
        ("Producers: oil", "WOPR:P2", 1),
        ("Producers: water cut", "WWCT:P2", 100),
        ("Injectors: bottom-hole", "WBHP:INJ", 1),
    ]:
        (line,) = panel(figure, title).lines
        assert np.allclose(line.get_ydata()[1:], scale * summary[column])
    oil = many_valves().summary.filter(like="WOPR:P").T
    assert np.allclose(plots.plot_wells(many_valves()).axes[0].collections[0].get_array(), oil)


def test_84_controls_are_each_named_without_overlap():
    result = many_valves()
    figure = plots.plot_controls(result)
    FigureCanvasAgg(figure).draw()
    panels = [panel(figure, "Injectors"), panel(figure, "Producers")]
    assert np.array_equal(np.vstack([axes.collections[0].get_array() for axes in panels]), result.controls.T)
    labels = [label for axes in panels for label in axes.get_yticklabels()]
    assert len({label.get_text() for label in labels}) == 84
    assert min(label.get_fontsize() for label in labels) >= 7
    boxes = [label.get_window_extent() for label in labels]
    assert all(below.y1 <= above.y0 for above, below in pairwise(boxes))
    assert min(box.x0 for box in boxes) >= 0


def test_rates_have_their_limit_drawn_in():
    findings = limited()
    axes = panel(plots.plot_rates(findings.result, findings.baselines), "Water produced")
    *strategies, limit = axes.lines
    for line, strategy in zip(strategies, findings.strategies.values(), strict=True):
        assert np.allclose(line.get_ydata()[1:], strategy.summary["FWPR"])
    assert limit.get_color() == CRIMSON and set(limit.get_ydata()) == {14}
    assert limit.get_xdata()[[0, -1]].tolist() == [0, 720]


def test_every_kind_of_limit_gets_a_panel_and_begins_after_the_history():
    m = problem(periods=2, start=2)
    for quantity, most in {"FWIR": 70, "FVRR": 2, "FOE": 0.9, "WBHP:INJ": 390, "WWCT:P*": 0.99}.items():
        ocp.limit(m, quantity, max=most)
    ocp.limit(m, "WOPT:P1", min=1)
    ocp.limit_change(m, 30)
    figure = plots.plot_rates(ocp.evaluate(m))
    drawn = {
        axes.get_ylabel(): (line.get_xdata()[0], line.get_ydata()[0])
        for axes in figure.axes
        for line in axes.lines
        if line.get_color() == CRIMSON
    }
    assert drawn == {
        "Injection rate, m3/day": (240, 70),
        "Voidage replacement, fraction": (240, 2),
        "Recovery factor, fraction": (612, 0.9),
        "Bottom-hole pressure, bar": (240, 390),
        "Water cut, fraction": (240, 0.99),
    }
    assert "history" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_dated_limit_is_drawn_only_while_it_holds():
    m = problem(periods=2)  # report steps of 120 days: 1 May and 29 Aug 2025, and so on
    ocp.limit(m, "FWIR", max=70, since="2025-05-01", until="2026-04-26")
    ocp.limit(m, "FWPR", max={"2025-01-01": 9, "2025-05-01": np.inf, "2026-08-24": 30})
    ocp.limit(m, "FWIT", max=15_000, since="2025-05-01", until="2026-04-26")
    figure = plots.plot_rates(ocp.evaluate(m))
    for title, corners in {
        "Water injected": [(120, 70), (360, 70), (360, 70), (480, 70)],
        "Water produced": [(0, 9), (120, 9), (np.nan, np.nan), (600, 30), (720, 30)],
        "Total injected": [(426, 21_000), (480, 21_000)],  # above the 6,000 m3 that it does not count
    }.items():
        np.testing.assert_allclose(panel(figure, title).lines[-1].get_xydata(), corners, rtol=1e-6)


def test_a_limit_on_cells_is_drawn_with_their_highest_pressure():
    m = problem()
    ocp.limit(m, "BPR", max=300)
    point = ocp.evaluate(m)
    highest, limit = panel(plots.plot_rates(point), "Pressure of the reservoir").lines
    run = point.simulate()
    assert np.allclose(highest.get_ydata(), [run.state(k).pressure.max() for k in run.steps], rtol=0.01)
    assert set(limit.get_ydata()) == {300}


def test_a_run_from_a_given_state_is_drawn_with_the_past_that_led_there():
    m = problem(periods=2, start=2, state=simulate(small()).state(1))
    result = ocp.solve(m, "sqp", max_simulations=2)
    assert panel(plots.plot_rates(result), "Oil").lines[0].get_xdata().tolist() == list(range(0, 721, 120))


def test_a_constraint_written_in_pyomo_is_recognized_by_its_values():
    m = problem()
    m.plant = pyo.Constraint(m.steps, rule=lambda m, k: sum(m.water_rate[:, k]) <= 20)
    m.other = pyo.Constraint(m.steps, rule=lambda m, k: 2 * sum(m.water_rate[:, k]) <= 90)
    found = {limit.name: limit.mnemonic for limit in limits_of(ocp.evaluate(m))}
    assert found == {"plant": "FWPR", "other": ""}


def test_maps_hold_the_oil_left_before_and_after():
    result = limited().result
    figure, expected = plots.plot_maps(result), {}
    for name, each in {"initial": result.initial, "optimized": result}.items():
        expected[name] = 100 * (1 - each.simulate().state().water_saturation).reshape(5, 5)
        assert np.allclose(
            panel(figure, f"Oil left at the end: {name}").images[0].get_array(), expected[name]
        )
    change = panel(figure, "Oil left: optimized less initial").images[0].get_array()
    assert np.allclose(change, expected["optimized"] - expected["initial"])
    rock = panel(figure, "Permeability")
    assert np.allclose(rock.images[0].get_array().ravel(), result.field.grid.permeability[:, 0])
    assert {text.get_text(): text.xy for text in rock.texts}["P2"] == (5, 1)


def test_the_flow_graph_of_a_core_is_one_line_that_carries_the_injection():
    run = simulate(core(10, 4))
    (axes,) = plots.plot_flow_graph(run).axes
    assert np.array_equal(axes.collections[0].get_segments(), [[(1, 1), (10, 1)]])
    assert float(axes.texts[0].get_text()) == pytest.approx(10, abs=0.15)  # m3/day, written to two digits
    assert plots.plot_maps(run)._repr_png_().startswith(b"\x89PNG")


def test_convergence_shows_only_feasible_values_as_the_best():
    result = limited().result
    objective, violation = plots.plot_convergence(result).axes
    best = objective.lines[0].get_ydata()
    assert result.initial.max_violation > 0.1 and np.isnan(best[0])
    assert best[-1] == pytest.approx(result.objective) and objective.get_ylabel() == "NPV, $"
    assert violation.lines[0].get_ydata()[0] == pytest.approx(100 * result.history["violation"][0])


def test_the_distribution_is_weighted_and_shows_those_held_out():
    findings = robust()
    optimized, held_out = plots.plot_distribution(findings).axes
    values, chance = optimized.lines[0].get_data()
    each = findings.result.distribution().sort_values()
    assert np.allclose(values[1:], each)
    assert np.allclose(np.diff(chance), 100 * findings.result.probability[each.index])
    assert optimized.lines[1].get_xdata() == pytest.approx([findings.result.objective])
    assert np.allclose(
        held_out.lines[0].get_xdata()[1:], sorted(findings.held_out["optimized"].distribution())
    )


def test_a_comparison_ends_each_line_at_its_result_and_owns_up_to_failure():
    comparison = compare(problem(), ["ipopt", "sqp"], max_simulations=5)
    by_simulations, _ = plots.plot_comparison(comparison).axes
    ends = [line.get_xydata()[-1] for line in by_simulations.lines if len(line.get_xdata())]
    assert np.allclose(ends, comparison.runs[["simulations", "objective"]])
    hopeless = plots.plot_comparison(compare(limited_model(1), ["sqp"], max_simulations=1))
    assert hopeless.legends[0].get_texts()[0].get_text() == "sqp (never feasible)"


def test_what_cannot_be_drawn_is_refused_by_name():
    external = ocp.evaluate(problem(Watched(small())))
    for draw, given, cause in [
        (plots.plot_maps, external, "built-in simulator"),
        (plots.plot_flow_graph, external.trajectory(), "runs with states"),
        (plots.plot_distribution, external, "needs an ensemble"),
        (plots.plot_rates, external.model, "not ConcreteModel"),
        (plots.plot_convergence, external, "ocp.solve"),
        (plots.plot_comparison, limited(), "compare"),
    ]:
        with pytest.raises(InputError, match=cause):
            draw(given)


def test_labels_follow_the_units_and_the_risk_measure():
    assert str(quantity_label("FWIR", METRIC)) == "Injection rate, m3/day"
    assert str(quantity_label("FOPT", FIELD)) == "Total oil, stb"
    assert str(quantity_label("WBHP", FIELD)) == "Bottom-hole pressure, psi"
    assert all(quantity_label(mnemonic, FIELD).unit for mnemonic in MNEMONICS)
    result = robust().result
    assert str(measured_label(result)) == "Expected NPV, $"
    m = result.model.clone()
    m.risk[m.npv] = ocp.Cvar(0.5)
    assert str(measured_label(ocp.evaluate(m))) == "NPV of the worst 50 %, $"
    m.npv.deactivate()
    m.water = pyo.Objective(expr=ocp.quantity(m, "FWPT"), doc="FWPT")
    assert str(measured_label(ocp.evaluate(m))) == "Expected total produced water, m3"


@pytest.mark.parametrize(
    ("ticks", "written"),
    [
        ([0, 2500, 5000], ["0", "2,500", "5,000"]),
        ([28.0e6, 28.25e6], ["28.00 M", "28.25 M"]),
        ([-1e-17, 0.1, 0.2], ["0", "0.1", "0.2"]),
        ([4.4761e9, 4.4762e9], ["4.4761 bn", "4.4762 bn"]),
    ],
)
def test_ticks_are_written_out(ticks, written):
    assert Plain().format_ticks(ticks) == written


def test_names_are_never_mathtext_and_settings_are_left_alone():
    result, before = limited().result, mpl.rcParams.copy()
    figure = plots.plot_rates(result, {"_$\\bad$": result.initial})
    figure.savefig(io.BytesIO())
    assert "$\\bad$" in figure.legends[0].get_texts()[2].get_text()
    assert dict.items(mpl.rcParams) == dict.items(before)


@pytest.mark.slow
def test_pyplot_holds_no_figure_and_a_notebook_summary_needs_no_matplotlib():
    script = (
        "import sys; from tests.waterflood.report.runs import limited\n"
        "assert 'NPV' in limited()._repr_html_() and 'matplotlib' not in sys.modules\n"
        "from waterflood.report import report_files; report_files(limited())\n"
        "import matplotlib.pyplot; assert not matplotlib.pyplot.get_fignums()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300, cwd=Path(__file__).parents[3])
