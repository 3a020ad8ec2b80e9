"""The session that a call works in."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ocp.execution.session import Session
from ocp.problem.greybox import greybox
from simulator import InputError


@contextmanager
def session_for(m: Any, session: Session | None) -> Iterator[Session]:
    """The given session; or a new one, which remembers what earlier solves of the model simulated."""
    if not isinstance(session, Session | None):
        raise InputError(f"a session is an ocp.Session(...), not {session!r}")
    if session is not None:
        yield session
        return
    archive = greybox(m).archive
    with Session() as own:
        own.archive = archive
        yield own
