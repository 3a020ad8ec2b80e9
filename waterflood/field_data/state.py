"""The state of a closed loop on disk: NumPy's .npz, holding numbers only, and never unpickled."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path

import numpy as np

from formulations.closed_loop.belief import Belief
from formulations.closed_loop.measurements import QUANTITIES, Measurements, Reading
from formulations.closed_loop.members import Members
from simulator.errors import InputError
from waterflood.files import write_bytes

FORMAT = "waterflood closed-loop state"
FORMAT_VERSION = 1
MAX_BYTES = 16 * 1024**3

_DIMENSIONS = dict.fromkeys(Reading._fields, 1) | dict.fromkeys(Members._fields, 2)
_DIMENSIONS |= {"source": 1, "responses": 3, "controls": 2}
_WHOLE = ("source", "step", "quantity", "well")


def write_state(state: Belief, path: Path | str) -> None:
    """Store `advice.state`, for the next update to go on from."""
    write_bytes(Path(path), state_bytes(state))


def state_bytes(state: Belief) -> bytes:
    about = {"format": FORMAT, "format_version": FORMAT_VERSION, "origin": state.origin}
    arrays = state.members._asdict() | {name: getattr(state.measurements, name) for name in Reading._fields}
    file = io.BytesIO()
    np.savez(
        file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), controls=state.controls, **arrays
    )
    return file.getvalue()


def read_state(path: Path | str) -> Belief:
    """Raises InputError for another kind of file or a damaged one. An update checks the study."""
    try:
        with zipfile.ZipFile(path) as archive:
            # Stored without compression, a state takes no more memory than its size on disk.
            if sum(entry.file_size for entry in archive.infolist()) > min(
                Path(path).stat().st_size, MAX_BYTES
            ):
                raise InputError(f"a state is stored uncompressed, in at most {MAX_BYTES:,} bytes", path)
            about = json.loads(_array(archive, "about").tobytes())
            if about["format"] != FORMAT:
                raise ValueError
            if (version := about["format_version"]) != FORMAT_VERSION:
                raise InputError(f"the state has format {version}; this version reads {FORMAT_VERSION}", path)
            arrays = {name: _array(archive, name) for name in _DIMENSIONS}
            origin = dict(about["origin"])
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, RuntimeError):
        raise InputError("this is not the state of a closed loop, or it is damaged", path) from None
    if fault := _fault(arrays):
        raise InputError(f"the state is damaged: {fault}", path)
    members = Members(*(arrays[name] for name in Members._fields))
    measurements = Measurements(members.step, *(arrays[name] for name in Reading._fields))
    return Belief(origin, members, measurements, arrays["controls"])


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Unlike numpy.load, this allocates what the file holds, and not what its header claims."""
    file = io.BytesIO(archive.read(f"{name}.npy"))
    np.lib.format.read_magic(file)
    shape, by_column, kind = np.lib.format.read_array_header_1_0(file)
    if kind.kind not in "fiu":
        raise ValueError
    values = np.frombuffer(file.getbuffer(), kind, math.prod(shape), file.tell())
    return np.array(values.reshape(shape, order="F" if by_column else "C"), order="C")


def _fault(arrays: dict[str, np.ndarray]) -> str:
    for name, array in arrays.items():
        whole = name in _WHOLE
        sound = array.ndim == _DIMENSIONS[name] and array.dtype.kind == ("i" if whole else "f")
        if not (sound and (name == "controls" or np.isfinite(array).all())) or (whole and (array < 0).any()):
            return f"{name} has the wrong shape or values"
    steps, step = arrays["responses"].shape[1], arrays["step"]
    if len({len(arrays[name]) for name in Members._fields}) > 1 or len(arrays["source"]) < 3:
        return "its arrays have different numbers of members"
    if len({len(arrays[name]) for name in Reading._fields}) > 1 or len(arrays["controls"]) < steps:
        return "its measurements or controls are incomplete"
    in_range = (step < steps) & (arrays["quantity"] < len(QUANTITIES)) & (arrays["error"] > 0)
    return "" if in_range.all() and (np.diff(step) >= 0).all() else "a measurement is out of range"
