"""The small layered deck with gas, and a case of it for each feature of black oil."""

from tests.simulator.deck.decks import PARTS as OIL_AND_WATER
from tests.simulator.deck.decks import SWOF, WELLS, deck_text, lists

WATER_AND_ROCK = "DENSITY\n850 1020 0.9 /\nPVTW\n200 1.01 4e-5 0.6 0 /\nROCK\n200 4e-5 /\n"
PVTO = """PVTO
 5   10  1.05 2.6 /
 35  80  1.13 1.9
     180 1.118 2.1
     380 1.10 2.6 /
 65  150 1.21 1.5 /
 90  210 1.28 1.25 /
 130 300 1.39 1.0
     400 1.37 1.1
     500 1.355 1.25 /
/
"""
PVDG = "PVDG\n10 0.12 0.012\n80 0.0138 0.015\n150 0.0071 0.018\n210 0.0052 0.021\n400 0.0033 0.031 /\n"
PVTG = """PVTG
 50  2e-5   0.023  0.014 /
 150 6e-5   0.0072 0.0185
     3e-5   0.00715 0.0181
     0      0.0071 0.018 /
 210 1.2e-4 0.0053 0.022 /
 400 4e-4   0.0035 0.036
     0      0.0033 0.031 /
/
"""
SGOF = """SGOF
0    0     0.9  0
0.04 0     0.72 0.01
0.2  0.08  0.28 0.05
0.4  0.3   0.05 0.11
0.6  0.62  0    0.18
0.8  0.95  0    0.3 /
"""
SLGOF = """SLGOF
0.2 0.95 0 0.3\n0.4 0.62 0 0.18\n0.6 0.3 0.05 0.11\n0.8 0.08 0.28 0.05\n0.96 0 0.72 0.01\n1 0 0.9 0 /
"""
SECOND_FAMILY = """SWFN
0.2 0 0.4\n0.35 0.04 0.17\n0.5 0.15 0.06\n0.65 0.34 0.01\n0.8 0.6 0\n1 0.6 0 /
SGFN
0 0 0\n0.04 0 0.01\n0.2 0.08 0.05\n0.4 0.3 0.11\n0.6 0.62 0.18\n0.8 0.95 0.3 /
SOF3
0 0 0\n0.2 0 0\n0.35 0.06 0.0375\n0.4 1* 0.05\n0.5 0.22 0.165\n0.6 1* 0.28\n0.65 0.5 0.4175\n0.76 1* 0.72
0.8 0.9 0.9 /
"""
LIVE, WET = "GAS\nDISGAS\nEQLDIMS\n1 /\n", "GAS\nDISGAS\nVAPOIL\nEQLDIMS\n1 /\n"
DEAD_OIL = "PVDO\n50 1.12 2.8\n200 1.1 3\n400 1.08 3.4 /\n"
GAS_CAP = "EQUIL\n2004 200 2030 0 2004 0 2* 0 /\n"
# Flow takes steps of a day as they are.
MONTH, SEASON = "TSTEP\n 30*1 /\n", "TSTEP\n 90*1 /\n"
_DEPLETION = lists(WCONINJE="INJ WATER OPEN RATE 30 1* 300", WCONPROD="'P*' OPEN LRAT 2* 12000 60 1* 110")
_GAS_INJECTION = lists(WCONINJE="INJ GAS OPEN RATE 15000 1* 330", WCONPROD="'P*' OPEN BHP 5* 185")
_REPRESSURING = lists(WCONINJE="INJ GAS OPEN RATE 15000 1* 330", WCONPROD="'P*' OPEN LRAT 3* 15 1* 150")

PARTS = {
    "runspec": LIVE,
    "fluids": WATER_AND_ROCK + PVTO + PVDG,
    "tables": SWOF + SGOF,
    "solution": "EQUIL\n2000 200 2030 0 1900 0 1 1* 0 /\nRSVD\n1990 80\n2020 72 /\n",
    "controls": _DEPLETION,
    "schedule": SEASON,
}
_VECTORS = "FGPT\nFGIT\nWGPT\n/\nWGIT\n/\nSCHEDULE\nRPTRST\nBASIC=2 /\n"


def gas_text(**parts):
    text = deck_text(**PARTS | parts).replace("SOLUTION\n", "SOLUTION\nRPTRST\nBASIC=2 /\n")
    return text.replace("SCHEDULE\n", _VECTORS)


def by_layer(**arrays):
    return "".join(f"{name}\n{' '.join(f'30*{v}' for v in values)} /\n" for name, values in arrays.items())


