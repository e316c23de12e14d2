"""Extremely large inputs give a result or a one-line error, within 4 GB of address space."""

import gzip
import resource

import awkward as ak
import numpy as np
import pytest
from support import SAMPLE, command, events


def limited(*arguments, status):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (4_000_000 << 10,) * 2)

    return command("compute", *arguments, "--quiet", status=status, preexec_fn=limit)


def test_gigabytes_of_blanks_in_one_event(tmp_path):
    start, blanks = gzip.compress(b"<LesHouchesEvents>\n<event>\n"), gzip.compress(b" " * (1 << 24))
    (tmp_path / "a.lhe.gz").write_bytes(start + 400 * blanks)
    printed = limited(tmp_path / "a.lhe.gz", "--chain", "lepton", "--out", tmp_path / "o", status=2)
    assert "may have 16 MB" in printed and printed.count("\n") == 1


@pytest.mark.parametrize(("jets", "status"), [(2000, 0), (10_000, 2)])
def test_pairs_of_very_many_jets(jets, status, tmp_path):
    phi = np.linspace(-3, 3, jets)
    columns = {"jet_pt": [50 + 0 * phi] * 2, "jet_eta": [0 * phi] * 2, "jet_phi": [phi] * 2}
    ak.to_parquet(ak.Array(columns | {"met_pt": [9, 8], "met_phi": [0, 1]}), tmp_path / "a.parquet")
    text = 'files = "a.parquet"\nvariables.x = "max(mass(a, b) for a, b in pairs(jet))"'
    (tmp_path / "a.toml").write_text(text)
    printed = limited(tmp_path / "a.toml", "--out", tmp_path / "o", status=status)
    if status:
        assert "the limit is 4,194,304" in printed and printed.count("\n") == 1
    else:
        assert events(tmp_path / "o")["x"] == pytest.approx(100, rel=1e-5)


@pytest.mark.parametrize(
    "form",
    ["-" * 240 + "{}", "{}" + " + 0" * 120, "abs(" * 120 + "{}" + ")" * 120],
    ids=["-", "+", "abs"],
)
def test_the_deepest_variables_that_the_limits_allow(form, tmp_path):
    lines = [f'variables.v{k} = "{form.format(f"v{k - 1}")}"' for k in range(19, 0, -1)]
    (tmp_path / "a.toml").write_text(
        "\n".join([f'files = "{SAMPLE}"', *lines, 'variables.v0 = "met"'])
    )
    limited(tmp_path / "a.toml", "--out", tmp_path / "o", status=0)
    columns = events(tmp_path / "o")
    assert np.array_equal(columns["v19"], columns["v0"])
