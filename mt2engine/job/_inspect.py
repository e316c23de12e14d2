"""Describing a file as an analysis file, with what was found in its comments."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path

from ..analysis._parsing import parse
from ..common._errors import InputError, listed
from ..io._files import expand
from ..io._open import opened
from ..io._source import Source
from ..layouts._catalog import look_up
from ..layouts._first_events import FirstEvents
from ._dataset import Dataset, prepare


def describe(name: str, given: Mapping[str, object]) -> str:
    analysis = parse(given)
    addresses = expand([name], Path.cwd(), analysis.tree)
    address = addresses[0]
    with opened(address) as source:
        tree = f", tree {source.tree}" if source.tree else ""
        found = [
            f"{address.shown}{tree}: {source.entries:,} entries, {len(source.columns)} columns"
        ]
        collections = FirstEvents(source).collections
        found += [f"  {key}: {listed(value.fields, 9)}" for key, value in collections.items()]
        if not collections:
            found.append(f"  columns: {listed(source.columns, 60)}")
        try:
            dataset = _dataset(source, given)
        except InputError as error:
            names = f"collections: {listed(collections)}; columns: {listed(source.columns, 30)}"
            raise InputError(f"{error} ({names})") from None
        example = list(_example(dataset, source))
    if address.shown != address.path and address.is_remote:
        found.append("the address is shown without its query and credentials: add them below")
    values = {"files": [a.shown for a in addresses], "tree": source.tree, "out": "results"}
    values |= dataset.settings.model_dump(exclude_defaults=True, exclude={"tree"})
    lines = (*found, "choices:", *(f"  {choice}" for choice in dataset.choices))
    lines += tuple(f"warning: {warning}" for warning in dataset.warnings)
    comments = [f"# {_quoted(line)[1:-1]}" for line in lines]
    return "\n".join([*comments, "", *_toml(values, ""), "", *(f"# {x}".strip() for x in example)])


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _dataset(source: Source, given: Mapping[str, object]) -> Dataset:
    """Take the chain that is given or recorded; else top pairs, or whatever the file allows."""
    if not source.entries:
        raise InputError("the file holds no events")
    collections = FirstEvents(source).collections
    visible = [name for name, found in collections.items() if not found.transverse]
    guesses = ("lepton,bjet", "lepton", *filter(None, [look_up(collections, "jet")]), *visible[:1])
    chains = [{}] if "chain" in given or source.recorded else [{"chain": c} for c in guesses]
    errors = []
    for chain in chains:
        try:
            analysis = parse({**given, **chain})
            return prepare(source, analysis.each_sample()[0], analysis, {})
        except InputError as error:
            errors.append(error)
    raise errors[-1]


def _example(dataset: Dataset, source: Source) -> Iterator[str]:
    """Yield a search on this file's own objects."""
    kinds = [kind for kind in dataset.selection.needed if kind.isidentifier()]
    if not kinds:
        return
    first, last = kinds[0], kinds[-1]
    names = [n if n not in source.columns else f"my_{n}" for n in (f"mt2_{first}", f"mct_{last}")]
    yield "For a search, uncomment the tables below. The chain can then go, and a cut on a variable"
    yield f"stands at the top: cuts = {_quoted([f'{names[0]} > 20'])}"
    yield ""
    yield "[variables]"
    yield f'{_key(names[0])} = "mt2({first}[0], {first}[1], met)"'
    value = f'"mct({last}[0], {last}[1])"'
    yield f"{_key(names[1])} = {{ value = {value}, bins = [0, 50, 100, 200, 400] }}"
    yield ""
    yield "[variations]"
    yield f"scale_up = {{ scale = {{ {_key(last)} = 1.02 }} }}"


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _quoted(name)


def _toml(table: Mapping[str, object], title: str) -> Iterator[str]:
    """JSON's strings, numbers, booleans and lists are valid TOML."""
    plain = {k: v for k, v in table.items() if not isinstance(v, dict) and v is not None}
    if title and plain:
        yield f"\n[{title}]"
    yield from (f"{_key(key)} = {_quoted(value)}" for key, value in plain.items())
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _toml(value, f"{title}.{_key(key)}" if title else _key(key))
