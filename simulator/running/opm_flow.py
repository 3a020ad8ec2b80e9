"""OPM Flow: an independent check of results, and a black box for physics that our simulator lacks."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import warnings
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simulator.arrays import Floats
from simulator.deck.export import SCHEDULE_FILE, write_deck
from simulator.deck.passthrough import read_wells
from simulator.deck.timeline import WITHIN_STEP
from simulator.errors import InputError, SimulationError
from simulator.interface import Input, output_columns, output_count, outputs_of
from simulator.reservoir.field import Field
from simulator.running.external import ExternalSimulator

if TYPE_CHECKING:
    import pandas as pd

_NOBODY = ":+:+:+:+"  # the well name of a summary vector that belongs to no well
_PR_SET_PDEATHSIG = 1
# Unless the user sets them. Only the ESMRY file has the whole of a name that is longer than 8 bytes.
_DEFAULT_OPTIONS = {"--threads-per-process": "1", "--enable-esmry": "true"}
_MNEMONICS = {
    "oil_rate": ("WOPR",),
    "water_rate": ("WWPR",),
    "injection_rate": ("WWIR",),
    "reservoir_rate": ("WVPR", "WVIR"),
    "bhp": ("WBHP",),
    "oil_volume": ("WOPT",),
    "water_volume": ("WWPT",),
    "injection_volume": ("WWIT",),
    "gas_rate": ("WGPR",),
    "gas_injection_rate": ("WGIR",),
    "gas_volume": ("WGPT",),
    "gas_injection_volume": ("WGIT",),
}


@dataclass(frozen=True)
class Flow:
    """How to run OPM Flow.

    Args:
        executable: The program's name or path. None takes the environment variable WATERFLOOD_FLOW, or else
            `flow` on PATH.
        time_limit: Seconds allowed for one simulation, up to 1e6.
        options: For Flow's command line, such as `("--linear-solver=cprw",)`. Flow runs on one thread unless
            they set `--threads-per-process`.
    """

    executable: str | Path | None = None
    time_limit: float = 3600.0
    options: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < self.time_limit <= 1e6:
            raise InputError(
                f"Flow's time limit is a positive number of seconds, up to 1e6, not {self.time_limit}"
            )
        if not all(option.startswith("--") for option in self.options):
            raise InputError(
                f"Flow's options are a list such as ['--linear-solver=cprw'], not {self.options!r}"
            )

    def find(self) -> str:
        """The program's path, or an InputError that says how to get it."""
        name = str(self.executable or os.environ.get("WATERFLOOD_FLOW") or "flow")
        if found := shutil.which(name):
            return str(Path(found).absolute())
        raise InputError(
            f"OPM Flow was not found as {name!r}. Install it (Debian and Ubuntu: apt install "
            "libopm-simulators-bin), or set WATERFLOOD_FLOW to the path of its `flow` program"
        )

    def run(self, deck: Path | str, out: Path | str) -> Path:
        """Simulate a deck on one thread. Returns the path, less the extension, of its files in `out`."""
        deck, out = Path(deck).absolute(), Path(out).absolute()
        if not deck.is_file():
            raise InputError("no such deck", deck)
        command = [self.find(), str(deck), f"--output-dir={out}", *self.options]
        given = {option.partition("=")[0] for option in self.options}
        command += [f"{name}={value}" for name, value in _DEFAULT_OPTIONS.items() if name not in given]
        out.mkdir(parents=True, exist_ok=True)
        # A lone Open MPI process otherwise starts a daemon, and shares scratch files with its neighbours.
        environment = os.environ | {
            "OMPI_MCA_ess_singleton_isolated": "1",
            "OMPI_MCA_orte_tmpdir_base": str(out),
        }
        try:
            ended = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=environment,
                timeout=self.time_limit,
                preexec_fn=_tether(),
            )
        except subprocess.TimeoutExpired:
            raise SimulationError(
                f"Flow passed its time limit of {self.time_limit:g} s on {deck.name}"
            ) from None
        except OSError as error:
            raise InputError(f"Flow cannot be started: {error.strerror}", command[0]) from None
        if ended.returncode:
            complaint = _complaint(ended.stdout.decode(errors="replace"))
            raise SimulationError(f"Flow failed on {deck.name} with status {ended.returncode}: {complaint}")
        return out / deck.stem.upper()


