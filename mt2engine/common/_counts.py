"""How many events were read, and where they went."""

from pydantic import BaseModel

Flow = dict[str, tuple[float, float, float]]  # after each step: events, Σw, Σw²


class Step(BaseModel):
    step: str
    dropped: int
    left: int
    weight_left: float | None = None  # the sum of the weights, which format 1 lacks
    weight_squared_left: float | None = None


class Cutflow(BaseModel):
    sample: int
    steps: list[Step]


class Counts(BaseModel):
    read: int
    used: int
    dropped: dict[str, int]  # by reason
    cutflow: list[Cutflow]
