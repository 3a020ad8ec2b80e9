"""The folder of a run, and the rule that an earlier result is never replaced unasked."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PureWindowsPath

from simulator import InputError, InputWarning
from waterflood.files import complaining, make_folder, move
from waterflood.output.record import RECORD, read_result

JOURNAL = "journal"
DRAFT = ".waterflood-draft"  # holds a new result until it is whole
DECK = "optimized/OPTIMIZED.DATA"

ECLIPSE = "eclipse"
LISTING = ".written"  # in that folder: the files there that a run wrote

# Any of these marks a folder as holding a result. result.json lists the rest.
USUAL = (RECORD, "summary.csv", "controls.csv", "history.csv", "report.html", DECK, "optimized/SCHEDULE.INC")


class Folder:
    """Claims a folder before anything is simulated. An old result stays until the new one is written."""

    def __init__(self, path: Path | str, *, overwrite: bool = False, resume: bool = False) -> None:
        self.path, self.resume = Path(path), resume
        self.place = self.path  # where files are being written
        self.written: list[str] = []
        if overwrite and resume:
            raise InputError("overwrite=True starts afresh and resume=True goes on; give one of them")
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
                "an earlier run is here; add resume=True to go on with it, overwrite=True to replace it, "
                "or choose another folder",
                self.path,
            )
        if self.old:
            found = (
                "there is no journal to resume from, and " * resume + f"{self.old[0].name} is here already"
            )
            raise InputError(
                f"{found}; add overwrite=True to replace it, or choose another folder", self.path
            )

    def journals(self) -> list[Path]:
        """An optimization has one, and a comparison has one for each of its runs."""
        found = [self.path / JOURNAL, *(self.path / f"{JOURNAL}s").glob("*-seed-*")]
        return [path for path in found if os.path.isfile(path)]  # noqa: PTH113 - never raises

    def begin(self, inputs: Iterable[Path]) -> None:
        """Call this once the input is known to be sound, with the files that it was read from."""
        doomed = {path.resolve() for path in self.old}
        for file in inputs:
            if file.resolve() in doomed:
                raise InputError("the new result would replace this input; choose another folder", file)
        make_folder(self.path)
        self._try_out()
        if not self.resume:
            self.remove_journals()

    def remove_journals(self) -> None:
        for path in self.journals():
            from ocp.execution.journal import Journal

            with complaining(path):
                if Journal.is_readable(path):
                    Journal(path, resume=True).close()  # refuses one that is in use
                    path.unlink()
                    self._prune(path)
                else:
                    move(path, spare := _spare(self.path / JOURNAL, "old"))
                    cause = f"this is damaged, or is not a journal; it is kept as {spare.name}"
                    warnings.warn(str(InputError(cause, path)), InputWarning, stacklevel=2)

    @contextmanager
    def replacing(self) -> Iterator[None]:
        """The files of the block take the place of the old result, and only once all of them are written."""
        draft = self.path / DRAFT
        shutil.rmtree(draft, ignore_errors=True)  # of a run that was killed
        self.place = draft / "new"
        try:
            with self.writing():
                make_folder(self.place)
                yield
            self._swap(draft)
        finally:
            self.place = self.path
            shutil.rmtree(draft, ignore_errors=True)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A file that cannot be written is called by the name that it was to have, with the way to go on."""
        try:
            yield
        except InputError as error:
            if error.file is None or not Path(error.file).is_relative_to(self.place):
                raise
            way_out = ". No simulation is lost: make room on the disk, and resume the run (--resume)"
            file = self.path / Path(error.file).relative_to(self.place)
            raise InputError(error.cause + way_out * bool(self.journals()), file) from None

    def file(self, name: str) -> Path:
        """Where to write. A file of that name that no run wrote is kept, under another."""
        path = self.place / name
        if name not in self.written:
            if os.path.lexists(path):
                move(path, _spare(path, "old"))
            self.written.append(name)
        return path

    def _try_out(self) -> None:
        """Do now what writing the result will do. Permissions do not tell of quotas, or of files in use."""
        folders = {self.path, (self.path / DECK).parent, *(path.parent for path in self.old)}
        for folder in filter(Path.is_dir, sorted(folders)):
            with complaining(folder), tempfile.TemporaryFile(dir=folder, buffering=0) as file:
                file.write(b"\n")
        for path in self.old:
            aside = _spare(path, "old")
            try:
                move(path, aside)
            except OSError as error:
                cause = f"cannot be replaced: {error.strerror}; close it, or choose another folder"
                raise InputError(cause, path) from None
            finally:
                if aside.exists():
                    move(aside, path)

    def _swap(self, draft: Path) -> None:
        """All or nothing. result.json leaves first and comes last, so that it never describes a mixture."""
        new = [name for name in dict.fromkeys([*self.written, RECORD]) if (self.place / name).exists()]
        moved: list[tuple[Path, Path]] = []

        def shift(source: Path, target: Path) -> None:
            target.parent.mkdir(parents=True, exist_ok=True)
            move(source, target)
            moved.append((source, target))

        try:
            for number, path in enumerate(filter(os.path.lexists, self.old)):
                shift(path, draft / "old" / str(number))
            for name in new:
                if os.path.lexists(path := self.path / name):
                    shift(path, _spare(path, "old"))
                shift(self.place / name, path)
        except BaseException as error:
            for source, target in reversed(moved):
                with suppress(OSError):
                    move(target, source)
            if not isinstance(error, OSError):
                raise
            with complaining(other := _spare(self.path / "result", "new")):
                move(self.place, other)
            self.path, self.old = other, []
            cause = f"{error.filename} cannot be replaced: {error.strerror}. The new result is in {other}"
            warnings.warn(cause, InputWarning, stacklevel=2)
        while self.old:
            self._prune(self.old.pop())

    def _old_files(self) -> list[Path]:
        names = list(USUAL)
        with suppress(InputError):
            listed = read_result(self.path / RECORD).get("files")
            names += filter(_is_own_name, listed) if isinstance(listed, list) else []
        # A simulation leaves no result.json to list its case, which would go stale beside a new summary.csv.
        with suppress(OSError, ValueError):
            listed = (self.path / ECLIPSE / LISTING).read_text("utf-8").splitlines()
            names += [*filter(_is_own_name, listed), f"{ECLIPSE}/{LISTING}"]
        paths = dict.fromkeys(self.path / name for name in names)
        inside = self.path.resolve()
        return [p for p in paths if os.path.isfile(p) and p.parent.resolve().is_relative_to(inside)]  # noqa: PTH113

    def _prune(self, path: Path) -> None:
        """Remove the folders that a file has left empty."""
        with suppress(OSError):
            for parent in path.relative_to(self.path).parents[:-1]:
                (self.path / parent).rmdir()


def _is_own_name(name: object) -> bool:
    """Whether a run could have listed this. A Windows path has the separators and roots of both systems."""
    if not isinstance(name, str):
        return False
    path = PureWindowsPath(name)
    return not (
        path.anchor or ".." in path.parts or path.parts[:1] in [(JOURNAL,), (f"{JOURNAL}s",), (DRAFT,)]
    )


def _spare(path: Path, mark: str) -> Path:
    """A name beside it that is free, such as summary.old1.csv."""
    names = (path.with_name(f"{path.stem}.{mark}{n}{path.suffix}") for n in count(1))
    return next(name for name in names if not os.path.lexists(name))
