import json

import pandas as pd
import pytest

import waterflood
from simulator.deck.reader import read_deck
from simulator.errors import InputError
from simulator.running.simulation import simulate
from waterflood.plots import plot_cash_flow, plot_front


def undiscounted(deck):
    end = simulate(read_deck(deck)).summary.iloc[-1]
    return 126 * end["FOPT"] - 19 * end["FWPT"] - 6 * end["FWIT"]


def small(name, budget, **changes):
    return waterflood.load_study(name, schedule={"periods": 2}, solver={"max_simulations": budget}, **changes)


@pytest.mark.slow
def test_a_front_is_written_with_a_deck_for_each_point(tmp_path):
    findings = waterflood.optimize(small("pareto", 50, pareto={"points": 3, "choose": 2}), tmp_path)
    table, record = pd.read_csv(tmp_path / "front.csv"), json.loads((tmp_path / "result.json").read_text())
    assert table["verdict"].tolist() == ["front"] * 3 and record["simulations"] <= 50
    assert record["objectives"] == pytest.approx(table.loc[1, ["long_term", "short_term"]].to_dict())
    for deck, value in zip(table["deck"], table["long_term"], strict=True):
        assert undiscounted(tmp_path / deck) == pytest.approx(value, rel=2e-3)
    assert "Pareto front" in (tmp_path / "report.html").read_text()

    marked = next(line for line in plot_front(findings).axes[0].lines if line.get_label() == "on the front")
    assert list(marked.get_xdata()) == pytest.approx(table["long_term"].tolist())
    (earned,) = plot_cash_flow({"chosen": findings.result}, findings.study.prices).axes[0].lines
    assert earned.get_ydata()[-1] == pytest.approx(record["objective"])


@pytest.mark.slow
def test_compare_ranks_hierarchies_by_their_gain(tmp_path):
    setups = [{"hierarchy": {"method": "constraint", "tolerance": t}, "name": str(t)} for t in (0.001, 0.01)]
    waterflood.compare(small("hierarchy", 30), tmp_path, setups)
    record = json.loads((tmp_path / "result.json").read_text())
    assert record["best_setup"] == "0.01"
    assert 0.99 <= record["objective"] / record["primary_optimum"]["long_term"] < 0.999
    assert record["objectives"]["short_term"] > record["primary_optimum"]["short_term"]
    optimum = undiscounted(tmp_path / "primary" / "PRIMARY.DATA")
    assert optimum == pytest.approx(record["primary_optimum"]["long_term"], rel=2e-3)


@pytest.mark.parametrize(
    ("name", "changes", "text"),
    [
        ("five-spot", {"pareto": {"points": 3}}, r"two \[\[objective\]\] tables"),
        ("pareto", {"pareto": {"choose": 10}}, "choose"),
        ("hierarchy", {"hierarchy": {"tolerance": 1.0}}, "fraction"),
    ],
)
def test_bad_tables(name, changes, text):
    with pytest.raises(InputError, match=text):
        waterflood.load_study(name, **changes).prepare()
