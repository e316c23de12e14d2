"""Closure tests: are the true masses recovered, and do their errors have the right coverage?

python benchmarks/closure.py parton      Pythia samples at parton level, with the paper's methods
python benchmarks/closure.py detector    showers and a detector, with and without a simulation
python benchmarks/closure.py delphes     the same for gluinos, sleptons and stops through Delphes
python benchmarks/closure.py jets        identical objects and three-body decays
python benchmarks/closure.py chains      other chains, from the engine's toy Monte Carlo
python benchmarks/closure.py pieces      coverage on independent pieces of Pythia samples
python benchmarks/closure.py mismatch    a simulation whose ISR or resolution is 10% off
python benchmarks/closure.py coverage    coverage of the sharp edges, on simulated experiments

With the first four parts, FILE=M0,M1,… arguments replace the standard samples. For `detector`, a
massless M0 means top pairs, and any other M0 the scalar chain. For `delphes`, a file's name starts
with its process, as in stop_1.root.
"""

import argparse
import contextlib
import functools
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import awkward as ak
import numpy as np
from machine import DATA, PYTHIA, of_the_tests, row, table
from samples import FIXED, SAMPLES, jets_times, read

import mt2engine
from mt2engine.cli._main import main as command
from mt2engine.masses._results import Interval
from mt2engine.simulate._cascade import Cascade
from mt2engine.simulate._detector import Detector
from mt2engine.simulate._files import simulate

fits = of_the_tests("fits")
DETECTOR, JETS = DATA / "detector", DATA / "jets"
TOP = {"files": str(DETECTOR / "top_simulation.parquet"), "masses": [0, 80.4, 172.5]}
SCALAR = {"files": str(DETECTOR / "scalar_simulation.parquet"), "masses": [150, 330, 600]}
TOP_DATA, SCALAR_DATA = (0, 80.4, 169.7), (170, 345, 590)
STATED = {"resolution": {"lepton": 0.015, "bjet": 0.12, "met": 12}}
SMEARED = {"resolution": {"lepton": 0.015, "bjet": 0.1, "met": 7}}


class Case(NamedTuple):
    file: Path
    truth: tuple[float | None, ...]
    given: str = "nothing"
    settings: dict = {}  # noqa: RUF012
    methods: tuple[str, ...] = ()  # to show besides the masses


def pull(mass: dict, true: float) -> float:
    side = mass["high"] - mass["value"] if true > mass["value"] else mass["value"] - mass["low"]
    return (mass["value"] - true) / side if side else 0.0


def cells(solution: dict | None, truth: tuple) -> tuple[str, str]:
    if solution is None:
        return "no masses", ""
    shown, pulls = [], []
    for mass, true in zip(solution.values(), truth, strict=True):
        shown.append("none" if mass is None else str(Interval(**mass)))
        pulls += [abs(pull(mass, true))] if mass and true is not None else []
    return "; ".join(shown), f"{max(pulls):.1f}"


def recover(case: Case) -> None:
    if not case.file.exists():
        return row(case.file.name, "not found")
    with tempfile.TemporaryDirectory() as out:
        began, settings = time.perf_counter(), {"chain": "lepton,bjet", **case.settings}
        analysis = case.settings if "samples" in settings else settings | {"files": str(case.file)}
        results = mt2engine.run(analysis, out=out, quiet=True).results
    truth = ", ".join("none" if mass is None else f"{mass:g}" for mass in case.truth)
    masses, largest_pull = cells(results["masses"], case.truth)
    verdict = results["verdict"]
    codes = "".join(f", `{code}`" for code in dict.fromkeys(f["code"] for f in verdict["findings"]))
    took = f"{time.perf_counter() - began:.0f} s"
    row(case.file.stem, case.given, truth, masses, largest_pull, verdict["level"] + codes, took)
    for name in case.methods:
        method = results["methods"][name]
        first = method["solutions"][0] if method["ok"] else None
        row("", f"the method `{name}` alone", "", *cells(first, case.truth), "", "")
    return None


