"""Do the masses come back, and do their errors cover?

python benchmarks/closure.py samples [FILE=M0,M1,M2 ...]   default runs on Pythia samples
python benchmarks/closure.py chains                        other chains, 10^6 simulated events
python benchmarks/closure.py coverage [--experiments 200]  simulated experiments
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from machine import PYTHIA, row, table

import mt2engine
from mt2engine.io._select import Events
from mt2engine.job._analysis import FitSettings
from mt2engine.job._chunk import Task, evaluate
from mt2engine.job._fitting import fit_masses, samples_of, second_pass
from mt2engine.job._tally import Tally
from mt2engine.simulate._cascade import Cascade, generate
from mt2engine.simulate._files import simulate
from mt2engine.variables._observables import observables_of

STATED = {"resolution": {"lepton": 0.015, "bjet": 0.1, "met": 7.0}}
SAMPLES = [
    (PYTHIA / "tevatron_ttbar.root", (0, 80, 173), "", {}),
    (PYTHIA / "lhc_heavy.parquet", (150, 330, 600), "", {}),
    (PYTHIA / "lhc_ttbar_smeared.root", (0, 80, 173), ", no resolutions", {}),
    (PYTHIA / "lhc_ttbar_smeared.root", (0, 80, 173), ", resolutions stated", STATED),
    (
        PYTHIA / "lhc_ttbar_smeared.root",
        (0, 80, 173),
        ", and M0, M1 fixed",
        STATED | {"fix": {"M0": 0, "M1": 80}},
    ),
]
CHAINS = [
    (Cascade((100, 300), width=0.005, isr=300), ("lepton",)),
    (Cascade((99, 525, 613), width=0.005, isr=100), ("jet", "jet")),
    (Cascade((100, 220, 380, 600), width=0.005, isr=100), ("lepton", "photon", "jet")),
]
SPECTRA = [
    Cascade((0, 80, 173), width=0.015, isr=25),
    Cascade((150, 330, 600), width=0.005, isr=150),
    Cascade((200, 350, 900), width=0.01, isr=100, boost=0.5),
]


def recover(label: str, truth: tuple[float, ...], path: Path, **settings: object) -> None:
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        masses = mt2engine.run(path, out=out, quiet=True, **settings).masses
    cells = "no masses" if masses is None else "; ".join(map(str, masses.values()))
    pulls = [
        (mass.value - true)
        / (mass.high - mass.value if true > mass.value else mass.value - mass.low)
        for mass, true in zip((masses or {}).values(), truth, strict=False)
        if mass.value != true and mass.low != mass.high
    ]
    worst, seconds = max(map(abs, pulls), default=0.0), time.perf_counter() - began
    row(label, ", ".join(map(str, truth)), cells, f"{worst:.1f}", f"{seconds:.0f} s")


def experiment(model: Cascade, size: int, seed: int) -> list[float]:
    """Both passes and the combined fit of a default run, with the events kept in memory."""
    visibles, met = generate(model, size, np.random.default_rng([seed, size, 1]))
    events = Events(size, {}, np.arange(size), visibles.reshape(-1, 5, size), met, None, {})
    chain, tally, options = ("lepton", "bjet"), Tally(), FitSettings()
    task = Task((), {2: observables_of(2, [[0.0]] * 2)}, True, None, False)
    evaluate(chain, "min", events, task, tally)
    samples = samples_of([{"chain": chain}], tally.histograms, options)
    task = Task((), {2: second_pass(samples, options)}, False, None, False)
    evaluate(chain, "min", events, task, tally)
    combined = fit_masses(samples, options, every_method=False).masses.methods["combined"]
    if not combined.ok:
        return [np.nan] * 3
    solution = combined.solutions[0]
    # At M0 = 0 an interval of M0 cannot miss from below, so M0² is what is tested.
    found = [solution.m0_squared, solution.masses["M1"], solution.masses["M2"]]
    truths = [model.masses[0] ** 2, *model.masses[1:]]
    return [
        (x.value - true) / (x.high - x.value if true > x.value else x.value - x.low)
        for x, true in zip(found, truths, strict=True)
    ]


def coverage(experiments: int, first_seed: int) -> None:
    table("masses", "events", "ok", "coverage of M0², M1, M2", "mean pull", "beyond 4 errors")
    with ProcessPoolExecutor() as pool:
        for model in SPECTRA:
            for size in (10_000, 100_000):
                seeds = range(first_seed, first_seed + experiments)
                pulls = np.array(
                    list(pool.map(experiment, [model] * experiments, [size] * experiments, seeds))
                )
                pulls = pulls[~np.isnan(pulls[:, 0])]
                covered = ", ".join(f"{share:.1%}" for share in (np.abs(pulls) <= 1).mean(axis=0))
                bias = ", ".join(f"{mean:+.2f}" for mean in pulls.mean(axis=0))
                far = (np.abs(pulls) > 4).any(axis=1).mean()
                masses = ", ".join(map(str, model.masses))
                row(masses, f"{size:,}", f"{len(pulls)}/{experiments}", covered, bias, f"{far:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=["samples", "chains", "coverage"])
    parser.add_argument(
        "files", nargs="*", help="samples of your own, in place of the standard ones"
    )
    parser.add_argument("--experiments", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.part == "coverage":
        return coverage(options.experiments, options.seed)
    table("sample", "truth", "masses found", "largest pull", "time")
    if options.part == "chains":
        for model, chain in CHAINS:
            with tempfile.TemporaryDirectory() as folder:
                simulate(model, chain, 1_000_000, options.seed + 1, Path(folder) / "toy.parquet")
                recover(",".join(chain), model.masses, Path(folder) / "toy.parquet")
        return None
    own = [text.rsplit("=", 1) for text in options.files]
    for path, truth, remark, fit in [
        (Path(p), tuple(map(int, m.split(","))), "", {}) for p, m in own
    ] or SAMPLES:
        if path.exists():
            recover(path.name + remark, truth, path, chain="lepton,bjet", fit=fit)
        else:
            row(path.name, "not found")
    return None


if __name__ == "__main__":
    main()
