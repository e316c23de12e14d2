"""The three jobs on an output folder: compute (and fit), merge, and fit again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from .._errors import InputError, nearest
from ..io._writing import atomic
from ..kernel._threads import thread_count
from ._analysis import Analysis, FitSettings
from ._compute import Passes, warnings_about
from ._executors import executor
from ._folder import (
    FORMAT,
    HISTOGRAMS,
    REPORT,
    Folder,
    link_or_copy,
    read_results,
    strict,
    versions,
)
from ._friends import write_friends
from ._merge import check_shards, load
from ._plan import fingerprint, make_plan
from ._progress import Progress
from ._tally import Tally, write_histograms

Results = dict[str, Any]
Render = Callable[[Results, Any], str]  # from the results and their edges to a page
_UNFITTED: Results = {"endpoints": [], "methods": {}, "masses": None}


@dataclass(frozen=True)
class Execution:
    """How a job is run. None of this changes its result."""

    threads: int | None = None
    scheduler: Any = None
    chunk_size: int | None = None
    overwrite: bool = False
    quiet: bool = False
    fork: bool = False  # only where the process is ours


def compute(
    analysis: Analysis,
    base: Path,
    out: Path,
    how: Execution,
    shard: tuple[int, int] | None,
    render: Render | None,
) -> Results:
    """Fill an output folder; given `render`, also fit it."""
    progress, folder = Progress(how.quiet), Folder(out)
    plan = make_plan(analysis, base, shard or (0, 1), how.chunk_size)
    settings = analysis.model_dump(
        include={"test_masses", "events", "friend_trees", "skip_bad_files", "fit"}
    )
    settings["samples"] = plan.sample_settings()
    _check_fit(analysis.fit, settings["samples"])
    for choice in plan.choices:
        progress.say(choice)
    stamp = fingerprint(
        __version__, settings, plan.inputs, shard, how.chunk_size, render is not None
    )

    with folder.locked():
        if finished := folder.begin(stamp, how.overwrite):
            progress.say(f"{out} already holds the results of this job; --overwrite does it again")
            return finished
        if render is not None:
            folder.make_way_for_report()
        with executor(thread_count(how.threads), how.scheduler, how.fork) as execute:
            passes = Passes(analysis, plan, folder, execute, progress)
            tally = passes.first()
            if render is not None and analysis.test_masses is None:
                from ._fitting import samples_of, second_pass

                samples = samples_of(settings["samples"], tally.histograms, analysis.fit)
                tally.absorb(passes.second(lambda: second_pass(samples, analysis.fit)))
        results = {"format": FORMAT, "units": "GeV", "events": tally.events(), **_UNFITTED}
        results |= {
            "warnings": plan.warnings + warnings_about(tally, plan.skipped),
            "choices": plan.choices,
        }
        results |= {"settings": settings, "inputs": plan.inputs, "skipped": plan.skipped}
        results |= {"shard": shard, "fingerprint": stamp, "versions": versions()}
        if render is not None:
            progress.say("fitting")
            page = _fit(results, tally, analysis.fit, render)
            folder.write(REPORT, lambda path: path.write_text(page, "utf-8"))
        return _finish(folder, results, tally)


def merge(folders: Sequence[Path], out: Path, overwrite: bool) -> Results:
    shards, folder = check_shards(folders), Folder(out)
    if any(out.resolve() == shard.resolve() for shard in folders):
        raise InputError(f"{out} is one of the shards: merge into a folder of its own")
    stamp = fingerprint(sorted(shard["fingerprint"] for shard in shards))
    with folder.locked():
        if finished := folder.begin(stamp, overwrite):
            return finished
        tally = Tally()
        for path, shard in sorted(
            zip(folders, shards, strict=True), key=lambda pair: pair[1]["shard"]
        ):
            tally.absorb(load(path, shard))
            for part in (path / "events").glob("part-*.parquet"):
                (folder.work / "events" / part.name).unlink(missing_ok=True)
                link_or_copy(part, folder.work / "events" / part.name)
        results = {
            key: shards[0][key]
            for key in ("format", "units", "choices", "settings", "inputs", "skipped", "versions")
        }
        results |= {"events": tally.events(), **_UNFITTED, "shard": None, "fingerprint": stamp}
        return _finish(
            folder, results | {"warnings": warnings_about(tally, results["skipped"])}, tally
        )


def refit(out: Path, change: Callable[[Results], FitSettings], render: Render) -> Results:
    """Fit a folder's histograms, with its stored fit settings as `change` leaves them."""
    folder = Folder(out)
    read_results(out)  # before locking, which would create the folder
    with folder.locked():
        results = read_results(out)
        folder.make_way_for_report()
        if results["shard"] and results["shard"][1] > 1:
            warning = "this is only shard {} of {}: merge them all first".format(*results["shard"])
            results["warnings"] = list(dict.fromkeys([*results["warnings"], warning]))
        options = change(results["settings"]["fit"])
        _check_fit(options, results["settings"]["samples"])
        page = _fit(results, load(out, results), options, render)
        with atomic(out / REPORT) as path:
            path.write_text(page, "utf-8")
        folder.write_results(results)
    return strict(results)


def _check_fit(options: FitSettings, samples: Sequence[dict[str, Any]]) -> None:
    kinds = ["met", *(kind for sample in samples for kind in sample["chain"])]
    for kind, resolution in options.resolution.items():
        if kind not in kinds:
            raise InputError(
                f"a resolution is given for {kind!r}, which is not in the chain;"
                f" {nearest(kind, kinds)}"
            )
        if kind != "met" and resolution > 0.5:
            raise InputError(
                f"the resolution of {kind} is a fraction, such as 0.1, not {resolution:g}"
            )
    if options.fix or options.priors:
        from ..masses._solve import with_constraints

        with_constraints(
            [], 1.0, options.fix, options.priors, max(len(sample["chain"]) for sample in samples)
        )


def _fit(results: Results, tally: Tally, options: FitSettings, render: Render) -> str:
    from ._fitting import fit_masses, samples_of

    fitted = fit_masses(
        samples_of(results["settings"]["samples"], tally.histograms, options), options
    )
    results |= fitted.to_dict() | {
        "fit": {"settings": options.model_dump(), "versions": versions()}
    }
    return render(strict(results), fitted.edges)


def _finish(folder: Folder, results: Results, tally: Tally) -> Results:
    folder.write(HISTOGRAMS, lambda path: write_histograms(path, tally.histograms))
    if results["settings"]["friend_trees"] and results["shard"] is None:
        write_friends(folder, results["inputs"])
    results["event_parts"] = len(list((folder.work / "events").iterdir()))
    folder.publish(results)
    return strict(results)
