"""The report's tables of wells: what each is to do, what that gains, and what it then produces."""

from collections.abc import Sequence

import numpy as np

from ocp.wording import counted
from waterflood.changes import changes_of
from waterflood.findings import TOLERATED, RunRecord
from waterflood.plots.labels import Label, capital, measured_label
from waterflood.plots.series import WellSeries, volume_unit
from waterflood.report.advice import simpler_in_words
from waterflood.report.courses import Course
from waterflood.report.markup import Html, folded, joined, long_table, note, table, tag
from waterflood.report.words import UNKNOWN, date_in_words, listed, number, percent, setting

MOST_CHANGES = 400  # that are listed on the page
_STREAMS = {"injection": "injected", "gas_injection": "gas injected"}  # where that is not their name


def course_list(courses: Sequence[Course]) -> Html:
    rows = [[course.well, " ".join(course.texts)] for course in sorted(courses, key=lambda c: c.well)]
    return folded("In words, well by well", table(["Well", "What to do"], rows, words=[1]))


def gain_table(findings: RunRecord) -> Html:
    gains, result = findings.gain_by_well, findings.result
    if gains is None or gains.empty:
        return Html()
    label, largest = measured_label(result), gains["gain"].abs().max() or 1.0
    limited = bool((gains["max_violation"] > TOLERATED).any())
    rows = [
        [
            joined([capital(name), " ", tag("small", listed(wells, 8))]) if len(wells) > 1 else name,
            number(gain, signed=True),
            tag(
                "span",
                kind="bar" if gain > 0 else "bar loss",
                style=f"width: {np.nan_to_num(abs(gain) / largest):.0%}",
            ),
            *[f"broken by {percent(excess)}" if excess > TOLERATED else "kept"] * limited,
        ]
        for name, wells, gain, excess in gains[["wells", "gain", "max_violation"]].itertuples()
    ]
    head = ["Well", str(Label("worth", label.unit)), "", *["Limits, if set back"] * limited]
    text = (
        f"A well's worth is the {label.name} that is lost if it alone goes back to its initial schedule. "
        "Wells act on each other, so these do not add up to the whole gain."
    )
    text += " A change that keeps a limit may be worth less than nothing." * bool(
        limited and (gains["gain"] < 0).any()
    )
    spared = ["the figures are estimates from a coarse model"] * bool(gains.attrs.get("coarse"))
    if any(len(wells) > 1 for wells in gains["wells"]):
        spared.append("the wells that change least were set back in groups")
    if len(used := gains.attrs["realizations"]) < len(result.realizations):
        spared.append(
            f"the figures are means over {len(used)} typical of the {len(result.realizations)} realizations"
        )
    if spared:
        text += f" To save time, {' and '.join(spared)}; analysis_simulations in [baselines] allows more."
    return joined([note(text), long_table(head, rows, words=[2, 3])])


def simpler_schedule(findings: RunRecord) -> Html:
    if findings.simpler is None:
        return note(findings.why_no_simpler and f"There is none: {findings.why_no_simpler}.")
    changes = changes_of(findings.simpler)
    rows = [
        [
            date_in_words(date),
            well,
            capital(control),
            f"{setting(value)} {unit}".strip(),
            "" if np.isnan(before) else tag("small", f"from {setting(before)}"),
        ]
        for date, well, control, before, value, unit in changes[:MOST_CHANGES].itertuples(index=False)
    ]
    text = "The folder simple has this list (changes.csv), the same by period (controls.csv), and a deck."
    text += f" Only the first {MOST_CHANGES} of {counted(len(changes), 'setting')} are here." * (
        len(changes) > MOST_CHANGES
    )
    text += " It has not been replayed in OPM Flow." * (findings.objections is not None)
    head = ["Date", "Well", "Control", "Set to", ""]
    return joined([tag("p", simpler_in_words(findings)), long_table(head, rows, words=[1, 2, 4]), note(text)])


def well_table(findings: RunRecord) -> Html:
    result = findings.result
    series, initial, field = WellSeries.of(result), WellSeries.of(result.initial), result.model.greybox.field
    streams = list(dict.fromkeys(series.streams + initial.streams))
    new, old = ([each.totals(stream) for stream in streams] for each in (series, initial))
    most = np.array([max([0.0, *now.values(), *then.values()]) for now, then in zip(new, old, strict=True)])
    of_gas = np.char.startswith(streams, "gas")
    traces = [1e-6 * most[of_gas == own].max() for own in of_gas]
    cuts, pressures, rows = series.water_cut[series.first :].T, series.bhp[series.first :].T, []
    for name, cut, bhp in zip(series.names, cuts, pressures, strict=True):
        cut, bhp = cut[np.isfinite(cut)], bhp[np.isfinite(bhp)]
        volumes = [
            _volume(now[name], then.get(name, 0.0), trace)
            for now, then, trace in zip(new, old, traces, strict=True)
        ]
        span = " to ".join(dict.fromkeys(map(number, (bhp.min(), bhp.max())))) if len(bhp) else "shut"
        rows.append([name, *volumes, percent(cut[-1]) if len(cut) else UNKNOWN, span])
    injects = ((2 * series.injects - 1) * series.flow)[series.first :].sum(axis=0) > 0
    rows = [rows[w] for w in np.argsort(injects, kind="stable")]
    head = ["Well", *(str(Label(_STREAMS.get(own, own), volume_unit(own, field))) for own in streams)]
    head += ["Last water cut", str(Label("well pressure", field.units.pressure))]
    text = "Beside each volume is its change from the initial schedule."
    text += " The table leaves out the history." * bool(series.first)
    return joined([long_table(head, rows), note(text)])


def _volume(now: float, before: float, trace: float) -> str:
    if max(now, before) <= trace:
        return UNKNOWN
    change = number(now - before if abs(now - before) > max(trace, 1e-4 * now) else 0, signed=True)
    return joined([number(now if now > trace else 0), " ", tag("small", change, kind="change")])
