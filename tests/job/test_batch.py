import fcntl
import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import SAMPLE, assert_same, cli, python

from mt2engine.job import _checkpoint

JOB = ("compute", SAMPLE, "--chain", "lepton,bjet", "--quiet")


@pytest.mark.parametrize(("size", "threads"), [(7001, 1), (4000, 3)])
def test_chunks_and_threads_change_nothing(size, threads, tmp_path, whole):
    assert cli(*JOB, "--out", tmp_path, "--chunk-size", size, "--threads", threads) == 0
    assert_same(tmp_path, whole)


def test_kills_at_random_moments(tmp_path, whole, monkeypatch):
    monkeypatch.setattr(_checkpoint, "_SECONDS", 0.02)
    context, rng, kills = multiprocessing.get_context("fork"), random.Random(1), 0
    began = time.monotonic()
    cli(*JOB, "--out", tmp_path / "timed", "--chunk-size", 11_000)
    duration = time.monotonic() - began
    for trial in range(5):
        arguments = (*JOB, "--out", tmp_path / str(trial), "--chunk-size", 11_000)
        for _ in range(3):
            job = context.Process(target=cli, args=arguments)
            job.start()
            job.join(rng.uniform(0.1, 1.1) * duration)
            kills += job.is_alive()
            job.kill()
            job.join()
            if (tmp_path / str(trial) / "results.json").exists():
                assert_same(tmp_path / str(trial), whole)
        assert cli(*arguments) == 0
        assert_same(tmp_path / str(trial), whole)
    assert kills > 2


def test_ctrl_c_then_resume_or_changed_settings(tmp_path, whole, refused, capsys):
    arguments = [str(a) for a in (*JOB[:-1], "--out", tmp_path, "--chunk-size", 250)]
    job = subprocess.Popen(
        [sys.executable, "-m", "mt2engine", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's & ignores it
    )
    while job.poll() is None and not (tmp_path / ".mt2engine" / "first.npz").exists():
        time.sleep(0.01)
    job.send_signal(signal.SIGINT)
    assert job.communicate()[1].endswith("interrupted; run the same command to resume\n")
    assert job.returncode == 130 and not (tmp_path / "results.json").exists()
    assert "have changed" in refused(*arguments, "--test-masses", 5)
    assert cli(*arguments) == 0
    assert "resuming" in capsys.readouterr().err
    assert_same(tmp_path, whole)


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_a_killed_worker_or_parent_loses_nothing(tmp_path, whole):
    arguments = [*JOB, "--out", tmp_path, "--chunk-size", 400, "--threads", 3]
    command = [sys.executable, "-m", "mt2engine", *map(str, arguments)]
    for kill_parent in (False, True):
        job, workers = subprocess.Popen(command, stderr=subprocess.PIPE, text=True), []
        while job.poll() is None and len(workers) < 2:
            time.sleep(0.02)
            workers = psutil.Process(job.pid).children()
        (job if kill_parent else workers[0]).kill()
        errors = job.communicate(timeout=60)[1]  # returns once the workers are gone too
        assert job.returncode == (-signal.SIGKILL if kill_parent else 2)
        assert kill_parent or "a worker was killed" in errors
    subprocess.run(command, check=True)
    assert_same(tmp_path, whole)


def test_overwrite_removes_only_what_the_engine_wrote(tmp_path, refused):
    copy, out = shutil.copy(SAMPLE, tmp_path / "a.root"), tmp_path / "out"
    job = ("compute", copy, *JOB[2:], "--out", out)
    assert cli(*job, "--chunk-size", 20_000) == 0
    user_files = [out / "notes.txt", out / "events" / "mine.parquet"]
    for path in user_files:
        path.write_text("mine")
    assert cli(*job, "--chunk-size", 20_000) == 0
    os.utime(copy, (1, 1))
    assert "--overwrite" in refused(*job, "--chunk-size", 20_000)
    assert cli(*job, "--overwrite") == 0
    assert [path.read_text() for path in user_files] == ["mine"] * 2
    assert len(list((out / "events").glob("part-*"))) == 1
    (tmp_path / "histograms.root").write_text("mine")
    assert "will not be overwritten" in refused(*job[:-1], tmp_path, "--overwrite")


def test_a_locked_unwritable_or_full_folder(tmp_path, refused, monkeypatch, whole):
    with open(tmp_path / ".mt2engine.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "another job" in refused(*JOB, "--out", tmp_path)
    assert "cannot write" in refused(*JOB, "--out", tmp_path / ".mt2engine.lock" / "out")

    def full(_):
        raise OSError(28, "full")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left" in refused(*JOB, "--out", tmp_path)
    assert cli(*JOB, "--out", tmp_path) == 0
    assert_same(tmp_path, whole)


def test_a_users_own_report_is_not_overwritten(tmp_path, refused):
    job = (SAMPLE, "--chain", "lepton,bjet", "--out", tmp_path, "--overwrite", "--quiet")
    assert cli("compute", *job) == 0
    (tmp_path / "report.html").write_text("mine")
    assert cli("compute", *job) == 0
    assert "report.html" in refused("run", *job)
    assert "report.html" in refused("fit", tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_overwrite_restarts_a_job_that_has_lost_a_part(tmp_path, whole, refused, monkeypatch):
    job = (*JOB, "--chunk-size", 9000, "--out", tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(_checkpoint, "_SECONDS", 0.0)
        patch.setattr("mt2engine.job._jobs.Finishing.publish", lambda *_: sys.exit(9))
        with pytest.raises(SystemExit):
            cli(*job)
    next(tmp_path.glob(".mt2engine/events/*")).unlink()
    assert "--overwrite starts again" in refused(*job)
    assert cli(*job, "--overwrite") == 0
    assert_same(tmp_path, whole)


def test_friend_trees_without_events(tmp_path):
    job = (*JOB, "--no-events", "--friend-trees")
    assert cli(*job, "--out", tmp_path / "whole") == 0
    assert cli(*job, "--shard", "0/1", "--out", tmp_path / "shard") == 0
    assert cli("merge", tmp_path / "shard", "--out", tmp_path / "merged") == 0
    for folder in (tmp_path / "whole", tmp_path / "merged"):
        assert list(folder.glob("friends/*.root")) and not (folder / "events").exists()


def test_forked_workers_keep_the_order_and_share_the_threads():
    code = """
import os
from mt2engine.common._threads import share_of
from mt2engine.job._local import ThisMachine

def run(fork, task):
    return ThisMachine(8, fork).map_in_forks(task, range(6))

parent = os.getpid()
def describe(item):
    return item, os.getpid() != parent, share_of(8)
def die_in_a_fork(item):
    return item if os.getpid() == parent else os._exit(1)

assert run(True, describe) == [(item, True, 2) for item in range(6)]
assert run(False, describe) == [(item, False, 8) for item in range(6)]
print(run(True, die_in_a_fork))
"""
    assert python(code) == "[0, 1, 2, 3, 4, 5]"
