"""What the kernels ask of a fluid model. They are compiled for each, and know nothing else of it.

The physics is told by the types of a kernel's arguments: some structs have a field with its name.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba.extending import overload

from simulator.kernels.compiler import Function, kernel
from simulator.kernels.duals import Dual, Number, clip, maximum, minimum, slopes_of, value
from simulator.kernels.layout import OIL, WATER, Contents, Struct, struct
from simulator.kernels.small import Small, dot, total
from simulator.kernels.tracing import where

LARGEST_CHANGE = 0.2  # of a saturation in one update


class Phase(NamedTuple):
    saturation: Number
    permeability: Number
    inverse_b: Number
    inverse_b_mu: Number
    capillary: Number  # its pressure less the oil's
    carries: dict[int, Number]  # by component, the amount for each unit of its own


class Properties(NamedTuple):
    """All that the flow equations need of a cell."""

    conditions: tuple  # the oil pressure, and whatever else sets the fluids' volumes
    capillary: tuple  # by phase
    weight: tuple  # by phase: density times g
    mobility: tuple  # by stream: kr / (B mu), times the amount carried
    mass: tuple  # by component, the surface volume; then the unknowns that do not flow


class Physics(ABC):
    """Phase a is mostly component a. The first two unknowns are oil pressure and water saturation.

    Its methods are staged: they take and give dual numbers.
    """

    name: str
    components: int
    unknowns: str  # a letter for each. Those beyond the components are set before a step, by `carried`
    streams: tuple[tuple[int, int], ...]  # each phase, with each component that it carries
    depends: Properties  # the letters that each property has derivatives by, or None if it is zero
    # Liquids alone. Their masses add up to a pressure equation, in which little may hold the level of
    # pressure; fronts can be followed at fixed total fluxes; and a well's head needs no well pressure.
    liquids: bool
    known: ClassVar[dict[str, "Physics"]] = {}  # not in the module, whose constants key the cache

    def __init__(self) -> None:
        self.known[self.name] = self

    @abstractmethod
    def phases(self, rock: Contents, i: Number, unknowns: Sequence[Number]) -> tuple[tuple, list[Phase]]:
        """The conditions and the phases in cell i."""

    @abstractmethod
    def expansions(self, rock: Contents, region: Number, conditions: Sequence[Number]) -> tuple:
        """By component, the reservoir volume that a unit of it adds under these conditions."""

    @abstractmethod
    def moved(self, rock: Contents, i: Number, before: tuple, change: tuple) -> tuple[tuple, Number]:
        """The unknowns after as much of a change as is safe, and the most that it asks of a saturation."""

    def saturated(self, rock: Contents, region: Number, pressure: Number) -> tuple:
        """The conditions at this pressure, with as much of each component dissolved as can be."""
        return (pressure,)

    def volume(
        self, rock: Contents, region: Number, conditions: tuple, amounts: Small, whole: Small
    ) -> Number:
        """That these amounts take up, as part of a `whole`, if as much dissolves as the conditions allow."""
        return dot(self.expansions(rock, region, conditions), amounts)

    def carried(self, cell: Properties, unknowns: tuple, terms: Struct, days: Number) -> tuple:
        """The masses from which a time step starts, given its report step's `terms`."""
        return cell.mass

    def properties(self, rock: Contents, i: Number, unknowns: Sequence[Number]) -> Properties:
        (conditions, phases), region = self.phases(rock, i, unknowns), rock.regions[rock.cells[i].pvt]
        pores, every = pore_volume(rock, i, unknowns[0]), range(self.components)
        held = [pores * phase.inverse_b * phase.saturation for phase in phases]
        mobile = [phase.permeability * phase.inverse_b_mu for phase in phases]
        mass = (total([held[a] * phases[a].carries[c] for a, own in self.streams if own == c]) for c in every)
        return Properties(
            conditions,
            tuple(phase.capillary for phase in phases),
            tuple(p.inverse_b * total([region.weight[c] * n for c, n in p.carries.items()]) for p in phases),
            tuple(mobile[a] * phases[a].carries[c] for a, c in self.streams),
            (*mass, *unknowns[self.components :]),
        )

    def by_component(self, by_stream: Sequence[Number]) -> tuple:
        pairs = list(zip(self.streams, by_stream, strict=True))
        return tuple(total([n for (_, own), n in pairs if own == c]) for c in range(self.components))

    def equations(self, amounts: Sequence[Number]) -> tuple:
        """From components to a cell's equations, in which the sum of all comes first, in oil's place."""
        others = [amount for c, amount in enumerate(amounts) if c != OIL]
        return (total(amounts[: self.components]), *others, *[0.0] * (len(self.unknowns) - len(amounts)))

    def amounts(self, equations: Sequence[Number]) -> tuple:
        """The other way round, for the components alone."""
        whole, *others = equations[: self.components]
        return (*others[:OIL], whole - total(others), *others[OIL:])

    @cached_property
    def region_type(self) -> np.dtype:
        """Its `weight` is each component's surface density times g."""
        return struct("rock_compressibility rock_pressure", self.name, weight=self.components)

    @cached_property
    def cell_type(self) -> np.dtype:
        """Holds `Properties`."""
        fields = [
            name + by for name, letters in self._stored() if letters is not None for by in ("", *letters)
        ]
        return struct(" ".join(fields), self.name)

    def store(self, cell: Struct, properties: Properties) -> None:
        numbers = (number for part in properties for number in part)
        for (name, letters), number in zip(self._stored(), numbers, strict=True):
            slopes = {self.unknowns[k]: each for k, each in slopes_of(number).items()}
            assert name == "conditions0" or set(slopes) <= set(letters or ""), f"{name} depends on more"
            for by in ("", *letters) if letters is not None else ():
                setattr(cell, name + by, slopes.get(by, 0.0) if by else value(number))

    def load(self, cell: Struct, first: int = 0) -> Properties:
        """As dual numbers, whose variables are the cell's unknowns, numbered from `first` on."""

        def number(name: str, letters: str | None) -> Number:
            if letters is None:
                return 0.0
            slopes = {first + self.unknowns.index(by): getattr(cell, name + by) for by in letters}
            return Dual(getattr(cell, name), {first: 1.0} if name == "conditions0" else slopes)

        numbers = (number(*each) for each in self._stored())
        return Properties(*(tuple(next(numbers) for _ in part) for part in self.depends))

    def _stored(self) -> Iterator[tuple[str, str | None]]:
        for name, part in self.depends._asdict().items():
            yield from ((f"{name}{k}", letters) for k, letters in enumerate(part))


