"""M_T2^W and M2."""

from collections import namedtuple

import awkward as ak
import mt2 as peer
import numba
import numpy as np
import pytest
import vector
from support import DATA

from mt2engine import InputError, m2, m2_momenta, mt2w
from mt2engine.simulate._cascade import Cascade, generate

AXES = ("px", "py", "pz", "E")
SPECTRA = [(0.0, 80.4, 173.0), (150.0, 330.0, 600.0)]


def reference_events(name, *prefixes):
    table = ak.from_parquet(DATA / name)
    vectors = [{axis: table[f"{prefix}_{axis}"].to_numpy() for axis in AXES} for prefix in prefixes]
    return table, vectors, (table.met_x.to_numpy(), table.met_y.to_numpy())


def toy_events(masses, size=20_000):
    """Return [x1, x2, x1′, x2′] and the MET."""
    model = Cascade(masses, isr=80, visible_masses=(0.1, 4.8))
    visibles, met, *_ = generate(model, size, np.random.default_rng(7))
    legs = visibles.swapaxes(0, 1).reshape(4, 5, -1)
    return [vector.array(dict(zip(AXES, rows, strict=False))) for rows in legs], tuple(met)


def all_variables(v, met, chi, w=80.4):
    return np.array(
        [*(m2(v[:2], v[2:], met, k, chi) for k in ("XC", "CC")), mt2w(*v[:2], v[3], met, w)]
    )


def test_mt2w_reference_cases():
    table, vectors, met = reference_events("mt2w.parquet", "l", "b1", "b2")
    np.testing.assert_allclose(mt2w(*vectors, met, table.m_w), table.mt2w, rtol=1e-8)


@pytest.mark.parametrize("kind", ["XC", "CC"])
def test_m2_reference_cases(kind):
    table, v, met = reference_events("m2.parquet", "b1", "a1", "b2", "a2")
    for legs in ((v[:2], v[2:]), (v[2:], v[:2])):
        values = m2(*legs, met, kind, table.m_invis)
        np.testing.assert_allclose(values, table[f"m2{kind.lower()}"], rtol=1e-8)


def hard_cases():
    table, vectors, met = reference_events("m2.parquet", "b1", "a1", "b2", "a2")
    return list(map(vector.array, vectors)), met, table.m_invis.to_numpy()


@pytest.mark.parametrize("kind", ["XC", "CC"])
@pytest.mark.parametrize("masses", [*SPECTRA, None])
def test_the_momenta_meet_the_constraints(kind, masses):
    v, met, chi = (*toy_events(masses), masses[0]) if masses else hard_cases()
    for legs in ((v[:2], v[2:]), ([v[0], v[3]], [v[2], v[1]])):
        value, *q = m2_momenta(*legs, met, kind, chi)
        assert np.array_equal(value, m2(*legs, met, kind, chi))
        ok = np.isfinite(value)
        assert np.isnan(np.array(q)[:, ~ok]).all() and ok.mean() > 0.5
        invisibles = [
            vector.array(
                dict(zip(AXES[:3], invisible, strict=True)) | {"mass": chi + np.zeros(len(ok))}
            )
            for invisible in (q[:3], q[3:])
        ]
        np.testing.assert_allclose((q[0] + q[3])[ok], met[0][ok], atol=1e-6)
        intermediates = [
            leg[0] + invisible for leg, invisible in zip(legs, invisibles, strict=True)
        ]
        parents = [
            (x + leg[1]).mass2[ok] / value[ok] ** 2
            for x, leg in zip(intermediates, legs, strict=True)
        ]
        assert (
            np.abs((intermediates[0].mass2 - intermediates[1].mass2)[ok] / value[ok] ** 2).max()
            < 1e-6
        )
        np.testing.assert_allclose(parents if kind == "CC" else np.max(parents, 0), 1, rtol=1e-6)


@pytest.mark.parametrize("masses", SPECTRA)
def test_variables_are_ordered_and_bounded_by_the_true_mass(masses):
    v, met = toy_events(masses)
    a, b, chi = v[0] + v[1], v[2] + v[3], masses[0]
    plain = peer.mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, *met, chi, chi)
    rising = np.array([plain, *all_variables(v, met, chi)[:2], np.full(len(plain), masses[2])])
    assert (np.diff(rising, axis=0) > -1e-7 * masses[2]).all()
    if not chi:
        lost = mt2w(v[0], v[1], v[3], (met[0] + v[2].px, met[1] + v[2].py), masses[1])
        assert 0.999 < lost.max() / masses[2] < 1 + 1e-8


@pytest.mark.parametrize("masses", SPECTRA)
def test_rotations_boosts_and_units(masses):
    (v, met), chi = toy_events(masses, 3000), masses[0]
    truth, rotated_met = all_variables(v, met, chi), (met[0] + 1j * met[1]) * np.exp(0.7j)
    moved = [x.rotateZ(0.7).boostZ(beta=0.8) for x in v]
    np.testing.assert_allclose(
        all_variables(moved, (rotated_met.real, rotated_met.imag), chi), truth, rtol=1e-7
    )
    for unit in (1e-3, 1e6):
        scaled = all_variables(
            [x * unit for x in v], [x * unit for x in met], chi * unit, 80.4 * unit
        )
        np.testing.assert_allclose(scaled / unit, truth, rtol=1e-7)