class FlowSimulator(ExternalSimulator):
    """OPM Flow as a black box for `ocp.model`: controls in, well responses out, and no adjoint.

    Args:
        model: A field, or the path of a deck. Of a deck only the wells and their schedule are read; the rest
            goes to Flow unchanged, whatever its physics.
        flow: How to run Flow. None is `Flow()`.
        inputs: The columns of the controls that `run` takes. `ocp.model` sets them.
        steps: The report steps that the controls cover, from 0. None is all.

    Raises:
        InputError: Flow is not installed, or the deck's wells cannot be read.
    """

    def __init__(
        self,
        model: Field | Path | str,
        flow: Flow | None = None,
        inputs: Sequence[Input] = (),
        steps: range | None = None,
    ) -> None:
        self.flow = flow or Flow()
        self.flow.find()
        super().__init__(model if isinstance(model, Field) else read_wells(model), inputs, steps)

    @property
    def identity(self) -> str:
        """Flow's executable, options and time limit."""
        return repr((str(self.flow.find()), tuple(self.flow.options), self.flow.time_limit))

    def simulate(self, field: Field) -> dict[str, Floats]:
        with _scratch() as folder:
            table = read_summary(self.flow.run(write_deck(field, folder, "CASE"), folder))
        rows = self.responses_in(table, field, field.schedule.steps)
        return {name: rows[:, output_columns(field, name)] for name in outputs_of(field)}

    @staticmethod
    def responses_in(table: "pd.DataFrame", field: Field, steps: int) -> Floats:
        """(steps, outputs) at the ends of the field's first report steps. The summary may have more."""
        table, rows = (
            _at_days(table, field.schedule.edges[1 : steps + 1]),
            np.zeros((steps, output_count(field))),
        )
        vectors = {
            quantity: [[f"{mnemonic}:{well}" for well in field.well_names] for mnemonic in mnemonics]
            for quantity, mnemonics in _MNEMONICS.items()
            if quantity in outputs_of(field)
        }
        for quantity, columns in (vectors | {"average_pressure": [["FPR"]]}).items():
            if missing := [name for names in columns for name in names if name not in table]:
                raise SimulationError(f"Flow's summary has no {missing[0]}")
            values = np.sum([table[names].to_numpy() for names in columns], axis=0)
            is_total = quantity.endswith("volume")
            rows[:, output_columns(field, quantity)] = (
                np.diff(values, axis=0, prepend=0.0) if is_total else values
            )
        return rows


def _scratch() -> "tempfile.TemporaryDirectory[str]":
    # On Windows, a virus scanner may still hold a file.
    return tempfile.TemporaryDirectory(prefix="waterflood-flow-", ignore_cleanup_errors=True)


def _tether() -> Callable[[], object] | None:
    """On Linux, a call by which a child asks to be killed when this process dies, even by kill -9."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))


def _complaint(log: str) -> str:
    """The lines from Flow's first error on, or else its last words."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
    first = next((n for n, line in enumerate(lines) if re.match("Error|Program threw", line)), None)
    return " ".join(lines[-4:] if first is None else lines[first : first + 8])[:1000]


def flow_summary(deck: Path | str, flow: Flow | None = None) -> "pd.DataFrame":
    """Run a deck in OPM Flow, leaving no files, and return what its SUMMARY section asks for.

    Args:
        deck: The path of the .DATA file.
        flow: How to run Flow. None is `Flow()`.

    Returns:
        A DataFrame in the deck's units with a row for each report step: DAYS, DATE, and columns named like
        FOPT and WBHP:PROD1.

    Raises:
        InputError: The deck or Flow is not found.
        SimulationError: Flow fails, passes its time limit or writes no summary.
    """
    with _scratch() as out:
        table = read_summary((flow or Flow()).run(deck, out))
    # Flow also reports at the time steps that an export spells out.
    schedule = Path(deck).with_name(SCHEDULE_FILE)
    if schedule.is_file() and WITHIN_STEP.encode() in schedule.read_bytes():
        with warnings.catch_warnings(action="ignore"):
            table = _at_days(table, read_wells(deck).schedule.edges[1:]).reset_index(drop=True)
    return table