def rewritten(source: Path, target: Path, change) -> Path:
    ak.to_parquet(change(read(source)), target, extensionarray=False)
    return target


def calibrated(file: Path, truth: tuple) -> Case:
    if truth[0]:
        return Case(file, truth, "`scalar_simulation`", {"simulations": [SCALAR]})
    return Case(file, truth, "`top_simulation`, fixed", {"simulations": [TOP], "fit": FIXED})


def detector(folder: Path, custom_samples: list[tuple[Path, tuple]]) -> list[Case]:
    top, scalar, both = (
        DETECTOR / f"{x}.parquet" for x in ("top_data", "scalar_data", "scalar_over_top")
    )
    cases = []
    for file, truth in custom_samples or [(top, TOP_DATA), (scalar, SCALAR_DATA)]:
        cases.append(calibrated(file, truth))
        if truth[0]:
            mixed = both
            if custom_samples:
                parts = [read(file)[:7000], read(top)]
                ak.to_parquet(
                    ak.concatenate([part[parts[1].fields] for part in parts]),
                    mixed := folder / f"{file.stem}_over_top.parquet",
                )
            settings = {"simulations": [SCALAR], "backgrounds": [{"files": TOP["files"]}]}
            cases.append(
                Case(mixed, truth, "the same, and `top_simulation` as background", settings)
            )
        else:
            high = folder / f"{file.stem}_jets_2%_high.parquet"
            rewritten(file, high, lambda events: jets_times(events, 1.02))
            settings = {"simulations": [TOP], "fit": FIXED | {"scale_error": {"bjet": 0.02}}}
            cases.append(Case(high, truth, "the same, and `--scale-error bjet=0.02`", settings))
    if custom_samples:
        return cases
    for given, fit in (("fixed, stated", FIXED | STATED), ("fixed", FIXED), ("stated", STATED)):
        cases.append(Case(top, TOP_DATA, given, {"fit": fit}))
    return [
        *cases,
        Case(top, TOP_DATA),
        Case(scalar, SCALAR_DATA, "stated", {"fit": STATED}),
        Case(scalar, SCALAR_DATA),
        Case(both, SCALAR_DATA),
    ]


def parton(folder: Path, custom_samples: list[tuple[Path, tuple]]) -> list[Case]:
    smeared, methods = PYTHIA / "lhc_ttbar_smeared.root", ("endpoints", "kink", "hybrid")
    if custom_samples:
        return [Case(*sample, methods=methods) for sample in custom_samples]
    ww, top_pairs = (
        rewritten(PYTHIA / name, folder / f"{Path(name).stem}_25000.parquet", lambda x: x[:25_000])
        for name in ("tevatron_ww.parquet", "tevatron_ttbar.root")
    )
    both = [
        {"files": str(ww), "chain": "lepton"},
        {"files": str(top_pairs), "chain": "lepton,bjet"},
    ]
    return [
        Case(PYTHIA / "tevatron_ttbar.root", (0, 80, 173), methods=methods),
        Case(PYTHIA / "lhc_heavy.parquet", (150, 330, 600), methods=methods),
        Case(smeared, (0, 80, 173)),
        Case(smeared, (0, 80, 173), "its resolutions", {"fit": SMEARED}),
        Case(DATA / "toys/compressed.parquet", (480, 500, 530), methods=methods),
        Case(top_pairs, (0, 80, 173)),
        Case(top_pairs, (0, 80, 173), "25,000 WW events too", {"samples": both}),
    ]


def jets(folder: Path, custom_samples: list[tuple[Path, tuple]]) -> list[Case]:
    cases = []
    standard = [
        (JETS / "two_steps.parquet", (100, 400, 550)),
        (JETS / "three_body.parquet", (90, 650)),
    ]
    for file, truth in custom_samples or standard:
        if len(truth) == 2:
            cases.append(Case(file, truth, "`jet+jet`", {"chain": "jet+jet"}))
            truth = (truth[0], None, truth[1])
        cases.append(Case(file, truth, "`jet,jet`", {"chain": "jet,jet"}))
    return cases


