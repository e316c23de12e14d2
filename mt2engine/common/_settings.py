"""What both halves of the engine know of the settings: their base class, and those of the fit."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

Mass = Annotated[float, Field(ge=0.0, le=1e7)]
Positive = Annotated[float, Field(gt=0.0)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class FitSettings(Settings):
    fix: dict[str, Mass] = {}
    priors: dict[str, tuple[Mass, Positive]] = {}
    resolution: dict[str, Annotated[float, Field(ge=0.0)]] = {}  # relative; for met, in GeV
    scale_error: dict[str, Annotated[float, Field(ge=0.0)]] = {}  # relative
    isr_veto: Positive | None = None
