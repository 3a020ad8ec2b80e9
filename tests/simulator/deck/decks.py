"""A small layered deck whose parts can be swapped, and a case of it for each well and aquifer feature."""

from dataclasses import is_dataclass, replace
from itertools import product

import numpy as np

from simulator.deck.reader import read_deck
from simulator.reservoir.curves import curve_values
from simulator.reservoir.schedule import Limit, WellStatus

_PERMEABILITY = np.random.default_rng(0).lognormal(0, 0.4, (4, 30)) * [[40], [250], [20], [90]]
PERMX = (
    "PERMX\n"
    + "".join(" ".join(f"{k:.1f}" for k in row) + "\n" for row in _PERMEABILITY.reshape(-1, 6))
    + "/\n"
)

SWOF = """SWOF
0.2  0     0.9   0.4
0.35 0.04  0.5   0.17
0.5  0.15  0.22  0.06
0.65 0.34  0.06  0.01
0.8  0.6   0     0
1    0.6   0     0 /
"""
FLUIDS = """DENSITY
850 1020 1 /
PVCDO
200 1.1 1e-4 3 0 /
PVTW
200 1.01 4e-5 0.6 0 /
ROCK
200 4e-5 /
"""
WELLS = """WELSPECS
 'INJ' 'I' 1 1 1* WATER /
 'P1'  'P' 6 5 1* OIL /
 'P2'  'P' 6 1 1* OIL /
/
COMPDAT
 'INJ' 2* 1 4 OPEN 2* 0.2 /
 'P*'  2* 1 4 OPEN 2* 0.2 /
/
"""
CONTROLS = """WCONINJE
 'INJ' WATER OPEN RATE 80 1* 300 /
/
WCONPROD
 'P*' OPEN BHP 5* 190 /
/
"""
QUARTER = "TSTEP\n 9*10 /\n"
YEAR = "TSTEP\n 36*10 /\n"

PARTS = {
    "runspec": "",
    "units": "METRIC\n",
    "sizes": "TABDIMS\n1 1 /\nWELLDIMS\n6 12 6 6 /\nAQUDIMS\n2* 3 50 2 200 /\n",
    "grid": "DX\n120*30 /\nDY\n120*30 /\nDZ\n120*4 /\nTOPS\n30*2000 /\nPORO\n120*0.2 /\n",
    "rock": PERMX + "COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\nMULTIPLY\n PERMZ 0.05 /\n/\n",
    "fluids": FLUIDS,
    "tables": SWOF,
    "regions": "",
    "solution": "EQUIL\n2000 200 2030 0 4* 0 /\n",
    "aquifers": "",
    "wells": WELLS,
    "controls": CONTROLS,
    "schedule": "TSTEP\n 2*30 /\n",
}
_LAYOUT = """RUNSPEC
TITLE
  Four layers
DIMENS
6 5 4 /
OIL
WATER
UNIFOUT
START
1 JAN 2020 /
{units}{sizes}{runspec}GRID
{grid}{rock}PROPS
{fluids}{tables}REGIONS
{regions}SOLUTION
{solution}{aquifers}SUMMARY
FOPT
FWPT
FWIT
FPR
WBHP
/
WOPT
/
WWPT
/
WWIT
/
SCHEDULE
{wells}{controls}{schedule}END
"""


def deck_text(**parts):
    assert parts.keys() <= PARTS.keys()
    return _LAYOUT.format(**PARTS | parts)


def write(folder, text=None, **parts):
    path = folder / "CASE.DATA"
    path.write_text(deck_text(**parts) if text is None else text)
    return path


def read(folder, text=None, **parts):
    return read_deck(write(folder, text, **parts))


def lists(**keywords):
    """Keywords made of records, which are given without slashes and parted by semicolons."""
    return "".join(
        f"{name}\n{records.replace(';', ' /' + chr(10))} /\n/\n" for name, records in keywords.items()
    )


def close(first, second):
    np.testing.assert_allclose(first, second, rtol=1e-9, atol=1e-12)


def sorted_faces(grid):
    pairs = np.sort(grid.faces, axis=1)
    return np.column_stack([pairs, grid.transmissibility])[np.lexsort(pairs.T)]


