"""The commands and their flags. Nothing heavy is imported here, so `--help` answers at once."""

import argparse
from typing import NoReturn

from .. import __version__
from ..common._errors import InputError
from ._flag_values import (
    parse_assignments,
    parse_codes,
    parse_count,
    parse_measurement,
    parse_numbers,
    parse_shard,
    parse_simulation,
)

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


def _add_input_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument(
        "--chain",
        help="the visible objects of one decay chain, starting from the last decay, such as"
        " lepton,bjet for top pairs; + joins objects from one decay, as in jet+jet",
    )
    group.add_argument("--tree", help="the name of the tree to read, if a ROOT file has several")
    group.add_argument("--met", help="the collection that holds the missing transverse momentum")
    group.add_argument(
        "--units",
        choices=["GeV", "MeV", "TeV"],
        help="the units of the input's momenta and masses; the output is always in GeV",
    )
    group.add_argument(
        "--weight",
        help="the event weight: a column, an expression, or 1 for unweighted events"
        " (default: the generator weight)",
    )
    for name in ("invisible", "visible"):
        group.add_argument(
            f"--{name}",
            type=parse_codes,
            action="extend",
            metavar="CODE,…",
            help=f"the PDG codes of generator-level particles to treat as {name}",
        )


def _add_compute_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="input files, globs, folders, URLs or .txt lists of files; or one .toml analysis file",
    )
    parser.add_argument("--out", metavar="DIR", help="the output folder")
    _add_input_flags(parser)
    group = parser.add_argument_group("simulated events, selected as the data are")
    group.add_argument(
        "--simulation",
        dest="simulations",
        type=parse_simulation,
        action="append",
        metavar="FILE=M0,M1,…",
        help="simulated events of the same chain and their true masses in GeV, which calibrate"
        " the mass fit; may be repeated",
    )
    group.add_argument(
        "--background",
        dest="backgrounds",
        type=lambda file: {"files": [file]},
        action="append",
        metavar="FILE",
        help="simulated background events, whose fraction of the data is fitted; may be repeated",
    )
    group = parser.add_argument_group("computing")
    group.add_argument(
        "--test-masses",
        type=parse_numbers,
        metavar="M,…",
        help="trial masses of the invisible particle at which to compute M_T2, in GeV"
        " (default: 0, and run adds those that its fit needs)",
    )
    group.add_argument(
        "--pairing",
        choices=["min", "all", "given"],
        help="how objects are assigned to the two decay chains: min takes the smallest value over"
        " all assignments, all histograms every assignment, and given follows the stored order"
        " (default: min)",
    )
    group.add_argument(
        "--no-events",
        dest="events",
        action="store_false",
        default=None,
        help="do not write the per-event values to events/",
    )
    group.add_argument(
        "--friend-trees",
        action="store_true",
        default=None,
        help="write the per-event values as ROOT friend trees",
    )
    group.add_argument(
        "--skip-bad-files",
        action="store_true",
        default=None,
        help="skip damaged or missing input files with a warning, instead of stopping",
    )
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run the job on the dask cluster whose scheduler has this address",
    )
    group.add_argument(
        "--chunk-size",
        type=int,
        metavar="N",
        help="the number of entries in a chunk, the unit of parallel work",
    )
    group.add_argument(
        "--overwrite", action="store_true", help="replace earlier results in the output folder"
    )
    _add_execution_flags(group)


def _add_execution_flags(group: _Group) -> None:
    group.add_argument(
        "--threads",
        type=int,
        metavar="N",
        help="the number of cores to use (default: all that are allotted to this process)",
    )
    group.add_argument("--quiet", action="store_true", help="do not print progress messages")
    group.add_argument(
        "--verbose", action="store_true", help="print every endpoint, solution and note"
    )


def _add_mass_constraints(parser: argparse.ArgumentParser) -> _Group:
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--fix",
        type=parse_assignments,
        action="extend",
        metavar="M0=0",
        help="hold a known mass fixed at this value in GeV; M0 is the invisible particle's",
    )
    group.add_argument(
        "--prior",
        type=parse_measurement,
        action="append",
        metavar="M1=80.4+-0.1",
        help="a Gaussian constraint on a mass: its value and uncertainty in GeV; may be repeated",
    )
    return group


