"""A small deck with physics that only Flow has: a polymer flood between two producers."""

DECK = """\
RUNSPEC
DIMENS
 9 3 1 /
OIL
WATER
POLYMER
METRIC
TABDIMS
/
REGDIMS
 9* 1 /
WELLDIMS
 3 1 1 3 /
START
 1 JAN 2030 /
UNIFOUT
GRID
DX
 27*20 /
DY
 27*20 /
DZ
 27*5 /
TOPS
 27*2000 /
PERMX
 4*800 5*100 4*800 5*100 4*800 5*100 /
COPY
 PERMX PERMY /
 PERMX PERMZ /
/
PORO
 27*0.2 /
PROPS
SWOF
 0.2 0    0.9  0
 0.4 0.07 0.4  0
 0.6 0.27 0.1  0
 0.8 0.6  0    0 /
PVCDO
 200 1 1e-4 10 0 /
PVTW
 200 1 4e-5 0.5 0 /
ROCK
 200 1e-5 /
DENSITY
 850 1000 1 /
PLYVISC
 0 1
 2 15 /
PLYROCK
 0.05 1.2 2600 2 0.00002 /
PLYADS
 0 0
 2 0.00002 /
PLMIXPAR
 1 /
PLYMAX
 2 0 /
SOLUTION
EQUIL
 2000 200 2100 0 /
SUMMARY
SCHEDULE
WELSPECS
 INJ  G 5 2 1* WATER /
 WEST G 1 2 1* OIL /
 EAST G 9 2 1* OIL /
/
COMPDAT
 INJ  2* 1 1 OPEN 2* 0.2 /
 WEST 2* 1 1 OPEN 2* 0.2 /
 EAST 2* 1 1 OPEN 2* 0.2 /
/
WCONINJE
 INJ WATER OPEN RATE 20 1* 500 /
/
WCONPROD
 WEST OPEN BHP 5* 180 /
 EAST OPEN BHP 5* 180 /
/
WPOLYMER
 INJ 1.5 0 /
/
TSTEP
 4*100 /
END
"""


def polymer_deck(folder, concentration=1.5):
    path = folder / "POLYMER.DATA"
    path.write_text(DECK.replace("INJ 1.5 0", f"INJ {concentration} 0"))
    return path
