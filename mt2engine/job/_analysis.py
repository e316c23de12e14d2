"""The analysis file: samples, and what to compute and fit."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError

from .._errors import InputError, nearest
from ..io._files import read_text
from ..io._settings import ObjectSettings, SampleSettings, Settings

MAX_TEST_MASSES = 200

_Mass = Annotated[float, Field(ge=0.0, le=1e7)]


class FitSettings(Settings):
    fix: dict[str, _Mass] = {}
    priors: dict[str, tuple[_Mass, Annotated[float, Field(gt=0.0)]]] = {}
    resolution: dict[str, Annotated[float, Field(ge=0.0)]] = {}  # relative; for met, in GeV
    isr_veto: float | None = Field(default=None, gt=0.0)


class Analysis(SampleSettings):
    """A sample's keys may stand at the top, for the only sample or as defaults for all."""

    format: int = 1
    samples: list[SampleSettings] = []
    out: str | None = None
    test_masses: list[_Mass] | None = Field(default=None, min_length=1, max_length=MAX_TEST_MASSES)
    events: bool = True
    friend_trees: bool = False
    skip_bad_files: bool = False
    fit: FitSettings = FitSettings()

    def each_sample(self) -> list[SampleSettings]:
        shared = {key: getattr(self, key) for key in SampleSettings.model_fields}
        return [
            SampleSettings.model_validate(
                shared
                | {key: getattr(own, key) for key in own.model_fields_set}
                | {"objects": self.objects | own.objects}
            )
            for own in self.samples or [SampleSettings()]
        ]


def parse(settings: Mapping[str, Any], where: str = "") -> Analysis:
    if str(settings.get("format", 1)) != "1":
        raise InputError(
            f"{where}format {settings['format']!r} needs a newer mt2engine; this one reads 1"
        )
    try:
        return Analysis.model_validate(settings)
    except ValidationError as error:
        raise InputError(where + "; ".join(map(_explain, error.errors()[:3]))) from None


def _explain(error: Any) -> str:
    path = [str(part) for part in error["loc"]]
    if error["type"] != "extra_forbidden":
        return f"{'.'.join(path)}: {error['msg'].replace('Input should', 'should')}"
    table: Any = {"fit": FitSettings, "samples": SampleSettings}.get(path[0], Analysis)
    if "objects" in path[:-2]:
        table = ObjectSettings
    return f"unknown key {'.'.join(path)!r}; {nearest(path[-1], table.model_fields, 20)}"


def read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
