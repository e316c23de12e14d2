"""The parts of `report.html` common to searches and mass measurements. It is self-contained."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from ..common._counts import Counts
from ..common._json import Json
from . import _tables as tables
from ._figure import Picture, styled
from ._summary import Summary
from ._templates import render

MapPictures = Callable[[Callable[[Picture], str], Sequence[Picture]], Iterable[str]]


class Page(NamedTuple):
    """A template with its values. The figures exist, but are not yet rendered."""

    template: str
    values: Mapping[str, object]

    def html(self, map_pictures: MapPictures = map) -> str:
        """Rendering the plots is the slow part, so the caller may do it in parallel."""
        pictures = list(_pictures_in(list(self.values.values())))
        with styled():
            for picture, uri in zip(
                pictures, map_pictures(Picture.data_uri, pictures), strict=True
            ):
                picture.rendered = uri
            return render(self.template, **self.values)

    def figures(self) -> dict[str, Figure]:
        figures: dict[str, Figure] = {}
        for picture in _pictures_in(list(self.values.values())):
            key = picture.key
            while key in figures:  # a user's variable may have the name of a built-in plot
                key += "_"
            figures[key] = picture.figure
        return figures


def _pictures_in(value: object) -> Iterator[Picture]:
    if isinstance(value, Picture):
        yield value
    elif isinstance(value, list | tuple):
        for element in value:
            yield from _pictures_in(element)


def page(
    template: str, results: Json, summary: Summary, about: Sequence[str], **extra_values: object
) -> Page:
    counts = summary.counts
    varied = {name: Counts.model_validate(stored) for name, stored in results["variations"].items()}
    has_processes = bool(results["settings"].get("processes"))  # summing them is meaningless
    values = dict(
        about=[*about, f"{counts.used:,} of {counts.read:,} events"],
        summary=summary,
        variations=tables.variations(counts, varied) if varied and not has_processes else None,
        choices=results["choices"],
        settings=tables.settings(results),
        inputs=tables.inputs(results),
        versions=[f"{name} {version}" for name, version in results["versions"].items()],
        **extra_values,
    )
    return Page(template, values)
