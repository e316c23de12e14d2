"""Properties of the compiled event loop, on seeded random searches."""

import os
import random

import numpy as np
import pytest
import uproot
from random_searches import RandomSearch, computed, random_events, steps_of, write, yields_of
from searches import FOLDER, variant
from support import ROOT, SAMPLE, command, events, histograms

from mt2engine.codegen import _cache

EVENTS = random_events(1)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_search(seed, tmp_path):
    search, path = RandomSearch(random.Random(seed)), write(tmp_path / "a.parquet", EVENTS)
    records = [computed(search.analysis(path, k), tmp_path / f"spelling{k}") for k in range(2)]
    for name, variation in {"nominal": {}, **search.variations}.items():
        changed = [search.changed(event, **variation) for event in EVENTS]
        left, yields, values = search.evaluate(changed)
        assert len(values) > 5
        for record in records:
            steps = steps_of(record, name)
            assert np.all(np.diff(steps[:, 0]) <= 0) and steps[-1, 0] == len(values)
            np.testing.assert_allclose(steps[: len(left)], left, rtol=1e-9)
            assert yields_of(record, name) == {
                key: pytest.approx(sums) for key, sums in yields.items()
            }

        # A nominal job on a file with the variation already applied gives the same results.
        settings = search.analysis(write(tmp_path / f"{name}.parquet", changed), 0)
        beforehand = computed(settings | {"variations": {}}, tmp_path / name)
        np.testing.assert_allclose(steps_of(beforehand, "nominal"), steps_of(records[0], name))
        columns = events(tmp_path / name)
        np.testing.assert_allclose(np.transpose([columns["x0"], columns["x1"]]), values, 1e-6, 1e-4)


def test_the_met_as_a_member_drops_no_other_events(tmp_path):
    variables = {"mt2_ll": "mt2(lepton[0], lepton[1], met)", "size": "MET[0].pt"}
    record = computed({"files": str(FOLDER / "top_a.root"), "variables": variables}, tmp_path / "o")
    assert record["events"]["used"] == 1015
    assert np.all(np.diff(steps_of(record, "nominal")[:, 0]) <= 0)


def test_more_rows_than_the_loop_holds_at_once(tmp_path):
    """With 61 tables the loop returns many times per batch, and no variation may lose rows."""
    shared = {"files": str(SAMPLE), "events": False, "cuts": ["ll > 20"]}
    shared["variables"] = {"ll": "mt2(lepton[0], lepton[1], met)"}
    many = {f"v{k}": {"scale": {"bjet": 1 + (k + 1) / 500}} for k in range(60)}
    computed(shared | {"variations": many}, tmp_path / "many")
    computed(shared | {"variations": {"v41": many["v41"]}}, tmp_path / "one")
    together, alone = histograms(tmp_path / "many"), histograms(tmp_path / "one")
    assert all(np.array_equal(together[name], sums) for name, sums in alone.items())
    assert not np.array_equal(together["v41/ll"], together["v40/ll"])


def test_a_cut_on_a_chains_value_follows_a_variation(tmp_path):
    shared = {"files": str(SAMPLE), "chain": "lepton,bjet", "test_masses": [0]}
    shared["variations"] = {"up": {"scale": {"lepton": 1.1}}}
    by_name, written_out = (
        computed(shared | {"cuts": ["met > 30", cut]}, tmp_path / str(k))
        for k, cut in enumerate(("mt2_210_m0 > 40", "mt2(lepton[0], lepton[1], met) > 40"))
    )
    for name in ("nominal", "up"):
        assert np.array_equal(steps_of(by_name, name), steps_of(written_out, name))
    assert steps_of(by_name, "up")[-1, 0] > steps_of(by_name, "nominal")[-1, 0] > 0


def test_a_syntax_error_points_at_its_position(tmp_path):
    path = variant("hadronic", tmp_path, ("ht > 250", "ht > 250 and * met"))
    *_, text, caret, cause = command("compute", path, "--out", "o", status=2).splitlines()
    assert text[caret.index("^")] == "*" and "not a well-formed expression" in cause


def test_only_new_code_is_compiled_and_none_has_the_users_text(tmp_path):
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, "cwd": ROOT}

    def loops_after(*changes):
        path = variant("hadronic", tmp_path, *changes)
        command(
            "compute", path, "--shard", "0/2", "--overwrite", "--out", tmp_path / "o", **options
        )
        return {file: file.stat().st_mtime_ns for file in tmp_path.glob("cache/*/loop_*")}

    first = loops_after()
    assert len(first) == 2  # one loop for simulation, and one for data
    assert loops_after(("ht > 250", "ht > 333"), ("recoil", "renamed")) == first
    assert len(loops_after(("ht > 250", "ht < 250"))) == 4
    assert not any(b"recoil" in file.read_bytes() for file in first)


def test_the_cache_keeps_the_most_recently_used_files(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for number in range(40):
        _cache._write(f"{number}.code", bytes(_cache.MOST_BYTES // 10))
        assert _cache._read("0.code")
    sizes = {file.name: file.stat().st_size for file in tmp_path.glob("*/*")}
    assert sum(sizes.values()) <= _cache.MOST_BYTES and {"0.code", "39.code"} <= sizes.keys()


def test_a_large_histogram_file_gives_one_warning(tmp_path):
    settings = {"files": str(FOLDER / "top_a.root"), "events": False}
    settings["variations"] = {f"v{k}": {"reweight": f"1 + {k} / 99"} for k in range(110)}
    for bins, count in (({}, 1), ({"bins": [0, 100]}, 0)):
        settings["variables"] = {f"x{k}": {"value": f"met + {k}", **bins} for k in range(20)}
        warnings = computed(settings, folder := tmp_path / str(count))["warnings"]
        assert sum("bins shrinks it" in warning for warning in warnings) == count
        assert ((folder / "histograms.root").stat().st_size > 100e6) == bool(count)
        (folder / "histograms.root").unlink()


def test_long_and_deep_selections_compile(tmp_path):
    nested = "met"
    for _ in range(18):
        nested = f"(0.5 < {nested} < 50)"
    regions = {"r": {"cuts": [f"met > {k / 10}" for k in range(400)]}, "s": {"cuts": [nested]}}
    yields = yields_of(
        computed({"files": str(SAMPLE), "regions": regions}, tmp_path / "o"), "nominal"
    )
    met = uproot.open(SAMPLE)["Events/MET_pt"].array(library="np").astype(float)
    assert yields["r", 0][0] == np.sum(met > 39.9) and yields["s", 0][0] == np.sum(
        (met > 0.5) & (met < 50)
    )
