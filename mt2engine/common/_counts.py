"""Event counts: cutflows, yields and sums of weights."""

from typing import Literal

from pydantic import BaseModel

FAILS = "fails "  # prefix of a cut's text, in the name of its cutflow step
HAS_PLACEHOLDER = "placeholder value"  # prefix of an object's name, in a cutflow step
# The first step of every cutflow, and the only other step for blinded data.
READ, BLINDED_STEP = "read", "fails a cut, or is blind"
IN_NO_BIN_STEP = "outside its bins"
NO_WEIGHT = "NaN, infinite or missing weight"
Flow = dict[str, tuple[float, float, float]]  # after each step: events, Σw, Σw²


class Step(BaseModel):
    step: str
    dropped: int
    left: int
    weight_left: float | None = None  # the sum of the weights, unless some events have none
    weight_squared_left: float | None = None


class Cutflow(BaseModel):
    sample: int
    steps: list[Step]


class Yield(BaseModel):
    """The yield of one sample in one bin of a region."""

    region: str
    bin: int
    sample: int
    variation: str
    events: int
    weight: float
    weight2: float


class RecordedSum(BaseModel):
    """The sum of weights of a sample, as one file records it."""

    source: str
    # "rows" are added up, unless they are copies. A "repeated" sum is stored in every event, and
    # covers the whole sample. "summed" is a weight added up over the file's events. A "hint" is the
    # largest number in a record whose meaning is not known.
    kind: Literal["rows", "repeated", "summed", "hint"]
    sums: list[float]
    events: list[float] | None = None  # the number of events in each sum


class FileFacts(BaseModel):
    """A file's metadata, and the optional columns that it lacks."""

    record: RecordedSum | None = None  # the recorded sum of weights
    point_sums: dict[str, RecordedSum] = {}  # the same, for each grid point marked by a flag
    defaults: dict[str, bool] = {}  # by column: True if the file lacks it and uses the default
    unused_tree_weight: float | None = None  # from TTree::SetWeight, if the job leaves it out


class GridPoint(BaseModel):
    """The counts of one point of a signal grid, as compact rows: a grid may have hundreds."""

    name: str
    values: list[float]  # of the grid's parameters
    files: list[int] = []  # the indices of the files in which flags mark this point's events
    # 1000 × luminosity × cross section, summed over the point's entries.
    produced: float | None = None
    normalisation: dict[int, float] = {}  # the factor on its weights, by entry
    generated: dict[int, list[float]] = {}  # Σw, Σ|w| and Σw² of the generator weight, by entry
    # A region or "", an entry, and the events, Σw and Σw² after each of that entry's steps.
    cutflows: list[tuple[str, int, list[tuple[float, float | None, float | None]]]] = []
    # A region, a bin, an entry, a variation, and the events, Σw and Σw².
    yields: list[tuple[str, int, int, str, int, float, float]] = []


class Counts(BaseModel):
    read: int
    used: int
    dropped: dict[str, int]  # by reason
    cutflow: list[Cutflow]
