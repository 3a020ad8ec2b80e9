"""result.json."""

import json
from pathlib import Path
from typing import Any

from simulator import InputError
from simulator.text import read_text
from waterflood.files import write_text

FORMAT_VERSION = 1
RECORD = "result.json"
MAX_BYTES = 50_000_000


def write_record(folder: Path, record: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2, allow_nan=False, default=str)
    write_text(folder / RECORD, text + "\n")


def read_result(path: Path | str) -> dict[str, Any]:
    """Read the result.json of a run.

    Args:
        path: The file, or the folder that holds it.

    Returns:
        Its contents, such as `status`, `message`, `objective` and `simulations`.

    Raises:
        InputError: The file cannot be read, is not a result, or has another format version.
    """
    path = Path(path) / RECORD if Path(path).is_dir() else Path(path)
    text = read_text(path, MAX_BYTES)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError("this is not valid JSON", path, getattr(error, "lineno", None)) from None
    if not isinstance(record, dict) or not {"format_version", "status"} <= record.keys():
        raise InputError("this is not a result: it has no format_version and status", path)
    if record["format_version"] != FORMAT_VERSION:
        found = f"the result has format {record['format_version']!r}"
        raise InputError(f"{found}, and this version of waterflood-ocp reads {FORMAT_VERSION}", path)
    return record
