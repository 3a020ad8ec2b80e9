"""What Pyomo can state, and we would solve wrongly if we did not refuse it."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent

from ocp.problem.greybox import GreyBox, risks_of
from simulator import InputError

_ADVICE = {
    "SOSConstraint": "the solvers need gradients, so state it by smooth constraints",
    "Disjunct": "solve once for each choice, after gdp.fix_disjuncts",
    "Disjunction": "solve once for each choice, after gdp.fix_disjuncts",
    "Arc": "apply network.expand_arcs first",
    "Complementarity": "apply mpec.simple_nonlinear first",
}


def check_components(m: Any, box: GreyBox) -> None:
    if hasattr(m, "component_scaling_factor_map"):
        raise InputError(
            "a model from core.scale_model cannot be solved, since the simulator would be given the scaled "
            "controls; solve the original, whose scaling_factor suffix is used"
        )
    if hasattr(m, "_var_aggregator_info"):
        raise InputError(
            "contrib.aggregate_vars cuts the variables that it merges off from the simulator; "
            "solve the model without it"
        )
    risks_of(m)
    for name, parent in box.parts.items():
        if m.component(name) is not parent:
            raise InputError(
                f"m.{name} links the model to the simulator, and was deleted or replaced; "
                "give your own component another name"
            )
    known = pyo.Objective, pyo.Constraint, pyo.Block, pyo.Suffix, pyo.Piecewise
    for component in m.component_objects(active=True):
        ours = component.ctype in known or component is m.component("reservoir")
        if isinstance(component, ActiveComponent) and not ours:
            kind = component.ctype.__name__
            advice = f"; {_ADVICE[kind]}" if kind in _ADVICE else ""
            raise InputError(f"{component.name} is a {kind}, which ocp cannot solve for{advice}")


def check_variable(variable: Any, m: Any) -> None:
    if variable.parent_component() is None or variable.model() is not m.model():
        raise InputError(f"{variable.name} was deleted or belongs to another model; a clone has its own")
    if variable.ctype is not pyo.Var:  # discretizing makes a Var of a DerivativeVar
        raise InputError(
            f"{variable.name} is a {variable.ctype.__name__} that nothing defines yet; "
            "apply dae.finite_difference or dae.collocation first"
        )
    if variable.fixed and variable.value is None:
        raise InputError(f"{variable.name} is fixed, but has no value")
    if not (variable.fixed or variable.is_continuous()):
        raise InputError(
            f"{variable.name} is not continuous, and the solvers need gradients; fix it, or relax it"
        )
