"""The structs (NumPy structured types) and tuples that kernels read and write.

The nodes of the linear system are the cells, numbered with K fastest, and after them the wells. Node i
has unknowns 2i and 2i + 1: oil pressure and water saturation, or bottom-hole pressure and the water
fraction in the wellbore. A state is all these, followed by each aquifer's cumulative influx.

Surface volumes are multiplied by a typical volume factor of their phase. The sum of a cell's two mass
balances is then nearly free of saturation: that sum is its first equation, and the water's its second.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.interface import WELL_OUTPUTS
from simulator.reservoir.schedule import Limit

Structs = Any  # an array of one of the struct types below
Struct = Any

WATER, OIL = 0, 1
WATER_CURVE, OIL_CURVE, CAPILLARY_CURVE = 0, 1, 2
BUCKETS = 512  # equal slices of saturation, each pointing at its first table row

# What holds a well back: a Limit, or one of these.
STALLED, CLOSED = len(Limit), len(Limit) + 1

OIL_RATE, WATER_RATE, INJECTION_RATE, RESERVOIR_RATE, BHP, OIL_VOLUME, WATER_VOLUME, INJECTION_VOLUME = range(
    len(WELL_OUTPUTS)
)
AVERAGE_PRESSURE = len(WELL_OUTPUTS)


def struct(floats: str = "", integers: str = "", **arrays: int) -> np.dtype:
    fields: list[Any] = [(name, np.float64) for name in floats.split()]
    fields += [(name, np.float64, (length,)) for name, length in arrays.items()]
    return np.dtype(fields + [(name, np.int32) for name in integers.split()], align=True)


CELL = struct("pore_volume depth", "pvt table compartment on_aquifer")
FACE = struct("transmissibility height")  # height: the depth of the first cell minus the second's
LIQUID = struct("weight rock_compressibility rock_pressure", "first_piece")  # weight: surface density times g
PIECE = struct("start end b0 b1 b2 m0 m1 m2")  # b = 1/B and m = 1/(B mu), as quadratics in pressure
ROW = struct("start end", value=3, slope=3)  # of a saturation table, by curve
SCALING = struct(cell_saturation=3, table_saturation=3, table_value=2, cell_value=2)
WELL = struct("reference_depth trickle", "first stop crossflow")
CONNECTION = struct("factor depth", "cell face interval")
AQUIFER = struct("capacity time_constant", "first stop first_row stop_row")
CONTACT = struct("share pressure", "cell")  # pressure: the aquifer's at the start, at this cell's depth


class CellTables(NamedTuple):
    """The cells and what fills them."""

    cells: Structs
    liquids: Structs  # (PVT regions, phases)
    pieces: Structs
    rows: Structs
    buckets: Ints  # (saturation regions, BUCKETS + 1)
    scaling: Structs  # (cells, curves), or empty


class Sources(NamedTuple):
    """Wells and aquifers."""

    wells: Structs
    connections: Structs
    aquifers: Structs
    contacts: Structs
    influence: Floats  # (rows, 2)
    volume_factor: tuple[float, float]  # by phase: what surface volumes are multiplied by
    bar: float  # in the deck's pressure unit


class Reservoir(NamedTuple):
    rock: CellTables
    faces: Structs  # in the matrix's order; those that stand for a well connection transmit nothing
    sources: Sources


WELL_CONTROL = struct(
    "observed_oil observed_water efficiency min_oil_rate max_water_cut retest_days",
    "injects status workover reopens",
    limits=len(Limit),
)


class Plan(NamedTuple):
    """The schedule of a run."""

    days: Floats  # (report steps,)
    controls: Structs  # (report steps, wells)
    multiplier: Floats  # (report steps, connections)


# `fraction` is the share of its report step that a time step covers; `closes` marks the last one in it.
TIME_STEP = struct("time days fraction", "report closes")


class History(NamedTuple):
    """What a run leaves for the adjoint. Time step n leads from state n to state n + 1."""

    steps: Structs
    states: Floats
    closed_since: Floats  # (states, connections): the closures under which that state was reached


PHASE = struct(
    "pressure pressure_ds weight weight_dp mobility mobility_dp mobility_ds mass mass_dp mass_ds"
)  # weight: density times g; mobility: kr / (B mu); mass: surface volume in the cell
LINK = struct(
    "factor head volume_mobility volume_mobility_dp volume_mobility_ds", inverse_b=2, inverse_b_dp=2
)
FLOW = struct("rate rate_dp rate_ds rate_dbhp rate_dmixture per_factor")  # of a phase, into the wellbore
WELLBORE = struct(
    "bhp mixture productivity control_scale mixture_scale noted_productivity",
    "mode mixing noted_mode",
    rate=2,
    least_limit=2,  # by phase: what any lower limit on its rate is raised to
    expansion=2,  # reservoir volume per surface volume, at the field's average pressure
    expansion_dp=2,
    control=2,  # the weights of the two rates in the control equation
    balance=2,  # and in the mixture's
)
INFLUX = struct("conductance drawback rate")  # of an aquifer over one time step


class Surface(NamedTuple):
    """The wells and aquifers during one time step."""

    wellbores: Structs
    links: Structs  # by connection
    flows: Structs  # (connections, phases)
    influx: Structs


BLOCK = struct("pp ps sp ss")  # the first letter is the equation's, the second the unknown's


class Matrix(NamedTuple):
    """Face f joins node a to a later node `neighbour[f]`; node a's faces are first[a] : first[a + 1]."""

    first: Ints
    neighbour: Ints
    diagonal: Structs
    upper: Structs  # by face: the earlier node's equations, the later node's unknowns
    lower: Structs
    pivot: Structs  # inverse diagonal of the incomplete factorization


