"""The state of a closed loop on disk: NumPy's .npz, holding numbers only, and never unpickled."""

import io
import json
import math
import zipfile
import zlib
from functools import partial
from pathlib import Path

import numpy as np

from formulations import LoopState
from simulator import InputError
from waterflood.files import write_bytes

FORMAT = "waterflood closed-loop state"
FORMAT_VERSION = 1
MAX_BYTES = 16 * 1024**3


def write_state(state: LoopState, path: Path | str) -> None:
    """Store what a closed loop keeps between updates.

    Args:
        state: The `state` of what `formulations.ClosedLoop.update` returned.
        path: The file to write, in NumPy's .npz format, such as "state.npz". An existing one is replaced.
    """
    write_bytes(Path(path), state_bytes(state))


def state_bytes(state: LoopState) -> bytes:
    about = {"format": FORMAT, "format_version": FORMAT_VERSION, "origin": state.origin}
    file = io.BytesIO()
    np.savez(file, about=np.frombuffer(json.dumps(about).encode(), np.uint8), **state.arrays())
    return file.getvalue()


def read_state(path: Path | str) -> LoopState:
    """Read what a closed loop keeps between updates. Only numbers are read; nothing is unpickled.

    Args:
        path: A file from `write_state`, or the state.npz of a study's results.

    Returns:
        The `state` for `formulations.ClosedLoop.update`, which checks that it belongs to the model.

    Raises:
        InputError: The file cannot be read, is damaged, or is of another kind or format version.
    """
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
            return LoopState.from_arrays(dict(about["origin"]), partial(_array, archive))
    except InputError as error:
        raise InputError(error.cause, path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
    except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError, RuntimeError):
        raise InputError("this is not the state of a closed loop, or it is damaged", path) from None


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """Unlike numpy.load, this allocates what the file holds, and not what its header claims."""
    file = io.BytesIO(archive.read(f"{name}.npy"))
    np.lib.format.read_magic(file)
    shape, by_column, kind = np.lib.format.read_array_header_1_0(file)
    if kind.kind not in "fiu":
        raise ValueError
    values = np.frombuffer(file.getbuffer(), kind, math.prod(shape), file.tell())
    return np.array(values.reshape(shape, order="F" if by_column else "C"), order="C")
