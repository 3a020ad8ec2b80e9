"""The subcommands and their options. This is argparse, since Typer takes 0.2 s to load."""

import tomllib
from argparse import ArgumentParser, ArgumentTypeError
from pathlib import Path
from typing import Any


def _count(text: str, most: int = 10**9) -> int:
    if not text.strip().isdecimal() or len(text) > 20 or not 1 <= int(text) <= most:
        raise ArgumentTypeError(f"expected a whole number from 1 to {most:,}, not {text[:40]!r}")
    return int(text)


def _repeats(text: str) -> int:
    return _count(text, 1000)


def _sizes(text: str) -> list[int]:
    return [_count(part, 10_000) for part in text.split(",")]


def _names(text: str) -> list[str]:
    return [part for part in text.split(",") if part.strip()]


def _setting(text: str) -> dict[str, Any]:
    """A line of TOML, in which a word needs no quotation marks, since shells remove them."""
    key, equals, value = text.partition("=")
    for line in (text, f"{key}='{value.strip()}'") if equals else ():
        try:
            return tomllib.loads(line)
        except (ValueError, RecursionError):
            continue
    raise ArgumentTypeError(f"expected TABLE.KEY=VALUE, such as solver.name=sqp, not {text!r}")


def parser() -> ArgumentParser:
    top = ArgumentParser(
        prog="waterflood",
        description="Find how to run the wells of a waterflood. Start with `waterflood init MY.DATA`, "
        "or try: waterflood optimize five-spot",
        epilog="Exit status: 0 a usable result, 1 none or one that --verify does not confirm, 2 bad input.",
    )
    top.add_argument("--version", action="store_true", help="show the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    init = command("init", "write a first study for a deck")
    init.add_argument("deck", type=Path, metavar="DECK", help="an ECLIPSE deck")
    init.add_argument("-o", "--out", type=Path, metavar="STUDY", help="by default ./NAME.toml")
    init.add_argument("--overwrite", action="store_true", help="replace a study that is there")
    _add_leniency(init)

    simulate = command("simulate", "simulate a deck, or a study's initial controls")
    _add_input(simulate, "DECK|STUDY|EXAMPLE", "an ECLIPSE deck, a TOML study, or the name of an example")
    _add_output(simulate, "results/NAME-simulation")
    _add_eclipse(simulate)
    steps = simulate.add_mutually_exclusive_group()
    steps.add_argument(
        "--max-step", type=float, metavar="DAYS", help="the longest time step; by default chosen"
    )
    steps.add_argument(
        "--whole-steps", action="store_true", help="do not shorten time steps, to compare with Flow"
    )
    simulate.add_argument("--integrator", choices=["euler", "esdirk"], help="of time; by default euler")

    optimize = command("optimize", "optimize a study; write controls, a deck and a report")
    _add_input(optimize)
    _add_output(optimize, "results/NAME")
    _add_search(optimize)
    _add_eclipse(optimize)

    check = command("check-gradient", "compare the adjoint gradient with finite differences")
    _add_input(check)
    check.add_argument("--directions", type=_repeats, default=3, metavar="N", help="random ones to try (3)")
    check.add_argument("--seed", type=int, default=0, metavar="N", help="of the directions (0)")
    check.add_argument("--tolerance", type=float, default=1e-5, metavar="X", help="relative (1e-5)")
    check.add_argument(
        "--quality",
        type=_sizes,
        metavar="N,N,...",
        help="instead, measure the angle between the adjoint and estimates from so many perturbations",
    )

    compare = command("compare", "solve a study in several ways, with the same budget")
    _add_input(compare)
    _add_output(compare, "results/NAME-comparison")
    _add_search(compare)
    compare.add_argument(
        "--setups",
        type=_names,
        action="extend",
        metavar="SOLVER[+GRADIENT],...",
        help="such as ipopt,sqp+stosag; by default the study's [[compare.setup]], or ipopt,sqp,auglag",
    )
    compare.add_argument("--seeds", type=_repeats, metavar="N", help="runs of each random set-up (3)")

    examples = command("examples", "list the examples, or write one out to edit")
    examples.add_argument("name", nargs="?", metavar="NAME", help="without it, list them")
    examples.add_argument("folder", nargs="?", type=Path, metavar="DIR", help="by default ./NAME")
    examples.add_argument("--overwrite", action="store_true", help="replace files that are there")
    return top


def _add_input(
    command: ArgumentParser,
    kinds: str = "STUDY|EXAMPLE",
    what: str = "a TOML study, or the name of an example",
) -> None:
    command.add_argument("source", metavar=kinds, help=what)
    command.add_argument(
        "--set",
        dest="settings",
        type=_setting,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change the study, as in solver.name=sqp; may be repeated",
    )
    _add_leniency(command)


def _add_leniency(command: ArgumentParser) -> None:
    command.add_argument(
        "--ignore-unsupported", action="store_true", help="leave out deck keywords that are not supported"
    )


def _add_output(command: ArgumentParser, default: str) -> None:
    command.add_argument("-o", "--out", type=Path, metavar="DIR", help=f"by default {default}")
    command.add_argument("--overwrite", action="store_true", help="replace what an earlier run wrote")
    where = command.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_count, metavar="N", help="local processes; by default all cores")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to simulate on")


def _add_search(command: ArgumentParser) -> None:
    command.add_argument("--resume", action="store_true", help="go on with the run in DIR")
    command.add_argument("--max-simulations", type=_count, metavar="N", help="replaces the study's budget")
    command.add_argument("--verify", action="store_true", help="replay the exported deck in OPM Flow")


def _add_eclipse(command: ArgumentParser) -> None:
    command.add_argument(
        "--eclipse", action="store_true", help="also write files for ResInsight, in DIR/eclipse"
    )
