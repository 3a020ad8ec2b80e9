"""Runs several set-ups on one study's problem, as `waterflood compare` does."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import ocp
from formulations import Comparison
from formulations.comparison import Contender, race
from ocp.fingerprint import fingerprint
from simulator import InputError
from simulator.errors import unknown
from waterflood import judging
from waterflood.output.findings import Findings
from waterflood.output.folder import JOURNAL
from waterflood.running import RunOptions, StudyRun
from waterflood.studies.solver_table import SolverTable
from waterflood.studies.tables import WORKFLOWS, CompareTable
from waterflood.study import Study
from waterflood.warned import keeping_warnings

DEFAULT_SETUPS = ("ipopt", "sqp", "auglag")

Setup = str | Mapping[str, Any] | ocp.Solver
Found = dict[int, tuple[Findings, Study]]  # by the identity of the result, which is all that the race keeps


def compare(
    study: Study | Path | str,
    out: Path | str | None = None,
    setups: Sequence[Setup] | None = None,
    *,
    seeds: int | None = None,
    **options: Any,
) -> Findings:
    """Solve a study in several ways, as `waterflood compare` does: with the same start and budget.

    Args:
        study: A `Study`, the path of a study file, or the name of a built-in example. Edits to its `model`
            count, and so do those to its `solver` and `gradient`, for set-ups that do not name their own.
        out: The folder for the journals, the results and the report. None writes nothing.
        setups: A list, each a text "SOLVER" or "SOLVER+GRADIENT", an `ocp.Solver`, or a mapping like a
            `[[compare.setup]]` table. None is the study's own such tables, or without them ipopt, sqp and
            auglag.
        seeds: How many runs a set-up gets if its solver or gradient is random, up to 1000. None is the number
            in the study's `[compare]`, by default 3.
        **options: Any of these. `resume=True` goes on with the run in `out`, from its journal.
            `overwrite=True` replaces an earlier result there. `verify=True` replays the exported deck in OPM
            Flow. Those three are off by default, and `resume` and `verify` need `out`. `max_simulations`
            replaces the study's budget, in forward runs of one realization. `workers` is the number of local
            processes, by default `WATERFLOOD_WORKERS` or else all cores. `scheduler` is the address of a Dask
            cluster to use instead. `progress` is a function that is called with an `ocp.Progress` after each
            iteration.

    Returns:
        The findings of the best run. Their `comparison` holds all runs.

    Raises:
        InputError: The study, a set-up, an option or the folder cannot be used.
        KeyboardInterrupt: Ctrl-C came before any run had a result.
    """
    run = StudyRun(study, out, RunOptions(**options))
    table = run.study.tables.compare
    if seeds is not None:
        seeds = CompareTable.read(
            table.place, {"seeds": int(seeds) if isinstance(seeds, Integral) else seeds}
        ).seeds
    with keeping_warnings(run.warnings):
        return run.finish(_race(run, setups, seeds or table.seeds))


def _race(run: StudyRun, setups: Sequence[Setup] | None, seeds: int) -> Findings:
    table = run.study.tables.compare
    found: Found = {}
    written = not setups and table.setup is not None
    contenders, variants = [], []
    for number, setup in enumerate(
        [setups]
        if isinstance(setups, str | Mapping | ocp.Solver)
        else setups or table.setup or DEFAULT_SETUPS
    ):
        blame: AbstractContextManager = (table.place / "setup" / number).blame() if written else nullcontext()
        with blame:
            contender, variant = _contender(run.study, setup, found)
        contenders.append(contender)
        variants.append(variant)
    if unlike := len({variant.numerics for variant in variants}) > 1:
        with table.place.blame():
            judging.require_judgeable(variants)

    def session(name: str, seed: int) -> ocp.Session:
        run.announce(f"\n{name}, seed {seed}" if seed else f"\n{name}")
        return run.session(f"{JOURNAL}s/{fingerprint(name).hex()[:8]}-seed-{seed}")

    run.announce(run.describe(run.study.model))
    with run.begun():
        comparison = race(contenders, seeds=seeds, sessions=session)
        if comparison.runs.empty:
            raise KeyboardInterrupt
        if unlike and not comparison.interrupted:
            run.announce("\nSimulating the controls of each run on the same short time steps")
            try:
                with run.session(f"{JOURNAL}s/judging-seed-0") as judge:
                    comparison = judging.judged(run.study, comparison, judge)
            except KeyboardInterrupt:
                comparison = replace(comparison, interrupted=True)
        name, seed = comparison.best
        findings, winner = found[id(comparison.results[name, seed])]
        run.warnings[:] = [_attributed(text, comparison) for text in run.warnings]
        _add_comparison(findings, comparison, name, run.options.resume)
        if not comparison.interrupted:
            findings.notes += [judging.NOTE] * unlike
            study = copy(run.study)
            study.model, study.numerics = winner.model, winner.numerics  # the baselines take its time steps
            with run.session(f"{JOURNAL}s/baselines-seed-0") as baselines:
                run.add_baselines(findings, baselines, study)
    return findings


def _contender(study: Study, setup: Setup, found: Found) -> tuple[Contender, Study]:
    own = setup if isinstance(setup, ocp.Solver) else None
    name, changes = _changes(study, {"name": setup.label} if isinstance(setup, ocp.Solver) else setup)
    try:
        variant = study.variant(changes | {"solver": _for_tables(study, changes.get("solver", {}))})
        _inherit_edits(variant, study, changes.get("solver", {}))
        variant.solver, variant.model = own or variant.solver, judging.own_model(study, variant)
        name = name or _name(variant, changes)
        variant.prepare()
    except InputError as error:
        raise InputError(f"the set-up {name or changes}: {error.cause}") from None
    random = variant.solver.random or (variant.gradient is not None and not variant.gradient.exact)
    return Contender(name, partial(_run, variant, own, found), random or variant.workflow.random), variant


def _for_tables(study: Study, changes: Mapping[str, Any]) -> Mapping[str, Any]:
    """Options that are meant for a script's solver or gradient may not fit those of the study's tables."""
    if study.solver is not study.stated_solver and "name" not in changes:
        changes = {key: value for key, value in changes.items() if key in SolverTable.known_keys()}
    if study.gradient is not study.stated_gradient and not _names_one(changes.get("gradient", {})):
        changes = {key: value for key, value in changes.items() if key != "gradient"}
    return changes


def _names_one(gradient: Any) -> bool:
    return not isinstance(gradient, Mapping) or "name" in gradient


def _inherit_edits(variant: Study, study: Study, changes: Mapping[str, Any]) -> None:
    """A script's solver and gradient stand wherever a set-up names none of its own."""
    options = {key: value for key, value in changes.items() if value is not None}
    gradient = options.pop("gradient", {})
    if study.solver is not study.stated_solver and "name" not in options:
        variant.solver = SolverTable.read(variant.tables.solver.place, options).amend(study.solver)
    if study.gradient is not study.stated_gradient and not _names_one(gradient):
        if study.gradient is None and gradient:
            raise InputError("the adjoint has no options")
        variant.gradient = study.gradient and study.gradient.with_options(**gradient)


