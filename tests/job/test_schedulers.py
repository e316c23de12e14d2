"""The shipped recipes, on the real programs. Slurm is one node that listens on loopback only."""

import os
import re
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from support import (
    DASK_FLAGS,
    DASK_OPTIONS,
    ROOT,
    SAMPLE,
    assert_same,
    cli,
    events,
    free_port,
    program,
    wait_for,
)

from mt2engine import run

PROGRAM = Path(sys.executable).with_name("mt2engine")
ANALYSIS = f'files = "{SAMPLE}"\nchain = "lepton,bjet"\n'
BATCH = (ROOT / "docs" / "batch.md").read_text()


def output(*line):
    return subprocess.check_output(list(map(str, line)), text=True).strip()


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{PROGRAM.parent}:{os.environ['PATH']}")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)  # a dask cluster of another test sets it
    (tmp_path / "analysis.toml").write_text(ANALYSIS)
    (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    return tmp_path


@pytest.fixture
def slurm(start, monkeypatch):
    daemons, host = [program(name) for name in ("slurmctld", "slurmd")], socket.gethostname()
    if os.getuid() or not socket.gethostbyname(host).startswith("127."):
        pytest.skip("a private Slurm needs root, on a host whose name is a loopback address")
    with tempfile.TemporaryDirectory() as name:
        (home := Path(name)).chmod(0o755)
        settings = {
            "ClusterName": "mt2engine",
            "SlurmctldHost": f"{host.split('.')[0]}(127.0.0.1)",
            "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "AuthInfo": f"socket={home}/munge,cred_expire=5",
            "StateSaveLocation": home / "state",
            "SlurmdSpoolDir": home / "spool",
            "SlurmctldPidFile": home / "controller",
            "SlurmdPidFile": home / "node",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
            "SlurmdParameters": "config_overrides",
            "NodeName": f"{host.split('.')[0]} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000",
            "PartitionName": "only Nodes=ALL Default=YES",
        }
        (home / "slurm.conf").write_text("".join(f"{k}={value}\n" for k, value in settings.items()))
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        output(program("mungekey"), "--keyfile", home / "key")
        files = {"key-file": "key", "socket": "munge", "pid-file": "pid", "seed-file": "seed"}
        lines = [[program("munged"), "-Ff", *(f"--{k}={home / file}" for k, file in files.items())]]
        started = []
        for line in [*lines, *([daemon, "-D"] for daemon in daemons)]:
            started.append(start(*line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            wait_for((home / "munge").exists)
        wait_for(lambda: subprocess.getoutput("sinfo -h -o %t") == "idle")
        yield
        output("scancel", "--me")
        wait_for(lambda: not output("squeue", "-h"))
        for daemon in reversed(started):
            daemon.terminate()
            daemon.wait()


def test_the_manuals_array_and_merge_with_a_task_requeued(slurm, folder, whole):
    (recipe,) = (
        block for block in re.findall(r"```sh\n(.*?)```", BATCH, re.S) if "sbatch" in block
    )
    recipe = recipe.replace("0-49", "0-2").replace("analysis.toml", "analysis.toml --chunk-size 80")
    job = output(
        "bash", "-ec", f"{recipe.replace(' && mt2engine fit results', '')}echo $job"
    ).split()[-1]
    wait_for((folder / "shard0" / ".mt2engine" / "first.npz").exists)
    output("scontrol", "requeue", f"{job}_0")
    assert not (folder / "shard0" / "results.json").exists()
    wait_for(lambda: not output("squeue", "-h"), 200)
    assert "resuming" in (folder / f"slurm-{job}_0.out").read_text()
    assert_same(folder / "results", whole)


def test_an_array_from_one_and_the_granted_cores(slurm, folder, whole):
    output("sbatch", "--wait", "--array=1-3:2", "scripts/slurm.sh", "analysis.toml")
    assert cli("merge", "shard0", "shard1", "--out", "results") == 0
    assert_same(folder / "results", whole)
    code = "from mt2engine.common._threads import thread_count; print(thread_count())"
    for tasks in (1, 2):
        script = shlex.join([sys.executable, "-c", code])
        output("sbatch", "--wait", f"--ntasks={tasks}", "--output=threads", "--wrap", script)
        assert int((folder / "threads").read_text()) == min(tasks, len(os.sched_getaffinity(0)))


def test_dask_jobqueue_on_slurm(slurm, folder, whole):
    from dask_jobqueue import SLURMCluster

    with SLURMCluster(
        cores=1, memory="2GB", scheduler_options=DASK_OPTIONS, worker_extra_args=DASK_FLAGS
    ) as cluster:
        cluster.scale(jobs=2)
        with cluster.get_client() as client:
            variables = {"ll": "mt2(lepton[0], lepton[1], met)"}
            run(SAMPLE, variables=variables, out="results", client=client, chunk_size=5000)
    assert events(folder / "results")["ll"].tolist() == events(whole)["mt2_210_m0"].tolist()


def test_the_jobs_that_htcondor_makes_of_the_submit_file(folder, whole, monkeypatch):
    """conda-forge's HTCondor has no daemons, so each job's command is taken from a dry run."""
    monkeypatch.setenv("CONDOR_CONFIG", "ONLY_ENV")
    macros = ["shards=2", f"program={PROGRAM}", "analysis=my analysis.toml"]
    (folder / "analysis.toml").rename(folder / "my analysis.toml")
    output(program("condor_submit"), "-dry-run", "jobs", *macros, "scripts/condor.sub")
    job = {}
    for text in (folder / "jobs").read_text().strip().split("\n\n"):
        job |= {key: value.strip('"') for key, value in re.findall(r"^(\w+)=(.*)", text, re.M)}
        assert job["Err"].endswith(f"-{job['ProcId']}.err") and job["UserLog"].endswith(
            "condor.log"
        )
        output(job["Cmd"], *shlex.split(job["Arguments"]))
    assert cli("merge", "shard0", "shard1", "--out", "results") == 0
    assert_same(folder / "results", whole)
