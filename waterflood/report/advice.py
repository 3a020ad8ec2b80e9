"""The sentences with which the report opens: what to do, when, and what it is worth."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta

from formulations import ClosedLoopResult, Placement
from ocp import Evaluation, Opening
from ocp.wording import counted
from waterflood.changes import count_changes
from waterflood.findings import TOLERATED, RunRecord
from waterflood.plots.labels import capital, currency_of, measured_label
from waterflood.plots.limits import limits_of
from waterflood.plots.series import STREAMS, WellSeries, volume_unit
from waterflood.plots.strategies import own_name
from waterflood.report.courses import Course, courses_of
from waterflood.report.markup import Html, joined, tag
from waterflood.report.names import subject
from waterflood.report.words import amount, date_in_words, day_in_words, listed, percent

MOST_WELLS = 5  # that get a sentence of their own
_OUTLINE = (
    "These figures are an outline: what each well achieves, averaged over a phase. "
    "The settings to use are in the table of controls."
)
DAY = timedelta(days=1)


def advice(findings: RunRecord, courses: Sequence[Course]) -> Html:
    """A schedule that breaks a limit is no advice, and a twin experiment is over."""
    if not gives_advice(findings):
        return Html()
    lead = [_worth(findings), _volumes(findings), _odds(findings), *_rivals(findings)]
    parts = [tag("p", " ".join(filter(None, lead)), kind="lead")]
    if len(courses) > MOST_WELLS:
        verb = "matter" if courses[MOST_WELLS - 1].well in single_gains(findings) else "change"
        parts.append(tag("p", _overview(courses), f" These {verb} most:"))
    items = [tag("li", text) for text in (*_places(findings), *_events(findings))]
    items += [_item(course, findings) for course in courses[:MOST_WELLS]]
    if not courses and findings.result.controls.size:
        items.append(tag("li", "No well's controls need to change by more than a few percent."))
    items += [tag("li", text) for text in _end_of_life(findings)]
    parts += [tag("ul", *items)] * bool(items)
    parts += [tag("p", _OUTLINE)] * bool(courses)
    parts += [tag("p", text) for text in [simpler_in_words(findings)] if text]
    return tag("div", *parts, kind="advice")


def gives_advice(findings: RunRecord) -> bool:
    result = findings.result
    twin = isinstance(result, ClosedLoopResult) and result.truth is not None
    return result.has_point and result.initial.has_point and result.feasible and not twin


def ranked_courses(findings: RunRecord) -> list[Course]:
    """By what each well's changes are worth, as far as that is known."""
    if not gives_advice(findings):
        return []
    result, gains = findings.result, single_gains(findings)
    begun = result.model.greybox.days[result.state.step] if isinstance(result, ClosedLoopResult) else 0.0
    courses = courses_of(result, result.initial, begun)
    return sorted(courses, key=lambda course: -gains.get(course.well, -math.inf))


def single_gains(findings: RunRecord) -> dict[str, float]:
    """Of the wells that were set back alone."""
    table = findings.gain_by_well
    pairs = () if table is None else zip(table["wells"], table["gain"], strict=True)
    return {wells[0]: gain for wells, gain in pairs if len(wells) == 1 and math.isfinite(gain)}


def simpler_in_words(findings: RunRecord) -> str:
    if (simpler := findings.simpler) is None:
        return ""
    result, few, many = findings.result, count_changes(simpler), count_changes(findings.result)
    label, loss = measured_label(result), result.sense * (simpler.objective - result.objective)
    cost = f"gives up {amount(loss, label.unit, brief=True)}" if loss > 0 else "does at least as well"
    if 0 < 1e-4 * abs(result.objective) <= loss:
        cost += f" ({percent(loss / abs(result.objective))})"
    changes = f"{counted(few, 'change') if few else 'no change'} after the start"
    changes += f" instead of {many:,}" * (few < many)
    limits = " and keeps every limit" * (not result.stated_limits.empty)
    return f"A simpler schedule, in round numbers and with {changes}, {cost}{limits}."


def _worth(findings: RunRecord) -> str:
    result, label = findings.result, measured_label(findings.result)
    new, old = (amount(each.objective, label.unit, brief=True) for each in (result, result.initial))
    own = "best schedule so far" if own_name(result) == "best so far" else "optimized schedule"
    change = result.objective - result.initial_objective
    if result.initial.max_violation > TOLERATED:
        return (
            f"The initial schedule breaks {_worst_limit(result.initial)} by "
            f"{percent(result.initial.max_violation)}. The {own} breaks none, and its {label.name} is "
            f"{new}, against {old}."
        )
    if abs(change) <= 1e-5 * abs(result.objective):
        return f"The search did not improve on the initial schedule, whose {label.name} is {old}."
    size = amount(abs(change), label.unit, brief=True)
    size += f" ({percent(abs(change) / result.initial_objective)})" if result.initial_objective > 0 else ""
    return f"The {own} {'raises' if change > 0 else 'lowers'} the {label.name} by {size}, to {new}."


def _worst_limit(point: Evaluation) -> str:
    worst = max(limits_of(point), key=lambda limit: limit.rows["violation"].max(), default=None)
    return f"the limit on the {subject(worst)}" if worst and worst.label.unit else "a limit"


