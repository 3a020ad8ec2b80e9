"""The optimal-control problem as a Pyomo model, its reduction to an NLP, gradients and solvers."""

from importlib import import_module
from typing import Any

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use to keep start-up short.
_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "model":  # whoever builds one may ask Pyomo's SolverFactory for "waterflood"
        import_module("ocp.driving.pyomo_solver")
    return _public(name)
