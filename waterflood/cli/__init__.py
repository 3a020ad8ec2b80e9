"""The `waterflood` command. Each subcommand imports what it needs, and only when it runs."""

import gc
import os
import sys
from collections.abc import Sequence
from functools import partial

from waterflood.cli import commands
from waterflood.cli.arguments import parser
from waterflood.cli.startup import defer_unused_imports
from waterflood.cli.terminal import USABLE, plainly, say


def main() -> None:
    # Matrices here are small, so BLAS threads only take time to start and cores from the workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Imports make many objects that last, and the collector would walk them often, and again at exit.
    gc.set_threshold(500_000)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def run(words: Sequence[str]) -> int:
    """Carry out a command line, and return its exit status."""
    top = parser()
    given = top.parse_args(words)
    if given.version:
        from importlib.metadata import version

        say(f"waterflood-ocp {version('waterflood-ocp')}")
    elif given.command is None:
        top.print_help()
    else:
        defer_unused_imports()
        return plainly(partial(getattr(commands, given.command.replace("-", "_")), given))
    return USABLE
