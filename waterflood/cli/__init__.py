"""The `waterflood` command. Each subcommand imports what it needs, and only when it runs."""

import os


def main() -> None:
    # Matrices here are small, so BLAS threads only take time to start and cores from the workers.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    from waterflood.cli.commands import app

    app(prog_name="waterflood")
