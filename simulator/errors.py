"""The two ways a request can fail: the input is wrong, or the simulation does not get through."""

from pathlib import Path


class InputError(ValueError):
    """Something that the user supplied cannot be used. A `ValueError` that names the place and the cause.

    Args:
        cause: What is wrong.
        file: The file in which it is wrong. None if no file is involved.
        line: The line of that file, from 1. None if it is not known.
    """

    def __init__(self, cause: str, file: Path | str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class SimulationError(RuntimeError):
    """A simulation could not be completed for these controls. A `RuntimeError`."""


class InputWarning(UserWarning):
    """The input can be used, but is probably not what was meant. A `UserWarning`."""


def unknown(kind: str, name: str, known: list[str]) -> InputError:
    """The error for a name that is not among the known ones, with the nearest of them."""
    from difflib import get_close_matches

    nearest = get_close_matches(name, known, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"there are {', '.join(known)}"
    return InputError(f"unknown {kind} {name!r}; {hint}")
