"""The scheduler, each worker and the command run in processes of their own, on loopback."""

import os
import subprocess
import sys

import distributed
import numpy as np
import pytest
from support import (
    DASK_FLAGS,
    DASK_OPTIONS,
    SAMPLE,
    assert_same,
    cli,
    events,
    free_port,
    listens,
    wait_for,
)

from mt2engine import InputError, run
from mt2engine.job._dask import Cluster

JOB = ("compute", SAMPLE, "--chain", "lepton,bjet", "--chunk-size", 400)


@pytest.fixture
def site(start):
    class Site:
        def __init__(self):
            self.address = f"tcp://127.0.0.1:{(port := free_port())}"
            self.scheduler = self.dask("scheduler", "--port", port)
            wait_for(lambda: listens(port))

        def dask(self, role, *more, **options):
            line = (sys.executable, "-m", f"distributed.cli.dask_{role}", *DASK_FLAGS, *more)
            return start(*line, stderr=subprocess.DEVNULL, **options)

        def worker(self, **options):
            return self.dask("worker", self.address, "--no-nanny", "--nthreads", 1, **options)

        def job(self, out):
            line = (sys.executable, "-m", "mt2engine", *JOB, "--scheduler", self.address)
            return start(*line, "--out", out, stderr=subprocess.PIPE)

    return Site()


def parts(out):
    return len(list(out.glob("*/events/*")))


def test_a_killed_worker_and_then_a_killed_scheduler(site, tmp_path, whole):
    workers, job = [site.worker(), site.worker()], site.job(tmp_path / "a")
    wait_for(lambda: parts(tmp_path / "a") > 20 or job.poll() is not None)
    workers[0].kill()
    assert job.poll() is None and job.wait(120) == 0, job.communicate()[1]
    assert_same(tmp_path / "a", whole)

    job = site.job(tmp_path / "b")
    wait_for(lambda: parts(tmp_path / "b") > 20)
    site.scheduler.kill()
    errors = job.communicate(timeout=90)[1]
    assert job.returncode == 2 and "the same command resumes" in errors
    assert "Traceback" not in errors, errors
    workers[1].kill()
    assert cli(*JOB, "--out", tmp_path / "b") == 0
    assert_same(tmp_path / "b", whole)


def test_a_worker_of_another_version_is_named(site, tmp_path):
    (tmp_path / "mt2engine.py").write_text("__version__ = '0.0.1'")
    site.worker(cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    job = site.job(tmp_path / "a")
    assert "has mt2engine 0.0.1" in job.communicate(timeout=90)[1] and job.returncode == 2


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # dask-jobqueue leaves its worker unclosed
def test_the_jobqueue_recipe_and_a_folder_that_workers_cannot_see(tmp_path, whole, monkeypatch):
    from dask_jobqueue.local import LocalCluster

    with (
        LocalCluster(
            cores=1,
            memory="2GB",
            scheduler_options=DASK_OPTIONS,
            nanny=False,
            worker_extra_args=DASK_FLAGS,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        cluster.scale(1)
        variables = {"ll": "mt2(lepton[0], lepton[1], met)"}
        run(SAMPLE, variables=variables, out=tmp_path, client=client, quiet=True)
        assert np.array_equal(events(tmp_path)["ll"], events(whole)["mt2_210_m0"])
        monkeypatch.setattr("pathlib.Path.touch", lambda _: None)
        with pytest.raises(InputError, match="cannot write to"):
            Cluster(client, print).require_shared_folder(tmp_path / "elsewhere")
