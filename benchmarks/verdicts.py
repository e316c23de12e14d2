"""Test how reliable the verdicts are: python benchmarks/verdicts.py true|wrong|steady

Each trial is a whole fit with its cross-checks, on events that do not come from the engine's toy
Monte Carlo.
"""

import argparse
import statistics
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import awkward as ak
import numpy as np
from machine import DATA, of_the_tests, row, table
from samples import FIXED, SAMPLES, Sample, jets_times, read

fits = of_the_tests("fits")


class Trial(NamedTuple):
    kind: str
    data: str
    piece: tuple[int, int] = (0, 1)  # the index of the piece, and the number of pieces
    simulation: str | None = None
    fit: dict = {}  # noqa: RUF012
    chain: str | None = None  # in place of the sample's own
    jets: float = 1.0  # a factor on the jet energies
    mixed_with: str | None = None  # another sample, which then supplies half of the events
    # Applied to the simulation, or else to the data.
    change: Callable[[ak.Array], ak.Array] | None = None


class Outcome(NamedTuple):
    level: str
    p_value: float | None
    codes: list[str]
    masses: list[tuple[float, float]]  # value and error
    pull: float  # the largest


def _pull(mass, true: float) -> float:
    side = mass.high - mass.value if true > mass.value else mass.value - mass.low
    return abs(mass.value - true) / side if side else np.inf


def run(trial: Trial) -> Outcome:
    sample, (first, step) = SAMPLES[trial.data], trial.piece
    events, settings = read(sample.file)[first::step], {"chain": trial.chain or sample.chain}
    if trial.jets != 1.0:
        events = jets_times(events, trial.jets)
    if trial.mixed_with:
        other = read(SAMPLES[trial.mixed_with].file)[: len(events)]
        events = ak.concatenate([events[other.fields][: len(other)], other])
    with tempfile.TemporaryDirectory() as folder:

        def written(name: str, events: ak.Array) -> str:
            ak.to_parquet(events, path := f"{folder}/{name}.parquet", extensionarray=False)
            return path

        change = trial.change or (lambda events: events)
        if trial.simulation:
            reference: Sample = SAMPLES[trial.simulation]
            files = written("simulation", change(read(reference.file)))
            settings["simulations"] = [{"files": files, "masses": reference.masses}]
        data = Path(written("data", events if trial.simulation else change(events)))
        histograms = fits.samples(data, fit=trial.fit, **settings)
    fitted = fits.fitted(histograms, cross_checks=trial.change is None, **trial.fit)
    masses = list((fitted.masses or {}).values())
    pull = np.inf
    if len(masses) == len(sample.masses) and not trial.mixed_with and not trial.chain:
        pull = max(
            0.0 if m.value == true else _pull(m, true)
            for m, true in zip(masses, sample.masses, strict=True)
        )
    codes = sorted({finding.code for finding in fitted.verdict.findings})
    values = [(mass.value, mass.error) for mass in masses]
    return Outcome(fitted.verdict.level, fitted.verdict.p_value, codes, values, pull)


def true_hypotheses() -> Iterator[Trial]:
    for k in range(5):
        yield Trial("sharp edges", "tevatron_ttbar", (k, 8))
        yield Trial("sharp edges", "lhc_heavy", (k, 8))
    for k in range(5, 8):
        yield Trial("sharp edges, a known mass", "tevatron_ttbar", (k, 8), fit={"fix": {"M0": 0}})
        prior = {"priors": {"M1": (330, 2)}}
        yield Trial("sharp edges, a known mass", "lhc_heavy", (k, 8), fit=prior)
    for k in range(6):
        yield Trial("calibrated", "top_simulation", (k, 6), "top_data", FIXED)
        yield Trial("calibrated", "scalar_simulation", (k, 6), "scalar_data")
    for k in range(4):
        for process in ("gluino", "slepton", "stop"):
            yield Trial("calibrated, Delphes", f"{process}_simulation", (k, 4), f"{process}_data")
    for k in range(2):
        for name in ("three_body", "two_steps", "scalar_data", "slepton_data", "stop_data"):
            yield Trial("the model alone", name, (k, 2))
        yield Trial("the model alone", "top_data", (k, 2), fit=FIXED)


