"""The other headers match Python bit for bit. `tests/vectors` checks Python against references."""

from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from compilers import ARM, matches_python_bitwise, output_of
from support import DATA

from mt2engine import invisible_momenta, m2, mt2w, subsystem_mt2

FORMS = [("px", "py", "pz", "mass"), ("px", "py", "pz", "E"), ("pt", "eta", "phi", "mass")]


def events():
    """Return M2's hard reference cases, random and degenerate integer events, and NaN inputs."""
    table, rng = ak.from_parquet(DATA / "m2.parquet"), np.random.default_rng(2)
    columns = []
    for name in ("b1", "a1", "b2", "a2"):
        x, y, z, energy = (table[f"{name}_{axis}"].to_numpy() for axis in FORMS[1])
        columns += [x, y, z, np.sqrt(np.maximum(energy**2 - x**2 - y**2 - z**2, 0))]
    hard = np.array([*columns, table.met_x, table.met_y, table.m_invis])
    broken = np.where(np.eye(19) > 0, np.nan, hard[:, :19])
    return np.hstack([hard, rng.normal(0, 2, (19, 400)), rng.integers(-2, 4, (19, 400)), broken])


def in_python(x):
    for form in FORMS:
        a, b, c, d = (dict(zip(form, x[k : k + 4], strict=True)) for k in range(0, 16, 4))
        met = {"pt": x[16], "phi": x[17]} if "pt" in form else (x[16], x[17])
        yield mt2w(a, b, d, met, x[18])
        yield from (m2([a, b], [c, d], met, kind, x[18]) for kind in ("CC", "XC"))
        for subsystem in ((2, 2, 0), (2, 2, 1), (2, 1, 0)):
            yield subsystem_mt2([a, b], [c, d], met, subsystem, x[18])
    best = invisible_momenta(x[3], x[0], x[1], x[11], x[8], x[9], x[16], x[17], x[18], 0)
    a, b, c, d = (dict(zip(FORMS[0], x[k : k + 4], strict=True)) for k in range(0, 16, 4))
    yield from (*best, mt2w(a, b, d, tuple(x[16:18])))
    yield from (m2([a, b], [c, d], tuple(x[16:18]), kind, 10) for kind in ("CC", "XC"))
    yield from best


@pytest.mark.parametrize(
    "line", ["g++ -O2 -std=c++11", "clang++ -O2 -ffast-math -std=c++20", f"{ARM} -O1 -static"]
)
def test_values_under_traps(line, tmp_path):
    if not matches_python_bitwise(line):
        pytest.skip("needs a CPU with fused multiply-add")
    inputs = events()
    truth = np.array(list(in_python(inputs)))
    printed = output_of(line, [Path(__file__).with_name("relatives.cpp")], tmp_path, inputs.T)
    assert np.isfinite(truth).mean() > 0.7
    np.testing.assert_array_equal(printed.reshape(-1, len(truth)).T, truth)
