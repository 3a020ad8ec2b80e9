"""UNRST: pressures, saturations and wells at each report date. It is for viewing, not for restarting."""

from collections import Counter
from itertools import count

import numpy as np
from resfo import MESS

from simulator.eclipse.headers import (
    ITEMS,
    NAME_BYTES,
    Arrays,
    headers,
    integers,
    most_connections,
    reals,
    texts,
)
from simulator.reservoir.field import Field, State
from simulator.reservoir.gas import dissolves, vaporizes
from simulator.reservoir.schedule import WellStatus
from simulator.running.forward import Simulated

_PRODUCER, _WATER_INJECTOR, _GAS_INJECTOR = 1, 3, 4
_OPEN, _STOPPED, _SHUT = 1, 0, -1000


def unrst(run: Simulated) -> Arrays:
    field, names = run.field, short_names(run.field.well_names)
    for step in [None] * (run.steps.start == 0) + list(run.steps):
        report, state = (0, field.initial) if step is None else (step + 1, run.state(step))
        yield "SEQNUM", integers([report])
        yield from headers(field, report, len(field.wells) * (step is not None))
        if step is not None and field.wells:
            yield from _wells(run, step, names)
            yield from _connections(field, step, state)
        yield "STARTSOL", MESS
        yield "PRESSURE", reals(state.pressure)
        yield "SWAT", reals(state.water_saturation)
        present = field.gas is not None, dissolves(field.gas), vaporizes(field.gas)
        for name, values, written in zip(("SGAS", "RS", "RV"), field.gas_of(state), present, strict=True):
            if written:
                yield name, reals(values)
        yield "ENDSOL", MESS


def short_names(names: list[str]) -> list[bytes]:
    """Of eight bytes at most. Those that would then be alike end in a number, as in PRODUC~2."""

    def cut(name: str, size: int) -> bytes:
        return name.encode()[:size].decode(errors="ignore").encode()

    short = [cut(name, NAME_BYTES) for name in names]
    uses = Counter(short)
    for w, name in enumerate(names):
        if uses[short[w]] > 1 and short[w] != name.encode():
            numbered = (cut(name, NAME_BYTES - len(f"~{n}")) + b"~%d" % n for n in count(1))
            short[w] = next(each for each in numbered if each not in short)
    return short


def _wells(run: Simulated, step: int, names: list[bytes]) -> Arrays:
    field, row = run.field, step - run.steps.start
    injects, status = field.schedule.injects[step], field.schedule.status[step]
    oil, water, injection, voidage, bhp = (
        run[name][row] for name in ("oil_rate", "water_rate", "injection_rate", "reservoir_rate", "bhp")
    )
    whole = np.zeros((len(field.wells), ITEMS["IWEL"]), np.int32)
    for own, well in zip(whole, field.wells, strict=True):
        layers = [field.grid.ijk[connection.cell, 2] for connection in well.connections] or [0]
        own[:4], own[4] = np.add([*well.head, layers[0], layers[-1]], 1), len(well.connections)
    whole[:, 6] = np.select(
        [~injects, field.schedule.injects_gas[step]], [_PRODUCER, _GAS_INJECTOR], _WATER_INJECTOR
    )
    # A well that an economic limit has closed is still open in the schedule, but has no pressure.
    whole[:, 10] = np.select([bhp == 0, status == WellStatus.OPEN], [_SHUT, _OPEN], _STOPPED)
    flows = np.zeros((len(field.wells), ITEMS["XWEL"]))  # what is injected is negative
    flows[:, 0], flows[:, 1], flows[:, 3] = oil, water - injection, oil + water - injection
    flows[:, 4], flows[:, 6] = np.where(injects, -voidage, voidage), bhp
    if field.gas:
        flows[:, 2] = run["gas_rate"][row] - run["gas_injection_rate"][row]
    yield "IWEL", whole.ravel()
    yield "XWEL", flows.ravel()
    yield "ZWEL", texts(part for name in names for part in (name, *[b""] * (ITEMS["ZWEL"] - 1)))


def _connections(field: Field, step: int, state: State) -> Arrays:
    assert state.closed_since is not None
    places = [(w, n) for w, well in enumerate(field.wells) for n in range(len(well.connections))]
    each = [connection for well in field.wells for connection in well.connections]
    well, number = np.array(places, int).reshape(-1, 2).T
    cells, multiplier = [connection.cell for connection in each], field.schedule.multiplier[step]
    whole, real = (
        np.zeros((len(field.wells), most_connections(field), ITEMS[name])) for name in ("ICON", "SCON")
    )
    whole[well, number, 0] = number + 1
    whole[well, number, 1:4] = field.grid.ijk[cells] + 1
    whole[well, number, 5] = (multiplier > 0) & np.isnan(state.closed_since)
    whole[well, number, 12] = [connection.interval for connection in each]
    whole[well, number, 13] = ["XYZ".index(connection.direction) + 1 for connection in each]
    real[well, number, 0] = multiplier * [connection.factor for connection in each]
    real[well, number, 1] = field.grid.depth[cells]
    yield "ICON", integers(whole)
    yield "SCON", reals(real)
