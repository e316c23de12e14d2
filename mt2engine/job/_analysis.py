"""The analysis file: samples, and what to compute and fit."""

import ast
import itertools
import keyword
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, Field, ValidationError
from pydantic_core import ErrorDetails

from ..common._errors import InputError, nearest
from ..common._settings import FitSettings, Mass, Positive, Settings
from ..io._files import read_text
from ..language._expression import Expression
from ..layouts._settings import (
    FileSettings,
    ObjectSettings,
    SampleSettings,
    Text,
    VariationSettings,
)
from ..variables._histograms import is_of_a_chain

MAX_TEST_MASSES = 200
MAX_BINS = 100_000
OWN_COLUMNS = ("file", "entry", "sample", "used", "weight", "isr_pt")
_DEEPEST = 20  # variables that are defined through one another


class SimulationSettings(FileSettings):
    masses: list[Mass]


class BackgroundSettings(FileSettings):
    events: tuple[Annotated[float, Field(ge=0.0)], Positive] | None = None  # expected, error


class VariableSettings(Settings):
    value: Text
    bins: list[float] | None = Field(default=None, min_length=2, max_length=MAX_BINS)


def _as_table(value: object) -> object:
    return value if isinstance(value, Mapping | VariableSettings) else {"value": value}


class JobSettings(Settings):
    """What holds for every sample."""

    test_masses: list[Mass] | None = Field(default=None, min_length=1, max_length=MAX_TEST_MASSES)
    events: bool = True
    friend_trees: bool = False
    skip_bad_files: bool = False
    fit: FitSettings = FitSettings()
    samples: list[SampleSettings] = []
    simulations: list[SimulationSettings] = []
    backgrounds: list[BackgroundSettings] = []
    variables: dict[str, Annotated[VariableSettings, BeforeValidator(_as_table)]] = {}
    variations: dict[str, VariationSettings] = {}

    @property
    def simulated(self) -> dict[str, SimulationSettings | BackgroundSettings]:
        """By the folder of their histograms."""
        simulations = {f"simulation{k}": own for k, own in enumerate(self.simulations)}
        return simulations | {f"background{k}": own for k, own in enumerate(self.backgrounds)}


class Analysis(SampleSettings, JobSettings):
    """A sample's keys may stand at the top, for the only sample or as defaults for all."""

    format: int = 1
    out: str | None = None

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


def parse(settings: Mapping[str, object], where: str = "") -> Analysis:
    if str(settings.get("format", 1)) != "1":
        raise InputError(
            f"{where}format {settings['format']!r} needs a newer mt2engine; this one reads 1"
        )
    try:
        analysis = Analysis.model_validate(settings)
        _check_names(analysis)
        _check_order(analysis.variables)
    except ValidationError as error:
        raise InputError(where + "; ".join(map(_explain, error.errors()[:3]))) from None
    except InputError as error:
        raise InputError(f"{where}{error}") from None
    return analysis


def _explain(error: ErrorDetails) -> str:
    path = [str(part) for part in error["loc"]]
    if error["type"] != "extra_forbidden":
        cause = error["msg"].replace("Input should", "should").removeprefix("Value error, ")
        return f"{'.'.join(path)}: {cause}"
    tables: dict[str, type[BaseModel]] = {
        "fit": FitSettings,
        "samples": SampleSettings,
        "simulations": SimulationSettings,
        "backgrounds": BackgroundSettings,
        "variables": VariableSettings,
        "variations": VariationSettings,
    }
    table = ObjectSettings if "objects" in path[:-2] else tables.get(path[0], Analysis)
    return f"unknown key {'.'.join(path)!r}; {nearest(path[-1], table.model_fields, 25)}"


def _check_names(analysis: Analysis) -> None:
    """These names become columns, keys of a ROOT file, and words in expressions."""
    for name, variable in analysis.variables.items():
        plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name) and len(name) < 100
        if not plain or keyword.iskeyword(name) or name in ("true", "false"):
            raise InputError(
                f"a variable's name is letters, digits and _, such as mt2_ll, not {name!r}"
            )
        if name in (*OWN_COLUMNS, "met") or is_of_a_chain(name):
            raise InputError(f"variables.{name} clashes with a column or histogram of that name")
        if any(low >= high for low, high in itertools.pairwise(variable.bins or ())):
            raise InputError(f"variables.{name}.bins are the bins' edges, and must rise")
    for name, variation in analysis.variations.items():
        if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
            raise InputError(f"a variation's name is letters, digits and _ . + -, not {name!r}")
        if name in (*analysis.variables, *analysis.simulated) or is_of_a_chain(name):
            raise InputError(f"variations.{name} clashes with a histogram or folder of that name")
        if variation == VariationSettings():
            raise InputError(f"variations.{name} varies nothing: give scale, weight or columns")


def _check_order(variables: Mapping[str, VariableSettings]) -> None:
    depths: dict[str, int] = {}

    def depth(name: str, within: tuple[str, ...]) -> int:
        if name in within:
            circle = " → ".join((*within[within.index(name) :], name))
            raise InputError(f"a circular definition of variables: {circle}")
        if name not in depths and len(within) <= _DEEPEST:
            nodes = list(ast.walk(Expression(variables[name].value).tree))
            called = {node.func for node in nodes if isinstance(node, ast.Call)}
            words = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
            looped = {word.id for word in words if isinstance(word.ctx, ast.Store)}
            used = sorted({word.id for word in words} & variables.keys() - looped)
            depths[name] = 1 + max((depth(other, (*within, name)) for other in used), default=0)
        if depths.get(name, _DEEPEST + 1) > _DEEPEST:
            raise InputError(f"variables.{name} is defined through over {_DEEPEST} others")
        return depths[name]

    for name in variables:
        depth(name, ())


def read(path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