def degenerate(seed, size):
    """Small integers make parallel, empty and equal momenta common; the rest span 12 decades."""
    rng = np.random.default_rng(seed)
    numbers = np.where(
        rng.random(size) < 0.5,
        rng.integers(-2, 3, (20, size)) * (rng.random((20, size)) < 0.7),
        rng.normal(size=(20, size))
        * 10 ** (rng.uniform(-6, 6, (20, size)) * rng.random(size) ** 3),
    )
    names = (*AXES[:3], "mass")
    vectors = [dict(zip(names, numbers[k : k + 4], strict=True)) for k in (0, 4, 8, 12)]
    return vectors, numbers[16:18], *numbers[18:]


def test_degenerate_events_give_no_nan_and_none_depends_on_its_batch():
    v, met, chi, w = degenerate(1, 300_000)
    values = all_variables(v, tuple(met), chi, w)
    assert (values >= 0).all() and np.isfinite(values[0]).mean() > 0.95
    order = np.random.default_rng(2).permutation(len(chi))[:4001]
    subset = [{name: x[order] for name, x in columns.items()} for columns in v]
    assert np.array_equal(
        all_variables(subset, tuple(met[:, order]), chi[order], w[order]), values[:, order]
    )


@pytest.mark.parametrize("chi", [0.0, 100.0])
@pytest.mark.parametrize("kind", ["XC", "CC"])
def test_mirrored_legs_in_the_transverse_plane(kind, chi):
    """With no MET, each invisible can move with its leg's visibles, so M2 is their mass plus χ."""
    momenta = np.random.default_rng(4).normal(0, 60, (2, 2, 2000))
    zero = np.zeros(2000)
    legs = [
        [
            vector.array({"px": sign * x, "py": sign * y, "pz": zero, "mass": zero + mass})
            for (x, y), mass in zip(momenta, (0, 5), strict=True)
        ]
        for sign in (1, -1)
    ]
    truth = (legs[0][0] + legs[0][1]).mass + chi
    np.testing.assert_allclose(m2(*legs, (zero, zero), kind, chi), truth, rtol=1e-9)


@pytest.mark.parametrize("flat", [(0, 1), (0, 1, 2, 3)])
def test_m2xc_with_no_pz_is_the_limit_of_a_small_one(flat):
    rng = np.random.default_rng(5)
    momenta, met = rng.normal(0, 60, (4, 3, 50_000)), tuple(rng.normal(0, 60, (2, 50_000)))
    values = []
    for factor in (0, 1e-5):
        flattened = [p * [[1], [1], [factor if k in flat else 1]] for k, p in enumerate(momenta)]
        v = [
            dict(zip(("px", "py", "pz", "mass"), (*p, 10 + 0 * p[0]), strict=True))
            for p in flattened
        ]
        values.append(m2(v[:2], v[2:], met, "XC", 50))
    np.testing.assert_allclose(*values, rtol=1e-3)


def test_m2xc_stays_below_m2cc_on_a_grid_of_special_events():
    rng = np.random.default_rng(0)
    momenta = 50.0 * rng.integers(-1, 2, (4, 3, 400_000)) * (rng.random((4, 3, 400_000)) < 0.5)
    masses = rng.choice([0.0, 10.0], (4, 400_000))
    masses[1::2] = 10  # so that no leg is a parallel massless pair
    masses[~momenta.any(axis=1)] = 10  # and no four-vector is zero
    names = (*AXES[:3], "mass")
    v = [dict(zip(names, (*p, m), strict=True)) for p, m in zip(momenta, masses, strict=True)]
    met = tuple(50.0 * rng.integers(-1, 2, (2, 400_000)))
    for chi in (0, 50):
        xc, cc = (m2(v[:2], v[2:], met, kind, chi) for kind in ("XC", "CC"))
        assert (xc <= cc * (1 + 1e-7)).all()


def test_visibles_at_rest_share_the_met_equally():
    leg = [vector.obj(px=0, py=0, pz=0, mass=10)] * 2
    truth = np.sqrt(20**2 + 50**2 + 2 * 20 * np.hypot(50, 25))
    for kind in ("XC", "CC"):
        assert m2(leg, leg, (0, -50), kind, 50) == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("place", range(15))
def test_nan_gives_nan(place):
    v, met, chi, w = degenerate(3, 200)
    for column in (
        [*(x for k in (0, 1, 3) for x in v[k].values()), *met, chi][place],
        w[: 200 * (place == 14)],
    ):
        column[:] = np.nan
    assert np.isnan(all_variables(v, tuple(met), chi, w)).all()


def test_in_compiled_code():
    @numba.njit
    def one(a, b, c, d, met):
        legs = (a, b), [c, d]
        return m2(*legs, met, "XC"), m2(*legs, met), mt2w(a, b, d, met)

    v, met = toy_events(SPECTRA[0], 5)
    polar = [{n: getattr(x, n) for n in ("pt", "eta", "phi", "mass")} for x in v]
    truth, jet = all_variables(polar, met, 0.0), namedtuple("Jet", polar[0])
    for i in range(5):
        event, miss = [{n: x[i] for n, x in f.items()} for f in polar], (met[0][i], met[1][i])
        assert one(*(jet(**f) for f in event), miss) == tuple(truth[:, i])
    assert one(*map(ak.Record, event), ak.Record({"x": miss[0], "y": miss[1]})) == tuple(
        truth[:, -1]
    )
    assert one(*(vector.obj(**f) for f in event), miss) == pytest.approx(truth[:, -1], rel=1e-9)


def test_invalid_arguments_are_rejected():
    v, met = toy_events(SPECTRA[0], 5)
    with pytest.raises(InputError, match='"CC" or "XC"'):
        m2(v[:2], v[2:], met, "CX")
    with pytest.raises(InputError, match="list of 2"):
        m2(v[:1], v[1:], met)
