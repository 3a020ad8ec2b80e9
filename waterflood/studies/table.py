"""The base of all tables in a study, and the wording of their errors."""

import dataclasses
import glob
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar, get_args, get_origin, get_type_hints

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from simulator import InputError
from simulator.errors import unknown
from simulator.text import find_ignoring_case
from waterflood.studies.document import ABSENT, Keys, Place, lookup

T = TypeVar("T")


def _as_path(name: Any) -> Path:
    if not isinstance(name, str | Path) or not str(name).strip():
        raise InputError(f"must be a path in quotation marks, not {name!r}")
    if not str(name).isprintable():
        raise InputError(f"the path reads as {name!r}; write it with / or in 'single quotes'")
    return Path(os.path.expanduser(str(name).replace("\\", "/")))  # noqa: PTH111 - never raises


def _in_folder(name: Any, info: ValidationInfo) -> Path:
    folder, path = Path(info.context or ""), _as_path(name)
    return find_ignoring_case(folder, str(path)) or folder / path


def _existing(name: Any, info: ValidationInfo) -> Path:
    path = _in_folder(name, info)
    if not os.path.isfile(path):  # noqa: PTH113 - never raises
        raise InputError(f"there is no file {path} (paths are relative to the study){_nearest_file(path)}")
    return path


def _nearest_file(path: Path) -> str:
    with suppress(OSError, ValueError):
        for name in get_close_matches(
            path.name, [each.name for each in islice(path.parent.iterdir(), 1000)], 1, 0.8
        ):
            return f"; did you mean {name}?"
    return ""


def _matching(names: Any, info: ValidationInfo) -> list[Path]:
    from ocp.problem.ensembles import find_files

    folder, found = Path(glob.escape(str(info.context))), []
    for name in _listed(names):
        is_pattern = any(sign in str(name) for sign in "*?[") and not _in_folder(name, info).exists()
        found += find_files(folder / _as_path(name)) if is_pattern else [_existing(name, info)]
    return found


