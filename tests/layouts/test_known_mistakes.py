"""Made-up events in layouts that are easily misread, with values from the `mt2` package."""

import json

import numpy as np
import pytest
from support import DATA, cli, events

CASES = [
    pytest.param(DATA / folder, case, id=" ".join([folder, *case["inputs"]]))
    for folder in ("mistakes", "guesses", "by_root")
    for case in json.loads((DATA / folder / "expected.json").read_text())
]


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_right_or_refused_by_name(folder, case, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    options = ("--chain", case["chain"], "--test-masses", 0, "--out", tmp_path)
    if status := cli("compute", *case["inputs"], *options):
        message = capsys.readouterr().err.splitlines()[-1]
        assert status == 2 and case["or_refusal_naming"], message
        assert case["or_refusal_naming"] in message
        return
    found = events(tmp_path)
    assert found["entry"].tolist() == case["entry"] != []
    np.testing.assert_allclose(found["mt2_110_m0"], case["mt2_110_m0"], atol=0.02)
    np.testing.assert_allclose(found["weight"], case["weight"], atol=1e-5)
