"""Writes simulated events as an ntuple, with metadata that records the chain and the model."""

import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import awkward as ak
import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._errors import InputError
from ..io._writing import atomic, write_parquet, write_tree
from ._cascade import Cascade, generate
from ._detector import Detector, measure

_BATCH = 50_000
_MAX_EVENTS = 10**10


def default_chain(steps: int) -> Chain:
    return ("lepton", "bjet")[:steps] if steps <= 2 else tuple(f"x{k + 1}" for k in range(steps))


def simulate(
    model: Cascade,
    detector: Detector,
    chain: Chain,
    events: int,
    seed: int,
    path: Path,
    ordered: bool = False,
) -> None:
    """Simulate events, and write them as ROOT or Parquet according to the file's extension.

    Objects are sorted by decreasing pT, unless `ordered`, which keeps them in chain order.
    """
    if not all(
        re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", name) and name.lower() != "met"
        for name in kinds_of(chain)
    ):
        raise InputError(
            "a name in the chain must be a letter followed by letters or digits, and not MET"
        )
    if not 1 <= events <= _MAX_EVENTS or seed < 0:
        raise InputError(
            f"events must lie between 1 and {_MAX_EVENTS:,}, and the seed must not be negative"
        )
    if path.suffix.lower() not in (".root", ".parquet"):
        raise InputError(f"{path}: the name must end in .root or .parquet")
    record = {
        "chain": list(chain),
        "units": "GeV",
        "seed": seed,
        "model": dataclasses.asdict(model) | dataclasses.asdict(detector),
    }
    batches = _batches(
        model, detector, kinds_of(chain), events, np.random.default_rng(seed), ordered
    )
    with atomic(path) as temporary:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix.lower() == ".root":
            write_tree(temporary, "Events", batches, record)
        else:
            write_parquet(temporary, batches, record)


def _batches(
    model: Cascade,
    detector: Detector,
    chain: Sequence[str],
    events: int,
    rng: np.random.Generator,
    ordered: bool,
) -> Iterator[dict[str, ak.Array]]:
    for start in range(0, events, _BATCH):
        visibles, met = measure(
            detector, *generate(model, min(_BATCH, events - start), rng)[:2], rng
        )
        batch = {
            "MET_pt": np.hypot(*met).astype("f4"),
            "MET_phi": np.arctan2(met[1], met[0]).astype("f4"),
        }
        for name in dict.fromkeys(chain):
            objects = np.concatenate([visibles[k] for k, kind in enumerate(chain) if kind == name])
            px, py, pz, _, mass = objects.transpose(1, 2, 0)
            pt = np.sqrt(px * px + py * py)
            fields = {"pt": pt, "eta": np.arcsinh(pz / pt), "phi": np.arctan2(py, px), "mass": mass}
            order = np.arange(len(objects))[None] if ordered else np.argsort(-pt, axis=1)
            ranked = {
                key: np.take_along_axis(column.astype("f4"), order, 1)
                for key, column in fields.items()
            }
            batch[name] = ak.zip({key: ak.from_regular(column) for key, column in ranked.items()})
        yield batch
