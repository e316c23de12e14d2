import ctypes
import ctypes.util
import multiprocessing
import os
import pickle
import shutil
import subprocess
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import awkward as ak
import mt2 as peer
import numba
import numpy as np
import pytest
from support import python

from mt2engine import invisible_momenta, mt2, mt2_array_cfunc, mt2_cfunc, subsystem_mt2
from mt2engine.common import _threads
from mt2engine.kernel import _ufuncs

EVENTS = np.random.default_rng(1).integers(1, 100, (10, 200)).astype(float)
TRUTH = peer.mt2(*EVENTS)
MANY = np.tile(EVENTS, 500)


def assert_close(values, truth=TRUTH):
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
    assert_close(values, np.tile(TRUTH, repeats))


def test_empty_masked_and_wrong_input():
    assert mt2(*EVENTS[:, :0]).shape == (0,)
    masked = mt2(np.ma.masked_less(EVENTS[0], 50), *EVENTS[1:], threads=1)
    assert_close(masked.compressed(), TRUTH[EVENTS[0] >= 50])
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
        assert_close(out, np.resize(TRUTH, len(out)))


def test_broadcasting_copies_nothing():
    scan = np.arange(30.0)
    assert_close(
        mt2(*MANY[:8, :4000, None], scan, scan)[:200], peer.mt2(*EVENTS[:8, :, None], scan, scan)
    )
    column = np.ones(1_000_000, "f4")
    tracemalloc.start()
    mt2(0, column, 0, 0, 1, 2, 3, 4, 5, 5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.3 * 8 * len(column)


def test_awkward_arrays_keep_their_structure():
    px, met = ak.Array([[50, None], [], None, [20]]), np.array([1.0, 2, 3, 4])
    truth = [peer.mt2(5, x, 0, 5, -20, 30, w, -30, 0, 0) for x, w in ((50, 1), (20, 4))]
    expected = [[pytest.approx(truth[0]), None], [], None, [pytest.approx(truth[1])]]
    assert mt2(5, px, 0, 5, -20, 30, met, -30, 0, 0).tolist() == expected
    assert invisible_momenta(5, px, 0, 5, -20, 30, met, -30, 0, 0).px_2.type == (px * 1.0).type


def test_dask_awkward_stays_lazy():
    import dask_awkward as dak

    lazy = mt2(*(dak.from_awkward(ak.Array(column), 3) for column in EVENTS[:9]), 7.0)
    assert isinstance(lazy, dak.Array)
    assert_close(lazy.compute(scheduler="sync"), peer.mt2(*EVENTS[:9], 7.0))


def test_from_compiled_code():
    @numba.njit
    def mt2_per_event(events):
        return [
            mt2(e[0], e[1], e[2], e[3], e[4], e[5], e[6], e[7], e[8], m_invis_2=e[9])
            for e in events
        ]

    assert_close(mt2_per_event(ak.Array(EVENTS.T.astype("f4").tolist())))


def test_arrays_and_numbers_mixed_in_compiled_code():
    @numba.njit
    def mixed(e, singles, integers, chi):
        return mt2(e[0], singles, e[2, ::-1][::-1], integers, e[4], e[5], e[6], 7, chi, chi)

    e, scan = np.asfortranarray(EVENTS), np.arange(3.0)[:, None]
    for chi in (5.0, scan):
        computed = mixed(e, e[1].astype("f4"), e[3].astype("i8"), chi)
        assert np.array_equal(computed, mt2(*EVENTS[:7], 7, chi, chi))
    with pytest.raises(ValueError, match="shape"):
        mixed(e, np.ones(7, "f4"), e[3].astype("i8"), 5.0)


@pytest.mark.skipif(not shutil.which("g++"), reason="needs a C++ compiler")
def test_from_cpp(tmp_path):
    kind, arguments = ", ".join(["double"] * 10), ", ".join(map(str, EVENTS[:, 0]))
    pointer = f"reinterpret_cast<double (*)({kind})>({mt2_cfunc().address}ull)"
    columns = ", ".join(f"e + {k} * n" for k in range(8))
    pointers = ", ".join(["const double*"] * 10)
    many = (
        f"reinterpret_cast<void (*)(size_t, {pointers}, double*)>({mt2_array_cfunc().address}ull)"
    )
    code = f"""#include <stddef.h>
    extern "C" double f() {{ return {pointer}({arguments}); }}
    extern "C" void g(size_t n, double* e, double* out) {{ {many}(n, {columns}, 0, 0, out); }}"""
    build = ["g++", "-shared", "-fPIC", "-xc++", "-", "-o", tmp_path / "f.so"]
    subprocess.run(build, input=code.encode(), check=True)
    library, out = ctypes.CDLL(tmp_path / "f.so"), np.empty(200)
    library.f.restype = ctypes.c_double
    assert_close(library.f(), TRUTH[0])
    library.g(ctypes.c_size_t(200), *(ctypes.c_void_p(x.ctypes.data) for x in (EVENTS, out)))
    assert np.array_equal(out, mt2(*EVENTS[:8], 0, 0))


def threaded(_=None):
    return mt2(*MANY, threads=2)[-200:]


def test_python_threads_and_forks():
    with ThreadPoolExecutor(4) as pool:
        assert_close(list(pool.map(threaded, range(8))), [TRUTH] * 8)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert_close(pool.map_async(threaded, range(2)).get(60), [TRUTH] * 2)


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
    (tmp_path / "cgroup").write_text("0::/job/step\n")
    assert _threads._quota(tmp_path, tmp_path / "cgroup") == 2.5


def test_long_doubles_and_an_array_of_precisions():
    for events in (EVENTS, MANY, EVENTS[:, 0]):
        assert np.array_equal(mt2(*events.astype(np.longdouble)), mt2(*events))
    assert_close(invisible_momenta(*EVENTS.astype(np.longdouble)).mt2)
    for events, precisions in ((EVENTS, np.zeros((3, 1))), (EVENTS[:, 0], [0.0, 0.0])):
        computed, truth = mt2(*events, precisions), peer.mt2(*events, precisions)
        assert computed.shape == truth.shape
        assert_close(computed, truth)
    with pytest.raises(OverflowError):
        mt2(10**400, 2, 3, 4, 5, 6, 7, 8, 0, 0)


def test_dask_arrays_and_frames_on_processes():
    import dask
    import dask.array as da
    import dask.dataframe as dd
    import pandas as pd

    arrays = [da.from_array(column, 70) for column in EVENTS]
    frame = dd.from_pandas(pd.DataFrame(EVENTS.T, columns=list("abcdefghij")), 3)
    series = [frame[name] for name in frame.columns]
    legs = [[{"mass": m, "px": x, "py": y, "pz": 0.0}] for m, x, y in (series[:3], series[3:6])]
    lazy = [mt2(*arrays), mt2(*series), invisible_momenta(*arrays).mt2, mt2(*series[:8], 5, 5)]
    lazy.append(subsystem_mt2(*legs, series[6:8], (1, 1, 0), 5))
    assert all(map(dask.is_dask_collection, lazy))
    computed = dask.compute(*lazy, scheduler="processes", num_workers=1)
    assert_close(computed, [TRUTH] * 3 + [peer.mt2(*EVENTS[:8], 5, 5)] * 2)


def test_the_ufunc_pickles():
    code = f"import pickle; print(pickle.loads({pickle.dumps(_ufuncs.mt2)})(*range(1, 9), 0, 0))"
    assert python(code) == "4.0"


def test_polars_frames_and_structs():
    import polars as pl

    names = ["mass", "px", "py"]
    one, two = (
        pl.DataFrame(dict(zip(names, columns, strict=True)))
        for columns in (EVENTS[:3], EVENTS[3:6])
    )
    met, truth = pl.DataFrame({"px": EVENTS[6], "py": EVENTS[7]}), peer.mt2(*EVENTS[:8], 0, 0)
    assert_close(subsystem_mt2([one], [two], met, (1, 1, 0)), truth)
    assert_close(
        subsystem_mt2([one.to_struct()], [two.to_struct()], met.to_struct(), (1, 1, 0)), truth
    )
    with_null = met.to_struct().shift(1)
    assert np.isnan(subsystem_mt2([one], [two], with_null, (1, 1, 0))[0])
    assert_close(mt2(*map(pl.Series, EVENTS)))


def test_the_c_function_in_compiled_code():
    function = mt2_cfunc()
    assert numba.njit(lambda: function(1.0, 2, 3, 4, 5, 6, 7, 8, 0, 0))() == 4.0
    assert numba.njit(lambda f: f(1.0, 2, 3, 4, 5, 6, 7, 8, 0, 0))(function) == 4.0


@pytest.mark.parametrize("imports", ["numba, mt2engine", "mt2engine, numba"])
def test_as_an_attribute_in_cached_compiled_code(imports, tmp_path):
    (tmp_path / "user_code.py").write_text(
        f"import {imports}\n@numba.njit(cache=True)\n"
        "def f(x):\n    return mt2engine.mt2(x, 2, 3, 4, 5, 6, 7, 8, 0, 0)"
    )
    code = "from user_code import f; print(f(1.0), len(f.stats.cache_hits))"
    assert [python(code, cwd=tmp_path) for _ in range(2)] == ["4.0 0", "4.0 1"]


def test_the_c_functions_leave_no_floating_point_flag():
    library, every_flag = ctypes.CDLL(ctypes.util.find_library("m")), -1
    one, many = mt2_cfunc().ctypes, mt2_array_cfunc().ctypes
    massless = [0.0, 50.0, 0.0, 0.0, 0.0, 50.0, 20.0, 20.0, 0.0, 0.0]
    columns = [(ctypes.c_double * 1)(x) for x in (*massless, -1.0)]
    library.feclearexcept(every_flag)
    value, _ = one(*massless), many(1, *columns)
    assert library.fetestexcept(every_flag) == 0
    assert value == columns[-1][0] == 0.0
