"""The tables that state the problem: the deck, the periods, the controls, the objectives and the limits."""

import warnings
from datetime import date
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
import pydantic
import pyomo.environ as pyo

import ocp
from ocp import Risk
from ocp.problem.risk import RISKS
from simulator import Field, InputError, InputWarning
from waterflood.studies.table import Choice, Count, File, NotNegative, OneOrMore, Positive, Table, When
from waterflood.studies.varying import AsFile, ByDate, CsvFile

ByPeriod = Annotated[float | list[float] | None, ByDate]
Amount = Annotated[NotNegative | None, ByDate]

NO_PRICE = "the key oil_price is missing; add it in the deck's units, or an [[objective]] with a quantity"


class RiskChoice(Choice):
    def measure(self) -> Risk:
        return self.build(self.among(RISKS, "risk measure"))


class ModelTable(Table):
    deck: File | None = None  # an ensemble of decks needs none
    ignore_unsupported: bool = False
    simulator: Literal["built-in", "flow"] = "built-in"


class ScheduleTable(Table):
    periods: int | str | list[int] | list[date | str] | None = None
    start: int | When | None = None
    end: When | None = None
    refine: bool | list[Count] = False


class EconomicsTable(Table):
    oil_price: Amount = None
    water_production_cost: Amount = None
    water_injection_cost: Amount = None
    gas_price: Amount = None
    gas_injection_cost: Amount = None
    fixed_cost: Amount = None
    well_cost: Amount = None
    royalty: Amount = None
    tax: Amount = None
    discount_rate: NotNegative | None = None
    discounting: Literal["end", "within"] | None = None
    currency: str | None = None
    economic_life: bool | None = None

    def amounts(self, field: Field) -> dict[str, Any]:
        """Those that are given, with files read. Each is checked alone, so that an error has its line."""
        found = self.given(*EconomicsTable.known_keys())
        for key, value in found.items():
            with (self.place / key).blame():
                found[key] = value.series(field, [key], key) if isinstance(value, CsvFile) else value
                ocp.Prices(**{"oil_price": 0.0, key: found[key]})
        return found


class ObjectiveTable(EconomicsTable):
    name: str
    quantity: str | None = None  # a column of summary.csv, instead of NPV
    sense: Literal["maximize", "minimize"] = "maximize"
    risk: RiskChoice | None = None

    def prices(self, economics: EconomicsTable, amounts: dict[str, Any]) -> ocp.Prices | None:
        """`amounts` are those of both tables."""
        if (rate := amounts.get("discount_rate", 0)) > 1:
            at = (self if self.discount_rate else economics).place / "discount_rate"
            cause = f"{rate:g} means {100 * rate:g} % a year; write {rate:g} % as {rate / 100:g}"
            warnings.warn(str(at.error(cause)), InputWarning, stacklevel=2)
        return ocp.Prices(**amounts) if "oil_price" in amounts else None

    def add_to(self, m: Any, economics: EconomicsTable, prices: ocp.Prices | None) -> pyo.Objective:
        if not self.name.isidentifier() or hasattr(m, self.name):
            why = (
                "is taken; choose another"
                if hasattr(m, self.name)
                else "must be made of letters, digits and _"
            )
            raise (self.place / "name").error(f"the name {self.name!r} {why}")
        if self.quantity is not None:
            for key in self.given(*EconomicsTable.known_keys()):
                raise (self.place / key).error("an objective has prices or a quantity; leave one of them out")
            if economics.economic_life:
                raise (self.place / "quantity").error(
                    "this would count what flows after the economic life is over; leave out economic_life"
                )
            with (self.place / "quantity").blame():
                expression = ocp.quantity(m, self.quantity)
        elif prices:
            try:
                expression = ocp.npv(m, prices)
            except InputError as error:  # it begins with the price's name
                key = error.cause.split()[0]
                raise ((self if self.given(key) else economics).place / key).error(error.cause) from None
        else:
            raise economics.place.error(NO_PRICE)
        objective = pyo.Objective(expr=expression, sense=getattr(pyo, self.sense), doc=self.quantity or "NPV")
        m.add_component(self.name, objective)
        if self.risk:
            m.risk[objective] = self.risk.measure()
        return objective


