"""The report's tables of cash flow, and the prices that it rests on."""

from collections.abc import Mapping

from ocp import Evaluation, Prices
from simulator import Field
from waterflood.cash import COSTS, PARTS, by_calendar, parts_of
from waterflood.plots.labels import Label, capital
from waterflood.report.markup import Html, folded, joined, note, table
from waterflood.report.words import amount, date_in_words, listed, number

MOST_DATES = 6  # of one price, that are listed


def cash_tables(strategies: Mapping[str, Evaluation], prices: Prices) -> Html:
    (own, point), totals = next(iter(strategies.items())), {}
    for name, strategy in strategies.items():
        totals[name] = parts_of(strategy, prices)[list(PARTS)].sum()
    always = "revenue", "net", "discounted"
    shown = [part for part in PARTS if part in always or any(each[part] for each in totals.values())]

    def signed(part: str, value: float) -> str:
        return number(round(-value if part in COSTS else value, 2) + 0.0)

    titles = {part: capital(PARTS[part]) for part in shown} | {"discounted": "Discounted: the NPV"}
    rows = [[titles[part], *(signed(part, each[part]) for each in totals.values())] for part in shown]
    years = [
        [name, *(signed(part, row[part]) for part in shown)]
        for name, row in by_calendar(point, prices).iterrows()
    ]
    each = "quarter" if "Q" in years[0][0] else "year"
    text = ["These are expected values."] * (len(point.realizations) > 1)
    text += ["The history does not count."] * bool(point.model.greybox.horizon.steps.start)
    text += ["Nothing counts once the field has stopped."] * prices.economic_life
    return joined(
        [
            table([str(Label("total", prices.currency)), *map(capital, totals)], rows),
            note(" ".join(text)),
            folded(
                f"By {each}: {own}", table([capital(each), *(capital(PARTS[part]) for part in shown)], years)
            ),
        ]
    )


def price_facts(prices: Prices, field: Field) -> dict[str, str]:
    """By title. A cost that is zero throughout is left out, but for those of water and gas."""
    units = field.units
    kinds = dict.fromkeys(
        ("oil_price", "water_production_cost", "water_injection_cost"), f" per {units.volume}"
    )
    if field.gas:
        of_gas = ["gas_price", *["gas_injection_cost"] * bool(field.schedule.injects_gas.any())]
        kinds |= dict.fromkeys(of_gas, f" per {units.gas_volume}")
    kinds |= {"fixed_cost": " a year", "well_cost": " a year", "royalty": "", "tax": ""}
    facts, prices = {}, prices.at_present()
    for name, per in kinds.items():

        def written(value: float, per: str = per) -> str:
            return amount(value, prices.currency) if per else f"{100 * value:g} %"

        given, span = getattr(prices, name), prices.span(name)
        if 1 < len(getattr(given, "dates", ())) <= MOST_DATES:
            first, *later = zip(given.values, given.dates, strict=True)
            steps = [f"{written(value)} from {date_in_words(date)}" for value, date in later]
            facts[capital(name.replace("_", " "))] = f"{written(first[0])}{per}, then {listed(steps)}"
        elif span[1] or "per" in per:
            facts[capital(name.replace("_", " "))] = " to ".join(dict.fromkeys(map(written, span))) + per
    when = "as cash is earned" if prices.discounting == "within" else "from the end of each report step"
    facts["Discount rate"] = f"{100 * prices.discount_rate:g} % a year" + f", {when}" * bool(
        prices.discount_rate
    )
    return facts
