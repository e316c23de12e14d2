"""Plans a job from its analysis. Every mistake in the settings is reported before any work."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path

from ..analysis._analysis import Analysis, SimulationSettings
from ..analysis._likely_mistakes import likely_mistakes
from ..analysis._sample import SampleSettings, VariationSettings
from ..common._chain import kinds_of, on_shell
from ..common._errors import InputError
from ..common._patterns import filled
from ..io._address import Address
from ..io._certified import CertifiedBlocks
from ..io._files import expand, expand_a_grid, native, repeats
from ..variables._assignments import check_chain
from ..variables._histograms import PROBED_SCALE, scale_variation_name
from ._chunking import ChunkPlanner
from ._dataset import prepare
from ._executor import Executor
from ._plan import Plan
from ._plan_checks import (
    choices_of,
    entries_with_data,
    process_warnings,
    sample_warnings,
    shared_file_warnings,
    unused_object_warnings,
)


def make_plan(
    analysis: Analysis,
    base: Path,
    shard: tuple[int, int],
    chunk_size: int | None,
    executor: Executor,
) -> Plan:
    samples = analysis.each_sample()
    files, points = _files_of(analysis, samples, base)
    certified_paths = {entry.certified for entry in analysis.processes if entry.certified}
    certified = {
        name: CertifiedBlocks.read(base / os.path.expanduser(native(name)))
        for name in sorted(certified_paths)
    }
    planner = ChunkPlanner(analysis, shard, chunk_size, executor, points)
    plan, with_data = planner.plan, entries_with_data(analysis, files)
    plan.warnings += likely_mistakes(analysis)
    for number, settings in enumerate(samples):
        if settings.chain:
            check_chain(tuple(settings.chain), settings.pairing == "given")
        process = analysis.processes[number] if analysis.processes else None
        prepare_dataset = functools.partial(
            prepare,
            requested=settings,
            job=analysis,
            variations=analysis.variations_of(process),
            process=process,
        )
        blocks = certified[process.certified] if process and process.certified else None
        plan.samples.append(
            planner.add(files[number], prepare_dataset, number, number in with_data, blocks)
            or settings
        )
    if not plan.datasets:
        raise InputError(
            f"{files[0][0]}: the file holds no events, and neither does any other input"
        )
    if analysis.processes:
        plan.warnings += [*shared_file_warnings(analysis, files), *process_warnings(plan.datasets)]
    else:
        plan.warnings += sample_warnings(plan.samples, files)
    plan.warnings += unused_object_warnings(plan.datasets, samples)

    longest = max(len(sample.chain) for sample in plan.samples)
    selections = {
        dataset.settings.model_dump_json(include={"chain", "objects", "met", "cuts"}): dataset
        for dataset in reversed(plan.datasets)
        if len(dataset.settings.chain) == longest
    }
    data = [address for sample_files in files.values() for address in sample_files]
    for folder, simulation in analysis.simulated.items():
        for like in reversed(selections.values()):
            requested, chain = samples[like.sample], like.settings.chain
            _check_simulated(
                folder,
                chain,
                simulation.masses if isinstance(simulation, SimulationSettings) else None,
            )
            update = {
                key: getattr(simulation, key) or getattr(requested, key)
                for key in ("units", "weight")
            }
            settings = like.settings.model_copy(update=update | {"carry": []})
            probes = {
                scale_variation_name(kind): VariationSettings(scale={kind: PROBED_SCALE})
                for kind in kinds_of(chain)
                if isinstance(simulation, SimulationSettings)
            }
            addresses = _reject_duplicates(
                expand(simulation.files, base, simulation.tree or requested.tree)
            )
            prepare_dataset = functools.partial(
                prepare,
                requested=settings,
                job=analysis,
                variations=probes,
                simulated=folder,
                like=like,
            )
            planner.add(addresses, prepare_dataset, like.sample)
        if any(a < len(data) <= b for a, b in repeats([*data, *addresses])):
            plan.warnings.append(
                f"{folder} shares a file with the data: their errors are not independent"
            )
    plan.choices = list(choices_of(plan.datasets))
    return plan


def _files_of(
    analysis: Analysis, samples: Sequence[SampleSettings], base: Path
) -> tuple[dict[int, list[Address]], dict[Address, str]]:
    """Return each sample's files, and the grid point of each file that holds a single point."""
    files, points = dict[int, list[Address]](), {}
    for number, sample in enumerate(samples):
        process = analysis.processes[number] if analysis.processes else None
        if process is None or not process.parameters or process.flag:
            files[number] = _reject_duplicates(expand(sample.files, base, sample.tree))
            continue
        matches = [
            pair for pattern in sample.files for pair in expand_a_grid(pattern, base, sample.tree)
        ]
        files[number] = _reject_duplicates([address for _, address in matches])
        for texts, address in matches:
            points[address] = filled(process.name, texts)
            process.cross_section_at(points[address])
    return files, points


def _reject_duplicates(addresses: list[Address]) -> list[Address]:
    for first, second in repeats(addresses):
        one, two = addresses[first], addresses[second]
        also = "" if str(one) == str(two) else f", also as {two}"
        raise InputError(f"{one} is given twice{also}, so its events would count twice")
    return addresses


def _check_simulated(folder: str, chain: Sequence[str], masses: Sequence[float] | None) -> None:
    if not chain:
        raise InputError(f"{folder} is for a mass measurement, which needs a chain")
    if masses is not None and (len(masses) != len(chain) + 1 or 0 not in on_shell(masses)):
        raise InputError(
            f"{folder} needs the rising masses {','.join(f'M{k}' for k in range(len(chain) + 1))}"
            f" of the chain {','.join(chain)}, not {','.join(f'{mass:g}' for mass in masses)}"
        )
