"""The `inspect` command: a working analysis file for an input, with its contents in comments."""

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


def describe(name: str, settings: Mapping[str, object]) -> str:
    analysis = parse(settings)
    addresses = expand([name], Path.cwd(), analysis.tree)
    address = addresses[0]
    with opened(address) as source:
        tree = f", tree {source.tree}" if source.tree else ""
        summary = [
            f"{address.shown}{tree}: {source.entries:,} entries, {len(source.columns)} columns"
        ]
        collections = FirstEvents(source).collections
        summary += [f"  {key}: {listed(value.fields, 9)}" for key, value in collections.items()]
        if not collections:
            summary.append(f"  columns: {listed(source.columns, 60)}")
        try:
            dataset = _dataset(source, settings)
        except InputError as error:
            names = f"collections: {listed(collections)}; columns: {listed(source.columns, 30)}"
            raise InputError(f"{error} ({names})") from None
        example = list(_example(dataset, source))
    if address.shown != address.path and address.is_remote:
        summary.append("the address is shown without its query and credentials: add them below")
    values = {"files": [file.shown for file in addresses], "tree": source.tree, "out": "results"}
    values |= dataset.settings.model_dump(exclude_defaults=True, exclude={"tree"})
    lines = (*summary, "choices:", *(f"  {choice}" for choice in dataset.choices))
    lines += tuple(f"warning: {warning}" for warning in dataset.warnings)
    comments = [f"# {_quoted(line)[1:-1]}" for line in lines]
    return "\n".join(
        [*comments, "", *_toml(values, ""), "", *(f"# {line}".strip() for line in example)]
    )


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _dataset(source: Source, settings: Mapping[str, object]) -> Dataset:
    """Prepare the file with the given or recorded chain, or else the first guess that works.

    The first guess is top pairs.
    """
    if not source.entries:
        raise InputError("the file holds no events")
    collections = FirstEvents(source).collections
    visible = [name for name, collection in collections.items() if not collection.transverse]
    guesses = ("lepton,bjet", "lepton", *filter(None, [look_up(collections, "jet")]), *visible[:1])
    chains = (
        [{}] if "chain" in settings or source.recorded else [{"chain": guess} for guess in guesses]
    )
    errors = []
    for chain in chains:
        try:
            analysis = parse({**settings, **chain})
            return prepare(source, analysis.each_sample()[0], analysis, {})
        except InputError as error:
            errors.append(error)
    raise errors[-1]


def _example(dataset: Dataset, source: Source) -> Iterator[str]:
    """Yield the lines of an example search that uses this file's objects."""
    kinds = [kind for kind in dataset.selection.needed if kind.isidentifier()]
    if not kinds:
        return
    first, last = kinds[0], kinds[-1]
    names = [
        name if name not in source.columns else f"my_{name}"
        for name in (f"mt2_{first}", f"mct_{last}")
    ]
    needed = " and ".join(f"{dataset.selection.needed[kind]} {kind}" for kind in kinds)
    yield f"For a search, delete `chain` above, which drops every event without {needed},"
    yield "and uncomment the tables below. See the manual's page on searches for regions."
    yield f"Cuts go above the first table: cuts = {_quoted([f'{names[0]} > 20'])}"
    yield ""
    yield "[variables]"
    yield f'{_key(names[0])} = "mt2({first}[0], {first}[1], met)"'
    value = f'"mct({last}[0], {last}[1])"'
    yield f"{_key(names[1])} = {{ value = {value}, bins = [0, 50, 100, 200, 400] }}"
    yield ""
    yield "[variations]"
    yield f"scale_up = {{ scale = {{ {_key(last)} = 1.02 }} }}"
    yield f"scale_down = {{ scale = {{ {_key(last)} = 0.98 }} }}"


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _quoted(name)


def _toml(table: Mapping[str, object], title: str) -> Iterator[str]:
    """Yield a table as TOML lines. JSON's strings, numbers, booleans and lists are valid TOML."""
    plain = {k: v for k, v in table.items() if not isinstance(v, dict) and v is not None}
    if title and plain:
        yield f"\n[{title}]"
    yield from (f"{_key(key)} = {_quoted(value)}" for key, value in plain.items())
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _toml(value, f"{title}.{_key(key)}" if title else _key(key))
