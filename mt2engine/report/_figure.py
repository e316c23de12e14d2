"""The look that all plots share, and a plot's place on the page. Nothing here touches pyplot."""

import base64
import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ._words import Symbol

RED, BLUE, PALE = "#b2182b", "#2166ac", "#c9d6e3"
_STYLE = {
    "font.size": 10.5,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "xtick.minor.visible": True,
    "ytick.minor.visible": True,
    "xaxis.labellocation": "right",
    "yaxis.labellocation": "top",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name may be in any script
        yield


def blank(left: float = 0.17) -> Figure:
    """Fixed margins cost a third of a layout engine's time."""
    figure = Figure((5.0, 3.9))
    figure.subplots_adjust(left, 0.14, 0.97, 0.92, hspace=0.07, wspace=0.12)
    return figure


def with_residuals() -> tuple[Figure, Axes, Axes]:
    figure = blank()
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    return figure, top, bottom


def _address(figure: Figure, kind: str) -> str:
    unsigned = {"png": {"Software": None}, "pdf": {"CreationDate": None}}[kind]
    figure.savefig(stream := io.BytesIO(), format=kind, dpi=130, metadata=unsigned)
    media = "image/png" if kind == "png" else "application/pdf"
    return f"data:{media};base64,{base64.b64encode(stream.getvalue()).decode()}"


class Picture(NamedTuple):
    """A plot as the page holds it. The parts of its caption stand in this order."""

    name: str  # describes it
    png: str
    pdf: str
    file: str  # under which the reader can save the PDF
    symbol: Symbol | None
    title: str
    code: str
    caption: str


def picture(
    figure: Figure,
    name: str,
    caption: str = "",
    symbol: Symbol | None = None,
    title: str = "",
    code: str = "",
) -> Picture:
    png, pdf, file = _address(figure, "png"), _address(figure, "pdf"), re.sub(r"\W+", "_", name)
    return Picture(name, png, pdf, f"{file}.pdf", symbol, title, code, caption)


def as_text(name: str, longest: int) -> str:
    """Keep matplotlib from taking a user's name for a formula, or for a label to leave out."""
    short = name if len(name) <= longest else f"{name[: longest - 1]}…"
    return re.sub("^_", " _", short).replace("$", r"\$")
