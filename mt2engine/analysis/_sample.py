"""The settings that say how to read one sample. Those left unset are inferred from its files."""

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
Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)
]


class ObjectSettings(Settings):
    """A list of physics objects in each event, such as `jet`.

    It is built from a collection in the file, from individual columns, or from other objects. Its
    members are the single particles or jets.
    """

    collection: str | None = None
    """The collection in the file, or the other object, from which the members are taken. The
    default is the collection with the same name as this object."""
    columns: dict[str, Names] = {}
    """The column that holds each field, as in `{ pt = "jet_pt" }`. If each member has scalar
    columns of its own, give a list, as in `{ pt = ["pt1", "pt2"] }`."""
    merge: Names = []
    """The objects to merge into one list, such as `["electron", "muon"]`. The result has the fields
    that they all have."""
    hemispheres: str | None = None
    """The object, such as `"jet"`, whose members are grouped into two hemispheres (pseudojets)."""
    count: str | None = None
    """For arrays that are padded to a fixed length: the column with the number of real members."""
    index: str | None = None
    """The column that lists the indices of the members to take from the collection."""
    member: int | None = Field(default=None, ge=0)
    """Take only the member at this index of the stored list, counting from 0."""
    cut: str | None = None
    """An expression that each member must pass, such as `"pt > 30"`. In it, `self` is the member,
    and a bare name is one of the member's fields."""
    invisible: bool = False
    """Keep only the invisible particles of a generator-level collection."""
    clean: Names = []
    """Overlap removal: drop the members that lie within `clean_dr` of any of these objects."""
    clean_dr: float = Field(default=0.4, gt=0.0)
    """The distance in ΔR within which `clean` drops a member."""
    charge: str | None = None
    """An expression with the same sign as the member's charge, such as `"2 * q - 1"` for a field
    `q` that is 0 or 1."""
    opposite_charge: bool = False
    """Drop an event that has two or more members, unless the leading two have opposite charges."""
    massless: bool = False
    """Treat the members as massless, by setting the energy to the magnitude of the momentum."""
    units: Units | None = None
    """The units of this object's momenta, if they differ from the sample's `units`."""

    @property
    def sources(self) -> list[str]:
        """The objects that this one is made from."""
        return [*self.merge, *filter(None, [self.hemispheres])]


class FileSettings(Settings):
    """The settings that a sample, a simulation, a background and a process all have."""

    files: Names = []
    """The input files: paths, globs, folders, URLs, or `.txt` files that list them. Relative paths
    start from the folder of the analysis file."""
    tree: str | None = None
    """The name of the tree to read from a ROOT file. The default is the only tree with events."""
    units: Units | None = None
    """The units of the momenta and masses in the input. Expressions and output are always in
    GeV."""
    weight: Text | None = None
    """The event weight: a column or an expression. The default is the generator weight."""


class SampleSettings(FileSettings):
    """One of several samples that are fitted with the same masses."""

    chain: Annotated[list[str], BeforeValidator(_as_chain)] = []
    """The visible objects of one of the two decay chains (legs), starting from the last decay,
    which gives the invisible particle. Top pairs are `"lepton,bjet"`. Objects from the same decay
    are joined by `+`, as in `"jet+jet"`."""
    objects: dict[str, ObjectSettings] = {}
    """The definitions of physics objects, such as `jet` or `lepton`, by name."""
    met: str | None = None
    """The source of the missing transverse momentum: a collection or an object, whose members are
    summed, or `"invisible"` for the sum of the invisible generator-level particles."""
    invisible: list[int] = []
    """The PDG codes of particles to treat as invisible, overriding the automatic classification."""
    visible: list[int] = []
    """The PDG codes of particles to treat as visible, overriding the automatic classification."""
    cuts: Names = []
    """The event selection: expressions that every event must pass, applied in this order."""
    carry: Names = []
    """Input columns to copy to the per-event output, such as the run and event numbers."""
    pairing: Literal["min", "all", "given"] = "min"
    """How the objects are assigned to the two legs. `"min"` takes the smallest value over all
    assignments. `"all"` histograms every assignment, dividing the event's weight among them.
    `"given"` takes the assignment from the order in which the objects are stored."""


class VariationSettings(Settings):
    """A systematic variation.

    Two variations named `x_up` and `x_down` become the nuisance parameter `x` in the workspace.
    """

    scale: dict[str, Annotated[Positive | str, BeforeValidator(_as_a_number)]] = {}
    """The factor that scales the four-vectors of each named object, or `met`, as in `{ jet = 1.02
    }`. A factor may be an expression in the member's fields, like an object's `cut`."""
    weight: Text | None = None
    """A column or an expression that replaces the nominal event weight."""
    reweight: Text | None = None
    """A column or an expression that multiplies the nominal event weight."""
    columns: dict[str, str] = {}
    """The varied column to read in place of each nominal one, as in `{ Jet_pt = "Jet_pt_jerUp"
    }`."""
    processes: Annotated[Names, Field(min_length=1)] | None = None
    """The names of the processes to vary. The default is every simulated process."""
    symmetrise: bool = False
    """For a one-sided variation, which has no `_up` or `_down` partner: put it in the workspace
    under its own name, and mirror it about the nominal yield to get the other side."""
