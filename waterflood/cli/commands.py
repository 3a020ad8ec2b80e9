"""The subcommands and their options."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from simulator.errors import InputError
from waterflood.cli.terminal import NO_RESULT, live_progress, plain_messages, say

if TYPE_CHECKING:
    from waterflood.findings import Findings
    from waterflood.studies.study import Study

app = typer.Typer(
    help="Find how to run the wells of a waterflood. Start with: waterflood optimize five-spot",
    epilog="Exit status: 0 a usable result, 1 none, 2 bad input.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[str, Argument(metavar="STUDY|EXAMPLE", help="A TOML study, or the name of an example.")]
Out = Annotated[Path | None, Option("--out", "-o", metavar="DIR", help="Default: a folder in results/.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace what an earlier run wrote.")]
Resume = Annotated[bool, Option("--resume", help="Go on with the run in DIR, repeating no simulation.")]
Verify = Annotated[bool, Option("--verify", help="Replay the exported deck in OPM Flow, and compare.")]
Budget = Annotated[int | None, Option(min=1, metavar="N", help="In the place of the study's budget.")]
Workers = Annotated[int | None, Option(min=1, metavar="N", help="Local processes. Default: all cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster to simulate on.")]
Ignore = Annotated[
    bool, Option("--ignore-unsupported", help="Leave out deck keywords that are not supported.")
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change the study, as in solver.name=sqp.")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"waterflood-ocp {version('waterflood-ocp')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def simulate(
    source: Annotated[
        str, Argument(metavar="DECK|STUDY|EXAMPLE", help="An ECLIPSE deck, a study or an example.")
    ],
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    ignore_unsupported: Ignore = False,
    settings: Settings = None,
) -> None:
    """Simulate a deck's schedule, or a study's initial controls, and write summary.csv."""
    with plain_messages():
        from waterflood.examples.catalog import locate
        from waterflood.output.folder import Folder
        from waterflood.simulating import simulate_deck, simulate_study

        path = locate(source)
        folder = Folder(out or _default_out(path, "-simulation"), overwrite=overwrite)
        if path.suffix.lower() == ".toml":
            say(simulate_study(_study(source, settings, ignore_unsupported), folder, workers, scheduler))
        elif settings or scheduler:
            raise InputError("--set and --scheduler are for a study, and this is a deck", path)
        else:
            say(simulate_deck(path, folder, ignore_unsupported))


@app.command()
def optimize(
    source: Source,
    out: Out = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    verify: Verify = False,
    max_simulations: Budget = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    ignore_unsupported: Ignore = False,
    settings: Settings = None,
) -> None:
    """Optimize a study, and write the controls, a runnable deck and a report."""
    with plain_messages():
        from waterflood import running

        study = _study(source, settings, ignore_unsupported)
        out = out or _default_out(study.document.path)
        with live_progress() as lines:
            findings = running.optimize(
                study,
                out,
                resume=resume,
                overwrite=overwrite,
                verify=verify,
                max_simulations=max_simulations,
                workers=workers,
                scheduler=scheduler,
                progress=lines,
                announce=lines.announce,
            )
        _conclude(findings, out)


@app.command()
def compare(
    source: Source,
    out: Out = None,
    setups: Annotated[
        list[str] | None,
        Option("--setup", "--solvers", metavar="SOLVER[+GRADIENT],...", help="Default: the study's set-ups."),
    ] = None,
    seeds: Annotated[int | None, Option(min=1, metavar="N", help="Runs of each random set-up.")] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    max_simulations: Budget = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    ignore_unsupported: Ignore = False,
    settings: Settings = None,
) -> None:
    """Solve a study's problem in several ways, each with the same budget."""
    with plain_messages():
        from waterflood import comparing

        study = _study(source, settings, ignore_unsupported)
        out = out or _default_out(study.document.path, "-comparison")
        with live_progress() as lines:
            findings = comparing.compare(
                study,
                out,
                [name for names in setups or () for name in names.split(",") if name.strip()],
                seeds=seeds,
                resume=resume,
                overwrite=overwrite,
                max_simulations=max_simulations,
                workers=workers,
                scheduler=scheduler,
                progress=lines,
                announce=lines.announce,
            )
        say(f"\n{findings.comparison}")
        _conclude(findings, out)


@app.command()
def check_gradient(
    source: Source,
    directions: Annotated[int, Option(min=1, max=1000, metavar="N", help="Random directions to try.")] = 3,
    tolerance: Annotated[float, Option(metavar="X", help="The largest relative error that passes.")] = 1e-5,
    seed: Annotated[int, Option(min=0, metavar="N", help="Of the directions.")] = 0,
    quality: Annotated[
        str | None,
        Option(metavar="N,N,...", help="Instead: the angle to the adjoint of estimates of these sizes."),
    ] = None,
    ignore_unsupported: Ignore = False,
    settings: Settings = None,
) -> None:
    """Compare the adjoint gradient with finite differences, at a study's initial controls."""
    with plain_messages():
        import ocp

        study = _study(source, settings, ignore_unsupported)
        if quality is not None:
            sizes = quality.split(",")
            if not all(size.strip().isdecimal() for size in sizes):
                raise InputError(
                    f"--quality takes numbers of perturbations, such as 5,20,80, not {quality!r}"
                )
            say(str(ocp.gradient_quality(study.model, study.gradient, list(map(int, sizes)))))
            return
        with study.place.blame():
            check = ocp.check_gradient(study.model, directions, seed, tolerance=tolerance)
        say(str(check))
        if not check.passed:
            raise typer.Exit(NO_RESULT)


@app.command()
def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="Without it, list the examples.")] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="Default: a folder of that name.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """List the built-in examples, or write one out as a deck and a study to edit."""
    with plain_messages():
        from waterflood.examples import catalog
        from waterflood.output.verdict import aligned

        if name is None:
            say(aligned(list(catalog.examples().items())))
            say("\nTo run one: waterflood optimize NAME. To edit one: waterflood examples NAME DIR")
        else:
            study = catalog.write_example(name, folder or Path(name), overwrite=overwrite)
            say(f"Wrote {study} and its deck. Edit them, and run: waterflood optimize {study}")


def _default_out(source: Path, ending: str = "") -> Path:
    return Path("results") / f"{source.stem}{ending}"


def _study(source: str, settings: list[str] | None, ignore_unsupported: bool) -> "Study":
    from waterflood.studies.document import merged
    from waterflood.studies.study import load_study

    changes: dict[str, Any] = {"model": {"ignore_unsupported": True}} if ignore_unsupported else {}
    for setting in settings or ():
        changes = merged(changes, _setting(setting))
    return load_study(source, **changes)


def _setting(text: str) -> dict[str, Any]:
    """A line of TOML, in which a word needs no quotation marks, since shells remove them."""
    key, equals, value = text.partition("=")
    for line in (text, f"{key}='{value.strip()}'") if equals else ():
        try:
            return tomllib.loads(line)
        except (ValueError, RecursionError):
            continue
    raise InputError(f"--set takes TABLE.KEY=VALUE, such as solver.name=sqp, not {text!r}")


def _conclude(findings: "Findings", out: Path) -> None:
    say(f"\n{findings}")
    listed = ("report.html", "optimized/OPTIMIZED.DATA")
    say(
        f"\nThe results are in {out}"
        + "".join(f"\n  {out / name}" for name in listed if (out / name).exists())
    )
    if not findings.usable:
        raise typer.Exit(NO_RESULT)