class ControlTable(Table):
    wells: OneOrMore[str]
    kind: Literal["rate", "bhp", "valve"]
    min: ByPeriod = None
    max: ByPeriod = None
    initial: ByPeriod = None
    bhp_limit: Positive | None = None
    max_change: NotNegative | None = None
    of: Literal["oil", "water", "gas", "liquid", "reservoir"] | None = None
    role: Literal["producer", "injector"] | None = None
    per_interval: bool | None = None
    intervals: OneOrMore[Count] | None = None

    def control(self, field: Field | None = None) -> ocp.Rate | ocp.Bhp | ocp.Valve:
        """Without a field no file is read, and it serves only to check the rest."""
        kinds: dict[str, Any] = {"rate": ocp.Rate, "bhp": ocp.Bhp, "valve": ocp.Valve}
        options = self.given("initial", "of", "role", "per_interval", "intervals", "bhp_limit")
        for key in options.keys() - kinds[self.kind].__dataclass_fields__:
            raise (self.place / key).error(f"this is not a key of a {self.kind} control; leave it out")
        lower, upper = ocp.Valve.bounds if self.kind == "valve" else (None, None)
        options = {"min": lower, "max": upper} | self.given("min", "max") | options
        for key, value in options.items():
            if isinstance(value, CsvFile):
                options[key] = value.of_controls(field, self.kind) if field else pd.DataFrame()
        with self.place.blame():
            return kinds[self.kind](self.wells, (options.pop("min"), options.pop("max")), **options)

    def limit_change(self, m: Any) -> None:
        if self.max_change is not None:
            with (self.place / "max_change").blame():
                ocp.limit_change(
                    m, self.max_change, self.wells, self.kind, role=self.role or "first", of=self.of
                )


class ConstraintTable(Table):
    quantity: str
    min: Annotated[float | None, ByDate] = None
    max: Annotated[float | None, ByDate] = None
    since: When | None = pydantic.Field(None, alias="from")
    until: When | None = None
    name: str | None = None
    on: Literal["controls", "responses"] | None = None
    risk: RiskChoice | None = None

    def bounds(self, field: Field) -> dict[str, Any]:
        name = self.quantity
        return {
            key: own.series(field, [f"{name} {key}", f"{key} {name}", name, key], name)
            if isinstance(own, CsvFile)
            else own
            for key, own in self.given("min", "max").items()
        }

    def add_to(self, m: Any, bounds: dict[str, Any]) -> None:
        risk = self.risk.measure() if self.risk else None
        with self.place.blame():
            ocp.limit(m, self.quantity, risk=risk, **bounds, **self.given("since", "until", "name", "on"))


class OpeningTable(Table):
    kind: ClassVar[Any] = ocp.Opening

    well: str
    on: When | Literal["never"] | None = None
    cost: NotNegative = 0.0
    earliest: When | None = None
    latest: When | None = None
    optional: bool = True

    def event(self) -> ocp.Opening | ocp.Conversion:
        with self.place.blame():
            return self.kind(**self.given(*self.known_keys()))


class ConversionTable(OpeningTable):
    kind = ocp.Conversion

    rate: Positive | None = None
    bhp_limit: Positive | None = None


class BaselinesTable(Table):
    reactive: bool = True
    closes: Literal["well", "interval"] | None = None  # by default intervals, if they are controlled
    water_cut: Annotated[float, pydantic.Field(gt=0, le=1)] | None = None
    shut_ins: bool = True
    schedule: Annotated[CsvFile | None, AsFile] = None
    nominal: bool = True
    nominal_simulations: Count = 100
    analysis_simulations: Annotated[int, pydantic.Field(ge=0, le=10**9)] | None = None
