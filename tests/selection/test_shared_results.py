"""Variations share results with the nominal events, which must never change what they give."""

import awkward as ak
import numpy as np
import pytest
from random_searches import computed, steps_of, yields_of
from support import histograms, write_tree

SIZE = 3000
# The overlap removal goes both ways, so the leptons and the weight depend on the jets.
ANALYSIS = {
    "weight": "genWeight * prod(0.5 + j.tag for j in jet) * prod(1.5 + l.eta for l in lepton)",
    "cuts": [
        "genWeight > 0.3",
        "not defined(wide[0].pt) or wide[0].pt > 35",  # a broken jet has neither of these
        "not defined(wide[0].mass) or wide[0].mass > 1",
        "lepton.count >= 1",
        "jet.count >= 1",
    ],
    "variables": {
        "ht": "sum(j.pt for j in jet)",
        "nearest": "min(dr(l, j) for l in lepton for j in jet)",
        "leading_eta": "sum(j.eta for j in jet[:1])",
        "charges": "sum(j.charge for j in wide)",
        "lepton_pt": "lepton[0].pt",
        "sum_of_masses": "sum(j.mass + j.energy for j in bjet)",
        "towards_a_half": {"value": "min(dphi(h, lepton[0]) for h in half)", "required": False},
        "with_mt2": {"value": "mt2(lepton[0], lepton[1], met) + ht", "required": False},
        "mt2_lj": "mt2(lepton[0], jet[0], met)",
    },
    "regions": {"tagged": {"cuts": ["bjet.count >= 1"], "bins": {"ht": [0, 50, 100, 1000]}}},
}
OBJECTS = {
    "loose": {"collection": "Lepton", "cut": "pt > 15"},
    "wide": {
        "collection": "Jet",
        "cut": "pt > 30 and abs(eta) < 2.5",
        "clean": ["loose"],
        "charge": "pt - 40",
    },
    "lepton": {"collection": "loose", "cut": "all(dr(self, j) > 1 + 10 / pt for j in wide)"},
    "jet": {"collection": "wide", "cut": "not any(l.pt > 3 * pt for l in lepton)"},
    "bjet": {"collection": "jet", "cut": "tag > 0.5"},
    "half": {"hemispheres": "jet"},
}


def nominal_and_varied(last, gev, kind):
    """Return the columns, and for each variation the columns that it replaces.

    `last` is the name of the fourth coordinate, and `gev` is one GeV in the file's unit.
    """
    rng = np.random.default_rng(5)
    counts = {"Jet": rng.integers(0, 6, SIZE), "Lepton": rng.integers(1, 4, SIZE)}
    flat = {"genWeight": rng.normal(1, 0.5, SIZE), "MET_pt": gev * rng.exponential(80, SIZE)}
    flat["MET_phi"] = rng.uniform(-3, 3, SIZE)
    for name, size in ((name, lengths.sum()) for name, lengths in counts.items()):
        pt, eta = gev * (10 + rng.exponential(30, size)), rng.normal(0, 1.3, size)
        mass = gev * rng.uniform(0, 8, size)
        flat |= {f"{name}_pt": pt, f"{name}_eta": eta, f"{name}_phi": rng.uniform(-3, 3, size)}
        flat[f"{name}_{last}"] = mass if last == "mass" else np.hypot(pt * np.cosh(eta), mass)
    flat["Jet_tag"] = rng.uniform(0, 1, jets := counts["Jet"].sum())

    def broken(name, *values):
        column = flat[name].copy()
        for value in values:
            column[rng.integers(0, jets, 40)] = value
        return column

    flat["Jet_pt"], flat["Jet_eta"] = broken("Jet_pt", np.nan, -999, 0), broken("Jet_eta", np.nan)
    flat["Jet_phi"] = broken("Jet_phi", -999)

    def smeared(*names, width=0.1):
        factors = rng.uniform(1 - width, 1 + width, len(flat[names[0]]))
        return {name: np.where(flat[name] > 0, factors * flat[name], flat[name]) for name in names}

    varied = {
        "slightly": smeared("Jet_pt", width=0.01),
        "widely": smeared("Jet_pt", f"Jet_{last}", "Jet_tag", width=0.5) | smeared("MET_pt"),
        "last_alone": smeared(f"Jet_{last}"),
        "leptons": smeared("Lepton_pt", f"Lepton_{last}"),
        "both": smeared("Lepton_pt") | smeared("Jet_pt"),
        "direction": smeared("Jet_pt", "Jet_eta"),
        "tag": smeared("Jet_tag"),
        "more_faults": {"Jet_pt": broken("Jet_pt", np.inf, -999, 0)},
        "fewer_faults": {"Jet_pt": np.where(flat["Jet_pt"] > 0, flat["Jet_pt"], 50 * gev)},
        "broken_mass": {f"Jet_{last}": broken(f"Jet_{last}", np.nan, -999)},
    }

    def as_lists(columns):
        return {
            name: ak.unflatten(values.astype(kind), counts[prefix])
            if (prefix := name.partition("_")[0]) in counts
            else values.astype(kind)
            for name, values in columns.items()
        }

    return as_lists(flat), {name: as_lists(columns) for name, columns in varied.items()}


