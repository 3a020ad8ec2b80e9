import numpy as np
import pytest

from simulator.errors import InputError
from simulator.modelling.building import Fluids, Uniform, build_field, build_grid, cartesian
from simulator.modelling.well_plans import Injector, Producer
from simulator.numerics import Numerics
from simulator.running.connectivity import flow_graph
from simulator.running.simulation import simulate
from tests.models import layered


def line_drive():
    """A, B and C produce 10, 50 and 20 in a row, with I and J injecting 40 each between them."""
    grid = build_grid(cartesian((9, 1, 1), (50, 50, 10)), permeability=500, porosity=0.2)
    wells = [Injector("I", (3, 1), rate=40), Injector("J", (7, 1), rate=40), Producer("B", (5, 1), bhp=200)]
    wells += [Producer("A", (1, 1), liquid_rate=10, bhp=1), Producer("C", (9, 1), liquid_rate=20, bhp=1)]
    fluids = Fluids(oil_compressibility=1e-8, water_compressibility=1e-8, rock_compressibility=0)
    field = build_field(grid, wells, days=[30] * 3, initial=Uniform(200), fluids=fluids)
    return simulate(field, numerics=Numerics.tight())


def test_a_line_drive_is_allocated_as_mass_balance_demands():
    graph = flow_graph(line_drive())
    rates = {(i, p): rate for i, p, rate in graph.edges(data="rate")}
    assert rates == pytest.approx({("I", "A"): 10, ("I", "B"): 30, ("J", "B"): 20, ("J", "C"): 20}, rel=1e-3)
    assert graph["I"]["B"]["injector_share"] == pytest.approx(0.75, rel=1e-3)
    assert graph["I"]["B"]["producer_share"] == pytest.approx(0.6, rel=1e-3)
    assert graph.nodes["I"] == {"injects": True, "rate": pytest.approx(40, rel=1e-3), "position": (125, 25)}


@pytest.mark.parametrize("seed", range(3))
def test_shares_add_up_under_gravity(seed):
    graph = flow_graph(simulate(layered(seed=seed)))
    for well, node in graph.nodes(data=True):
        edges = (
            graph.out_edges(well, "injector_share")
            if node["injects"]
            else graph.in_edges(well, "producer_share")
        )
        total = np.sum([share for _, _, share in edges])
        assert total <= 1 + 1e-9
        assert total > 0.9 or node["rate"] < 1  # a stalled well may only circulate
    assert all(i.startswith("I") and p.startswith("P") for i, p in graph.edges)


def test_steps_outside_the_run_are_refused():
    with pytest.raises(InputError, match="from 0 to 2"):
        flow_graph(line_drive(), [3])
