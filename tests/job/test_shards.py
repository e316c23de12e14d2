import json
import shutil

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
from support import SAMPLE, assert_same, cli, events, results, top_pairs

from mt2engine.io import _open

CHAIN = ("--chain", "lepton,bjet", "--quiet")
COLUMNS = top_pairs(100)


def write(path, **more):
    ak.to_parquet(ak.Array(COLUMNS | more), path)
    return path


def sharded(tmp_path, count, *job):
    shards = [tmp_path / f"shard{k}" for k in range(count)]
    for k, folder in enumerate(shards):
        assert cli("compute", *job, "--shard", f"{k}/{count}", "--out", folder, "--overwrite") == 0
    return shards


@pytest.fixture
def many(tmp_path):
    (folder := tmp_path / "many").mkdir()
    write(folder / "00.parquet")
    for k in range(1, 30):
        shutil.copy(folder / "00.parquet", folder / f"{k:02}.parquet")
    return folder


def test_one_file_splits_evenly(tmp_path, whole, refused):
    shards = sharded(tmp_path, 3, SAMPLE, *CHAIN)
    assert {results(folder)["events"]["read"] for folder in shards} == {18_333, 18_334}
    out = ("--out", tmp_path / "merged")
    assert "missing shard(s) 0, 2" in refused("merge", shards[1], *out)
    assert "more than once" in refused("merge", *shards, shards[1], *out)
    cli(
        "compute", SAMPLE, *CHAIN, "--shard", "2/3", "--test-masses", 5, "--out", tmp_path / "other"
    )
    assert "test_masses" in refused("merge", *shards[:2], tmp_path / "other", *out)
    (tmp_path / "started" / ".mt2engine").mkdir(parents=True)
    assert "unfinished" in refused("merge", *shards[:2], tmp_path / "started", *out)
    assert cli("merge", *shards[::-1], *out) == 0
    assert_same(tmp_path / "merged", whole)


def test_a_shard_opens_its_own_files_and_the_first(many, tmp_path, monkeypatch):
    seen, real = set(), _open._open
    monkeypatch.setattr(_open, "_open", lambda a, *rest: seen.add(a.path[-10:-8]) or real(a, *rest))
    assert (
        cli("compute", many, *CHAIN, "--shard", "4/10", "--threads", 1, "--out", tmp_path / "o")
        == 0
    )
    assert seen == {"00", "12", "13", "14"}


@pytest.mark.parametrize("count", [4, 41])
def test_a_file_that_only_its_own_shard_finds_bad(count, many, tmp_path):
    (many / "17.parquet").write_bytes(b"PAR1")
    job = (many, *CHAIN, "--skip-bad-files")
    assert cli("compute", *job, "--out", tmp_path / "whole") == 0
    assert cli("merge", *sharded(tmp_path, count, *job), "--out", tmp_path / "merged") == 0
    assert_same(tmp_path / "merged", tmp_path / "whole")
    merged = results(tmp_path / "merged")
    assert merged["events"]["read"] == 2900 and "17.parquet" in merged["warnings"][0]


def test_shards_of_different_lists_or_rules_are_not_joined(many, tmp_path, refused):
    shards, out = sharded(tmp_path, 2, many, *CHAIN), ("--out", tmp_path / "merged")
    record = results(shards[1])
    (shards[1] / "results.json").write_text(json.dumps(record | {"split": "another rule"}))
    assert "rule" in refused("merge", *shards, *out)
    (many / "20.parquet").unlink()
    assert cli("compute", many, *CHAIN, "--shard", "1/2", "--out", shards[1], "--overwrite") == 0
    assert "inputs" in refused("merge", *shards, *out)


def test_every_shard_holds_to_the_choices_of_the_first_file(many, tmp_path, refused):
    write(many / "25.parquet", MET_pt=1000 * COLUMNS["MET_pt"])
    assert "set units" in refused(
        "compute", many, *CHAIN, "--shard", "25/30", "--out", tmp_path / "o"
    )


@pytest.mark.parametrize("count", [1, 2])
def test_carried_columns_keep_every_digit(count, tmp_path):
    numbers, small = 2**62 + np.arange(100), np.arange(100, dtype="i4")
    write(tmp_path / "a.parquet", event=numbers, run=small)
    write(tmp_path / "b.parquet", event=small, run=2**40 + numbers % 7)
    write(tmp_path / "c.parquet")
    (tmp_path / "a.toml").write_text(
        'samples = [{ files = "[ab].parquet", chain = "lepton,bjet", carry = ["event", "run"] },\n'
        '           { files = "c.parquet", chain = "lepton" }]'
    )
    assert (
        cli("merge", *sharded(tmp_path, count, tmp_path / "a.toml"), "--out", tmp_path / "o") == 0
    )
    columns = events(tmp_path / "o")
    assert columns["event"].tolist() == [*numbers.tolist(), *range(100), *[None] * 100]
    assert columns["run"][:200].tolist() == [*range(100), *(2**40 + numbers % 7).tolist()]
    assert len({pq.read_schema(part) for part in (tmp_path / "o" / "events").iterdir()}) == 1
