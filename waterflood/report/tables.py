"""The report's smaller tables."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from formulations import Comparison
from ocp import Evaluation
from ocp.wording import counted
from waterflood.findings import RunRecord, percentiles, statistics
from waterflood.plots.controls import control_groups
from waterflood.plots.distribution import samples_of
from waterflood.plots.labels import (
    Label,
    capital,
    currency_of,
    maximizes,
    measured_label,
    objective_label,
    quantity_label,
)
from waterflood.plots.limits import is_total
from waterflood.plots.strategies import own_name
from waterflood.report.markup import Html, folded, joined, note, table, tag
from waterflood.report.money import price_facts
from waterflood.report.names import control_names
from waterflood.report.words import UNKNOWN, duration, number, percent

MOST_CELLS = 10_000  # of the table of controls


def control_table(point: Evaluation) -> Html:
    controls, groups = point.controls, control_groups(point)
    if controls.size > MOST_CELLS:
        return note("The numbers are in controls.csv.")
    missed, names = point.missed_targets, control_names(point)
    head = ["From", *(f"{date:%Y-%m-%d}" for date in point.periods["start_date"])]
    rows = [
        [
            joined([capital(names[column.name]), " ", tag("small", group.label.unit)]),
            *map(_target, controls[column.name].round(6), missed[column.name].round(6)),
        ]
        for group in groups
        for column in group.channels
    ]
    hint = [note("In brackets: what the well achieved, where another limit held it.")] * bool(
        missed.count().any()
    )
    return folded("The numbers, by well and period", joined([table(head, rows), *hint]))


def _target(target: float, achieved: float) -> str:
    return number(target) + ("" if np.isnan(achieved) else f" ({number(achieved)})")


def distribution_table(findings: RunRecord) -> Html:
    rows, own = [], own_name(findings.result)
    columns = {"mean": "Mean", "p90": "P90", "p50": "P50", "p10": "P10", "min": "Lowest", "max": "Highest"}
    oil = []
    for sample in samples_of(findings).values():
        point = sample[own]
        held_out = ", held out" * (point is not findings.result)
        for name, strategy in sample.items():
            values, figures = strategy.distribution(), statistics(strategy)
            gains = (point.distribution() - values).dropna() * (1 if maximizes(point) else -1)
            wins = "" if strategy is point else f"{(gains > 0).sum()} of {len(gains)}"
            rows.append([capital(name) + held_out, *(number(figures[key]) for key in columns), wins])
            each = pd.Series([strategy.trajectory(r)["oil_volume"].sum() for r in range(len(values))])
            oil.append([rows[-1][0], *map(number, percentiles(each, strategy.probability).values())])
    box = findings.result.model.greybox
    label = Label(
        "oil produced" + " after the history" * bool(box.horizon.steps.start), box.field.units.volume
    )
    head = [str(objective_label(findings.result)), *columns.values(), f"{capital(own)} is better in"]
    text = "As for reserves, P90 is the low case, exceeded with a chance of 90 %, and P10 the high case."
    return joined(
        [
            table(head, rows),
            note(text),
            folded("The same for oil", table([str(label), "P90", "P50", "P10"], oil)),
        ]
    )


def comparison_table(comparison: Comparison, point: Evaluation) -> Html:
    summary, label = comparison.table, measured_label(point)
    usual = ("runs", "objective", "spread", "max_violation", "simulations", "adjoints", "seconds", "status")
    extra, seeded = [name for name in summary if name not in usual], summary["runs"].max() > 1
    head = [
        "Set-up",
        str(label),
        *["Runs", str(Label("spread", label.unit))] * int(seeded),
        *(capital(name.replace("_", " ")) for name in extra),
        *("Limits missed by", "Simulations", "Adjoints", "Time, s", "Status"),
    ]
    rows = [
        [
            name,
            number(row["objective"]),
            *[number(row["runs"]), number(row["spread"])] * int(seeded),
            *(number(row[column]) for column in extra),
            percent(row["max_violation"]) if row["max_violation"] >= 5e-5 else UNKNOWN,
            *(f"{row[column]:,.0f}" for column in ("simulations", "adjoints")),
            f"{row['seconds']:,.1f}",
            row["status"],
        ]
        for name, row in summary.iterrows()
    ]
    text = "All had the same start and budget. A run that failed or broke a limit has no objective."
    text += " Figures are means over the seeds, and the spread is their standard deviation." * int(seeded)
    return joined([table(head, rows, words=[len(head) - 1]), note(text)])


def verification_table(pairs: dict[str, dict[str, float]], point: Evaluation) -> Html:
    def title(name: str) -> str:
        side, quantity = name.split(" ", 1) if " " in name else ("", name)
        mnemonic, _, well = quantity.partition(":")
        if not (label := quantity_label(mnemonic, point.model.greybox.field.units)):
            return str(Label(name.replace("_", " "), currency_of(point) * (name == "NPV")))
        words = {"max": "highest", "min": "lowest"}.get(side, ""), label.name, well and f"of {well}"
        past = ", history included" * bool(is_total(mnemonic) and point.model.greybox.horizon.steps.start)
        return str(label._replace(name=" ".join(filter(None, words)) + past))

    rows = [
        [title(name), number(pair["product"]), number(pair["flow"]), percent(pair["difference"], signed=True)]
        for name, pair in pairs.items()
    ]
    return table(["Quantity", "Here", "In OPM Flow", "Difference"], rows)


def basis(findings: RunRecord, record: dict[str, Any]) -> Html:
    """What the figures rest on, and what they cost."""
    study, field = findings.study, findings.result.model.greybox.field
    facts = price_facts(findings.prices, field) if findings.prices else {}
    if field.source is not None:
        facts["Deck"] = field.source.path.name
    if study is not None:
        facts |= {"Simulator": study.simulator, "Solver": record.get("best_setup") or study.method}
    effort = f"{counted(record['simulations'], 'simulation')} and {counted(record['adjoints'], 'adjoint')}"
    facts |= {"Effort": effort, "Time": duration(record["seconds"])}
    if record["status"] == "converged" and record["message"]:
        facts["Why the search ended"] = record["message"]
    if record.get("coarse_simulations"):
        facts["Effort"] += (
            f"; {record['coarse_simulations']:,} simulations of a coarse model, which only proposes"
        )
    if record.get("other_simulations"):
        facts["Effort"] += f"; {record['other_simulations']:,} more simulations for checks and comparisons"
    facts["Written by"] = f"waterflood-ocp {version('waterflood-ocp')}"
    parts = [tag("dl", *(tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items()))]
    if study is not None:
        parts.append(folded(f"The study file, {study.file_name}", tag("pre", study.text)))
    return joined(parts)
