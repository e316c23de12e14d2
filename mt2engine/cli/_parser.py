"""The commands and their flags. Nothing heavy is imported here, so `--help` answers at once."""

import argparse
import re
from typing import NoReturn

from .. import __version__
from ..common._errors import InputError

_Group = argparse._ActionsContainer
_EXAMPLES = {
    "run": """mt2engine run ttbar.root --chain lepton,bjet --out results
  mt2engine run "data/*.root" --chain lepton,bjet --simulation tt.root=0,80.4,172.5 --out results
  mt2engine run gluinos.root --chain jet+jet --out results
  mt2engine run analysis.toml""",
    "compute": """mt2engine compute files.txt --chain lepton,bjet --test-masses 0,80 --out results
  mt2engine compute analysis.toml --shard 3/10 --out shard3""",
    "merge": "mt2engine merge shard* --out results",
    "fit": "mt2engine fit results --fix M0=0 --prior M1=80.4+-0.1",
    "solve": """mt2engine solve E221=136+-0.5 E210=80+-0.5 Eim=153.4+-0.5
  mt2engine solve E110=266.7+-0.5 E110_m0_isr600=280.1+-0.5 --json""",
    "inspect": "mt2engine inspect ntuple.root > analysis.toml",
    "simulate": """mt2engine simulate --masses 0,80,173 --events 100000 --out toy.root
  mt2engine simulate --masses 99,525,613 --chain jet,jet --isr 100 --out gluino.parquet""",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected numbers such as 0,80.4, not {text!r}") from None


def _count(text: str) -> int:
    if not re.fullmatch(r"\d[\d_]{0,15}(?<!_)(e\d)?", text) or "__" in text:
        raise argparse.ArgumentTypeError(f"expected a count such as 5000 or 1e6, not {text!r}")
    return int(float(text))


def _assignments(text: str) -> list[tuple[str, float]]:
    try:
        return [
            (name.strip(), float(value))
            for name, value in (part.split("=") for part in text.split(","))
        ]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=NUMBER, not {text!r}") from None


def _measurement(text: str) -> tuple[str, tuple[float, float]]:
    try:
        name, value, error = re.split(r"=|\+/?-|±", text)
        return name.strip(), (float(value), float(error))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE+-ERROR, not {text!r}") from None


def _simulation(text: str) -> dict[str, object]:
    file, _, masses = text.rpartition("=")
    if not file or not re.fullmatch(r"[-+\d.eE, ]+,[-+\d.eE ]+", masses):
        raise argparse.ArgumentTypeError("expected FILE=M0,M1,…, such as tt.root=0,80.4,172.5")
    return {"files": [file], "masses": _numbers(masses)}


def _codes(text: str) -> list[int]:
    if not re.fullmatch(r"-?\d{1,10}(,-?\d{1,10})*", text):
        raise argparse.ArgumentTypeError(f"expected PDG codes such as 12,1000022, not {text!r}")
    return [int(part) for part in text.split(",")]


def _shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
    if match is None or int(match[1]) >= int(match[2]):
        raise argparse.ArgumentTypeError(f"expected I/N with I from 0 to N − 1, not {text!r}")
    return int(match[1]), int(match[2])


def _reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument("--chain", help="visible objects from the bottom of the chain: lepton,bjet")
    group.add_argument("--tree", help="the tree, if a file has several")
    group.add_argument("--met", help="the collection that holds the missing momentum")
    group.add_argument("--units", choices=["GeV", "MeV", "TeV"], help="of the input")
    group.add_argument("--weight", help="a column or an expression; 1 for none")
    for name in ("invisible", "visible"):
        group.add_argument(
            f"--{name}",
            type=_codes,
            action="extend",
            metavar="CODE,…",
            help=f"particles of a generator's record to take as {name}",
        )


def _computing(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="files, globs, folders, URLs or .txt lists; or one .toml analysis file",
    )
    parser.add_argument("--out", metavar="DIR", help="the output folder")
    _reading(parser)
    group = parser.add_argument_group("simulated events, selected as the data are")
    group.add_argument(
        "--simulation",
        dest="simulations",
        type=_simulation,
        action="append",
        metavar="FILE=M0,M1,…",
        help="the same chain at known masses, to calibrate on",
    )
    group.add_argument(
        "--background",
        dest="backgrounds",
        type=lambda file: {"files": [file]},
        action="append",
        metavar="FILE",
        help="its share of the data is fitted",
    )
    group = parser.add_argument_group("computing")
    group.add_argument(
        "--test-masses",
        type=_numbers,
        metavar="M,…",
        help="in GeV (default: 0, and run adds its own)",
    )
    group.add_argument(
        "--pairing",
        choices=["min", "all", "given"],
        help="of the objects into two legs (default: min)",
    )
    group.add_argument(
        "--no-events",
        dest="events",
        action="store_false",
        default=None,
        help="write no per-event values",
    )
    group.add_argument(
        "--friend-trees",
        action="store_true",
        default=None,
        help="also write them as ROOT friend trees",
    )
    group.add_argument(
        "--skip-bad-files", action="store_true", default=None, help="go on without damaged files"
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run the chunks on this dask scheduler"
    )
    group.add_argument("--chunk-size", type=int, metavar="N", help="entries in a unit of work")
    group.add_argument("--overwrite", action="store_true", help="replace earlier results")
    _running(group)


def _running(group: _Group) -> None:
    group.add_argument(
        "--threads", type=int, metavar="N", help="cores to use (default: those allotted)"
    )
    group.add_argument("--quiet", action="store_true", help="print no progress")
    group.add_argument(
        "--verbose", action="store_true", help="print every endpoint, solution and note"
    )


def _constraints(parser: argparse.ArgumentParser) -> _Group:
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--fix", type=_assignments, action="extend", metavar="M0=0", help="a known mass"
    )
    group.add_argument(
        "--prior",
        type=_measurement,
        action="append",
        metavar="M1=80.4+-0.1",
        help="a constraint on a mass",
    )
    return group


