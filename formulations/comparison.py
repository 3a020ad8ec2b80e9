"""Several ways to pose and solve one problem, run under one budget and set side by side."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ocp import Gradient, Rate, Result, Session, Solver, Status, check, model, recovery, solve
from ocp.gradients.catalog import GRADIENTS
from ocp.options import Options
from ocp.problem.greybox import greybox
from ocp.solvers.catalog import SOLVERS
from ocp.wording import figure
from simulator import Injector, InputError, Producer, Uniform, build_field, build_grid, cartesian
from simulator.checks import whole

JUDGED = "judged_objective"  # on a model that is the same for all runs, where their own are not
JUDGED_SLACK = 0.01  # of a limit: a run that passes one by more there ranks behind the others


@dataclass(frozen=True)
class Setup:
    """One way to pose and solve a problem, for `compare`.

    Args:
        solver: An `ocp.Solver`, or its name in a study.
        gradient: An estimated gradient such as `ocp.StoSAG()`, or its name in a study. None is the adjoint.
        formulation: A function, such as `multiple_shooting`, that turns a clone of the model into the one
            that is solved. None solves the model as it is.
        method: What solves it. It is called as `ocp.solve` is, and may be a `Refinement`, a `Pareto`, a
            `Hierarchy`, `Chokes` or a loop of your own.
        name: For the tables and figures. Empty makes one from the names of the parts.
    """

    solver: Solver | str = "ipopt"
    gradient: Gradient | str | None = None
    formulation: Callable[[Any], Any] | None = None
    method: Callable[..., Any] = solve
    name: str = ""


class Contender(NamedTuple):
    """Anything that yields a result, given a session and a seed."""

    name: str
    run: Callable[[Session, int], Any]
    random: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns: the runs of several set-ups on one problem. It prints as its `table`.

    Attributes:
        table: A row for each set-up: the number of `runs`; the mean `objective` of the usable ones, and its
            standard deviation `spread`; the worst `max_violation`; the mean `simulations`, `adjoints`,
            `seconds` and any metrics of the method; and the `status`.
        runs: A table with a row for each run: `setup`, `seed`, `objective`, `max_violation`, the same costs
            and metrics, `status`, `usable` and `message`.
        curves: A table with a row for each iteration: `setup`, `seed`, the `simulations`, `adjoints` and
            `seconds` so far, and the `best` feasible objective so far.
        results: The whole result of each run, by (name of the set-up, seed).
        best: The key in `results` of the best run, a usable one if there is any. If all are fronts they are
            ranked by hypervolume, and if all are hierarchies by the gain in the secondary objective. Runs on
            different time steps are ranked by their `judged_objective`, which both tables then have.
    """

    results: dict[tuple[str, int], Any]
    runs: pd.DataFrame
    curves: pd.DataFrame
    interrupted: bool

    @property
    def table(self) -> pd.DataFrame:
        """Means over the seeds. The objective counts only usable runs, and the violation is the worst."""
        runs = self.runs.assign(
            **{
                name: self.runs[name].where(self.runs["usable"])
                for name in ("objective", JUDGED)
                if name in self.runs
            }
        )
        groups = runs.groupby("setup", sort=False)
        means = [
            name
            for name in runs.select_dtypes("number")
            if name not in ("seed", "objective", "max_violation")
        ]
        return groups.agg(
            runs=("seed", "size"),
            objective=("objective", "mean"),
            spread=("objective", "std"),
            max_violation=("max_violation", "max"),
            **{name: (name, "mean") for name in means},
            status=("status", _tally),
        )

    @property
    def best(self) -> tuple[str, int]:
        """The set-up and the seed of the best usable run. Fronts and hierarchies go by their own measure."""
        measures = {result.ranked_by for result in self.results.values()}
        measure = measures.pop() if len(measures) == 1 and measures <= set(self.runs) else None
        own = -self.runs[measure].fillna(-np.inf) if measure else np.zeros(len(self.runs))
        if JUDGED in self.runs and not measure:
            own = (self.runs[JUDGED] * [result.sense for result in self.results.values()]).fillna(np.inf)
            own = own.rank(method="first")  # a tie is not for the errors of their own steps to break
            own += len(own) * (self.runs["judged_violation"] > JUDGED_SLACK)
        ranks = {
            key: (not result.usable, lead if result.usable else 0.0, result.standing())
            for (key, result), lead in zip(self.results.items(), own, strict=True)
        }
        return min(ranks, key=ranks.__getitem__)

    def judged(self, points: Sequence[Any]) -> "Comparison":
        """With each run's controls as one and the same model evaluates them; None where it could not."""
        figures = [(p.objective, p.max_violation) if p else (np.nan, np.nan) for p in points]
        objectives, violations = zip(*figures, strict=True)
        return replace(self, runs=self.runs.assign(**{JUDGED: objectives}, judged_violation=violations))

    def __repr__(self) -> str:
        if self.runs.empty:
            return "no run was finished"
        return self.table.to_string(float_format=figure, na_rep="-")

    def _repr_html_(self) -> str:
        return (
            repr(self) if self.runs.empty else self.table.to_html(float_format=figure, na_rep="-", border=0)
        )


