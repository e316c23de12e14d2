import re
import shutil
import subprocess

import matplotlib
import pytest
from hypothesis import settings
from support import SAMPLE, cli, events, results

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """The bundled sample, computed in one go on this machine."""
    folder = tmp_path_factory.mktemp("whole")
    assert cli("compute", SAMPLE, "--chain", "lepton,bjet", "--quiet", "--out", folder) == 0
    return folder


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import sync_playwright

    if not shutil.which("chromium"):
        pytest.skip("needs Debian's chromium")
    return sync_playwright


@pytest.fixture
def first_screen(browser):
    """Check what every report must hold to, and return the text that shows at 1200 × 900."""
    # On a phone, only a table with a column for each process may scroll, within its own frame.
    widest = """Math.max(...[...document.querySelectorAll('*')]
        .filter(e => innerWidth > 1000 || !e.matches('.scrolls:has(.wide)'))
        .map(e => e.scrollWidth - e.clientWidth))"""
    seen = """[...document.querySelectorAll('td, li, b, p, pre, figcaption')]
        .filter(e => e.checkVisibility() && e.getBoundingClientRect().bottom <= 900)
        .map(e => e.innerText).join(' | ')"""

    def check(folder):
        with browser() as driver:
            chromium = driver.chromium.launch(executable_path=shutil.which("chromium"))
            page, asked = chromium.new_page(viewport={"width": 1200, "height": 900}), []
            page.on("request", lambda request: asked.append(request.url))
            page.goto((folder / "report.html").as_uri())
            text, plot = page.evaluate(seen), page.locator("img").first.bounding_box()
            assert plot["y"] + plot["height"] <= 900
            with page.expect_download() as saving:
                page.get_by_role("link", name="SVG").first.click()
            assert saving.value.path().read_bytes().rstrip().endswith(b"</svg>")
            page.evaluate("document.querySelectorAll('details').forEach(e => e.open = true)")
            assert not re.search(r"\b(inf|nan|None)\b|-0\.0\b", page.inner_text("body"))
            for width in (1200, 400):
                page.set_viewport_size({"width": width, "height": 900})
                assert page.evaluate(widest) <= 1
            assert not page.locator("script").count()
            assert [url[:5] for url in asked if not url.startswith("data:")] == ["file:"]
        return text

    return check


@pytest.fixture
def start():
    """Start processes that end with the test."""
    started = []

    def run(*line, **options):
        started.append(subprocess.Popen(list(map(str, line)), text=True, **options))
        return started[-1]

    yield run
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def compute(tmp_path):
    """Run `compute`, and return its per-event columns and its results."""

    def run(*arguments):
        assert cli("compute", *arguments, "--out", tmp_path / "out", "--overwrite", "--quiet") == 0
        return events(tmp_path / "out"), results(tmp_path / "out")

    return run


@pytest.fixture
def refused(capsys):
    """Run a command that must fail with status 2 and one line, and return that line."""

    def run(*arguments):
        capsys.readouterr()
        assert cli(*arguments) == 2
        line = capsys.readouterr().err.splitlines()[-1]
        assert line.startswith("mt2engine: ")
        return line

    return run
