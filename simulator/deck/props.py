"""The tables of the PROPS section: fluids, rock compressibility and saturation functions."""

import warnings
from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.deck.cell_keywords import END_POINTS
from simulator.deck.records import Keyword, Record
from simulator.deck.runspec import table_count
from simulator.deck.syntax import Deck
from simulator.errors import InputError, InputWarning
from simulator.reservoir.fluids import AIR_DENSITY, WATER_DENSITY, Liquid, Pvt
from simulator.reservoir.saturation import SaturationTable
from simulator.reservoir.units import Units

_OIL_DENSITY, _GAS_DENSITY = 600.0, 1.0  # the format's defaults, in kg/m3
_SLIGHT_EXTRAPOLATION = 0.1  # of a table's range
TOLCRIT = 1e-6  # its default


def read_pvt(deck: Deck, units: Units, oils: Sequence[Liquid] = ()) -> tuple[Pvt, ...]:
    """The fluids of each PVT region, with these `oils` or the deck's dead ones.

    The rock, which may have regions of its own, is still rigid.
    """
    count = table_count(deck, "TABDIMS", 2)
    surface = [densities(record, units) for record in regional(one_of(deck, "DENSITY", "GRAVITY"), count)]
    if not oils:
        # Gas that stays in solution acts only by its mass, which adds to the oil's surface density.
        ratios = [_constant_ratio(record) * units.gas_unit for record in dissolved_gas(deck)] or [0.0] * count
        records = zip(regional(one_of(deck, "PVDO", "PVCDO"), count), surface, ratios, strict=True)
        oils = [dead_oil(record, oil + ratio * gas, units) for record, (oil, _, gas), ratio in records]
    waters = zip(oils, regional(one_of(deck, "PVTW"), count), surface, strict=True)
    return tuple(Pvt(oil, _compressible(water, density[1], units)) for oil, water, density in waters)


def dead_oil(record: Record, density: float, units: Units) -> Liquid:
    return _tabulated(record, density) if record.keyword == "PVDO" else _compressible(record, density, units)


def dissolved_gas(deck: Deck) -> list[Record]:
    """For each PVT region, the constant gas-oil ratio and the bubble point; none if the oil has no gas."""
    if not (deck.find("RSCONST") or deck.find("RSCONSTT")):
        return []
    keyword, count = one_of(deck, "RSCONST", "RSCONSTT"), table_count(deck, "TABDIMS", 2)
    return regional(keyword, count) if keyword.name == "RSCONSTT" else regional(keyword, 1) * count


def check_bubble_point(deck: Deck, pressure: Floats, region: Ints) -> None:
    for number, record in enumerate(dissolved_gas(deck)):
        if (lowest := pressure[region == number].min(initial=np.inf)) < record.within(2, 0, np.inf):
            cause = f"the initial pressure goes down to {lowest:g}, below the bubble point; no gas is freed"
            warnings.warn(str(record.error(cause)), InputWarning, 2)


def check_oil_tables(deck: Deck, pvt: Sequence[Pvt], pressure: Floats, region: Ints) -> None:
    """Point out a PVDO table that is far from covering the initial pressures."""
    records = filled(table.records[: len(pvt)]) if (table := deck.find("PVDO")) else []
    for number, record in enumerate(records):
        (first, last), own = columns(record, 3)[0, [0, -1]], pressure[region == number]
        beyond = np.maximum(first - own, own - last)
        if beyond.max(initial=0) > _SLIGHT_EXTRAPOLATION * (last - first):
            oil, farthest = pvt[number].oil, own[beyond.argmax()]
            cause = (
                f"the table runs from {first:g} to {last:g}, and the initial pressure reaches {farthest:g}"
            )
            if min(oil.inverse_b(own).min(), oil.inverse_b_mu(own).min()) <= 0:
                raise record.error(f"{cause}, where it gives a negative viscosity or volume factor; add rows")
            warnings.warn(str(record.error(f"{cause}; it is extrapolated that far")), InputWarning, 2)


def read_saturation_tables(deck: Deck) -> tuple[SaturationTable, ...]:
    count, least = table_count(deck, "TABDIMS", 1), immobile_up_to(deck)
    water = regional(one_of(deck, "SWOF", "SWFN"), count)
    if water[0].keyword == "SWOF":
        return tuple(_saturation_table(record, curves(record, 4, least)) for record in water)
    oil = regional(one_of(deck, "SOF2", "SOF3"), count)
    return tuple(_saturation_table(w, joined(w, o, 1.0, least)) for w, o in zip(water, oil, strict=True))


def immobile_up_to(deck: Deck) -> float:
    """The relative permeability that still counts as zero. Its default matters only to end points."""
    scaled = any(keyword.name in ("ENDSCALE", "SWATINIT", *END_POINTS) for keyword in deck.keywords)
    return deck.record("TOLCRIT").within(1, 0, 0.5, TOLCRIT if scaled else 0.0)


def curves(record: Record, width: int, least: float) -> Floats:
    table = columns(record, width)
    permeability = table[1:] if record.keyword.startswith("SO") else table[1:-1]
    permeability[(permeability > 0) & (permeability <= least)] = 0.0
    return table


