"""The function behind each command, and the reporting of errors to the user."""

import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from ..common._errors import InputError, nearest, not_installed
from ._parser import make_parser
from ._process import importing_for_a_job

_Value = TypeVar("_Value")
_SETTINGS = (
    "chain",
    "tree",
    "met",
    "units",
    "weight",
    "test_masses",
    "pairing",
    "events",
    "friend_trees",
    "skip_bad_files",
    "simulations",
    "backgrounds",
    "invisible",
    "visible",
)


def main(arguments: Sequence[str] | None = None) -> int:
    # The job runs its own threads, and a BLAS thread on each core would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = make_parser().parse_args(arguments)
        print(_COMMANDS[options.command](options), flush=True)
    except InputError as error:
        message, *caret = error.args
        print(*caret, f"mt2engine: {' '.join(message.splitlines())}", sep="\n", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"mt2engine: {not_installed(error, 'this command')}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mt2engine: interrupted; run the same command to resume", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader has closed the pipe, as `| head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _by_name(pairs: Sequence[tuple[str, _Value]] | None) -> dict[str, _Value]:
    names = [name for name, _ in pairs or ()]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice")
    return dict(pairs or ())


def _settings(options: Namespace) -> dict[str, object]:
    arguments = vars(options)
    flags = {
        "fix": "fix",
        "priors": "prior",
        "resolution": "resolution",
        "scale_error": "scale_error",
    }
    fit: dict[str, object] = {key: _by_name(arguments.get(flag)) for key, flag in flags.items()}
    if arguments.get("isr_veto") is not None:
        fit["isr_veto"] = arguments["isr_veto"]
    return {key: arguments[key] for key in _SETTINGS if arguments.get(key) is not None} | {
        "fit": fit
    }


def _job(options: Namespace) -> object:
    with importing_for_a_job():
        from .._run import start
        from ..job._jobs import Execution

    execution = Execution(
        options.threads,
        options.scheduler,
        options.chunk_size,
        options.overwrite,
        options.quiet,
        fork=True,
    )
    shard = getattr(options, "shard", None)
    fit = options.command == "run"
    return start(options.inputs, options.out, _settings(options), execution, shard, fit)._text(
        options.verbose
    )


def _merge(options: Namespace) -> object:
    from .._run_result import RunResult
    from ..job._jobs import merge

    out = Path(options.out)
    return RunResult(
        out, merge([Path(folder) for folder in options.folders], out, options.overwrite).to_dict()
    )


def _fit(options: Namespace) -> object:
    with importing_for_a_job():
        from .._run import refit_folder
        from ..job._jobs import Execution

    execution = Execution(options.threads, quiet=options.quiet, fork=True)
    return refit_folder(Path(options.folder), _settings(options), execution)._text(options.verbose)


def _solve(options: Namespace) -> object:
    from ..common._json import strict
    from ..masses._solve import solve_masses

    fit = solve_masses(
        _by_name(options.measurements),
        fix=_by_name(options.fix),
        priors=_by_name(options.prior),
        chain=options.chain,
    )
    return json.dumps(strict(fit.to_dict()), indent=1) if options.json else fit


def _inspect(options: Namespace) -> object:
    from ..job._inspect import describe

    return describe(
        options.file, {key: value for key, value in _settings(options).items() if key != "fit"}
    )


def _simulate(options: Namespace) -> object:
    from ..common._chain import as_chain, kinds_of, places_of, with_off_shell_steps
    from ..simulate._cascade import Cascade
    from ..simulate._detector import Detector
    from ..simulate._files import default_chain, simulate

    masses, smearing, out = options.masses, _by_name(options.resolution), Path(options.out)
    chain = as_chain(options.chain) if options.chain else default_chain(len(masses) - 1)
    if len(chain) != len(masses) - 1:
        raise InputError(
            f"{len(masses)} masses need a chain of {len(masses) - 1} steps, not {len(chain)}"
        )
    kinds = kinds_of(chain)
    for name in smearing.keys() - {"met", *kinds}:
        raise InputError(f"a resolution is given for {name!r}; {nearest(name, ['met', *kinds])}")
    if out.exists() and not options.overwrite:
        raise InputError(f"{out} exists: choose another name, or --overwrite")
    cascade = Cascade(with_off_shell_steps(masses, places_of(chain)), options.width, options.isr)
    resolutions = tuple(smearing.get(name, 0.0) for name in kinds)
    detector = Detector(resolutions, smearing.get("met", 0.0), options.background)
    simulate(cascade, detector, chain, options.events, options.seed, out, options.paired)
    return f"{options.events:,} events of the chain {','.join(chain)}: {out}"


_COMMANDS = {
    "run": _job,
    "compute": _job,
    "merge": _merge,
    "fit": _fit,
    "solve": _solve,
    "inspect": _inspect,
    "simulate": _simulate,
}
