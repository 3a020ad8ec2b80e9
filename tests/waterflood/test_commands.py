"""The command line, its exit statuses and the files that it writes."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulator import SimulationError
from simulator.running.simulation import Simulator
from waterflood import load_study, optimize, read_result
from waterflood.examples import catalog

ENSEMBLE = "[ensemble]\nsize = 4\nhold_out = 1\nvariogram = { major = 100 }\n"


def npv(folder):
    """By the rule that the manual gives, from summary.csv alone."""
    summary = pd.read_csv(Path(folder, "summary.csv"))
    cash = np.diff(summary[["FOPT", "FWPT", "FWIT"]], axis=0, prepend=0) @ [126, -19, -6]
    return cash @ 1.1 ** (-summary["DAYS"] / 365.25)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture
def on_run(monkeypatch):
    """Counts simulations, and raises `error` in the place of simulation number `at`."""

    def watch(at=None, error=None):
        runs = []

        def run(self, *given, **named):
            runs.append(self)
            if len(runs) == at:
                raise error
            return original(self, *given, **named)

        monkeypatch.setattr(Simulator, "run", run)
        return runs

    original = Simulator.run
    return watch


def test_optimize_writes_files_that_agree_with_each_other(small_study, command):
    settled = "[numerics]\nmax_step = 2.5\n", ("rate = 0.1", 'rate = 0.1\ndiscounting = "end"')
    ended = command("optimize", small_study(*settled))
    out = Path("results/small")
    record = read_result(out)
    assert (ended.status, ended.err, record["status"], record["simulations"]) == (0, "", "budget", 8)
    assert record["objective"] > record["initial_objective"]
    assert record["objective"] == pytest.approx(npv(out), rel=1e-9)
    assert f"{record['objective']:,.0f}" in ended.out and "Reactive" in ended.out
    assert len(pd.read_csv(out / "history.csv")) == record["iterations"] + 1
    assert {out / name for name in [*record["files"], "result.json", "journal"]} == set(contents(out))

    exported = f"model.deck={out}/optimized/OPTIMIZED.DATA"
    assert command("simulate", "small.toml", "--set", exported, "--out", "replay").status == 0
    assert npv("replay") == pytest.approx(record["objective"], rel=1e-6)
    controls, replay = pd.read_csv(out / "controls.csv"), pd.read_csv("replay/summary.csv")
    flows = (replay["WLPR:P2"] > 0).to_numpy()
    assert flows.any()
    assert replay["WBHP:P2"][flows].to_numpy() == pytest.approx(
        controls["P2:bhp"].repeat(4)[flows].to_numpy()
    )

    assert command("simulate", "small.toml", "--out", "start").status == 0
    assert npv("start") == pytest.approx(record["initial_objective"], rel=1e-9)


def test_bad_input_simulates_and_writes_nothing(small_study, command, on_run):
    runs = on_run()
    study = small_study()
    for words, cause in [
        (["optimize", study, "--set", "schedule.periods=99"], "periods"),
        (["optimize", study, "--set", "periods"], "TABLE.KEY=VALUE"),
        (["optimize", study, "--workers", "0"], "whole number"),
        (["optimize", study, "--out", "SMALL.DATA/out"], "a folder is needed"),
        (["optimize", study, "--verify", "--set", "flow.executable=none"], "Flow was not found"),
        (["compare", study, "--seeds", 10**9], "from 1 to 1,000"),
        (["compare", study, "--set", "compare.seeds=1000000"], "1000"),
        (["check-gradient", study, "--directions", 10**8], "from 1 to 1,000"),
        (["check-gradient", study, "--quality", "10,100000000"], "from 1 to 10,000"),
        (["optimize", study, "--set", f"solver.max_simulations={10**400}"], "max_simulations"),
        (["optimize", study, "--set", f"solver.max_iterations={10**400}"], "too large"),
        (["optimize", "SMALL.DATA"], "this is a deck"),
        (["optimize", "fivespot"], "did you mean 'five-spot'"),
        (["simulate", "NONE.DATA"], "no such file"),
        (["compare", study, "--setups", "ipopt,spq"], "did you mean 'sqp'"),
        (["examples", "none", "here"], "no example"),
    ]:
        ended = command(*words)
        assert ended.status == 2 and cause in ended.err, words
    assert not runs and not Path("results").exists()


def test_an_impossible_limit_ends_infeasible(small_study, command):
    ended = command("optimize", small_study('[[constraint]]\nquantity = "FOPT"\nmin = 1e7'), "--out", "out")
    record = read_result("out")
    assert (ended.status, record["status"]) == (1, "infeasible")
    assert "FOPT" in record["message"] and record["max_violation"] > 0.9
    assert Path("out/closest/CLOSEST.DATA").exists() and not Path("out/optimized").exists()


@pytest.mark.parametrize(
    ("error", "status", "exit_status"),
    [(KeyboardInterrupt(), "interrupted", 0), (MemoryError(), "failed", 1)],
)
def test_a_run_cut_short_keeps_its_best_point(small_study, command, on_run, error, status, exit_status):
    on_run(5, error)
    ended = command("optimize", small_study(), "--out", "out")
    record = read_result("out")
    assert (ended.status, record["status"]) == (exit_status, status)
    assert record["initial_objective"] < record["objective"] == pytest.approx(npv("out"), rel=1e-9)


def test_a_start_that_cannot_be_simulated_is_a_failure(small_study, command, on_run):
    on_run(1, SimulationError("no convergence"))
    assert command("optimize", small_study(), "--out", "out").status == 1
    record = read_result("out")
    assert (record["status"], record["objective"]) == ("failed", None)
    assert "no convergence" in record["message"]


def test_resuming_repeats_nothing_and_refuses_a_change(small_study, command, on_run):
    command("optimize", small_study(), "--out", "whole")
    command("optimize", "small.toml", "--out", "parts", "--max-simulations", 5)
    before, schedule = contents("parts"), Path("SCHEDULE.INC").read_text()

    changed_study = command("optimize", small_study("", ("126.0", "127.0")), "--out", "parts", "--resume")
    Path("SCHEDULE.INC").write_text(schedule.replace("190", "191"))
    changed_deck = command("optimize", small_study(), "--out", "parts", "--resume")
    for ended in (changed_study, changed_deck):
        assert ended.status == 2 and "has changed" in ended.err
    assert contents("parts") == before

    Path("SCHEDULE.INC").write_text(schedule)
    runs = on_run()
    assert command("optimize", small_study("# a remark"), "--out", "parts", "--resume").status == 0
    assert Path("parts/controls.csv").read_text() == Path("whole/controls.csv").read_text()
    assert read_result("parts")["replayed"] == 5
    # The last point's adjoint may be new. So are the check of the time steps and the analyses of the result.
    assert len(runs) <= 8 - 5 + 1 + read_result("parts")["other_simulations"] - 1  # but not the reactive run


def test_a_result_is_replaced_only_when_asked(small_study, command):
    command("optimize", small_study('[[constraint]]\nquantity = "FWIR"\nmax = 70'), "--out", "out")
    Path("out/notes.txt").write_text("mine")
    before = contents("out")
    for words in (
        ["optimize", "small.toml"],
        ["simulate", "small.toml"],
        ["optimize", "small.toml", "--overwrite", "--set", "solver.name=none"],
        ["simulate", "out/optimized/OPTIMIZED.DATA", "--overwrite"],
    ):
        assert command(*words, "--out", "out").status == 2
        assert contents("out") == before
    assert command("optimize", small_study(), "--out", "out", "--overwrite").status == 0
    assert Path("out/notes.txt").exists() and not Path("out/constraints.csv").exists()


def test_a_refusal_that_comes_late_does_not_block_the_next_try(small_study, command):
    assert command("optimize", small_study("options = { no_such = 1 }"), "--out", "out").status == 2
    assert command("optimize", small_study(), "--out", "out").status == 0


def test_an_ensemble_is_set_beside_its_baselines(small_study, command):
    study = small_study(ENSEMBLE + 'risk = "worst-case"\n[baselines]\nnominal_simulations = 4')
    assert command("optimize", study, "--out", "out", "--max-simulations", 12).status == 0
    record, each = read_result("out"), pd.read_csv("out/distribution.csv")
    used, held = each[~each["held_out"]], each[each["held_out"]]
    assert (len(used), len(held), record["simulations"]) == (3, 1, 12)
    assert record["objective"] == pytest.approx(used["optimized"].min())
    assert npv("out") == pytest.approx(used["optimized"].mean())
    assert record["held_out"]["optimized"]["objective"] == pytest.approx(held["optimized"].item())
    assert held["optimized"].item() != held["initial"].item()
    for name in ("reactive", "nominal"):
        assert record["baselines"][name]["objective"] == pytest.approx(used[name].min())


def test_compare_gives_each_setup_the_same_start_and_budget(small_study, command):
    setups = '[compare]\nseeds = 2\n[[compare.setup]]\nname = "=plain"\n[[compare.setup]]\nrefine = [1]\n'
    setups += '[[compare.setup]]\nsolver = { name = "steepest-ascent", gradient = "spsa" }'
    ended = command("compare", small_study("memory = 5\n" + setups), "--out", "out")
    runs, curves = pd.read_csv("out/runs.csv"), pd.read_csv("out/curves.csv")
    assert ended.status == 0
    assert list(runs["setup"]) == ["'=plain", "ipopt, refined", *["steepest-ascent, spsa"] * 2]
    assert runs["simulations"].max() == 8 and runs["objective"].nunique() == 4
    assert curves.groupby(["setup", "seed"])["best"].first().nunique() == 1
    assert read_result("out")["objective"] == pytest.approx(runs["objective"].max())

    assert command("compare", "small.toml", "--out", "out", "--resume").status == 0
    assert pd.read_csv("out/runs.csv")["objective"].equals(runs["objective"])


def test_check_gradient_shows_the_gradient_that_the_study_uses(small_study, command):
    def said(gradient, days):
        study = small_study(f'gradient = "{gradient}"\n[numerics]\nmax_step = {days}\n')
        ran = command("check-gradient", study, "--directions", 1)
        assert ran.status == 0
        return ran.out

    pattern = r"continuous adjoint, which solves use, is (\S+) off"
    long, short = (float(re.search(pattern, said("continuous-adjoint", days))[1]) for days in (90, 9))
    assert 1e-4 < short < long / 4
    assert "This study uses stosag instead; --quality" in said("stosag", 90)


def test_check_gradient_fails_on_a_wrong_adjoint(small_study, command, monkeypatch):
    assert command("check-gradient", small_study(), "--directions", 1).status == 0
    adjoint = Simulator.adjoint
    monkeypatch.setattr(Simulator, "adjoint", lambda *given, **named: 1.01 * adjoint(*given, **named))
    assert command("check-gradient", "small.toml", "--directions", 1).status == 1


def test_an_example_is_written_out_once_and_runs_the_same(small_study, command):
    assert "five-spot" in command("examples").out
    assert command("examples", "five-spot", "mine").status == 0
    assert command("examples", "five-spot", "mine").status == 2
    for source, out in (("five-spot", "a"), ("mine/five-spot.toml", "b"), ("mine/FIVE_SPOT.DATA", "c")):
        assert command("simulate", source, "--out", out).status == 0
    assert Path("a/summary.csv").read_text() == Path("b/summary.csv").read_text()
    assert npv("c") == pytest.approx(npv("a"), rel=1e-3)  # a study converges Newton's method further


@pytest.mark.slow
@pytest.mark.parametrize("name", catalog.examples())
def test_every_example_is_a_sound_study(name):
    load_study(name).prepare()


@pytest.mark.slow
def test_the_examples_have_the_sizes_of_their_papers():
    assert len(load_study("five-spot").model.bhp) == 32
    assert len(load_study("layered-valves").model.valve) == 375
    dome = load_study("dome").model
    assert (len(dome.rate), dome.nconstraints()) == (3360, 1200)


@pytest.mark.parametrize(
    ("quantity", "most", "step", "per"), [("FWIR", 20, 1, "m3/day"), ("FOE", 0.2, 0.01, "0.01")]
)
def test_the_verdict_gives_a_shadow_price_its_unit(small_study, quantity, most, step, per):
    study = small_study(f'[[constraint]]\nquantity = "{quantity}"\nmax = {most}')
    findings = optimize(study, max_simulations=40)
    price = findings.result.shadow_price(findings.result.model.component(f"{quantity}_max"))
    shown = re.search(rf"shadow price ([\d,.]+) \$ per {per}\n", repr(findings))
    assert shown and float(shown[1].replace(",", "")) == pytest.approx(step * price, rel=1e-3)


@pytest.mark.slow
def test_flow_as_the_simulator(small_study, command, flow):
    study = small_study("", ("[model]", '[model]\nsimulator = "flow"'))
    refused = command("optimize", study, "--out", "out")
    assert refused.status == 2 and "no adjoint" in refused.err
    settings = "--set", "solver.gradient=spsa", "--set", "solver.name=steepest-ascent"
    settings += "--set", "economics.discounting=end", "--eclipse"
    ended = command("optimize", study, "--out", "out", "--max-simulations", 4, *settings)
    record = read_result("out")
    assert (ended.status, record["adjoints"], record["other_simulations"]) == (0, 0, 0)
    assert len(record["warnings"]) == 1 and "eclipse has no pressures" in ended.err
    assert sorted(path.suffix for path in Path("out/eclipse").glob("OPT*")) == [".SMSPEC", ".UNSMRY"]
    assert record["objective"] == pytest.approx(npv("out"), rel=1e-6)
