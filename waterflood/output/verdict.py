"""The outcome of a run in a few lines of text."""

from collections.abc import Iterator
from typing import Any

from ocp.wording import figure, percentage
from waterflood.changes import count_changes
from waterflood.findings import TOLERATED, RunRecord
from waterflood.plots.labels import FRACTION, measured_label, price_step
from waterflood.plots.limits import limits_of
from waterflood.text import aligned


def verdict(findings: RunRecord, *, warned: bool = False) -> str:
    """If the reader has been `warned` along the way, the warnings are only counted."""
    record = findings.to_dict()
    facts = [("Status", f"{record['status']}: {record['message']}")]
    facts += [("Not verified", text) for text in findings.objections or ()]
    if findings.objections == []:
        limits = " and, at the report dates, kept every limit that was checked to within 1 %" * (
            not findings.result.stated_limits.empty
        )
        far = ", ".join(record.get("far_from_flow", ()))
        but = f"; but it is over 2 % from us in {far}" * bool(far)
        facts.append(("Replayed" if far else "Verified", f"Flow ran the exported deck{limits}{but}"))
    if findings.result.has_point:
        facts += [*_strategies(findings, record), *_limits(findings)]
    facts += [("Dropped", f"{name}: {cause}") for name, cause in record.get("dropped", {}).items()]
    for name, pair in record.get("verification", {}).items():
        text = f"{figure(pair['flow'])} in Flow, {figure(pair['product'])} here"
        past = ", history included" * bool(
            name[-2:] in ("PT", "IT") and findings.result.periods["start_day"][0]
        )
        facts.append((name, f"{text} ({100 * pair['difference']:+.2f} %){past}"))
    facts += [("Note", note) for note in findings.notes]
    if not warned:
        facts += [("Warning", text) for text in record["warnings"] if text not in (findings.objections or ())]
    elif record["warnings"]:
        facts.append(("Warnings", f"{len(record['warnings'])}; see above, or the report"))
    cost = f"{record['simulations']} simulations, {record['adjoints']} adjoints, {record['seconds']:.1f} s"
    if record.get("replayed"):
        cost += f"; {record['replayed']} of the simulations came from the journal"
    if record.get("coarse_simulations"):
        cost += f"; {record['coarse_simulations']} on a coarse model"
    if record.get("other_simulations"):
        cost += f"; {record['other_simulations']} more for comparison"
    return aligned([*facts, ("Cost", cost)])


def _strategies(findings: RunRecord, record: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Optimized" if findings.result.feasible else "Closest", _described(record)
    start = {"objective": record["initial_objective"], "max_violation": findings.result.initial.max_violation}
    if last := findings.result.initial.economic_limit:
        start["economic_limit"] = f"{last:%Y-%m-%d}"
    optimum = record["objective"] if findings.result.feasible else None
    for name, figures in {"initial": start, **record.get("baselines", {})}.items():
        yield name.replace("_", " ").capitalize(), _described(figures, optimum)
    if held_out := record.get("held_out"):
        others = (
            f"{name} {figure(each['objective'])}" for name, each in held_out.items() if name != "optimized"
        )
        yield "Held out", "; ".join([_described(held_out["optimized"]), *others])
    if (simpler := findings.simpler) is not None:
        changes = f"{count_changes(simpler):,} instead of {count_changes(findings.result):,}"
        yield "Simpler", f"{figure(simpler.objective)}, in round numbers; changes after the start: {changes}"
    if (gains := findings.gain_by_well) is not None and len(gains := gains["gain"][gains["gain"] > 0]):
        roughly = " (estimated on a coarse model)" * bool(gains.attrs.get("coarse"))
        yield "Gain from", "; ".join(f"{name} {figure(gain)}" for name, gain in gains[:4].items()) + roughly
    if objectives := record.get("objectives"):
        yield "Objectives", ", ".join(f"{name} {figure(value)}" for name, value in objectives.items())


def _described(figures: dict[str, Any], optimum: float | None = None) -> str:
    value = figures["objective"]
    text = figure(value)
    if spread := figures.get("distribution"):
        text += f", realizations from {figure(spread['min'])} to {figure(spread['max'])}"
    if optimum is not None and value is not None and min(optimum, value) > 0:
        text += f" (optimized: {100 * (optimum / value - 1):+.1f} %)"
    if last := figures.get("economic_limit"):
        text += f", stopping on {last}"
    if (figures["max_violation"] or 0) > TOLERATED:
        text += f", missing a limit by {percentage(figures['max_violation'])}"
    return text


def _limits(findings: RunRecord) -> Iterator[tuple[str, str]]:
    for limit in limits_of(findings.result):
        rows = limit.rows
        if not (binding := int(rows["binding"].sum())):
            continue
        missed = int((rows["violation"] > TOLERATED).sum())
        text = f"{limit.name} is {'missed' if missed else 'reached'}"
        if len(rows) > 1:
            text += f" in {missed or binding} of its {len(rows)} rows"
        if "shadow_price" in rows and rows["shadow_price"].notna().all():
            (step, per), unit = price_step(limit.label.unit), measured_label(findings.result).unit
            price = f"{figure(step * rows['shadow_price'].sum())} {'' if unit == FRACTION else unit}"
            text += f"; shadow price {price.strip()} per {per}"
        yield "Limit", text
