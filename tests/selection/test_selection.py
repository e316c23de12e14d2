import awkward as ak
import numpy as np
import pytest
import uproot
from support import SAMPLE, top_pairs, write_tree

CHAIN = ("--chain", "lepton,bjet")


def analysis(tmp_path, text, files=SAMPLE):
    (tmp_path / "a.toml").write_text(f'files = "{files}"\nchain = ["lepton", "bjet"]\n{text}')
    return tmp_path / "a.toml"


def test_bad_events_are_dropped_by_reason(tmp_path, compute):
    columns = {name: values.tolist() for name, values in top_pairs(10).items()}
    columns["lepton_eta"][0][1], columns["bjet_pt"][1][0], columns["lepton_phi"][2][0] = (
        np.nan,
        np.inf,
        None,
    )
    columns["bjet_eta"][3][0] = columns["MET_pt"][4] = -999.0
    columns["MET_phi"][5], columns["bjet_mass"][7] = None, [-1.0, 0.0]
    for name in (name for name in columns if name.startswith("bjet")):
        columns[name][6].pop()
        columns[name][8].append(-999.0)  # padding
    ak.to_parquet(ak.Array(columns), tmp_path / "a.parquet")
    output, results = compute(tmp_path / "a.parquet", *CHAIN)
    assert output["entry"].tolist() == [7, 8, 9]
    assert np.isfinite(output["mt2_221_m0"]).all()
    assert results["events"]["dropped"] == {
        "NaN, infinite or missing value in lepton": 2,
        "NaN, infinite or missing value in bjet": 1,
        "NaN, infinite or missing value in MET": 1,
        "placeholder value in bjet": 1,
        "placeholder value in MET": 1,
        "fewer than 2 bjet": 1,
    }


def test_cuts_weights_carried_columns_and_friends(tmp_path, compute):
    columns = top_pairs(2000) | {"run": np.arange(2000), "w": np.linspace(-1, 2, 2000)}
    text = """cuts = ["met > 30 and not run % 7 == 0", "20 < lepton[1].pt < 90"]
        weight = "2 * w"
        carry = ["run"]
        friend_trees = true
        objects.bjet.cut = "pt > 25 and abs(eta) < 2"
    """
    output, results = compute(
        analysis(tmp_path, text, write_tree(tmp_path / "a.root", columns)), "--chunk-size", 700
    )
    jets = ak.all((columns["bjet_pt"] > 25) & (abs(columns["bjet_eta"]) < 2), axis=1)
    first = jets & (columns["MET_pt"] > 30) & (columns["run"] % 7 != 0)
    used = (
        first & (columns["lepton_pt"][:, 1] > 20) & (columns["lepton_pt"][:, 1] < 90)
    ).to_numpy()
    assert output["run"].tolist() == output["entry"].tolist() == np.flatnonzero(used).tolist()
    assert np.array_equal(output["weight"], 2 * columns["w"][used])
    left = [step["left"] for step in results["events"]["cutflow"][0]["steps"] if step["dropped"]]
    assert left == [sum(jets), sum(first), sum(used)]
    histogram = uproot.open(tmp_path / "out" / "histograms.root")["mt2_220_m0"]
    for stored, power in ((histogram.values(), 1), (histogram.variances(), 2)):
        filled = np.histogram(
            output["mt2_220_m0"], histogram.axis().edges(), weights=output["weight"] ** power
        )[0]
        np.testing.assert_allclose(stored, filled, atol=1e-9)
    friend = uproot.open(tmp_path / "out" / "friends" / "000000-a.friend.root")["mt2"].arrays(
        library="np"
    )
    assert np.array_equal(friend["used"], used) and np.isnan(friend["minv_12"][~used]).all()
    assert np.array_equal(friend["minv_12"][used], output["minv_12"])


@pytest.mark.parametrize(
    ("text", "warning"),
    [('weight = "0"', "every weight is zero"), ('cuts = ["met < 0"]', "fails met < 0")],
)
def test_empty_results_give_a_warning(text, warning, tmp_path, compute):
    assert warning in compute(analysis(tmp_path, text))[1]["warnings"][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cut = []", "did you mean 'cuts'"),
        ("objects.bjet.cutt = 'pt'", "did you mean 'cut'"),
        ("cuts = ['MET_tp > 3']", "did you mean 'MET_pt'"),
        ("objects.lepton.cut = 'chrage > 0'", "did you mean 'charge'"),
        ("cuts = ['met > 3 & met < 9']", "write and, or, not"),
        ("cuts = [\"__import__('os').getcwd()\"]", "not allowed"),
        ("cuts = ['[x for x in met]']", "not allowed"),
        ("cuts = ['open(1)']", "no function"),
        (f"cuts = ['{'met + ' * 300} 1']", "parts"),
        (f"cuts = ['{'-' * 390}1']", "parts"),
        (f"test_masses = {list(range(201))}", "at most 200"),
        ("test_masses = [nan]", "finite"),
        ("objects.lepton.merge = ['lepton']", "made from each other"),
        ("fit.fix.M5 = 1", "M0 to M2"),
        ("fit.resolution.bjet = 10", "fraction"),
        ("format = 2", "newer mt2engine"),
        ("x = ", "not valid TOML"),
    ],
)
def test_mistakes_in_the_analysis_file(text, message, tmp_path, refused):
    assert message in refused("run", analysis(tmp_path, text), "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (b"text", "not ROOT"),
        (SAMPLE.read_bytes()[:900_000], "truncated"),
        (b"PAR1 cut", "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files(content, cause, tmp_path, refused):
    if content is not None:
        (tmp_path / "bad.root").write_bytes(content)
    line = refused("run", SAMPLE, tmp_path / "bad.root", *CHAIN, "--out", tmp_path / "out")
    assert "bad.root" in line and cause in line


def test_unknown_collection_and_repeated_file(tmp_path, refused):
    assert "lepton, bjet" in refused("run", SAMPLE, "--chain", "muon", "--out", tmp_path)
    assert "twice" in refused("run", SAMPLE, SAMPLE, *CHAIN, "--out", tmp_path)


def test_a_file_that_fails_half_way_counts_for_nothing(tmp_path, compute, refused):
    columns = top_pairs(3000)
    columns["bjet_pt"] = ak.round(columns["bjet_pt"])  # only compressed baskets have a checksum
    good, bad = write_tree(tmp_path / "good.root", columns), tmp_path / "bad.root"
    with uproot.recreate(bad) as file:
        tree = file.mktree("Events", {key: value.type.content for key, value in columns.items()})
        for _ in range(4):
            tree.extend(columns)
    place = int(uproot.open(bad)["Events"]["bjet_pt"].member("fBasketSeek")[3])
    with open(bad, "r+b") as file:
        file.seek(place + 200)
        file.write(bytes(20))
    options = (*CHAIN, "--chunk-size", 3000)
    assert "bad.root" in refused("compute", good, bad, *options, "--out", tmp_path / "stops")
    output, results = compute(good, bad, *options, "--skip-bad-files")
    assert list(results["skipped"]) == [str(bad)]
    assert results["events"]["read"] == len(output["entry"]) == 3000
    assert uproot.open(tmp_path / "out" / "histograms.root")["minv_12"].values().sum() == 3000
