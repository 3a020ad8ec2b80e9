"""Building a model in Python."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints
from simulator.checks import (
    FRACTION,
    NOT_NEGATIVE,
    POSITIVE,
    SATURATION,
    Range,
    Shape,
    by_cell,
    grid_shape,
    number,
    numbers,
)
from simulator.errors import InputError
from simulator.geometry.blocks import Blocks
from simulator.geometry.corner_point import CornerPoints
from simulator.geometry.shapes import Geometry
from simulator.modelling.oil_and_gas import OilAndGas
from simulator.modelling.well_editing import add_wells
from simulator.modelling.well_plans import WellPlan
from simulator.reservoir.equilibrium import Equilibrium, equilibrate, with_gas_state
from simulator.reservoir.field import Field, State
from simulator.reservoir.fluids import Liquid, Pvt
from simulator.reservoir.grid import Grid, Rock
from simulator.reservoir.saturation import SaturationTable
from simulator.reservoir.schedule import Schedule
from simulator.reservoir.units import METRIC, Units


@dataclass(frozen=True, kw_only=True)
class Fluids:
    """Oil, water and rock of constant compressibility, with their properties at the initial pressure.

    Values are in the grid's units. What is None takes the default given below, converted to those units.

    Args:
        oil_viscosity: In cP.
        water_viscosity: In cP.
        oil_density: At the surface, in kg/m3 or lb/ft3. None is 850 kg/m3.
        water_density: At the surface, in kg/m3 or lb/ft3. None is 1000 kg/m3.
        oil_compressibility: Per bar or psi. None is 1e-4 per bar.
        water_compressibility: Per bar or psi. None is 4e-5 per bar.
        rock_compressibility: Of the pore volume, per bar or psi. None is 4e-5 per bar.
        oil_volume_factor: Reservoir volume per surface volume.
        water_volume_factor: Reservoir volume per surface volume.
    """

    oil_viscosity: float = 5.0
    water_viscosity: float = 1.0
    oil_density: float | None = None
    water_density: float | None = None
    oil_compressibility: float | None = None
    water_compressibility: float | None = None
    rock_compressibility: float | None = None
    oil_volume_factor: float = 1.0
    water_volume_factor: float = 1.0

    def at(self, pressure: float, units: Units) -> Pvt:
        def value(name: str, default: float = np.nan) -> float:
            given = getattr(self, name)
            allowed = NOT_NEGATIVE if name.endswith("compressibility") else POSITIVE
            return number(name, default if given is None else given, allowed)

        def liquid(name: str, density: float, compressibility: float) -> Liquid:
            return Liquid.compressible(
                density=value(f"{name}_density", density / units.kilograms_per_m3),
                viscosity=value(f"{name}_viscosity"),
                compressibility=value(f"{name}_compressibility", compressibility * units.bars),
                volume_factor=value(f"{name}_volume_factor"),
                pressure=pressure,
            )

        rock = value("rock_compressibility", 4e-5 * units.bars)
        return Pvt(liquid("oil", 850.0, 1e-4), liquid("water", 1000.0, 4e-5), rock, pressure)


@dataclass(frozen=True, eq=False)
class Uniform:
    """An initial state that is given directly, as numbers or in any form that `build_grid` takes.

    Args:
        pressure: Of the oil, in bar or psi.
        water_saturation: A fraction. None is connate water, the first saturation of the table.
        gas_saturation: A fraction, in a field with gas. None is zero.
        bubble_point: Of the oil, in bar or psi, in a field with gas. None is `pressure`. Oil beside free gas,
            or at a lower pressure, is saturated.
    """

    pressure: ArrayLike
    water_saturation: ArrayLike | None = None
    gas_saturation: ArrayLike | None = None
    bubble_point: ArrayLike | None = None


def cartesian(shape: Shape, cell: Sequence[ArrayLike], top: float = 0.0) -> Blocks:
    """The geometry of a level grid of boxes. Lengths are in m or ft, by the `units` of `build_grid`.

    Args:
        shape: The numbers of cells (nx, ny, nz).
        cell: The sizes (dx, dy, dz). Each is a number, or one for each column, row or layer.
        top: The depth of the top of the first layer.

    Returns:
        A geometry for `build_grid`.
    """
    shape = grid_shape(shape)
    if not hasattr(cell, "__len__") or len(cell) != 3:
        raise InputError(f"cell must be the three sizes (dx, dy, dz), not {cell!r}")
    widths = []
    for name, sizes, count in zip(("dx", "dy", "dz"), cell, shape, strict=True):
        width = numbers(name, sizes, POSITIVE)
        if width.shape not in ((), (count,)):
            raise InputError(f"{name} must be a number or {count} of them, not {width.size}")
        widths.append(np.full(count, width))
    return Blocks((widths[0], widths[1], widths[2]), number("top", top))


def corner_point(
    shape: Shape,
    cell: Sequence[ArrayLike],
    top: ArrayLike,
    faults: Sequence[tuple[ArrayLike, ArrayLike]] = (),
) -> CornerPoints:
    """The geometry of layers draped from a surface. Lengths are in m or ft, by the `units` of `build_grid`.

    Args:
        shape: The numbers of cells (nx, ny, nz).
        cell: The sizes (dx, dy, dz). Each is a number, or one for each column, row or layer.
        top: The depth of the surface: a number, or one at each of the (nx + 1, ny + 1) vertical pillars.
        faults: A pair for each fault: a mask (nx, ny) of the columns that drop, and their throw, which is a
            number or one for each pillar. By default there are none.

    Returns:
        A geometry for `build_grid`.
    """
    blocks = cartesian(shape, cell)
    (nx, ny, nz), (x, y, z) = blocks.shape, blocks.edges

    def at_corners(name: str, values: ArrayLike) -> Floats:
        if (nodes := numbers(name, values)).shape not in ((), (nx + 1, ny + 1)):
            raise InputError(f"{name} must be a number or an array {(nx + 1, ny + 1)}, not {nodes.shape}")
        return sliding_window_view(np.broadcast_to(nodes, (nx + 1, ny + 1)), (2, 2)).transpose(1, 3, 0, 2)

    surface = at_corners("top", top)
    for dropped, throw in faults:
        mask = by_cell("a fault's mask", dropped, (nx, ny, 1), np.arange(nx * ny), FRACTION)
        surface = surface + mask.reshape(ny, 1, nx, 1) * at_corners("a fault's throw", throw)
    zcorn = sliding_window_view(z, 2).reshape(nz, 2, 1, 1, 1, 1) + surface
    coord = np.stack(np.broadcast_arrays(x[:, None], y[:, None, None], [zcorn.min(), zcorn.max()]), axis=-1)
    return CornerPoints.from_arrays(blocks.shape, coord, zcorn)


def build_grid(
    geometry: Geometry,
    *,
    permeability: ArrayLike,
    porosity: ArrayLike,
    vertical_ratio: ArrayLike = 0.1,
    lateral_ratio: ArrayLike = 1.0,
    net_to_gross: ArrayLike = 1.0,
    active: ArrayLike = True,
    units: Units = METRIC,
) -> Grid:
    """Fill a geometry with rock.

    Each property is a number, a value for each layer, a map (nx, ny), an array (nx, ny, nz), or a flat array
    in a deck's order (I fastest, then J, then K).

    Args:
        geometry: From `cartesian` or `corner_point`.
        permeability: Along x, in mD.
        porosity: A fraction.
        vertical_ratio: kz / kx.
        lateral_ratio: ky / kx.
        net_to_gross: A fraction. It scales pore volumes and horizontal flow.
        active: Which cells take part; by default all. Cells without pore volume are inactive anyway.
        units: `METRIC` or `FIELD`: the units of the geometry, and of any field built on this grid.

    Returns:
        A grid for `build_field`.

    Raises:
        InputError: A property has the wrong shape or an impossible value, or no cell is active.
    """
    shape, measures = geometry.shape, geometry.measures()
    cells: Ints = np.arange(len(measures.volume))
    cells = cells[(by_cell("active", active, shape, cells, FRACTION) > 0) & (measures.volume > 0)]
    pores = by_cell("porosity", porosity, shape, cells, FRACTION)
    net = by_cell("net_to_gross", net_to_gross, shape, cells, FRACTION)
    along_x = by_cell("permeability", permeability, shape, cells, NOT_NEGATIVE)
    along_y = along_x * by_cell("lateral_ratio", lateral_ratio, shape, cells, NOT_NEGATIVE)
    along_z = along_x * by_cell("vertical_ratio", vertical_ratio, shape, cells, NOT_NEGATIVE)
    if not (kept := pores * net > 0).any():
        raise InputError("the grid has no active cell with pore volume")
    rock = Rock(np.column_stack([along_x, along_y, along_z])[kept], pores[kept], net[kept])
    return Grid.of(geometry, cells[kept], rock, units, measures=measures)


def build_field(
    grid: Grid,
    wells: Sequence[WellPlan],
    *,
    days: ArrayLike,
    initial: Uniform | Equilibrium,
    fluids: Fluids | Pvt | None = None,
    table: SaturationTable | None = None,
    gas: OilAndGas | None = None,
    title: str = "Waterflood",
    start: datetime = datetime(2025, 1, 1),
) -> Field:
    """Make a field from a grid, wells, fluids and an initial state, all in the grid's units.

    Args:
        grid: From `build_grid`.
        wells: A list of `Producer` and `Injector` objects.
        days: The length of each report step, in days, such as `[30] * 12`.
        initial: The initial state: `Uniform` or `Equilibrium`.
        fluids: Oil, water and rock compressibility. None is `Fluids()`.
        table: Relative permeabilities and capillary pressure. None is `SaturationTable.corey()`.
        gas: Makes it a field of black oil, such as `OilAndGas.correlated()`. Its oil takes the place of
            that in `fluids`. With None there is no gas.
        title: The field's name in reports and exported decks.
        start: The date on which the first report step begins.

    Returns:
        The field.

    Raises:
        InputError: A value is impossible, or a well does not fit the grid or the report steps.
    """
    if not isinstance(initial, Uniform | Equilibrium):
        raise InputError("initial must be Uniform(pressure) or Equilibrium(pressure, depth, contact)")
    table, fluids = table or SaturationTable.corey(), fluids or Fluids()
    pressure = by_cell("the initial pressure", initial.pressure, grid.shape, grid.positions, POSITIVE)
    given = initial.water_saturation if isinstance(initial, Uniform) else None
    water = table.water_saturation[0] if given is None else given
    state = State(pressure, by_cell("water_saturation", water, grid.shape, grid.positions, FRACTION))
    pvt = fluids if isinstance(fluids, Pvt) else fluids.at(float(np.median(pressure)), grid.units)
    region = np.zeros(grid.cells, np.intp)
    schedule = Schedule.blank(step_lengths(days), 0, 0)
    field = Field(title, grid.units, start, grid, (pvt,), region, (table,), region, state, (), schedule)
    if gas is not None:
        if not isinstance(gas, OilAndGas):
            raise InputError("gas must be an OilAndGas, such as OilAndGas.correlated()")
        made = gas.beside(table, grid.cells, grid.units)
        oil = made.pvt[0].oil_at(made.pvt[0].oil.nodes[-1])
        field = replace(field, gas=made, pvt=(replace(pvt, oil=oil),))
    for name in ("gas_saturation", "gas_contact", "bubble_point"):
        if gas is None and getattr(initial, name, None) is not None:
            raise InputError(f"the initial {name} needs a field with gas; give gas=OilAndGas.correlated()")
    field = equilibrate(field, [initial]) if isinstance(initial, Equilibrium) else _with_gas(field, initial)
    return add_wells(field, wells)


def _with_gas(field: Field, initial: Uniform) -> Field:
    if field.gas is None:
        return field

    def given(name: str, default: ArrayLike, allowed: Range) -> Floats:
        value = getattr(initial, name)
        return by_cell(
            name, default if value is None else value, field.grid.shape, field.grid.positions, allowed
        )

    free, state, pvt = given("gas_saturation", 0.0, FRACTION), field.initial, field.gas.pvt[0]
    numbers("water_saturation + gas_saturation", state.water_saturation + free, SATURATION)
    rs = pvt.most_dissolved(given("bubble_point", initial.pressure, NOT_NEGATIVE))
    return with_gas_state(field, free, rs, pvt.most_vaporized(state.pressure))


def step_lengths(days: ArrayLike) -> Floats:
    lengths = numbers("the length of a report step", days, POSITIVE)
    if lengths.ndim != 1 or not len(lengths):
        raise InputError("days must list the length of each report step, such as [30] * 12")
    return lengths
