"""Small results to draw, each solved once, and a way to read a page."""

from dataclasses import replace
from functools import cache
from html.parser import HTMLParser

import ocp
from simulator.modelling.building import Uniform, build_field, build_grid, cartesian
from simulator.modelling.well_plans import Injector, Producer
from tests.models import permeability
from tests.ocp.waterfloods import INJECTION, PRICES, ensemble, problem, small
from waterflood import Findings
from waterflood.report.markup import Html

TITLE = '<script>alert("x")</script> & $\\bad$ 油田'
NAMES = {"INJ": "$\\x$<i>", "P1": "_P&1", "P2": "井2"}


def limited_model(most_water=14):
    m = problem(controls=[INJECTION, ocp.Bhp("P1", bounds=(185, 199))])
    ocp.limit(m, "FWPR", max=most_water)
    return m


@cache
def limited(most_water=14):
    m = limited_model(most_water)
    reactive = ocp.reactive(m, PRICES)
    return Findings(ocp.solve(m, "sqp"), baselines={"reactive": reactive})


@cache
def robust():
    m, held = problem(ensemble(3, weights=[0.5, 0.3, 0.2])), [small(7), small(8)]
    initial = ocp.evaluate(m, on=held)
    result = ocp.solve(m, "sqp", max_simulations=9)
    return Findings(result, held_out={"optimized": ocp.evaluate(m, on=held), "initial": initial})


@cache
def awkward():
    """Its title and its wells' names are markup, bad mathtext, and glyphs that Matplotlib's font lacks."""
    field = small()
    wells = tuple(replace(well, name=NAMES.get(well.name, well.name)) for well in field.wells)
    controls = [ocp.Rate(NAMES["INJ"], (0, 100)), ocp.Bhp([NAMES["P1"], NAMES["P2"]], (185, 199))]
    m = problem(replace(field, title=TITLE, wells=wells), controls=controls)
    ocp.limit(m, f"WLPR:{NAMES['P1']}", max=9, name="<b>")
    result = ocp.solve(m, "sqp", max_simulations=8)
    return Findings(result, baselines={"_<u>$a^$": result.initial}, notes=["<img src=x>"])


@cache
def many_valves():
    """21 wells of four intervals each."""
    shape = (7, 3, 4)
    grid = build_grid(cartesian(shape, (30, 30, 3), top=2000), permeability=permeability(shape), porosity=0.2)
    wells = [Injector(f"I{i}", (i, 2), bhp=205, intervals="layers") for i in range(1, 8)]
    wells += [Producer(f"P{i}{j}", (i, j), bhp=195, intervals="layers") for i in range(1, 8) for j in (1, 3)]
    field = build_field(grid, wells, days=[60] * 3, initial=Uniform(200))
    return ocp.solve(problem(field, controls=[ocp.Valve("*", (0, 1))]), "sqp", max_simulations=3)


class Page(HTMLParser):
    """`text` is what a reader sees, `rows` the cells of its tables, and `tags` each element's attributes."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.rows, self.headings, self.text, self._open = [], [], [], "", []
        self.feed(html.decode() if isinstance(html, bytes) else html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag != "meta":
            self._open.append(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        self.text += data * ("style" not in self._open)
        if "td" in self._open or "th" in self._open:
            self.rows[-1][-1] += data
        if "h2" in self._open:
            self.headings.append(data)

    def row(self, start):
        return next(row for row in self.rows if row[0].startswith(start))


class NoFigures:
    """Drawing is what takes the time, and most tests only read."""

    def show(self, draw, description, picture=""):
        return Html()


def read(findings):
    from waterflood.report.page import page  # a test needs this module without Matplotlib

    return Page(page(findings, NoFigures()))
