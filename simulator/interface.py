"""What goes into a simulator and what comes out: controls in, well responses out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from simulator.arrays import Flags, Floats, Ints
from simulator.errors import InputError
from simulator.reservoir.field import Field
from simulator.reservoir.schedule import Limit

if TYPE_CHECKING:
    import pandas as pd

# The responses, which `Trajectory` defines, and the kind of each.
WELL_OUTPUTS = {
    "oil_rate": "rate",
    "water_rate": "rate",
    "injection_rate": "rate",
    "reservoir_rate": "rate",
    "bhp": "pressure",
    "oil_volume": "volume",
    "water_volume": "volume",
    "injection_volume": "volume",
}
FIELD_OUTPUTS = {"average_pressure": "pressure"}
GAS_OUTPUTS = {  # by well, after the others, where the field has gas
    "gas_rate": "rate",
    "gas_injection_rate": "rate",
    "gas_volume": "volume",
    "gas_injection_volume": "volume",
}
# The two letters of a mnemonic that name a stream, with its rate and its volume among the responses.
STREAMS = {
    "OP": ("oil_rate", "oil_volume"),
    "WP": ("water_rate", "water_volume"),
    "WI": ("injection_rate", "injection_volume"),
}


GAS_STREAMS = {"GP": ("gas_rate", "gas_volume"), "GI": ("gas_injection_rate", "gas_injection_volume")}


def outputs_of(field: Field) -> dict[str, str]:
    return WELL_OUTPUTS | FIELD_OUTPUTS | (GAS_OUTPUTS if field.gas else {})


def streams_of(field: Field) -> dict[str, tuple[str, str]]:
    return STREAMS | (GAS_STREAMS if field.gas else {})


def output_count(field: Field) -> int:
    return sum(1 if quantity in FIELD_OUTPUTS else len(field.wells) for quantity in outputs_of(field))


class ResponseLayout(NamedTuple):
    """What each entry of a row of responses is."""

    quantity: np.ndarray  # its name
    kind: np.ndarray  # "rate", "volume" or "pressure"
    well: Ints  # -1 for the field

    @classmethod
    def of(cls, field: Field) -> "ResponseLayout":
        kinds, wells = outputs_of(field), range(len(field.wells))
        rows = [(q, w) for q in kinds for w in ([-1] if q in FIELD_OUTPUTS else wells)]
        return cls(*map(np.array, zip(*((q, kinds[q], w) for q, w in rows), strict=True)))


def output_columns(field: Field, quantity: str) -> slice:
    """Where a response lies in a row of `Trajectory.responses`, or of the adjoint's seeds.

    Args:
        field: The field that is simulated.
        quantity: `"oil_rate"`, `"water_rate"`, `"injection_rate"`, `"reservoir_rate"`, `"bhp"`,
            `"oil_volume"`, `"water_volume"`, `"injection_volume"` or `"average_pressure"`, or a response
            of gas. `Trajectory` defines them.

    Returns:
        A slice with a column for each well, in the order of `field.well_names`; for `average_pressure`, a
        single column.

    Raises:
        InputError: There is no such response.
    """
    first = 0
    for name in outputs_of(field):
        stop = first + (1 if name in FIELD_OUTPUTS else len(field.wells))
        if name == quantity:
            return slice(first, stop)
        first = stop
    raise InputError(f"no response {quantity!r}; there are {', '.join(outputs_of(field))}")


@dataclass(frozen=True)
class Input:
    """One column of a control array, which has a row for each report step.

    A pressure or rate replaces that limit in the schedule, and the well's other limits stay in force. Values
    are in the field's units, and rates are positive for producers and injectors alike.

    Args:
        kind: What the column sets. `"bhp"` is the bottom-hole pressure. `"oil"`, `"water"`, `"gas"` and
            `"liquid"` are surface rates; an injector's is `"water"` or `"gas"`, each used only in the steps
            in which it injects that. `"reservoir"` is the rate in reservoir volume. `"valve"` multiplies the
            connection factors, and 0 is shut. `"days"` is the length of the step.
        well: The well's name. Leave it empty for `"days"`.
        interval: For a valve, the completion interval, from 1, or a tuple of those that share it. None is the
            whole well.
        role: For a pressure or a rate, `"producer"` or `"injector"`: the column is used only in the steps in
            which the well has that role, so each role can have its own. None is all steps.
    """

    ROLES: ClassVar = ("producer", "injector")

    kind: Literal["bhp", "oil", "water", "gas", "liquid", "reservoir", "valve", "days"]
    well: str = ""
    interval: int | tuple[int, ...] | None = None
    role: Literal["producer", "injector"] | None = None

    def __post_init__(self) -> None:
        if self.role is not None and (self.role not in self.ROLES or self.kind in ("valve", "days")):
            raise InputError(
                f"a pressure or a rate may have the role 'producer' or 'injector', and this is {self}"
            )

    def applies(self, field: Field) -> Flags:
        """The report steps in which the column is used."""
        schedule, used = field.schedule, np.ones(field.schedule.steps, bool)
        if self.role is not None:
            used &= schedule.injects[:, self.well_index(field)] == (self.role == "injector")
        if field.gas and self.kind in ("water", "gas"):  # not while it injects the other
            well = self.well_index(field)
            used &= ~schedule.injects[:, well] | (schedule.injects_gas[:, well] == (self.kind == "gas"))
        return used

    @property
    def limit(self) -> Limit:
        return Limit[self.kind.upper()]

    def well_index(self, field: Field) -> int:
        if self.well not in field.well_names:
            raise InputError(f"no well {self.well!r}; the wells are {', '.join(field.well_names)}")
        return field.well_names.index(self.well)

    def connections(self, field: Field) -> Flags:
        """Which of the field's connections this valve acts on."""
        own = field.wells[self.well_index(field)]
        wanted = self.interval if isinstance(self.interval, tuple) else (self.interval,)
        chosen = [
            w is own and (None in wanted or c.interval in wanted) for w in field.wells for c in w.connections
        ]
        if not any(chosen):
            raise InputError(f"well {self.well} has no connection in interval {self.interval}")
        return np.array(chosen)


