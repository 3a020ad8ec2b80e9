"""What each subcommand does. Each returns its exit status."""

import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simulator import InputError
from waterflood.cli.terminal import NO_RESULT, USABLE, live_progress, say

if TYPE_CHECKING:
    from waterflood.output.findings import Findings
    from waterflood.study import Study


def init(given: Namespace) -> int:
    from waterflood.drafting.draft import FirstStudy
    from waterflood.text import aligned

    study = FirstStudy(given.deck, given.out, given.overwrite, given.ignore_unsupported)
    path = study.write()
    say(aligned(study.facts()))
    word = f'"{path}"' if " " in str(path) else path
    say(f"\nWrote {path}. Check its prices and bounds, and run: waterflood optimize {word}")
    return USABLE


def simulate(given: Namespace) -> int:
    from waterflood.examples.catalog import locate
    from waterflood.output.folder import Folder
    from waterflood.simulating import simulate_deck, simulate_study

    path = locate(given.source)
    folder = Folder(given.out or Path("results", f"{path.stem}-simulation"), overwrite=given.overwrite)
    numerics = {"max_step": given.max_step} if given.max_step is not None else {}
    numerics |= {"time_step_tolerance": math.inf} if given.whole_steps else {}
    numerics |= {"integrator": given.integrator} if given.integrator else {}
    if path.suffix.lower() == ".toml":
        given.settings = given.settings + [{"numerics": numerics}] * bool(numerics)
        say(simulate_study(_study(given), folder, given.workers, given.scheduler, given.eclipse))
    elif given.settings or given.scheduler:
        raise InputError("--set and --scheduler are for a study, and this is a deck", path)
    else:
        say(simulate_deck(path, folder, given.ignore_unsupported, numerics, given.eclipse))
    return USABLE


def optimize(given: Namespace) -> int:
    from waterflood import running

    return _search(running.optimize, given, "", eclipse=given.eclipse)


def compare(given: Namespace) -> int:
    from waterflood import comparing

    return _search(comparing.compare, given, "-comparison", setups=given.setups, seeds=given.seeds)


def check_gradient(given: Namespace) -> int:
    import ocp

    study = _study(given)
    m = study.formulate()
    with study.place.blame():
        if given.quality:
            estimate: Any = study.gradient
            say(str(ocp.gradient_quality(m, estimate, given.quality)))
            return USABLE
        continuous = isinstance(study.gradient, ocp.ContinuousAdjoint)
        check = ocp.check_gradient(
            m, given.directions, given.seed, tolerance=given.tolerance, continuous=continuous
        )
    say(str(check))
    if study.gradient is not None and not continuous:
        hint = "; --quality measures it against the adjoint" * study.gradient.random
        say(f"That is all of the adjoint. This study uses {study.gradient.label} instead{hint}.")
    return USABLE if check.passed else NO_RESULT


def examples(given: Namespace) -> int:
    from waterflood.examples import catalog
    from waterflood.text import aligned

    if given.name is None:
        say(aligned(list(catalog.examples().items())))
        say("\nTo run one: waterflood optimize NAME. To edit one: waterflood examples NAME DIR")
    else:
        study = catalog.write_example(given.name, given.folder or given.name, overwrite=given.overwrite)
        say(f"Wrote {study} and its deck. Edit them, and run: waterflood optimize {study}")
    return USABLE


def _study(given: Namespace) -> "Study":
    from waterflood.studies.document import merged
    from waterflood.study import load_study

    changes: dict[str, Any] = {"model": {"ignore_unsupported": True}} if given.ignore_unsupported else {}
    for setting in given.settings:
        changes = merged(changes, setting)
    return load_study(given.source, **changes)


def _search(run: Callable[..., "Findings"], given: Namespace, ending: str, **options: Any) -> int:
    from waterflood.output.verdict import verdict

    study = _study(given)
    out = given.out or Path("results", study.name + ending)
    for name in ("resume", "overwrite", "verify", "max_simulations", "workers", "scheduler"):
        options[name] = getattr(given, name)
    with live_progress() as lines:
        findings = run(study, out, progress=lines, announce=lines.announce, **options)
    if findings.comparison is not None:
        say(f"\n{findings.comparison}")
    out = findings.folder or out
    say(f"\n{verdict(findings, warned=True)}\n\nThe results are in {out}")
    for name in ("report.html", "optimized/OPTIMIZED.DATA", "simple/changes.csv", "eclipse/OPTIMIZED.EGRID"):
        if (out / name).exists():
            say(f"  {out / name}")
    return USABLE if findings.usable else NO_RESULT
