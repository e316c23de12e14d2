"""Parsing and validating an analysis file. These checks run before any input is opened."""

import itertools
import keyword
import math
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..common._errors import InputError, nearest, prefixed
from ..common._names import as_key, is_chain_histogram
from ..io._files import read_text
from ..language._expression import Expression
from ._analysis import MAX_BINS, TABLES, Analysis
from ._processes import LONGEST_NAME, check_labels, check_processes
from ._regions import lineage
from ._sample import ObjectSettings

OWN_COLUMNS = ("file", "entry", "sample", "used", "weight", "isr_pt")
MAX_DEPTH = 20  # the deepest nesting of variables and definitions that refer to one another
# Top-level keys that are easily written below a table's header, where TOML puts them in that table.
_OFTEN_MISPLACED = {"cuts", "weight", "luminosity", "files"}
_UNION_MEMBERS = {"constrained-float", "dict[str,constrained-float]", "bool", "float", "str"}
_MOVE_ADVICE = "move it above the first table"


def parse(settings: Mapping[str, object], where: str = "") -> Analysis:
    if str(settings.get("format", 1)) != "1":
        raise InputError(
            f"{where}format {settings['format']!r} needs a newer mt2engine; this one reads 1"
        )
    try:
        analysis = Analysis.model_validate(settings)
        _check_names(analysis)
        for define in ({}, *(process.define for process in analysis.processes if process.define)):
            _check_dependencies(
                {name: variable.value for name, variable in analysis.variables.items()}
                | analysis.define
                | define
            )
        _check_regions(analysis)
        check_processes(analysis)
    except ValidationError as error:
        causes = dict.fromkeys(map(_explain, error.errors()[:3]))
        raise InputError(where + "; ".join(causes)) from None
    except InputError as error:
        raise prefixed(where, error) from None
    return analysis


def _explain(error: ErrorDetails) -> str:
    path = [str(part) for part in error["loc"] if part not in _UNION_MEMBERS]
    if error["type"] != "extra_forbidden":
        cause = error["msg"].replace("Input should", "should").removeprefix("Value error, ")
        if error["type"] == "list_type" and path[-1] in TABLES:
            cause = f"write each entry as [[{path[-1]}]]"
        elif path[0] == "regions" and path[2:3] == ["bins"]:
            cause += ", as in bins = { mt2_ll = [100, 200, inf] }"
        elif len(path) > 1 and path[1] in _OFTEN_MISPLACED:
            cause += f"; if it is meant as a setting, {_MOVE_ADVICE}"
        return f"{'.'.join(path)}: {cause}"
    table = ObjectSettings if "objects" in path[:-2] else TABLES.get(path[0], Analysis)
    if len(path) > 1 and path[-1] in Analysis.model_fields:
        return f"unknown key {'.'.join(path)!r}; it is a top-level setting, so {_MOVE_ADVICE}"
    return f"unknown key {'.'.join(path)!r}; {nearest(path[-1], table.model_fields, 30)}"


def read(path: Path) -> dict[str, object]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def _check_names(analysis: Analysis) -> None:
    """Check the names that become columns, keys of a ROOT file, and identifiers in expressions."""
    for table, name in (
        *(("variables", name) for name in analysis.variables),
        *(("define", name) for name in analysis.define),
    ):
        plain = name.isidentifier() and unicodedata.is_normalized("NFKC", name)
        if len(name) > LONGEST_NAME:
            raise InputError(f"the name {table}.{name} has over {LONGEST_NAME} characters")
        if not plain or keyword.iskeyword(name) or name in ("true", "false"):
            raise InputError(
                f"a variable's name is letters, digits and _, such as mt2_ll, not {name!r}"
            )
        reserved = OWN_COLUMNS if table == "variables" else ("isr_pt", "self")
        if name in (*reserved, "met") or is_chain_histogram(name):
            raise InputError(f"{table}.{name} clashes with a column or histogram of that name")
    for name in sorted(_OFTEN_MISPLACED.intersection(analysis.define)):
        raise InputError(f"define.{name} has the name of a setting: rename it, or {_MOVE_ADVICE}")
    for name, variable in analysis.variables.items():
        if name in analysis.define:
            raise InputError(f"{name} is in both variables and define")
        if any(low >= high for low, high in itertools.pairwise(variable.bins or ())):
            raise InputError(f"variables.{name}.bins are the bins' edges, and must rise")
    for name, variation in analysis.variations.items():
        if not re.fullmatch(r"\w[\w.+-]{0,99}", name):
            raise InputError(f"a variation's name is letters, digits and _ . + -, not {name!r}")
        taken = [
            *analysis.variables,
            *analysis.simulated,
            *(["nominal", "regions"] if analysis.regions else []),
        ]
        if name in taken or is_chain_histogram(name):
            raise InputError(f"variations.{name} clashes with a histogram or folder of that name")
        if not (variation.scale or variation.weight or variation.reweight or variation.columns):
            raise InputError(
                f"variations.{name} varies nothing: give scale, weight, reweight or columns"
            )


def _check_dependencies(texts: Mapping[str, str]) -> None:
    """Reject definitions that are circular or nested too deeply."""
    depths: dict[str, int] = {}

    def depth(name: str, within: tuple[str, ...]) -> int:
        if name in within:
            circle = " → ".join((*within[within.index(name) :], name))
            raise InputError(f"a circular definition of variables: {circle}")
        if name not in depths and len(within) <= MAX_DEPTH:
            used = sorted(texts.keys() & set(Expression(texts[name]).names))
            depths[name] = 1 + max((depth(other, (*within, name)) for other in used), default=0)
        if depths.get(name, MAX_DEPTH + 1) > MAX_DEPTH:
            raise InputError(
                f"{name} is defined in terms of other variables more than {MAX_DEPTH} levels deep"
            )
        return depths[name]

    for name in texts:
        depth(name, ())


def _check_regions(analysis: Analysis) -> None:
    check_labels("region", analysis.regions)
    region_columns = [
        f"{kind}_{as_key(name)}" for name in analysis.regions for kind in ("region", "bin")
    ]
    for name in (*analysis.variables, *analysis.carry) if analysis.regions else ():
        if name in (*region_columns, "regions"):
            raise InputError(f"{name} clashes with a column or folder of the regions")
    axes = ["met", *analysis.variables, *analysis.define]
    for name, region in analysis.regions.items():
        lineage(analysis.regions, name)
        for axis, edges in region.bins.items():
            if axis not in axes:
                raise InputError(
                    f"regions.{name}.bins takes variables, definitions or met, not {axis!r};"
                    f" {nearest(axis, axes)}"
                )
            if not all(low < high for low, high in itertools.pairwise(edges)):
                raise InputError(f"regions.{name}.bins.{axis} are the bins' edges, and must rise")
        if math.prod(len(edges) - 1 for edges in region.bins.values()) > MAX_BINS:
            raise InputError(f"regions.{name} has over {MAX_BINS:,} bins")
        if region.blind and not analysis.processes:
            raise InputError(
                f"regions.{name} is blind, so [[processes]] must say which are the data"
            )
