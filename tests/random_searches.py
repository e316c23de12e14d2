"""Random searches, and a plain reference evaluator that processes one event at a time.

Each expression comes with a second, equivalent spelling and with a Python function that computes
the same value. In those functions a missing value raises an exception, and M_T2 comes from the
`mt2` package.
"""

import json
import math
from types import SimpleNamespace

import awkward as ak
import numpy as np
from mt2 import mt2
from support import cli, results

FIELDS = {
    "Lepton": ("pt", "eta", "phi", "mass", "charge"),
    "Jet": ("pt", "eta", "phi", "mass", "tag"),
}
MISSING = (IndexError, ValueError)  # raised by a missing member, and by min or max of an empty list


def random_events(seed, size=400):
    rng = np.random.default_rng(seed)

    def member():
        return {
            "pt": 10 + rng.exponential(40),
            "eta": rng.normal(0, 1.3),
            "phi": rng.uniform(-3.14, 3.14),
            "mass": rng.uniform(0, 8),
            "charge": int(rng.choice([-1, 1])),
            "tag": rng.uniform(),
        }

    def event():
        leptons, jets = ([member() for _ in range(rng.integers(*n))] for n in ((1, 4), (0, 6)))
        if jets and rng.uniform() < 0.3:  # a lepton that is listed as a jet too
            jets[0] |= {"eta": leptons[0]["eta"] + 0.05, "phi": leptons[0]["phi"]}
        for jet in jets:
            jet["pt_smeared"] = jet["pt"] * rng.uniform(0.8, 1.2)
        met = {"MET_pt": rng.exponential(80), "MET_phi": rng.uniform(-3.14, 3.14)}
        return {"Lepton": leptons, "Jet": jets, "genWeight": rng.normal(1, 0.6), **met}

    return [event() for _ in range(size)]


def write(path, events):
    columns = {
        name: [event[name] for event in events] for name in ("MET_pt", "MET_phi", "genWeight")
    }
    for kind, fields in {**FIELDS, "Jet": (*FIELDS["Jet"], "pt_smeared")}.items():
        columns |= {
            f"{kind}_{field}": [[member[field] for member in event[kind]] for event in events]
            for field in fields
        }
    ak.to_parquet(ak.Array(columns), path)
    return path


def momentum(*members):
    rows = [
        (
            pt * math.cos(member["phi"]),
            pt * math.sin(member["phi"]),
            pt * math.sinh(member["eta"]),
            math.hypot(pt * math.cosh(member["eta"]), member["mass"]),
        )
        for member in members
        for pt in [member["pt"]]
    ]
    return np.sum(rows, axis=0)


def mass(*members):
    *p, energy = momentum(*members)
    return math.sqrt(max(energy**2 - np.dot(p, p), 0))


def dphi(a, b):
    return abs(math.remainder(a["phi"] - b["phi"], math.tau))


def dr(a, b):
    return math.hypot(a["eta"] - b["eta"], dphi(a, b))


def stransverse(first_leg, second_leg, met):
    legs = (
        component
        for leg in (first_leg, second_leg)
        for component in (mass(*leg), *momentum(*leg)[:2])
    )
    return float(mt2(*legs, *momentum(met)[:2], 0, 0))


