"""A pressure equation for the preconditioner, where the sum of a cell's masses is not one.

Each component is weighted by the volume that it adds, so that the sum does not depend on saturations (true
IMPES). That only recombines a cell's equations, and leaves their solution as it is.
"""

from simulator.arrays import Floats
from simulator.kernels.duals import Number, maximum
from simulator.kernels.lanes import flat
from simulator.kernels.layout import Reservoir, Struct, Structs, Workspace
from simulator.kernels.physics import only_where, physics_of
from simulator.kernels.properties import masses
from simulator.kernels.small import Small, apply, at_node, dot, flipped, inverse, put, scaled
from simulator.kernels.tracing import staged


@staged
def _set_weights(cell: Struct, pore_volume: Number, weights: Floats) -> None:
    count, (mass, slopes) = physics_of(cell).components, masses(cell)
    block = tuple((mass[k], *slopes[k][1:count]) for k in range(count))
    first, *others = scaled(pore_volume, inverse(block)[0])
    for k, weight in enumerate([maximum(first, 0.02), *others]):  # at zero, oil's balance would be lost
        weights[k] = weight


@staged
def _recombine(block: Struct, weights: Small) -> None:
    put(block.entries[0], apply(flipped(block), weights))


@only_where(lambda physics: not physics.liquids)
def decouple(reservoir: Reservoir, properties: Structs, work: Workspace) -> None:
    """Recombine the assembled residual and matrix, and leave the weights in the workspace."""
    cells, matrix, weights = reservoir.rock.cells, work.matrix, work.weights
    first, neighbour = flat(matrix.first), flat(matrix.neighbour)
    for i in range(len(cells)):
        _set_weights(properties[i], cells[i].pore_volume, weights[i])
    for a in range(len(cells)):
        own = at_node(weights[a], 0, matrix.diagonal)
        work.residual[len(own) * a] = dot(own, at_node(work.residual, a, own))
        _recombine(matrix.diagonal[a], own)
        for f in range(first[a], first[a + 1]):
            _recombine(matrix.upper[f], own)
            _recombine(matrix.lower[f], at_node(weights[neighbour[f]], 0, own))
