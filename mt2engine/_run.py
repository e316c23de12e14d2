"""The public `run`: from its arguments to a job."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._fitter import MassFitter
from ._run_result import RunResult
from .analysis import _parsing
from .analysis._sample import SampleSettings
from .analysis._settings import FitSettings
from .common._errors import InputError
from .io._files import native
from .io._in_memory import as_files, holds_events
from .job import _jobs
from .job._progress import Progress

if TYPE_CHECKING:
    from distributed import Client

PathLike = str | os.PathLike[str]


def run(
    inputs: PathLike | Sequence[PathLike] | Mapping[str, object] | Any,
    *,
    out: PathLike | None = None,
    threads: int | None = None,
    client: "Client | str | None" = None,
    chunk_size: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
    **settings: object,
) -> RunResult:
    """Do what `mt2engine run` does: fill the folder `out` with a search, or with masses in GeV.

    Bad input raises `InputError`. Data that fix no masses do not: the result's `masses` is then
    None. An interrupted job goes on from where it was when called again.

    Args:
        inputs: Files, globs or file lists; or an analysis file, by its path or as a dict. Events
            in memory may stand wherever a file does: an awkward array, a pyarrow table, or a pandas
            or polars DataFrame.
        out: The output folder.
        threads: At most this many threads. By default, as many as the process is allotted.
        client: A `dask.distributed` client, or a scheduler's address, to run the chunks on.
        chunk_size: Entries in a unit of work.
        overwrite: Replace earlier results in `out`.
        quiet: Print no progress or choices.
        settings: Any key of the analysis file, such as `chain`, `test_masses` or `fit`.

    Returns:
        A `RunResult`.

    Example::

        result = run("ttbar.root", chain="lepton,bjet", out="results", fit={"fix": {"M0": 0}})
        print(result.masses["M2"], result.verdict.level)
    """
    how = _jobs.Execution(threads, client, chunk_size, overwrite, quiet)
    given = {"inputs": inputs, "settings": settings}
    if not holds_events(given):
        return start(inputs, out, settings, how)
    if (folder := out or (inputs.get("out") if isinstance(inputs, Mapping) else None)) is None:
        raise InputError("give the output folder as out")
    with as_files(given, Path(str(folder)).expanduser()) as with_files:
        return start(with_files["inputs"], out, with_files["settings"], how)


def start(
    inputs: PathLike | Sequence[PathLike] | Mapping[str, object],
    out: PathLike | None,
    settings: Mapping[str, object],
    how: _jobs.Execution,
    shard: tuple[int, int] | None = None,
    fit: bool = True,
) -> RunResult:
    base, where = Path.cwd(), ""
    given: dict[str, object]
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
            given = _parsing.read(Path(names[0]))
            base = Path(names[0]).absolute().parent
            where = f"{names[0]}: "
    _parsing.parse(given, where)  # so that its own mistakes are blamed on it
    if isinstance(samples := given.get("samples"), list):  # flags override their own keys too
        own = {key: value for key, value in settings.items() if key in SampleSettings.model_fields}
        given["samples"] = [merged(sample, own) for sample in samples]
    analysis = _parsing.parse(merged(given, settings))
    if base != Path.cwd():  # a flag's file is found from where the command is given
        for key in ("simulations", "backgrounds"):
            for own in getattr(analysis, key) if key in settings else ():
                own.files[:] = [
                    f if "://" in f else os.path.abspath(os.path.expanduser(f)) for f in own.files
                ]
    if out is None and analysis.out is None:
        raise InputError("give the output folder: --out DIR, or out in the analysis file")
    folder = Path(out) if out is not None else base / os.path.expanduser(native(str(analysis.out)))
    fitter = MassFitter(how.threads, Progress(how.quiet).say)
    return RunResult(
        folder, _jobs.compute(analysis, base, folder, how, shard, fitter, fit).to_dict()
    )


def fit_again(out: Path, settings: Mapping[str, object], how: _jobs.Execution) -> RunResult:
    def change(stored: FitSettings) -> FitSettings:
        return _parsing.parse(merged({"fit": stored.model_dump()}, settings)).fit

    fitter = MassFitter(how.threads, Progress(how.quiet).say)
    return RunResult(out, _jobs.refit(out, change, fitter).to_dict())


def merged(settings: Mapping[str, object], overrides: Mapping[str, object]) -> dict[str, object]:
    both = dict(settings)
    for key, value in overrides.items():
        own = both.get(key)
        nested = isinstance(value, Mapping) and isinstance(own, Mapping)
        both[key] = merged(own, value) if nested else value  # type: ignore[arg-type]
    return both