def physics_of(holder: Any) -> Physics:
    """That of the contents of the cells, or of their properties."""
    return _named(getattr(holder, "regions", holder).dtype.names)


def _named(fields: Any) -> Physics:
    return next(Physics.known[name] for name in fields if name in Physics.known)


def only_where(applies: Callable[[Physics], bool]) -> Callable[[Function], Function]:
    """For a kernel that takes a reservoir first, and gives nothing. Other physics do not even compile it."""

    def decorate(function: Function) -> Function:
        compiled = kernel(function)

        def choose(*given):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambdas'
            regions = given[0][0][Contents._fields.index("regions")]
            return (lambda *given: compiled(*given)) if applies(_named(regions.dtype.fields)) else _nothing

        options: Any = {"forceinline": True, "_nrt": False}
        overload(function, jit_options=options)(choose)
        return function

    return decorate


def _nothing(*given):  # type: ignore[no-untyped-def]
    return None


def pore_volume(rock: Contents, i: Number, pressure: Number) -> Number:
    region = rock.regions[rock.cells[i].pvt]
    strain = region.rock_compressibility * (pressure - region.rock_pressure)
    return rock.cells[i].pore_volume * (1 + strain * (1 + 0.5 * strain))


def moved_water(cell: Struct, saturation: Number, change: Number) -> Number:
    """An aquifer takes water back whether the cell has any or not, so there it may pass on from zero."""
    highest = minimum(maximum(saturation, 0.0) + LARGEST_CHANGE, 1.0)
    moved = clip(saturation + change, saturation - LARGEST_CHANGE, highest)
    below = where((cell.on_aquifer != 0) & (saturation <= 0), minimum(saturation + change, 0.0), 0.0)
    return where(moved < 0, below, moved)


def water_pressure(cell: Properties) -> Number:
    return cell.conditions[0] + cell.capillary[WATER]
