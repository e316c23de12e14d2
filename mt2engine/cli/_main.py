"""Each command's call, and the way failures reach the user."""

import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError, nearest
from ._parser import make_parser

_SETTINGS = (
    "chain", "tree", "met", "units", "weight", "test_masses", "pairing", "events",
    "friend_trees", "skip_bad_files",
)  # fmt: skip


def main(arguments: Sequence[str] | None = None) -> int:
    # The job has threads of its own, and a BLAS that starts one for each core only gets in the way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = make_parser().parse_args(arguments)
        print(_COMMANDS[options.command](options), flush=True)
    except InputError as error:
        print(f"mt2engine: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mt2engine: interrupted; the same command goes on from here", file=sys.stderr)
        return 130
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _by_name(pairs: Sequence[tuple[str, Any]] | None) -> dict[str, Any]:
    names = [name for name, _ in pairs or ()]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{repeated[0]} is given twice")
    return dict(pairs or ())


def _settings(options: Namespace) -> dict[str, Any]:
    given = vars(options)
    fit = {
        key: _by_name(given.get(flag))
        for key, flag in (("fix", "fix"), ("priors", "prior"), ("resolution", "resolution"))
    }
    if given.get("isr_veto") is not None:
        fit["isr_veto"] = given["isr_veto"]
    return {key: given[key] for key in _SETTINGS if given.get(key) is not None} | {"fit": fit}


def _job(options: Namespace) -> object:
    from .._run import start
    from ..job._jobs import Execution
    from ._process import tune

    tune()
    how = Execution(
        options.threads,
        options.scheduler,
        options.chunk_size,
        options.overwrite,
        options.quiet,
        fork=True,
    )
    shard = getattr(options, "shard", None)
    return start(
        options.inputs, options.out, _settings(options), how, shard, options.command == "run"
    )


def _merge(options: Namespace) -> object:
    from ..job._jobs import merge
    from ..job._result import RunResult

    out = Path(options.out)
    return RunResult(
        out, merge([Path(folder) for folder in options.folders], out, options.overwrite)
    )


def _fit(options: Namespace) -> object:
    from .._run import fit_again

    return fit_again(Path(options.folder), _settings(options))


def _solve(options: Namespace) -> object:
    from ..job._folder import strict
    from ..masses._solve import solve_masses

    fit = solve_masses(
        _by_name(options.measurements), fix=_by_name(options.fix), priors=_by_name(options.prior)
    )
    return json.dumps(strict(fit.to_dict()), indent=1) if options.json else fit


def _inspect(options: Namespace) -> object:
    from ..io._inspect import describe

    return describe(
        options.file, {key: value for key, value in _settings(options).items() if key != "fit"}
    )


def _simulate(options: Namespace) -> object:
    from ..simulate._cascade import Cascade
    from ..simulate._files import default_chain, simulate

    chain = options.chain.split(",") if options.chain else default_chain(len(options.masses) - 1)
    smearing, out = _by_name(options.resolution), Path(options.out)
    for name in smearing.keys() - {"met", *chain}:
        raise InputError(f"a resolution is given for {name!r}; {nearest(name, ['met', *chain])}")
    if out.exists() and not options.overwrite:
        raise InputError(f"{out} exists: choose another name, or --overwrite")
    model = Cascade(
        tuple(options.masses),
        width=options.width,
        isr=options.isr,
        resolutions=tuple(smearing.get(name, 0.0) for name in chain),
        met_resolution=smearing.get("met", 0.0),
        background=options.background,
    )
    simulate(model, chain, options.events, options.seed, out, options.paired)
    return f"{options.events:,} events of the chain {','.join(chain)}: {out}"


_COMMANDS = {
    "run": _job, "compute": _job, "merge": _merge, "fit": _fit, "solve": _solve,
    "inspect": _inspect, "simulate": _simulate,
}  # fmt: skip
