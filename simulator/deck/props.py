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
from simulator.reservoir.fluids import Liquid, Pvt
from simulator.reservoir.saturation import SaturationTable
from simulator.reservoir.units import FIELD, Units

_WATER_DENSITY = 999.014  # kg/m3 at surface conditions
_OIL_DENSITY = 600.0
_GAS_DENSITY, _AIR_DENSITY = 1.0, 1.22
_SLIGHT_EXTRAPOLATION = 0.1  # of a table's range
TOLCRIT = 1e-6  # its default


def read_pvt(deck: Deck, units: Units) -> tuple[Pvt, ...]:
    """The fluids of each PVT region. The rock, which may have regions of its own, is still rigid."""
    count = table_count(deck, "TABDIMS", 2)
    densities = regional(_one_of(deck, "DENSITY", "GRAVITY"), count)
    oils, waters = regional(_one_of(deck, "PVDO", "PVCDO"), count), regional(_one_of(deck, "PVTW"), count)
    regions = []
    gases: list[Record | None] = [*dissolved_gas(deck)] or [None] * count
    for density, oil, water, gas in zip(densities, oils, waters, gases, strict=True):
        oil_density, water_density = _densities(density, units)
        oil_density += _gas_in_oil(gas, density, units) if gas else 0.0
        regions.append(
            Pvt(
                _tabulated(oil, oil_density)
                if oil.keyword == "PVDO"
                else _compressible(oil, oil_density, units),
                _compressible(water, water_density, units),
            )
        )
    return tuple(regions)


def dissolved_gas(deck: Deck) -> list[Record]:
    """For each PVT region, the constant gas-oil ratio and the bubble point; none if the oil has no gas."""
    if not (deck.find("RSCONST") or deck.find("RSCONSTT")):
        return []
    keyword, count = _one_of(deck, "RSCONST", "RSCONSTT"), table_count(deck, "TABDIMS", 2)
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
    count, least = table_count(deck, "TABDIMS", 1), _immobile_up_to(deck)
    water = regional(_one_of(deck, "SWOF", "SWFN"), count)
    if water[0].keyword == "SWOF":
        return tuple(_saturation_table(record, _curves(record, 4, least)) for record in water)
    oil = regional(_one_of(deck, "SOF2", "SOF3"), count)
    return tuple(_joined(*pair, least) for pair in zip(water, oil, strict=True))


def _immobile_up_to(deck: Deck) -> float:
    """The relative permeability that still counts as zero. Its default matters only to end points."""
    scaled = any(keyword.name in ("ENDSCALE", "SWATINIT", *END_POINTS) for keyword in deck.keywords)
    return deck.record("TOLCRIT").within(1, 0, 0.5, TOLCRIT if scaled else 0.0)


def _curves(record: Record, width: int, least: float) -> Floats:
    table = columns(record, width)
    permeability = table[1:-1] if record.keyword.startswith("SW") else table[1:]
    permeability[(permeability > 0) & (permeability <= least)] = 0.0
    return table


def regional(keyword: Keyword, count: int) -> list[Record]:
    """One record for each region. An empty record repeats the one before."""
    if len(keyword.records) < count:
        sizes = "EQLDIMS" if keyword.name == "EQUIL" else "TABDIMS"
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


def _one_of(deck: Deck, *names: str) -> Keyword:
    found: Sequence[Keyword] = [keyword for name in names if (keyword := deck.find(name))]
    if not found:
        raise InputError(f"{' or '.join(names)} is missing from PROPS", deck.path)
    if len(found) > 1:
        raise found[1].error(f"the deck also has {found[0].name}, so it is ambiguous which holds")
    return found[0]


def _densities(record: Record, units: Units) -> tuple[float, float]:
    record.at_most(3)
    water = _WATER_DENSITY / units.kilograms_per_m3
    if record.keyword == "GRAVITY":
        return water * 141.5 / (131.5 + record.within(1, -100, 1000, 45.5)), water * record.positive(2, 1.0)
    return record.positive(1, _OIL_DENSITY / units.kilograms_per_m3), record.positive(2, water)


def _gas_in_oil(gas: Record, densities: Record, units: Units) -> float:
    """Gas that stays in solution acts only by its mass, which adds to the oil's surface density."""
    gas.at_most(2)
    ratio = gas.within(1, 0, 1e6) * (1000 * units.volume_per_cube if units is FIELD else 1)  # from Mscf/stb
    if densities.keyword == "GRAVITY":
        return ratio * densities.within(3, 0, 100, 0.7773) * _AIR_DENSITY / units.kilograms_per_m3
    return ratio * densities.within(3, 0, 1e4, _GAS_DENSITY / units.kilograms_per_m3)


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


def _joined(water_record: Record, oil_record: Record, least: float) -> SaturationTable:
    """SWFN and SOF2 as one table, with the rows of both so that neither curve is altered."""
    saturation, water, capillary = _curves(water_record, 3, least)
    oil_saturation, oil = _curves(oil_record, 2 if oil_record.keyword == "SOF2" else 3, least)[:2]
    if (falls := np.diff(oil) < 0).any():
        raise oil_record.error(f"oil relative permeability must not fall; see row {falls.argmax() + 2}")
    mirrored, oil = np.round(1 - oil_saturation[::-1], 12), oil[::-1]
    last = max(saturation[-1], mirrored[oil.argmin()])
    if last > saturation[-1] + 1e-9:
        cause = f"oil still flows at the last saturation, so the table is continued level up to {last:g}"
        warnings.warn(str(water_record.error(cause)), InputWarning, 2)
    inside = (mirrored > saturation[0]) & (mirrored <= last)
    rows = np.union1d(np.round(saturation, 12), mirrored[inside])
    curves = np.interp(rows, saturation, water), np.interp(rows, mirrored, oil)
    return _saturation_table(water_record, np.array([rows, *curves, np.interp(rows, saturation, capillary)]))


def _saturation_table(record: Record, table: Floats) -> SaturationTable:
    try:
        return SaturationTable.from_rows(table.T)
    except InputError as error:
        raise record.error(error.cause) from None
