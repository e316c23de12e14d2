import mt2 as peer
import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from precise import awkward_events, precise_mt2
from support import ROOT

from mt2engine import invisible_momenta, maos_pz, mt2
from mt2engine.codegen._lanes import lanes
from mt2engine.codegen._loop import BlockKernel
from mt2engine.codegen._ufunc import make_ufunc
from mt2engine.kernel._support import value_of
from mt2engine.kernel._tiers import EVENT, separate
from mt2engine.vectors._coordinates import cartesian

HARD = awkward_events(1, 20_000)
SCALE = np.linalg.norm(HARD, axis=0) + 1e-300
GENERIC = np.random.default_rng(2).uniform(-100, 100, (10, 5000))
GENERIC[[0, 3, 8, 9]] = np.abs(GENERIC[[0, 3, 8, 9]])


def test_reference_cases():
    table = pq.read_table(ROOT / "tests" / "data" / "kernel_reference.parquet")
    _, *columns, truth = (column.to_numpy() for column in table.columns)
    errors = np.abs(mt2(*columns) - truth) / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    assert len(errors) == 3000
    assert errors.max() < 1e-12
    assert np.median(errors) < 1e-14


def test_fresh_degenerate_cases_against_high_precision():
    truth = [precise_mt2(event) for event in HARD.T[:250]]
    assert np.max(np.abs(mt2(*HARD[:, :250]) - truth) / SCALE[:250]) < 1e-12


def by_separating_direction(n, events, rows):
    for at in lanes(n):
        rows[at, EVENT] = events[at, EVENT]
        frame, state = separate(at, rows)
        rows[at, range(2)] = value_of(frame, state.z), state.steps


def test_the_cubic_accepts_no_false_root():
    """Parallel massless visibles have a double root at every M, where the regions do not touch."""
    events = awkward_events(2, 60_000)
    events[[0, 3], :30_000] = 0
    last_resort = BlockKernel("separating_direction", len(EVENT), 2, by_separating_direction)
    truth, steps = make_ufunc(last_resort, __name__)(*events)
    assert steps.max() < 200
    assert np.max(np.abs(mt2(*events) - truth) / (np.linalg.norm(events, axis=0) + 1e-300)) < 1e-12


