"""Where a field came from."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """The deck that a field was read from. The field may have been edited since."""

    path: Path  # absolute
    files: tuple[Path, ...]  # all that were read, in order
    digest: str  # SHA-256 of their contents, whatever their names
    replace: tuple[tuple[str, Path], ...] = ()  # included files, and what was read instead
    ignore_unsupported: bool = False
    wells_only: bool = False  # only the wells and their schedule were read, for another simulator to run