def _fitting(parser: argparse.ArgumentParser) -> None:
    group = _constraints(parser)
    group.add_argument(
        "--resolution",
        type=_assignments,
        action="extend",
        metavar="bjet=0.1,met=7",
        help="relative for objects, GeV for the MET",
    )
    group.add_argument(
        "--scale-error",
        type=_assignments,
        action="extend",
        metavar="bjet=0.02",
        help="of an object's energy scale, relative",
    )
    group.add_argument(
        "--isr-veto",
        type=float,
        metavar="GEV",
        help="for the top step's edge (default: from the data)",
    )


def _simulating(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--masses",
        type=_numbers,
        required=True,
        metavar="M0,M1,…",
        help="GeV; one not below the next is off shell",
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="ending in .root or .parquet")
    parser.add_argument(
        "--events", type=_count, default=100_000, metavar="N", help="how many (default: 100000)"
    )
    parser.add_argument(
        "--chain", help="names of the visible objects (default: lepton,bjet; or x1,x2,x3,…)"
    )
    parser.add_argument("--seed", type=int, default=1, help="of the random numbers (default: 1)")
    parser.add_argument("--width", type=float, default=0.0, help="Γ/M of each unstable particle")
    parser.add_argument("--isr", type=float, default=0.0, metavar="GEV", help="mean ISR pT")
    parser.add_argument(
        "--resolution",
        type=_assignments,
        action="extend",
        metavar="bjet=0.1,met=7",
        help="smearing",
    )
    parser.add_argument(
        "--background", type=float, default=0.0, help="fraction of events with unrelated objects"
    )
    parser.add_argument(
        "--paired", action="store_true", help="store objects by leg, for --pairing given"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def make_parser() -> argparse.ArgumentParser:
    first = "\n  ".join(_EXAMPLES[name].split("\n")[0] for name in ("simulate", "run", "solve"))
    parser = _Parser(
        prog="mt2engine",
        description="From ntuples to M_T2, the yields of a search, or endpoints and masses.",
        epilog=f"examples:\n  {first}\n\n"
        "exit status: 0 if the job ran, even if the data fix no masses; 2 for bad input",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mt2engine {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"examples:\n  {_EXAMPLES[name]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )

    run = command("run", "compute, fit any masses, and write the report")
    _computing(run)
    _fitting(run)
    compute = command("compute", "write per-event values, histograms and yields")
    _computing(compute)
    _fitting(compute)
    compute.add_argument(
        "--shard",
        type=_shard,
        metavar="I/N",
        help="take this share of the entries; I counts from 0",
    )
    merge = command("merge", "join the shards of one job")
    merge.add_argument("folders", nargs="+", metavar="DIR", help="every shard's folder")
    merge.add_argument("--out", required=True, metavar="DIR", help="the output folder")
    merge.add_argument("--overwrite", action="store_true", help="replace earlier results")
    fit = command("fit", "fit any masses from a folder's histograms, and write the report")
    fit.add_argument("folder", metavar="DIR", help="the output of run, compute or merge")
    _fitting(fit)
    _running(fit)
    solve = command("solve", "find masses from endpoints that you give")
    solve.add_argument(
        "measurements",
        nargs="+",
        type=_measurement,
        metavar="NAME=VALUE+-ERROR",
        help="endpoints such as E221, E220_m400_isr200 or Eim",
    )
    solve.add_argument(
        "--json", action="store_true", help="print methods and masses as in results.json"
    )
    solve.add_argument("--chain", help="needed only if a step has several visibles: jet+jet")
    _constraints(solve)
    inspect = command("inspect", "show what a file holds, as a working analysis file")
    inspect.add_argument("file", metavar="FILE", help="a path or a URL")
    _reading(inspect)
    _simulating(command("simulate", "write toy cascade events"))
    return parser
