"""Describing a file as an analysis file, with what was found in its comments."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError, listed
from ._binding import bind
from ._catalog import find_collections
from ._files import expand
from ._open import opened
from ._recognise import Recogniser
from ._settings import SampleSettings
from ._source import Source, blaming


def describe(name: str, given: Mapping[str, Any]) -> str:
    addresses = expand([name], Path.cwd(), given.get("tree"))
    address = addresses[0]
    with opened(address) as source, blaming(address.path):
        tree = f", tree {source.tree}" if source.tree else ""
        found = [f"{address.path}{tree}: {source.entries:,} entries, {len(source.columns)} columns"]
        collections = find_collections(source.columns)
        found += [f"  {key}: {listed(value.fields, 9)}" for key, value in collections.items()]
        if not collections:
            found.append(f"  columns: {listed(source.columns, 60)}")
        try:
            settings, choices = _settings(source, given)
        except InputError as error:
            names = f"collections: {listed(collections)}; columns: {listed(source.columns, 30)}"
            raise InputError(f"{error} ({names})") from None
    values = {"files": [a.path for a in addresses], "tree": source.tree, "out": "results"}
    values |= settings.model_dump(exclude_defaults=True, exclude={"tree"})
    comments = [
        f"# {json.dumps(line, ensure_ascii=False)[1:-1]}"
        for line in (*found, "choices:", *(f"  {c}" for c in choices))
    ]
    return "\n".join([*comments, "", *_toml(values, "")])


def _settings(source: Source, given: Mapping[str, Any]) -> tuple[SampleSettings, list[str]]:
    """Take the chain that is given or recorded; else top pairs, or whatever the file allows."""
    if not source.entries:
        raise InputError("the file holds no events")
    visible = [
        name for name, found in find_collections(source.columns).items() if not found.transverse
    ]
    chains = (
        [{}]
        if "chain" in given or source.recorded
        else [{"chain": c} for c in ("lepton,bjet", "lepton", *visible[:1])]
    )
    for chain in chains:
        try:
            recogniser = Recogniser(source, SampleSettings.model_validate({**given, **chain}))
            settings = recogniser.complete()
            bind(settings, source.columns, recogniser.assumptions)
        except InputError:
            if chain is chains[-1]:
                raise
        else:
            break
    return settings, recogniser.choices


def _toml(table: Mapping[str, Any], title: str) -> Iterator[str]:
    """JSON's strings, numbers, booleans and lists are valid TOML."""
    plain = {
        key: value
        for key, value in table.items()
        if not isinstance(value, dict) and value is not None
    }
    if title and plain:
        yield f"\n[{title}]"
    yield from (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in plain.items())
    for key, value in table.items():
        if isinstance(value, dict):
            part = (
                key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)
            )
            yield from _toml(value, f"{title}.{part}" if title else part)