def _at_days(table: "pd.DataFrame", wanted: Floats) -> "pd.DataFrame":
    days = table["DAYS"].to_numpy()
    nearest = np.searchsorted((days[1:] + days[:-1]) / 2, wanted)
    # Flow writes single precision, and a deck's dates are in whole seconds.
    if (missed := np.abs(days[nearest] - wanted) > 1e-6 * wanted + 1e-4).any():
        raise SimulationError(
            f"Flow reported nothing for day {wanted[missed][0]:g}; its last is {days[-1]:g}"
        )
    return table.iloc[nearest]


def read_summary(case: Path) -> "pd.DataFrame":
    """A row for each report step, with DAYS, DATE, and columns named like FOPT, WBHP:PROD1 and BPR:17."""
    import pandas as pd
    import resfo

    def files(extension: str) -> list[Path]:
        name = re.compile(rf"{re.escape(case.name)}\.({extension})", re.IGNORECASE)
        return sorted(path for path in case.parent.iterdir() if name.fullmatch(path.name))

    headers, data = files("F?SMSPEC"), files("F?UNSMRY") or files(r"[SA]\d{4}")
    if not headers or not data:
        raise SimulationError(
            f"Flow wrote no summary of {case.name}; the deck needs a SUMMARY section and a report step"
        )
    header = {key.strip(): np.asarray(array) for key, array in resfo.read(headers[0])}
    rows: list = []
    for key, array in (record for path in data for record in resfo.read(path)):
        if key.strip() == "SEQHDR":  # opens a report step, whose last time step is the one to keep
            rows.append(None)
        elif key.strip() == "PARAMS":
            rows[-1] = array
    mnemonics = _texts(header["KEYWORDS"])
    owners = _texts(header["WGNAMES"] if "WGNAMES" in header else header["NAMES"])
    for path in files("ESMRY"):
        with path.open("rb") as file:
            entries = resfo.lazy_read(file, resfo.Format.UNFORMATTED)
            keys = next(entry.read_array() for entry in entries if entry.read_keyword() == "KEYCHECK")
        owners = _in_full(mnemonics, owners, _texts(keys))
    columns = [_column(*item) for item in zip(mnemonics, owners, header["NUMS"], strict=True)]
    values = np.array([row for row in rows if row is not None], float) + 0.0  # Flow writes zero as -0
    if not len(values):
        raise SimulationError(f"Flow's summary of {case.name} has no report step")
    table = pd.DataFrame(values, columns=columns).rename(columns={"TIME": "DAYS"})
    table = table.loc[:, ~table.columns.duplicated()]
    day, month, year, hour, minute = [*map(int, header["STARTDAT"]), 0, 0][:5]
    start = datetime(year, month, day, hour, minute)
    table.insert(1, "DATE", [start + timedelta(minutes=round(days * 1440)) for days in table["DAYS"]])
    return table


def _texts(array: Any) -> list[bytes]:
    return [(item if isinstance(item, bytes) else item.encode()).strip() for item in array]


def _in_full(mnemonics: list[bytes], owners: list[bytes], keys: list[bytes]) -> list[bytes]:
    """The names that the header cuts at 8 bytes, from keys such as WOPR:PRODUCER_A1 in the same order."""
    whole: dict[tuple[bytes, bytes], deque[bytes]] = defaultdict(deque)
    for key in keys:
        mnemonic, _, name = key.partition(b":")
        name = name.rpartition(b":")[0] if mnemonic.startswith((b"C", b"S")) else name
        whole[mnemonic, name[:8].strip()].append(name)
    return [whole[key].popleft() if whole[key] else key[1] for key in zip(mnemonics, owners, strict=True)]


def _column(keyword: bytes, name: bytes, number: int) -> str:
    mnemonic, owner = keyword.decode(errors="replace"), name.decode(errors="replace")
    parts = [mnemonic]
    if mnemonic.startswith(tuple("WGCS")) and owner not in (_NOBODY, ""):
        parts.append(owner)
    if mnemonic.startswith(tuple("ABCRS")) and number > 0:
        parts.append(str(number))
    return ":".join(parts)
