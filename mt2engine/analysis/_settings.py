"""What both halves of the engine know of the settings: their base class, and those of the fit."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Mass = Annotated[float, Field(ge=0.0, le=1e7)]
Positive = Annotated[float, Field(gt=0.0)]
Names = Annotated[list[str], BeforeValidator(_as_list)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class FitSettings(Settings):
    """What the fit of the masses is told."""

    fix: dict[str, Mass] = {}
    """Masses in GeV that are known, such as `{ M0 = 0 }`. Each is tested by releasing it."""
    priors: dict[str, tuple[Mass, Positive]] = {}
    """Masses with their errors, such as `{ M1 = [80.4, 0.1] }`. Likewise tested."""
    resolution: dict[str, Annotated[float, Field(ge=0.0)]] = {}
    """Relative, for each kind of object; for `met`, a further error on each component in GeV."""
    scale_error: dict[str, Annotated[float, Field(ge=0.0)]] = {}
    """The relative error of each kind of object's energy scale."""
    isr_veto: Positive | None = None
    """The ISR pT below which the top step's sharp edge is read, rounded down to 2ⁿ GeV."""
