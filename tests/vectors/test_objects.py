"""Four-vectors in the usual Python containers are either read correctly or rejected."""

from collections import namedtuple
from types import SimpleNamespace

import awkward as ak
import dask_awkward as dak
import mt2 as peer
import numpy as np
import pandas as pd
import pint
import pyarrow as pa
import pylhe
import pytest
import vector

from mt2engine import InputError, mct, mt2, subsystem_mt2

SIZE = 70
RNG = np.random.default_rng(1)
L1, B1, L2, B2 = VECTORS = [
    vector.array(
        {
            "pt": RNG.uniform(20, 100, SIZE),
            "eta": RNG.uniform(-2, 2, SIZE),
            "phi": RNG.uniform(-3, 3, SIZE),
            "mass": RNG.uniform(10, 40, SIZE),
        }
    )
    for _ in range(4)
]
MET = vector.array({"px": RNG.uniform(-90, 90, SIZE), "py": RNG.uniform(-90, 90, SIZE)})
PAIR = (MET.px, MET.py)
TRUTH = {
    (2, p, 0): peer.mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, *PAIR, 0, 0)
    for p, a, b in ((1, L1, L2), (2, L1 + B1, L2 + B2))
}


def fields(v, names):
    meanings = {"m": "mass", "e": "energy", "y": "rapidity", "pe": "energy"}
    return {name: getattr(v, meanings.get(name.lower(), name.lower())) for name in names.split()}


def check(vectors, met=PAIR, rows=slice(None), rtol=1e-9):
    for npc, truth in TRUTH.items():
        values = subsystem_mt2(vectors[:2], vectors[2:], met, npc)
        np.testing.assert_allclose(values, truth[rows], rtol=rtol)


CONTAINERS = [
    dict,
    pd.DataFrame,
    pa.table,
    ak.zip,
    lambda f: SimpleNamespace(**f),
    lambda f: namedtuple("Jet", f)(**f),
    lambda f: np.rec.fromarrays(f.values(), names=list(f)),
]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize(
    "names",
    [
        "pt eta phi m",
        "pt eta phi M",
        "pt eta phi energy",
        "px py pz e",
        "PX PY PZ PE",
        "pt rapidity phi mass",
        "pt y phi E",
        "pt theta phi m",
    ],
)
def test_any_field_names_in_any_container(container, names):
    check([container(fields(v, names)) for v in VECTORS])


def test_single_objects():
    first = [{name: float(x[0]) for name, x in fields(v, "px py pz e m").items()} for v in VECTORS]
    rest = dict.fromkeys(("id", "status", "mother1", "mother2", "color1", "color2"), 1)
    methods = [SimpleNamespace(**{k.title(): lambda x=x: x for k, x in f.items()}) for f in first]
    for forms in (
        [pylhe.LHEParticle(**f, **rest, lifetime=0.0, spin=0.0) for f in first],
        list(map(pd.Series, first)),
        [SimpleNamespace(momentum=SimpleNamespace(**f), pid=11) for f in first],
        methods,
    ):
        check(forms, (MET.px[0], MET.py[0]), 0)


def test_a_mass_one_level_above_the_momentum():
    momenta = [ak.zip({"x": v.px, "y": v.py, "z": v.pz}) for v in VECTORS]
    check([ak.zip({"momentum": p, "mass": v.mass}) for p, v in zip(momenta, VECTORS, strict=True)])


@pytest.mark.parametrize(
    "names", ["pt phi", "phi pt", "py px", "met_pt met_phi", "px_miss py_miss"]
)
def test_a_named_tuple_as_the_met_is_read_by_name(names):
    values = [getattr(MET, n.removeprefix("met_").removesuffix("_miss")) for n in names.split()]
    check(VECTORS, namedtuple("Met", names)(*values))


def test_ambiguous_fields_are_rejected():
    with pytest.raises(InputError, match="has a, b"):
        check(VECTORS, namedtuple("Met", "a b")(*PAIR))
    for name in ("tau", "jet_mass"):
        with pytest.raises(InputError, match=f"has {name}, which may be its mass"):
            check([fields(v, "pt eta phi") | {name: v.mass} for v in VECTORS])
    check([fields(v, "pt eta phi e") | {"tau": v.pt} for v in VECTORS])


def test_data_frames_must_have_the_same_index():
    frames = [pd.DataFrame(fields(v, "pt eta phi m")) for v in VECTORS]
    with pytest.raises(InputError, match="differ in their index"):
        check([frames[0][::-1], *frames[1:]])
    with pytest.raises(InputError, match="differ in their index"):
        check(frames, tuple(pd.Series(x)[::-1] for x in PAIR))
    long = pd.concat(frames, keys=range(4)).swaplevel().sort_index()
    check([long.xs(k, level=1, drop_level=False) for k in range(4)])


def test_units_are_never_dropped():
    mev = pint.get_application_registry()("MeV")
    with pytest.raises(InputError, match="units"):
        check([fields(v, "eta phi m") | {"pt": v.pt * mev} for v in VECTORS])
    with pytest.raises(InputError, match="units"):
        mt2(0, ak.Array(L1.px), L1.py * mev, 0, 1, 2, 3, 4, 0, 0)


def test_elements_of_awkward_lists():
    columns = {
        n: np.stack([getattr(v, n) for v in VECTORS], 1) for n in ("pt", "eta", "phi", "mass")
    }
    jets, keep = ak.from_regular(ak.zip(columns)), np.arange(SIZE) % 3 > 0
    singles, pair = ak.values_astype(jets, "f4"), tuple(x[keep] for x in PAIR)
    check([jets[:, k] for k in range(4)])
    check([singles[keep][:, k] for k in range(4)], pair, keep, 1e-4)
    check([jets[::-1, k][9:] for k in range(4)], [x[::-1][9:] for x in PAIR], slice(-10, None, -1))
    masked = subsystem_mt2([jets.mask[keep][:, 0]], [jets[:, 2]], PAIR, (1, 1, 0))
    np.testing.assert_allclose(ak.drop_none(masked), TRUTH[2, 1, 0][keep], rtol=1e-9)
    lazy = dak.from_awkward(jets, 2)
    np.testing.assert_allclose(mct(lazy[:, 0], lazy[:, 1]).compute(scheduler="sync"), mct(L1, B1))
    with pytest.raises(ValueError, match="broadcast"):
        subsystem_mt2([jets[:9, 0]], [jets[:, 2]], PAIR, (1, 1, 0))


def test_threads_and_scans_change_nothing():
    many = [{k: np.tile(x, 2000) for k, x in fields(v, "pt eta phi m").items()} for v in VECTORS]
    expected = subsystem_mt2(VECTORS[:2], VECTORS[2:], PAIR, (2, 2, 1), 30.0)
    for threads in (1, 3):
        met = [np.tile(x, 2000) for x in PAIR]
        tiled = subsystem_mt2(many[:2], many[2:], met, (2, 2, 1), 30.0, threads=threads)
        assert np.array_equal(tiled, np.tile(expected, 2000))
    scan = subsystem_mt2(VECTORS[:2], VECTORS[2:], PAIR, (2, 2, 1), np.array([[0.0], [30.0]]))
    assert np.array_equal(scan[1], expected)


def test_mct_by_its_definition():
    truth = np.sqrt((L1.mt + B1.mt) ** 2 - (L1.px - B1.px) ** 2 - (L1.py - B1.py) ** 2)
    for names in ("pt eta phi m", "px py pz e", "pt phi m"):
        np.testing.assert_allclose(mct(fields(L1, names), fields(B1, names)), truth, rtol=1e-11)
