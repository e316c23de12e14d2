import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from compilers import ARM, matches_python_bitwise, output_of
from precise import awkward_events
from support import DATA, ROOT

from mt2engine import get_include, mt2

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def cases():
    """The reference events, fresh hard events, and events with each argument in turn not finite."""
    _, *columns, truth = (x.to_numpy() for x in pq.read_table(DATA / "kernel_reference.parquet"))
    broken = np.tile(np.array(columns)[:, ::100], 30)
    for k in range(30):
        broken[k % 10, 30 * k : 30 * k + 30] = (np.nan, np.inf, -np.inf)[k // 10]
    return np.hstack([columns, awkward_events(5, 3001), broken]), truth


def test_the_generated_headers_are_current(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/make_header.py", tmp_path], check=True)
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.h")]
    stale = [x for x in written if (tmp_path / x).read_text() != (get_include() / x).read_text()]
    assert written and not stale, "run scripts/make_header.py"


@pytest.mark.parametrize(
    "line",
    [
        "g++ -O2 -std=c++11",
        "g++ -O3 -ffast-math -march=native -std=c++20",
        "g++ -O0 -DMT2ENGINE_PORTABLE",
        "clang++ -O2 -std=c++11",
        "clang++ -O2 -ffast-math",
        "clang++ -O2 -ffast-math -DMT2ENGINE_PORTABLE",
        f"{ARM} -O2 -static",
        "clang++ --target=aarch64-linux-gnu -O2 -ffast-math -static",
    ],
)
def test_values(line, cases, tmp_path):
    events, truth = cases
    printed = output_of(line, [HERE / "values.cpp", HERE / "lester.cpp"], tmp_path, events)
    one, many, massless, lester = printed.reshape(4, -1)

    scale = np.linalg.norm(np.nan_to_num(events, posinf=0, neginf=0), axis=0) + 1e-300
    assert np.max(np.abs(one[: len(truth)] - truth) / scale[: len(truth)]) < 1e-12
    np.testing.assert_array_equal(many, one)
    np.testing.assert_array_equal(lester, np.where(np.isnan(one), -1, one))
    tolerance = 0 if matches_python_bitwise(line) else 1e-12
    for from_cpp, from_python in ((one, mt2(*events)), (massless, mt2(*events[:8], 0, 0))):
        np.testing.assert_array_equal(np.isnan(from_cpp), np.isnan(from_python))
        assert np.nanmax(np.abs(from_cpp - from_python) / scale) <= tolerance
