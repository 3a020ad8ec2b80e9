"""Ensembles: several realizations of one field, which share its wells and report steps."""

import glob
import re
from collections.abc import Iterable, Iterator, Sequence, Sized
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ocp.plants.interning import interned
from simulator import ExternalSimulator, Field, InputError, with_rock
from simulator.checks import POSITIVE, numbers, whole

Member = Field | ExternalSimulator
Files = str | Path | Iterable[str | Path]
MOST_REALIZATIONS = 10_000


class Ensemble:
    """Realizations of one field, for `model` to optimize one schedule of controls on them all.

    They must have the same units, wells, report steps and efficiency factors, and the same wells open. `len`
    counts them, and a loop goes through them. See also `from_include`, `from_decks` and `from_arrays`.

    Args:
        members: The realizations, at most 10,000: fields, or external simulators.
        names: A different name for each. Paths are cut down to the parts that differ. None is "1", "2"...
        weights: Their relative probabilities, all positive. None makes them equally likely.
        may_drop: How many may fail to simulate and be left out for the rest of the session; `result.dropped`
            lists them. One more failure ends a solve as "failed".

    Attributes:
        members: The realizations, as a tuple.
        names: Their names, as a tuple.
        weights: Their probabilities, as an array that sums to 1.

    Raises:
        InputError: The realizations are not alike, or the names or weights do not match them.
    """

    def __init__(
        self,
        members: Iterable[Member],
        names: Sequence[str] | Sequence[Path] | None = None,
        weights: ArrayLike | None = None,
        may_drop: int = 0,
    ) -> None:
        lone = isinstance(members, Sequence) and len(members) == 1
        _check_size(members)
        taken = islice(members, MOST_REALIZATIONS + 1)  # a generator has no length, and may have no end
        self.members = tuple(interned(m) if isinstance(m, Field) and not lone else m for m in taken)
        _check_size(self.members)
        count = len(self.members)
        if not count:
            raise InputError("an ensemble needs at least one realization")
        if names is not None and all(isinstance(name, Path) for name in names):
            names = _distinct_parts(list(map(Path, names)))
        self.names = tuple(map(str, range(1, count + 1) if names is None else names))
        if len(self.names) != count or len(set(self.names)) != count:
            raise InputError(f"the ensemble has {count} realizations, and needs as many different names")
        relative = np.ones(count) if weights is None else numbers("a realization's weight", weights, POSITIVE)
        if relative.shape != (count,):
            raise InputError(f"the ensemble has {count} realizations, and {relative.size} weights")
        self.weights = relative / relative.sum()
        self.may_drop = whole("may_drop", may_drop, 0)
        for name, member in zip(self.names, self.members, strict=True):
            require_alike(field_of(member), field_of(self.members[0]), name)

    @classmethod
    def from_decks(cls, decks: Files, *, ignore_unsupported: bool = False, **options: Any) -> "Ensemble":
        """Read each realization from its own deck.

        Args:
            decks: A list of paths, or a pattern such as `"models/*/FIELD.DATA"`. A pattern's matches are in
                the order of their numbers, 2 before 10.
            ignore_unsupported: Leave out unsupported keywords with a warning, instead of refusing the deck.
            **options: `names`, `weights` and `may_drop`, as for `Ensemble`. The default names are the parts
                of the paths that differ.

        Returns:
            An ensemble with a realization for each deck.
        """
        from simulator import read_deck

        _check_size(paths := find_files(decks))
        members = (read_deck(path, ignore_unsupported=ignore_unsupported) for path in paths)
        return cls(members, **{"names": paths, **options})

    @classmethod
    def from_include(
        cls, deck: Path | str, include: str, files: Files, *, ignore_unsupported: bool = False, **options: Any
    ) -> "Ensemble":
        """Read one deck several times, each time with one of its included files replaced by another.

        Args:
            deck: The .DATA file.
            include: The name of the included file to replace, such as "PERM.INC".
            files: Its replacements: a list of paths, or a pattern such as `"realizations/*/PERM.INC"`. A
                pattern's matches are in the order of their numbers, 2 before 10.
            ignore_unsupported: Leave out unsupported keywords with a warning, instead of refusing the deck.
            **options: `names`, `weights` and `may_drop`, as for `Ensemble`. The default names are the parts
                of the paths that differ.

        Returns:
            An ensemble with a realization for each file.
        """
        from simulator import read_deck

        _check_size(paths := find_files(files))
        members = (
            read_deck(deck, ignore_unsupported=ignore_unsupported, replace={include: p}) for p in paths
        )
        return cls(members, **{"names": paths, **options})

    @classmethod
    def from_arrays(
        cls,
        field: Field,
        permeability: Sequence[ArrayLike] | None = None,
        porosity: Sequence[ArrayLike] | None = None,
        **options: Any,
    ) -> "Ensemble":
        """Give one field other rock in each realization: permeability, porosity or both.

        Args:
            field: What the realizations have in common.
            permeability: An array for each realization, in mD, as `simulator.with_rock` takes it. None keeps
                the field's.
            porosity: An array of fractions for each realization. None keeps the field's.
            **options: `names`, `weights` and `may_drop`, as for `Ensemble`.

        Returns:
            An ensemble with a realization for each array, or pair of arrays.
        """
        given = {"permeability": permeability, "porosity": porosity}
        rock = {name: arrays for name, arrays in given.items() if arrays is not None}
        if len({len(arrays) for arrays in rock.values()}) != 1:
            raise InputError("give a list of permeabilities, one of porosities, or two of the same length")
        _check_size(next(iter(rock.values())))
        each = (dict(zip(rock, arrays, strict=True)) for arrays in zip(*rock.values(), strict=True))
        return cls((with_rock(field, **arrays) for arrays in each), **options)

    @classmethod
    def of(cls, source: Any) -> "Ensemble":
        return (
            source
            if isinstance(source, cls)
            else cls(source if isinstance(source, list | tuple) else [source])
        )

    @property
    def fields(self) -> list[Field]:
        return [field_of(member) for member in self.members]

    def __len__(self) -> int:
        return len(self.members)

    def __iter__(self) -> Iterator[Member]:
        return iter(self.members)

    def __repr__(self) -> str:
        return f"<Ensemble of {len(self)} realizations of {field_of(self.members[0]).title!r}>"

    def subset(self, numbers: Iterable[int]) -> "Ensemble":
        """Take some of the realizations.

        Args:
            numbers: Which ones, counted from 0.

        Returns:
            An ensemble of those, in that order, with their names and relative weights and the same
            `may_drop`.
        """
        own = [whole("a realization's place", n, 0, len(self) - 1) for n in numbers]
        members, names = [self.members[n] for n in own], [self.names[n] for n in own]
        return Ensemble(members, names, self.weights[own], self.may_drop)

    def split(self, count: int) -> tuple["Ensemble", "Ensemble"]:
        """Divide the realizations into those to optimize on and those to hold out for validation.

        Args:
            count: How many to optimize on. At least one must be left.

        Returns:
            Two ensembles: the first `count` realizations, and the others.
        """
        whole("the number of realizations to optimize on", count, 1, len(self) - 1)
        return self.subset(range(count)), self.subset(range(count, len(self)))


