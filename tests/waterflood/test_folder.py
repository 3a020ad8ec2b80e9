"""The output folder: what is found before the search, and what becomes of an old result."""

import errno
import json
import os
from pathlib import Path

import pytest

import waterflood
from simulator import InputError, InputWarning
from tests.waterflood.test_commands import contents
from waterflood.output.folder import Folder


@pytest.fixture
def old(small_study, command):
    """The files of an earlier run in `out`, less its journal."""
    command("optimize", small_study(), "--out", "out", "--max-simulations", 1)
    Path("out/journal").unlink()
    return contents("out")


def hold(monkeypatch, name):
    """As Windows does with a file that a spreadsheet has open."""
    replace = Path.replace

    def refusing(source, target):
        if Path("out", name) in (source, target):
            raise PermissionError(errno.EACCES, "in use", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refusing)


def fill_the_disk(*_, **__):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_only_plain_names_in_the_old_list_are_removed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (out := Path("out")).mkdir()
    kept = [tmp_path / "other.csv", tmp_path / "out/absolute.csv", out / "detour.csv", out / "linked"]
    for path in (*kept[:3], out / "front.csv"):
        path.write_text("1")
    kept[3].symlink_to(tmp_path)
    listed = [
        "../other.csv",
        *map(str, kept[:2]),
        "../out/detour.csv",
        "linked/other.csv",
        "",
        "\0",
        7,
        "front.csv",
    ]
    (out / "result.json").write_text(json.dumps({"format_version": 1, "status": "budget", "files": listed}))
    with Folder(out, overwrite=True).replacing():
        pass
    assert all(path.exists() for path in kept) and len(list(out.iterdir())) == 3


def test_a_file_that_no_run_wrote_is_kept(tmp_path):
    (tmp_path / "constraints.csv").write_text("mine")
    with (folder := Folder(tmp_path)).replacing():
        folder.file("constraints.csv").write_text("new")
    assert [path.read_text() for path in sorted(tmp_path.iterdir())] == ["new", "mine"]


def test_a_file_in_use_or_a_full_disk_is_found_before_the_search(old, monkeypatch):
    iterations = []
    hold(monkeypatch, "controls.csv")
    with pytest.raises(InputError, match=r"controls\.csv: cannot be replaced"):
        waterflood.optimize("small.toml", "out", overwrite=True, progress=iterations.append)
    monkeypatch.setattr("tempfile.TemporaryFile", fill_the_disk)
    with pytest.raises(InputError, match="out: cannot be written"):
        waterflood.optimize("small.toml", "out", overwrite=True, progress=iterations.append)
    assert not iterations and contents("out") == old


def test_a_file_that_is_opened_during_the_search_costs_neither_result(old, monkeypatch):
    with pytest.warns(InputWarning, match=r"controls\.csv cannot be replaced.*result\.new1"):
        found = waterflood.optimize(
            "small.toml", "out", overwrite=True, progress=lambda _: hold(monkeypatch, "controls.csv")
        )
    record = waterflood.read_result("out/result.new1")
    assert record["objective"] == found.result.objective and "result.new1" in record["warnings"][-1]
    assert all(Path("out/result.new1", name).exists() for name in record["files"])
    assert old.items() <= contents("out").items()


@pytest.mark.parametrize("name", ["summary.csv", "OPTIMIZED.DATA", "result.json"])
def test_a_disk_that_fills_up_leaves_the_old_result_and_a_way_on(old, command, monkeypatch, name):
    opened = Path.open
    with monkeypatch.context() as patch:
        patch.setattr(
            Path,
            "open",
            lambda path, *a, **k: (fill_the_disk if f"{name}.partial" in path.name else opened)(
                path, *a, **k
            ),
        )
        ended = command("optimize", "small.toml", "--out", "out", "--overwrite")
    assert ended.status and name in ended.err and "--resume" in ended.err and "draft" not in ended.err
    assert {path: data for path, data in contents("out").items() if path.name != "journal"} == old
    assert command("optimize", "small.toml", "--out", "out", "--resume").status == 0
    record = waterflood.read_result("out")
    assert record["replayed"] == record["simulations"] > 1


def test_a_deck_that_cannot_be_made_spares_the_rest(small_study, command, monkeypatch):
    monkeypatch.setattr("waterflood.output.writing.write_deck", lambda *_: 1 / 0)
    assert command("optimize", small_study(), "--out", "out", "--max-simulations", 1).status == 1
    record = waterflood.read_result("out")
    assert "OPTIMIZED.DATA is left out" in record["warnings"][-1] and "controls.csv" in record["files"]


def test_a_damaged_journal_has_a_way_out(small_study, command):
    Path("out").mkdir()
    Path("out/journal").write_bytes(bytes(4096))
    words = "optimize", small_study(), "--out", "out", "--max-simulations", 1
    assert "delete" in command(*words, "--resume").err
    assert command(*words, "--overwrite").status == 0
    assert Path("out/journal.old1").read_bytes() == bytes(4096)
