"""The same events in every layout give the same values."""

import awkward as ak
import numpy as np
import pytest
import uproot
from support import FIELDS, events, python, top_pairs, write_tree

COLUMNS = top_pairs()
KINDS = ("lepton", "bjet")
MET = {name: COLUMNS[name] for name in ("MET_pt", "MET_phi")}
RECORDS = {kind: ak.zip({f: COLUMNS[f"{kind}_{f}"] for f in FIELDS}) for kind in KINDS}
NESTED = ak.Array(RECORDS | {"met": ak.zip({"pt": MET["MET_pt"], "phi": MET["MET_phi"]})})
CHAIN = ("--chain", "lepton,bjet")


def scalars(pattern):
    return MET | {
        pattern.format(k, i + 1, f): COLUMNS[f"{k}_{f}"][:, i]
        for k in KINDS
        for i in (0, 1)
        for f in FIELDS
    }


def in_cartesian():
    columns = {
        "met_x": MET["MET_pt"] * np.cos(MET["MET_phi"]),
        "met_y": MET["MET_pt"] * np.sin(MET["MET_phi"]),
    }
    for kind in KINDS:
        pt, eta, phi, mass = (ak.values_astype(COLUMNS[f"{kind}_{f}"], float) for f in FIELDS)
        parts = (
            pt * np.cos(phi),
            pt * np.sin(phi),
            pt * np.sinh(eta),
            np.hypot(pt * np.cosh(eta), mass),
        )
        columns |= {
            kind + name: part for name, part in zip(("Px", "Py", "Pz", "E"), parts, strict=True)
        }
    return columns


def with_a_soft_object_first():
    return MET | {
        f"{k}_{f}": ak.concatenate(
            [COLUMNS[f"{k}_{f}"][:, 1:] / 2, COLUMNS[f"{k}_{f}"][:, ::-1]], axis=1
        )
        for k in KINDS
        for f in FIELDS
    }


def rntuple(path):
    with uproot.recreate(path) as file:
        file.mkrntuple("Events", NESTED)


WRITERS = {
    "upper case": lambda path: write_tree(
        path, {key.upper(): value for key, value in COLUMNS.items()}
    ),
    "lep1_pt": lambda path: write_tree(path, scalars("{0}{1}_{2}")),
    "lep_pt_1": lambda path: write_tree(path, scalars("{0}_{2}_{1}")),
    "cartesian": lambda path: write_tree(path, in_cartesian()),
    "unsorted": lambda path: write_tree(path, with_a_soft_object_first()),
    "fixed size": lambda path: write_tree(path, {k: v.to_numpy() for k, v in COLUMNS.items()}),
    "rntuple": rntuple,
    "nested parquet": lambda path: ak.to_parquet(NESTED, path, row_group_size=70),
    "plain parquet": lambda path: ak.to_parquet(NESTED, path, extensionarray=False, list_to32=True),
    "option types": lambda path: ak.to_parquet(
        ak.Array({k: v.mask[v == v] for k, v in COLUMNS.items()}), path
    ),
}


@pytest.fixture
def truth(tmp_path, compute):
    return compute(write_tree(tmp_path / "plain.root", COLUMNS), *CHAIN)[0]


@pytest.mark.parametrize("layout", WRITERS)
def test_layout(layout, tmp_path, compute, truth):
    WRITERS[layout](tmp_path / "events.data")
    output = compute(tmp_path / "events.data", *CHAIN, "--chunk-size", 110)[0]
    for name in ("entry", "mt2_220_m0", "mt2_221_m0", "minv_12", "isr_pt"):
        np.testing.assert_allclose(output[name], truth[name], rtol=1e-5, atol=1e-3)


def test_mev_must_be_stated(tmp_path, compute, truth, refused):
    columns = {k: v * 1000.0 if k.endswith(("_pt", "_mass")) else v for k, v in COLUMNS.items()}
    path = write_tree(tmp_path / "mev.root", columns)
    assert "--units" in refused("compute", path, *CHAIN, "--out", tmp_path / "o")
    np.testing.assert_allclose(
        compute(path, *CHAIN, "--units", "MeV")[0]["minv_12"], truth["minv_12"], rtol=1e-5
    )


def test_two_trees_must_be_told_apart(tmp_path, compute, refused):
    with uproot.recreate(tmp_path / "two.root") as file:
        file["nominal"], file["shifted"] = NESTED, NESTED[:7]
    assert "nominal, shifted" in refused(
        "compute", tmp_path / "two.root", *CHAIN, "--out", tmp_path / "o"
    )
    assert compute(f"{tmp_path}/two.root:shifted", *CHAIN)[1]["events"]["read"] == 7


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_lists_folders_globs_and_analysis_files_however_saved(encoding, tmp_path, compute, truth):
    folder = tmp_path / "données d'été [1]"
    (folder / "set").mkdir(parents=True)
    ak.to_parquet(NESTED[:100], folder / "set" / "part0.parquet")
    ak.to_parquet(NESTED[100:], folder / "é 1.parquet")
    (folder / "files.txt").write_bytes(
        "\r\n# first\r\nset\r\n\r\n  é *.parquet \r\n".encode(encoding)
    )
    (folder / "a.toml").write_bytes(
        '# é\r\nfiles = "files.txt"\r\nchain = "lepton,bjet"\r\n'.encode(encoding)
    )
    assert np.array_equal(compute(folder / "a.toml")[0]["mt2_220_m0"], truth["mt2_220_m0"])


def test_accents_under_an_ascii_locale(tmp_path):
    ak.to_parquet(NESTED, tmp_path / "été.parquet")
    text = 'files = "été.parquet"\nchain = "lepton,bjet"\nout = "où"\nfriend_trees = true\n'
    (tmp_path / "a.toml").write_text(text, "utf-8")
    code = "from mt2engine.cli._main import main; exit(main(['compute', 'a.toml']))"
    python(code, cwd=tmp_path, env={"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"})
    assert set(events(tmp_path / "où")["file"]) == {str(tmp_path / "été.parquet")}


def test_reading_parquet_leaves_no_thread_to_abort_the_exit(tmp_path):
    ak.to_parquet(NESTED, tmp_path / "a.parquet")
    count = "print(psutil.Process().num_threads())"
    code = f"import psutil, pyarrow; from mt2engine.job._inspect import describe; {count}"
    before, after = python(f"{code}; describe('a.parquet', {{}}); {count}", cwd=tmp_path).split()
    assert after == before