def _run(study: Study, own: ocp.Solver | None, found: Found, session: ocp.Session, seed: int) -> ocp.Result:
    seeded = study.variant({"solver": {"seed": study.tables.solver.seed + seed}})
    if study.solver is not study.stated_solver:
        seeded.solver = own.seeded(seed) if own else _counted_up(study.solver, seed)
    if study.gradient is not study.stated_gradient:
        seeded.gradient = study.gradient and _counted_up(study.gradient, seed)
    seeded.model = study.model.clone()
    findings = seeded.run(seeded.prepare(), session)
    findings.history = session.history
    found[id(findings.result)] = findings, study
    return findings.result


def _counted_up(method: Any, seed: int) -> Any:
    return method.seeded(getattr(method, "seed", 0) + seed) if seed else method


def _changes(study: Study, setup: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """A set-up's name, if it has one, and what it changes in the study."""
    if isinstance(setup, str):
        solver, _, gradient = (part.strip() for part in setup.partition("+"))
        setup = {"solver": {"name": solver} | ({"gradient": gradient} if gradient else {})}
    changes = dict(setup)
    name = str(changes.pop("name", ""))
    for key in changes.keys() - {"solver", "refine", "numerics", *WORKFLOWS}:
        raise unknown("key", key, ["name", "solver", "refine", "numerics", *WORKFLOWS])
    if not isinstance(changes.get("numerics", {}), Mapping):
        raise InputError('numerics is a table, as in numerics = { integrator = "esdirk" }')
    if "refine" in changes:
        changes["schedule"] = {"refine": changes.pop("refine")}
    solver_changes = changes.get("solver", {})
    if isinstance(solver_changes, str):
        solver_changes = {"name": solver_changes}
    if not isinstance(solver_changes, Mapping) or "max_simulations" in solver_changes:
        raise InputError("solver is a name or a table, and all set-ups share the study's max_simulations")
    if solver_changes.get("name", study.tables.solver.name) != study.tables.solver.name:
        # The study's options belong to another solver.
        solver_changes = dict.fromkeys(study.tables.solver.model_extra or ()) | dict(solver_changes)
    own, gradient = study.tables.solver.gradient, solver_changes.get("gradient")
    if own and isinstance(gradient, Mapping) and gradient.get("name", own.name) != own.name:
        solver_changes = {**solver_changes, "gradient": dict.fromkeys(own.model_extra or ()) | dict(gradient)}
    plain = {} if study.tables.solver.given("coarse") else {"coarse": False}  # solvers race as they are
    return name, changes | {"solver": plain | dict(solver_changes)}


def _name(variant: Study, changes: dict[str, Any]) -> str:
    parts = [variant.method]
    parts += ["coarse"] * bool(variant.tables.solver.coarse)
    parts += [str(v) if k == "integrator" else f"{k} {v}" for k, v in changes.get("numerics", {}).items()]
    parts += ["refined"] * bool(variant.tables.schedule.refine)
    parts += [str(changes[key].get("method", key)) for key in WORKFLOWS if changes.get(key) is not None]
    return ", ".join(parts)


def _attributed(text: str, comparison: Comparison) -> str:
    """A warning that does not hold of the best run names the set-ups that it came from."""
    keys = [key for key, result in comparison.results.items() if text in result.warnings]
    if not keys or comparison.best in keys:
        return text
    return f"with {' or '.join(dict.fromkeys(name for name, _ in keys))}, not in this result: {text}"


def _add_comparison(findings: Findings, comparison: Comparison, best: str, resumed: bool) -> None:
    runs = comparison.runs
    findings.comparison = comparison
    findings.tables |= {"comparison.csv": comparison.table, "runs.csv": runs, "curves.csv": comparison.curves}
    findings.entries["coarse_simulations"] = sum(r.coarse_simulations for r in comparison.results.values())
    findings.entries |= {name: runs[name].sum() for name in ("simulations", "adjoints", "seconds")}
    findings.entries |= {"best_setup": best, "runs": runs.to_dict("records")}
    findings.notes.append(f"The controls and the deck are those of the best run, by {best}.")
    if comparison.interrupted:
        findings.entries |= {"status": "interrupted", "message": "stopped by the user before all set-ups ran"}
    if resumed:
        findings.notes.append("Times leave out the simulations that came from the journal.")
