"""Files on servers that misbehave, all on loopback."""

import functools
import http.server
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot
from support import (
    SAMPLE,
    assert_same,
    cli,
    command,
    free_port,
    listens,
    program,
    results,
    wait_for,
)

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
    """A folder of files that any user may read, since the XRootD server does not run as root."""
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
        if isinstance(self.fault, Path):
            self.send_response(302)
            self.send_header("Location", str(self.fault))
            return self.end_headers()
        path = Path(self.translate_path(self.path))
        if (
            not path.is_file()
            or "Range" not in self.headers
            or self.fault == "whole"
            or "login" in self.path
        ):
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
    monkeypatch.setattr("mt2engine.io._retry._FIRST_WAIT", 0.01)
    handler = functools.partial(Handler, directory=store)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.requests, server.fault = 0, lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("fault", [503, "short", "cut", "empty", "whole"])
def test_a_transient_error_changes_nothing(name, fault, server, tmp_path, whole):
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


@pytest.mark.parametrize("page", ["login.html", "login.txt", "gone"])
@pytest.mark.parametrize("when", [0, 12])
def test_a_redirect_to_a_sign_in_is_not_skipped_as_a_bad_file(
    page, when, server, store, tmp_path, refused
):
    for name in ("login.html", "login.txt"):
        (store / name).write_text("Please sign in")
    requests = []

    def fault(_, path):
        requests.extend([path] if "a.root" in path else [])
        return Path(f"/{page}") if "a.root" in path and len(requests) > when else None

    server.fault = fault
    job = (f"{server.url}/a.parquet", f"{server.url}/a.root", *CHAIN, "--skip-bad-files")
    assert "access is denied" in refused("compute", *job, "--chunk-size", 9000, "--out", tmp_path)
    server.fault = lambda *_: None
    assert cli("compute", *job, "--chunk-size", 9000, "--out", tmp_path) == 0
    assert results(tmp_path)["events"]["read"] == 110_000


def test_a_redirect_to_the_data_is_followed(server, tmp_path, whole):
    server.fault = lambda _, path: Path("/a.root") if "other" in path else None
    assert cli("compute", f"{server.url}/other.root", *CHAIN, "--out", tmp_path) == 0
    assert_same(tmp_path, whole)


def test_a_server_that_ignores_range_sends_the_file_once(server, tmp_path, whole, monkeypatch):
    sent, copy = [], Handler.copyfile
    monkeypatch.setattr(Handler, "copyfile", lambda *args: (sent.append(1), copy(*args)))
    server.fault = lambda *_: "whole"
    assert (
        cli("compute", f"{server.url}/a.root", *CHAIN, "--chunk-size", 5000, "--out", tmp_path) == 0
    )
    assert_same(tmp_path, whole)
    assert len(sent) == 1


@pytest.fixture
def folders(store):
    """Two files, of which one lies in a folder that only its owner may list."""
    for name, mode in (("open", 0o755), ("shut", 0o311)):
        (store / "tree" / name).mkdir(parents=True, exist_ok=True)
        shutil.copy(SAMPLE, store / "tree" / name / "b.rt.root")
        (store / "tree" / name).chmod(mode)
    yield store / "tree"
    (store / "tree" / "shut").chmod(0o755)
    shutil.rmtree(store / "tree")


@pytest.mark.parametrize("pattern", ["*/*.root", "**/*.root", ""])
def test_a_local_folder_that_cannot_be_listed(pattern, folders, tmp_path):
    capabilities = "-dac_override,-dac_read_search"  # these let root list any folder
    line = [program("setpriv"), "--bounding-set", capabilities] if os.getuid() == 0 else []
    line += [sys.executable, "-m", "mt2engine", "compute", f"{folders}/{pattern}", *CHAIN]
    done = subprocess.run(
        [*line, "--skip-bad-files", "--out", tmp_path], capture_output=True, text=True
    )
    if done.stderr.startswith("setpriv"):
        pytest.skip("root cannot drop its capabilities here")
    assert done.returncode == 2 and f"cannot list {folders / 'shut'}" in done.stderr


def test_a_listing_that_redirects_to_a_sign_in(server, store, folders, tmp_path, refused):
    (store / "login.html").write_text("<html>Please sign in</html>")
    server.fault = lambda _, path: Path("/login.html") if "shut" in path else None
    assert "cannot list" in refused(
        "compute", f"{server.url}/tree/*/*.root", *CHAIN, "--out", tmp_path
    )


@pytest.fixture
def xrootd(store, start):
    """Return an XRootD server's address, and a function that starts the server."""
    port, server = free_port(), program("xrootd")

    def serve():
        (store / "config").write_text(
            f"all.export {store} r/o\nall.adminpath {store}/admin\nall.pidpath {store}/admin\n"
            "xrd.allow host localhost\n"
        )
        line = [sys.executable, "-c", LOOPBACK, port, server, "-p", port, "-c", store / "config"]
        user = ["-R", "nobody"] if os.getuid() == 0 else []
        running = start(*line, *user, stderr=subprocess.DEVNULL)
        wait_for(lambda: listens(port))
        return running

    return f"root://127.0.0.1:{port}/{store}", serve


def test_xrootd_with_a_folder_that_it_cannot_list_and_a_missing_file(xrootd, folders, tmp_path):
    address, serve = xrootd
    serve()
    options = (*CHAIN, "--skip-bad-files", "--out", tmp_path)
    for pattern in ("tree/*/*.root", "tree/"):
        printed = command("compute", f"{address}/{pattern}", *options, status=2)
        assert f"cannot list {address}/tree/shut" in printed
    command("compute", f"{address}/tree/o*/*.root", f"{address}/tree/open/absent.root", *options)
    assert results(tmp_path)["events"]["read"] == 55_000
    assert "no such file" in results(tmp_path)["skipped"][f"{address}/tree/open/absent.root"]


def test_a_frozen_xrootd_times_out_in_the_reported_time(xrootd, tmp_path, start):
    address, serve = xrootd
    server, environment = serve(), os.environ | {"MT2ENGINE_RETRY_SECONDS": "5"}
    job = ("compute", f"{address}/a.root", *CHAIN, "--chunk-size", 200, "--out", tmp_path)
    running = start(
        sys.executable, "-m", "mt2engine", *job, stderr=subprocess.PIPE, env=environment
    )
    wait_for(lambda: len(list(tmp_path.glob("*/events/*"))) > 3 or running.poll() is not None)
    assert running.poll() is None
    server.send_signal(signal.SIGSTOP)
    began, errors = time.monotonic(), running.communicate(timeout=60)[1]
    reported = int(re.search(r"the server failed for (\d+) s", errors)[1])
    assert running.returncode == 2 and time.monotonic() - began < 2 * reported + 2


@pytest.mark.parametrize("name", ["a.root", "*.parquet"])
def test_xrootd_with_a_restart_in_mid_job(name, xrootd, tmp_path, whole, start):
    address, serve = xrootd
    server = serve()
    url = f"{address}/{name}"
    job = ("compute", url, *CHAIN, "--chunk-size", 500, "--skip-bad-files", "--out", tmp_path)
    running = start(sys.executable, "-m", "mt2engine", *job, stderr=subprocess.PIPE)
    wait_for(lambda: len(list(tmp_path.glob("*/events/*"))) > 3 or running.poll() is not None)
    server.kill()
    server.wait()
    assert running.poll() is None, running.communicate()[1]
    serve()
    assert running.wait(120) == 0, running.communicate()[1]
    assert_same(tmp_path, whole)
