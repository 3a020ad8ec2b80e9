"""The keywords that tell wells how to flow."""

import math
import re
from dataclasses import replace

from simulator.deck.numbers import parse_number
from simulator.deck.records import Record
from simulator.deck.well_state import Wellbook, WellControl, WellState
from simulator.reservoir.schedule import Limit, WellStatus, Workover

PRODUCER_MODES = {
    "ORAT": Limit.OIL,
    "WRAT": Limit.WATER,
    "GRAT": Limit.GAS,
    "LRAT": Limit.LIQUID,
    "RESV": Limit.RESERVOIR,
    "BHP": Limit.BHP,
}
_PRODUCER_ITEMS = {Limit.OIL: 4, Limit.WATER: 5, Limit.LIQUID: 7, Limit.RESERVOIR: 8, Limit.BHP: 9}
WORKOVERS = {"NONE": Workover.NONE, "CON": Workover.INTERVAL, "+CON": Workover.BELOW, "WELL": Workover.WELL}

# These set none of our limits. `refusals` has already dealt with those that would matter.
_OTHER_MODES = ("CRAT", "THP", "GRUP", "NONE")
_OTHER_TARGETS = ("GRAT", "CRAT", "THP", "VFP", "LIFT", "GUID")
_OTHER_ITEMS = {("WCONPROD", "GRAT"): 6, ("WCONPROD", "THP"): 10, ("WCONPROD", "VFP"): 11}
_OTHER_ITEMS |= {("WCONPROD", "LIFT"): 12, ("WCONINJE", "THP"): 8, ("WCONINJE", "VFP"): 9}


def default_bhp(bars: float, injects: bool) -> float:
    """The format's pressure limit where none is given, in a unit of so many bars."""
    return (6895.0 if injects else 1.01325) / bars


def producer_items(has_gas: bool) -> dict[Limit, int]:
    """The item of WCONPROD that holds each limit."""
    return _PRODUCER_ITEMS | ({Limit.GAS: 6} if has_gas else {})


def injector_items(injects_gas: bool) -> dict[Limit, int]:
    return {Limit.GAS if injects_gas else Limit.WATER: 5, Limit.RESERVOIR: 6, Limit.BHP: 7}


def injector_modes(injects_gas: bool) -> dict[str, Limit]:
    return dict(zip(("RATE", "RESV", "BHP"), injector_items(injects_gas), strict=True))


def _producer_modes(book: Wellbook) -> dict[str, Limit]:
    return {mode: limit for mode, limit in PRODUCER_MODES.items() if limit != Limit.GAS or book.has_gas}


def _injects_gas(book: Wellbook, record: Record) -> bool:
    return book.has_gas and record.word(2, "WATER") == "GAS"


def is_quantity(item: object) -> bool:
    """Whether an item names a quantity that UDQ defines, such as WUOPRL, in place of a number."""
    return isinstance(item, str) and bool(re.fullmatch(r"[FGW]U\w+", item, re.IGNORECASE))


def _amount(book: Wellbook, record: Record, item: int, default: float, high: float = math.inf) -> float:
    """A user-defined quantity is for another simulator to evaluate, and counts as the default here."""
    if not is_quantity(record.text(item, "")):
        return record.within(item, 0, high, default)
    if book.reservoir:
        book.refusals.add(f"{record.keyword} item {item} (a user-defined quantity)", record)
    return default


def wconprod(book: Wellbook, record: Record) -> None:
    record.at_most(20)
    _predict(book, record, injects=False)


def wconinje(book: Wellbook, record: Record) -> None:
    record.at_most(15)
    _predict(book, record, injects=True)


def wconinj(book: Wellbook, record: Record) -> None:
    """WCONINJE's forerunner, which has two items on re-injection before the pressure limit."""
    record.at_most(12)
    if record.given(9):
        record.within(9, 0, math.inf)  # here, where an error can give the item's own number
    wconinje(book, replace(record, keyword="WCONINJE", items=record.items[:6] + record.items[8:]))


