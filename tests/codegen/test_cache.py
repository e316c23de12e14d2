import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT, SAMPLE, python

CALL = "from mt2engine import mt2; print(mt2([1], 2, 3, 4, 5, 6, 7, 8, 0, 0)[0])"
LOOP = "from mt2engine import mct; print(mct(dict(px=50, py=0, pz=0), dict(px=18, py=0, pz=7)))"


def cached_in(folder, **variables):
    return {**os.environ, "NUMBA_CACHE_DIR": str(folder), **variables}


def test_a_warm_start_loads_no_heavy_library():
    code = f"""{CALL}; {LOOP}
import mt2engine, sys
mt2engine.mt2_cfunc(), mt2engine.mt2_array_cfunc(), mt2(*range(10))
heavy = {{'numba', 'awkward', 'uproot', 'pyarrow', 'matplotlib', 'pydantic', 'scipy'}}
print(heavy & set(sys.modules))"""
    python(code)
    assert python(code) == "4.0\n60.0\nset()"


def test_a_warm_job_does_not_import_numba(tmp_path):
    arguments = [
        "compute",
        str(SAMPLE),
        "--chain",
        "lepton,bjet",
        "--quiet",
        "--overwrite",
        "--out",
        "o",
    ]
    code = "import sys; from mt2engine.cli._main import main\n"
    code += f"print(main({arguments}), 'numba' in sys.modules)"
    python(code, cwd=tmp_path)
    assert python(code, cwd=tmp_path).endswith("\n0 False")


def test_a_damaged_file_is_replaced(tmp_path):
    assert python(CALL, env=cached_in(tmp_path)) == "4.0"
    (file,) = tmp_path.rglob("*.code")
    intact = file.read_bytes()
    for damaged in (b"", intact[: len(intact) // 2], intact[:5000] + bytes(50) + intact[5050:]):
        file.write_bytes(damaged)
        assert python(CALL, env=cached_in(tmp_path)) == "4.0"
        assert file.read_bytes() == intact


def test_a_cpu_with_other_features_has_its_own_code(tmp_path):
    """A virtual machine may hide features that the CPU's name implies."""
    hidden = (
        "import llvmlite.binding as llvm; features = llvm.get_host_cpu_features();"
        "features.update(dict.fromkeys(['avx512f', 'avx2', 'fma', 'sve'], False));"
        "features['sha'] = not features.get('sha');"
        "llvm.get_host_cpu_features = lambda: features;"
    )
    assert {python(code, env=cached_in(tmp_path)) for code in (CALL, hidden + CALL)} == {"4.0"}
    assert len(list(tmp_path.rglob("*.code"))) == 2


@pytest.mark.parametrize("code, value", [(CALL, "4.0"), (LOOP, "60.0")])
def test_with_numbas_compiler_turned_off(code, value, tmp_path):
    assert python(code, env=cached_in(tmp_path, NUMBA_DISABLE_JIT="1")) == value


def test_jobs_share_a_cold_cache_or_run_without_one(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "mt2engine", tmp_path / "mt2engine", ignore=ignored)
    # Files in place of the cache folders make them unwritable, even for root.
    (tmp_path / "mt2engine" / "codegen" / "__pycache__").touch()
    (tmp_path / "home").touch()
    bare = {"HOME": str(tmp_path / "home")}
    shared = {**bare, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-c", CALL]
    jobs = [
        subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE)
        for env in (bare, shared, shared)
    ]
    assert [job.communicate()[0] for job in jobs] == [b"4.0\n"] * 3
    (file,) = (tmp_path / "cache" / "mt2engine").iterdir()
    written = file.stat().st_mtime_ns
    assert python(CALL, cwd=tmp_path, env=shared) == "4.0"
    assert file.stat().st_mtime_ns == written


def test_an_upgrade_under_a_running_process_stores_no_old_code(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "mt2engine", tmp_path / "mt2engine", ignore=ignored)
    upgrade = "from mt2engine import mt2; open('mt2engine/kernel/__init__.py', 'a').write('#');"
    environment = cached_in(tmp_path / "cache")
    assert python(upgrade + CALL, cwd=tmp_path, env=environment) == "4.0"
    assert not list(tmp_path.rglob("*.code"))
    assert python(CALL, cwd=tmp_path, env=environment) == "4.0"
    assert len(list(tmp_path.rglob("*.code"))) == 1


def test_unoptimised_code_is_cached_separately(tmp_path):
    assert python(LOOP, env=cached_in(tmp_path, NUMBA_OPT="0")) == "60.0"
    is_compiled = f"{LOOP}; import sys; print('numba' in sys.modules)"
    assert python(is_compiled, env=cached_in(tmp_path)) == "60.0\nTrue"
    assert python(is_compiled, env=cached_in(tmp_path, NUMBA_NUM_THREADS="1")) == "60.0\nFalse"


def test_a_fork_while_another_thread_compiles(tmp_path):
    code = """
import os, signal, threading
from llvmlite import binding
from mt2engine import mt2
from mt2engine.codegen._target import target_machine

emit, has_begun = type(target_machine()).emit_object, threading.Event()
def slowly(machine, module):
    with binding.ffi.lib._lock:
        has_begun.set()
        threading.Event().wait(0.3)
        return emit(machine, module)
type(target_machine()).emit_object = slowly

thread = threading.Thread(target=mt2, args=([1], *range(9)))
thread.start(), has_begun.wait()
if (child := os.fork()) == 0:
    signal.alarm(30)
    os._exit(int(mt2([1], 2, 3, 4, 5, 6, 7, 8, 0, 0)[0]))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))"""
    assert python(code, env=cached_in(tmp_path)) == "4"


def test_a_fork_while_another_thread_imports_numba(tmp_path):
    """Numba uses the logging module, whose own fork handler takes its lock."""
    code = """
import os, signal, sys, threading
from mt2engine import mct

signal.alarm(60)
has_begun = threading.Event()
def pause(event, arguments):
    if event == "import" and arguments[0] == "numba":
        import logging
        has_begun.set()
        threading.Event().wait(0.3)
sys.addaudithook(pause)
sys.unraisablehook = lambda error: print(error.exc_value)

vectors = dict(px=[50.0], py=[0.0], pz=[0.0]), dict(px=[18.0], py=[0.0], pz=[7.0])
thread = threading.Thread(target=mct, args=vectors)
thread.start(), has_begun.wait()
if (child := os.fork()) == 0:
    signal.alarm(30)
    os._exit(round(mct(*vectors)[0]))
print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))"""
    assert python(code, env=cached_in(tmp_path)) == "60"


@pytest.mark.parametrize(
    ("change", "call", "message"),
    [
        ("import llvmlite; llvmlite.__version__ = '0.44.0'", CALL, "llvmlite 0.44 is too old"),
        (
            "import numba; numba.__version__ = '0.99.0'; del"
            " numba.core.compiler_lock.global_compiler_lock",
            LOOP,
            "cannot compile with Numba 0.99 (ImportError",
        ),
    ],
)
def test_an_unusable_version_is_named_in_the_error(change, call, message, tmp_path):
    code = f"{change}\nimport mt2engine\ntry: {call}\n"
    code += "except mt2engine.InputError as error: print(error)"
    assert message in python(code, env=cached_in(tmp_path))
