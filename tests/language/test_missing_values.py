"""Random expressions against a plain evaluator, which takes one event at a time.

In that evaluator None is the missing value, and each rule is written out as the manual gives it.
"""

import math
import operator
import random

import awkward as ak
import numpy as np
import pytest
from support import ROOT, events

from mt2engine.cli._main import main

SIZE, RNG = 120, np.random.default_rng(5)
COUNTS = RNG.integers(0, 5, SIZE)
JETS = {
    "pt": 30.0 + RNG.permutation(COUNTS.sum()) / 4,
    "eta": RNG.integers(-4, 5, COUNTS.sum()) / 2,
}
JETS |= {
    "phi": RNG.uniform(-3, 3, COUNTS.sum()),
    "tag": RNG.choice([0, 1, 2, np.nan], COUNTS.sum()),
}
COLUMNS = {f"Jet_{name}": ak.unflatten(values, COUNTS) for name, values in JETS.items()}
COLUMNS |= {"MET_pt": RNG.choice([50.0, 100.0, 200.0], SIZE), "MET_phi": RNG.uniform(-3, 3, SIZE)}
COLUMNS |= {"x": RNG.choice([0, 1, -2, np.nan], SIZE)}
COLUMNS |= {"scales": ak.unflatten(RNG.integers(0, 3, 2 * COUNTS.sum()) * 1.0, 2 * COUNTS)}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
TESTS = {"<": operator.lt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}


def nan_as_none(value):
    return None if value is None or math.isnan(value) else value


def strictly(function, *values):
    return None if None in values else float(function(*values))


def all_of(values):
    return 0.0 if 0 in values else None if None in values else 1.0


def any_of(values):
    return 1.0 if any(values) else None if None in values else 0.0


REDUCTIONS = {
    "all": all_of,
    "any": any_of,
    "sum": lambda values: strictly(lambda *numbers: sum(numbers), *values),
    "prod": lambda values: strictly(lambda *numbers: math.prod(numbers), *values),
    "min": lambda values: strictly(lambda *numbers: min(numbers), *values) if values else None,
    "max": lambda values: strictly(lambda *numbers: max(numbers), *values) if values else None,
}


def leaf(rng, names):
    rank, field = rng.randrange(4), rng.choice(["pt", "eta", "tag"])
    number, name = rng.choice([0, 1, 2, 0.5, 60, 100]), rng.choice(names or [None])
    options = [
        (str(number), lambda e: number),
        ("x", lambda e: nan_as_none(e["x"])),
        ("met", lambda e: e["MET_pt"]),
        ("jet.count", lambda e: len(e["jet"])),
        (f"scales[{rank}]", lambda e: e["scales"][rank] if rank < len(e["scales"]) else None),
        (
            f"jet[{rank}].{field}",
            lambda e: nan_as_none(e["jet"][rank][field]) if rank < len(e["jet"]) else None,
        ),
    ]
    return (
        (f"{name}.{field}", lambda e: nan_as_none(e[name][field]))
        if name and rng.random() < 0.6
        else rng.choice(options)
    )


