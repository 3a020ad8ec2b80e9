"""Oil and gas from the rows of tables like PVTO, PVTG, PVDG and SGOF, and back."""

from collections.abc import Sequence

import numpy as np

from simulator.arrays import Floats
from simulator.errors import InputError
from simulator.reservoir.fluids import Liquid
from simulator.reservoir.gas import Branches
from simulator.reservoir.saturation import SaturationTable


def dead_oil(oil: Liquid) -> Branches:
    return Branches(np.array([0.0, 1.0]), np.zeros(2), (oil, oil))


def live_oil(ratios: Floats, rows: Sequence[Floats], density: float) -> Branches:
    """For each Rs, `rows` of pressure, volume factor and viscosity, from the bubble point up."""
    _check(ratios, rows, "Rs")
    bubble_points = np.array([own[0, 0] for own in rows])
    if not (rises := np.diff(bubble_points) > 0).all():
        raise InputError(f"the bubble point must rise with Rs; see Rs {ratios[rises.argmin() + 1]:g}")
    if len(rows[-1]) < 2:
        raise InputError(f"the highest Rs, {ratios[-1]:g}, needs rows above its bubble point")
    for ratio, own in zip(ratios, rows, strict=True):
        if (np.diff(own[:, 0]) <= 0).any():
            raise InputError(f"pressure must rise from row to row at Rs {ratio:g}")
    branches = [_branch(own[:, 0] - own[0, 0], own, density) for own in _completed(rows)]
    return Branches(ratios, bubble_points, tuple(branches))


def wet_gas(pressures: Floats, rows: Sequence[Floats], density: float) -> Branches:
    """For each pressure, `rows` of Rv, volume factor and viscosity, from saturation down."""
    _check(pressures, rows, "pressure")
    if len(rows[-1]) < 2 and any(len(own) > 1 or own[0, 0] > 0 for own in rows):
        raise InputError(f"the highest pressure, {pressures[-1]:g}, needs rows below its highest Rv")
    branches = []
    for pressure, own in zip(pressures, _completed(rows), strict=True):
        if (np.diff(own[:, 0]) >= 0).any():
            raise InputError(f"Rv must fall from row to row at a pressure of {pressure:g}")
        if own[0, 0] == 0:
            branches.append(_branch(np.array([0.0, 1.0]), own[[0, 0]], density))
            continue
        distance = 1 - own[:, 0] / own[0, 0]
        branch = _branch(distance, own, density)
        if distance[-1] > 1:  # a borrowed branch may run on past dry gas
            distance = np.append(distance[distance < 1 - 1e-9], 1.0)
            branch = _branch(distance, rows_at(branch, distance), density)
        branches.append(branch)
    return Branches(pressures, np.array([own[0, 0] for own in rows]), tuple(branches))


def dry_gas(rows: Floats, density: float) -> Branches:
    """From rows of pressure, volume factor and viscosity."""
    if (rises := np.diff(rows[:, 1]) > 0).any():
        raise InputError(f"gas's volume factor must not rise with pressure; see row {rises.argmax() + 2}")
    return wet_gas(rows[:, 0].copy(), [np.array([[0.0, *row[1:]]]) for row in rows], density)


def rows_at(liquid: Liquid, pressure: Floats) -> Floats:
    """Rows of pressure, volume factor and viscosity."""
    inverse_b = liquid.inverse_b(pressure)
    return np.column_stack([pressure, 1 / inverse_b, inverse_b / liquid.inverse_b_mu(pressure)])


def gas_oil_table(columns: Floats) -> SaturationTable:
    """From the columns of SGOF."""
    try:
        return SaturationTable.from_rows(columns.T * [1, 1, 1, -1] + 0.0)
    except InputError as error:
        cause = error.cause.replace("pressure must not rise", "pressure must not fall")
        raise InputError(cause.replace("water", "gas")) from None


def _check(nodes: Floats, rows: Sequence[Floats], name: str) -> None:
    if len(nodes) < 2:
        raise InputError(f"the table needs two or more values of {name}")
    if not (rises := np.diff(nodes) > 0).all():
        raise InputError(f"{name} must rise down the table; see {nodes[rises.argmin() + 1]:g}")
    for node, own in zip(nodes, rows, strict=True):
        if min(node, own[:, 0].min()) < 0 or own[:, 1:].min() <= 0:
            raise InputError(
                f"nothing may be negative, nor a volume factor or viscosity zero; see {name} {node:g}"
            )


def _completed(rows: Sequence[Floats]) -> list[Floats]:
    """A node without a branch takes the steps and the relative changes of the next that has one."""
    done = [rows[-1]]
    for own in rows[-2::-1]:
        model = done[-1]
        borrowed = np.column_stack(
            [model[:, 0] - model[0, 0] + own[0, 0], own[0, 1:] * model[:, 1:] / model[0, 1:]]
        )
        done.append(own if len(own) > 1 else borrowed)
    return done[::-1]


def _branch(distance: Floats, rows: Floats, density: float) -> Liquid:
    """Each row is a knot, the last one too, so that an export can give the table back."""
    inverse_b, inverse_b_mu = (1 / rows[:, 1], 1 / (rows[:, 1] * rows[:, 2]))
    return Liquid.through(density, distance, inverse_b, inverse_b_mu)
