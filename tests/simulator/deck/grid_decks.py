"""Small generated decks that differ in how they describe the grid."""

import numpy as np

SHAPE = NX, NY, NZ = 6, 5, 6
CELLS = NX * NY * NZ


def array(name, values):
    return f"{name}\n" + "\n".join(f"{value:.10g}" for value in np.ravel(values)) + " /\n"


def records(name, *rows):
    return f"{name}\n" + "".join(f"{row} /\n" for row in rows) + "/\n"


def uniform(name, low, high, seed=0, count=CELLS):
    return array(name, np.random.default_rng([seed, *name.encode()]).uniform(low, high, count))


def regions(name, count):
    return array(name, np.random.default_rng(list(name.encode())).integers(1, count + 1, CELLS))


def rock(seed=0):
    random = np.random.default_rng(seed)
    text = "".join(array(f"PERM{axis}", random.lognormal(4, 1, CELLS)) for axis in "XYZ")
    return text + array("PORO", random.uniform(0.1, 0.3, CELLS)) + array("NTG", random.uniform(0.5, 1, CELLS))


BLOCKS = f"DX\n{CELLS}*50 /\nDY\n{CELLS}*40 /\nDZ\n{CELLS}*5 /\nTOPS\n{NX * NY}*2000 /\n"


def corner_arrays(seed=0, throw=8.0, lean=0.3, thin=None, shape=SHAPE):
    """A warped grid on leaning pillars, with a scissor fault across I and a plain one across J.

    `thin` maps a layer to its thickness in the middle of the grid.
    """
    (nx, ny, nz), random = shape, np.random.default_rng(seed)
    x, y = np.meshgrid(50.0 * np.arange(nx + 1), 40.0 * np.arange(ny + 1))
    top = np.stack([x, y, np.full_like(x, 1950)], -1) + random.uniform(-8, 8, (*x.shape, 3))
    base = top + np.array([0, 0, 150]) + lean * random.uniform(-30, 30, top.shape)
    thickness = random.uniform(3, 7, (nz, *x.shape))
    for layer, value in (thin or {}).items():
        thickness[layer, 1:-1, 1:-1] = value
    levels = 2000 + 0.03 * x + np.pad(thickness.cumsum(axis=0), ((1, 0), (0, 0), (0, 0)))
    k, dk, j, dj, i, di = np.indices((nz, 2, ny, 2, nx, 2), sparse=True)
    shift = (i >= nx // 2) * (2 * (j + dj) / ny - 0.9) + 0.8 * (j >= 2 * ny // 3)
    return np.stack([top, base], axis=2), levels[k + dk, j + dj, i + di] + throw * shift


def corner_points(**options):
    coord, zcorn = corner_arrays(**options)
    return array("COORD", coord) + array("ZCORN", zcorn)


TWO_TABLES = """SWOF
0.15 0 0.9 2.0
0.22 0 0.75 1.1
0.4 0.08 0.35 0.5
0.6 0.25 0.08 0.2
0.78 0.5 0 0.08
1 1 0 0 /
0.2 0 1 0
0.5 0.2 0.3 0
0.8 0.7 0 0
0.9 0.8 0 0 /
"""


def deck(path, grid=BLOCKS, *, units="METRIC", **extra):
    """Write a deck, with `extra` text by section in lower case. `solution` replaces the default."""
    get = extra.get
    solution = get("solution", "EQUIL\n" + 2 * "2000 200 2030 0 4* 0 /\n")
    schedule = get("schedule", "TSTEP\n0.001 /")
    path.write_text(f"""RUNSPEC
DIMENS
{NX} {NY} {NZ} /
OIL
WATER
{units}
TABDIMS
2 2 /
EQLDIMS
2 /
WELLDIMS
2 20 1 2 /
REGDIMS
1 1 0 4 2* 4 /
FAULTDIM
10 /
UNIFOUT
START
1 JAN 2020 /
{get("runspec", "")}
GRID
INIT
{get("rock", rock())}
{grid}
EDIT
{get("edit", "")}
PROPS
{TWO_TABLES}
DENSITY
850 1030 1 /
800 1000 1 /
PVTW
200 1.02 4e-5 0.5 0 /
200 1.01 5e-5 0.6 0 /
PVDO
50 1.25 2
400 1.15 2.5 /
50 1.12 3
400 1.1 3.5 /
ROCK
200 5e-5 /
200 3e-5 /
{get("props", "")}
REGIONS
{get("regions", "")}
SOLUTION
{solution}
RPTRST
BASIC=2 KRW KRO PCOW /
SUMMARY
FOPT
FWPT
SCHEDULE
{schedule}
""")
    return path


def scaled_curves(field, saturation):
    """(cells, 3): krw, kro and capillary pressure, cell by cell as `Scaling` defines them."""
    scaling, curves = field.scaling, np.empty((field.grid.cells, 3))
    for cell, curve in np.ndindex(curves.shape):
        table = list(vars(field.tables[field.table_region[cell]]).values())
        own = cell, curve
        mapped = np.interp(saturation[cell], scaling.cell_saturation[own], scaling.table_saturation[own])
        value = np.interp(mapped, table[0], table[1 + curve])
        curves[own] = np.interp(value, [0, *scaling.table_value[own]], [0, *scaling.cell_value[own]])
    return curves
