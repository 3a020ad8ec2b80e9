"""The sections of the report, in the order in which a reader wants them."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial

from ocp.wording import counted
from simulator import Trajectory
from waterflood import plots
from waterflood.findings import RunRecord
from waterflood.plots.cash import plot_cash_parts
from waterflood.plots.controls import MOST_PANELS, control_groups
from waterflood.plots.convergence import history_of
from waterflood.plots.distribution import samples_of
from waterflood.plots.labels import capital, objective_label
from waterflood.plots.strategies import has_states, runs_of, strategies_of
from waterflood.plots.wells import MOST_LINES
from waterflood.report import summary, tables, wells
from waterflood.report.advice import MOST_WELLS, advice, ranked_courses
from waterflood.report.courses import Course
from waterflood.report.figures import Gallery
from waterflood.report.markup import Html, joined, note, tag
from waterflood.report.money import cash_tables
from waterflood.report.names import translator
from waterflood.report.prices import limit_tables
from waterflood.report.words import day_in_words

# The browser itself refuses scripts, and anything that the file does not hold.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def page(findings: RunRecord, gallery: Gallery) -> Html:
    study, field = findings.study, findings.result.model.greybox.field
    title = study.title if study else field.title or "Waterflood optimization"
    sections = _Sections(findings, gallery)
    head = tag(
        "head",
        Html(f'<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">\n'),
        tag("title", title),
        summary.style_sheet(),
    )
    parts = [_section(heading, write) for heading, write in sections.plan()]  # first, since they may warn
    opening = [_section("What to do", sections.advice), summary.status(findings)]
    body = tag(
        "main",
        tag("header", tag("h1", title), note(_subtitle(findings))),
        *(opening if summary.is_reliable(findings) else opening[::-1]),
        *parts,
        kind="waterflood",
    )
    return joined([Html("<!DOCTYPE html>\n"), tag("html", head, tag("body", body), lang="en")])


def _subtitle(findings: RunRecord) -> str:
    point = findings.result
    box = point.model.greybox
    field, steps = box.field, box.horizon.steps
    first, last = (day_in_words(field, box.days[k]) for k in (steps.start, steps.stop))
    parts = [
        f"{first} to {last}",
        counted(len({w.parent or w.name for w in field.wells}), "well"),
    ]
    if box.channels:
        parts.append(f"{counted(len(box.channels), 'control')} in {counted(box.horizon.periods, 'period')}")
    if has_states(point):
        parts.append(counted(field.grid.cells, "cell"))
    if len(point.realizations) > 1:
        parts.append(counted(len(point.realizations), "realization"))
    return " \N{MIDDLE DOT} ".join(parts)


def _section(heading: str, write: Callable[[], list[str]]) -> Html:
    """One that has nothing to say is left out. One that fails says so, and spares the rest of the page."""
    try:
        parts = [part for part in write() if part]
    except Exception as error:  # noqa: BLE001 - shown as a warning, and on the page
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"the report's section {heading!r} is left out: {cause}", RuntimeWarning, stacklevel=2)
        parts = [note(f"This part could not be made. {cause}")]
    return tag("section", tag("h2", heading), *parts) if parts else Html()


class _Sections:
    def __init__(self, findings: RunRecord, gallery: Gallery) -> None:
        self.findings, self.point, self.record = findings, findings.result, findings.to_dict()
        self.show = gallery.show

    def plan(self) -> list[tuple[str, Callable[[], list[str]]]]:
        if not self.point.has_point:
            return [("Basis", self.basis)]
        return [
            ("Result", lambda: [summary.headline(self.findings), summary.strategy_table(self.findings)]),
            ("Set-ups compared", self.comparison),
            *((caption, partial(self.extra, caption)) for caption in self.findings.figures),
            ("Uncertainty", self.distribution),
            ("Where the gain comes from", lambda: [wells.gain_table(self.findings)]),
            ("Controls", self.controls),
            ("A simpler schedule", lambda: [wells.simpler_schedule(self.findings)]),
            ("Field rates", self.rates),
            ("Wells", self.wells),
            ("Cash flow", self.cash_flow),
            ("Limits and what they cost", lambda: [limit_tables(self.point)]),
            ("Rock and oil left", self.maps),
            ("Where the injected water goes", self.flow_graph),
            ("Convergence", self.convergence),
            ("Checked in OPM Flow", self.verification),
            ("Basis", self.basis),
        ]

    @cached_property
    def _courses(self) -> list[Course]:
        return ranked_courses(self.findings)

    def advice(self) -> list[str]:
        return [advice(self.findings, self._courses)]

    def basis(self) -> list[str]:
        return [tables.basis(self.findings, self.record)]

    def extra(self, caption: str) -> list[str]:
        return [self.show(self.findings.figures[caption], caption)]

    def comparison(self) -> list[str]:
        if (comparison := self.findings.comparison) is None:
            return []
        draw = partial(plots.plot_comparison, comparison)
        return [
            tables.comparison_table(comparison, self.point),
            self.show(draw, "The best feasible objective against cost", "comparison.png"),
        ]

    def distribution(self) -> list[str]:
        if not samples_of(self.findings):
            return []
        name, draw = objective_label(self.point).name, partial(plots.plot_distribution, self.findings)
        text = (
            f"A realization is one possible reservoir. The steeper a curve, the more certain is the {name}."
        )
        if self.findings.held_out:
            text += " Those held out played no part in the search, so they are the fairer test."
        figure = self.show(draw, f"The distribution of {name}", "distribution.png")
        return [note(text), figure, tables.distribution_table(self.findings)]

    def controls(self) -> list[str]:
        if not (count := sum(len(group.channels) for group in control_groups(self.point))):
            return []
        text = "How each well is run in each period."
        if count > MOST_PANELS:
            text += " Colours span the bounds of the controls."
        if any(c.kind == "rate" for c in self.point.model.greybox.channels):
            text += " A rate is a target, which a well misses if it meets its pressure limit first."
        text += " They are faint once the field has stopped." * bool(self.point.economic_limit)
        figure = self.show(
            partial(plots.plot_controls, self.findings), "Controls by well and period", "controls.png"
        )
        untold = len(self._courses) > MOST_WELLS or any(len(course.texts) > 2 for course in self._courses)
        words = wells.course_list(self._courses) if untold else ""
        return [note(text), figure, words, tables.control_table(self.point)]

    def rates(self) -> list[str]:
        text = "Each rate is that at the end of its report step, as in summary.csv, and not the step's mean."
        text += " Lines are expected values." * (len(self.point.realizations) > 1)
        return [
            note(text),
            self.show(partial(plots.plot_rates, self.findings), "Field rates and their limits"),
        ]

    def wells(self) -> list[str]:
        if not self.point.trajectory()["bhp"].any():
            return []
        text = "What each well does under this schedule, at the end of each report step."
        text += " Grey is where there is no value." * (len(self.point.model.greybox.field.wells) > MOST_LINES)
        text += " These are expected values." * (len(self.point.realizations) > 1)
        figure = self.show(
            partial(plots.plot_wells, self.findings), "Each well's rates, water cut and pressure"
        )
        return [note(text), figure, wells.well_table(self.findings)]

    def cash_flow(self) -> list[str]:
        if (prices := self.findings.prices) is None:
            return []
        strategies = strategies_of(self.findings)
        figure = self.show(partial(plot_cash_parts, strategies, prices), "Cash flow in its parts")
        return [figure, cash_tables(strategies, prices)]

    @property
    def _unmapped(self) -> str:
        """Why there are no maps, if there are none."""
        if not has_states(self.point):
            return "There are no maps and no flow graph, since an external simulator reports only its wells."
        if self.record["status"] == "interrupted":
            return (
                "Maps and the flow graph take two more simulations, and are left out of an interrupted run."
            )
        return ""

    @cached_property
    def _runs(self) -> dict[str, Trajectory]:
        """The only simulations that the report makes."""
        return runs_of(self.findings)

    @property
    def _sample(self) -> str:
        names = self.point.realizations
        return f" Of the {len(names)} realizations, this is the first ({names[0]})." * (len(names) > 1)

    def maps(self) -> list[str]:
        if self._unmapped:
            return [note(self._unmapped)]
        layers = ", averaged over the layers" * (self.point.model.greybox.field.grid.shape[2] > 1)
        text = f"Seen from above{layers}. Triangles are injectors and discs are producers.{self._sample}"
        return [
            note(text),
            self.show(partial(plots.plot_maps, self._runs), "Maps of permeability and oil left"),
        ]

    def flow_graph(self) -> list[str]:
        if self._unmapped or not self.point.model.injectors:
            return []
        text = (
            "A line joins an injector to each producer that it feeds. Its width is the flow that it drives "
            f"there, averaged over dates spread through the schedule.{self._sample}"
        )
        return [
            note(text),
            self.show(partial(plots.plot_flow_graph, self._runs), "Flow from injectors to producers"),
        ]

    def convergence(self) -> list[str]:
        if (history := history_of(self.findings)).empty:
            return []
        solves = history["solve"].nunique()
        text = f"The run was made of {solves} solves, one after another." * (solves > 1)
        if solves > 1 and history["label"].nunique() > 1:
            text += " Their objectives may differ, so each runs from 0 to 100 here; a flat end has settled."
        draw = partial(plots.plot_convergence, self.findings)
        return [note(text), self.show(draw, "The objective against simulations", "controls.png")]

    def verification(self) -> list[str]:
        objections = [
            tag("p", capital(translator(self.point)(text)), kind="broken")
            for text in self.findings.objections or ()
        ]
        if not (pairs := self.record.get("verification")):
            return [*objections]
        text = f"The exported deck was run again in OPM Flow, an independent simulator.{self._sample}"
        return [note(text), *objections, tables.verification_table(pairs, self.point)]
