"""Sums of weights: what files record, against the events that are read."""

import json
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import uproot
from searches import yields
from support import DATA, cli, events, external, histograms, results, write_tree

CASES = json.loads((DATA / "yields" / "expected.json").read_text())
RNG = np.random.default_rng(3)
WEIGHTS = RNG.uniform(20, 80, 400) * np.where(RNG.random(400) < 0.1, -1, 1)
MET = RNG.exponential(80, 400)
SKIM = MET > 60
TOTAL, SKIMMED = WEIGHTS.sum(), 1000 * WEIGHTS[SKIM].sum() / WEIGHTS.sum()
RUNS = {"genEventSumw": [TOTAL], "genEventCount": [400]}


@pytest.mark.parametrize("shards", [0, 3])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["analysis"])
def test_a_known_case(case, shards, tmp_path):
    job = ("compute", DATA / "yields" / case["analysis"], "--quiet")
    parts = [tmp_path / str(k) for k in range(shards)]
    for k, part in enumerate(parts):
        assert cli(*job, "--shard", f"{k}/{shards}", "--out", part) == 0
    assert cli(*(("merge", *parts) if parts else job), "--out", tmp_path / "o") == 0
    table = yields(tmp_path / "o" / "yields.csv")
    warnings = [
        warning for warning in results(tmp_path / "o")["warnings"] if "the workspace" not in warning
    ]
    # A variation's `weight` replaces the nominal weight, so that case checks only the warning.
    for variation, weight in case["yields"].items() if "own_weight" not in case["analysis"] else ():
        assert table["all", "0", "top", variation][1] == pytest.approx(weight, rel=1e-6)
    if words := case["with_a_warning_naming"] or case["or_a_message_naming"]:
        assert any(words in warning for warning in warnings)
    else:
        assert all("hold no events" in warning for warning in warnings)


def ntuple(path, chosen=SKIM, weights=WEIGHTS, columns=(), **objects):
    """Write a test ntuple. `objects` adds trees, given as dicts, and histograms, given as lists."""
    stored = {"MET_pt": MET, "MET_phi": np.linspace(-3, 3, 400), "genWeight": weights}
    stored |= {name: np.resize(values, 400) for name, values in dict(columns).items()}
    write_tree(
        path, {name: column[chosen] for name, column in stored.items() if column is not None}
    )
    with uproot.update(path) as file:
        for name, content in objects.items():
            if isinstance(content, dict):
                file.mktree(name, dict.fromkeys(content, float)).extend(content)
            else:
                file[name] = np.array(content, float), np.arange(len(content) + 1.0)


@pytest.fixture
def search(tmp_path, compute):
    """Return a function that gives the yield for 1000 produced events, and the joined warnings."""

    def run(process="", top="luminosity = 1", tables="", files="*.root"):
        (tmp_path / "a.toml").write_text(
            f'{top}\n[regions.all]\n{tables}\n[[processes]]\nname = "top"\nfiles = "{files}"\n'
            f"cross_section = 1\n{process}\n"
        )
        warnings = compute(tmp_path / "a.toml")[1]["warnings"]
        return yields(tmp_path / "out" / "yields.csv")["all", "0", "top", "nominal"][1], " | ".join(
            warnings
        )

    return run


@pytest.mark.parametrize(
    "record",
    [
        {"Runs": RUNS},
        {"Runs": {"genEventSumw_": [0.25 * TOTAL, 0.75 * TOTAL]}},
        {"sumWeights": {"totalEventsWeighted": [TOTAL], "totalEvents": [400]}},
        {"metadata": {"sumOfWeights": [TOTAL]}},
        {"CutBookkeeper_410470_284500_NOSYS": [400, TOTAL, (WEIGHTS**2).sum()]},
        {"sumw": [TOTAL]},
        {"columns": {"sum_of_weights": TOTAL}},
    ],
    ids=lambda record: next(iter(record)),
)
def test_a_recorded_sum_is_used_for_a_skim_and_gives_no_warning_for_a_whole_file(
    record, search, tmp_path
):
    ntuple(tmp_path / "a.root", **record)
    total, warnings = search()
    assert total == pytest.approx(SKIMMED) and "sum_of_weights" in warnings
    assert search('sum_of_weights = "events"') == (pytest.approx(1000), "")
    ntuple(tmp_path / "a.root", slice(None), **record)
    assert search() == (pytest.approx(1000), "")


