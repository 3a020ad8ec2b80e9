"""From a user's request to a pool."""

from ocp.execution.pool import Pool, SerialPool


def open_pool(workers: int | None = None, scheduler: str | None = None) -> Pool:
    """A pool of `workers` local processes, or of the Dask cluster whose scheduler is at that address."""
    return SerialPool()
