"""Wells and their connections to the grid."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Connection:
    cell: int  # among the active cells
    factor: float  # the connection transmissibility factor
    interval: int  # the completion that it belongs to, from 1 (COMPLUMP); a valve acts on one interval
    direction: str = "Z"
    diameter: float = 0.0
    skin: float = 0.0


@dataclass(frozen=True)
class Well:
    name: str
    head: tuple[int, int]  # I and J, counted from 0
    connections: tuple[Connection, ...]  # all that it ever has, from heel to toe
    reference_depth: float  # of its bottom-hole pressure
    crossflow: bool = True
    group: str = "WELLS"
