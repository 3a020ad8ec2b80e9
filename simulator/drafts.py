"""Files that belong together take the place of earlier ones only once all of them are complete."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from simulator.errors import InputError


@contextmanager
def replacing(paths: Sequence[Path], what: str) -> Iterator[list[Path]]:
    """Gives a draft to write for each path. `what` names them all in an error."""
    drafts = [path.with_name(f".{path.name}.partial") for path in paths]
    try:
        for path in paths:
            path.parent.mkdir(parents=True, exist_ok=True)
        yield drafts
        for path, draft in zip(paths, drafts, strict=True):
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{what} cannot be written: {error.strerror}", error.filename) from None
    finally:
        for draft in drafts:
            with suppress(OSError):
                draft.unlink()