def _listed(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


def _unquoted(value: Any) -> Any:
    """A date in quotation marks, or with a time of day."""
    with suppress(ValueError):
        return datetime.fromisoformat(value) if isinstance(value, str) else value
    return value


When = Annotated[date | datetime, BeforeValidator(_unquoted)]
File = Annotated[Path, BeforeValidator(_existing)]  # relative to the study; it must exist
Files = Annotated[list[Path], Field(min_length=1), BeforeValidator(_matching)]  # names or patterns
Location = Annotated[Path, BeforeValidator(_in_folder)]  # relative to the study; it need not exist
Count = Annotated[int, Field(ge=1, le=10**9)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]
Positive = Annotated[float, Field(gt=0)]
OneOrMore = Annotated[list[T], Field(min_length=1), BeforeValidator(_listed)]
NotNegative = Annotated[float, Field(ge=0)]


class Table(BaseModel):
    """Refuses unknown keys, NaN, and values of the wrong type. Validators raise InputError."""

    model_config = ConfigDict(
        strict=True, frozen=True, allow_inf_nan=False, extra="forbid", protected_namespaces=()
    )
    _place: Place = PrivateAttr()

    @classmethod
    def read(cls, place: Place, values: Any) -> Self:
        try:
            table = cls.model_validate(values, context=place.document.path.parent)
        except ValidationError as error:
            raise _explain(error.errors(), place, values) from None
        _locate(table, place)
        return table

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @property
    def place(self) -> Place:
        """For errors that name the line: `raise (table.place / "key").error(cause)`."""
        return self._place

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these keys that the study sets, so that defaults need be stated only where they apply."""
        return {name: getattr(self, name) for name in names if name in self.model_fields_set}

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        if cls.model_config["extra"] == "forbid":
            for key in values:
                if key not in cls.known_keys():
                    raise _UnknownKey(key, cls.known_keys())
        words = {name for name, field in cls.model_fields.items() if _is_word(field.annotation)}
        return {k: v.lower() if k in words and isinstance(v, str) else v for k, v in values.items()}


class OptionTable(Table):
    """A table whose other keys are the fields of one of the library's frozen option classes."""

    model_config = ConfigDict(extra="allow")

    def build(self, kind: type[T], **defaults: Any) -> T:
        """`kind` with these keys, and with those of `defaults` that it takes and that they do not set."""
        return read_options(kind, self.model_extra or {}, self.place, defaults, self.known_keys())


class Choice(OptionTable):
    """A method and its options: `"cvar"` is short for `{ name = "cvar" }`."""

    name: str

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    def among(self, methods: Mapping[str, T], what: str) -> T:
        if self.name.lower() not in methods:
            raise (self.place / "name").error(unknown(what, self.name.lower(), list(methods)).cause)
        return methods[self.name.lower()]


def read_options(
    kind: Any,
    values: Mapping[str, Any],
    place: Place,
    defaults: Mapping[str, Any] | None = None,
    neighbours: Iterable[str] = (),
) -> Any:
    """An instance of a dataclass, from keys that are checked against its fields and their types."""
    fields = {field.name: field for field in dataclasses.fields(kind) if field.init}
    types = get_type_hints(kind)
    options = {key: value for key, value in (defaults or {}).items() if key in fields}
    for key, value in values.items():
        if key not in fields:
            raise (place / key).error(_UnknownKey(key, [*neighbours, *fields]).cause)
        options[key] = _option(types[key], value, place / key, fields[key].default)
    for name, field in fields.items():
        if name not in options and field.default is field.default_factory is dataclasses.MISSING:
            raise place.error(f"the key {name} is missing; add a line {name} = ...")
    try:
        return kind(**options)
    except InputError as error:
        named = [key for key in values if key in error.cause.replace(":", " ").split()]
        raise (place / named[0] if len(named) == 1 else place).error(error.cause) from None


def _option(wanted: Any, value: Any, place: Place, default: Any) -> Any:
    nested = next((kind for kind in (wanted, *get_args(wanted)) if dataclasses.is_dataclass(kind)), None)
    if nested and isinstance(value, dict):
        return read_options(nested, value, place, vars(default) if type(default) is nested else None)
    if value != value:
        raise place.error("must be a number, not nan")
    if isinstance(value, int) and abs(value) >= 2**63:
        raise place.error("this number is too large")
    try:
        # As JSON, a list may stand for a tuple and text for a path, but not text for a number.
        return TypeAdapter(wanted).validate_json(json.dumps(value, default=str), strict=True)
    except ValidationError as error:
        raise _explain(error.errors(), place, value) from None


class _UnknownKey(InputError):
    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(unknown("key", key.lower(), known).cause.replace(repr(key.lower()), repr(key), 1))
        self.key = key


def _is_word(annotation: Any) -> bool:
    return any(get_origin(kind) is Literal for kind in (annotation, *get_args(annotation)))


def _locate(value: Any, place: Place) -> None:
    if isinstance(value, Table):
        value._place = place
        for name, field in type(value).model_fields.items():
            _locate(getattr(value, name), place / (field.alias or name))
    elif isinstance(value, list):
        for number, item in enumerate(value):
            _locate(item, place / number)


def _explain(errors: list[ErrorDetails], place: Place, values: Any) -> InputError:
    """Pydantic's first complaint, in a study's terms. A union makes one for each of its types."""
    located = [(_keys_of(error, values), error) for error in errors]
    keys, first = located[0]
    if first["type"].endswith("_type"):  # a list with one bad item is told better than "not a number"
        keys, first = max((e for e in located if e[0][: len(keys)] == keys), key=lambda e: len(e[0]))
    at = Place(place.document, place.keys + keys)
    raised = first.get("ctx", {}).get("error")
    if isinstance(raised, _UnknownKey):
        at = at / raised.key
    if raised is not None:
        return at.error(str(raised))
    if first["type"] == "missing":
        missing = first["loc"][-1]
        return at.error(
            f"the key {missing} is missing; add a line {missing} = ..."
            if at.keys
            else f"add a table [{missing}]"
        )
    if len(at.keys) == 1 and first["type"] in ("list_type", "model_type"):
        name = at.keys[0]
        return at.error(
            f"write [[{name}]]" if first["type"] == "list_type" else f"write it once, as [{name}]"
        )
    wanted = dict.fromkeys(_wanted(error) for own, error in located if own == keys)
    return at.error(f"must be {' or '.join(wanted)}, not {repr(first['input'])[:60]}")


def _keys_of(error: ErrorDetails, values: Any) -> Keys:
    """Pydantic's location, less the names of types that it puts in."""
    keys: Keys = ()
    for key in error["loc"]:
        if lookup(values, (*keys, key)) is not ABSENT:
            keys = (*keys, key)
    return keys


def _wanted(error: ErrorDetails) -> str:
    plain = {
        "model_type": "a table",
        "dict_type": "a table",
        "dataclass_type": "a table",
        "string_type": "text in quotation marks",
        "int_type": "a whole number",
        "bool_type": "true or false",
        "date_type": "a date such as 2030-01-31",
        "datetime_type": "a date such as 2030-01-31",
        "too_short": "a list with something in it",
    }
    return plain.get(error["type"], error["msg"].removeprefix("Input should be ").replace("valid ", ""))
