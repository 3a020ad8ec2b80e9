"""The cells' properties with their derivatives, and their sums over the field."""

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel, reduction
from simulator.kernels.duals import Number, jacobian, spelled, values, variables
from simulator.kernels.layout import Contents, Struct, Structs
from simulator.kernels.physics import physics_of, pore_volume
from simulator.kernels.small import Small, at_node, plus, put_at_node, repeated, scaled
from simulator.kernels.tracing import staged

_TRACE_OF_OIL = 1e-12  # keeps the averages defined in a model without oil


@staged
def unknowns_of(holder: Structs) -> int:
    return len(physics_of(holder).unknowns)


@staged
def components_of(holder: Structs) -> int:
    return physics_of(holder).components


@staged
def liquids_alone(holder: Structs) -> bool:
    return physics_of(holder).liquids


@staged
def unknowns_at(state: Floats, i: Number, holder: Structs) -> Small:
    return at_node(state, i, tuple(physics_of(holder).unknowns))


@staged
def moved(rock: Contents, i: Number, state: Floats, change: Small) -> tuple[Small, Number]:
    return physics_of(rock).moved(rock, i, unknowns_at(state, i, rock), change)


@staged
def evaluate_cell(rock: Contents, i: Number, state: Floats, properties: Structs) -> None:
    physics = physics_of(rock)
    physics.store(properties[i], physics.properties(rock, i, variables(unknowns_at(state, i, rock))))


@kernel
def evaluate_cells(rock: Contents, state: Floats, properties: Structs) -> None:
    for i in range(len(rock.cells)):
        evaluate_cell(rock, i, state, properties)


@staged
def masses(cell: Struct) -> tuple[Small, Small]:
    """By equation, and their derivatives."""
    physics = physics_of(cell)
    equations = physics.equations(physics.load(cell).mass)
    return values(equations), jacobian(equations, range(len(equations)))


@staged
def carried_masses(properties: Structs, i: Number, state: Floats, terms: Struct, days: float) -> tuple:
    """As `masses`, for a time step that starts from this state."""
    physics, unknowns = physics_of(properties), unknowns_at(state, i, properties)
    equations = physics.equations(physics.carried(physics.load(properties[i]), unknowns, terms, days))
    return values(equations), jacobian(equations, range(len(equations)))


@kernel
def note_masses(cells: int, old: tuple[Floats, Structs], terms: Struct, days: float, mass: Floats) -> None:
    for i in range(cells):
        put_at_node(mass, i, carried_masses(old[1], i, old[0], terms, days)[0])


def _weighed(rock: Contents, i: Number, state: Floats, properties: Structs) -> tuple:
    """The pore volume that holds oil and gas, and their conditions."""
    pressure, water, *_ = variables(unknowns_at(state, i, rock))
    conditions = physics_of(rock).load(properties[i]).conditions
    return pore_volume(rock, i, pressure) * (1 + _TRACE_OF_OIL - water), (pressure, *conditions[1:])


@staged
def _share(rock: Contents, i: Number, state: Floats, properties: Structs) -> tuple[Number, Small]:
    volume, conditions = _weighed(rock, i, state, properties)
    return volume.value, values(conditions)


@reduction
def averages(rock: Contents, state: Floats, properties: Structs) -> tuple[Small, float]:
    """The conditions, averaged over the pore volume that holds oil and gas; and that volume."""
    volume, moments = 0.0, repeated(0.0, _share(rock, 0, state, properties)[1])
    for i in range(len(rock.cells)):
        held, conditions = _share(rock, i, state, properties)
        volume, moments = volume + held, plus(moments, held, conditions)
    return scaled(1 / volume, moments), volume


@staged
def average_slopes(rock: Contents, i: Number, state: Floats, properties: Structs, found: tuple) -> Small:
    """The derivatives of the averages that were `found`, by the unknowns of cell i."""
    (held, conditions), (means, volume) = _weighed(rock, i, state, properties), found
    pulls = (held * (own - mean) / volume for own, mean in zip(conditions, means, strict=True))
    return tuple(spelled(pull, unknowns_of(rock))[1:] for pull in pulls)
