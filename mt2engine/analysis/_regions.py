"""The regions of a search, and how they are nested."""

import math
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, PlainSerializer

from ..common._errors import InputError, nearest
from ._settings import Names, Settings

# JSON has no infinity, so an infinite edge is stored as the string "inf".
_Edge = Annotated[
    float,
    Field(allow_inf_nan=True),
    PlainSerializer(lambda edge: edge if math.isfinite(edge) else str(edge)),
]


class RegionSettings(Settings):
    """A region of a search, such as a signal or a control region. Regions may overlap."""

    cuts: Names = []
    """The expressions that an event must pass to be in the region. They are applied after the
    top-level cuts, and after those of the region named by `within`."""
    within: str | None = None
    """The name of a parent region, whose cuts this region inherits."""
    bins: dict[str, Annotated[list[_Edge], Field(min_length=2)]] = Field(default={}, max_length=3)
    """The bin edges along one to three axes, as in `{ mt2_ll = [100, 200, inf] }`. Each axis is a
    variable, a definition or `met`. Bins are [low, high), and are numbered from 0 with the last
    axis varying fastest. By default, the region is a single bin."""
    blind: bool = False
    """Hide the data in this region, and in the regions within it, from every output. An unblinded
    region that overlaps it still counts the shared events, with a warning."""


Regions = Mapping[str, RegionSettings]


def lineage(regions: Regions, name: str) -> list[str]:
    """List a region and its ancestors, the outermost first."""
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
    return any(regions[ancestor].blind for ancestor in lineage(regions, name))


def channels(regions: Regions) -> list[str]:
    """List the innermost regions, which are not the parent of any other."""
    outer = {region.within for region in regions.values()}
    return [name for name in regions if name not in outer]
