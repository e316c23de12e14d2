"""How many events were read, and where they went."""

from typing import Literal

from pydantic import BaseModel

FAILS = "fails "  # before the text of a cut, in the name of its step
HAS_PLACEHOLDER = "placeholder value"  # likewise before an object's name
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


class Counts(BaseModel):
    read: int
    used: int
    dropped: dict[str, int]  # by reason
    cutflow: list[Cutflow]
