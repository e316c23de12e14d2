"""The public `run`, which turns its arguments into a job and runs it."""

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
from .common._threads import thread_count
from .io._files import native
from .io._in_memory import as_files, holds_events
from .job import _jobs
from .job._local import ThisMachine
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
    """Run a search or a mass measurement, as `mt2engine run` does, and write the results to `out`.

    Masses are reported in GeV. Invalid input raises `InputError`. Data that do not determine the
    masses are not an error: the result's `masses` is then None. Calling `run` again after an
    interruption resumes the job.

    Args:
        inputs: Event files, globs or file lists; or an analysis file, as a path or a dict. Events
            in memory (an awkward array, a pyarrow table, or a pandas or polars DataFrame) can be
            used in place of any event file.
        out: The output folder.
        threads: The maximum number of threads. The default is the number of CPUs allotted to the
            process.
        client: A `dask.distributed` client, or a scheduler's address, to run the chunks on.
        chunk_size: The number of entries in each chunk, which is the unit of work.
        overwrite: Replace earlier results in `out`.
        quiet: Do not print progress or the choices that are made automatically.
        settings: Any key of the analysis file, such as `chain`, `test_masses` or `fit`.

    Returns:
        A `RunResult`, which gives access to the masses, yields, histograms and figures.

    Example::

        result = run("ttbar.root", chain="lepton,bjet", out="results", fit={"fix": {"M0": 0}})
        print(result.masses["M2"], result.verdict.level)
    """
    execution = _jobs.Execution(threads, client, chunk_size, overwrite, quiet)
    arguments = {"inputs": inputs, "settings": settings}
    if not holds_events(arguments):
        return start(inputs, out, settings, execution)
    if (folder := out or (inputs.get("out") if isinstance(inputs, Mapping) else None)) is None:
        raise InputError("give the output folder as out")
    with as_files(arguments, Path(str(folder)).expanduser()) as with_files:
        return start(with_files["inputs"], out, with_files["settings"], execution)


def _file_names(inputs: PathLike | Sequence[PathLike]) -> list[str]:
    try:
        return [
            os.fspath(name)
            for name in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
        ]
    except TypeError:
        raise InputError(
            f"cannot take a {type(inputs).__name__} as the input: give file names, an awkward"
            " array, a pyarrow table, or a pandas or polars DataFrame"
        ) from None


def start(
    inputs: PathLike | Sequence[PathLike] | Mapping[str, object],
    out: PathLike | None,
    settings: Mapping[str, object],
    execution: _jobs.Execution,
    shard: tuple[int, int] | None = None,
    fit: bool = True,
) -> RunResult:
    base, error_prefix = Path.cwd(), ""
    raw_settings: dict[str, object]
    if isinstance(inputs, Mapping):
        raw_settings = dict(inputs)
    else:
        names = _file_names(inputs)
        raw_settings = {"files": names}
        if any(name.lower().endswith(".toml") for name in names):
            if len(names) > 1:
                raise InputError(
                    "an analysis file lists its own inputs, so it must be the only input"
                )
            raw_settings = _parsing.read(Path(names[0]))
            base = Path(names[0]).absolute().parent
            error_prefix = f"{names[0]}: "
    _parsing.parse(raw_settings, error_prefix)  # so that errors in the file name the file
    if isinstance(samples := raw_settings.get("samples"), list):  # flags also apply to each sample
        overrides = {
            key: value for key, value in settings.items() if key in SampleSettings.model_fields
        }
        raw_settings["samples"] = [merged(sample, overrides) for sample in samples]
    analysis = _parsing.parse(merged(raw_settings, settings))
    if base != Path.cwd():  # paths in flags are relative to the working directory
        for key in ("simulations", "backgrounds"):
            for simulated in getattr(analysis, key) if key in settings else ():
                simulated.files[:] = [
                    file if "://" in file else os.path.abspath(os.path.expanduser(file))
                    for file in simulated.files
                ]
    if out is None and analysis.out is None:
        raise InputError("give the output folder: --out DIR, or out in the analysis file")
    folder = Path(out) if out is not None else base / os.path.expanduser(native(str(analysis.out)))
    fitter = _fitter_for(execution)
    return RunResult(
        folder, _jobs.compute(analysis, base, folder, execution, shard, fitter, fit).to_dict()
    )


def _fitter_for(execution: _jobs.Execution) -> MassFitter:
    machine = ThisMachine(thread_count(execution.threads), execution.fork)
    return MassFitter(execution.threads, Progress(execution.quiet).say, machine.map_in_forks)


def refit_folder(
    out: Path, settings: Mapping[str, object], execution: _jobs.Execution
) -> RunResult:
    def change(stored: FitSettings) -> FitSettings:
        return _parsing.parse(merged({"fit": stored.model_dump()}, settings)).fit

    fitter = _fitter_for(execution)
    return RunResult(out, _jobs.refit(out, change, fitter).to_dict())


def merged(settings: Mapping[str, object], overrides: Mapping[str, object]) -> dict[str, object]:
    combined = dict(settings)
    for key, value in overrides.items():
        current = combined.get(key)
        nested = isinstance(value, Mapping) and isinstance(current, Mapping)
        combined[key] = merged(current, value) if nested else value  # type: ignore[arg-type]
    return combined
