import ctypes
import multiprocessing
import os
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import awkward as ak
import mt2 as peer
import numba
import numpy as np
import pytest
from support import ROOT, python

from mt2engine import invisible_momenta, mt2, mt2_array_cfunc, mt2_cfunc
from mt2engine.kernel import _threads

EVENTS = np.random.default_rng(1).integers(1, 100, (10, 200)).astype(float)
TRUTH = peer.mt2(*EVENTS)
MANY = np.tile(EVENTS, 500)


def close(values, truth=TRUTH):
    np.testing.assert_allclose(values, truth, rtol=1e-9)


def read_only(column):
    return np.frombuffer(column.tobytes())


@pytest.mark.parametrize("repeats", [1, 500])
@pytest.mark.parametrize(
    "form",
    [
        *(lambda x, kind=kind: x.astype(kind) for kind in ("i2", "u8", "f4", ">f8", ">f4")),
        lambda x: np.repeat(x, 3)[::3],
        lambda x: x[::-1].copy()[::-1],
        read_only,
        list,
    ],
)
def test_any_layout_of_numbers(form, repeats):
    values = mt2(*map(form, np.tile(EVENTS, repeats)))
    assert values.dtype == np.float64
    close(values, np.tile(TRUTH, repeats))


def test_empty_masked_and_wrong_input():
    assert mt2(*EVENTS[:, :0]).shape == (0,)
    masked = mt2(np.ma.masked_less(EVENTS[0], 50), *EVENTS[1:], threads=1)
    close(masked.compressed(), TRUTH[EVENTS[0] >= 50])
    with pytest.raises(TypeError):
        mt2("a", *EVENTS[1:])
    with pytest.raises(ValueError, match="broadcast"):
        mt2(EVENTS[0, :7], *EVENTS[1:])
    with pytest.raises(ValueError, match="threads"):
        mt2(*EVENTS, threads=0)


def test_out_may_overlap_the_input():
    for events in (EVENTS.copy(), MANY.copy()):
        out = events[1, ::-1]
        assert mt2(*events, out=out) is out
        close(out, np.resize(TRUTH, len(out)))