PARALLEL = (
    0,
    58.013528924629505,
    33.412505509399104,
    0,
    79.35643353788535,
    45.704809239163026,
    70.68398540192648,
    47.257511988166115,
    0.0011706572717136796,
    0.009552096060842948,
)


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ((0, 50, 0, 0, 30, 0, -80, 0, 0, 0), 6000**0.5),
        ((0, 0, 0, 0, 0, 0, 10, -5, 0, 0), 0),
        ((0, 50, 0, 0, 0, 50, 20, 20, 0, 0), 0),
        ((0, 1, -1, 0, 1, -1, 0, 4, 1, 3), 4.27824896343),
        ((0, -30500, 34500, 0, -29100, -55400, 58900, 20300, 0, 0), 60577.02377),
        ((1, 2, 3, 4, 5, 6, 7, 8, -90, -100), 4),
        ((0,) * 10, 0),
        (PARALLEL, precise_mt2(PARALLEL)),
    ],
)
def test_special_cases(arguments, value):
    assert mt2(*arguments) == pytest.approx(value, rel=1e-10, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("position", range(10))
def test_a_value_that_is_not_finite_gives_nan(position, bad):
    events = np.hstack([GENERIC[:, :200], HARD[:, :200]])
    events[position] = bad
    if bad < 0 and position in (0, 3, 8, 9):  # a negative mass like any other
        assert np.array_equal(mt2(*events), mt2(*np.nan_to_num(events, neginf=0)))
        return
    assert np.isnan(mt2(*events)).all()
    assert np.isnan(mt2(*map(float, events[:, 0])))


def test_agrees_with_the_mt2_package():
    events = np.random.default_rng(42).uniform(-100, 100, (10, 100_000))
    events[[0, 3, 8, 9]] = np.abs(events[[0, 3, 8, 9]])
    np.testing.assert_allclose(mt2(*events), peer.mt2_arxiv(*events), rtol=1e-12)


@pytest.mark.parametrize("precision", [1e-10, 1e-3, 1.0])
def test_desired_precision_holds_as_absolute_and_as_relative(precision):
    truth = np.array([precise_mt2(event) for event in GENERIC.T[:10]])
    error = np.abs(mt2(*GENERIC[:, :10], precision) - truth)
    assert (error <= precision * np.minimum(truth, 1)).all()


def test_exchange_of_the_legs():
    assert np.max(np.abs(mt2(*HARD[[3, 4, 5, 0, 1, 2, 6, 7, 9, 8]]) - mt2(*HARD)) / SCALE) < 1e-12


@given(st.floats(0, 7))
def test_rotation(angle):
    rotated = GENERIC.copy()
    for x in (1, 4, 6):
        vector = (GENERIC[x] + 1j * GENERIC[x + 1]) * np.exp(1j * angle)
        rotated[x], rotated[x + 1] = vector.real, vector.imag
    np.testing.assert_allclose(mt2(*rotated), mt2(*GENERIC), rtol=1e-10)


@given(st.integers(-333, 333))
def test_scale(power):
    scaled = mt2(*HARD[:, :1000] * 2.0**power) / 2.0**power
    assert np.max(np.abs(scaled - mt2(*HARD[:, :1000])) / SCALE[:1000]) < 1e-12


def test_grows_with_the_test_mass_and_keeps_its_floor():
    values = mt2(*HARD)
    assert (values >= np.maximum(HARD[0] + HARD[8], HARD[3] + HARD[9]) * (1 - 1e-15)).all()
    assert (mt2(*HARD[:8], HARD[8] + 0.1, HARD[9] + 0.1) >= values - 1e-10 * SCALE).all()


def transverse_mass(m, px, py, qx, qy, chi):
    product = np.sqrt((m**2 + px**2 + py**2) * (chi**2 + qx**2 + qy**2))
    return np.sqrt(np.maximum(m**2 + chi**2 + 2 * (product - px * qx - py * qy), 0))


@given(st.floats(-200, 200), st.floats(-200, 200))
def test_no_split_of_the_missing_momentum_does_better(qx, qy):
    first = transverse_mass(*HARD[:3, :2000], qx, qy, HARD[8, :2000])
    second = transverse_mass(*HARD[3:6, :2000], *(HARD[6:8, :2000].T - (qx, qy)).T, HARD[9, :2000])
    assert (mt2(*HARD[:, :2000]) <= np.maximum(first, second) + 1e-5).all()


def test_a_value_depends_on_neither_neighbours_nor_threads():
    values, order = mt2(*HARD), np.random.default_rng(3).permutation(HARD.shape[1])
    assert np.array_equal(mt2(*HARD[:, order]), values[order])
    assert np.array_equal([mt2(*map(float, event)) for event in HARD.T[:3000]], values[:3000])
    for size in (1, 2, 3, 9, 65):
        assert np.array_equal(mt2(*HARD[:, 5 : 5 + size]), values[5 : 5 + size])
    for threads in (1, 3):
        assert np.array_equal(mt2(*np.tile(HARD, 5), threads=threads), np.tile(values, 5))


@pytest.mark.parametrize("massless", [[], [0, 3], [0, 3, 8, 9]])
def test_invisible_momenta_add_up_and_reproduce_mt2(massless):
    events = GENERIC.copy()
    events[massless] = 0
    best = invisible_momenta(*events)
    np.testing.assert_allclose(
        [best.px_1 + best.px_2, best.py_1 + best.py_2], events[6:8], atol=1e-7
    )
    first = transverse_mass(*events[:3], best.px_1, best.py_1, events[8])
    second = transverse_mass(*events[3:6], best.px_2, best.py_2, events[9])
    np.testing.assert_allclose(np.maximum(first, second) ** 2, best.mt2**2, rtol=1e-8, atol=1e-4)


def test_maos_puts_the_parent_on_shell():
    best, (m, px, py), chi = invisible_momenta(*GENERIC), GENERIC[:3], GENERIC[8]
    for parent in (best.mt2, 1.3 * best.mt2):
        for qz in maos_pz(m, px, py, 30.0, best.px_1, best.py_1, chi, parent):
            energy = np.sqrt(m**2 + px**2 + py**2 + 900) + np.sqrt(
                chi**2 + best.px_1**2 + best.py_1**2 + qz**2
            )
            square = energy**2 - (px + best.px_1) ** 2 - (py + best.py_1) ** 2 - (30 + qz) ** 2
            np.testing.assert_allclose(np.sqrt(square), parent, rtol=1e-6)
    assert np.isnan(maos_pz(0, 40, 0, 0, -40, 0, 0, 50)).all()


def test_coordinates_agree_with_the_c_library():
    rng = np.random.default_rng(4)
    phi, eta = (
        rng.uniform(-20, 20, 9000),
        rng.choice([-1, 1], 9000) * 10 ** rng.uniform(-9, 1.3, 9000),
    )
    vectors = cartesian({"pt": np.ones(9000), "eta": eta, "phi": phi}, np.empty((5, 9000)))
    np.testing.assert_allclose(
        vectors[:4], [np.cos(phi), np.sin(phi), np.sinh(eta), np.cosh(eta)], rtol=2e-15
    )
