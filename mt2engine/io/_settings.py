"""How one sample is to be read: its part of the analysis file. What is left out is recognised."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _as_chain(value: Any) -> Any:
    return [name.strip() for name in value.split(",")] if isinstance(value, str) else value


Names = Annotated[list[str], BeforeValidator(_as_list)]
Units = Literal["GeV", "MeV", "TeV"]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class ObjectSettings(Settings):
    collection: str | None = None
    columns: dict[str, Names] = {}  # by field; several names mean one scalar column an object
    merge: Names = []
    cut: str | None = None
    clean: Names = []
    clean_dr: float = Field(default=0.4, gt=0.0)
    opposite_charge: bool = False
    units: Units | None = None  # where they differ from the sample's


class SampleSettings(Settings):
    files: Names = []
    tree: str | None = None
    chain: Annotated[list[str], BeforeValidator(_as_chain)] = []
    objects: dict[str, ObjectSettings] = {}
    met: str | None = None
    units: Units | None = None
    weight: (
        Annotated[str, BeforeValidator(lambda w: str(w) if type(w) in (int, float) else w)] | None
    ) = None
    cuts: Names = []
    carry: Names = []
    pairing: Literal["min", "all", "given"] = "min"
