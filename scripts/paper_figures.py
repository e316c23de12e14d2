"""Redraw figures 2 and 5 to 9 of arXiv:0810.5576, and the README's picture, into docs/figures."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

from mt2engine import kink_angle, run, subsystem_mt2, theory
from mt2engine.simulate._cascade import Cascade, generate

ROOT = Path(__file__).resolve().parent.parent
SPECTRA = [(99, 525, 613), (100, 200, 2000)]
RED, BLUE = "#b2182b", "#2166ac"


def canvas(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure((4.6 * columns, 3.6 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def branches(axes, masses, subsystem, top: float, isr_pt: float = 0.0, width: float = 1.5) -> None:
    """Draw the true branch solid and the false one dashed: left in red, right in blue."""
    child = masses[subsystem[2]]
    for branch, colour, below, above in (("left", RED, "-", "--"), ("right", BLUE, "--", "-")):
        for chi, style in ((np.linspace(0, child), below), (np.linspace(child, top), above)):
            curve = theory.endpoint_branch(masses, subsystem, branch, chi, isr_pt)
            axes.plot(
                chi, curve, style, color=colour, linewidth=width if style == "-" else width / 2
            )
    axes.set(xlabel="test mass [GeV]", ylabel=f"endpoint of {subsystem} [GeV]", xlim=(0, top))


def angle_map(figure: Figure, axes, angle, xs: np.ndarray, ys: np.ndarray) -> None:
    degrees = np.degrees([[angle(x, y) for x in xs] for y in ys])
    figure.colorbar(axes.contourf(xs, ys, degrees, 12), label="kink [degrees]")


def figure2() -> Figure:
    figure, (axes,) = canvas(1, 1)
    steps = range(1, 6)
    for method in ("invariant_mass", "polynomial", "polynomial_and_invariant_mass", "mt2"):
        axes.plot(steps, [theory.count(method, n).undetermined for n in steps], "o-", label=method)
    axes.axhline(0, color="gray", linewidth=0.8)
    axes.set(xlabel="steps n", ylabel="unknowns − measurements", xticks=steps)
    axes.legend(frameon=False, fontsize="small")
    return figure


def figure5() -> Figure:
    figure, (left, right) = canvas(1, 2)
    for isr_pt in (*range(0, 3001, 100), 1e6):
        branches(left, (100, 300), (1, 1, 0), 300, isr_pt, 0.7)
    left.set(ylim=(0, 900), title="(100, 300); ISR pT from 0 to 3 TeV, and ∞")
    grid = np.linspace(0, 10, 80), np.linspace(0.005, 0.995, 80)
    angle_map(figure, right, lambda pt, ratio: kink_angle((ratio, 1), (1, 1, 0), pt), *grid)
    right.set(xlabel="pT / M1", ylabel="M0 / M1")
    return figure


def figure6() -> Figure:
    figure, panels = canvas(2, 2)
    for axes, (subsystem, masses) in zip(
        panels, [(s, m) for s in ((2, 2, 0), (2, 1, 0)) for m in SPECTRA], strict=True
    ):
        branches(axes, masses, subsystem, 300)
        axes.set_title(f"masses {masses}")
    return figure


def figure7() -> Figure:
    figure, panels = canvas(1, 2)
    ratios = np.linspace(0.005, 0.995, 80)
    for axes, npc in zip(panels, ((2, 2, 0), (2, 1, 0)), strict=True):
        angle_map(
            figure, axes, lambda y, z, npc=npc: kink_angle((y * z, y, 1), npc), ratios, ratios
        )
        axes.plot(
            [m[1] / m[2] for m in SPECTRA],
            [m[0] / m[1] for m in SPECTRA],
            "o",
            color="white",
            mec="black",
        )
        axes.set(xlabel="M1 / M2", ylabel="M0 / M1", title=str(npc))
    return figure


def events(masses: tuple[float, ...]) -> tuple[list, list, tuple]:
    visibles, met, *_ = generate(
        Cascade(masses, width=0.01, boost=0.5), 200_000, np.random.default_rng(1)
    )
    legs = [
        [dict(zip(("px", "py", "pz", "E"), step[leg], strict=False)) for step in visibles]
        for leg in (0, 1)
    ]
    return *legs, tuple(met)


def pairings(
    axes, right: np.ndarray, wrong: np.ndarray, bins: np.ndarray, colour: str, label: str = ""
) -> None:
    for values, style in ((np.append(right, wrong), "-"), (right, "--"), (wrong, ":")):
        density = np.histogram(values, bins)[0] / values.size / np.diff(bins)
        axes.stairs(
            density, bins, color=colour, linestyle=style, label=label if style == "-" else None
        )


def figure8() -> Figure:
    figure, panels = canvas(2, 2)
    ww, (first, second, met) = events((0, 80)), events((0, 80, 173))
    bins = np.arange(0, 650, 3.0)
    for axes, npc in zip(panels, ((1, 1, 0), (2, 2, 1), (2, 2, 0), (2, 1, 0)), strict=True):
        for number, chi in enumerate(range(0, 500, 100)):
            right = subsystem_mt2(*(ww if npc[0] == 1 else (first, second, met)), npc, chi)
            swapped = [first[0], second[1]], [second[0], first[1]]
            wrong = subsystem_mt2(*swapped, met, npc, chi) if npc == (2, 2, 0) else right
            pairings(axes, right, wrong, bins, f"C{number}", str(chi))
        axes.set(xlabel=f"M_T2 {npc} [GeV]", ylabel="share of events / GeV", ylim=(0, 0.035))
    figure.legend(
        *panels[0].get_legend_handles_labels(),
        title="test mass [GeV]; (2,2,0): right pairing dashed, wrong dotted",
        loc="outside upper center",
        ncols=5,
        frameon=False,
    )
    return figure


def figure9() -> Figure:
    figure, (axes,) = canvas(1, 1)
    first, second, _ = events((0, 80, 173))

    def mass(a: dict, b: dict) -> np.ndarray:
        return np.sqrt(2 * (a["E"] * b["E"] - sum(a[k] * b[k] for k in ("px", "py", "pz"))))

    pairings(axes, mass(*first), mass(first[0], second[1]), np.arange(0, 300, 3.0), BLUE)
    axes.set(
        xlabel="m(lepton, b) [GeV]",
        ylabel="share of pairs / GeV",
        title="right dashed, wrong dotted, average solid",
    )
    return figure


def demo(picture: Path) -> None:
    """Take a screenshot of the top of the demo's report, in the system's Chromium."""
    with tempfile.TemporaryDirectory() as out, sync_playwright() as playwright:
        run(ROOT / "data" / "ttbar.root", chain="lepton,bjet", out=out, quiet=True)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 640})
        page.goto(Path(out, "report.html").as_uri())
        page.screenshot(path=picture)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    for draw in (figure2, figure5, figure6, figure7, figure8, figure9):
        draw().savefig(folder / f"{draw.__name__}.png", dpi=90)
    demo(folder / "demo.png")
