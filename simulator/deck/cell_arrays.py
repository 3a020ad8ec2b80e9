"""A deck's per-cell arrays, and the keywords that set and change them."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.checks import FINITE, Range, Shape, cell_label
from simulator.deck import cell_keywords as names
from simulator.deck.records import Keyword, Record
from simulator.errors import InputError, InputWarning

Box = tuple[slice, slice, slice]
Formula = Callable[[Floats, Floats, float, float], Floats | float]

# OPERATE's equations, of the target's old value r, the source x and two constants.
_FORMULAS: dict[str, Formula] = {
    "MULTA": lambda r, x, a, b: a * x + b,
    "POLY": lambda r, x, a, b: r + a * x**b,
    "MULTIPLY": lambda r, x, a, b: r * x,
    "SLOG": lambda r, x, a, b: 10 ** (a + b * x),
    "LOG10": lambda r, x, a, b: np.log10(x),
    "LOGE": lambda r, x, a, b: np.log(x),
    "INV": lambda r, x, a, b: 1 / x,
    "MULTX": lambda r, x, a, b: a * x,
    "ADDX": lambda r, x, a, b: a + x,
    "COPY": lambda r, x, a, b: x,
    "MAXLIM": lambda r, x, a, b: np.minimum(a, x),
    "MINLIM": lambda r, x, a, b: np.maximum(a, x),
    "MULTP": lambda r, x, a, b: a * x**b,
    "ABS": lambda r, x, a, b: np.abs(x),
}
_WITH_A_CONSTANT = {"ADD": "ADDX", "ADDREG": "ADDX", "MULTIPLY": "MULTX", "MULTIREG": "MULTX"}
_WITH_A_CONSTANT |= {"MINVALUE": "MINLIM", "MAXVALUE": "MAXLIM"}
_REGION_SETS = {"M": "MULTNUM", "F": "FLUXNUM", "O": "OPERNUM"}
_ONE_BY_DEFAULT = ("ACTNUM", "NTG", "MULTPV", *names.FACE_MULTIPLIERS, *names.REGIONS)
_TOP_LAYER_SUFFICES = ("DX", "DY", "DZ", "TOPS")


@dataclass(frozen=True)
class ArrayChange:
    """What one record does to an array."""

    origin: Keyword | Record
    target: str
    cells: Box | Flags
    new: Callable[[Floats], Floats | float]  # of the old values in those cells
    scales: bool = False  # the new values are proportional to the old


class CellArrays:
    """Arrays (nx, ny, nz) over all cells, with NaN where the deck has given no value."""

    def __init__(self, shape: Shape, *, default_regions: str = "F") -> None:
        self.shape, self.default_regions = shape, default_regions
        self.arrays: dict[str, Floats] = {}
        self.origins: dict[str, Keyword | Record] = {}  # what last changed each array
        self.defaults: dict[str, Callable[[], Floats | float]] = dict.fromkeys(_ONE_BY_DEFAULT, lambda: 1.0)
        # Transmissibilities exist only once the grid is complete, so changes to them wait here.
        self.waiting: list[ArrayChange] = []

    def __contains__(self, name: str) -> bool:
        return name in self.origins

    def __getitem__(self, name: str) -> Floats:
        if name not in self.arrays:
            values = np.empty(self.shape, order="F")
            values.ravel(order="F")[:] = self.defaults[name]() if name in self.defaults else np.nan
            self.arrays[name] = values
        return self.arrays[name]

    def flat(self, name: str) -> Floats:
        """A view of an array in the deck's order."""
        return self[name].ravel(order="F")

    def take(self, name: str) -> Floats:
        """An array in the deck's order, after which it starts from its default again."""
        values = self.flat(name)
        del self.arrays[name]
        return values

    def checked(self, name: str, cells: Ints, allowed: Range = FINITE) -> Floats:
        """An array's values in these cells, each of which must have one."""
        if name not in self and name not in self.defaults:
            raise InputError(f"the deck gives no {name}")
        return self.check(name, self.flat(name)[cells], cells, allowed)

    def check(self, name: str, values: Floats, cells: Ints, allowed: Range) -> Floats:
        if not (good := allowed.holds(values)).all():
            value, cell = values[~good][0], cell_label(cells[~good][0], self.shape)
            problem = "has no value" if np.isnan(value) else f"must be {allowed.words}, and is {value:g}"
            raise self.error(name, f"{name} {problem} in cell {cell}")
        return values

    def region_of(self, name: str, cells: Ints, count: int) -> Ints:
        """The region of each of these cells, from 0."""
        if name not in self:
            return np.zeros(len(cells), np.intp)
        numbers = self.checked(
            name, cells, Range(f"from 1 to {count}, the number of regions with data", 1, count)
        )
        self.check(name, numbers % 1, cells, Range("whole, but has a fraction", 0, 0))
        return numbers.astype(np.intp) - 1

    def error(self, name: str, cause: str) -> InputError:
        """An error at the place that last changed an array."""
        if (origin := self.origins.get(name)) is None:
            return InputError(cause)
        return InputError(cause, origin.file, origin.line)

    def box(self, record: Record, first: int, default: Box | None = None) -> Box:
        """The box in six items from `first` on. A single item defaults to the edge of the grid."""
        if default and not any(record.given(item) for item in range(first, first + 6)):
            return default
        return read_box(record, first, self.shape)

    def regions(self, record: Record, item: int, default: str | None = None) -> Floats:
        """The region numbers that a record names by their initial."""
        initial = record.word(item, default or self.default_regions)[:1]
        if initial not in _REGION_SETS:
            raise record.error(f"item {item} must be M, F or O, for MULTNUM, FLUXNUM or OPERNUM")
        if not record.given(item) and _REGION_SETS[initial] not in self:
            initial = "M" if "MULTNUM" in self else "F"
        return self[_REGION_SETS[initial]]

    def read(self, section: Iterable[Keyword]) -> None:
        """Carry out the keywords of one section. A box ends with its section."""
        whole: Box = (slice(0, self.shape[0]), slice(0, self.shape[1]), slice(0, self.shape[2]))
        box = whole
        for keyword in section:
            if keyword.name == "BOX":
                keyword.record.at_most(6)
                box = self.box(keyword.record, 1)
            elif keyword.name == "ENDBOX":
                box = whole
            elif keyword.name in names.CELL_ARRAYS:
                self._submit(self._assignment(keyword, box), keyword.section)
            elif keyword.name in names.BOX_OPERATIONS + names.REGION_OPERATIONS:
                latest = box  # a record without a box takes that of the one before
                for record in keyword.records:
                    if keyword.name in names.BOX_OPERATIONS:
                        latest = self.box(record, 2 if keyword.name in ("OPERATE", "COPYBOX") else 3, latest)
                    self._submit(self._operation(record, latest), keyword.section)

    def apply(self, change: ArrayChange) -> None:
        values = self[change.target]
        with np.errstate(all="ignore"):  # what matters is caught when the array is used
            values[change.cells] = change.new(values[change.cells])
        self.origins[change.target] = change.origin

    def _submit(self, change: ArrayChange, section: str) -> None:
        if section not in (allowed := names.sections_of(change.target)):
            raise change.origin.error(
                f"{change.target} can be set in {' or '.join(allowed)}, not in {section}"
            )
        if change.target in names.TRANSMISSIBILITIES:
            self.waiting.append(change)
        else:
            self.apply(change)

    def _assignment(self, keyword: Keyword, box: Box) -> ArrayChange:
        nx, ny, nz = (side.stop - side.start for side in box)
        values = keyword.values(nx * ny * nz, fewer=keyword.name in _TOP_LAYER_SUFFICES)
        if not len(values) or len(values) % (nx * ny):
            raise keyword.error(f"{len(values):,} values where {nx * ny * nz:,}, or whole layers, are needed")
        given = values.reshape((nx, ny, -1), order="F")
        layers = slice(box[2].start, box[2].start + given.shape[2])
        cells = (box[0], box[1], layers)
        if keyword.section == "EDIT" and keyword.name in names.FACE_MULTIPLIERS:
            if (self[keyword.name][cells] != 1).any():
                cause = "repeats in EDIT multiply, as in OPM Flow 2022.10; ECLIPSE keeps only the last"
                warnings.warn(str(keyword.error(cause)), InputWarning, stacklevel=2)
            return ArrayChange(keyword, keyword.name, cells, lambda old: old * np.nan_to_num(given, nan=1.0))
        return ArrayChange(keyword, keyword.name, cells, lambda old: np.where(np.isnan(given), old, given))

    def _operation(self, record: Record, box: Box) -> ArrayChange:
        kind, target = record.keyword, record.word(1)
        record.at_most({"OPERATE": 11, "OPERATER": 7, "COPYBOX": 13}.get(kind, 4 if "REG" in kind else 8))
        cells: Box | Flags = box
        if kind == "OPERATER":
            cells = self._source(record, record.word(7, "OPERNUM")) == record.integer(2)
        elif kind in names.REGION_OPERATIONS:
            cells = self.regions(record, 4) == record.integer(3)
        if kind in ("EQUALS", "EQUALREG"):
            return ArrayChange(record, target, cells, lambda _: record.number(2))
        if kind in ("COPY", "COPYREG"):
            source = self._source(record, target)
            return ArrayChange(record, record.word(2), cells, lambda _: source[cells])
        if kind == "COPYBOX":
            source, destination = self._source(record, target), self.box(record, 8)
            if source[box].shape != source[destination].shape:
                raise record.error("the two boxes differ in size")
            return ArrayChange(record, target, destination, lambda _: source[box].copy())
        if kind in _WITH_A_CONSTANT:
            self._source(record, target)
            formula, constant = _FORMULAS[_WITH_A_CONSTANT[kind]], record.number(2)
            return ArrayChange(
                record, target, cells, lambda old: formula(old, old, constant, 0), "MULTI" in kind
            )
        item = 8 if kind == "OPERATE" else 3
        formula = _FORMULAS[record.choice(item, _FORMULAS)]
        name, a, b = record.word(item + 1), record.number(item + 2, 0.0), record.number(item + 3, 0.0)
        source = self._source(record, name)
        return ArrayChange(record, target, cells, lambda old: formula(old, source[cells], a, b))

    def _source(self, record: Record, name: str) -> Floats:
        if name in names.TRANSMISSIBILITIES:
            if target_of(record) not in names.TRANSMISSIBILITIES:
                raise record.error(f"setting {target_of(record)} from {name} is not supported")
        elif name not in self and name not in self.defaults and not target_of(record).startswith("FIP"):
            raise record.error(f"{name} is used before it has been given")
        return self[name]


def target_of(record: Record) -> str:
    return record.word(2 if record.keyword in ("COPY", "COPYREG") else 1)


def read_box(record: Record, first: int, shape: Shape) -> Box:
    """I1 I2 J1 J2 K1 K2 from item `first` on, each defaulting to the edge of the grid."""
    sides = []
    for axis, count in enumerate(shape):
        low = record.integer(first + 2 * axis, 1, 1, count)
        sides.append(slice(low - 1, record.integer(first + 2 * axis + 1, count, low, count)))
    return sides[0], sides[1], sides[2]


def read_face(record: Record, item: int) -> tuple[int, bool]:
    """The axis of a face such as X, I+ or Z-, and whether it is on the negative side."""
    face = record.choice(item, [letter + sign for letter in "XYZIJK" for sign in ("", "+", "-")])
    return "XYZIJK".index(face[0]) % 3, face.endswith("-")
