"""Looking at every input before any work is done, and cutting it into chunks."""

import bisect
import difflib
import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError
from ..io._binding import Selection, bind
from ..io._files import Address, expand
from ..io._open import opened
from ..io._recognise import Recogniser
from ..io._settings import SampleSettings
from ..io._source import BadFile, Source, blaming
from ..variables._assignments import check_chain
from ._analysis import Analysis

CHUNK = 200_000
_LONGEST_STREAM = 2_000_000  # entries of one row group that a chunk may stream through


class Chunk(NamedTuple):
    sample: int
    file: int
    address: Address
    start: int
    stop: int


@dataclass
class Plan:
    samples: list[SampleSettings] = field(default_factory=list)  # with nothing left to recognise
    selections: list[Selection] = field(default_factory=list)
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: list[dict[str, Any]] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # the cause, by file
    chunks: list[Chunk] = field(default_factory=list)

    def sample_settings(self) -> list[dict[str, Any]]:
        return [s.model_dump(exclude_defaults=True, exclude={"files"}) for s in self.samples]


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def make_plan(
    analysis: Analysis, base: Path, shard: tuple[int, int], chunk_size: int | None
) -> Plan:
    plan, cuts = Plan(), []
    for number, given in enumerate(analysis.each_sample()):
        if given.chain:
            check_chain(tuple(given.chain), given.pairing == "given")
        addresses = expand(given.files, base, given.tree)
        for address in addresses:
            try:
                with opened(address) as source, blaming(address.path):
                    cuts.append((number, address, *_add_file(plan, number, given, address, source)))
            except BadFile as error:
                if not analysis.skip_bad_files:
                    raise
                plan.skipped[str(address)] = str(error)
        if len(plan.selections) == number:
            causes = [plan.skipped.get(str(a), f"{a}: the file holds no events") for a in addresses]
            raise InputError(
                causes[0] + (f", nor can the other {len(causes) - 1} be used" if causes[1:] else "")
            )
    _check_samples(plan)
    _check_objects(plan, analysis)

    total = sum(boundaries[-1] for _, _, boundaries, _ in cuts)
    low, high, offset = total * shard[0] // shard[1], total * (shard[0] + 1) // shard[1], 0
    for index, (number, address, boundaries, seekable) in enumerate(cuts):
        start, stop = max(low - offset, 0), min(high - offset, boundaries[-1])
        longest = chunk_size or (2 * CHUNK if seekable else _LONGEST_STREAM)
        pieces = _pieces(boundaries, start, stop, chunk_size or CHUNK, longest)
        plan.chunks += [Chunk(number, index, address, *piece) for piece in pieces]
        offset += boundaries[-1]
    return plan


def _add_file(
    plan: Plan, number: int, given: SampleSettings, address: Address, source: Source
) -> tuple[list[int], bool]:
    boundaries = [0]
    if source.entries:
        if len(plan.selections) == number:  # the first file with events sets the sample's choices
            recogniser = Recogniser(source, given)
            settings = recogniser.complete()
            check_chain(tuple(settings.chain), settings.pairing == "given")
            plan.selections.append(bind(settings, source.columns, recogniser.assumptions))
            plan.samples.append(settings)
            recogniser.choices += [
                f"{name}: massless, as it has no mass or energy column"
                for name in plan.selections[-1].massless
            ]
            tree = [f"tree: {source.tree}"] if source.tree and not address.tree else []
            plan.choices += [
                f"sample {number}, " * bool(number) + c for c in tree + recogniser.choices
            ]
        plan.selections[number].assumptions.check_columns(source.columns)
        columns = plan.selections[number].columns
        if absent := [name for name in columns if name not in source.columns]:
            raise InputError(
                f"no column {absent[0]!r}, unlike the sample's first file:"
                " make it a sample of its own"
            )
        boundaries = source.boundaries(columns)
    entry = {"sample": number, "file": str(address), "entries": int(source.entries)}
    if not address.is_remote:
        status = os.stat(address.path)
        entry |= {"bytes": status.st_size, "modified_ns": status.st_mtime_ns}
    plan.inputs.append(entry)
    return [int(boundary) for boundary in boundaries], source.seekable


def _check_samples(plan: Plan) -> None:
    for one, two in itertools.combinations(plan.samples, 2):
        if len(one.chain) == len(two.chain) and (one.chain, one.pairing) != (
            two.chain,
            two.pairing,
        ):
            raise InputError(
                "samples of one length share their histograms, so chain and pairing must agree"
            )
    readers: dict[tuple[str, int], SampleSettings] = {}
    for entry in plan.inputs:
        sample = plan.samples[entry["sample"]].model_copy(update={"files": []})
        first = readers.setdefault((entry["file"], len(sample.chain)), sample)
        if first is not sample:
            twice = f"{entry['file']} is in two samples"
            if first == sample:
                raise InputError(f"{twice}, so its events would count twice")
            plan.warnings.append(f"{twice}: events that pass both selections count twice")
    for sample in plan.samples:
        for name in sample.carry:
            if name in ("file", "entry", "sample", "used", "weight", "isr_pt") or name.startswith(
                ("mt2_", "mt2perp_", "minv_")
            ):
                raise InputError(f"cannot carry {name!r}: the output already has such a column")


def _check_objects(plan: Plan, analysis: Analysis) -> None:
    """A table under a misspelt name would leave its cuts out."""
    defined = {name for sample in analysis.each_sample() for name in sample.objects}
    used = {name for selection in plan.selections for name in selection.recipes}
    by_case = {name.lower(): name for name in used - defined}
    for name in sorted(defined - used):
        for close in difflib.get_close_matches(name.lower(), by_case, 1, 0.87):
            raise InputError(f"objects.{name} is not used; did you mean {by_case[close]!r}?")
        plan.warnings.append(f"objects.{name} is not used by the chain, the MET or a cut")


def _pieces(
    boundaries: list[int], start: int, stop: int, size: int, longest: int
) -> Iterator[tuple[int, int]]:
    """Cut at boundaries where that gives pieces of about `size`, and between them otherwise."""
    while start < stop:
        end = boundaries[bisect.bisect_right(boundaries, start + size) - 1]
        if end <= start:
            end = min(boundaries[bisect.bisect_right(boundaries, start)], stop)
            if end - start > longest:
                end = start + math.ceil((end - start) / math.ceil((end - start) / longest))
        yield start, min(end, stop)
        start = end