def test_a_skim_in_parquet(search, tmp_path):
    columns = {"MET_pt": MET, "MET_phi": np.linspace(-3, 3, 400), "genWeight": WEIGHTS}
    table = pa.table(columns | {"sumw": np.full(400, TOTAL)}).filter(SKIM)
    for name, part in (("a", table[:90]), ("b", table[90:])):
        pq.write_table(part, tmp_path / f"{name}.parquet")
    assert search(files="*.parquet")[0] == pytest.approx(SKIMMED)
    assert search('sum_of_weights = "sumw"', files="*.parquet") == (pytest.approx(SKIMMED), "")


def test_a_skim_that_has_lost_its_weights_is_normalised_by_the_count(search, tmp_path):
    ntuple(tmp_path / "a.root", weights=None, Runs=RUNS)
    assert search()[0] == pytest.approx(1000 * SKIM.mean())


def test_a_skim_that_was_split_with_its_record(search, tmp_path):
    for name, half in (("a", np.arange(400) < 150), ("b", np.arange(400) >= 150)):
        ntuple(tmp_path / f"{name}.root", SKIM & half, Runs=RUNS)
    total, warnings = search('sum_of_weights = "Runs.genEventSumw"')
    assert total == pytest.approx(SKIMMED) and "counted only once" in warnings


def test_jobs_of_equal_size_and_weight_are_not_taken_for_copies(search, tmp_path):
    runs = {"genEventSumw": [1000.0], "genEventCount": [400]}
    for name, chosen in (("a", MET > 30), ("b", MET > 40)):
        ntuple(tmp_path / f"{name}.root", chosen, np.full(400, 2.5), Runs=runs)
    truth = 1000 * ((MET > 30).sum() + (MET > 40).sum()) / 800
    assert search('sum_of_weights = "Runs.genEventSumw"') == (pytest.approx(truth), "")


NAMED = 'sum_of_weights = "Runs.genEventSumw"'
EXTENSION = '[[processes]]\nname = "top"\nfiles = "b.other"\ncross_section = 1'


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"process": f"sum_of_weights = {5 * TOTAL}"}, "sum over exactly the files that are given"),
        ({"process": f'{NAMED}\nweight = "pileup"'}, "does not include the factor genWeight"),
        ({"process": 'sum_of_weights = "Runs.genEventCount"'}, "counts events"),
        ({"process": f'{NAMED}\nweight = "genWeight * XSection"'}, "scales it again"),
        ({"process": f'{NAMED}\nweight = "139 * genWeight"'}, "times as many events"),
        ({"process": f'{NAMED}\nweight = "genWeight * sqrt(met - 70) / 9"'}, "have no weight"),
        ({"process": NAMED, "top": "luminosity = 139000"}, "looks like pb"),
        ({"process": f"{NAMED}\n{EXTENSION}"}, "add up to 2 times"),
        (
            {"process": NAMED, "tables": '[variations.x_up]\nreweight = "genWeight"'},
            "multiplies a yield",
        ),
        (
            {"process": NAMED, "tables": '[variations.x_up]\nweight = "pileup"'},
            "multiplies a yield",
        ),
        ({"process": 'sum_of_weights = "full[0]"'}, "stops counting"),
    ],
)
def test_a_wrong_scale_is_warned_of(settings, words, search, tmp_path):
    columns = {"pileup": [0.9, 1.1], "XSection": 1.2}
    ntuple(tmp_path / "a.root", columns=columns, Runs=RUNS, full=[2**24])
    ntuple(tmp_path / "b.other", ~SKIM, columns=columns)
    assert words in search(**settings)[1]
    assert search(NAMED) == (pytest.approx(SKIMMED), "")


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ({"cutflow": [400, TOTAL, 9]}, None, "may be a skim"),
        ({"columns": {"XSection": 0.001}}, None, "is one of them in fb"),
        ({"Runs": RUNS}, {"chosen": MET > 30}, "lack Runs.genEventSumw"),
        ({"columns": {"sumw": TOTAL}}, {"columns": {"sumw": 2 * TOTAL}}, "different samples"),
        (
            {"chosen": slice(None), "Runs": RUNS | {"genEventSumw": [400]}},
            None,
            "inconsistent with the events",
        ),
    ],
)
def test_an_ambiguous_record_gives_a_warning(first, second, words, search, tmp_path):
    ntuple(tmp_path / "a.root", **first)
    if second:
        ntuple(tmp_path / "b.root", **second)
    assert words in search()[1]


