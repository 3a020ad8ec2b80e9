"""What each well does through time. Needs no Matplotlib."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ocp import Evaluation
from simulator import Field, Trajectory, output_columns
from simulator.arrays import Flags, Floats

STREAMS = ("oil", "water", "injection")
GAS_STREAMS = ("gas", "gas_injection")
# A report asks many times, and a large ensemble takes a while.
_KNOWN: WeakKeyDictionary[Evaluation, dict[bool, "WellSeries"]] = WeakKeyDictionary()


class WellSeries(NamedTuple):
    """Expected values, as (report steps, wells), the history included. A split well counts as one."""

    names: list[str]
    days: Floats  # on which the steps begin, and the last ends
    first: int  # the first row that is optimized
    injects: Flags
    rates: dict[str, Floats]  # by stream, at the steps' ends
    volumes: dict[str, Floats]
    bhp: Floats  # NaN while the well is shut
    flow: Floats  # the mean rate of all that passes the well

    @classmethod
    def of(cls, point: Evaluation, *, split: bool = False) -> "WellSeries":
        """With `split`, the intervals of a split well stay apart."""
        field = point.trajectory().field
        known, split = _KNOWN.setdefault(point, {}), split and any(well.parent for well in field.wells)
        if split not in known:
            known[split] = cls._computed(point, field, split)
        return known[split]

    @classmethod
    def _computed(cls, point: Evaluation, field: Field, split: bool) -> "WellSeries":
        owners = [well.name if split else well.parent or well.name for well in field.wells]
        names = list(dict.fromkeys(owners))
        joining = np.equal.outer(np.array(owners, object), np.array(names, object)).astype(float)
        mean, is_open = 0.0, 0.0
        for r, probability in enumerate(point.probability):
            run = point.trajectory(r)
            rows = np.vstack([run.past, run.responses])
            mean, is_open = mean + probability * rows, is_open + probability * (rows != 0)

        def joined(table: Floats | float, quantity: str) -> Floats:
            return np.asarray(table)[:, output_columns(field, quantity)] @ joining

        steps = slice(run.steps.stop - len(rows), run.steps.stop)
        streams = (*STREAMS, *GAS_STREAMS) if field.gas else STREAMS
        passed = Trajectory(field, run.steps, np.asarray(mean), run.past).throughput("volume") @ joining
        return cls(
            names,
            field.schedule.edges[steps.start : steps.stop + 1],
            len(run.past),
            field.schedule.injects[steps] @ joining > 0,
            {stream: joined(mean, f"{stream}_rate") for stream in streams},
            {stream: joined(mean, f"{stream}_volume") for stream in streams},
            _ratio(joined(mean, "bhp"), joined(is_open, "bhp")),
            passed / field.schedule.days[steps, None],
        )

    @property
    def water_cut(self) -> Floats:
        """NaN while the well produces nothing, or a trace whose make-up is round-off."""
        liquid = self.rates["oil"] + self.rates["water"]
        return _ratio(self.rates["water"], liquid * (liquid > 1e-5 * liquid.max(initial=0.0)))

    @property
    def gas_oil_ratio(self) -> Floats:
        """NaN while the well produces no more than a trace of oil."""
        oil = self.rates["oil"]
        return _ratio(self.rates["gas"], oil * (oil > 1e-5 * oil.max(initial=0.0)))

    @property
    def streams(self) -> list[str]:
        """Those of oil and water, and those of gas that ever flow."""
        return [stream for stream, volumes in self.volumes.items() if stream in STREAMS or volumes.any()]

    def totals(self, stream: str) -> dict[str, float]:
        """By well, without the history."""
        return dict(zip(self.names, self.volumes[stream][self.first :].sum(axis=0).tolist(), strict=True))

    def with_role(self, injects: bool) -> list[int]:
        """The wells that have it at some time while they are open."""
        return np.flatnonzero(((self.injects == injects) & np.isfinite(self.bhp)).any(axis=0)).tolist()


def volume_unit(stream: str, field: Field) -> str:
    return field.units.gas_volume if stream in GAS_STREAMS else field.units.volume


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom > 0)