def wrong_hypotheses() -> Iterator[Trial]:
    kind = "a fixed mass or a prior, five errors off"
    for name, simulation, fixed in (
        ("tevatron_ttbar", None, {"M2": 178}),
        ("tevatron_ttbar", None, {"M0": 0, "M2": 168}),
        ("tevatron_ttbar", None, {"M0": 40}),
        ("tevatron_ttbar", None, {"M0": 0, "M1": 80, "M2": 177}),
        ("lhc_heavy", None, {"M0": 165}),
        ("lhc_heavy", None, {"M1": 317}),
        ("scalar_data", "scalar_simulation", {"M0": 152}),
        ("scalar_data", "scalar_simulation", {"M2": 607}),
        ("stop_data", "stop_simulation", {"M1": 366}),
        ("slepton_data", "slepton_simulation", {"M0": 165}),
        ("gluino_data", "gluino_simulation", {"M1": 1003}),
        ("three_body", None, {"M0": 130}),
        ("three_body", None, {"M1": 630}),
        ("two_steps", None, {"M2": 610}),
    ):
        yield Trial(kind, name, (0, 1 if simulation else 3), simulation, {"fix": fixed})
    yield Trial(kind, "lhc_heavy", (1, 3), fit={"priors": {"M0": (168, 2)}})
    yield Trial(
        kind, "scalar_data", simulation="scalar_simulation", fit={"priors": {"M1": (361, 1)}}
    )
    for factor in (1.02, 0.98, 1.03, 0.96):
        yield Trial("jets 2 to 4% off", "top_data", (0, 1), "top_simulation", FIXED, jets=factor)
    for name, other, simulation in (
        ("tevatron_ttbar", "lhc_heavy", None),
        ("scalar_data", "top_data", "scalar_simulation"),
        ("top_data", "scalar_data", "top_simulation"),
        ("scalar_data", "top_data", None),
        ("two_steps", "three_body", None),
    ):
        piece = (0, 1 if simulation else 2)
        yield Trial("two spectra mixed", name, piece, simulation, mixed_with=other)
    for name, chain in (
        ("tevatron_ttbar", "bjet,lepton"),
        ("lhc_heavy", "bjet,lepton"),
        ("lhc_heavy", "lepton+bjet"),
        ("two_steps", "jet+jet"),
        ("stop_data", "bjet,lepton"),
    ):
        yield Trial("the wrong chain", name, (0, 2), chain=chain)
    for name, simulation in (
        ("top_data", "scalar_simulation"),
        ("scalar_data", "top_simulation"),
        ("tevatron_ttbar", "lhc_heavy"),
        ("lhc_heavy", "tevatron_ttbar"),
    ):
        yield Trial("another process as the simulation", name, (0, 2), simulation)


def _fewer(events: ak.Array) -> ak.Array:
    return events[np.sort(np.random.default_rng(1).permutation(len(events))[10:])]


def _rounded(events: ak.Array) -> ak.Array:
    def to_14_bits(layout, **_):
        if layout.is_numpy and layout.dtype.kind == "f":
            fraction, exponent = np.frexp(layout.data)
            return ak.contents.NumpyArray(np.ldexp(np.round(fraction * 2**14) / 2**14, exponent))
        return None

    return ak.transform(to_14_bits, events)


def _unchanged(events: ak.Array) -> ak.Array:
    return events


def steady(pool: ProcessPoolExecutor) -> None:
    table("data", "changed", "largest move in errors: 10 events fewer", "rounded to 14 bits")
    trials = [
        Trial("the simulation", f"{name}_data", simulation=f"{name}_simulation")
        for name in ("gluino", "slepton", "stop", "scalar")
    ]
    trials.append(Trial("the simulation", "top_data", simulation="top_simulation", fit=FIXED))
    trials += [Trial("the data", name) for name in ("gluino_data", "scalar_data", "two_steps")]
    changed = [trial._replace(change=c) for trial in trials for c in (_unchanged, _fewer, _rounded)]
    outcomes = pool.map(run, changed)
    for trial in trials:
        first, *others = (np.array(next(outcomes).masses) for _ in range(3))
        free = first[:, 1] > 0.0
        moves = (np.max(np.abs(masses - first)[free, 0] / first[free, 1]) for masses in others)
        row(trial.data, trial.kind, *(f"{move:.2f}" for move in moves))


def summarise(label: str, outcomes: list[Outcome], true: bool) -> None:
    levels = Counter(outcome.level for outcome in outcomes)
    codes = Counter(code for outcome in outcomes for code in outcome.codes)
    if true:
        last = f"{statistics.median(o.p_value for o in outcomes if o.p_value is not None):.2f}"
    else:
        last = str(sum(outcome.level == "good" and outcome.pull > 2.5 for outcome in outcomes))
    commonest = ", ".join(f"`{code}` {count}" for code, count in codes.most_common(3))
    counts = (levels[level] for level in ("good", "care", "refused"))
    row(label, len(outcomes), *counts, last, "" if label == "all" else commonest)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["true", "wrong", "steady"])
    parser.add_argument("--each", action="store_true", help="print every trial")
    parser.add_argument("--only", default="", help="the kinds that start with this")
    options, by_kind = parser.parse_args(), {}
    if not DATA.is_dir():
        parser.error("it needs the large samples: set MT2ENGINE_DATA to their folder")
    true = options.part == "true"
    with ProcessPoolExecutor() as pool:
        if options.part == "steady":
            return steady(pool)
        trials = true_hypotheses() if true else wrong_hypotheses()
        trials = [trial for trial in trials if trial.kind.startswith(options.only)]
        for trial, outcome in zip(trials, pool.map(run, trials), strict=True):
            by_kind.setdefault(trial.kind, []).append(outcome)
            if options.each:
                print(*trial[1:5], *outcome[:3], f"pull {outcome.pull:.1f}", flush=True)
    last = "median p-value" if true else "`good`, and over 2.5 errors off"
    table("hypotheses", "trials", "`good`", "`care`", "`refused`", last, "the commonest findings")
    for kind, outcomes in by_kind.items():
        summarise(kind, outcomes, true)
    return summarise(
        "all", [outcome for outcomes in by_kind.values() for outcome in outcomes], true
    )


if __name__ == "__main__":
    main()
