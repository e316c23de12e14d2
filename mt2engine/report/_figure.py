"""The style of all plots, and a plot with its caption. Nothing here uses pyplot."""

import base64
import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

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
    "xaxis.labellocation": "right",
    "yaxis.labellocation": "top",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "svg.hashsalt": "mt2engine",  # so that the same results give the same page
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name may be in any script
        yield


def blank(left: float = 0.17) -> Figure:
    """Return an empty figure. Its fixed margins cost a third of a layout engine's time."""
    figure = Figure((5.0, 3.9))
    figure.subplots_adjust(left, 0.14, 0.97, 0.92, hspace=0.07, wspace=0.12)
    return figure


def with_residuals() -> tuple[Figure, Axes, Axes]:
    figure = blank()
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    return figure, top, bottom


@dataclass(eq=False)
class Picture:
    """A plot with its caption."""

    figure: Figure
    name: str  # the image's alternative text, and the source of `key`
    caption: str = ""
    symbol: Symbol | None = None
    title: str = ""
    code: str = ""
    rendered: str | None = None  # the data URI, if it was made in advance

    @property
    def key(self) -> str:
        """The plot's name in `RunResult.figures`, and the name of its downloaded file."""
        return re.sub(r"\W+", "_", self.name)

    def data_uri(self) -> str:
        """Render the plot as an SVG data URI. SVG suits both the screen and a paper."""
        if self.rendered is not None:
            return self.rendered
        self.figure.savefig(stream := io.BytesIO(), format="svg", metadata=_NO_METADATA)
        return f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"


def as_text(name: str, max_length: int) -> str:
    """Shorten and escape a user's name, so that matplotlib shows it literally.

    Otherwise `$` starts a formula, and a leading underscore hides a label from the legend.
    """
    short = name if len(name) <= max_length else f"{name[: max_length - 1]}…"
    return re.sub("^_", " _", short).replace("$", r"\$")
