"""Print the lowest version that pyproject.toml allows of each dependency, as requirements for pip."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in map(Requirement, [*project["dependencies"], *extras["cluster"], *extras["cma"]]):
    lowest = [each.version for each in requirement.specifier if each.operator in (">=", "==", "~=")]
    if len(lowest) != 1:
        raise SystemExit(f"pyproject.toml must give one lowest version of {requirement.name}")
    requirement.specifier &= f"=={lowest[0]}"
    print(requirement)
