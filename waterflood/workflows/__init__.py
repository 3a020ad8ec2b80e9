"""Tables that change how a study is run. Each has a module here, imported only by a study that has it."""

from importlib import import_module
from typing import TYPE_CHECKING

from waterflood.studies.document import Document, Place

if TYPE_CHECKING:
    from waterflood.workflows.base import Workflow

# The name of the table and of its module, and the class there. Formulations apply in this order.
WORKFLOWS = {
    "switching": "Switching",
    "transcription": "Transcription",
    "pareto": "Pareto",
    "hierarchy": "Hierarchy",
    "placement": "Placement",
    "closed_loop": "ClosedLoop",
}


def read_workflows(document: Document) -> "list[Workflow]":
    workflows = [
        getattr(import_module(f"{__name__}.{name}"), kind).read(Place(document) / name, document.values[name])
        for name, kind in WORKFLOWS.items()
        if name in document.values
    ]
    loops = [workflow.place for workflow in workflows if workflow.loops]
    if len(loops) > 1:
        raise loops[1].error(f"this does not work together with {loops[0]}; make them two studies")
    return workflows
