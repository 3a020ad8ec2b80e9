"""The folder of a run, and the rule that an earlier result is never replaced unasked."""

import os
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from simulator import InputError
from waterflood.files import make_folder
from waterflood.output.record import RECORD, read_result

JOURNAL = "journal"
DECK = "optimized/OPTIMIZED.DATA"

# Any of these marks a folder as holding a result. result.json lists the rest.
USUAL = (RECORD, "summary.csv", "controls.csv", "history.csv", "report.html", DECK, "optimized/SCHEDULE.INC")


class Folder:
    """Claims a folder before anything is simulated. An old result stays until the new one is written."""

    def __init__(self, path: Path | str, *, overwrite: bool = False, resume: bool = False) -> None:
        self.path, self.resume = Path(path), resume
        self.written: list[str] = []
        if overwrite and resume:
            raise InputError("--overwrite starts afresh and --resume goes on; give one of them")
        nearest = next(p for p in (self.path, *self.path.absolute().parents) if os.path.exists(p))  # noqa: PTH110
        if not nearest.is_dir():
            raise InputError("this is a file, and a folder is needed", nearest)
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError("cannot be written: permission denied", nearest)
        self.old = self._old_files()
        if overwrite or (resume and self.journals()):
            return
        if self.journals():
            raise InputError(
                "an earlier run is here; add --resume to go on with it, --overwrite to replace it, "
                "or choose another --out",
                self.path,
            )
        if self.old:
            found = (
                "there is no journal to resume from, and " * resume + f"{self.old[0].name} is here already"
            )
            raise InputError(f"{found}; add --overwrite to replace it, or choose another --out", self.path)

    def journals(self) -> list[Path]:
        """An optimization has one, and a comparison has one for each of its runs."""
        found = [self.path / JOURNAL, *(self.path / f"{JOURNAL}s").glob("*-seed-*")]
        return [path for path in found if os.path.isfile(path)]  # noqa: PTH113 - never raises

    def begin(self, inputs: Iterable[Path]) -> None:
        """Call this once the input is known to be sound, with the files that it was read from."""
        doomed = {path.resolve() for path in self.old}
        for file in inputs:
            if file.resolve() in doomed:
                raise InputError("the new result would replace this input; choose another --out", file)
        make_folder(self.path)
        if not self.resume:
            self.remove_journals()

    def remove_journals(self) -> None:
        for path in self.journals():
            from ocp.execution.journal import Journal

            Journal(path, resume=True).close()  # refuses one that is in use, and a file that is none
            self._remove(path)

    def clear(self) -> None:
        """Remove the old result, result.json first, so that no file of it passes for part of the new."""
        while self.old:
            self._remove(self.old.pop(0))

    def file(self, name: str) -> Path:
        """Where to write. A file of that name that no run wrote is kept, under another."""
        path = self.path / name
        if name not in self.written:
            if path.exists():
                spare = (path.with_name(f"{path.stem}.old{n}{path.suffix}") for n in count(1))
                path.rename(next(other for other in spare if not other.exists()))
            self.written.append(name)
        return path

    def _old_files(self) -> list[Path]:
        names = list(USUAL)
        with suppress(InputError):
            listed = read_result(self.path / RECORD).get("files")
            names += [name for name in listed if isinstance(name, str)] if isinstance(listed, list) else []
        paths = (self.path / name for name in dict.fromkeys(names))
        inside = self.path.resolve()
        return [p for p in paths if os.path.isfile(p) and p.parent.resolve().is_relative_to(inside)]  # noqa: PTH113

    def _remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        with suppress(OSError):  # folders go only if they are empty
            for parent in path.relative_to(self.path).parents[:-1]:
                (self.path / parent).rmdir()
