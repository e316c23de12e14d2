"""The baselines of the pipeline benchmark: python plain_script.py {read,script} FILE

`read` only reads the needed branches. `script` is what one would write with uproot, vector, hist
and the `mt2` package to fill the histograms of `compute --test-masses 0 --no-events`.
"""

import sys
from collections.abc import Iterator

import awkward as ak
import numpy as np

FIELDS = ("pt", "eta", "phi", "mass")
COLUMNS = [f"{kind}_{field}" for kind in ("lepton", "bjet") for field in FIELDS] + [
    "MET_pt",
    "MET_phi",
]


def chunks(path: str) -> Iterator[ak.Array]:
    if path.endswith(".root"):
        import uproot

        yield from uproot.open(path)["Events"].iterate(COLUMNS, step_size=200_000)
    else:
        import pyarrow.parquet as pq

        yield from map(
            ak.from_arrow,
            pq.ParquetFile(path).iter_batches(200_000, columns=COLUMNS, use_threads=False),
        )


def script(path: str) -> None:
    import hist
    import vector
    from mt2 import mt2

    def plain(a, b, miss):
        return mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, miss.px, miss.py, 0.0, 0.0)

    def across(a, b, miss):
        upstream = (a.to_2D() + b.to_2D() + miss).unit()
        p, q = (x.py * upstream.px - x.px * upstream.py for x in (a, b))
        product = np.hypot(a.mass, p) * np.hypot(b.mass, q) + p * q
        return np.sqrt(
            np.maximum(product + np.sqrt(np.maximum(product**2 - (a.mass * b.mass) ** 2, 0)), 0)
        )

    histograms = {}
    for events in chunks(path):
        events = events[(ak.num(events.lepton_pt) >= 2) & (ak.num(events.bjet_pt) >= 2)]
        l1, l2, b1, b2 = (
            vector.array(
                {f: np.asarray(events[f"{kind}_{f}"][:, i], float) for f in FIELDS}
            ).to_xyzt()
            for kind in ("lepton", "bjet")
            for i in (0, 1)
        )
        met = vector.array(
            {"pt": np.asarray(events.MET_pt, float), "phi": np.asarray(events.MET_phi, float)}
        ).to_xy()
        below = met + l1.to_2D() + l2.to_2D()
        pairings = [(l1 + b1, l2 + b2), (l1 + b2, l2 + b1)]
        values = {
            "210": plain(l1, l2, met),
            "221": plain(b1, b2, below),
            "220": np.minimum(*(plain(a, b, met) for a, b in pairings)),
            "perp210": across(l1, l2, met),
            "perp221": across(b1, b2, below),
            "minv": np.minimum(*(np.maximum(a.mass, b.mass) for a, b in pairings)),
            "isr": (below + b1.to_2D() + b2.to_2D()).rho,
        }
        for name, column in values.items():
            histograms.setdefault(name, hist.Hist.new.Reg(1000, 0, 500).Double()).fill(column)


if __name__ == "__main__":
    if sys.argv[1] == "script":
        script(sys.argv[2])
    else:
        for _ in chunks(sys.argv[2]):
            pass
