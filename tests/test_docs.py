"""The manual's examples run."""

import re
import shlex
import tomllib

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import ROOT, cli

from mt2engine.cli._parser import make_parser
from mt2engine.job._parsing import parse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
    exec(compile(code, "example", "exec"), {"__name__": "example"})


@pytest.mark.parametrize("code", blocks("toml"))
def test_analysis_files(code, tmp_path, monkeypatch):
    """Those on the bundled files are computed too."""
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
        elif "/" in program:
            assert (ROOT / program).exists()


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