def delphes(folder: Path, custom_samples: list[tuple[Path, tuple]]) -> list[Case]:
    standard = [SAMPLES[f"{process}_data"] for process in ("gluino", "slepton", "stop")]
    cases = []
    for file, truth in custom_samples or [(sample.file, sample.masses) for sample in standard]:
        name = f"{file.stem.split('_')[0]}_simulation"
        reference = SAMPLES[name]
        simulation = {"files": str(reference.file), "masses": reference.masses}
        cases.append(
            Case(file, truth, f"`{name}`", {"chain": reference.chain, "simulations": [simulation]})
        )
        cases.append(Case(file, truth, settings={"chain": reference.chain}))
    return cases


def chains(folder: Path, custom_samples: list[tuple[Path, tuple]]) -> list[Case]:
    cases = []
    for chain, masses, isr in (
        ("lepton", (100, 300), 300),
        ("jet,jet", (99, 525, 613), 100),
        ("lepton,photon,jet", (100, 220, 380, 600), 100),
        ("lepton,jet,jet", (100, 220, 380, 600), 100),
        ("lepton,jet+jet", (100, 250, 700), 100),
    ):
        file = folder / f"cascades_{len(cases)}.parquet"
        options = f"--chain {chain} --isr {isr} --width 0.005 --events 3e5".split()
        options += ["--masses", ",".join(map(str, masses)), "--out", str(file)]
        with contextlib.redirect_stdout(None):
            command(["simulate", *options])
        cases.append(Case(file, masses, f"`{chain}`", {"chain": chain}))
    return cases


def mismatch(folder: Path, custom_samples: list[tuple[Path, tuple]]) -> list[Case]:
    def smeared(events: ak.Array) -> ak.Array:
        """Smear the jets further, so that the resolution √(0.9²/pT + 0.05²) is 10% wider."""
        noise = np.random.default_rng(1).normal(size=ak.count(events.Jet_pt))
        spread = np.sqrt((1.1**2 - 1) * (0.81 / events.Jet_pt + 0.0025))
        return jets_times(events, 1 + spread * ak.unflatten(noise, ak.num(events.Jet_pt)))

    cases = []
    for name, truth in (("top_data", TOP_DATA), ("scalar_data", SCALAR_DATA)):
        case = calibrated(DETECTOR / f"{name}.parquet", truth)
        simulation = case.settings["simulations"][0]
        wider = rewritten(Path(simulation["files"]), folder / f"{name}.parquet", smeared)
        # ISR has a mean near its spread, so this weight raises the mean by about a tenth.
        scale = 100 if name == "top_data" else 230
        for given, change in (
            ("the simulation as it is", {}),
            ("its jets' resolution 10% wider", {"files": str(wider)}),
            ("its ISR 10% harder", {"weight": f"1 + 0.16 * isr_pt / {scale}"}),
        ):
            settings = case.settings | {"simulations": [simulation | change]}
            cases.append(case._replace(given=given, settings=settings))
    return cases


def pulls_of(file: Path, truth: tuple, settings: dict) -> list[float]:
    fitted = fits.fitted(fits.samples(file, **settings), **settings.get("fit", {}))
    if fitted.masses is None or len(fitted.masses) < len(truth):
        return [np.nan] * len(truth)
    # At M0 = 0 an interval of M0 cannot miss from below, so M0² is what is tested.
    intervals = [
        fitted.methods[fitted.source].solutions[0].m0_squared,
        *list(fitted.masses.values())[1:],
    ]
    return [
        pull(vars(x), true) for x, true in zip(intervals, [truth[0] ** 2, *truth[1:]], strict=True)
    ]


