"""Every type of leaf and every split level, against what ROOT itself reads from the same file."""

import json
import shutil
from unittest.mock import Mock

import numpy as np
import pytest
import uproot
from support import DATA, cli, events, results, write_tree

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


def test_a_packed_float_among_several_leaves_is_refused_by_name():
    with opened(Address(str(FOLDER / "mixed_leaves.root"), None)) as source:
        assert next(source.read(["plain"], 0, 3))["plain"].values.tolist() == [0, 4, 8]
        for leaf in ("first", "packed", "last"):
            with pytest.raises(NotNumbers, match="'mixed' lists several leaves"):
                next(source.read([f"mixed.{leaf}"], 0, 3))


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
