"""The manual's examples run."""

import inspect
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import ROOT, cli

import mt2engine
from mt2engine.analysis._parsing import parse
from mt2engine.cli._parser import make_parser

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"(\d[\d,]*\.?\d*(?:e-\d+)?)"


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)
        )
    ]


@pytest.mark.parametrize("code", blocks("python"))
def test_python(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").symlink_to(ROOT / "data")
    exec(compile(code, "example", "exec"), names := {"__name__": "example"})
    if "upper_limit" in names:  # the limits lie within the scan
        assert 0.2 < names["expected"][0] < names["expected"][2] < names["expected"][4] < 6
    if "expected_limit" in names:  # the exclusion's boundary lies within the grid
        massless = names["limits"][names["neutralinos"] == 1]
        assert np.all(np.diff(massless) > 0) and massless[0] < 1 < names["limits"].max() < 3


@pytest.mark.parametrize("code", blocks("toml"))
def test_analysis_files(code, tmp_path, monkeypatch):
    """Every example parses, and those that use the bundled files are computed too."""
    analysis = parse(tomllib.loads(code))
    assert all(sample.files for sample in analysis.each_sample())
    if analysis.files and analysis.files[0].startswith("data/"):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "data").symlink_to(ROOT / "data")
        (tmp_path / "a.toml").write_text(code)
        assert cli("compute", "a.toml") == 0
        events = pq.read_table(f"{analysis.out}/events")
        assert len(events) > 1000
        assert all(np.ptp(events[name].to_numpy()) > 0 for name in analysis.variables)


@pytest.mark.parametrize("code", blocks("sh"))
def test_commands(code):
    for program, *arguments in (
        shlex.split(line.split(" > ")[0], comments=True) for line in code.splitlines()
    ):
        if program == "mt2engine":
            make_parser().parse_args(arguments)
        elif program.startswith(("scripts/", ".ci/")):
            assert (ROOT / program).exists()


def assert_shows(shown, printed):
    """Check printed output against the manual's, in which … stands for any lines.

    Counts must be equal. Decimals may differ a little, since a fit's last digits depend on the CPU.
    """
    pattern, numbers = "", []
    for line in shown.splitlines():
        parts = re.split(NUMBER, " ".join(line.split()))
        numbers += parts[1::2]
        pattern += (
            r"(?:.*\n)*?" if parts == ["…"] else NUMBER.join(map(re.escape, parts[::2])) + r"\n"
        )
    match = re.fullmatch(
        pattern, "".join(" ".join(line.split()) + "\n" for line in printed.splitlines())
    )
    assert match, printed
    for expected, actual in zip(numbers, match.groups(), strict=True):
        value = float(expected.replace(",", ""))
        leeway = min(0.1 * value + 0.01, 0.3) if "." in expected else 0
        assert float(actual.replace(",", "")) == pytest.approx(value, abs=leeway), printed


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```console" in p.read_text()], ids=lambda p: p.name
)
def test_terminal_output(page, tmp_path):
    """Run the console examples, after saving each TOML example that starts with a file name."""
    (tmp_path / "data").symlink_to(ROOT / "data")
    for name, text in re.findall(r"```toml\n# (\w+\.toml)\n(.*?)```", page.read_text(), re.S):
        (tmp_path / name).write_text(text)
    sessions = "".join(re.findall(r"```console\n(.*?)```", page.read_text(), re.S))
    for line, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", sessions, re.M):
        program, *arguments = shlex.split(line)
        line = [Path(sys.executable).with_name(program), *arguments]
        assert_shows(shown, subprocess.check_output(line, cwd=tmp_path, text=True))


def test_the_reference_is_current_and_whole():
    page = runpy.run_path(str(ROOT / "scripts" / "make_reference.py"))["page"]()
    assert page == (ROOT / "docs" / "reference.md").read_text(), "run scripts/make_reference.py"
    assert "| None |" not in page
    for module in (mt2engine, mt2engine.theory):
        for function in (getattr(module, name) for name in module.__all__):
            if not inspect.isclass(function):
                text = inspect.getdoc(function)
                described = " ".join(re.findall(r"^    ([\w, ]+): ", text, re.M)).replace(",", "")
                assert set(inspect.signature(function).parameters) == set(described.split())
                assert "Returns:" in text and (">>> " in text or "Example::" in text)


def test_the_citation_has_this_version():
    assert f"\nversion: {mt2engine.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\(([\w./#-]+)\)", page.read_text())
    ):
        assert (page.parent / target).exists()
        if anchor:
            titles = re.findall(
                r"^#+ (.*)", (page.parent / (target or page.name)).read_text(), re.M
            )
            assert anchor in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]
