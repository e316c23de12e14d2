"""The report in a browser, the terminal and a notebook. Other tests check their own reports."""

import re
import shutil

import pytest
from support import SAMPLE, assert_masses, command, results, simulated

from mt2engine import run


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    path = shutil.copy(SAMPLE, folder / "<script>a&b.root")
    printed = command("run", path, "--chain", "lepton,bjet", "--quiet", "--out", folder / "out")
    return printed, run(path, chain="lepton,bjet", out=folder / "out", quiet=True)


def test_the_masses_and_every_cross_check(demo):
    record = demo[1].results
    assert_masses(demo[1].masses, (0, 80, 173), (10, 1.2, 1.7))
    edges = {edge["name"]: edge["value"] for edge in record["endpoints"] if edge["ok"]}
    truth = {"mt2_210_m0": 80, "mt2_221_m0": 136, "mt2_220_m0": 173, "minv_12": 153.4}
    assert {name: edges[name] for name in truth} == pytest.approx(truth, rel=0.015)
    for method in record["methods"].values():
        assert method["ok"] and method["solutions"][0]["M2"]["value"] == pytest.approx(
            173, rel=0.05
        )


def test_the_answer_comes_first_on_the_page(demo, first_screen):
    text = first_screen(demo[1].out)
    assert re.search(r"M0 < \d+\.?\d* GeV \(68%\) . M1 = .* . M2 = 17\d", text)
    assert "A good fit" in text and "MT2" in text
    assert "&lt;script&gt;a&amp;b.root" in (demo[1].out / "report.html").read_text()


def test_the_answer_comes_last_in_the_terminal(demo):
    checks, answer = demo[0].split("\n\n")
    assert [line.split()[0] for line in checks.splitlines()[-3:]] == ["endpoints", "kink", "hybrid"]
    assert answer.startswith("M0 < ") and answer.rstrip().endswith("report.html")
    assert "mt2_221" not in demo[0] and "mt2_221" in demo[1]._text(verbose=True)


def test_a_notebook_shows_a_table_and_a_plot(demo):
    assert re.search(r"<table.*GeV.*data:image/svg", demo[1]._repr_html_(), re.S)


def test_a_refusal_names_the_command_that_helps(tmp_path, first_screen):
    path, out = simulated(tmp_path / "a.parquet", (0, 80), events=5000), tmp_path / "out"
    result = run(path, out=out, quiet=True)
    assert result.masses is None and f"mt2engine fit {out} --fix M0=0" in repr(result)
    assert not any(
        method["ok"] or not method["notes"] for method in results(out)["methods"].values()
    )
    assert re.search("No masses.*--fix M0=0", first_screen(out))


def test_the_mass_differences_are_shown_and_returned(demo):
    printed, result = demo
    assert result.differences["M2-M1"].low < 93.3 and result.differences["M2-M1"].high > 92.7
    assert result.differences["M2-M1"].error < 0.5 * result.masses["M2"].error
    assert re.search(r"M1 − M0 = .* M2 − M1 = 92\.\d+ ± ", printed) and result.yields is None
    assert "</sub> − <i>M</i><sub>1</sub> = 92." in (result.out / "report.html").read_text()