def summarise(labels: list[str], pulls: list[list[float]]) -> None:
    matrix = np.array(pulls)
    matrix = matrix[~np.isnan(matrix[:, 0])]
    matrix = matrix[:, matrix.any(axis=0)]  # a fixed mass has no pull
    covered = ", ".join(f"{fraction:.0%}" for fraction in (np.abs(matrix) <= 1).mean(axis=0))
    bias = ", ".join(f"{mean:+.2f}" for mean in matrix.mean(axis=0))
    row(*labels, f"{len(matrix)}/{len(pulls)}", covered, bias, f"{np.abs(matrix).max():.1f}")


def _piece(source: Path, count: int, truth: tuple, settings: dict, number: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        ak.to_parquet(
            ak.from_parquet(source)[number::count], file := Path(folder) / "piece.parquet"
        )
        return pulls_of(file, truth, settings)


def pieces(pool: ProcessPoolExecutor, count: int) -> None:
    """Measure coverage on pieces of the larger samples, calibrated on the smaller samples."""
    for simulation, data, truth, fit in (
        (TOP, "top_data", TOP_DATA, FIXED),
        (SCALAR, "scalar_data", SCALAR_DATA, {}),
    ):
        other = {"files": str(DETECTOR / f"{data}.parquet"), "masses": truth}
        settings = {"chain": "lepton,bjet", "simulations": [other], "fit": fit}
        source = Path(simulation["files"])
        work = functools.partial(_piece, source, count, simulation["masses"], settings)
        summarise([source.stem, f"calibrated on `{data}`"], list(pool.map(work, range(count))))
    for name, chain, truth in (
        ("two_steps", "jet,jet", (100, 400, 550)),
        ("three_body", "jet+jet", (90, 650)),
    ):
        work = functools.partial(
            _piece, JETS / f"{name}.parquet", count // 4, truth, {"chain": chain}
        )
        summarise([name, f"`{chain}`"], list(pool.map(work, range(count // 4))))


def _experiment(cascade: Cascade, size: int, seed: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        simulate(cascade, Detector(), ("lepton", "bjet"), size, seed, Path(folder) / "a.parquet")
        return pulls_of(Path(folder) / "a.parquet", cascade.masses, {})


def coverage(pool: ProcessPoolExecutor, count: int) -> None:
    for cascade in (
        Cascade((0, 80, 173), width=0.015, isr=25),
        Cascade((150, 330, 600), width=0.005, isr=150),
        Cascade((200, 350, 900), width=0.01, isr=100, boost=0.5),
        Cascade((300, 340, 390), width=0.001, isr=150),
    ):
        for size in (10_000, 100_000):
            pulls = pool.map(
                functools.partial(_experiment, cascade, size), range(1000, 1000 + count)
            )
            summarise([", ".join(map(str, cascade.masses)), f"{size:,} events"], list(pulls))


def main() -> None:
    tables = {part.__name__: part for part in (parton, detector, delphes, jets, chains, mismatch)}
    studies = {part.__name__: part for part in (pieces, coverage)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=[*tables, *studies])
    parser.add_argument("files", nargs="*", metavar="FILE=M0,M1,…")
    parser.add_argument("--count", type=int, default=50, help="the number of pieces or experiments")
    options = parser.parse_args()
    if options.part in studies:
        table("sample", "", "ok", "68% coverage of the free masses", "mean pull", "largest pull")
        with ProcessPoolExecutor() as pool:
            return studies[options.part](pool, options.count)
    custom_samples = [text.rsplit("=", 1) for text in options.files]
    custom_samples = [
        (Path(file), tuple(map(float, masses.split(",")))) for file, masses in custom_samples
    ]
    with tempfile.TemporaryDirectory() as folder:
        cases = tables[options.part](Path(folder), custom_samples)
        table("sample", "given", "truth", "masses found", "largest pull", "verdict", "time")
        for case in cases:
            recover(case)
    return None


if __name__ == "__main__":
    main()
