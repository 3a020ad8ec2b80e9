"""The strategies that a figure sets side by side."""

from collections.abc import Mapping
from typing import Any

from formulations import ClosedLoopResult
from ocp import Evaluation, Result, Status
from simulator import InputError, Trajectory
from waterflood.findings import RunRecord

Found = Evaluation | RunRecord


def own_name(result: Result) -> str:
    """A schedule that breaks a limit, or whose search was cut short, is not called optimized."""
    if not result.feasible:
        return "closest"
    if result.status in (Status.INTERRUPTED, Status.FAILED):
        return "best so far"
    return "closed loop" if isinstance(result, ClosedLoopResult) and result.truth else "optimized"


def strategies_of(found: Found, baselines: Mapping[str, Evaluation] | None = None) -> dict[str, Evaluation]:
    """By name: the one that was found, then the initial one if there is one, then the baselines."""
    if isinstance(found, Result):
        found = RunRecord(found)
    if isinstance(found, RunRecord):
        each = {own_name(found.result): found.result, "initial": found.result.initial, **found.baselines}
    elif isinstance(found, Evaluation):
        each = {"evaluated": found}
    else:
        raise InputError(
            f"expected what ocp.solve or waterflood.optimize returns, not {type(found).__name__}"
        )
    if not next(iter(each.values())).has_point:
        raise InputError("there is nothing to draw, since not even the start was simulated")
    each |= baselines or {}
    return {name.replace("_", " "): strategy for name, strategy in each.items() if strategy.has_point}


def runs_of(found: Found | Trajectory | Mapping[str, Trajectory], realization: int = 0) -> dict[str, Any]:
    """Runs with states, by name. A result is simulated again: at its start, and its end if that differs."""
    if isinstance(found, Trajectory):
        runs = {"simulated": found}
    elif isinstance(found, Mapping):
        runs = dict(found)
    else:
        (name, point), *others = strategies_of(found).items()
        if not has_states(point):
            raise InputError("maps and flow graphs need the built-in simulator; another gives no states")
        start = dict(others).get("initial")
        moved = start is not None and (
            start.trajectory().responses.tobytes() != point.trajectory().responses.tobytes()
        )
        runs = {"initial": start.simulate(realization)} if start is not None and moved else {}
        runs[name] = point.simulate(realization)
    if not runs or not all(hasattr(run, "state") for run in runs.values()):
        raise InputError("maps and flow graphs need runs with states, such as result.simulate() gives")
    return runs


def has_states(point: Evaluation) -> bool:
    plant = point.model.greybox.plant
    return plant.external is None
