"""[ensemble]: where the realizations come from, and what is made of their spread."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pydantic

from ocp import Ensemble
from simulator import (
    Channels,
    ExternalSimulator,
    Facies,
    Field,
    Flow,
    FlowSimulator,
    InputError,
    Variogram,
    channel_rock,
    gaussian_rock,
    read_deck,
    read_wells,
    with_rock,
)
from waterflood.studies.problem_tables import ModelTable, RiskChoice
from waterflood.studies.table import File, Files, OptionTable, Positive, Seed, Table

MAX_REALIZATIONS = 10_000
MAX_GENERATED_CELLS = 200_000_000  # over all realizations

# The keys that go together, for each source of realizations.
SOURCES = (
    ("replace", "with_"),
    ("decks",),
    ("permeability", "porosity"),
    ("variogram", "rock"),
    ("channels",),
)


class EnsembleTable(Table):
    replace: str | None = None
    with_: Files | None = pydantic.Field(None, alias="with")
    decks: Files | None = None
    permeability: File | None = None
    porosity: File | None = None
    variogram: OptionTable | None = None
    rock: OptionTable | None = None
    channels: OptionTable | None = None

    size: Annotated[int, pydantic.Field(ge=1, le=MAX_REALIZATIONS)] | None = None
    seed: Seed = 0
    weights: list[Positive] | None = None
    hold_out: Annotated[int, pydantic.Field(ge=0)] = 0
    may_drop: Annotated[int, pydantic.Field(ge=0)] = 0
    risk: RiskChoice | None = None
    constraint_risk: RiskChoice | None = None

    def check(self, model: ModelTable) -> None:
        """What can be told without reading a deck."""
        if sum(bool(self.given(*keys)) for keys in SOURCES) != 1:
            raise self.place.error(
                "give one source of realizations: replace and with; decks; permeability or porosity; "
                "variogram and rock; or channels"
            )
        if len(self.given("replace", "with_")) == 1:
            raise self.place.error(
                "replace and with go together: an included file, and those to read instead"
            )
        if self.decks and model.deck:
            raise (model.place / "deck").error("the ensemble has its own decks; leave this one out")
        if self.rock and not self.variogram:
            raise self.place.error(
                "the key variogram is missing; add one such as variogram = { major = 500 }"
            )
        generated = self.variogram or self.channels
        if generated and self.size is None:
            raise self.place.error("the key size is missing: how many realizations to generate")
        if self.given("seed") and not generated:
            raise (self.place / "seed").error("only generated realizations have a seed; leave it out")
        self.risks()

    def risks(self) -> dict[str, Any]:
        return {key: choice.measure() for key, choice in self.given("risk", "constraint_risk").items()}

    def ensembles(self, model: ModelTable, flow: Flow | None, gas: bool) -> tuple[Ensemble, Ensemble | None]:
        """The realizations to optimize on, and those held out."""
        files = self.decks or self.with_
        members: Iterator[Field | ExternalSimulator]
        if files:
            files = files[: self._count(len(files))]
            decks = ((file, None) if self.decks else (model.deck, {self.replace: file}) for file in files)
            members = (read_member(model, flow, gas, *deck) for deck in decks)
        else:
            field = read_deck(str(model.deck), ignore_unsupported=model.ignore_unsupported)
            rocks = self._generated(field) if self.variogram or self.channels else self._stored()
            fields = (with_rock(field, **rock) for rock in rocks)
            members = (FlowSimulator(field, flow) if flow else field for field in fields)
        with self.place.blame():
            ensemble = Ensemble(members, files, self.weights, self.may_drop)
        return ensemble.split(len(ensemble) - self.hold_out) if self.hold_out else (ensemble, None)

    def _count(self, available: int) -> int:
        count = self.size or available
        if count > min(available, MAX_REALIZATIONS):
            limit = f"there are {available}" if self.size else f"the limit is {MAX_REALIZATIONS:,}"
            raise (self.place / "size").error(f"{count} realizations are asked for, and {limit}; lower size")
        if self.weights is not None and len(self.weights) != count:
            raise (self.place / "weights").error(
                f"there are {len(self.weights)}, for {count} realizations; give one for each, held out or not"
            )
        if self.hold_out >= count:
            raise (self.place / "hold_out").error(
                f"this leaves none of the {count} realizations; hold out fewer"
            )
        return count

    def _stored(self) -> Iterator[dict[str, Any]]:
        arrays = {key: _read_array(path) for key, path in self.given("permeability", "porosity").items()}
        if len({len(array) for array in arrays.values()}) > 1:
            raise self.place.error(
                "permeability and porosity hold different numbers of realizations; save as many of each"
            )
        for r in range(self._count(min(map(len, arrays.values())))):
            yield {key: array[r] for key, array in arrays.items()}

    def _generated(self, field: Field) -> Iterator[dict[str, Any]]:
        count, grid = self._count(MAX_REALIZATIONS), field.grid
        if count * grid.cells > MAX_GENERATED_CELLS:
            limit = f"size times cells may be {MAX_GENERATED_CELLS:,}"
            raise (self.place / "size").error(f"{limit}, and there are {grid.cells:,} cells; lower size")
        cell = np.median(grid.size, axis=0).tolist()
        generate: Callable[..., Any]
        if self.variogram:
            facies = self.rock.build(Facies) if self.rock else Facies()
            generate = partial(gaussian_rock, grid.shape, cell, self.variogram.build(Variogram), facies)
        else:
            assert self.channels is not None
            generate = partial(channel_rock, grid.shape, cell, self.channels.build(Channels))
        for r in range(count):
            yield generate([self.seed, r])._asdict()


def read_member(
    model: ModelTable, flow: Flow | None, gas: bool, deck: Any, replace: Any = None
) -> Field | ExternalSimulator:
    """A deck as the study's simulator needs it. Flow is handed the deck itself, whatever its physics."""
    if flow is not None:
        return FlowSimulator(read_wells(deck, replace=replace, gas=gas), flow)
    return read_deck(deck, ignore_unsupported=model.ignore_unsupported, replace=replace)


def _read_array(path: Path) -> np.ndarray:
    try:
        array = np.lib.format.open_memmap(path, mode="r")  # never unpickles, and allocates nothing
    except (OSError, ValueError, EOFError):
        raise InputError("this is not an array of numbers written by numpy.save", path) from None
    if array.ndim < 2 or array.dtype.kind not in "fiu":
        raise InputError(
            f"expected an array of cells for each realization, not the shape {array.shape}", path
        )
    return array