def _check_size(members: Iterable[Any]) -> None:
    if not isinstance(members, Iterable):
        raise InputError(f"an ensemble is made from a list of realizations, not {members!r}")
    if isinstance(members, Sized) and len(members) > MOST_REALIZATIONS:
        raise InputError(f"an ensemble may have at most {MOST_REALIZATIONS:,} realizations")


def field_of(member: Any) -> Field:
    if isinstance(member, Field):
        return member
    if hasattr(member, "with_inputs"):
        return member.field
    hint = (
        f"; read the deck with simulator.read_deck({str(member)!r})" if isinstance(member, str | Path) else ""
    )
    raise InputError(
        f"expected a Field, an Ensemble or an external simulator, not {type(member).__name__}{hint}"
    )


def require_alike(field: Field, first: Field, name: str) -> None:
    """One statement of the problem serves all realizations, so these must be common to them."""
    a, b = field.schedule, first.schedule
    same = {
        "units": field.units == first.units,
        "phases": bool(field.gas) == bool(first.gas),
        "wells": field.well_names == first.well_names,
        "report steps": field.start == first.start and np.array_equal(a.days, b.days),
        "injectors": np.array_equal(a.injects, b.injects) and np.array_equal(a.injects_gas, b.injects_gas),
        "open wells": np.array_equal(a.status, b.status),
        "efficiency factors": np.array_equal(a.efficiency, b.efficiency),
    }
    for what, agrees in same.items():
        if not agrees:
            raise InputError(
                f"realization {name} has other {what} than the first; "
                "give all realizations the same units and SCHEDULE section"
            )


def find_files(files: Files) -> list[Path]:
    """A list as it is; a pattern's matches with the numbers in their names in order, 2 before 10."""
    if not isinstance(files, str | Path):
        return [Path(file) for file in files]
    matches = glob.glob(str(files), recursive=True)  # noqa: PTH207 - the pattern may be absolute
    if not matches:
        raise InputError(f"no file matches {files}; * stands for any part of a name, and ** for any folders")
    matches.sort(key=lambda text: [int(s) if n % 2 else s for n, s in enumerate(re.split(r"(\d+)", text))])
    return [Path(match) for match in matches]


def _distinct_parts(paths: Sequence[Path]) -> list[str] | None:
    """The parts of the paths that tell them apart."""
    parts = [path.parts for path in paths]
    common = set.intersection(*map(set, parts)) if parts else set()
    names = ["/".join(part for part in own if part not in common) or own[-1] for own in parts]
    return names if len(set(names)) == len(names) else None
