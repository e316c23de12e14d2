"""Every type of leaf and every split level, against what ROOT itself reads from the same file."""

import json
import shutil
from unittest.mock import Mock

import numpy as np
import pytest
import uproot
from support import DATA, cli, events, results, write_tree

from mt2engine import run
from mt2engine.io._address import Address
from mt2engine.io._open import opened
from mt2engine.io._source import BadFile, NotNumbers

FOLDER = DATA / "by_root"
READ_BY_ROOT = json.loads((FOLDER / "every_kind.json").read_text())
OPTIONS = ("--chain", "lep", "--test-masses", 0)


@pytest.fixture(scope="module")
def read():
    with opened(Address(str(FOLDER / "every_kind.root"), None)) as source:

        def values(name):  # in two pieces, so that one starts within a basket
            pieces = [*source.read([name], 0, 5), *source.read([name], 5, 12)]
            return np.concatenate([piece[name].values for piece in pieces])

        yield values


def test_every_type_of_leaf(read):
    assert len(READ_BY_ROOT) > 90
    for name, expected in READ_BY_ROOT.items():
        np.testing.assert_allclose(read(name), expected, rtol=1e-7, atol=1e-14, err_msg=name)


@pytest.mark.parametrize("split", [0, 1, 99])
def test_four_vectors_at_every_split_level(read, split):
    for name in (f"many{split}.fX", f"clones{split}.fX", "streamed.fX"):
        assert read(name).tolist() == READ_BY_ROOT["true_px"]
    assert read(f"math_many{split}.fPt").tolist() == READ_BY_ROOT["true_pt"]
    assert set(read(f"math_many{split}.fM")) == {5.0}
    assert read(f"one{split}.fX").tolist() == read(f"math_one{split}.fPt").tolist() == [*range(12)]
    np.testing.assert_array_equal(read(f"clones{split}.fE"), read(f"many{split}.fE"))


def test_a_class_that_cannot_be_read_is_not_called_damage(monkeypatch):
    monkeypatch.setattr("mt2engine.io._root.custom_readers", lambda branch: {})
    with opened(Address(str(FOLDER / "every_kind.root"), None)) as source:
        for name, kind in (("clones0", "TClonesArray"), ("math_many0.fPt", "LorentzVector")):
            with pytest.raises(NotNumbers, match=f"{kind}.* not split") as raised:
                next(source.read([name], 0, 12))
            assert not isinstance(raised.value, BadFile)


def test_an_internal_error_is_not_blamed_on_the_file(monkeypatch, tmp_path):
    def fail(selection):
        raise AttributeError("a fault in the compiler")

    monkeypatch.setattr("mt2engine.job._dataset.loop_of", fail)
    with pytest.raises(AttributeError, match="compiler"):
        cli("compute", FOLDER / "double32.root", *OPTIONS, "--skip-bad-files", "--out", tmp_path)


def test_each_tree_has_its_own_weight(tmp_path, capsys):
    weighted, plain = FOLDER / "tree_weight.root", FOLDER / "double32.root"
    assert uproot.open(weighted).values()[0].member("fWeight") == 0.25
    assert cli("compute", weighted, plain, *OPTIONS, "--out", tmp_path / "a") == 0
    assert events(tmp_path / "a")["weight"].tolist() == [0.25] * 100 + [1.0] * 100

    assert cli("compute", plain, weighted, *OPTIONS, "--out", tmp_path / "b") == 2
    assert "set weight (--weight) to TTree_fWeight" in capsys.readouterr().err
    weight = ("--weight", "2 * TTree_fWeight")
    assert cli("compute", plain, weighted, *OPTIONS, *weight, "--out", tmp_path / "c") == 0
    assert events(tmp_path / "c")["weight"].tolist() == [2.0] * 100 + [0.5] * 100
    assert not results(tmp_path / "c")["warnings"]

    for name, files in {"d": [weighted], "e": [plain, weighted]}.items():
        assert cli("compute", *files, *OPTIONS, "--weight", "1", "--out", tmp_path / name) == 0
        assert set(events(tmp_path / name)["weight"].tolist()) == {1.0}
        (warning,) = results(tmp_path / name)["warnings"]
        assert "tree_weight.root has a weight of its own, 0.25, which is left out" in warning


@pytest.mark.parametrize("in_place", [False, True])
def test_a_replaced_file_of_the_same_size_is_detected(tmp_path, in_place):
    path = tmp_path / "events.root"
    shutil.copy(FOLDER / "double32.root", path)
    address, changed = Address(str(path), None), bytearray(path.read_bytes())
    changed[5000] ^= 1
    with opened(address) as source:
        version = source.version
    with opened(address, version):
        pass
    with pytest.raises(Exception, match="replaced or changed") as raised:
        if in_place:
            with opened(address, version):
                path.write_bytes(changed)
        path.unlink()
        path.write_bytes(changed)
        with opened(address, version):
            pass
    assert not isinstance(raised.value, BadFile)  # which --skip-bad-files would drop