def _volumes(findings: RunRecord) -> str:
    new, old = (WellSeries.of(each) for each in (findings.result, findings.result.initial))
    names = "oil", "produced water", "injected water", "produced gas", "injected gas"
    field, parts = findings.result.model.greybox.field, []
    for stream, name in zip(new.volumes, names, strict=False):
        kin = [own for own in new.volumes if (own in STREAMS) == (stream in STREAMS)]
        unit, total = volume_unit(stream, field), sum(new.volumes[own][new.first :].sum() for own in kin)
        now, before = (sum(series.totals(stream).values()) for series in (new, old))
        if abs(now - before) > 5e-4 * before and max(now, before) > 1e-4 * total:
            size = (
                percent(abs(now / before - 1)) if now < 3 * before else amount(now - before, unit, rough=True)
            )
            parts.append(f"{size} {'more' if now > before else 'less'} {name}")
    since = f" from {day_in_words(findings.result.model.greybox.field, new.days[new.first])} on" * bool(
        new.first
    )
    return f"That comes with {listed(parts)}{since}." if parts else ""


def _odds(findings: RunRecord) -> str:
    def wins(point: Evaluation, initial: Evaluation) -> str:
        gains = (point.sense * (initial.distribution() - point.distribution())).dropna()
        return f"{(gains > 0).sum()} of the {len(gains)}"

    result, held, parts = findings.result, findings.held_out, []
    if len(result.realizations) > 1:
        parts.append(f"{wins(result, result.initial)} realizations that were optimized")
    if held:
        parts.append(f"{wins(held['optimized'], held['initial'])} {'' if parts else 'realizations '}held out")
    return f"It beats the initial schedule in {', and in '.join(parts)}." if parts else ""


def _rivals(findings: RunRecord) -> Iterator[str]:
    """Any baseline that keeps the limits and beats the result."""
    result, unit = findings.result, measured_label(findings.result).unit
    for name, other in findings.baselines.items():
        lead = result.sense * (result.objective - other.objective)
        if lead > 1e-3 * abs(result.objective) and other.max_violation <= TOLERATED:
            which = "Your own schedule" if name == "own" else f"The {name.replace('_', ' ')} strategy"
            yield f"{which} does better than that, by {amount(lead, unit, rough=True)}."


def _overview(courses: Sequence[Course]) -> str:
    sentences = []
    for injects, verbs in ((True, ("inject more in", "inject less in")), (False, ("open up", "choke back"))):
        parts = [
            f"{verb} {listed(names, 4)}"
            for more, verb in zip((True, False), verbs, strict=True)
            if (names := [c.well for c in courses if (c.injects, c.more) == (injects, more)])
        ]
        sentences += [capital(f"{'; '.join(parts)}.")] * bool(parts)
    return " ".join(sentences)


def _item(course: Course, findings: RunRecord) -> Html:
    first, *others = course.texts
    text = (
        " ".join(course.texts) if len(others) < 2 else f"{first} {len(others)} more of its controls change."
    )
    gain, unit = single_gains(findings).get(course.well, 0.0), measured_label(findings.result).unit
    worth = [" ", tag("span", f"Worth {amount(gain, unit, rough=True)}.", kind="worth")] * (gain > 0)
    return tag(
        "li",
        joined([tag("b", course.well), f", {'injector' if course.injects else 'producer'}. ", text, *worth]),
    )


def _places(findings: RunRecord) -> Iterator[str]:
    if isinstance(result := findings.result, Placement):
        before = {well.name: well.head for well in result.initial.model.greybox.field.wells}
        for name, (i, j) in result.locations.items():
            head = before.get(name)
            if result.bores and _cells_of(result, name) != _cells_of(result.initial, name):
                yield f"Drill {name} {result.places[name]}."
            elif head == (i - 1, j - 1):
                yield f"Keep {name} where it is, at I = {i}, J = {j}."
            else:
                yield f"Drill {name} at I = {i}, J = {j}" + (
                    f", instead of {head[0] + 1}, {head[1] + 1}." if head else "."
                )
        if gone := [name for name in before if name not in result.model.greybox.field.well_names]:
            yield f"Do not drill {listed(gone, 8)}."


def _cells_of(point: Evaluation, name: str) -> list[int]:
    wells = point.model.greybox.field.wells
    return [c.cell for well in wells if name in (well.name, well.parent) for c in well.connections]


def _events(findings: RunRecord) -> Iterator[str]:
    """Openings and conversions whose dates were stated as well as those that were chosen."""
    box, first = findings.result.model.greybox, findings.result.initial.model.greybox
    stated = {planned.event.well: planned.step for planned in first.preparation.events}
    for event, step, *_ in sorted(box.preparation.events, key=lambda each: (each.step is None, each.step)):
        action = (
            f"open {event.well}" if isinstance(event, Opening) else f"convert {event.well} to an injector"
        )
        if step is None:
            yield f"Do not {action}."
            continue
        if (end := findings.result.economic_limit) and box.days[step] >= (end - box.field.start) / DAY - 1e-3:
            yield f"Do not {action}: the field stops first."
            continue
        text = f"{capital(action)} on {day_in_words(box.field, box.days[step])}"
        if (before := stated.get(event.well, step)) not in (None, step):
            text += f" instead of {day_in_words(first.field, first.days[before])}"
        cost = amount(event.cost, currency_of(findings.result), brief=True)
        yield text + f", at a cost of {cost}" * bool(event.cost) + "."


def _end_of_life(findings: RunRecord) -> Iterator[str]:
    result = findings.result
    if (end := result.economic_limit) is None:
        return
    before = result.initial.economic_limit
    text = f"Stop the field on {date_in_words(end)}, when it no longer pays"
    text += " (the median of the realizations)" * (len(result.realizations) > 1)
    other = "it pays to the end" if before is None else f"that is on {date_in_words(before)}"
    yield f"{text}." if before == end else f"{text}. Under the initial schedule, {other}."