def compare(
    m: Any,
    setups: Sequence[Setup | Solver | str],
    *,
    max_simulations: int | None = None,
    seeds: int = 3,
    sessions: Callable[[str, int], Session] | None = None,
) -> Comparison:
    """Solve one problem in several ways, each from the same start and with the same budget.

    All set-ups are checked before the first is run. No run profits from another's simulations.

    Args:
        m: A model from `ocp.model`. It is not changed.
        setups: A list of `Setup` objects, solvers, or names of solvers.
        max_simulations: The budget of each run, in forward runs of one realization. None is no limit.
        seeds: A set-up whose solver, gradient or method is random runs with each seed from 0 to
            `seeds - 1`, instead of its own. Any other runs once, as seed 0. At most 1,000.
        sessions: A function `sessions(name, seed)` that opens the `ocp.Session` of a run, to choose its
            workers, journal or progress. None opens a plain one for each.

    Returns:
        The runs side by side. After Ctrl-C, those made so far.

    Raises:
        InputError: There is no set-up, or one cannot solve this problem.
    """
    if isinstance(setups, Setup | Solver | str):
        setups = [setups]
    contenders = [_contender(m, setup if isinstance(setup, Setup) else Setup(setup)) for setup in setups]
    return race(contenders, max_simulations=max_simulations, seeds=seeds, sessions=sessions)


def race(
    contenders: Sequence[Contender],
    *,
    max_simulations: int | None = None,
    seeds: int = 3,
    sessions: Callable[[str, int], Session] | None = None,
) -> Comparison:
    """Run each contender in a session of its own, so that none profits from another's simulations."""
    if not contenders:
        raise InputError("there is nothing to compare; give a list such as [ocp.Ipopt(), ocp.Sqp()]")
    seeds = whole("seeds", seeds, 1, 1000)
    plan = [
        (name, seed, contender.run)
        for name, contender in zip(_distinct([c.name for c in contenders]), contenders, strict=True)
        for seed in range(seeds if contender.random else 1)
    ]
    _warm_up()
    results, rows, curves, interrupted = {}, [], [], False
    for name, seed, run in plan:
        try:
            with sessions(name, seed) if sessions else Session() as session, session.limit(max_simulations):
                session.may_shorten_steps = False
                result = results[name, seed] = run(session, seed)
        except KeyboardInterrupt:
            interrupted = True
            break
        rows.append({"setup": name, "seed": seed, **_row(result, session)})
        log = [p for p in session.log if p.label != getattr(result, "relaxed_label", None)]
        curves += [(name, seed, p.simulations, p.adjoints, p.seconds, p.best) for p in log]
        if interrupted := result.status == Status.INTERRUPTED:
            break
    solved = [result for result in results.values() if isinstance(result, Result)]
    for row, result in zip(rows, results.values(), strict=True):
        row |= result.metrics_among(solved) if isinstance(result, Result) else {}
    columns = ["setup", "seed", "simulations", "adjoints", "seconds", "best"]
    curve_table = pd.DataFrame(curves, columns=columns).astype({"best": float})
    return Comparison(results, pd.DataFrame(rows), curve_table, interrupted)


@cache
def _warm_up() -> None:
    """Load the compiled simulator and its adjoint, so that the first contender is not charged for that."""
    grid = build_grid(cartesian((3, 1, 1), (30, 30, 5)), permeability=100, porosity=0.2)
    wells = [Injector("I", (1, 1), rate=1), Producer("P", (3, 1), bhp=190)]
    m = model(build_field(grid, wells, days=[1], initial=Uniform(200)), controls=[Rate("I", (0, 2))])
    m.recovery = pyo.Objective(expr=recovery(m), sense=pyo.maximize)
    solve(m, max_simulations=2)


def _contender(m: Any, setup: Setup) -> Contender:
    solver, gradient = (
        SOLVERS.choose(setup.solver),
        None if setup.gradient in (None, "adjoint") else GRADIENTS.choose(setup.gradient),
    )
    method = None if setup.method is solve else setup.method
    parts = [part for part in (solver, gradient, setup.formulation, method) if part is not None]
    name = setup.name or ", ".join(map(_label, parts))

    greybox(m)
    try:
        posed = setup.formulation(m.clone()) if setup.formulation else m
        getattr(method, "check", check)(posed, solver, gradient)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

    loop: Any = setup.method
    draws = isinstance(loop, Options) and loop.random

    def run(session: Session, seed: int) -> Any:
        estimate = gradient and gradient.seeded(seed)
        own = loop.seeded(seed) if draws else loop
        return own(posed.clone(), solver.seeded(seed), gradient=estimate, session=session)

    return Contender(name, run, draws or solver.random or bool(gradient and gradient.random))


def _label(part: Any) -> str:
    if isinstance(part, partial):
        return _label(part.func)
    name = getattr(part, "label", None) or getattr(part, "name", None)
    name = name or getattr(part, "__name__", type(part).__name__)
    return name.strip("<>").lower().replace("_", " ")


def _distinct(names: list[str]) -> list[str]:
    distinct: list[str] = []
    for name in names:
        candidates = (name if n == 1 else f"{name} ({n})" for n in range(1, len(names) + 2))
        distinct.append(next(candidate for candidate in candidates if candidate not in distinct))
    return distinct


def _row(result: Any, session: Session) -> dict[str, Any]:
    known = getattr(result, "has_point", True)
    return {
        "objective": result.objective if known else np.nan,
        "max_violation": result.max_violation if known else np.nan,
        "simulations": session.simulations,
        "adjoints": session.adjoints,
        "seconds": session.seconds,
        **getattr(result, "metrics", {}),
        "status": str(result.status),
        "usable": bool(result.usable),
        "message": result.message,
    }


def _tally(statuses: pd.Series) -> str:
    counts = statuses.value_counts(sort=False)
    return (
        statuses.iloc[0] if len(counts) == 1 else ", ".join(f"{n} {status}" for status, n in counts.items())
    )