class Sparse(NamedTuple):
    first: Ints
    column: Ints
    value: Floats


class Multigrid(NamedTuple):
    """All levels of the pressure hierarchy in one numbering; level l is rows level[l] : level[l + 1]."""

    level: Ints
    operator: Sparse  # without its diagonal
    middle: Ints  # by row: where the entries right of the diagonal begin
    diagonal: Floats
    reciprocal: Floats  # of the diagonal
    slot: Ints  # (faces, 2): where a face's upper and lower entries lie in the finest operator
    prolongation: Sparse
    restriction: Sparse
    mirror: Ints  # for each entry of the restriction, the same entry of the prolongation
    coarsest: Floats  # its dense inverse
    scratch: Floats  # (2, rows) of zeros


class Krylov(NamedTuple):
    """Vectors of numbers, or of lanes."""

    directions: Any  # (restart, unknowns)
    images: Any  # (restart, unknowns)
    triangle: Any  # (restart + 2, restart)
    levels: Any  # (3, multigrid rows): solution, right-hand side, residual


SIDE = struct(integers="node face sign")  # sign: +1 if the face leads away from this cell
QUEUED = struct("potential", "cell")


class FrontWorkspace(NamedTuple):
    """For relaxing saturations cell by cell. Cell i has the sides first[i] : first[i + 1]."""

    first: Ints
    sides: Structs
    flux: Floats  # of both phases, by face
    heap: Structs
    waiting: Flags  # by cell: whether it is on the heap


# Cells that faces join. Those that wells join in turn share a level of pressure, which their leader keeps.
COMPARTMENT = struct("storage owed excess slope shift low high surplus stiffness", "leader")
TALLY = struct("noted_days", "age newton linear refreshes retries cuts")  # age: iterations on this hierarchy


class Workspace(NamedTuple):
    phases: Structs  # (2, nodes, phases): of two successive states
    surface: Surface
    residual: Floats
    matrix: Matrix
    multigrid: Multigrid
    front: FrontWorkspace
    compartments: Structs
    tally: Structs  # one struct
