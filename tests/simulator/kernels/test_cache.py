"""The cache is only a saving. A tiny kernel stands in for the simulator."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import pytest
from numba.core.codegen import JITCPUCodegen

SOURCES = {
    "outside.py": "from enum import IntEnum\nFACTOR = 2\nclass Side(IntEnum):\n    LEFT = 1\n",
    "tiny/__init__.py": "",
    "tiny/inner.py": (
        "from outside import FACTOR, Side\nfrom simulator.kernels.compiler import kernel\n"
        "@kernel\ndef scaled(x):\n    return FACTOR * x + Side.LEFT.value\n"
    ),
    "tiny/outer.py": (
        "from simulator.kernels.compiler import entry\nfrom tiny.inner import scaled\n"
        "@entry('a tiny kernel')\ndef call(x):\n    return scaled(x)\n"
    ),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the kernel afresh. Returns its value, and whether that came from the cache."""
    (tmp_path / "tiny").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def run(x=10):
        try:
            call = importlib.import_module("tiny.outer").call
            return call(x), bool(call.stats.cache_hits)
        finally:
            for name in ("outside", "tiny", "tiny.inner", "tiny.outer"):
                sys.modules.pop(name, None)

    return run


def stored(folder):
    return sorted(path for path in (folder / "cache").rglob("*") if path.is_file())


def test_a_damaged_file_is_compiled_again_and_mended(run, tmp_path):
    assert [run(), run()] == [(21, False), (21, True)]
    (file,) = stored(tmp_path)
    sound = file.read_bytes()
    half = len(sound) // 2
    for damaged in (b"", sound[:half], sound[:half] + bytes([sound[half] ^ 1]) + sound[half + 1 :]):
        file.write_bytes(damaged)
        assert [run(), run()] == [(21, False), (21, True)]


def test_code_under_another_name_is_not_served(run, tmp_path):
    run(10), run(0.25)
    first, second = stored(tmp_path)
    first.write_bytes(second.read_bytes())
    assert [run(10)[0], run(0.25)[0]] == [21, 1.5]


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_cache_that_cannot_be_written_is_still_read(run, tmp_path, monkeypatch, capsys, number):
    run(10)

    def refuse(path, data):
        path.touch()
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    assert [run(10), run(0.25)] == [(21, True), (1.5, False)]
    assert f"{stored(tmp_path)[0].parent}: {os.strerror(number)}" in capsys.readouterr().err
    assert len(stored(tmp_path)) == 1


def test_a_file_in_place_of_the_folder_stops_nothing(run, tmp_path):
    (tmp_path / "cache").touch()
    assert run() == (21, False)


@pytest.mark.parametrize(
    ("file", "old", "new", "value"),
    [("outside.py", "= 2", "= 3", 31), ("outside.py", "= 1", "= 5", 25), ("tiny/inner.py", "+", "-", 19)],
)
def test_a_change_in_what_is_compiled_in_is_noticed(run, tmp_path, file, old, new, value):
    run()
    (tmp_path / file).write_text(SOURCES[file].replace(old, new))
    assert run() == (value, False)


def test_unlike_machines_and_versions_keep_their_own_code(run, monkeypatch):
    run()
    for owner, name, other in [
        (JITCPUCodegen, "magic_tuple", lambda self: ("another processor",)),
        (numba, "__version__", "0.1"),
        (llvmlite, "__version__", "0.1"),
        (sys.implementation, "cache_tag", "cpython-399"),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, other)
            assert run() == (21, False)
    assert run() == (21, True)


@pytest.mark.slow
def test_processes_that_write_at_once_all_leave_their_code(run, tmp_path):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    programs = [f"from tiny.outer import call; call({x})" for x in (10, 10, 0.25)]
    processes = [subprocess.Popen([sys.executable, "-c", each], env=environment) for each in programs]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert [run(10), run(0.25)] == [(21, True), (1.5, True)]
    assert len(stored(tmp_path)) == 2
