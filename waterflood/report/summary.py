"""The top of the report: how the run ended, and what its schedule is worth beside the others.

It draws nothing and simulates nothing, so it is also what a notebook shows of findings.
"""

from importlib.resources import files

from ocp import Evaluation, Result
from ocp.wording import counted
from waterflood.findings import TOLERATED, RunRecord
from waterflood.plots.labels import Label, capital, currency_of, maximizes, measured_label, objective_label
from waterflood.plots.series import volume_unit
from waterflood.plots.strategies import strategies_of
from waterflood.report.advice import advice, ranked_courses
from waterflood.report.markup import Html, folded, joined, note, table, tag
from waterflood.report.names import translator
from waterflood.report.words import amount, day_in_words, number, percent, standing, unconfirmed

MOST_WARNINGS = 8  # that are shown unfolded
TOTALS = {
    "oil": "Oil produced",
    "water": "Water produced",
    "injection": "Water injected",
    "gas": "Gas produced",
    "gas_injection": "Gas injected",
}
MEANINGS = {
    "initial": "is the schedule that the search started from",
    "reactive": "follows the initial schedule, and closes a well or an interval once it makes too much water",
    "simpler": "is the optimized schedule with fewer changes, in round numbers",
    "own": "is the schedule in the file that the study names",
    "previous plan": "is the last plan, on the updated model",
    "nominal": "was optimized for the first realization alone, and is tried here on all",
    "open loop": "was optimized once, and never revised in the light of measurements",
    "known truth": "was optimized on the true field, which no operator knows",
}


def style_sheet() -> Html:
    return tag("style", Html((files(__package__) / "page.css").read_text("utf-8")))


def for_notebook(findings: RunRecord) -> str:
    parts = [status(findings), advice(findings, ranked_courses(findings))]
    if findings.result.has_point:
        parts += [headline(findings), strategy_table(findings)]
    if findings.comparison is not None:
        parts.append(Html(findings.comparison._repr_html_()))
    return joined([style_sheet(), tag("div", *parts, kind="waterflood")])


def status(findings: RunRecord) -> Html:
    record, point = findings.to_dict(), findings.result
    own = standing(
        record["status"],
        feasible=findings.result.feasible,
        has_point=point.has_point,
        limited=point.has_point and not point.stated_limits.empty,
        looped=type(findings.result) is not Result,
    )
    objections = (findings.objections or []) if findings.result.feasible else []
    tone, head, meaning = unconfirmed(own) if objections else own
    remarks = [f"Realization {name} failed and is left out: {cause}" for name, cause in point.dropped.items()]
    items = [tag("li", text) for text in (*remarks, *findings.notes)]
    plainly = translator(point)
    reason = note("" if tone == "good" else f"In detail: {plainly(record['message']).rstrip('.')}.")
    parts = [
        tag("p", tag("b", f"{head}."), " ", meaning),
        *(tag("p", _sentence(plainly(text)), kind="broken") for text in objections),
        reason,
        *[tag("ul", *items)] * bool(items),
    ]
    others = [plainly(text) for text in record["warnings"] if text not in objections]
    return joined([tag("div", *parts, kind=f"status {tone}", role="status"), _warnings(others)])


def is_reliable(findings: RunRecord) -> bool:
    return findings.result.usable and not findings.objections


def _warnings(texts: list[str]) -> Html:
    if not texts:
        return Html()
    items = [tag("li", text) for text in texts]
    parts = [tag("p", tag("b", counted(len(texts), "warning"))), tag("ul", *items[:MOST_WARNINGS])]
    if rest := items[MOST_WARNINGS:]:
        parts.append(folded(f"{len(rest)} more", tag("ul", *rest)))
    return tag("div", *parts, kind="status fair")


def _sentence(text: str) -> str:
    return f"{capital(text).rstrip('.')}."


def headline(findings: RunRecord) -> Html:
    """The objective, and its gain over each other strategy. A schedule that breaks a limit claims no gain."""
    (own, point), *others = strategies_of(findings).items()
    label = measured_label(point)
    feasible = findings.result.feasible
    caveat = "while breaking a limit" if not feasible else "" if maximizes(point) else "lower is better"
    if feasible and findings.objections:
        caveat = "not confirmed by OPM Flow"
    cards = [_card(capital(f"{label.name}, {own}"), amount(point.objective, label.unit, brief=True), caveat)]
    for name, other in others if feasible else ():
        gain = point.objective - other.objective
        figure, detail = amount(gain, label.unit, signed=True, brief=True), ""
        if other.objective > 0:  # a share of a loss means nothing
            figure, detail = percent(gain / other.objective, signed=True), figure
        if other.max_violation > TOLERATED:
            detail = "; ".join(filter(None, [detail, f"{name} breaks a limit"]))
        cards.append(_card(f"Against {name}", figure, detail))
    return tag("div", *cards, kind="cards")


def _card(title: str, figure: str, detail: str) -> Html:
    return tag("div", tag("small", title), tag("b", figure), tag("small", detail))


def strategy_table(findings: RunRecord) -> Html:
    strategies = strategies_of(findings)
    own, point = next(iter(strategies.items()))
    if findings.simpler is not None:
        strategies = {own: point, "simpler": findings.simpler} | strategies
    box, label = point.model.greybox, measured_label(point)
    active = point.stated.objective
    secondary = [name for name in point.objectives if name != active]
    limited = not point.stated_limits.empty
    field, streams = box.field, list(TOTALS)[:3]
    streams += ["gas"] * bool(field.gas) + ["gas_injection"] * bool(
        field.gas and field.schedule.injects_gas.any()
    )
    head = [
        "Strategy",
        str(label),
        *(str(objective_label(point, name)) for name in secondary),
        *(str(Label(TOTALS[stream], volume_unit(stream, field))) for stream in streams),
        *["Limits"] * limited,
    ]
    rows = [
        [
            capital(name),
            number(each.objective),
            *(number(each.objectives.get(other)) for other in secondary),
            *map(number, _totals(each, streams)),
            *[_limits(each, each is point and bool(findings.objections))] * limited,
        ]
        for name, each in strategies.items()
    ]
    text = [f"{capital(name)} {MEANINGS[name]}." for name in strategies if name in MEANINGS]
    start = day_in_words(box.field, box.days[box.horizon.steps.start])
    if label.unit == currency_of(point):
        revenue = "the revenue from oil and gas" if field.gas else "the oil's revenue"
        text.insert(0, f"NPV, the net present value, is {revenue} less the costs, discounted to {start}.")
    if box.horizon.steps.start:
        text.append(f"Volumes leave out the history: they count from {start}.")
    if len(point.realizations) > 1:
        text.append("Volumes are expected values.")
    if (error := findings.result.time_step_error) is not None:
        size = f"about {percent(error)}" if error >= 1e-4 else "less than 0.01\N{NO-BREAK SPACE}%"
        text.append(f"On very short time steps, the {label.name} would differ by {size}.")
    return joined([table(head, rows, words=[len(head) - 1] * limited), note(" ".join(text))])


def _totals(point: Evaluation, streams: list[str]) -> list[float]:
    """Over the steps that are optimized."""
    runs = map(point.trajectory, range(len(point.realizations)))
    each = [[run[f"{stream}_volume"].sum() for stream in streams] for run in runs]
    return list(point.probability.to_numpy() @ each)


def _limits(point: Evaluation, doubted: bool) -> str:
    if point.max_violation <= TOLERATED:
        return tag("span", "not confirmed", kind="broken") if doubted else "kept"
    return tag("span", f"missed by {percent(point.max_violation)}", kind="broken")
