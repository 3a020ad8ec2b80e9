"""From a user's request to a pool."""

import math
import os
from collections.abc import Callable
from numbers import Integral
from pathlib import Path

from ocp.execution.pool import Pool, SerialPool
from simulator import InputError

MAX_WORKERS = 1024


def open_pool(
    workers: int | None = None, scheduler: str | None = None, warn: Callable[[str], None] | None = None
) -> Pool:
    """A pool of `workers` local processes, or of the Dask cluster whose scheduler is at that address.

    By default there is a worker for each core, or as many as WATERFLOOD_WORKERS says, and none is started
    until the work is enough to repay it. `warn` is told when a cluster has no workers.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError("give a number of local workers or a scheduler's address, not both")
        if not isinstance(scheduler, str) or not scheduler.strip():
            raise InputError(f"a scheduler's address looks like tcp://127.0.0.1:8786, not {scheduler!r}")
        from ocp.execution.cluster import ClusterPool

        return ClusterPool(scheduler, warn)
    count = _default_workers() if workers is None else workers
    if not isinstance(count, Integral) or not 1 <= count <= MAX_WORKERS:
        raise InputError(f"the number of workers is a whole number from 1 to {MAX_WORKERS}, not {count!r}")
    if count == 1:
        return SerialPool()
    from ocp.execution.local import LocalPool

    return LocalPool(count, thrifty=workers is None)


def usable_cores() -> int:
    """The cores that this process may use; a batch system or a container may allow fewer than there are."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # no control groups, or a quota of "max"
        return cores


def _default_workers() -> int:
    setting = os.environ.get("WATERFLOOD_WORKERS", "").strip()
    if setting and not (setting.isdecimal() and len(setting) < 20):
        raise InputError(f"WATERFLOOD_WORKERS is a number of workers, not {setting!r}")
    return int(setting) if setting else min(usable_cores(), MAX_WORKERS)
