"""What every other transcription takes over from single shooting."""

from typing import Any

from ocp.plants.single_shooting import SingleShooting
from ocp.problem.greybox import greybox
from simulator import InputError


def plain_plants(m: Any, formulation: str) -> list[SingleShooting]:
    """Those of the model's realizations. Raises InputError unless `formulation` can build on them."""
    plants = []
    for plant in greybox(m).plants:
        if hasattr(plant, "gauges"):
            raise InputError(
                f"{formulation} cannot be used with BPR, BSWAT, RPR or RSWAT; limit WBHP or FPR, or stay "
                "with single shooting"
            )
        if not isinstance(plant, SingleShooting):
            raise InputError(
                f"{formulation} cannot be applied to a model that has switching times or states as variables"
            )
        if plant.external is not None:
            raise InputError(f"{formulation} can only be used with the built-in simulator")
        plants.append(plant)
    return plants


def claim(m: Any, *names: str) -> None:
    """Pyomo would replace a component of the user's with one of the same name."""
    for name in names:
        if hasattr(m, name):
            raise InputError(f"the model has something named {name!r}, and this formulation needs that name")
