"""The settings' base class and the fit's settings, which the job and the fit both import."""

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
    """The settings of the mass fit."""

    fix: dict[str, Mass] = {}
    """Known masses to hold fixed, in GeV, such as `{ M0 = 0 }`. Each is checked against the data by
    a second fit in which it is free."""
    priors: dict[str, tuple[Mass, Positive]] = {}
    """Gaussian constraints on masses, as a value and an uncertainty in GeV, such as `{ M1 = [80.4,
    0.1] }`. Each is checked against the data by a second fit without it."""
    resolution: dict[str, Annotated[float, Field(ge=0.0)]] = {}
    """The detector resolution, such as `{ bjet = 0.1, met = 7 }`. It is relative for each kind of
    object. For `met`, it is an additional smearing of each component, in GeV."""
    scale_error: dict[str, Annotated[float, Field(ge=0.0)]] = {}
    """The relative uncertainty of each kind of object's energy scale, such as `{ bjet = 0.02 }`."""
    isr_veto: Positive | None = None
    """Only events whose initial-state radiation (ISR) has a pT below this value, in GeV, are used
    to fit the sharp edge of the chain's top step, the decay of the heaviest particle. The value is
    rounded down to a power of 2. By default, it is chosen from the data."""
