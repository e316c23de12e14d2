import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mt2engine import InputError, endpoint, kink_angle, theory

RATIOS = st.floats(0.05, 0.95)
SUBSYSTEMS = st.sampled_from(
    [(n, p, c) for n in (1, 2, 3) for p in range(1, n + 1) for c in range(p)]
)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        (((100, 300), (1, 1, 0), 200, 400), 408.779),
        (((0, 80, 173), (2, 2, 1), 0, 200), 147.830),
        (((99, 525, 613), (2, 2, 0), 400, 200), 849.238),
        (((99, 525, 613), (2, 1, 0), 400, 200), 767.179),
        (((99, 700, 613), (2, 2, 0), 400, 200), 916.665),
        (((100, 200, 2000), (2, 1, 0), 0, 0), 172.988),
    ],
)
def test_known_endpoints(arguments, value):
    assert endpoint(*arguments) == pytest.approx(value, abs=6e-4)


@given(RATIOS, RATIOS, RATIOS, SUBSYSTEMS, st.floats(0, 3))
def test_search_formulas_and_kinks_agree(x, y, z, npc, isr):
    masses, chi = (x * y * z, y * z, z, 1.0), np.linspace(0, 2, 9)
    child, parent = masses[npc[2]], masses[npc[1]]
    branches = [theory.endpoint_branch(masses, npc, side, chi, isr) for side in ("left", "right")]
    searched = theory.numerical_endpoint(masses, npc, chi, isr)
    np.testing.assert_allclose(searched, np.where(chi <= child, *branches), rtol=1e-7)
    h = 1e-4 * child
    below, at, above = endpoint(masses, npc, [child - h, child, child + h], isr)
    assert at == pytest.approx(parent, rel=1e-9)
    angle = math.atan((above - at) / h) - math.atan((at - below) / h)
    assert kink_angle(masses, npc, isr) == pytest.approx(angle, abs=2e-3)


@given(RATIOS, RATIOS)
def test_the_papers_closed_forms(y, z):
    masses = m0, m1, m2 = math.sqrt(y * z), math.sqrt(y), 1.0
    tangents = {
        (2, 2, 0): 2 * (1 - y) * (1 - z) * m0 / ((y + z) * (1 + y * z) + 4 * y * z),
        (2, 1, 0): (1 - y * y)
        * (1 - z)
        * z**0.5
        / (2 * z * (1 + y * y) + y * (1 + z * z) + 2 * y * z),
    }
    for npc, tangent in tangents.items():
        assert math.tan(kink_angle(masses, npc)) == pytest.approx(tangent, rel=1e-6)
    edge = math.sqrt((m2**2 - m1**2) * (m1**2 - m0**2)) / m1
    assert theory.invariant_mass_edge(masses) == pytest.approx(edge)
    others = theory.relations(*(endpoint(masses, npc) for npc in ((1, 1, 0), (2, 2, 1), (2, 2, 0))))
    assert others == pytest.approx({"E210": endpoint(masses, (2, 1, 0)), "Eim": edge})
    assert endpoint(masses, (2, 2, 1)) == pytest.approx(2 * theory.mu(masses, (2, 2, 1)))


def test_kinks_and_counting():
    angles = [math.degrees(kink_angle((100, 200, 2000), npc)) for npc in ((2, 2, 0), (2, 1, 0))]
    assert angles == pytest.approx([15.341, 36.022], abs=6e-4)
    assert theory.kink_kinds((3, 2, 0), isr_pt=5) == ("isr", "composite", "upstream")
    assert theory.invariant_mass_edge((99, 700, 613)) == 514
    assert [theory.count("invariant_mass", n).undetermined for n in (1, 2, 3, 4)] == [2, 2, 0, -6]
    assert [theory.count("polynomial", n).undetermined for n in (2, 3)] == [3, 0]


@pytest.mark.parametrize(
    "masses", [(99, 700, 613), (300, 200, 100), (0, 80), (0, -80, 173), (0, np.nan, 173)]
)
def test_impossible_spectra_are_refused(masses):
    with pytest.raises(InputError):
        endpoint(masses, (2, 1, 0))


def test_endpoints_and_kinks_broadcast_over_isr_pt():
    masses, pts, test_masses = (100, 300), np.array([400.0, 0.0, 400.0, 50.0]), [[0.0], [200.0]]
    endpoints = theory.endpoint(masses, (1, 1, 0), test_masses, pts)
    one_by_one = [[theory.endpoint(masses, (1, 1, 0), m, pt) for pt in pts] for (m,) in test_masses]
    np.testing.assert_array_equal(endpoints, one_by_one)
    angles = theory.kink_angle(masses, (1, 1, 0), pts)
    assert angles.tolist() == [theory.kink_angle(masses, (1, 1, 0), pt) for pt in pts]
    with pytest.raises(InputError, match="not negative"):
        theory.endpoint(masses, (1, 1, 0), 0, [1, -1])