_ENDS = by_layer(
    SWL=(0.15, 0.2, 0.25, 0.2),
    SWCR=(0.22, 0.25, 0.3, 0.24),
    SGU=(0.85, 0.8, 0.75, 0.7),
    SGCR=(0.02, 0.08, 0.05, 0.1),
    SOGCR=(0.1, 0.15, 0.25, 0.2),
    KRG=(0.8, 0.9, 1, 0.7),
    KRO=(0.8, 1, 0.9, 0.85),
    PCG=(0.2, 0.5, 0.3, 0.1),
)
_WET = {"runspec": WET, "fluids": WATER_AND_ROCK + PVTO + PVTG}
_TWO_REGIONS = {
    "runspec": "GAS\nDISGAS\nEQLDIMS\n2 /\nEQLOPTS\nTHPRES /\n",
    "regions": "EQLNUM\n" + "3*1 3*2\n" * 20 + "/\n",
}
_APART = "EQUIL\n2004 200 2030 0 2004 0 2* 0 /\n2002 196 2014 0 2002 0 2* 0 /\n"

# These differ in their fluids, tables or initial state.
RESERVOIRS = {
    "below the bubble point": {},
    "bubble point by depth": {
        "solution": "EQUIL\n2020 200 2013 0.05 1900 0 1 1* -3 /\nPBVD\n2002 195\n2010 170 /\n"
    },
    "gas cap": {"solution": GAS_CAP},
    "datum in the gas cap": {
        "solution": "EQUIL\n1990 200 2014 0 2007 0.02 1 1* -5 /\nRSVD\n1900 83\n2100 70 /\n"
    },
    "gas on water": {"solution": "EQUIL\n2009 200 2009 0 2009 0 2* -4 /\n"},
    "dead oil and dry gas": {
        "runspec": "GAS\nEQLDIMS\n1 /\n",
        "fluids": WATER_AND_ROCK + DEAD_OIL + PVDG,
        "solution": "EQUIL\n2004 200 2015 0 2004 0 2* 0 /\n",
    },
    "liquid saturations": {"tables": SWOF + SLGOF, "solution": GAS_CAP},
    "second family": {"tables": SECOND_FAMILY, "solution": GAS_CAP},
    "Stone 1": {"tables": SWOF + SGOF + "STONE1\n", "solution": GAS_CAP},
    "Stone 2": {"tables": SWOF + SGOF + "STONE2\n", "solution": GAS_CAP},
    "end points": {"runspec": LIVE + "ENDSCALE\n/\n", "tables": SWOF + SGOF + _ENDS, "solution": GAS_CAP},
    "three end points": {
        "runspec": LIVE + "ENDSCALE\n/\n",
        "tables": SWOF + SGOF + "SCALECRS\nYES /\n" + _ENDS + by_layer(KRGR=[0.5] * 4, KRORG=[0.6] * 4),
        "solution": GAS_CAP,
    },
    "connate gas": {
        "runspec": LIVE + "ENDSCALE\n/\n",
        "tables": SWOF + SGOF + by_layer(SGL=[0.02] * 4, SGCR=[0.06] * 4, SWU=[0.98] * 4),
        "solution": GAS_CAP,
    },
    "initial water": {
        "runspec": LIVE + "ENDSCALE\n/\n",
        "tables": SWOF + SGOF + by_layer(SWATINIT=(0.25, 0.3, 0.3, 0.45)),
        "solution": "EQUIL\n2009 200 2030 0 2009 0 2* 0 /\n",
    },
    "stated state": {
        "solution": by_layer(
            PRESSURE=(200, 200.2, 200.5, 200.8),
            SWAT=[0.25] * 4,
            SGAS=(0.3, 0, 0, 0),
            RS=(85.8333, 80, 75, 70),
        )
    },
    "vaporized oil": _WET | {"solution": "EQUIL\n2008 200 2030 0 2008 0 2* 0 /\n"},
    "Rv by depth": _WET
    | {"solution": "EQUIL\n2009 200 2030 0 2009 0 1* 1 0 /\nRVVD\n1990 4e-5\n2020 9e-5 /\n"},
    "dew point by depth": _WET
    | {"solution": "EQUIL\n2009 200 2030 0 2009 0 1* 1 0 /\nPDVD\n1990 150\n2020 190 /\n"},
    "threshold": _TWO_REGIONS | {"solution": _APART + lists(THPRES="1 2 12")},
    "defaulted threshold": _TWO_REGIONS | {"solution": _APART + lists(THPRES="2 1 1*")},
    "field units": {
        "units": "FIELD\n",
        "grid": "DXV\n6*100 /\nDYV\n5*100 /\nDZ\n120*13 /\nTOPS\n30*6500 /\nPORO\n120*0.2 /\n",
        "fluids": "DENSITY\n53 63 0.056 /\nPVTW\n3000 1.01 3e-6 0.6 /\nROCK\n3000 3e-6 /\n"
        "PVTO\n0.03 150 1.05 2.6 /\n0.36 2200 1.21 1.5 /\n0.44 2700 1.25 1.4 /\n0.48 2900 1.27 1.35 /\n"
        "0.52 3100 1.29 1.3 /\n0.73 4400 1.39 1 7000 1.355 1.25 /\n/\n"
        "PVDG\n150 21 0.012\n1200 2.4 0.015\n3000 0.93 0.021\n5800 0.59 0.031 /\n",
        "solution": "EQUIL\n6513 3000 6600 0 6513 0 2* 0 /\n",
        "controls": lists(WCONINJE="INJ GAS OPEN RATE 300 1* 5000", WCONPROD="'P*' OPEN GRAT 2* 500 2* 1500"),
    },
}

