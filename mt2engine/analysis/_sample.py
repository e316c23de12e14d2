"""How one sample is to be read: its part of the analysis file. What is left out is recognised."""

import contextlib
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ..common._chain import as_chain
from ._settings import Names, Positive, Settings


def _as_chain(value: object) -> object:
    return list(as_chain(value)) if value and isinstance(value, str | list | tuple) else value


def _as_a_number(value: object) -> object:
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


Units = Literal["GeV", "MeV", "TeV"]
Text = Annotated[str, BeforeValidator(lambda w: str(w) if type(w) in (int, float) else w)]


class ObjectSettings(Settings):
    """A list of objects, such as `jet`: from a collection, from columns, or from other objects."""

    collection: str | None = None
    """A collection of the file, or another object. By default, the collection of this name."""
    columns: dict[str, Names] = {}
    """The column of each field. A list names one scalar column for each object."""
    merge: Names = []
    """Objects to join. It has the fields that all of them have."""
    hemispheres: str | None = None
    """The object to group into two."""
    count: str | None = None
    """The column that says how much of a padded list is filled."""
    index: str | None = None
    """The column that lists the members to take."""
    member: int | None = Field(default=None, ge=0)
    """The only place in the stored list to take, from 0."""
    cut: str | None = None
    """An expression, in which `self` is the member and a bare name is its field."""
    invisible: bool = False
    """Take only the invisible ones of these particles."""
    clean: Names = []
    """Leave out members that lie near one of these objects."""
    clean_dr: float = Field(default=0.4, gt=0.0)
    """How near, in ΔR."""
    charge: str | None = None
    """An expression whose sign is the charge's, such as `"2 * q - 1"`."""
    opposite_charge: bool = False
    """Drop an event if it has two, and the leading ones' charges do not cancel."""
    massless: bool = False
    """Set the energy to the size of the momentum."""
    units: Units | None = None
    """Where they differ from the sample's."""

    @property
    def sources(self) -> list[str]:
        """The objects that this one is made from."""
        return [*self.merge, *filter(None, [self.hemispheres])]


class FileSettings(Settings):
    """What a simulation or a process may have of its own."""

    files: Names = []
    """Paths, globs, folders, URLs or `.txt` lists. Relative ones start from the analysis file."""
    tree: str | None = None
    """By default, the only one that holds events."""
    units: Units | None = None
    """Of the input. Expressions and output are in GeV."""
    weight: Text | None = None
    """A column or an expression. By default, the generator's weight."""


class SampleSettings(FileSettings):
    """One of several samples that share their masses."""

    chain: Annotated[list[str], BeforeValidator(_as_chain)] = []
    """One leg's visible objects from the bottom, such as `"lepton,bjet"` or `"jet+jet"`."""
    objects: dict[str, ObjectSettings] = {}
    """By name."""
    met: str | None = None
    """A collection or an object, whose members are added up; or `"invisible"`."""
    invisible: list[int] = []
    """PDG codes to take as invisible, whatever their properties say."""
    visible: list[int] = []
    """PDG codes to take as visible."""
    cuts: Names = []
    """Expressions that every event must pass, in this order."""
    carry: Names = []
    """Columns to copy to the per-event output."""
    pairing: Literal["min", "all", "given"] = "min"
    """How the objects are assigned to the chain's two legs."""


class VariationSettings(Settings):
    """A systematic variation. Name a pair `x_up` and `x_down` to have it in the workspace."""

    scale: dict[str, Annotated[Positive | str, BeforeValidator(_as_a_number)]] = {}
    """A factor on the four-vectors of each of these objects, or on `met`. It may be an expression
    on the member, as an object's `cut` is."""
    weight: Text | None = None
    """Takes the place of the nominal weight."""
    reweight: Text | None = None
    """Multiplies the nominal weight."""
    columns: dict[str, str] = {}
    """The column to read in the place of each."""
    processes: Annotated[Names, Field(min_length=1)] | None = None
    """The entries that it applies to, by their names. By default, all that are simulated."""
    symmetrise: bool = False
    """With no partner, it enters the workspace under its own name, mirrored about the nominal."""
