"""What a user sees at the prompt: short reprs, and docstrings that name every argument."""

import inspect

import pytest

import simulator as sim
from tests.models import layered

NOT_CONSTRUCTED = {"Field", "Grid", "Trajectory", "Units", "InputWarning", "SimulationError"}


def test_objects_print_in_a_line_or_two():
    field, shape, cell = layered(), (10, 10, 5), (30, 30, 2)
    run = sim.simulate(field)
    expected = [
        (field, "4 wells"),
        (field.grid, "116 active"),
        (field.schedule, "6 report steps over 720 days"),
        (field.wells, "P2 at (6, 5)"),
        (field.units, "METRIC"),
        (sim.Simulator(field, [sim.Input("bhp", "P1")]), "inputs: 1"),
        (run, "m3 of oil"),
        (run.state(), "116 cells"),
        (sim.cartesian(shape, cell), "(10, 10, 5)"),
        (sim.corner_point(shape, cell, top=2000), "depth 2000 to 2010"),
        (sim.SaturationTable.corey(), "krw 0 to 0.6"),
        (sim.gaussian_rock(shape, cell, sim.Variogram(100), sim.Facies()), "mD"),
    ]
    for thing, fact in expected:
        assert fact in repr(thing) and len(repr(thing)) < 200


@pytest.mark.parametrize("name", sorted(set(sim.__all__) - NOT_CONSTRUCTED - {"METRIC", "FIELD"}))
def test_a_docstring_names_every_argument(name):
    thing = getattr(sim, name)
    assert [each for each in inspect.signature(thing).parameters if f" {each}: " not in thing.__doc__] == []