VALUES = [
    ("met", "MET_pt", lambda e: e.met["pt"]),
    ("MET[0].pt", "hypot(met.px, met.py)", lambda e: e.met["pt"]),
    ("lepton[0].pt", "max(l.pt for l in lepton)", lambda e: e.lepton[0]["pt"]),
    ("jet[1].pt", "pt(jet[1])", lambda e: e.jet[1]["pt"]),
    ("25 * jet.count", "sum(25 for j in jet)", lambda e: 25 * len(e.jet)),
    ("60 * bjet.count", "sum(60 for j in jet if j.tag > 0.5)", lambda e: 60 * len(e.bjet)),
    (
        "sum(j.pt for j in jet)",
        "sum(j.pt for j in jet[:99])",
        lambda e: sum(j["pt"] for j in e.jet),
    ),
    ("40 * isolated.count", "sum(40 for l in isolated)", lambda e: 40 * len(e.isolated)),
    ("isolated[0].pt", "max(l.pt for l in isolated)", lambda e: e.isolated[0]["pt"]),
    ("mass(lepton[0], lepton[1])", "lepton.pair_mass", lambda e: mass(e.lepton[0], e.lepton[1])),
    ("40 * dphi(met, jet[0])", "40 * dphi(jet[0], MET[0])", lambda e: 40 * dphi(e.met, e.jet[0])),
    (
        "40 * min(dr(l, j) for l, j in pairs(lepton, jet))",
        "min(40 * dr(j, l) for j in jet for l in lepton)",
        lambda e: 40 * min(dr(a, b) for a in e.lepton for b in e.jet),
    ),
    (
        "mt2(lepton[0], lepton[1], met)",
        "mt2(lepton[1], lepton[0], MET[0], 0)",
        lambda e: stransverse([e.lepton[0]], [e.lepton[1]], e.met),
    ),
    (
        "min(mt2(lepton[0] + a, b, met) for a, b in pairs(jet))",
        "-max(-mt2(b, a + lepton[0], met) for a, b in pairs(jet))",
        lambda e: min(
            stransverse([e.lepton[0], a], [b], e.met) for a in e.jet for b in e.jet if a is not b
        ),
    ),
]


def value_of(function, objects):
    try:
        return function(objects)
    except MISSING:
        return math.nan


