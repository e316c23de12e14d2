"""How one sample is to be read: its part of the analysis file. What is left out is recognised."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ..common._chain import as_chain
from ..common._settings import Names, Positive, Settings


def _as_chain(value: object) -> object:
    return list(as_chain(value)) if value and isinstance(value, str | list | tuple) else value


Units = Literal["GeV", "MeV", "TeV"]
Text = Annotated[str, BeforeValidator(lambda w: str(w) if type(w) in (int, float) else w)]


class ObjectSettings(Settings):
    collection: str | None = None
    columns: dict[str, Names] = {}  # by field; several names mean one scalar column an object
    merge: Names = []
    hemispheres: str | None = None
    count: str | None = None  # the column that says how much of a padded list is filled
    index: str | None = None  # the column that lists the members to take
    member: int | None = Field(default=None, ge=0)  # the only place in the stored list to take
    cut: str | None = None
    invisible: bool = False  # take only the invisible ones of these particles
    clean: Names = []
    clean_dr: float = Field(default=0.4, gt=0.0)
    charge: str | None = None  # an expression whose sign is the charge's
    opposite_charge: bool = False
    massless: bool = False
    units: Units | None = None  # where they differ from the sample's

    @property
    def sources(self) -> list[str]:
        """The objects that this one is made from."""
        return [*self.merge, *filter(None, [self.hemispheres])]


class FileSettings(Settings):
    """What a simulation may have of its own."""

    files: Names = []
    tree: str | None = None
    units: Units | None = None
    weight: Text | None = None


class SampleSettings(FileSettings):
    chain: Annotated[list[str], BeforeValidator(_as_chain)] = []
    objects: dict[str, ObjectSettings] = {}
    met: str | None = None
    invisible: list[int] = []  # PDG codes, whatever their properties say
    visible: list[int] = []
    cuts: Names = []
    carry: Names = []
    pairing: Literal["min", "all", "given"] = "min"


class VariationSettings(Settings):
    scale: dict[str, Positive] = {}
    weight: Text | None = None
    reweight: Text | None = None  # multiplies the weight
    columns: dict[str, str] = {}  # the one to read in the place of each