def regional(keyword: Keyword, count: int) -> list[Record]:
    """One record for each region. An empty record repeats the one before."""
    if len(keyword.records) < count:
        sizes = "EQLDIMS" if keyword.name == "EQUIL" or keyword.name.endswith("VD") else "TABDIMS"
        raise keyword.error(f"{sizes} declares {count} regions, but there are {len(keyword.records)} records")
    if extra := next((record for record in keyword.records[count:] if record.items), None):
        cause = f"only {count} regions are declared, so the records from here on are not used"
        warnings.warn(str(extra.error(cause)), InputWarning, 2)
    return filled(keyword.records[:count])


def filled(given: Sequence[Record]) -> list[Record]:
    records: list[Record] = []
    for record in given:
        records.append(records[-1] if records and not any(record.items) else record)
    return records


def columns(record: Record, width: int) -> Floats:
    """A table's columns. The first must rise, and defaults in the others are interpolated along it."""
    values = record.numbers()
    if len(values) % width or len(values) < 2 * width:
        raise record.error(f"{len(values)} values do not make two or more rows of {width}")
    first, *others = table = np.ascontiguousarray(values.reshape(-1, width).T)
    if not (rises := np.diff(first) > 0).all():
        raise record.error(f"the first column must be given and must rise; see row {rises.argmin() + 2}")
    for number, column in enumerate(others, 2):
        if not (given := np.isfinite(column)).any():
            raise record.error(f"column {number} has only defaults")
        column[~given] = np.interp(first[~given], first[given], column[given])
    return table


def one_of(deck: Deck, *names: str) -> Keyword:
    found: Sequence[Keyword] = [keyword for name in names if (keyword := deck.find(name))]
    if not found:
        raise InputError(f"{' or '.join(names)} is missing from PROPS", deck.path)
    if len(found) > 1:
        raise found[1].error(f"the deck also has {found[0].name}, so it is ambiguous which holds")
    return found[0]


def densities(record: Record, units: Units) -> tuple[float, float, float]:
    """Of oil, water and gas at the surface."""
    record.at_most(3)
    oil, water, gas, air = (
        value / units.kilograms_per_m3 for value in (_OIL_DENSITY, WATER_DENSITY, _GAS_DENSITY, AIR_DENSITY)
    )
    if record.keyword == "GRAVITY":
        oil = water * 141.5 / (131.5 + record.within(1, -100, 1000, 45.5))
        return oil, water * record.positive(2, 1.0), air * record.within(3, 0, 100, 0.7773)
    return record.positive(1, oil), record.positive(2, water), record.within(3, 0, 1e4, gas)


def _constant_ratio(record: Record) -> float:
    record.at_most(2)
    return record.within(1, 0, 1e6)


def _compressible(record: Record, density: float, units: Units) -> Liquid:
    record.at_most(5)
    is_water = record.keyword == "PVTW"
    return Liquid.compressible(
        density=density,
        pressure=record.number(1),
        volume_factor=record.positive(2, 1.0),
        compressibility=record.within(3, 0, 1, 4e-5 * units.bars if is_water else None),
        viscosity=record.positive(4, 0.5 if is_water else None),
        viscosibility=record.within(5, -1, 1, 0.0),
    )


def _tabulated(record: Record, density: float) -> Liquid:
    pressure, volume_factor, viscosity = columns(record, 3)
    if min(volume_factor.min(), viscosity.min()) <= 0:
        raise record.error("volume factors and viscosities must be positive")
    if (rises := np.diff(volume_factor) > 0).any():
        raise record.error(
            f"dead oil's volume factor must not rise with pressure; see row {rises.argmax() + 2}"
        )
    return Liquid.tabulated(
        density=density, pressure=pressure, volume_factor=volume_factor, viscosity=viscosity
    )


def joined(record: Record, oil_record: Record, room: float, least: float) -> Floats:
    """SWFN or SGFN beside SOF2 or SOF3, as the columns of one table. The phase and the oil fill `room`.

    It has the rows of both, so that neither curve is altered.
    """
    saturation, own, capillary = curves(record, 3, least)
    oils = curves(oil_record, 2 if oil_record.keyword == "SOF2" else 3, least)
    oil = oils[2 if record.keyword == "SGFN" else 1]
    if (falls := np.diff(oil) < 0).any():
        raise oil_record.error(f"oil relative permeability must not fall; see row {falls.argmax() + 2}")
    mirrored, oil = np.round(room - oils[0, ::-1], 12), oil[::-1]
    last = max(saturation[-1], mirrored[oil.argmin()])
    if last > saturation[-1] + 1e-9:
        cause = f"oil still flows at the last saturation, so the table is continued level up to {last:g}"
        warnings.warn(str(record.error(cause)), InputWarning, 2)
    inside = (mirrored > saturation[0]) & (mirrored <= last)
    rows = np.union1d(np.round(saturation, 12), mirrored[inside])
    both = np.interp(rows, saturation, own), np.interp(rows, mirrored, oil)
    return np.array([rows, *both, np.interp(rows, saturation, capillary)])


def _saturation_table(record: Record, table: Floats) -> SaturationTable:
    try:
        return SaturationTable.from_rows(table.T)
    except InputError as error:
        raise record.error(error.cause) from None