class RandomSearch:
    def __init__(self, rng):
        self.lepton_pt, self.jet_pt = rng.choice([12, 20]), rng.choice([20, 30, 40])
        self.cuts = [
            (quantity, rng.uniform(5, 45)) for quantity in rng.sample(VALUES, rng.randrange(3))
        ]
        self.region_cuts = [(quantity, rng.uniform(20, 70)) for quantity in rng.sample(VALUES, 2)]
        self.variables = {f"x{k}": quantity for k, quantity in enumerate(rng.sample(VALUES, 2))}
        self.weighs_jets = rng.random() < 0.5
        self.variations = {
            "jets": {"scale": {"jet": rng.uniform(1.02, 1.3)}},
            "leptons": {"scale": {"lepton": rng.uniform(0.7, 0.98), "met": 1.1}},
            "smeared": {"columns": {"Jet_pt": "Jet_pt_smeared"}},
            "both": {"columns": {"Jet_pt": "Jet_pt_smeared"}, "scale": {"jet": 0.9}},
        }

    def analysis(self, path, spelling):
        def texts(cuts):
            return [
                f"{quantity[0]} > {threshold}"
                if spelling == 0
                else f"not {threshold} >= {quantity[1]}"
                for quantity, threshold in cuts
            ]

        jet_cuts = (
            f"pt > {self.jet_pt} and abs(eta) < 2",
            f"-2 < self.eta < 2 and pt(self) > {self.jet_pt}",
        )
        return {
            "files": str(path),
            "weight": "genWeight" + " * prod(0.5 + j.tag for j in jet)" * self.weighs_jets,
            "cuts": texts(self.cuts),
            "objects": {
                "lepton": {"collection": "Lepton", "cut": f"pt > {self.lepton_pt}"},
                "jet": {"collection": "Jet", "cut": jet_cuts[spelling], "clean": ["lepton"]},
                "bjet": {"collection": "jet", "cut": "tag > 0.5"},
                "isolated": {"collection": "lepton", "cut": "all(dr(self, j) > 1.5 for j in jet)"},
            },
            "variables": {name: quantity[spelling] for name, quantity in self.variables.items()},
            "regions": {
                "outer": {"cuts": texts(self.region_cuts[:1])},
                "inner": {
                    "within": "outer",
                    "cuts": texts(self.region_cuts[1:]),
                    "bins": {"x0": [10.5, 60.5, 300.5]},
                },
            },
            "variations": self.variations,
        }

    def _leptons(self, event):
        return [lepton for lepton in event["Lepton"] if lepton["pt"] > self.lepton_pt]

    def changed(self, event, scale=(), columns=()):
        """Return the event as a file would store it with the variation already applied."""
        if columns:
            event = event | {"Jet": [jet | {"pt": jet["pt_smeared"]} for jet in event["Jet"]]}
        scale, leptons = dict(scale), self._leptons(event)

        def scaled(member, factor):
            return member | {"pt": factor * member["pt"], "mass": factor * member["mass"]}

        after = {
            "Lepton": [scaled(lepton, scale.get("lepton", 1)) for lepton in event["Lepton"]],
            "Jet": [
                scaled(jet, scale.get("jet", 1) if _is_clean(jet, leptons) else 1)
                for jet in event["Jet"]
            ],
        }
        met = event["MET_pt"] * np.exp(1j * event["MET_phi"])
        for kind, members in after.items():
            for old, new in zip(event[kind], members, strict=True):
                met -= (new["pt"] - old["pt"]) * np.exp(1j * old["phi"])
        return event | after | {"MET_pt": scale.get("met", 1) * abs(met), "MET_phi": np.angle(met)}

    def objects(self, event):
        leptons = self._leptons(event)
        jets = [
            jet
            for jet in event["Jet"]
            if jet["pt"] > self.jet_pt and abs(jet["eta"]) < 2 and _is_clean(jet, leptons)
        ]
        leptons, jets = (
            sorted(members, key=lambda member: -member["pt"]) for members in (leptons, jets)
        )
        met = {"pt": event["MET_pt"], "phi": event["MET_phi"], "eta": 0, "mass": 0}
        bjets = [jet for jet in jets if jet["tag"] > 0.5]
        isolated = [lepton for lepton in leptons if all(dr(lepton, jet) > 1.5 for jet in jets)]
        return SimpleNamespace(lepton=leptons, jet=jets, bjet=bjets, isolated=isolated, met=met)

    def evaluate(self, events):
        """Return [events, Σw] after each cut and in each bin, and the selected events' values."""
        left, yields, values = np.zeros((len(self.cuts) + 1, 2)), {}, []
        for event in events:
            objects = self.objects(event)
            factors = [0.5 + jet["tag"] for jet in objects.jet] if self.weighs_jets else []
            sums = np.array([1, event["genWeight"] * math.prod(factors)])
            passes, (outer, inner) = (
                [value_of(quantity[2], objects) > threshold for quantity, threshold in cuts]
                for cuts in (self.cuts, self.region_cuts)
            )
            left[: [*passes, False].index(False) + 1] += sums
            row = [value_of(quantity[2], objects) for quantity in self.variables.values()]
            if all(passes) and not np.isnan(row).any():
                values.append(row)
                bins = [("outer", 0)] * int(outer) + [("inner", int(row[0] >= 60.5))] * int(
                    outer and inner and 10.5 <= row[0] < 300.5
                )
                yields |= {key: yields.get(key, 0) + sums for key in bins}
        return left, yields, np.reshape(values, (-1, len(self.variables)))


def _is_clean(jet, leptons):
    return all(dr(jet, lepton) > 0.4 for lepton in leptons)


def as_toml(settings):
    def inline(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {inline(entry)}" for key, entry in value.items()) + "}"
        return json.dumps(value)

    return "".join(f"{key} = {inline(value)}\n" for key, value in settings.items())


def computed(settings, folder):
    folder.with_suffix(".toml").write_text(as_toml(settings))
    assert cli("compute", folder.with_suffix(".toml"), "--quiet", "--out", folder) == 0
    return results(folder)


def yields_of(record, variation):
    chosen = (row for row in record["yields"] if row["variation"] == variation)
    return {(row["region"], row["bin"]): [row["events"], row["weight"]] for row in chosen}


def steps_of(record, variation):
    counts = record["events"] if variation == "nominal" else record["variations"][variation]
    steps = counts["cutflow"][0]["steps"]
    return np.array([[step["left"], step["weight_left"]] for step in steps], float)
