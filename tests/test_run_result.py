"""`run` on events in memory, and what its result gives besides the masses."""

import awkward as ak
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.csv
import pytest
from matplotlib.figure import Figure
from support import events

from mt2engine import InputError, mt2, run

SEARCH = {
    "variables": {"x": "mt2(lepton[0], lepton[1], met)"},
    "regions": {"tail": {"cuts": ["x > 20"], "bins": {"x": [20, 50, 1000]}}},
    "quiet": True,
}


@pytest.fixture(scope="module")
def leptons():
    x1, y1, x2, y2, wx, wy = np.random.default_rng(1).normal(0, 50, (6, 500))
    columns = {"lepton_px": np.c_[x1, x2], "lepton_py": np.c_[y1, y2], "lepton_pz": np.c_[wy, x1]}
    array = ak.Array(
        {name: x.tolist() for name, x in columns.items()} | {"MET_px": wx, "MET_py": wy}
    )
    return array, mt2(0, x1, y1, 0, x2, y2, wx, wy, 0, 0)


def as_arrow(array):
    return ak.to_arrow_table(array, extensionarray=False)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x,
        as_arrow,
        lambda x: as_arrow(x).to_pandas(),
        lambda x: pl.from_arrow(as_arrow(x)),
    ],
)
def test_events_in_memory(convert, leptons, tmp_path):
    result = run(convert(leptons[0]), out=tmp_path, **SEARCH)
    np.testing.assert_allclose(events(tmp_path)["x"], leptons[1], atol=1e-9)
    assert (
        result.yields["events"].to_pylist() == np.histogram(leptons[1], [20, 50, 1000])[0].tolist()
    )
    assert not list(tmp_path.glob("*memory*")) and result.differences is None
    assert run(convert(leptons[0]), out=tmp_path, **SEARCH).results == result.results
    with pytest.raises(InputError, match="other inputs"):
        run(convert(leptons[0][1:]), out=tmp_path, **SEARCH)


def test_processes_in_memory_with_their_histograms_and_figures(leptons, tmp_path):
    processes = [
        {"name": "top", "files": leptons[0][:300], "cross_section": 0.6},
        {"name": "data", "files": [leptons[0][300:]], "role": "data"},
    ]
    result = run({"processes": processes, "luminosity": 1}, out=tmp_path, **SEARCH)
    assert result.yields.to_pylist() == pyarrow.csv.read_csv(tmp_path / "yields.csv").to_pylist()
    assert result.histogram("top/x").sum(flow=True).value == pytest.approx(600)
    figures = result.figures()
    assert {"regions", "x", "x_tail"} <= figures.keys() and isinstance(figures["x"], Figure)
    assert (tmp_path / "report.html").read_text().count("<img") == len(figures)
    with pytest.raises(InputError, match="did you mean 'top/x'"):
        result.histogram("tops/x")


def test_a_result_never_reads_the_files_of_a_later_job(leptons, tmp_path):
    first = run(leptons[0], out=tmp_path, **SEARCH)
    first.histogram("x")
    run(leptons[0][:100], out=tmp_path, overwrite=True, **SEARCH)
    with pytest.raises(InputError, match="overwritten"):
        first.histogram("x")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (ak.Array([[1.0], [2.0, 3.0]]), "one record for each event"),
        (ak.to_dataframe(ak.Array([{"lepton_pt": [1.0, 2.0]}])), "MultiIndex"),
        (pd.DataFrame({"MET_pt": [1.0, object()]}), "cannot be taken as columns"),
        (pd.DataFrame([[1.0, 2.0]], columns=["MET_pt"] * 2), "Duplicate column names"),
        (np.rec.fromarrays([[1.0]], names="MET_pt"), "cannot take a recarray"),
        (pl.LazyFrame({"MET_pt": [1.0]}), "cannot take a LazyFrame"),
    ],
)
def test_an_invalid_table_of_events_is_an_error(table, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run(table, out=tmp_path, **SEARCH)
