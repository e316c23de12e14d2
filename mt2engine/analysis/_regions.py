"""A search's regions, and how they lie within each other."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, PlainSerializer

from ..common._errors import InputError, nearest
from ._settings import Names, Settings

# JSON has no infinity, so a stored edge is then the text "inf".
_Edge = Annotated[
    float,
    Field(allow_inf_nan=True),
    PlainSerializer(lambda edge: edge if math.isfinite(edge) else str(edge)),
]


class RegionSettings(Settings):
    """A region of a search. Regions may overlap."""

    cuts: Names = []
    """After the top-level cuts, and after those of the region that it lies within."""
    within: str | None = None
    """Another region."""
    bins: dict[str, Annotated[list[_Edge], Field(min_length=2)]] = Field(default={}, max_length=3)
    """Edges for one to three variables, definitions or `met`. Bins are [low, high), numbered from
    0 with the last axis fastest. With none, there is one bin."""
    blind: bool = False
    """No output shows the data in it, or in the regions within it. But an open region that
    overlaps it counts them, with a warning."""


Regions = Mapping[str, RegionSettings]


def lineage(regions: Regions, name: str) -> list[str]:
    """List a region and those that it lies within, the outermost first."""
    line = [name]
    while (outer := regions[line[0]].within) is not None:
        if outer not in regions:
            hint = nearest(outer, regions)
            raise InputError(f"regions.{line[0]}.within names no region {outer!r}; {hint}")
        if outer in line:
            raise InputError(f"regions lie within each other: {' → '.join([*line[::-1], outer])}")
        line.insert(0, outer)
    return line


def is_blind(regions: Regions, name: str) -> bool:
    return any(regions[own].blind for own in lineage(regions, name))


def channels(regions: Regions) -> list[str]:
    """List the regions that have none within them."""
    outer = {region.within for region in regions.values()}
    return [name for name in regions if name not in outer]
