"""Files on servers that misbehave, all on loopback."""

import functools
import http.server
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from support import SAMPLE, assert_same, cli, command, free_port, listens, results, wait_for

CHAIN = ("--chain", "lepton,bjet")
NAMES = ["a.root", "a.parquet"]
# xrootd has no setting for the address to listen on, so it is handed a socket, as systemd does.
LOOPBACK = """
import os, socket, sys
server = socket.create_server(("127.0.0.1", int(sys.argv[1])))
os.dup2(server.fileno(), 3)
os.set_inheritable(3, True)
os.environ.update(LISTEN_FDS="1", LISTEN_PID=str(os.getpid()))
os.execvp(sys.argv[2], sys.argv[2:])
"""


@pytest.fixture(scope="module")
def store():
    """Any user may read it, as the XRootD server does not run as root."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o777)
        shutil.copy(SAMPLE, folder / "a.root")
        table = ak.to_arrow_table(uproot.open(SAMPLE)["Events"].arrays(), extensionarray=False)
        pq.write_table(
            table, folder / "a.parquet", 5000, write_page_checksum=True, compression=None
        )
        yield folder


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send_head(self):
        self.server.requests += 1
        self.fault = self.server.fault(self.server.requests, self.path)
        if isinstance(self.fault, int):
            return self.send_error(self.fault)
        path = Path(self.translate_path(self.path))
        if not path.is_file() or "Range" not in self.headers or self.fault == "whole":
            return super().send_head()
        first, last = map(int, self.headers["Range"].split("=")[1].split("-"))
        part = path.read_bytes()[first : last + 1]
        sent = {"short": part[: len(part) // 2], "cut": part[: len(part) // 2], "empty": b""}
        self.send_response(206)
        self.send_header(
            "Content-Length", len(part if self.fault == "cut" else sent.get(self.fault, part))
        )
        self.end_headers()
        self.wfile.write(sent.get(self.fault, part))
        return None


@pytest.fixture
def server(store, monkeypatch):
    monkeypatch.setattr("mt2engine.io._remote._FIRST_WAIT", 0.01)
    handler = functools.partial(Handler, directory=store)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.requests, server.fault = 0, lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fault", [503, "short", "cut", "empty", "whole"])
def test_a_passing_fault_changes_nothing(name, fault, server, tmp_path, whole):
    server.fault = lambda number, _: fault if number % 5 in (1, 2) else None
    assert (
        cli("compute", f"{server.url}/{name}", *CHAIN, "--skip-bad-files", "--out", tmp_path) == 0
    )
    assert_same(tmp_path, whole)


def test_only_a_missing_file_is_skipped(server, tmp_path, refused, monkeypatch):
    monkeypatch.setenv("MT2ENGINE_RETRY_SECONDS", "0.1")
    job = (
        "compute",
        f"{server.url}/a.root",
        f"{server.url}/b.root",
        *CHAIN,
        "--skip-bad-files",
        "--out",
        tmp_path,
    )
    for status, words in ((503, "the same command resumes"), (403, "access is denied")):
        server.fault = lambda _, path, status=status: status if "b.root" in path else None
        assert words in refused(*job)
    server.fault = lambda *_: None
    assert cli(*job) == 0
    assert list(results(tmp_path)["skipped"]) == [f"{server.url}/b.root"]


def test_a_token_is_never_shown_and_may_be_renewed(server, tmp_path, whole):
    def job(token, **options):
        url = f"{server.url}/a.root?token={token}".replace("//", "//me:SECRET@")
        return command(
            "compute",
            url,
            *CHAIN,
            "--chunk-size",
            5000,
            "--threads",
            1,
            "--friend-trees",
            "--out",
            tmp_path,
            **options,
        )

    def expires(number, path):
        return 403 if "SECRET1" in path and len(list(tmp_path.glob("*/events/*"))) > 3 else None

    server.fault = expires
    printed = job("SECRET1", status=2) + job("SECRET2")
    assert "resuming" in printed and "SECRET" not in printed
    assert_same(tmp_path, whole)
    assert not [
        p
        for p in tmp_path.rglob("*")
        if "SECRET" in p.name or (p.is_file() and b"SECRET" in p.read_bytes())
    ]


def test_globs_and_trees_in_urls(server, compute):
    for pattern in ("*.root", "a.root:Events", "*.parq*?token=1"):
        assert compute(f"{server.url}/{pattern}", *CHAIN)[1]["events"]["read"] == 55_000


def test_a_wrong_checksum_is_found(store, tmp_path, refused):
    damaged = bytearray((store / "a.parquet").read_bytes())
    value = np.float32(uproot.open(SAMPLE)["Events"]["MET_pt"].array()[77]).tobytes()
    damaged[damaged.index(value)] ^= 1
    (tmp_path / "a.parquet").write_bytes(damaged)
    assert "checksum" in refused("compute", tmp_path / "a.parquet", *CHAIN, "--out", tmp_path / "o")


@pytest.mark.skipif(not shutil.which("xrootd"), reason="needs Debian's xrootd-server")
@pytest.mark.parametrize("name", ["a.root", "*.parquet"])
def test_xrootd_with_a_restart_in_mid_job(name, store, tmp_path, whole, start):
    port = free_port()

    def serve():
        (store / "config").write_text(
            f"all.export {store} r/o\nall.adminpath {store}/admin\nall.pidpath {store}/admin\n"
            "xrd.allow host localhost\n"
        )
        line = [sys.executable, "-c", LOOPBACK, port, "xrootd", "-p", port, "-c", store / "config"]
        user = ["-R", "nobody"] * (os.getuid() == 0)
        server = start(*line, *user, stderr=subprocess.DEVNULL)
        wait_for(lambda: listens(port))
        return server

    server = serve()
    url = f"root://127.0.0.1:{port}/{store}/{name}"
    job = ("compute", url, *CHAIN, "--chunk-size", 500, "--skip-bad-files", "--out", tmp_path)
    running = start(sys.executable, "-m", "mt2engine", *job, stderr=subprocess.PIPE)
    wait_for(lambda: len(list(tmp_path.glob("*/events/*"))) > 3 or running.poll() is not None)
    server.kill()
    server.wait()
    assert running.poll() is None, running.communicate()[1]
    serve()
    assert running.wait(120) == 0, running.communicate()[1]
    assert_same(tmp_path, whole)
