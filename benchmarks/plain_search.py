"""The baselines of search.py: python benchmarks/plain_search.py read|search FILE THREADS

`search` is data/searches/two_lepton_stop.toml written directly with awkward, vector and mt2.
It prints the number of events in each region.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import awkward as ak
import numpy as np
import uproot

MOMENTUM = ("pt", "eta", "phi", "mass")
FIELDS = {
    "Electron": (*MOMENTUM, "charge", "cutBased"),
    "Muon": (*MOMENTUM, "charge", "mediumId"),
    "Jet": (*MOMENTUM, "jetId", "btagDeepFlavB"),
}
PER_EVENT = ("MET_pt", "MET_phi", "genWeight", "puWeight")
COLUMNS = [*(f"{kind}_{field}" for kind, fields in FIELDS.items() for field in fields), *PER_EVENT]
BINS = ([100, 140, 240], [0, 100, 200, np.inf], [80, 200, np.inf])


def batches(path: str, threads: int) -> Iterator[dict[str, ak.Array]]:
    with ThreadPoolExecutor(threads) as pool, uproot.open(path) as file:
        options = {"decompression_executor": pool} if threads > 1 else {}
        yield from file["Events"].iterate(COLUMNS, step_size=200_000, how=dict, **options)


def selected(columns: dict[str, ak.Array]) -> ak.Array:
    import vector

    def collection(kind: str) -> ak.Array:
        fields = {field: columns[f"{kind}_{field}"] for field in FIELDS[kind]}
        return vector.zip(fields | {k: ak.values_astype(fields[k], float) for k in MOMENTUM})

    e, m, j = map(collection, FIELDS)
    e = e[(e.pt > 20) & (abs(e.eta) < 2.4) & (e.cutBased >= 4)]
    m = m[(m.pt > 20) & (abs(m.eta) < 2.4) & (m.mediumId > 0)]
    both = [leptons[["rho", "eta", "phi", "tau", "charge"]] for leptons in (e, m)]
    events = {
        "lepton": ak.with_name(ak.concatenate(both, axis=1), "Momentum4D"),
        "jet": j[(j.pt > 30) & (abs(j.eta) < 2.4) & (j.jetId & 2 > 0)],
        "met": vector.zip({k: ak.values_astype(columns[f"MET_{k}"], float) for k in ("pt", "phi")}),
        "same": ak.num(e) != 1,
        "weight": columns["genWeight"] * columns["puWeight"],
    }
    x = ak.zip(events, depth_limit=1)
    x = x[(ak.num(x.lepton) == 2) & (x.met.pt > 80)]
    x["jet"] = x.jet[(x.jet.deltaR(x.lepton[:, 0]) > 0.4) & (x.jet.deltaR(x.lepton[:, 1]) > 0.4)]
    x = x[(ak.num(x.jet) >= 2) & ak.any(x.jet.btagDeepFlavB > 0.3, axis=1)]
    for kind in ("lepton", "jet"):
        x[kind] = x[kind][ak.argsort(x[kind].pt, ascending=False)]
    one, two = x.lepton[:, 0], x.lepton[:, 1]
    mll = (one + two).mass
    keep = (one.pt > 25) & (one.charge * two.charge < 0) & (mll > 20)
    keep = keep & (~x.same | (abs(mll - 91.2) > 15))
    keep = keep & (x.met.pt / np.sqrt(ak.sum(x.jet.pt, axis=1)) > 5)
    for rank, limit in enumerate((0.8, 0.96)):
        keep = keep & (np.cos(x.met.phi - x.jet[:, rank].phi) < limit)
    return x[keep]


def counted(x: ak.Array) -> Counter[str]:
    from mt2 import mt2

    def stransverse(a: ak.Array, b: ak.Array) -> np.ndarray:
        parts = (a.mass, a.px, a.py, b.mass, b.px, b.py, x.met.px, x.met.py)
        return mt2(*map(ak.to_numpy, parts), 0.0, 0.0)

    tagged = x.jet.btagDeepFlavB > 0.3
    jets = x.jet[ak.argsort(~tagged, stable=True)]
    l1, l2, b1, b2 = x.lepton[:, 0], x.lepton[:, 1], jets[:, 0], jets[:, 1]
    direct = np.maximum((l1 + b1).mass, (l2 + b2).mass)
    crossed = np.maximum((l2 + b1).mass, (l1 + b2).mass)
    legs = l1 + ak.where(direct < crossed, b1, b2), l2 + ak.where(direct < crossed, b2, b1)
    ll, same = stransverse(l1, l2), x.same.to_numpy()
    values = np.array([ll, stransverse(*legs), x.met.pt.to_numpy()]).T
    counts = {"tail": np.sum(ll >= 240), "top_control": np.sum(ll < 100)}
    for name, in_region in (("SF", same), ("DF", ~same)):
        np.histogramdd(values[in_region], BINS, weights=x.weight.to_numpy()[in_region])
        counts[name] = np.histogramdd(values[in_region], BINS)[0].sum()
    return Counter({name: int(count) for name, count in counts.items()})


if __name__ == "__main__":
    what, path, threads = sys.argv[1:]
    total = Counter[str]()
    if what == "search":
        import vector

        vector.register_awkward()
    for columns in batches(path, int(threads)):
        if what == "search":
            total += counted(selected(columns))
    print(json.dumps(total))
