import subprocess

import matplotlib
import pytest
from hypothesis import settings
from support import SAMPLE, cli, events, results

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """The bundled sample, computed in one go on this machine."""
    folder = tmp_path_factory.mktemp("whole")
    assert cli("compute", SAMPLE, "--chain", "lepton,bjet", "--quiet", "--out", folder) == 0
    return folder


@pytest.fixture
def start():
    """Start processes that end with the test."""
    started = []

    def run(*line, **options):
        started.append(subprocess.Popen(list(map(str, line)), text=True, **options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def compute(tmp_path):
    """Run `compute`, and return its per-event columns and its results."""

    def run(*arguments):
        assert cli("compute", *arguments, "--out", tmp_path / "out", "--overwrite", "--quiet") == 0
        return events(tmp_path / "out"), results(tmp_path / "out")

    return run


@pytest.fixture
def refused(capsys):
    """Run a command that must fail with status 2 and one line, and return that line."""

    def run(*arguments):
        capsys.readouterr()
        assert cli(*arguments) == 2
        line = capsys.readouterr().err.splitlines()[-1]
        assert line.startswith("mt2engine: ")
        return line

    return run