def expression(rng, depth, names=()):
    """Return a random expression's text, and a function that evaluates it for one event."""
    if not depth:
        return leaf(rng, names)
    (a, f), (b, g), (c, h) = (expression(rng, rng.randrange(depth), names) for _ in range(3))
    sign, test, how = (rng.choice(list(choices)) for choices in (OPERATORS, TESTS, REDUCTIONS))
    name, start, stop = f"j{depth}", rng.randrange(2), rng.choice([1, 3, None])
    (element, value), (condition, passes) = (
        expression(rng, depth - 1, (*names, name)) for _ in range(2)
    )

    def loop(event):
        scopes = [event | {name: jet} for jet in event["jet"][start:stop]]
        return REDUCTIONS[how]([value(scope) for scope in scopes if passes(scope)])

    return rng.choice(
        [
            (f"({a} {sign} {b})", lambda e: strictly(OPERATORS[sign], f(e), g(e))),
            (f"({a} {test} {b})", lambda e: strictly(TESTS[test], f(e), g(e))),
            (
                f"({a} < {b} < {c})",
                lambda e: all_of([strictly(operator.lt, x(e), y(e)) for x, y in ((f, g), (g, h))]),
            ),
            (f"({a} and {b})", lambda e: all_of([f(e), g(e)])),
            (f"({a} or {b})", lambda e: any_of([f(e), g(e)])),
            (f"(not {a})", lambda e: strictly(operator.not_, f(e))),
            (f"({a} if {b} else {c})", lambda e: None if g(e) is None else f(e) if g(e) else h(e)),
            (f"defined({a})", lambda e: float(f(e) is not None)),
            (f"max({a}, {b})", lambda e: strictly(max, f(e), g(e))),
            (f"({a} ** 0)", lambda e: strictly(lambda _: 1, f(e))),
            (f"{how}({element} for {name} in jet[{start}:{stop or ''}] if {condition})", loop),
        ]
    )


def each_event():
    for event in ak.Array(COLUMNS).tolist():
        jets = [
            dict(zip(JETS, values, strict=True))
            for values in zip(*(event[f"Jet_{k}"] for k in JETS), strict=True)
        ]
        yield event | {"jet": sorted(jets, key=lambda jet: -jet["pt"])}


@pytest.mark.parametrize("seed", range(4))
def test_values_and_cuts(seed, tmp_path):
    rng, plain, missing = random.Random(seed), list(each_event()), -12345.0
    expressions = [expression(rng, 3) for _ in range(80)]
    lines = ['files = "a.parquet"', "weight = 1"]
    for table, form in (
        ("define", 'd{k} = "{text}"'),
        ("variables", f'v{{k}} = "d{{k}} if defined(d{{k}}) else {missing}"'),
        ("regions", 'r{k}.cuts = "{text}"'),
    ):
        lines += [
            f"[{table}]",
            *(form.format(k=k, text=text) for k, (text, _) in enumerate(expressions)),
        ]
    lines = [line for line in lines if not line.startswith("r") or int(line[1:].split(".")[0]) < 10]
    (tmp_path / "a.toml").write_text("\n".join(lines))
    ak.to_parquet(ak.Array(COLUMNS), tmp_path / "a.parquet")
    assert main(["compute", str(tmp_path / "a.toml"), "--out", str(tmp_path / "o")]) == 0
    computed = events(tmp_path / "o")
    for k, (text, value) in enumerate(expressions):
        truth = [value(event) for event in plain]
        wanted = [missing if number is None else number for number in truth]
        np.testing.assert_allclose(computed[f"v{k}"], wanted, rtol=1e-12, err_msg=text)
        assert k >= 10 or computed[f"region_r{k}"].tolist() == list(map(bool, truth)), text
    assert sum(missing in computed[f"v{k}"] for k in range(len(expressions))) > 20


SIGNAL = f"""
files = "{ROOT / "data" / "searches" / "signal.root"}"
[objects]
electron = {{ collection = "Electron", cut = "pt > 20" }}
muon = {{ collection = "Muon", cut = "pt > 20" }}
jet = {{ collection = "Jet", cut = "pt > 30 and abs(eta) < 2.4", clean = ["electron", "muon"] }}
"""


@pytest.mark.parametrize(
    ("text", "used"),
    [
        ('cuts = "jet[2].pt != 50.1"\nvariables.x = "met"', 1712),
        ('cuts = "not jet[2].pt > 50.1"\nvariables.x = "met"', 384),
        ('variables.x = "jet.count < 3 or jet[2].pt < 50.1"', 3000),
    ],
)
def test_absent_jets_in_a_detector_sample(text, used, tmp_path, compute):
    (tmp_path / "a.toml").write_text(text + SIGNAL)
    assert compute(tmp_path / "a.toml")[1]["events"]["used"] == used
