import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import csr_array

import ocp
from ocp.execution import archive
from ocp.execution.jobs import Job, Sweep, work
from ocp.execution.journal import Journal
from simulator.errors import InputError, SimulationError
from tests.ocp.waterfloods import PRICES, Watched, problem, raising, small


def study(journal, members=1, resume=False, gradient=None, before=None, **options):
    """Two solves and a baseline's worth of work under one budget."""
    simulators = [Watched(small(seed), before) for seed in range(members)]
    m = problem(simulators, **options)
    with ocp.Session(14 * members, journal=journal, resume=resume) as session:
        ocp.solve(m, "ipopt", gradient, session=session, max_simulations=8 * members)
        ocp.limit(m, "FWPR", max=8)
        result = ocp.solve(m, "sqp", gradient, session=session)
    answer = (
        result.objective,
        result.controls.to_dict(),
        session.simulations,
        session.adjoints,
        session.iterations,
    )
    return answer, session, sum(len(simulator.runs) for simulator in simulators)


@pytest.mark.parametrize(("members", "gradient"), [(1, None), (2, None), (2, "stosag")])
def test_a_run_resumed_from_any_cut_of_its_journal_ends_the_same(tmp_path, members, gradient):
    journal = tmp_path / "journal"
    answer, whole, runs = study(journal, members, gradient=gradient)
    assert runs == whole.simulations <= 14 * members
    assert study(None, members, gradient=gradient)[0] == answer
    content = journal.read_bytes()
    for length in [7, *np.random.default_rng(members).integers(200, len(content), 3), len(content)]:
        journal.write_bytes(content[:length])
        resumed, session, repeated = study(journal, members, resume=True, gradient=gradient)
        assert resumed == answer
        assert session.replayed >= runs * (length / len(content) - 0.25)
        assert repeated <= runs - session.replayed + 1  # one trajectory may be needed again for its adjoint
    assert repeated == 0


def test_a_failed_simulation_is_not_tried_again(tmp_path):
    answer, *_ = study(tmp_path / "journal", before=raising(SimulationError("no convergence"), 3))
    assert study(tmp_path / "journal", resume=True)[::2] == (answer, 0)


def test_a_changed_study_deck_or_price_is_refused_and_the_journal_kept(tmp_path):
    journal = tmp_path / "journal"
    study(journal)
    content = journal.read_bytes()
    with pytest.raises(InputError, match="exists already"):
        study(journal)
    with pytest.raises(InputError, match="study or deck has changed"):
        ocp.Session(journal=journal, resume=True, identity="another")
    with pytest.raises(InputError, match="has changed"):
        study(journal, resume=True, prices=ocp.Prices(101))
    with ocp.Session(journal=journal, resume=True) as session, pytest.raises(InputError, match="has changed"):
        ocp.solve(problem(Watched(small(seed=5))), session=session)
    assert journal.read_bytes() == content


def test_a_damaged_record_costs_only_itself(tmp_path):
    path, keys = tmp_path / "journal", [bytes([n]) * 16 for n in range(3)]
    journal = Journal(path)
    for n, key in enumerate(keys):
        journal.put(key, (np.arange(50.0) + n, np.arange(3, dtype=np.int32)))
    journal.close()
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content + bytes(100))
    journal = Journal(path, resume=True)
    assert journal.get(keys[1]) is None
    assert [list(array[:2]) for array in journal.get(keys[2])] == [[2, 3], [0, 1]]
    journal.close()


@pytest.mark.parametrize(
    ("content", "words"), [(b"my notes\n", "not a journal"), (b"waterflood journal 9\n", "format 9")]
)
def test_other_files_are_left_alone(tmp_path, content, words):
    (tmp_path / "journal").write_bytes(content)
    with pytest.raises(InputError, match=words):
        Journal(tmp_path / "journal", resume=True)
    assert (tmp_path / "journal").read_bytes() == content


@pytest.mark.skipif(sys.platform == "win32", reason="a limit on file size stands in for a full disk")
def test_a_full_disk_names_the_journal_and_loses_nothing(tmp_path):
    import resource

    path, record = tmp_path / "journal", (np.random.default_rng(0).random(500),)
    journal = Journal(path)
    journal.put(b"first", record)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (path.stat().st_size + 100, limits[1]))
    try:
        with pytest.raises(InputError, match="--resume") as caught:
            journal.put(b"second", record)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    journal.put(b"third", record)
    journal.close()
    journal = Journal(path, resume=True)
    assert [journal.get(key) is not None for key in (b"first", b"second", b"third")] == [True, False, True]
    assert caught.value.file == path
    journal.close()


def test_jobs_are_merged_only_if_their_sweeps_are_the_same():
    box = problem().greybox
    plant, inputs = box.plant, np.array([variable.value for variable in box.inputs])
    columns = np.arange(len(inputs))
    seeds = [csr_array(np.random.default_rng(n).random((1, plant.output_count))) for n in (0, 1, 0)]
    sweeps = [*(Sweep(seed, columns) for seed in seeds), Sweep(seeds[0], columns[:1])]
    with ocp.Session() as session:
        *answers, plain = session.run([Job(plant, inputs, sweep) for sweep in (*sweeps, None)])
    for sweep, answer in zip(sweeps, answers, strict=True):
        assert np.array_equal(answer.derivative.toarray(), work(plant, inputs, sweep)[0].derivative.toarray())
    assert plain.derivative is None and np.array_equal(plain.outputs, answers[0].outputs)
    assert session.simulations == 3


def test_two_runs_cannot_share_a_journal(tmp_path):
    with ocp.Session(journal=tmp_path / "journal"), pytest.raises(InputError, match="another run"):
        ocp.Session(journal=tmp_path / "journal", resume=True)


def test_solves_share_a_budget_and_a_history():
    seen = []
    with ocp.Session(9, progress=seen.append) as session:
        first = ocp.solve(problem(), session=session, max_simulations=5, label="first")
        second = ocp.solve(problem(small(1)), session=session, max_simulations=50, label="second")
        third = ocp.solve(problem(small(2)), session=session)
        assert ocp.reactive(first.model, PRICES, session=session).has_point
    assert (first.simulations, second.simulations, session.remaining) == (5, 4, 0)
    assert (third.status, third.has_point, third.usable) == ("budget", False, False)
    assert seen == session.log and list(session.history["label"].unique()) == ["first", "second"]


def test_memory_is_bounded_without_changing_the_answer(monkeypatch):
    expected = ocp.solve(problem(), "sqp").objective
    monkeypatch.setattr(archive, "RECORD_BYTES", 5000)
    monkeypatch.setattr(archive, "TAPE_BYTES", 1)
    with ocp.Session() as session:
        assert ocp.solve(problem(), "sqp", session=session).objective == expected
    assert len(session.archive.runs) == 1 and session.archive._bytes <= 5000


KILLED = """
import os, signal, sys
from tests.ocp.execution.test_session import study
study(sys.argv[1], members=2, before=lambda run, _: run == 6 and os.kill(os.getpid(), signal.SIGKILL))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_resume_after_kill_9(tmp_path):
    command = [sys.executable, "-c", KILLED, tmp_path / "journal"]
    assert subprocess.run(command, cwd=Path(__file__).parents[3], timeout=300).returncode == -signal.SIGKILL
    expected, _, runs = study(None, members=2)
    answer, session, repeated = study(tmp_path / "journal", members=2, resume=True)
    assert (answer, session.replayed, repeated) == (expected, 10, runs - 10)