def assert_same_parts(first, second):
    if is_dataclass(first):
        first, second = tuple(vars(first).values()), tuple(vars(second).values())
    if isinstance(first, tuple):
        for pair in zip(first, second, strict=True):
            assert_same_parts(*pair)
    elif first is None or isinstance(first, str):
        assert first == second
    else:
        close(first, second)


def assert_same_gas(first, second):
    """And the same thresholds, and multipliers in the schedule."""
    close(first.gas_of(first.initial), second.gas_of(second.initial))
    for name in ("thresholds", "face_changes"):
        assert_same_parts(getattr(first, name), getattr(second, name))
    if first.gas or second.gas:
        assert_same_parts(*(replace(f.gas, scaling=None, pvt=()) for f in (first, second)))
        for a, b in zip(first.gas.pvt, second.gas.pvt, strict=True):
            assert_same_parts(replace(a, oil=None), replace(b, oil=None))
            pressure = first.initial.pressure.mean() * np.array([0.3, 1, 1.4, 2.5])
            for rs in np.linspace(*a.oil.nodes[[0, -1]], 7):  # an export adds values of Rs to the table
                oils = a.oil_at(rs), b.oil_at(rs)
                np.testing.assert_allclose(
                    *([o.density(pressure), o.inverse_b_mu(pressure)] for o in oils), rtol=1e-8
                )
        for curve, saturation in product(range(3), (0.03, 0.1, 0.27, 0.5, 0.72, 0.9)):
            at = curve, np.full(first.grid.cells, saturation)
            for one, other in ((first, second), (first.gas, second.gas)):
                close(*(curve_values(f.tables, first.table_region, f.scaling, *at) for f in (one, other)))


def assert_same_model(first, second):
    """Both describe one reservoir, and operate the same wells in the same way."""
    assert (first.units, first.start, first.well_names) == (second.units, second.start, second.well_names)
    for name in ("ijk", "depth", "pore_volume"):
        close(getattr(first.grid, name), getattr(second.grid, name))
    close(sorted_faces(first.grid), sorted_faces(second.grid))
    close(first.initial.pressure, second.initial.pressure)
    close(first.initial.water_saturation, second.initial.water_saturation)
    for a, b in zip(first.pvt, second.pvt, strict=True):
        close([a.rock_pressure, a.rock_compressibility], [b.rock_pressure, b.rock_compressibility])
        for one, other in ((a.water, b.water), (a.oil, b.oil))[: 1 if first.gas else 2]:
            close(one.surface_density, other.surface_density)
            close(one.inverse_b([50, 200, 900]), other.inverse_b([50, 200, 900]))
            close(one.inverse_b_mu([50, 200, 900]), other.inverse_b_mu([50, 200, 900]))
    for a, b in zip(first.tables + first.aquifers, second.tables + second.aquifers, strict=True):
        for name, value in vars(a).items():
            if value is not None or getattr(b, name) is not None:
                close(value, getattr(b, name))
    for a, b in zip(first.wells, second.wells, strict=True):
        assert (a.head, a.crossflow, a.group) == (b.head, b.crossflow, b.group)
        close(a.reference_depth, b.reference_depth)
        close(*([(c.cell, c.interval, c.factor) for c in well.connections] for well in (a, b)))
    assert_same_gas(first, second)
    for name, value in vars(first.schedule).items():
        other = getattr(second.schedule, name)
        if name in ("target", "limits"):  # an export gives a stopped well a target of zero
            compared = first.schedule.status != WellStatus.STOP
            if name == "target":  # and has no mode for a well that awaits a history of reservoir rates
                awaits = first.schedule.is_shut & np.isnan(first.schedule.observed[..., 0])
                compared &= ~(awaits & (value == Limit.RESERVOIR))
            value, other = value[compared], other[compared]
        if name != "reopens":  # which matters only beside economic limits
            np.testing.assert_allclose(value, other, rtol=1e-9, err_msg=name)
    economic = (first.schedule.max_water_cut < 1) | (first.schedule.min_oil_rate > 0)
    close((first.schedule.reopens & economic)[1:], (second.schedule.reopens & economic)[1:])


