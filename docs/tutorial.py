"""Follows the tutorial, and draws its pictures: python docs/tutorial.py. It needs OPM Flow and Chromium."""

import os
import re
import shlex
import subprocess
import tempfile
from contextlib import chdir
from pathlib import Path

from PIL import Image

import waterflood
from waterflood import cli, plots

PAGE = Path(__file__).absolute().with_suffix(".md")


def follow():
    """Type the page's commands and make its edits, in the working directory. Returns the exit statuses."""
    statuses, study = [], Path("plan.toml")
    for kind, block in re.findall(r"^```(sh|toml)\n(.*?)^```$", PAGE.read_text("utf-8"), re.M | re.S):
        if block.startswith("[economics]"):
            study.write_text(
                re.sub(r"^\[economics\].*?\n\n", block + "\n", study.read_text(), flags=re.M | re.S)
            )
        elif kind == "toml":
            study.write_text(f"{study.read_text()}\n{block}")
        for program, *words in map(shlex.split, block.splitlines() if kind == "sh" else ()):
            if program == "cd":
                os.chdir(*words)
            else:
                statuses.append(cli.run(words))
    return statuses


def draw(folder):
    findings = waterflood.optimize("plan.toml")
    for name, figure in {
        "field": plots.plot_maps(findings.result.initial.simulate()),
        "controls": plots.plot_controls(findings),
        "rates": plots.plot_rates(findings),
    }.items():
        figure.savefig(folder / f"{name}.png", dpi=100)
    flags = ["--headless", "--hide-scrollbars", "--disable-background-networking", "--window-size=932,850"]
    flags += ["--no-sandbox"] * (os.geteuid() == 0) + [f"--user-data-dir={Path('profile').absolute()}"]
    page = Path("results/plan/report.html").absolute().as_uri()
    subprocess.run(["chromium", *flags, f"--screenshot={folder / 'report.png'}", page], check=True)
    for path in folder.glob("*.png"):
        Image.open(path).convert("RGB").quantize(255, dither=Image.Dither.NONE).save(path, optimize=True)


if __name__ == "__main__":
    PAGE.with_suffix("").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        assert not any(follow())
        draw(PAGE.with_suffix(""))
