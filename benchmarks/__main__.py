"""Rerun benchmarks, one after the other, each in a process of its own. The machine should be idle.

python -m benchmarks            those of docs/performance.md
python -m benchmarks --all      also those of docs/validation.md and solvers.md, which take over an hour
python -m benchmarks NAME...    the named modules of this folder
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import study

PERFORMANCE = ["speed", "black_oil", "growth", "kernels", "reduction", "qp", "reading", "report"]
VALIDATION = [
    "agreement",
    "sweep",
    "integrators",
    "ensemble_gradients",
    "localization",
    "wang",
    "egg_ensembles",
    "optimizers",
    "coarse",
    "hierarchies",
    "closed_loop",
    "placement",
    "valves",
    "pareto",
    "robust",
]


def main(words: list[str]) -> int:
    everything = words == ["--all"]
    names = PERFORMANCE + VALIDATION if everything else words or PERFORMANCE
    with tempfile.TemporaryDirectory() as folder:
        runs = [[f"benchmarks.{name}"] for name in names]
        for each in (study("egg"), study("egg-constrained"), "dome") if everything else ():
            runs.append(
                ["waterflood", "optimize", str(each), "--verify", "--out", f"{folder}/{Path(each).stem}"]
            )
        failures = 0
        for run in runs:
            print(f"\n## python -m {' '.join(run)}\n", flush=True)
            failures += subprocess.run([sys.executable, "-m", *run], check=False).returncode != 0
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
