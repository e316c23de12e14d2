"""The public `run`: where a job meets its report."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ._errors import InputError
from .io._files import native
from .io._settings import SampleSettings
from .job import _analysis, _jobs
from .job._result import RunResult

PathLike = str | os.PathLike[str]


def run(
    inputs: PathLike | Sequence[PathLike] | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    threads: int | None = None,
    client: Any = None,
    chunk_size: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **settings: Any,
) -> RunResult:
    """Do what `mt2engine run` does: fill the folder `out`, and fit endpoints and masses in GeV.

    Bad input raises `InputError`. Data that fix no masses do not: the result's `masses` is then
    None. An interrupted job goes on from where it was when called again.

    Args:
        inputs: Files, globs or file lists; or an analysis file, by its path or as a dict.
        out: The output folder.
        threads: At most this many threads. By default, as many as the process is allotted.
        client: A `dask.distributed` client, or a scheduler's address, to run the chunks on.
        chunk_size: Entries in a unit of work.
        overwrite: Replace earlier results in `out`.
        quiet: Print no progress or choices.
        settings: Any key of the analysis file, such as `chain`, `test_masses` or `fit`.

    Example::

        result = run("ttbar.root", chain="lepton,bjet", out="results", fit={"fix": {"M0": 0}})
        print(result.masses["M2"])
    """
    return start(
        inputs, out, settings, _jobs.Execution(threads, client, chunk_size, overwrite, quiet)
    )


def start(
    inputs: Any,
    out: PathLike | None,
    settings: Mapping[str, Any],
    how: _jobs.Execution,
    shard: tuple[int, int] | None = None,
    fit: bool = True,
) -> RunResult:
    if (how.threads is not None and how.threads < 1) or (
        how.chunk_size is not None and how.chunk_size < 1
    ):
        raise InputError("threads and the chunk size must be at least 1")
    base, where = Path.cwd(), ""
    if isinstance(inputs, Mapping):
        given = dict(inputs)
    else:
        names = [
            os.fspath(name)
            for name in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
        ]
        given = {"files": names}
        if any(name.lower().endswith(".toml") for name in names):
            if len(names) > 1:
                raise InputError("an analysis file names its own inputs: give it alone")
            given, base, where = (
                _analysis.read(Path(names[0])),
                Path(names[0]).absolute().parent,
                f"{names[0]}: ",
            )
    _analysis.parse(given, where)  # so that its own mistakes are blamed on it
    if given.get("samples"):  # flags override each sample's own keys too
        own = {key: value for key, value in settings.items() if key in SampleSettings.model_fields}
        given["samples"] = [merged(sample, own) for sample in given["samples"]]
    analysis = _analysis.parse(merged(given, settings))
    if out is None and analysis.out is None:
        raise InputError("give the output folder: --out DIR, or out in the analysis file")
    folder = Path(out) if out is not None else base / os.path.expanduser(native(str(analysis.out)))
    return RunResult(
        folder, _jobs.compute(analysis, base, folder, how, shard, render if fit else None)
    )


def fit_again(out: Path, settings: Mapping[str, Any]) -> RunResult:
    def change(stored: dict[str, Any]) -> _analysis.FitSettings:
        return _analysis.parse(merged({"fit": stored}, settings)).fit

    return RunResult(out, _jobs.refit(out, change, render))


def render(results: dict[str, Any], edges: Any) -> str:
    from .report._page import page  # matplotlib is slow to load, and `compute` does not need it

    return page(results, edges)


def merged(settings: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    both = dict(settings)
    for key, value in overrides.items():
        nested = isinstance(value, Mapping) and isinstance(both.get(key), Mapping)
        both[key] = merged(both[key], value) if nested else value
    return both