def _add_fit_flags(parser: argparse.ArgumentParser) -> None:
    group = _add_mass_constraints(parser)
    group.add_argument(
        "--resolution",
        type=parse_assignments,
        action="extend",
        metavar="bjet=0.1,met=7",
        help="the detector resolution: relative for each kind of object; for met, an additional"
        " smearing of each component in GeV",
    )
    group.add_argument(
        "--scale-error",
        type=parse_assignments,
        action="extend",
        metavar="bjet=0.02",
        help="the relative uncertainty of each kind of object's energy scale",
    )
    group.add_argument(
        "--isr-veto",
        type=float,
        metavar="GEV",
        help="fit the sharp edge of the heaviest particle's decay only on events whose ISR pT is"
        " below this value, rounded down to a power of 2 (default: chosen from the data)",
    )


def _add_simulate_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--masses",
        type=parse_numbers,
        required=True,
        metavar="M0,M1,…",
        help="the masses in GeV, starting with the invisible particle; a particle that is not"
        " lighter than its parent is off shell",
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help="the output file, whose name ends in .root or .parquet",
    )
    parser.add_argument(
        "--events",
        type=parse_count,
        default=100_000,
        metavar="N",
        help="the number of events (default: 100000)",
    )
    parser.add_argument(
        "--chain",
        help="the names of the visible objects, starting from the last decay"
        " (default: lepton,bjet; or x1,x2,x3,… for a longer chain)",
    )
    parser.add_argument("--seed", type=int, default=1, help="the random seed (default: 1)")
    parser.add_argument(
        "--width",
        type=float,
        default=0.0,
        help="the relative width Γ/M of each unstable particle (default: 0)",
    )
    parser.add_argument(
        "--isr",
        type=float,
        default=0.0,
        metavar="GEV",
        help="the mean pT of the initial-state radiation (default: 0)",
    )
    parser.add_argument(
        "--resolution",
        type=parse_assignments,
        action="extend",
        metavar="bjet=0.1,met=7",
        help="the detector smearing: relative for each kind of object, and in GeV for met"
        " (default: none)",
    )
    parser.add_argument(
        "--background",
        type=float,
        default=0.0,
        help="the fraction of background events, made of unrelated objects (default: 0)",
    )
    parser.add_argument(
        "--paired",
        action="store_true",
        help="store the objects in the order of their decay chains, for use with --pairing given",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def make_parser() -> argparse.ArgumentParser:
    first_examples = "\n  ".join(
        _EXAMPLES[name].split("\n")[0] for name in ("simulate", "run", "solve")
    )
    parser = _Parser(
        prog="mt2engine",
        description="From ntuples to M_T2, the yields of a search, or endpoints and masses.",
        epilog=f"examples:\n  {first_examples}\n\n"
        "exit status: 0 if the job ran, even if no mass could be measured; 2 for bad input",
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

    run = command("run", "process the events, fit any masses, and write the report")
    _add_compute_flags(run)
    _add_fit_flags(run)
    compute = command("compute", "write per-event values, histograms and yields")
    _add_compute_flags(compute)
    _add_fit_flags(compute)
    compute.add_argument(
        "--shard",
        type=parse_shard,
        metavar="I/N",
        help="process only part I of N of the input, counting from 0; merge joins the parts",
    )
    merge = command("merge", "join the shards of one job")
    merge.add_argument(
        "folders", nargs="+", metavar="DIR", help="the output folders of all the shards"
    )
    merge.add_argument("--out", required=True, metavar="DIR", help="the output folder")
    merge.add_argument(
        "--overwrite", action="store_true", help="replace earlier results in the output folder"
    )
    fit = command("fit", "fit any masses from a folder's histograms, and write the report")
    fit.add_argument("folder", metavar="DIR", help="the output folder of run, compute or merge")
    _add_fit_flags(fit)
    _add_execution_flags(fit)
    solve = command("solve", "find masses from endpoints that you give")
    solve.add_argument(
        "measurements",
        nargs="+",
        type=parse_measurement,
        metavar="NAME=VALUE+-ERROR",
        help="measured endpoints and their uncertainties in GeV, with names such as E221,"
        " E220_m400_isr200 or Eim",
    )
    solve.add_argument(
        "--json",
        action="store_true",
        help="print the methods and masses as JSON, in the format of results.json",
    )
    solve.add_argument(
        "--chain",
        help="the decay chain; needed only if one decay has several visible objects, as in jet+jet",
    )
    _add_mass_constraints(solve)
    inspect = command("inspect", "show what a file holds, as a working analysis file")
    inspect.add_argument("file", metavar="FILE", help="the path or URL of an input file")
    _add_input_flags(inspect)
    _add_simulate_flags(command("simulate", "generate toy events of a pair of decay chains"))
    return parser
