"""How many events were read, and where they went."""

from typing import Literal

from pydantic import BaseModel

FAILS = "fails "  # before the text of a cut, in the name of its step
HAS_PLACEHOLDER = "placeholder value"  # likewise before an object's name
READ, OR_IS_BLIND = "read", "fails a cut, or is blind"  # the first step; the other of blind data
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
    """What one sample has in one bin of a region."""

    region: str
    bin: int
    sample: int
    variation: str
    events: int
    weight: float
    weight2: float


class RecordedSum(BaseModel):
    """What one file says of its sample's sum of weights."""

    source: str
    # "rows" add up, unless they are copies. "repeated" ones stand in every event, and are the whole
    # sample's. "summed" is a weight that was added up over the file's events. A "hint" is the
    # largest number in a record whose meaning is not known.
    kind: Literal["rows", "repeated", "summed", "hint"]
    sums: list[float]
    events: list[float] | None = None  # that each sum is over


class FileFacts(BaseModel):
    """What a file holds besides its events, and what it lacks."""

    record: RecordedSum | None = None  # of its sum of weights
    point_sums: dict[str, RecordedSum] = {}  # likewise for each of the points that flags mark
    defaults: dict[str, bool] = {}  # whether it took each default, or has that column


class GridPoint(BaseModel):
    """The counts of one point of a grid. They are rows, since there may be hundreds of points."""

    name: str
    values: list[float]  # of the parameters
    files: list[int] = []  # the numbers of those in which flags mark its events
    produced: float | None = None  # 1000 × luminosity × cross section, over its entries
    normalisation: dict[int, float] = {}  # the factor on its weights, by entry
    generated: dict[int, list[float]] = {}  # Σw, Σ|w| and Σw² of the generator's weight, likewise
    # A region or "", an entry, and the events, Σw and Σw² after each of that entry's steps.
    cutflows: list[tuple[str, int, list[tuple[float, float | None, float | None]]]] = []
    # A region, a bin, an entry, a variation, and the events, Σw and Σw².
    yields: list[tuple[str, int, int, str, int, float, float]] = []


class Counts(BaseModel):
    read: int
    used: int
    dropped: dict[str, int]  # by reason
    cutflow: list[Cutflow]