@pytest.mark.parametrize(
    ("last", "units", "kind"), [("mass", "GeV", np.float32), ("energy", "MeV", np.float64)]
)
def test_replaced_columns_give_the_results_of_a_file_that_has_them(tmp_path, last, units, kind):
    columns, varied = nominal_and_varied(last, 1000 if units == "MeV" else 1, kind)
    objects = OBJECTS | {"missing": {"collection": "MET"}}
    objects |= {name: objects[name] | {"units": units} for name in ("loose", "wide", "missing")}
    settings = ANALYSIS | {"objects": objects, "met": "missing", "events": False}
    together = {f"{name}_{old}": new for name in varied for old, new in varied[name].items()}
    variations = {name: {"columns": {x: f"{name}_{x}" for x in varied[name]}} for name in varied}
    path = write_tree(tmp_path / "all.root", columns | together)
    record = computed(settings | {"files": str(path), "variations": variations}, tmp_path / "all")
    filled = histograms(tmp_path / "all")

    for name, replaced in varied.items():
        path = write_tree(tmp_path / f"{name}.root", columns | replaced)
        alone = computed(settings | {"files": str(path)}, tmp_path / name)
        np.testing.assert_allclose(steps_of(record, name), steps_of(alone, "nominal"), rtol=1e-12)
        assert yields_of(record, name) == yields_of(alone, "nominal")
        expected = histograms(tmp_path / name)
        for variable in ANALYSIS["variables"]:
            assert np.array_equal(filled[f"{name}/{variable}"], expected[variable]), (
                name,
                variable,
            )
        assert any(not np.array_equal(expected[x], filled[x]) for x in ANALYSIS["variables"])


def test_objects_that_no_expression_reaches_are_not_built(tmp_path):
    """The scale factor is invalid only in events whose jets nothing uses."""
    columns = nominal_and_varied("mass", 1, np.float32)[0]
    columns["flag"] = np.arange(SIZE) % 2
    columns["Jet_factor"] = ak.ones_like(columns["Jet_tag"]) * np.where(columns["flag"], 1.1, -999)
    settings = {
        "files": str(write_tree(tmp_path / "a.root", columns)),
        "weight": "prod(0.5 + j.tag for j in jet) if flag == 1 else 1",
        "cuts": ["flag == 1", "jet.count >= 1"],
        "objects": {"jet": {"collection": "Jet", "cut": "pt > 30"}},
        "regions": {"hard": {"cuts": ["jet[0].pt > 50"]}},
        "variations": {"rule": {"scale": {"jet": "factor"}}, "number": {"scale": {"jet": 1.1}}},
    }
    record = computed(settings, tmp_path / "out")
    np.testing.assert_allclose(steps_of(record, "rule"), steps_of(record, "number"))
    assert steps_of(record, "rule")[-1, 0] > steps_of(record, "nominal")[-1, 0]


def test_a_variation_does_not_change_the_list_of_invisible_particles(tmp_path):
    per_event = {"pt": [50.0, 40.0], "eta": [0.0, 1.0], "phi": [0.0, 2.0], "mass": [0.0, 0.0]}
    per_event |= {"status": [1, 1], "pdgId": [12, 11]}
    columns = {f"GenPart_{name}": ak.Array([values] * 20) for name, values in per_event.items()}
    columns["other_id"] = ak.Array([[12, 14]] * 20)
    settings = {
        "files": str(write_tree(tmp_path / "a.root", columns)),
        "met": "invisible",
        "variables": {"size": "met"},
        "variations": {"other": {"columns": {"GenPart_pdgId": "other_id"}}},
    }
    assert computed(settings, tmp_path / "out")["invisible"] == [12]
    filled = histograms(tmp_path / "out")
    assert not np.array_equal(filled["size"], filled["other/size"])
