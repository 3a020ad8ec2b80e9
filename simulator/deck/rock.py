"""The rock's compressibility: ROCK, in the regions and at the reference pressure that ROCKOPTS chooses."""

from dataclasses import replace

import numpy as np

from simulator.deck.cell_arrays import CellArrays
from simulator.deck.props import filled, regional
from simulator.deck.syntax import Deck
from simulator.reservoir.equilibrium import StaticModel
from simulator.reservoir.fluids import Pvt


def with_compressible_rock(deck: Deck, model: StaticModel, arrays: CellArrays) -> StaticModel:
    """A PVT region that holds several kinds of rock gives a further region for each but the first."""
    options, keyword, grid = deck.record("ROCKOPTS"), deck.find("ROCK"), model.grid
    name = options.choice(3, ("PVTNUM", "SATNUM", "ROCKNUM"), "PVTNUM")
    if keyword is None or not keyword.records:
        records = [deck.record("ROCK")] * len(model.pvt)
    else:
        records = regional(keyword, len(model.pvt)) if name == "PVTNUM" else filled(keyword.records)
    for record in records:
        record.at_most(6)
    rocks = [(record.number(1, 1.0132 / grid.units.bars), record.within(2, 0, 1, 0.0)) for record in records]
    if name == "PVTNUM" or all(rock == rocks[0] for rock in rocks):
        own = rocks if name == "PVTNUM" else rocks[:1] * len(model.pvt)
        model = replace(model, pvt=tuple(_in_rock(p, *rock) for p, rock in zip(model.pvt, own, strict=True)))
    else:
        kinds = np.column_stack([model.pvt_region, arrays.region_of(name, grid.positions, len(rocks))])
        pairs, which = np.unique(kinds, axis=0, return_inverse=True)
        pvt, numbers = list(model.pvt), []
        for fluid, rock in pairs:
            numbers.append(len(pvt) if fluid in numbers else fluid)
            pvt[numbers[-1] : numbers[-1] + 1] = [_in_rock(model.pvt[fluid], *rocks[rock])]
        if gas := model.gas:
            further = [gas.pvt[fluid] for (fluid, _), n in zip(pairs, numbers, strict=True) if n != fluid]
            model = replace(model, gas=replace(gas, pvt=(*gas.pvt, *further)))
        model = replace(model, pvt=tuple(pvt), pvt_region=np.array(numbers)[which.ravel()])
    if options.choice(2, ("STORE", "NOSTORE"), "NOSTORE") == "NOSTORE":
        return model
    # The deck's pore volumes hold at the initial pressure.
    volume = grid.pore_volume.copy()
    for number, region in enumerate(model.pvt):
        cells = model.pvt_region == number
        volume[cells] /= region.pore_expansion(model.initial.pressure[cells])
    return replace(model, grid=replace(grid, pore_volume=volume))


def _in_rock(fluids: Pvt, pressure: float, compressibility: float) -> Pvt:
    return replace(fluids, rock_pressure=pressure, rock_compressibility=compressibility)
