"""Run by an installed copy: it must be whole, and must not lean on the checkout."""

import importlib
import sys
from pathlib import Path

for name in ("simulator", "ocp", "formulations", "waterflood"):
    package = importlib.import_module(name)
    folder = Path(package.__file__).parent
    assert folder.is_relative_to(sys.prefix), f"{name} was imported from {folder}"
    assert (folder / "py.typed").exists(), f"{name} has no py.typed"
    for public in package.__all__:
        getattr(package, public)