_LUMPS = lists(COMPLUMP="'P*' 2* 1 2 1; 'P*' 2* 3 4 2")
_EDGE = lists(AQUANCON="1 1 1 1 5 1 4 I-; 1 2 6 1 5 4 4 K+ 1* 0.2")
_DEPLETION = lists(WCONPROD="'P*' OPEN LRAT 3* 40 1* 100")
_RADIAL = "1 2010 210 20 0.2 1e-4 300 16 120 1"

FEATURES = {
    "plain": {"schedule": YEAR},
    "oil rate": {"schedule": lists(WCONPROD="P1 OPEN ORAT 30 4* 170") + YEAR},
    "water rate": {"schedule": lists(WCONPROD="P1 OPEN WRAT 1* 10 3* 185") + YEAR},
    "liquid rate": {"schedule": lists(WCONPROD="P1 OPEN LRAT 25 2* 50 1* 150") + YEAR},
    "reservoir rates": {
        "schedule": lists(WCONPROD="P1 OPEN RESV 4* 45 100", WCONINJE="INJ WATER OPEN RESV 1* 70 400") + YEAR
    },
    "injector at its pressure limit": {"schedule": lists(WCONINJE="INJ WATER OPEN RATE 90 1* 205") + YEAR},
    "directions and stated factors": {
        "wells": lists(
            WELSPECS="INJ I 1 1 1990 WATER; P1 P 6 5 2020 OIL; P2 P 6 1 1* OIL",
            COMPDAT="INJ 2* 1 2 OPEN 1* 3.5 0.2; INJ 2* 3 4 OPEN 2* 0.2 300 2;"
            "P1 6 5 2 2 OPEN 2* 0.2 3* X; P1 5 5 2 2 OPEN 2* 0.2 1* -1 1* X; P1 5 4 3 3 OPEN 2* 0.2 3* Y;"
            "P2 2* 4 4 OPEN 2* 0.15 3* Z 4.0; P2 2* 1 2 OPEN 2* 0.15",
        ),
        "schedule": YEAR,
    },
    "stopped and shut wells": {
        "schedule": QUARTER
        + lists(WELOPEN="P2 STOP")
        + QUARTER
        + lists(WELOPEN="P2 OPEN; P1 SHUT")
        + QUARTER
        + lists(WELOPEN="P1 OPEN")
        + QUARTER
    },
    "no crossflow": {
        "wells": WELLS.replace("6 1 1* OIL", "6 1 1* OIL 3* NO"),
        "schedule": lists(WCONPROD="P2 OPEN LRAT 3* 1 1* 100", WELOPEN="INJ SHUT 0 0 1; INJ SHUT 0 0 2")
        + YEAR,
    },
    "completions": {
        "schedule": _LUMPS
        + QUARTER
        + lists(WELOPEN="P1 SHUT 3* 1 1; INJ SHUT 0 0 2")
        + QUARTER
        + lists(WELOPEN="P1 OPEN 3* 1 1", WPIMULT="P2 0.1 3* 2 2; INJ 0.5")
        + QUARTER
        + lists(WPIMULT="P2 0.5 0 0 3", COMPDAT="INJ 2* 2 2 OPEN 2* 0.2 1* 8")
        + QUARTER
    },
    "new targets": {
        "schedule": QUARTER + lists(WELTARG="INJ WRAT 120; P1 BHP 180; P2 LRAT 15") + QUARTER * 2,
    },
    "efficiency": {"schedule": lists(WEFAC="INJ 0.8; P1 0.5") + QUARTER + lists(GEFAC="P 0.7") + QUARTER * 2},
    "late well and conversion": {
        "schedule": QUARTER
        + lists(WELSPECS="P3 P 1 5 1* OIL", COMPDAT="P3 2* 1 3 OPEN 2* 0.2", WCONPROD="P3 OPEN BHP 5* 188")
        + lists(DATES="10 APR 2020; 20 APR 2020 '12:00:00'; 1 MAY 2020")
        + lists(WCONINJE="P2 WATER OPEN RATE 30 1* 300")
        + QUARTER * 2
    },
    "history": {
        "controls": "",
        "schedule": lists(WCONHIST="P1 OPEN ORAT 30 0; P2 OPEN LRAT 25 2", WCONINJH="INJ WATER OPEN 60")
        + QUARTER
        + lists(WCONHIST="P1 OPEN RESV 30 10; P2 OPEN LRAT 30 10", WCONINJH="INJ WATER OPEN 85")
        + lists(WELTARG="P2 BHP 185")
        + QUARTER
        + CONTROLS
        + QUARTER,
    },
    "new targets in a history": {
        "controls": lists(WCONHIST="P1 OPEN RESV 20 10; P2 OPEN LRAT 30 10", WCONINJH="INJ WATER OPEN 70"),
        "schedule": QUARTER + lists(WELTARG="P1 ORAT 35; P2 ORAT 20") + QUARTER,
    },
    "water cut shuts the well": {"schedule": lists(WECON="P2 2* 0.5 2* WELL") + YEAR},
    "water cut shuts connections": {"schedule": lists(WECON="'P*' 2* 0.5 2* CON") + YEAR},
    "water cut shuts completions": {"schedule": _LUMPS + lists(WECON="P2 2* 0.5 2* CON") + YEAR},
    "lowest oil rate": {"schedule": lists(WECON="P2 15") + YEAR},
    "retesting": {
        "schedule": lists(WECON="P2 15", WTEST="P2 45 E")
        + QUARTER * 3
        + lists(WELTARG="INJ WRAT 200")
        + QUARTER * 2
    },
    "Fetkovich aquifer": {
        "aquifers": lists(AQUFETP="1 2010 210 5e6 1e-4 5") + _EDGE,
        "controls": _DEPLETION,
        "schedule": YEAR,
    },
    "Fetkovich aquifer in balance": {
        "aquifers": lists(AQUFETP="1 2050 1* 5e6 1e-4 5") + _EDGE,
        "controls": _DEPLETION,
        "schedule": YEAR,
    },
    "Carter-Tracy aquifer": {
        "aquifers": lists(AQUCT=_RADIAL) + _EDGE,
        "controls": _DEPLETION,
        "schedule": YEAR,
    },
    "Carter-Tracy aquifer with its own table": {
        "tables": SWOF + "AQUTAB\n0.01 0.11\n0.5 0.62\n2 1.1\n100 26 /\n",
        "sizes": PARTS["sizes"].replace("2* 3 50", "2* 2 50"),
        "aquifers": lists(AQUCT=f"{_RADIAL} 2") + _EDGE,
        "controls": _DEPLETION,
        "schedule": YEAR,
    },
    "regions": {
        "sizes": "TABDIMS\n2 2 /\nEQLDIMS\n2 /\nWELLDIMS\n6 12 6 6 /\n",
        "fluids": "DENSITY\n850 1020 /\n800 1000 /\nPVDO\n100 1.12 2.5\n200 1* 1*\n300 1.09 3.5 /\n/\n"
        "PVTW\n200 1.01 4e-5 0.6 /\n200 1.0 4e-5 0.9 1e-4 /\nROCK\n200 4e-5 /\n100 9e-5 /\n",
        "tables": "SWFN\n0.2 0 0.4\n0.5 0.15 1*\n1 0.7 0 /\n0.1 0 0\n0.3 0.02 0\n1 0.9 0 /\n"
        "SOF2\n0 0\n0.2 0\n0.45 0.2\n0.8 0.9 /\n0 0\n0.1 0\n0.5 0.3\n0.9 1 /\n",
        "regions": "SATNUM\n60*1 60*2 /\nPVTNUM\n90*1 30*2 /\nEQLNUM\n90*1 30*2 /\n",
        "solution": "EQUIL\n2000 200 2030 0 4* 0 /\n2012 203 2040 0 4* 0 /\n",
        "schedule": YEAR,
    },
    "field units": {
        "units": "FIELD\n",
        "grid": "DXV\n6*100 /\nDYV\n5*100 /\nDZ\n120*13 /\nTOPS\n30*6500 /\nPORO\n120*0.2 /\n",
        "fluids": "DENSITY\n53 63 /\nPVCDO\n3000 1.1 7e-6 3 0 /\n"
        "PVTW\n3000 1.01 3e-6 0.6 /\nROCK\n3000 3e-6 /\n",
        "solution": "EQUIL\n6500 3000 6600 0 4* 0 /\n",
        "aquifers": lists(AQUCT="1 6520 3100 20 0.2 7e-6 1000 50 120") + _EDGE,
        "controls": lists(WCONPROD="'P*' OPEN LRAT 3* 250 1* 1500"),
        "schedule": YEAR,
    },
}