def with_controls(field: Field, inputs: Sequence[Input], controls: Floats, first_step: int = 0) -> Field:
    """The field with `controls` (steps, inputs) written into its schedule, from `first_step` on."""
    old, steps = field.schedule, slice(first_step, first_step + len(controls))
    days, limits, target = old.days.copy(), old.limits.copy(), old.target.copy()
    multiplier, observed = old.multiplier.copy(), old.observed.copy()
    for column, values in zip(inputs, np.transpose(controls), strict=True):
        if column.kind == "days":
            days[steps] = values
        elif column.kind == "valve":
            multiplier[steps, column.connections(field)] *= values[:, None]
        else:
            well, used = column.well_index(field), np.flatnonzero(column.applies(field)[steps])
            limits[first_step + used, well, column.limit] = values[used]
            target[first_step + used, well] = column.limit
            observed[first_step + used, well] = np.nan
    new = replace(old, days=days, limits=limits, target=target, multiplier=multiplier, observed=observed)
    return replace(field, schedule=new)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The result of one simulation, by report step and well.

    `run["oil_rate"]` gives one response as an array (steps, wells), in the field's units. Rates are positive
    for producers and injectors alike. Rates and pressures hold at the end of a report step.

    | response | meaning |
    |---|---|
    | `oil_rate`, `water_rate`, `injection_rate` | Surface rates while the well flows |
    | `reservoir_rate` | Reservoir volume produced or injected a day, at the field's average pressure |
    | `bhp` | Bottom-hole pressure |
    | `oil_volume`, `water_volume`, `injection_volume` | Surface volumes in the step, after downtime (WEFAC) |
    | `average_pressure` | The field's, weighted by the pore volume that holds oil (FPR); one column |
    | `gas_rate`, `gas_injection_rate`, `gas_volume`, `gas_injection_volume` | With gas: in m3 or Mscf |

    A run of the built-in simulator also has `state(step)`: the `State` at the end of a report step, counted
    from 0, and by default the last.

    Attributes:
        field: The field that was simulated, with the controls written into its schedule.
        steps: The report steps that the controls covered, from 0.
        responses: All responses, as (steps, outputs). `output_columns` says where each lies.
    """

    field: Field
    steps: range
    responses: Floats
    past: Floats  # the responses of the steps before `steps`; no rows if the run began from a given state

    def __getitem__(self, quantity: str) -> Floats:
        """One response.

        Args:
            quantity: Its name, such as `"oil_rate"`.

        Returns:
            An array (steps, wells), or (steps, 1) for `average_pressure`.
        """
        return self.responses[:, output_columns(self.field, quantity)]

    @property
    def summary(self) -> "pd.DataFrame":
        """The columns of summary.csv (DAYS, DATE, FOPT, WBHP:PROD1, ...), with a row for each report step.

        The steps before `steps` are included, unless the run began from a given state.
        """
        import pandas as pd

        return pd.DataFrame(self.summary_columns())

    def throughput(self, measure: Literal["rate", "volume"]) -> Floats:
        """(steps, wells): all that passes each well, in or out, as a rough size. Gas counts as a liquid."""
        total = self[f"oil_{measure}"] + self[f"water_{measure}"] + self[f"injection_{measure}"]
        if self.field.gas:
            total += self.field.liquid_per_gas * (self[f"gas_{measure}"] + self[f"gas_injection_{measure}"])
        return total

    def summary_columns(self) -> dict[str, Any]:
        """`summary` as a dictionary of arrays, which does without pandas."""
        field, responses = self.field, np.vstack([self.past, self.responses])
        steps = slice(self.steps.stop - len(responses), self.steps.stop)
        efficiency, injects = field.schedule.efficiency[steps], field.schedule.injects[steps]

        def response(quantity: str) -> Floats:
            return responses[:, output_columns(field, quantity)]

        wells, totals = {"WBHP": response("bhp")}, {}
        for stream, (rate, volume) in streams_of(field).items():
            wells[f"W{stream}R"], wells[f"W{stream}T"] = response(rate), response(volume).cumsum(axis=0)
            totals[f"F{stream}T"] = wells[f"W{stream}T"].sum(axis=1)
        wells["WVPR"], wells["WVIR"] = (
            response("reservoir_rate") * ~injects,
            response("reservoir_rate") * injects,
        )
        for stream in (*streams_of(field), "VP", "VI"):
            totals[f"F{stream}R"] = (efficiency * wells[f"W{stream}R"]).sum(axis=1)
        totals["FPR"] = response("average_pressure")[:, 0]
        _derived(totals, "F")
        _derived(wells, "W")

        days = np.cumsum(field.schedule.days)[steps]
        dates = [field.start + timedelta(seconds=round(86400 * day)) for day in days]
        by_well = {
            f"{key}:{name}": values[:, w]
            for key, values in wells.items()
            for w, name in enumerate(field.well_names)
        }
        return {"DAYS": days, "DATE": dates} | totals | by_well

    def __repr__(self) -> str:
        oil = f"{self['oil_volume'].sum():,.0f} {self.field.units.volume}"
        return f"<Trajectory of {self.field.title!r}, report steps {self.steps}: {oil} of oil produced>"


def _derived(vectors: dict[str, Floats], scope: str) -> None:
    for kind in "RT":
        vectors[f"{scope}LP{kind}"] = vectors[f"{scope}OP{kind}"] + vectors[f"{scope}WP{kind}"]
    water, liquid = vectors[f"{scope}WPR"], vectors[f"{scope}LPR"]
    vectors[f"{scope}WCT"] = np.divide(water, liquid, out=np.zeros_like(liquid), where=liquid > 0)
    if f"{scope}GPR" in vectors:
        gas, oil = vectors[f"{scope}GPR"], vectors[f"{scope}OPR"]
        vectors[f"{scope}GOR"] = np.divide(gas, oil, out=np.zeros_like(oil), where=oil > 0)