@pytest.fixture(scope="module")
def mixed():
    with opened(Address(str(FOLDER / "mixed_leaves.root"), None)) as source:
        yield lambda name: next(source.read([name], 1, 5))[name]  # it starts within a basket


def test_lists_of_leaves(mixed):
    """The values are those that mixed_leaves.C writes, in its events 1 to 4."""
    k = np.arange(1, 5)
    scalars = {"packed.first": k, "packed.half": 2 * k, "packed.last": -3 * k, "counted.n": k % 3}
    scalars |= {"counted.flag": k % 2, "fixed.big": 2**40 + k, "fixed.byte": 200 + k}
    for name, expected in scalars.items():
        assert mixed(name).counts is None and mixed(name).values.tolist() == expected.tolist(), name
    assert mixed("fixed.x").values.tolist() == [x for first in k for x in (first, first + 0.5)]
    assert mixed("fixed.x").counts.tolist() == [2] * 4
    for name, factor in {
        "counted.w": 1,
        "counted.code": -2,
        "Muon.pt": 10,
        "Muon.eta": 0.25,
    }.items():
        assert mixed(name).counts.tolist() == (k % 3).tolist()
        expected = [factor * (event + j) for event in k for j in range(event % 3)]
        assert mixed(name).values.tolist() == expected, name


def test_four_vectors_in_a_split_class(mixed):
    assert mixed("event.one.fX").values.tolist() == [1, 2, 3, 4]
    assert mixed("event.many.fE").values.tolist() == [11, 12, 13, 14]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("fixed.matrix", "lists of lists"),
        ("two.a", "different counters"),
        ("named.number", "text among them"),
    ],
)
def test_leaves_that_cannot_be_read_are_not_called_damage(mixed, name, cause):
    with pytest.raises(NotNumbers, match=cause):
        mixed(name)


def test_a_tree_weight_beside_a_cross_section_is_warned_of(tmp_path):
    process = {"name": "a", "files": str(FOLDER / "tree_weight.root"), "cross_section": 1}
    settings = {"luminosity": 1, "regions": {"all": {"cuts": ["met > 0"]}}}
    for weight, total, warning in (
        ("1", 1000, "cross_section normalises the process instead"),
        ("TTree_fWeight", 250, "its cross_section scales it again"),
    ):
        run({**settings, "processes": [process | {"weight": weight}]}, out=tmp_path / weight)
        assert results(tmp_path / weight)["yields"][0]["weight"] == pytest.approx(total)
        assert warning in str(results(tmp_path / weight)["warnings"])


def test_a_file_is_parsed_once_for_its_chunks_and_again_if_it_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(uproot, "open", spy := Mock(wraps=uproot.open))
    address = Address(str(tmp_path / "events.root"), None)
    for first in (0.0, 100.0):
        write_tree(address.path, {"x": first + np.arange(6.0)})
        with opened(address) as source:
            version = source.version
        spy.reset_mock()
        for start in (0, 2, 4):
            with opened(address, version) as source:
                values = next(source.read(["x"], start, start + 2))["x"].values
            assert values.tolist() == [first + start, first + start + 1]
        assert spy.call_count == 1


@pytest.fixture(scope="module")
def vectors():
    with opened(Address(str(FOLDER / "vectors.root"), None)) as source:
        yield lambda name: next(source.read([name], 1, 5))[name]


@pytest.mark.parametrize("split", [0, 1, 99])
def test_2d_vectors_and_an_rvec_at_every_split_level(vectors, split):
    """The values are those that vectors.C writes, in its events 1 to 4."""
    k = np.arange(1, 5)
    expected = {"xy{}.fX": k, "xy{}.fY": -2 * k, "polar{}.fR": 10 + k, "polar{}.fPhi": 0.25 * k}
    for name, values in (expected | {"jets{}.fPt": [10, 20, 21, 40]}).items():
        assert vectors(name.format(split)).values.tolist() == list(values), name
    assert vectors(f"jets{split}.fPt").counts.tolist() == (k % 3).tolist()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("pointers", "objects in the place of pointers"), ("record.parts", "vector<Part>.* split")],
)
def test_a_class_that_cannot_be_read_is_named_with_its_remedy(vectors, name, cause):
    with pytest.raises(NotNumbers, match=cause):
        vectors(name)


def test_roots_old_compression_is_not_called_damage(tmp_path, refused):
    files = FOLDER / "old_compression.root", FOLDER / "double32.root"
    line = refused("compute", *files, *OPTIONS, "--skip-bad-files", "--out", tmp_path)
    assert "old_compression.root: it is compressed with ROOT's old algorithm" in line
