"""The structs (NumPy structured types) and tuples that kernels read and write.

The nodes of the linear system are the cells, numbered with K fastest, and after them the wells. Each node
has as many unknowns as the physics says, one after the other. A cell's begin with oil pressure and water
saturation. A well's are its bottom-hole pressure and the fractions in its bore, other than oil's. A state is
all these, followed by each aquifer's cumulative influx, and with gas by each connection's latest rates.

Surface volumes are multiplied by a typical volume factor of their component. The sum of a cell's mass
balances is then nearly free of saturation: that sum is its first equation, in the place of oil's.
"""

from typing import Any, NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.interface import WELL_OUTPUTS
from simulator.reservoir.schedule import Limit, WellStatus

Structs = Any  # an array of one of the struct types below
Struct = Any

WATER, OIL, GAS = range(3)

# What holds a well back: a Limit, or one of these.
BHP_LIMIT, OIL_LIMIT, WATER_LIMIT, LIQUID_LIMIT, RESERVOIR_LIMIT, GAS_LIMIT = (int(limit) for limit in Limit)
STALLED, CLOSED = len(Limit), len(Limit) + 1

SHUT, STOP, OPEN = (int(status) for status in WellStatus)

# Among the responses, in multiples of the number of wells.
RESERVOIR_RATE, BHP, AVERAGE_PRESSURE = (
    *map(list(WELL_OUTPUTS).index, ("reservoir_rate", "bhp")),
    len(WELL_OUTPUTS),
)


def struct(floats: str = "", integers: str = "", **arrays: int | tuple[int, int]) -> np.dtype:
    fields: list[Any] = [(name, np.float64) for name in floats.split()]
    fields += [(name, np.float64, np.zeros(shape).shape) for name, shape in arrays.items()]
    return np.dtype(fields + [(name, np.int32) for name in integers.split()], align=True)


def structs(dtype: np.dtype, shape: int | tuple[int, ...], **columns: object) -> Structs:
    array = np.zeros(shape, dtype)
    for name, values in columns.items():
        array[name] = values
    return array


CELL = struct("pore_volume depth", "pvt table compartment on_aquifer")
FACE = struct("transmissibility height threshold")  # height: the depth of the first cell minus the second's
WELL = struct("reference_depth trickle", "first stop crossflow pvt")
CONNECTION = struct("factor depth", "cell face interval")
AQUIFER = struct("capacity time_constant", "first stop first_row stop_row")
CONTACT = struct("share pressure", "cell")  # pressure: the aquifer's at the start, at this cell's depth
STREAM = struct(
    integers="component injects rate volume"
)  # the last two: where the first well's response lies


class Contents(NamedTuple):
    """The cells and what fills them."""

    cells: Structs
    regions: Structs  # by PVT region
    tables: Any  # the physics's own
    bar: float  # in the deck's pressure unit


class Sources(NamedTuple):
    """Wells and aquifers."""

    wells: Structs
    connections: Structs
    streams: Structs  # what is measured at the surface
    aquifers: Structs
    contacts: Structs
    influence: Floats  # (rows, 2)
    volume_factor: tuple[float, ...]  # by component: what surface volumes are multiplied by
    bar: float


class Reservoir(NamedTuple):
    rock: Contents
    faces: Structs  # in the matrix's order; those that stand for a well connection transmit nothing
    sources: Sources
    changing: Ints  # the faces that the schedule changes
    changes: Floats  # (rows, those faces): their transmissibilities


WELL_CONTROL = struct(
    "efficiency min_oil_rate min_gas_rate max_water_cut max_gas_oil_ratio max_water_gas_ratio "
    "retest_days retests",
    "injects injected status workover reopens",  # injected: a component; water for a producer
    limits=len(Limit),
    observed=3,  # by component: the rates whose reservoir volume is the target, or NaN
)
TERMS = struct("dissolving", "dissolving_free face_change")  # what else holds in a report step


class Plan(NamedTuple):
    """The schedule of a run."""

    days: Floats  # (report steps,)
    controls: Structs  # (report steps, wells)
    multiplier: Floats  # (report steps, connections)
    terms: Structs  # (report steps,)


# A step of implicit Euler, or one implicit stage of a Runge-Kutta step. `fraction` is the share of its
# report step that it covers, and `closes` marks the last one there. Its rates act implicitly for `implicit`
# times its days, and with the stages that follow for `weight` times. For `lead` and `deferred`, see `stages`.
# A stage's `growth` is its implicit days over those of the one before.
TIME_STEP = struct("time days fraction implicit weight lead deferred growth", "report closes stage")
EULER, INNER_STAGE, LAST_STAGE = range(3)


class History(NamedTuple):
    """What a run leaves for the adjoint. Time step n leads from state n to state n + 1."""

    steps: Structs
    states: Floats
    closed_since: Floats  # (states, connections): the closures under which that state was reached
    produced: Floats  # (steps, components): the producers' rates


def link_type(components: int, unknowns: int) -> np.dtype:
    """A connection, and its cell. A dual number is its value, followed by its derivatives."""
    return struct(
        "factor pressure head head_dp",  # head_dp: of its last stretch, by the pressure that weighs the fluid
        "weighed_in_bore",  # that pressure is the well's, and not the cell's
        mobility=(components, 1 + unknowns),
        expansion=(components, 1 + unknowns),  # reservoir volume per surface volume
        volume_mobility=1 + unknowns,
        mixture=components,  # what enters between here and the toe
        rising=components,  # with gas, the net flow up the bore in the last step
        head_dmixture=components,
        head_dwhole=components,  # by the first connection's mixture
    )


def flow_type(components: int, unknowns: int) -> np.dtype:
    """Through a connection into the wellbore."""
    slopes = components, unknowns
    return struct(rate=components, per_factor=components, by_cell=slopes, by_well=slopes)


def wellbore_type(components: int, unknowns: int, conditions: int) -> np.dtype:
    return struct(
        "bhp productivity control_scale mixture_scale noted_productivity",
        "mode mixing noted_mode flowed",
        rate=components,
        mixture=components,
        least_limit=len(Limit),  # what any lower limit on a rate is raised to
        expansion=(components, 1 + conditions),  # at the field's averages, and with derivatives by those
        voidage=1 + conditions,  # of the observed rates, likewise
        weights=(unknowns, components),  # of the rates in its equations
    )


INFLUX = struct("conductance drawback rate foresight")  # of an aquifer over one time step


class Surface(NamedTuple):
    """The wells and aquifers during one time step."""

    wellbores: Structs
    links: Structs  # by connection
    flows: Structs  # by connection
    influx: Structs


def block_type(unknowns: int) -> np.dtype:
    return struct(entries=(unknowns, unknowns))  # by equation and unknown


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
    flux: Floats  # of all phases, by face
    heap: Structs
    waiting: Flags  # by cell: whether it is on the heap


# Cells that faces join. Those that wells join in turn share a level of pressure, which their leader keeps.
COMPARTMENT = struct("storage owed excess slope shift low high surplus stiffness", "leader")
TALLY = struct(
    "noted_days", "age newton linear refreshes retries cuts plain"
)  # age: iterations on this hierarchy


class Workspace(NamedTuple):
    properties: Structs  # (2, nodes): of two successive states
    surface: Surface
    residual: Floats
    matrix: Matrix
    weights: Floats  # (nodes, unknowns), with gas: of a node's equations in its pressure equation
    multigrid: Multigrid
    front: FrontWorkspace
    compartments: Structs
    tally: Structs  # one struct