def _predict(book: Wellbook, record: Record, injects: bool) -> None:
    gas = injects and _injects_gas(book, record)
    modes = injector_modes(gas) if injects else _producer_modes(book)
    items = injector_items(gas) if injects else producer_items(book.has_gas)
    status = _status(record, 2 + injects)
    mode = record.choice(3 + injects, (*(modes if injects else PRODUCER_MODES), *_OTHER_MODES), "NONE")
    limits = _no_limits(book, injects)
    for limit, item in items.items():
        limits[limit] = _amount(book, record, item, limits[limit])
    target = modes.get(mode, Limit.BHP)
    if limits[target] == math.inf:
        if status == WellStatus.OPEN and not record.given(items[target]):
            raise record.error(f"the control mode is {mode}, but item {items[target]} gives no such rate")
        target = Limit.BHP
    for well in book.select(record):
        _set(book, well, status, WellControl(record, injects, target, list(limits), injects_gas=gas))


def wconhist(book: Wellbook, record: Record) -> None:
    record.at_most(12)
    mode = book.history_mode or record.choice(3, (*PRODUCER_MODES, *_OTHER_MODES), "NONE")
    observed = [record.within(item, 0, math.inf, 0.0) for item in (4, 5)]
    gas = record.within(6, 0, math.inf, 0.0) if book.has_gas else 0.0
    for well in book.select(record):
        # A record without a mode keeps the well's.
        old = (
            well.control.target
            if well.control and well.control.record.keyword == "WCONHIST"
            else Limit.LIQUID
        )
        control = WellControl(
            record, False, _producer_modes(book).get(mode, old), _no_limits(book, False), list(observed), gas
        )
        _follow_history(book, well, control, _status(record, 2), bhp_item=10)


def wconinjh(book: Wellbook, record: Record) -> None:
    record.at_most(12)
    gas, rate = _injects_gas(book, record), record.within(4, 0, math.inf, 0.0)
    target = injector_modes(gas)[record.choice(12, ("RATE", "BHP"), "RATE")]
    for well in book.select(record):
        if target != Limit.BHP and not record.given(4) and _status(record, 3) == WellStatus.OPEN:
            cause = "a defaulted rate is zero, where OPM Flow keeps the well's last rate"
            if well.control and well.control.injects and 0 < well.control.limits[target] < math.inf:
                book.notes.setdefault(cause, record)
        observed = [0.0, 0.0 if gas else rate]
        control = WellControl(record, True, target, _no_limits(book, True), observed, rate * gas, gas)
        _follow_history(book, well, control, _status(record, 3), bhp_item=5)


def _follow_history(
    book: Wellbook, well: WellState, control: WellControl, status: WellStatus, bhp_item: int
) -> None:
    old = well.control
    if control.target == Limit.BHP:
        control.limits[Limit.BHP] = control.record.within(bhp_item, 0, math.inf, control.limits[Limit.BHP])
    elif old and old.record.keyword == control.record.keyword and old.target != Limit.BHP:
        control.limits[Limit.BHP] = old.limits[Limit.BHP]  # a limit from WELTARG lasts through the history
    _match_observed(control)
    _set(book, well, status, control)


def _match_observed(control: WellControl) -> None:
    oil, water = control.observed
    rates = {Limit.OIL: oil, Limit.WATER: water, Limit.LIQUID: oil + water, Limit.GAS: control.observed_gas}
    if control.target in rates:
        control.limits[control.target] = rates[control.target]


def whistctl(book: Wellbook, record: Record) -> None:
    mode = record.choice(1, (*PRODUCER_MODES, *_OTHER_MODES), "NONE")
    book.history_mode = mode if mode in _producer_modes(book) else None


