"""[chokes] in a study and in a comparison."""

import pytest

import waterflood
from simulator import InputError
from waterflood.plots import plot_convergence

VALVES = '[[control]]\nwells = "P*"\nkind = "valve"\n[chokes]\npositions = [0, 0.2, 1]\n'


@pytest.mark.slow
def test_both_methods_are_set_ups_and_no_simpler_schedule_leaves_the_positions(small_study):
    setups = [{"chokes": {"method": "rounding"}}, {"chokes": {"method": "enkf", "members": 3}}]
    findings = waterflood.compare(small_study(VALVES), setups=setups, seeds=2)
    assert len(findings.comparison.runs) == 3 and findings.simpler is None
    for result in findings.comparison.results.values():
        assert result.controls.filter(like="valve").isin([0, 0.2, 1]).all(axis=None)
    highest = findings.comparison.curves.groupby(["setup", "seed"], sort=False)["best"].max()
    assert highest.tolist() == pytest.approx(findings.comparison.runs["objective"].tolist())


@pytest.mark.parametrize(
    ("edit", "complaint"),
    [
        (("positions = [0, 0.2, 1]", ""), r"\[chokes\]: the key positions is missing"),
        (("[0, 0.2, 1]", "[1]"), r"line 32: \[chokes\]: positions must list"),
        (('"P*"\nkind = "valve"', '"P*"\nkind = "valve"\nmin = 1.0'), "no valve is free"),
        (("[chokes]", "[switching]\n[chokes]"), "does not work together"),
    ],
)
def test_a_bad_table_is_refused(small_study, edit, complaint):
    with pytest.raises(InputError, match=complaint):
        waterflood.optimize(small_study(VALVES, edit))


def test_the_progress_ends_on_the_setting_that_is_returned(small_study):
    findings = waterflood.optimize(small_study(VALVES), workers=1)
    axes = plot_convergence(findings).axes[0]
    (best,) = (line for line in axes.lines if line.get_drawstyle() == "steps-post")
    assert best.get_ydata()[-1] == findings.result.objective
    assert "valves between positions" in [text.get_text() for text in axes.figure.legends[0].get_texts()]
