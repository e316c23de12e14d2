import itertools

import awkward as ak
import mt2 as peer
import numpy as np
import pytest
import vector
from support import FIELDS, external, top_pairs

from mt2engine import InputError, mt2, subsystem_mt2, subsystem_mt2_perp
from mt2engine.simulate._cascade import Cascade, generate
from mt2engine.variables._assignments import check_chain
from mt2engine.variables._observables import ChainEvents, observables_of


def cascade(steps, size=40):
    model = Cascade((50, 150, 300, 500, 800)[: steps + 1], isr=100, visible_masses=(5.0,) * steps)
    visibles, met, *_ = generate(model, size, np.random.default_rng(1))
    objects = visibles.reshape(-1, 5, size)
    vectors = [vector.array(dict(zip(("px", "py", "pz", "E"), o, strict=False))) for o in objects]
    return objects, met, vectors


def total(vectors):
    return sum(vectors[1:], vectors[0])


def by_definition(leg1, leg2, met, p, c, chi):
    a, b = total(leg1[c:p]), total(leg2[c:p])
    x, y = (
        met[i] + sum(getattr(v, k) for v in leg1[:c] + leg2[:c]) for i, k in enumerate(("px", "py"))
    )
    return peer.mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, x, y, chi, chi)


@pytest.mark.parametrize("npc", [(3, p, c) for p in (1, 2, 3) for c in range(p)])
def test_every_subsystem_by_its_definition(npc):
    _, met, v = cascade(3)
    values = subsystem_mt2(v[::2], v[1::2], tuple(met), npc, 30.0)
    np.testing.assert_allclose(
        values, by_definition(v[::2], v[1::2], met, *npc[1:], 30.0), rtol=1e-8
    )


@pytest.mark.parametrize("chain", ["aa", "ab", "aba", "abc", "aabb"])
def test_minimum_over_every_permutation(chain):
    objects, met, v = cascade(len(chain), 6)
    batch = ChainEvents(tuple(chain), False, objects, met)
    kinds = [kind for kind in chain for _ in range(2)]
    orders = [o for o in itertools.permutations(range(len(v))) if [kinds[i] for i in o] == kinds]
    legs = [([v[i] for i in o[::2]], [v[i] for i in o[1::2]]) for o in orders if o[0] < o[1]]
    observables = [o for o in observables_of(batch.chain, [[20.0]] * 4) if o.kind != "mt2perp"]
    for observable in observables[:: 7 if len(chain) == 4 else 1]:
        if observable.kind == "mt2":
            values = [by_definition(*pair, met, *observable.indices[1:], 20.0) for pair in legs]
        else:
            masses = [
                [total([leg[k - 1] for k in observable.indices]).mass for leg in pair]
                for pair in legs
            ]
            values = np.max(masses, axis=1)
        np.testing.assert_allclose(
            batch.minimum_over_assignments(observable), np.min(values, axis=0), rtol=1e-7
        )


@pytest.mark.parametrize("chi", [0.0, 40.0])
@pytest.mark.parametrize("masses", [(0, 0), (5, 5), (0, 30), (60, 20)])
def test_perp_is_mt2_of_the_perpendicular_components(masses, chi):
    x1, y1, x2, y2, wx, wy = np.random.default_rng(2).uniform(-100, 100, (6, 500))
    rotation = np.exp(-1j * np.angle(x1 + x2 + wx + 1j * (y1 + y2 + wy)))
    p1, p2 = ((x1 + 1j * y1) * rotation).imag, ((x2 + 1j * y2) * rotation).imag
    legs = [
        [{"px": x, "py": y, "pz": 0, "mass": m}]
        for x, y, m in zip((x1, x2), (y1, y2), masses, strict=True)
    ]
    truth = mt2(masses[0], p1, 0, masses[1], p2, 0, -p1 - p2, 0, chi, chi)
    np.testing.assert_allclose(
        subsystem_mt2_perp(*legs, (wx, wy), (1, 1, 0), chi), truth, atol=1e-5
    )


def test_containers_and_coordinates_agree():
    columns = top_pairs(20)
    records = [
        ak.zip({f: columns[f"{k}_{f}"][:, i] for f in FIELDS})
        for i in (0, 1)
        for k in ("lepton", "bjet")
    ]
    met = {"pt": columns["MET_pt"], "phi": columns["MET_phi"]}
    truth = subsystem_mt2(records[:2], records[2:], met, (2, 2, 0), 10).to_numpy()
    doubles = [vector.array({f: np.asarray(r[f], float) for f in FIELDS}) for r in records]
    for forms in (doubles, [v.to_xyzt() for v in doubles], [vector.Array(r) for r in records]):
        np.testing.assert_allclose(
            subsystem_mt2(forms[:2], forms[2:], met, (2, 2, 0), 10), truth, rtol=1e-9
        )
    single, miss = (
        [v[0] for v in doubles],
        vector.obj(pt=float(met["pt"][0]), phi=float(met["phi"][0])),
    )
    assert subsystem_mt2(single[:2], single[2:], miss, (2, 2, 0), 10) == pytest.approx(truth[0])


@pytest.mark.filterwarnings("ignore::RuntimeWarning:coffea")
def test_in_a_coffea_processor():
    processor = pytest.importorskip("coffea.processor")
    from coffea.nanoevents import NanoAODSchema

    class Dimuon(processor.ProcessorABC):
        def process(self, events):
            events = events[ak.num(events.Muon) >= 2]
            a, b, met = events.Muon[:, 0], events.Muon[:, 1], events.MET
            theirs = peer.mt2(
                *(np.asarray(x) for x in (a.mass, a.px, a.py, b.mass, b.px, b.py, met.px, met.py)),
                0,
                0,
            )
            return {
                "ours": subsystem_mt2([a], [b], met, (1, 1, 0)).tolist(),
                "theirs": theirs.tolist(),
            }

        def postprocess(self, accumulator):
            return accumulator

    runner = processor.Runner(processor.IterativeExecutor(status=False), schema=NanoAODSchema)
    output = runner(
        {"dy": [str(external("public/nano_dy.root"))]},
        processor_instance=Dimuon(),
        treename="Events",
    )
    assert len(output["ours"]) > 2
    np.testing.assert_allclose(output["ours"], output["theirs"], atol=1e-3)


def test_invalid_arguments_are_rejected():
    leg = [{"px": 1, "py": 2, "pz": 3}]
    with pytest.raises(InputError, match="n ≥ p > c"):
        subsystem_mt2(leg, leg, (1, 2), (1, 1, 1))
    with pytest.raises(InputError, match="list of 2"):
        subsystem_mt2(leg, leg, (1, 2), (2, 1, 0))
    with pytest.raises(InputError, match="needs px, py, pz"):
        subsystem_mt2([{"px": 1}], leg, (1, 2), (1, 1, 0))
    check_chain(("jet",) * 4)
    with pytest.raises(InputError, match="assignments"):
        check_chain(("jet",) * 6)
