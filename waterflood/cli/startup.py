"""Spares a command the imports that its libraries make and never use."""

import sys
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy copies all of NumPy's names, and so loads its Fortran compiler and its test tools.
UNUSED = ("f2py", "testing")


def defer_unused_imports() -> None:
    """They are still loaded, should anything look inside them."""
    import numpy as np

    for name in UNUSED:
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            module = sys.modules[spec.name] = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)
