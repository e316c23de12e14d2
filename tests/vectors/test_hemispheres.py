import awkward as ak
import dask_awkward as dak
import numpy as np
import pytest
import vector
from support import DATA, FIELDS

from mt2engine import InputError, hemispheres, subsystem_mt2

EVENTS = ak.from_parquet(DATA / "hemispheres.parquet")
JETS = vector.zip({field: EVENTS[f"jet_{field}"] for field in FIELDS})


def components(halves):
    return np.array([[ak.to_numpy(getattr(h, c)) for c in ("px", "py", "pz", "E")] for h in halves])


def assert_reference(values):
    """Where M_T2 is exactly 0, the reference holds the square root of a rounding error.

    That is up to 0.011 GeV, so those events are compared with a looser tolerance.
    """
    zero = np.asarray(values) < 1e-3
    np.testing.assert_allclose(values[~zero], EVENTS.mt2[~zero], atol=1e-4)
    assert np.all(EVENTS.mt2[zero] < 0.02)


def test_hemispheres_and_mt2_match_the_reference():
    one, two = (
        ak.sum(JETS[EVENTS.group == k], axis=1) for k in np.unique(ak.flatten(EVENTS.group))
    )
    truth = np.where(ak.to_numpy(one.pt > two.pt), components([one, two]), components([two, one]))
    np.testing.assert_allclose(components(hemispheres(JETS)), truth, rtol=1e-9, atol=1e-9)
    first, second = hemispheres(JETS[:, ::-1], massless=True)
    values = subsystem_mt2([first], [second], (EVENTS.MET_px, EVENTS.MET_py), (1, 1, 0))
    assert_reference(values)


def test_in_the_analysis_file(tmp_path, compute):
    (tmp_path / "a.toml").write_text(
        f"files = '{DATA / 'hemispheres.parquet'}'\n"
        "objects.half = { hemispheres = 'jet', massless = true }\n"
        "variables.hadronic = 'mt2(half[0], half[1], met)'"
    )
    assert_reference(compute(tmp_path / "a.toml")[0]["hadronic"])


def test_containers_agree():
    jets = JETS[ak.num(JETS) == 4]
    truth, plain = components(hemispheres(jets)), {f: ak.to_numpy(getattr(jets, f)) for f in FIELDS}
    padded = {f: ak.to_numpy(ak.pad_none(getattr(jets, f), 6)) for f in FIELDS}
    lazy = [half.compute(scheduler="sync") for half in hemispheres(dak.from_awkward(jets, 2))]
    assert np.array_equal(components(lazy), truth)
    for form in (
        plain,
        padded,
        vector.array(plain),
        ak.pad_none(jets, 6),
        [jets[:, k] for k in range(4)],
        {f: getattr(jets, f) for f in FIELDS},
        [vector.array(plain)[:, k] for k in range(4)],
    ):
        assert np.array_equal(components(hemispheres(form)), truth)
    single = hemispheres([vector.obj(**{f: plain[f][0, k] for f in FIELDS}) for k in range(4)])
    assert [half.px for half in single] == pytest.approx(truth[:, 0, 0])
    many = hemispheres(ak.concatenate([jets] * 100), threads=2)
    assert np.array_equal(components(many), np.tile(truth, 100))


def test_too_few_jets_give_nan():
    jets = ak.concatenate([JETS[:1, :0], JETS[:1, :1], JETS[:1], ak.mask(JETS[:1], [False])])
    assert np.isnan(hemispheres(jets)[0].px).tolist() == [True, True, False, True]
    with pytest.raises(InputError, match="list of jets for each event"):
        hemispheres(ak.unflatten(JETS, 10))
