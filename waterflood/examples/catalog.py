"""Finds the built-in examples and writes them out.

An example is a study in this folder, whose first line describes it. Its deck, say FIVE_SPOT.DATA, is written
from `field()` in the module of that name. A module named after the example may add `files()`: more text to
write, by file name.
"""

import atexit
import os
import shutil
import tempfile
import tomllib
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from simulator import InputError
from waterflood.files import make_folder, write_text

HERE = Path(__file__).parent


def examples() -> dict[str, str]:
    """The names of the built-in examples, and what each is."""
    studies = sorted(HERE.glob("*.toml"), key=lambda path: (path.stem != "five-spot", path.stem))
    return {path.stem: path.read_text("utf-8").partition("\n")[0].removeprefix("# ") for path in studies}


def write_example(name: str, folder: Path | str, *, overwrite: bool = False) -> Path:
    """Write out a built-in example as a study and its deck, to edit.

    Args:
        name: Such as "five-spot". The command `waterflood examples` lists them all.
        folder: Where to write. It is made if it does not exist.
        overwrite: Whether to replace files of the same names.

    Returns:
        The path of the study file.

    Raises:
        InputError: There is no such example, or a file exists and may not be replaced.
    """
    from simulator import write_deck
    from simulator.deck.export import SCHEDULE_FILE

    if name not in examples():
        raise InputError(f"there is no example {name!r}; {_nearest(name)}")
    folder, study = Path(folder), (HERE / f"{name}.toml").read_text("utf-8")
    deck = Path(tomllib.loads(study)["model"]["deck"])
    texts, own_module = {f"{name}.toml": study}, f"{__package__}.{name.replace('-', '_')}"
    if find_spec(own_module):
        texts |= getattr(import_module(own_module), "files", dict)()
    make_folder(folder)
    for file in (*texts, deck.name, SCHEDULE_FILE):
        if (folder / file).exists() and not overwrite:
            raise InputError("this file exists; choose another folder, or add overwrite=True", folder / file)
    write_deck(import_module(f"{__package__}.{deck.stem.lower()}").field(), folder, deck.stem)
    for file, text in texts.items():
        write_text(folder / file, text)
    return folder / f"{name}.toml"


def locate(source: Path | str) -> Path:
    """The file of this name; or else the study of the example of this name, written to a passing folder."""
    if os.path.isfile(source):  # noqa: PTH113 - never raises
        return Path(source)
    if str(source) in examples():
        return _written(str(source))
    if os.path.isdir(source):  # noqa: PTH112
        raise InputError("this is a folder; name the study or the deck in it", source)
    if Path(source).suffix or len(Path(source).parts) > 1:
        raise InputError("no such file", source)
    raise InputError(f"there is no file or example {str(source)!r}; {_nearest(str(source))}")


@cache
def _written(name: str) -> Path:
    folder = tempfile.mkdtemp(prefix="waterflood-example-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return write_example(name, folder)


def _nearest(name: str) -> str:
    nearest = get_close_matches(name.lower(), examples(), n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the examples are {', '.join(examples())}"