def test_a_copy_of_a_file_is_named_and_doubles_its_record_too(search, tmp_path):
    ntuple(tmp_path / "a.root", Runs=RUNS)
    shutil.copy(tmp_path / "a.root", tmp_path / "a (1).root")
    total, warnings = search(NAMED)
    assert total == pytest.approx(SKIMMED) and "copies of one file" in warnings


def test_a_real_file_that_is_a_small_part_of_its_sample(search):
    path = next(external("public").rglob("nano_dy.root"))
    with uproot.open(path) as file:
        fraction = (
            file["Events/genWeight"].array(library="np").sum()
            / file["Runs/genEventSumw_"].array()[0]
        )
    assert search(files=path)[0] == pytest.approx(1000 * fraction)


@pytest.mark.parametrize(
    "variation",
    [
        'reweight = "sqrt(met - 90)"',
        'weight = "genWeight * sqrt(met - 90)"',
        "scale.met = 0.5",
        'columns.MET_pt = "low"',
    ],
)
def test_an_event_without_a_varied_weight_keeps_its_nominal_weight(variation, search, tmp_path):
    ntuple(tmp_path / "a.root", columns={"low": 0.5 * MET})
    warnings = search(
        'weight = "genWeight * (1 + 0 * sqrt(met - 60))"', tables=f"[variations.v]\n{variation}"
    )[1]
    table = yields(tmp_path / "out" / "yields.csv")
    factors = np.sqrt(np.where((MET > 90) & ("sqrt" in variation), MET - 90, 1))
    truth = 1000 * (WEIGHTS * factors)[SKIM].sum() / WEIGHTS[SKIM].sum()
    assert table["all", "0", "top", "v"][:2] == pytest.approx([SKIM.sum(), truth])
    lacking = (SKIM & ((90 if "sqrt" in variation else 120) > MET)).sum()
    assert f"variations.v has no weight for {lacking} selected events" in warnings


def test_a_variable_that_is_not_required_drops_no_event(tmp_path):
    shutil.copy(DATA / "yields" / "emptied_1.root", tmp_path)
    text = (DATA / "yields" / "emptied.toml").read_text()
    optional = text.replace('"jet[2].pt"', '{ value = "jet[2].pt", required = false }')
    (tmp_path / "a.toml").write_text(optional)
    assert cli("run", tmp_path / "a.toml", "--friend-trees", "--out", tmp_path / "o") == 0
    jets = [
        sorted(pt for pt in row if pt > 30)
        for row in uproot.open(tmp_path / "emptied_1.root")["Events/Jet_pt"].array().tolist()
    ]
    truth = [row[-3] if len(row) > 2 else None for row in jets]
    assert events(tmp_path / "o")["third"].tolist() == truth
    assert yields(tmp_path / "o" / "yields.csv")["no_third", "0", "top", "nominal"][
        0
    ] == truth.count(None)
    assert not histograms(tmp_path / "o")["top/regions/no_third/third"].any()
    assert "required" not in str(results(tmp_path / "o")["warnings"])