def test_broadcasting_copies_nothing():
    scan = np.arange(30.0)
    close(mt2(*MANY[:8, :4000, None], scan, scan)[:200], peer.mt2(*EVENTS[:8, :, None], scan, scan))
    column = np.ones(1_000_000, "f4")
    tracemalloc.start()
    mt2(0, column, 0, 0, 1, 2, 3, 4, 5, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 8 * len(column)


def test_awkward_arrays_keep_their_structure():
    px, met = ak.Array([[50, None], [], None, [20]]), np.array([1.0, 2, 3, 4])
    one = [peer.mt2(5, x, 0, 5, -20, 30, w, -30, 0, 0) for x, w in ((50, 1), (20, 4))]
    expected = [[pytest.approx(one[0]), None], [], None, [pytest.approx(one[1])]]
    assert mt2(5, px, 0, 5, -20, 30, met, -30, 0, 0).tolist() == expected
    assert invisible_momenta(5, px, 0, 5, -20, 30, met, -30, 0, 0).px_2.type == (px * 1.0).type


def test_dask_awkward_stays_lazy():
    import dask_awkward as dak

    lazy = mt2(*(dak.from_awkward(ak.Array(column), 3) for column in EVENTS[:9]), 7.0)
    assert isinstance(lazy, dak.Array)
    close(lazy.compute(scheduler="sync"), peer.mt2(*EVENTS[:9], 7.0))


def test_from_compiled_code():
    @numba.njit
    def each(events):
        return [
            mt2(e[0], e[1], e[2], e[3], e[4], e[5], e[6], e[7], e[8], m_invis_2=e[9])
            for e in events
        ]

    close(each(ak.Array(EVENTS.T.astype("f4").tolist())))


def test_arrays_and_numbers_mixed_in_compiled_code():
    @numba.njit
    def mixed(e, singles, whole, chi):
        return mt2(e[0], singles, e[2, ::-1][::-1], whole, e[4], e[5], e[6], 7, chi, chi)

    e, scan = np.asfortranarray(EVENTS), np.arange(3.0)[:, None]
    for chi in (5.0, scan):
        found = mixed(e, e[1].astype("f4"), e[3].astype("i8"), chi)
        assert np.array_equal(found, mt2(*EVENTS[:7], 7, chi, chi))
    with pytest.raises(ValueError, match="shape"):
        mixed(e, np.ones(7, "f4"), e[3].astype("i8"), 5.0)


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")
def test_from_cpp(tmp_path):
    kind, arguments = ", ".join(["double"] * 10), ", ".join(map(str, EVENTS[:, 0]))
    pointer = f"reinterpret_cast<double (*)({kind})>({mt2_cfunc().address}ull)"
    each = ", ".join(f"e + {k} * n" for k in range(8))
    pointers = ", ".join(["const double*"] * 10)
    many = (
        f"reinterpret_cast<void (*)(size_t, {pointers}, double*)>({mt2_array_cfunc().address}ull)"
    )
    code = f"""#include <stddef.h>
    extern "C" double f() {{ return {pointer}({arguments}); }}
    extern "C" void g(size_t n, double* e, double* out) {{ {many}(n, {each}, 0, 0, out); }}"""
    build = ["g++", "-shared", "-fPIC", "-xc++", "-", "-o", tmp_path / "f.so"]
    subprocess.run(build, input=code.encode(), check=True)
    library, out = ctypes.CDLL(tmp_path / "f.so"), np.empty(200)
    library.f.restype = ctypes.c_double
    close(library.f(), TRUTH[0])
    library.g(ctypes.c_size_t(200), *(ctypes.c_void_p(x.ctypes.data) for x in (EVENTS, out)))
    assert np.array_equal(out, mt2(*EVENTS[:8], 0, 0))


def threaded(_=None):
    return mt2(*MANY, threads=2)[-200:]


def test_python_threads_and_forks():
    with ThreadPoolExecutor(4) as pool:
        close(list(pool.map(threaded, range(8))), [TRUTH] * 8)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        close(pool.map_async(threaded, range(2)).get(60), [TRUTH] * 2)


@pytest.mark.parametrize(
    "name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK", None]
)
def test_default_thread_count(name, monkeypatch):
    for limit in (*_threads._LIMITS, "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(limit, raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)))
    monkeypatch.setattr(_threads, "_quota", lambda: 64.0)
    if name:
        monkeypatch.setenv(name, "1")
    assert _threads.thread_count() == (1 if name else 6)


def test_cpu_quota_of_a_parent_group(tmp_path):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "cpu.max").write_text("250000 100000\n")
    (tmp_path / "job" / "step" / "cpu.max").write_text("max 100000\n")
    (tmp_path / "own").write_text("0::/job/step\n")
    assert _threads._quota(tmp_path, tmp_path / "own") == 2.5


CALL = "from mt2engine import mt2; print(mt2([1], 2, 3, 4, 5, 6, 7, 8, 0, 0)[0])"


def test_the_kernel_loads_no_other_library():
    heavy = "{'uproot', 'pyarrow', 'matplotlib', 'hist', 'pydantic', 'scipy.optimize'}"
    loaded = f"import sys; print({heavy} & set(sys.modules))"
    assert python(f"from mt2engine import mt2; {loaded}") == "set()"
    # On its first call, Numba itself imports whatever extensions of it are installed.
    trivial = python(f"import numba; numba.njit(lambda: 1)(); {loaded}")
    assert python(f"{CALL}; {loaded}") == f"4.0\n{trivial}"


def test_jobs_share_a_cold_cache_or_do_without(tmp_path):
    shutil.copytree(
        ROOT / "mt2engine", tmp_path / "mt2engine", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Files in place of the cache folders make them unwritable, even for root.
    (tmp_path / "mt2engine" / "kernel" / "__pycache__").touch()
    (tmp_path / "home").touch()
    bare = {"HOME": str(tmp_path / "home")}
    shared = {**bare, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    jobs = [
        subprocess.Popen(
            [sys.executable, "-c", CALL], cwd=tmp_path, env=env, stdout=subprocess.PIPE
        )
        for env in (bare, shared, shared)
    ]
    assert [job.communicate()[0] for job in jobs] == [b"4.0\n"] * 3
    stored = set((tmp_path / "cache").rglob("*.nbc"))
    assert stored and python(CALL, cwd=tmp_path, env=shared) == "4.0"
    assert set((tmp_path / "cache").rglob("*.nbc")) == stored  # nothing was compiled again