_FAULTED = {"runspec": LIVE + "FAULTDIM\n2 /\nGRIDOPTS\nYES /\n"}
MULTIPLIERS = (
    MONTH
    + lists(MULTFLT="F 0.1")
    + "BOX\n1 6 2 2 1 4 /\nMULTY\n24*0.2 /\nENDBOX\n"
    + MONTH
    + lists(MULTFLT="F 0.2")
    + "MULTX-\n60*1 60*3 /\nBOX\n1 6 2 2 1 4 /\nMULTY\n24*0.5 /\nENDBOX\n"
    + MONTH
)
FAULT = lists(FAULTS="F 3 3 1 4 1 4 X", MULTFLT="F 0.5")

SCHEDULES = {
    "gas injection": {"controls": _GAS_INJECTION},
    "gas rate": {"solution": GAS_CAP, "schedule": lists(WCONPROD="P1 OPEN GRAT 2* 9000 2* 100") + SEASON},
    "reservoir rates": {
        "solution": GAS_CAP,
        "controls": lists(WCONPROD="'P*' OPEN RESV 4* 60 100", WCONINJE="INJ GAS OPEN RESV 1* 90 400"),
    },
    "water and gas in turns": {
        "schedule": MONTH
        + lists(WCONINJE="INJ GAS OPEN RATE 15000 1* 330")
        + MONTH
        + lists(WCONINJE="INJ WATER OPEN RATE 80 1* 330")
        + MONTH
    },
    "new targets": {
        "controls": _GAS_INJECTION,
        "schedule": MONTH + lists(WELTARG="INJ GRAT 9000; P2 GRAT 3000") + MONTH,
    },
    "history": {
        "controls": lists(
            WCONHIST="P1 OPEN GRAT 30 0 3000; P2 OPEN RESV 25 2 2500", WCONINJH="INJ GAS OPEN 8000"
        ),
        "schedule": MONTH
        + lists(WCONHIST="P1 OPEN RESV 30 10 9000; P2 OPEN ORAT 30 1 100", WCONINJH="INJ WATER OPEN 85")
        + MONTH,
    },
    "gas-oil ratio shuts the well": {
        "controls": _GAS_INJECTION,
        "schedule": lists(WECON="P2 3* 100 1* WELL") + SEASON,
    },
    "gas-oil ratio shuts connections": {
        "solution": GAS_CAP,
        "schedule": lists(WECON="'P*' 3* 150 1* CON") + SEASON,
    },
    "lowest gas rate": {
        "controls": lists(WCONINJE="INJ WATER OPEN RATE 30 1* 300", WCONPROD="'P*' OPEN BHP 5* 185"),
        "schedule": lists(WECON="P2 1* 1200") + SEASON,
    },
    "no crossflow, and a stopped well": {
        "wells": WELLS.replace("6 1 1* OIL", "6 1 1* OIL 3* NO"),
        "solution": GAS_CAP,
        "schedule": MONTH + lists(WELOPEN="P1 STOP") + MONTH,
    },
    "aquifer": {"aquifers": lists(AQUFETP="1 2010 1* 5e6 1e-4 2", AQUANCON="1 1 1 1 5 1 4 I-")},
    "gas that does not dissolve": {"controls": "DRSDT\n0 /\n" + _REPRESSURING},
    "gas that dissolves slowly": {"controls": "DRSDT\n0.05 FREE /\n" + _REPRESSURING},
    "dry gas into a condensate": RESERVOIRS["vaporized oil"] | {"controls": _GAS_INJECTION},
    "multipliers": _FAULTED | {"grid": OIL_AND_WATER["grid"] + FAULT, "schedule": MULTIPLIERS},
}
FEATURES = RESERVOIRS | SCHEDULES