def weltarg(book: Wellbook, record: Record) -> None:
    """WELTARG sets one limit, WELCNTL also makes it the control mode, and WTMULT multiplies it."""
    record.at_most(4 if record.keyword == "WTMULT" else 3)
    mode = record.choice(2, PRODUCER_MODES | dict.fromkeys(_OTHER_TARGETS))
    if not record.given(3) and mode in _producer_modes(book):
        raise record.error("item 3 is missing, and has no default")
    for well in book.select(record):
        if (control := well.control) is None:
            if well.name != record.text(1):
                continue  # a pattern may take in wells that have not started
            raise record.error(f"well {well.name} has no WCONPROD or WCONINJE yet for this to change")
        if (limit := _limit_named(book, mode, control)) is None:
            # Not ours to simulate, but an export for another simulator has to repeat it.
            _amend(control, _OTHER_ITEMS.get((control.record.keyword, mode)), record)
            continue
        if not control.is_history:
            items = injector_items(control.injects_gas) if control.injects else producer_items(book.has_gas)
            _amend(control, items[limit], record)
        if record.keyword == "WTMULT":
            factor = _amount(book, record, 3, 1.0)
            value = control.limits[limit] * factor if control.limits[limit] < math.inf else math.inf
        else:
            value = _amount(book, record, 3, _no_limits(book, control.injects)[limit])
        if control.injects and control.limits[limit] == math.inf and value < math.inf:
            cause = "this gives an injector a rate limit that it did not have, which OPM Flow passes over"
            book.notes.setdefault(cause, record)
        if record.keyword == "WELCNTL":
            control.target = limit
        control.limits[limit] = value
        # A history's reservoir rate follows from its phases' rates, while its liquid rate stays as it was.
        if control.is_history and value < math.inf and control.target in (limit, Limit.RESERVOIR):
            if limit in (Limit.OIL, Limit.WATER):
                control.observed[limit - Limit.OIL] = value
            elif limit == Limit.GAS:
                control.observed_gas = value


def _amend(control: WellControl, item: int | None, record: Record) -> None:
    """Bring an item of the well's own record up to date."""
    if item is None or not record.given(3):
        return
    if record.keyword != "WTMULT":
        control.record = control.record.with_items({item: record.text(3)})
    elif math.isfinite(value := parse_number(control.record.text(item, "")) * parse_number(record.text(3))):
        control.record = control.record.with_items({item: repr(value)})


def _limit_named(book: Wellbook, mode: str, control: WellControl) -> Limit | None:
    if not control.injects or mode in ("BHP", "RESV"):
        return _producer_modes(book).get(mode)
    return control.surface_rate if mode == control.record.word(2, "WATER")[0] + "RAT" else None


def wefac(book: Wellbook, record: Record) -> None:
    record.at_most(3)
    for well in book.select(record):
        well.efficiency = _amount(book, record, 2, 1.0, high=1)


def wecon(book: Wellbook, record: Record) -> None:
    record.at_most(16)
    for well in book.select(record):
        # Zero or less is no limit.
        given = (2, 3, 4, 5, 6) if book.has_gas else (2, 4)
        oil, gas, cut, gas_oil, water_gas = (
            0.0 if n not in given or parse_number(record.text(n, "")) < 0 else _amount(book, record, n, 0.0)
            for n in range(2, 7)
        )
        well.min_gas_rate = gas
        well.max_gas_oil_ratio, well.max_water_gas_ratio = gas_oil or math.inf, water_gas or math.inf
        well.min_oil_rate, well.max_water_cut = oil, min(cut or 1.0, 1.0)
        well.workover = WORKOVERS.get(record.choice(7, (*WORKOVERS, "PLUG"), "NONE"), Workover.BELOW)
        if well.record.word(9, "SHUT") == "STOP" and book.reservoir:
            cause = "a well past its economic limit is shut, where WELSPECS would let it crossflow"
            book.notes.setdefault(cause, record)


def wtest(book: Wellbook, record: Record) -> None:
    record.at_most(5)
    reasons = record.word(3, "")
    if set(reasons) - set("PEGDC"):
        raise record.error(f"item 3 is {reasons!r}, and must be made of the letters P, E, G, D and C")
    for well in book.select(record):
        well.test_reasons = reasons
        well.test_days = max(record.within(2, 0, math.inf), 1e-6) if reasons else math.inf
        well.retests = (record.integer(4, 0, 0) if set(reasons) & set("EC") else 0) or math.inf


def _no_limits(book: Wellbook, injects: bool) -> list[float]:
    return [default_bhp(book.spec.units.bars, injects) if limit == Limit.BHP else math.inf for limit in Limit]


def _status(record: Record, item: int) -> WellStatus:
    return WellStatus[record.choice(item, ("OPEN", "STOP", "SHUT", "AUTO"), "OPEN").replace("AUTO", "SHUT")]


def _set(book: Wellbook, well: WellState, status: WellStatus, control: WellControl) -> None:
    by_voidage = control.target == Limit.RESERVOIR or control.limits[Limit.RESERVOIR] < math.inf
    if by_voidage and well.record.integer(13, 0) != 0:
        book.refusals.add("WELSPECS item 13 (reservoir rates at a region's pressure)", well.record)
    well.status, well.control = status, control
    well.reopens |= status == WellStatus.OPEN
