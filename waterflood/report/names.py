"""The model's names for its limits and controls, such as FWPR_max[7] and P1:bhp, in a reader's words."""

import re
from collections.abc import Callable

from ocp import Evaluation
from waterflood.plots.labels import control_name, objective_label
from waterflood.plots.limits import ShownLimit, limits_of
from waterflood.report.words import day_in_words

_MADE_UP = re.compile(r"([A-Z]{3,}(_.*)?_(max|min|range)|(rate|bhp|valve)_change)(_\d+)?")


def given_name(limit: ShownLimit) -> str:
    """Empty if the user gave it none."""
    return "" if _MADE_UP.fullmatch(limit.name) else limit.name.replace("_", " ")


def subject(limit: ShownLimit) -> str:
    """Such as "water rate of the field"."""
    return limit.label.name + (f" of {limit.where}" if limit.where else "")


def dates_of(limit: ShownLimit, point: Evaluation) -> str:
    """When it holds, or what its total counts, unless that goes without saying."""
    box, (first, stop) = point.model.greybox, (limit.during[0], limit.during[-1] + 1)
    start, parts = box.horizon.steps.start, []
    if limit.is_total and first < start:
        parts.append(", history included")
    if first > (0 if limit.is_total else start):
        parts.append(f", from {day_in_words(box.field, box.days[first])}")
    if stop < box.horizon.steps.stop:
        parts.append(f"{',' * (not parts)} until {day_in_words(box.field, box.days[stop])}")
    return "".join(parts)


def control_names(point: Evaluation) -> dict[str, str]:
    """Such as "bottom-hole pressure of P1", by column of the controls."""
    names = {}
    for channel in point.model.greybox.channels:
        what = control_name(channel)
        interval = f", interval {channel.interval}" * bool(channel.interval)
        names[channel.name] = (
            f"{what} of {channel.well}{interval}" + f" as {channel.input.role}" * channel.converted
        )
    return names


def row_in_words(point: Evaluation, limit: ShownLimit, index: object) -> str:
    """Which well and date a row of a limit is for. The index of a user's own constraint stays as it is."""
    parts, box = [str(each) for each in (index if isinstance(index, tuple) else [index])], point.model.greybox
    if limit.label.unit and parts[-1].isdecimal() and not limit.is_total:
        number = int(parts[-1])
        if not (limit.mnemonic or limit.cells):  # a change, from one period to the next
            parts = [name.rpartition(":")[0] for name in parts[:-1]] + [
                day_in_words(box.field, box.days[box.horizon.edges[number]])
            ]
        else:
            parts[-1] = day_in_words(box.field, box.days[number + (not limit.on_controls)])
    return ", ".join(parts)


def translator(point: Evaluation) -> Callable[[str], str]:
    """For messages that come from the solver or from a check."""
    if not point.has_point:
        return str
    limits = {limit.name: limit for limit in limits_of(point) if limit.label.unit}
    controls = control_names(point)
    # Those without an underscore may be ordinary words.
    objectives = {name: objective_label(point, name).name for name in point.objectives if "_" in name}
    known = (
        "|".join(map(re.escape, sorted([*limits, *controls, *objectives], key=len, reverse=True))) or "(?!)"
    )
    pattern = re.compile(
        rf"(the limit |the control )?(?<![\w.])({known})(?!\w)(?:\[([^\]]*)\])?( misses its limit)?"
    )

    def words(match: re.Match) -> str:
        before, name, index, misses = match.groups()
        if name in objectives:
            return match[0].replace(name, objectives[name])
        if name in controls:
            return f"the {controls[name]}{misses or ''}"
        limit = limits[name]
        parts = tuple(part.strip(" '") for part in (index or "").split(","))
        where = f" ({row_in_words(point, limit, parts)})" if index else ""
        if given_name(limit):
            return f"{before or ''}{name}{where}{misses or ''}"
        return f"the {'' if misses else 'limit on the '}{subject(limit)}{where}{misses or ''}"

    return lambda text: pattern.sub(words, text)
