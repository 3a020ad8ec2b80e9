"""The tables that state the problem: the deck, the periods, the controls, the objectives and the limits."""

import warnings
from datetime import date
from typing import Annotated, Any, Literal

import pyomo.environ as pyo
from pydantic import Field

import ocp
from ocp import Risk
from ocp.problem.risk import RISKS
from simulator import InputWarning
from waterflood.studies.table import Choice, Count, File, NotNegative, OneOrMore, Table

ByPeriod = float | list[float]


class RiskChoice(Choice):
    def measure(self) -> Risk:
        return self.build(self.among(RISKS, "risk measure"))


class ModelTable(Table):
    deck: File | None = None  # an ensemble of decks needs none
    ignore_unsupported: bool = False
    simulator: Literal["built-in", "flow"] = "built-in"


class ScheduleTable(Table):
    periods: int | list[int] | None = None
    start: int | date | None = None
    refine: bool | list[Count] = False


class EconomicsTable(Table):
    oil_price: NotNegative | None = None
    water_production_cost: NotNegative | None = None
    water_injection_cost: NotNegative | None = None
    discount_rate: NotNegative | None = None
    discounting: Literal["end", "within"] | None = None


class ObjectiveTable(EconomicsTable):
    name: str
    quantity: str | None = None  # a column of summary.csv, instead of NPV
    sense: Literal["maximize", "minimize"] = "maximize"
    risk: RiskChoice | None = None

    def prices(self, economics: EconomicsTable) -> ocp.Prices | None:
        keys = EconomicsTable.known_keys()
        given = economics.given(*keys) | self.given(*keys)
        if (rate := given.get("discount_rate", 0)) > 1:
            at = (self if self.discount_rate else economics).place / "discount_rate"
            warnings.warn(
                str(at.error(f"{rate:g} means {100 * rate:g} % a year")), InputWarning, stacklevel=2
            )
        return ocp.Prices(**given) if "oil_price" in given else None

    def add_to(self, m: Any, economics: EconomicsTable) -> pyo.Objective:
        if not self.name.isidentifier() or hasattr(m, self.name):
            why = "is taken" if hasattr(m, self.name) else "must be made of letters, digits and _"
            raise (self.place / "name").error(f"the name {self.name!r} {why}")
        if self.quantity is not None:
            for key in self.given(*EconomicsTable.known_keys()):
                raise (self.place / key).error("an objective has prices or a quantity, not both")
            with (self.place / "quantity").blame():
                expression = ocp.quantity(m, self.quantity)
        elif prices := self.prices(economics):
            expression = ocp.npv(m, prices)
        else:
            raise economics.place.error("the key oil_price is missing")
        objective = pyo.Objective(expr=expression, sense=getattr(pyo, self.sense), doc=self.quantity or "NPV")
        m.add_component(self.name, objective)
        if self.risk:
            m.risk[objective] = self.risk.measure()
        return objective


class ControlTable(Table):
    wells: OneOrMore[str]
    kind: Literal["rate", "bhp", "valve"]
    min: ByPeriod | None = None
    max: ByPeriod | None = None
    initial: ByPeriod | None = None
    max_change: NotNegative | None = None
    of: Literal["oil", "water", "liquid", "reservoir"] | None = None
    role: Literal["producer", "injector"] | None = None
    per_interval: bool | None = None
    intervals: OneOrMore[Count] | None = None

    def control(self) -> ocp.Rate | ocp.Bhp | ocp.Valve:
        kinds: dict[str, Any] = {"rate": ocp.Rate, "bhp": ocp.Bhp, "valve": ocp.Valve}
        options = self.given("initial", "of", "role", "per_interval", "intervals")
        for key in options.keys() - kinds[self.kind].__dataclass_fields__:
            raise (self.place / key).error(f"this is not a key of a {self.kind} control")
        lower, upper = ocp.Valve.bounds if self.kind == "valve" else (None, None)
        bounds = {"min": lower, "max": upper} | self.given("min", "max")
        with self.place.blame():
            return kinds[self.kind](self.wells, (bounds["min"], bounds["max"]), **options)

    def limit_change(self, m: Any) -> None:
        if self.max_change is not None:
            with (self.place / "max_change").blame():
                ocp.limit_change(m, self.max_change, self.wells, self.kind, role=self.role or "first")


class ConstraintTable(Table):
    quantity: str
    min: float | None = None
    max: float | None = None
    name: str | None = None
    on: Literal["controls", "responses"] | None = None
    risk: RiskChoice | None = None

    def add_to(self, m: Any) -> None:
        risk = self.risk.measure() if self.risk else None
        with self.place.blame():
            ocp.limit(m, self.quantity, risk=risk, **self.given("min", "max", "name", "on"))


class BaselinesTable(Table):
    reactive: bool = True
    closes: Literal["well", "interval"] | None = None  # by default intervals, if they are controlled
    water_cut: Annotated[float, Field(gt=0, le=1)] | None = None
    nominal: bool = True
    nominal_simulations: Count = 100
