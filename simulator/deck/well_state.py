"""The wells as the SCHEDULE section has left them so far."""

import math
from dataclasses import dataclass, field

from simulator.deck.records import Record
from simulator.deck.refusals import Refusals
from simulator.deck.runspec import Runspec
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Limit, WellStatus, Workover
from simulator.reservoir.well_names import matching, no_such_well
from simulator.reservoir.wells import Connection

Place = tuple[int, int, int]  # I, J and K, counted from 1


@dataclass(eq=False)
class Perforation:
    place: Place
    connection: Connection  # as COMPDAT last described it
    is_open: bool
    completion: int
    scale: float = 1.0  # from WPIMULT
    first: Connection | None = None  # as it stood in its first report step

    @property
    def factor(self) -> float:
        return self.connection.factor * self.scale * self.is_open


@dataclass(eq=False)
class WellControl:
    """What one WCONPROD, WCONINJE, WCONHIST or WCONINJH record says, amended by WELTARG."""

    record: Record
    injects: bool
    target: Limit
    limits: list[float]
    observed: list[float] = field(default_factory=lambda: [math.nan, math.nan])
    observed_gas: float = 0.0
    injects_gas: bool = False

    @property
    def surface_rate(self) -> Limit:
        """Of an injector."""
        return Limit.GAS if self.injects_gas else Limit.WATER

    @property
    def is_history(self) -> bool:
        return self.record.keyword in ("WCONHIST", "WCONINJH")


@dataclass(eq=False)
class WellState:
    name: str
    record: Record  # of WELSPECS
    head: tuple[int, int]  # counted from 1
    group: str = "FIELD"
    reference_depth: float | None = None
    crossflow: bool = True
    order: str = "TRACK"
    perforations: dict[Place, Perforation] = field(default_factory=dict)
    pending_scale: float = 1.0  # of the whole well: only the last WPIMULT of a report step counts
    status: WellStatus = WellStatus.SHUT
    control: WellControl | None = None
    has_flowed: bool = False
    efficiency: float = 1.0
    min_oil_rate: float = 0.0
    max_water_cut: float = 1.0
    min_gas_rate: float = 0.0
    max_gas_oil_ratio: float = math.inf
    max_water_gas_ratio: float = math.inf
    workover: Workover = Workover.NONE
    test_days: float = math.inf
    test_reasons: str = ""
    retests: float = math.inf
    reopens: bool = False

    @property
    def retest_days(self) -> float:
        """WTEST's reason C covers closed connections, and E covers wells."""
        limited = self.max_water_cut < 1 or min(self.max_gas_oil_ratio, self.max_water_gas_ratio) < math.inf
        closes_connections = self.workover in (Workover.INTERVAL, Workover.BELOW) and limited
        reasons = "CE" if closes_connections else "E"
        return self.test_days if any(reason in self.test_reasons for reason in reasons) else math.inf


@dataclass(eq=False)
class Wellbook:
    """All wells, and what the keywords' handlers need to know besides."""

    spec: Runspec
    reservoir: Field | None  # None when only the wells are read
    refusals: Refusals
    wells: dict[str, WellState] = field(default_factory=dict)
    changed: dict[str, WellState] = field(default_factory=dict)  # in the current report step
    lists: dict[str, list[str]] = field(default_factory=dict)
    parents: dict[str, str] = field(default_factory=dict)  # of groups
    group_efficiency: dict[str, float] = field(default_factory=dict)
    history_mode: str | None = None  # from WHISTCTL
    notes: dict[str, Record] = field(default_factory=dict)  # warnings, each with its first occasion
    reads_gas: bool = False  # although only the wells are read

    @property
    def has_gas(self) -> bool:
        """If not, gas items are passed over, and the rate of any injector counts as one of water."""
        return self.reads_gas if self.reservoir is None else self.reservoir.gas is not None

    def select(self, record: Record, item: int = 1) -> list[WellState]:
        """The wells that an item names, by name, pattern or list. They count as changed."""
        pattern = record.text(item)
        if pattern in self.wells:
            names = [pattern]
        elif pattern.upper() in self.lists:
            names = self.lists[pattern.upper()]
        elif not (names := matching(list(self.wells), pattern)) and pattern != "*":
            raise record.error(no_such_well(list(self.wells), pattern))
        chosen = {name: self.wells[name] for name in names}
        self.changed |= chosen
        return list(chosen.values())

    def efficiency(self, well: WellState) -> float:
        """The well's own factor times those of the groups above it."""
        factor, group = well.efficiency, well.group
        while group != "FIELD":
            factor *= self.group_efficiency.get(group, 1.0)
            group = self.parents.get(group, "FIELD")
        return factor
