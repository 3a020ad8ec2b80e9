"""Darcy's law between two cells, with each phase upwinded by its own potential."""

from simulator.arrays import Floats
from simulator.kernels.compiler import kernel
from simulator.kernels.duals import Number, jacobian, value, values
from simulator.kernels.lanes import flat
from simulator.kernels.layout import Matrix, Struct, Structs
from simulator.kernels.physics import Physics, Properties, physics_of
from simulator.kernels.small import Small, add, add_at_node, at_node, get, plus, put, put_at_node, scaled
from simulator.kernels.tracing import staged, where


def potential_drop(height: Number, a: Properties, b: Properties, phase: int) -> Number:
    """From a to b, which lies `height` above it."""
    drop = a.conditions[0] - b.conditions[0] - (a.weight[phase] + b.weight[phase]) * (0.5 * height)
    return drop + a.capillary[phase] - b.capillary[phase]


def darcy_flux(physics: Physics, face: Struct, a: Properties, b: Properties, tie: Number) -> tuple:
    """By component, from a to b."""
    drives = []
    for phase in range(len(a.weight)):
        drop = potential_drop(face.height, a, b, phase)
        forwards = drop >= -tie
        transmissibility = where(abs(value(drop)) >= face.threshold, face.transmissibility, 0.0)
        drives.append(
            (forwards, transmissibility * (drop - where(forwards, face.threshold, -face.threshold)))
        )
    streams = zip(physics.streams, a.mobility, b.mobility, strict=True)
    return physics.by_component(
        [drives[k][1] * where(drives[k][0], own, other) for (k, _), own, other in streams]
    )


@staged
def through(face: Struct, first: Struct, second: Struct, tie: float) -> tuple[Small, Small, Small]:
    """The flux by equation, and its derivatives by each cell's unknowns."""
    physics = physics_of(first)
    n = len(physics.unknowns)
    flux = physics.equations(darcy_flux(physics, face, physics.load(first), physics.load(second, n), tie))
    return values(flux), jacobian(flux, range(n)), jacobian(flux, range(n, 2 * n))


@kernel
def assemble_faces(
    faces: Structs, properties: Structs, residual: Floats, matrix: Matrix, flux: Floats, tie: float
) -> None:
    """Add to the residual and the diagonal, and fill the rest of the matrix and each face's total `flux`."""
    first, neighbour = flat(matrix.first), flat(matrix.neighbour)
    for a in range(len(matrix.diagonal)):
        balance, own = at_node(residual, a, matrix.diagonal), get(matrix.diagonal[a])
        for f in range(first[a], first[a + 1]):
            b = neighbour[f]
            leaving, by_a, by_b = through(faces[f], properties[a], properties[b], tie)
            balance, own, flux[f] = plus(balance, 1.0, leaving), plus(own, 1.0, by_a), leaving[0]
            add_at_node(residual, b, -1.0, leaving)
            put(matrix.upper[f], by_b)
            put(matrix.lower[f], scaled(-1.0, by_a))
            add(matrix.diagonal[b], -1.0, by_b)
        put_at_node(residual, a, balance)
        put(matrix.diagonal[a], own)
