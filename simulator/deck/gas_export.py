"""The text on a field's gas, and on the thresholds between its regions."""

from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from simulator.arrays import Floats
from simulator.deck.writing import list_text, record_text, records_text, rows_text, tables_text
from simulator.reservoir.end_points import without_rise
from simulator.reservoir.field import Thresholds
from simulator.reservoir.gas import Branches, Gas, dissolves, vaporizes
from simulator.reservoir.gas_tables import rows_at

_JUMP, _MOST_PARTS = 1e-5, 12  # see `_refined`


def phases_text(gas: Gas | None) -> str:
    return (
        "OIL\nWATER\n"
        + "GAS\n" * (gas is not None)
        + "DISGAS\n" * dissolves(gas)
        + "VAPOIL\n" * vaporizes(gas)
    )


def most_rows(gas: Gas) -> int:
    """Of any PVT table, or any of its branches."""
    tables = [table for pvt in gas.pvt for table in (_refined(pvt.oil), pvt.gas)]
    return max(max(len(t.nodes), *(len(b.inverse_b.knots) for b in t.branches)) for t in tables)


def gas_oil_rows(gas: Gas) -> list[Floats]:
    """Those of SGOF, by region."""
    tables = gas.tables if gas.scaling is None else map(without_rise, gas.tables)
    return [np.column_stack(list(vars(table).values())) * [1, 1, 1, -1] + 0.0 for table in tables]


def gas_props_text(gas: Gas) -> str:
    """All but dead oil and the densities."""
    text = _nested("PVTO", (_refined(pvt.oil) for pvt in gas.pvt), np.add) if dissolves(gas) else ""
    if vaporizes(gas):
        text += _nested("PVTG", (pvt.gas for pvt in gas.pvt), lambda most, distance: most * (1 - distance))
    else:
        text += tables_text("PVDG", (_dry_rows(pvt.gas) for pvt in gas.pvt))
    model = "" if gas.oil_model == "default" else f"{gas.oil_model.upper()}\n\n"
    return text + tables_text("SGOF", gas_oil_rows(gas)) + model


def _refined(oil: Branches) -> Branches:
    """The same oil, with further values of Rs between its own.

    Flow 2022.10 interpolates undersaturated oil at equal pressure, not at an equal distance from the bubble
    point. So its volume factor jumps as gas appears, and on a coarse table no time step may converge. The
    jump falls with the square of the spacing.
    """
    nodes, branches = [oil.nodes[0]], [oil.branches[0]]
    for k, (low, high) in enumerate(pairwise(oil.branches)):
        half = (oil.saturated[k + 1] - oil.saturated[k]) / 2
        jump = (low.inverse_b(half) + high.inverse_b(-half)) / (low.inverse_b(0.0) + high.inverse_b(0.0)) - 1
        parts = int(np.clip(np.ceil(np.sqrt(abs(jump) / _JUMP)), 1, _MOST_PARTS))
        for node in np.linspace(oil.nodes[k], oil.nodes[k + 1], parts + 1)[1:-1]:
            if (branch := oil.branch_at(node)).inverse_b_mu.coefficients[:, 0].min() > 0:
                nodes, branches = [*nodes, node], [*branches, branch]
        nodes, branches = [*nodes, oil.nodes[k + 1]], [*branches, high]
    return Branches(np.array(nodes), oil.saturated_at(nodes), tuple(branches))


def _dry_rows(gas: Branches) -> Floats:
    rows = np.vstack([rows_at(branch, np.zeros(1)) for branch in gas.branches])
    return _tidy(np.column_stack([gas.nodes, rows[:, 1:]]))


def _nested(name: str, tables: Iterable[Branches], first: Callable[[float, Floats], Floats]) -> str:
    """`first` gives the first column of a branch, from its saturated value and the distances from that."""
    text = f"{name}\n"
    for table in tables:
        for node, saturated, branch in zip(table.nodes, table.saturated, table.branches, strict=True):
            rows = rows_at(branch, branch.inverse_b.knots)
            rows[:, 0] = first(saturated, rows[:, 0])
            rows = rows if np.ptp(rows[:, 0]) else rows[:1]  # gas that can carry no oil
            text += f"  {float(node)!r}\n{rows_text(_tidy(rows))}  /\n"
        text += "/\n"
    return text + "\n"


def _tidy(rows: Floats) -> Floats:
    """Without the rounding that taking reciprocals twice has left."""
    return np.array([[float(f"{value:.14g}") for value in row] for row in rows])


def thresholds_text(thresholds: Thresholds | None) -> tuple[str, str]:
    """For RUNSPEC and for SOLUTION."""
    if thresholds is None or not thresholds.pressure.any():
        return "", ""
    pairs = zip(*np.triu(thresholds.pressure, 1).nonzero(), strict=True)
    records = (record_text(i + 1, j + 1, thresholds.pressure[i, j]) for i, j in pairs)
    return records_text("EQLOPTS", ["THPRES"]), list_text("THPRES", records)
