"""Settings and fixtures for all tests."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

# These are read when NumPy and Matplotlib load, and are inherited by the processes that tests start.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
os.environ["MPLBACKEND"] = "Agg"
os.environ["WATERFLOOD_WORKERS"] = "1"  # tests of parallel runs ask for their workers


@pytest.fixture(scope="session")
def public_data():
    """The folder with the Egg model and the public decks, which may not be copied into this project."""
    folder = os.environ.get("WATERFLOOD_DATA")
    if not folder:
        pytest.skip("WATERFLOOD_DATA is not set to the folder of public decks")
    if not Path(folder).is_dir():
        pytest.fail(f"WATERFLOOD_DATA is set to {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def flow():
    """The path of OPM Flow's executable."""
    executable = shutil.which("flow")
    if executable is None:
        pytest.skip("OPM Flow is not on PATH (Debian: apt-get install libopm-simulators-bin)")
    return executable


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes far longer than these optimizations, and has its own tests."""
    monkeypatch.setattr("waterflood.output.writing._report_files", lambda findings: {"report.html": b""})


@pytest.fixture
def command(no_report, capsys):
    """The command line, run in this process."""
    from waterflood import cli

    def run(*words):
        try:
            status = cli.run([str(word) for word in words])
        except SystemExit as ended:
            status = ended.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="module", autouse=True)
def same_steps(request):
    """Tests of solvers and formulations compare solves to many digits, so none shortens its time steps."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.relative_to(Path(__file__).parent).parts[0] in ("ocp", "formulations"):
            patch.setattr("ocp.driving.time_steps.Shortening.is_needed", lambda *_: False)
        yield
