import hist
import numpy as np
import pytest

from mt2engine import InputError, fit_endpoint


def edge(rng, size, exponent, end=80.0, resolution=1.0):
    values = end * (1 - rng.random(size) ** (1 / (exponent + 1)))
    return np.append(values + rng.normal(0, resolution, size), rng.exponential(end, size // 50))


def binned(values, top=160.0):
    return np.histogram(values, 400, (0, top))


@pytest.mark.parametrize("exponent", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e4])
def test_finds_the_edge_and_its_shape_at_any_scale(exponent, scale):
    fit = fit_endpoint(
        binned(scale * edge(np.random.default_rng(1), 300_000, exponent), 160 * scale)
    )
    assert fit.ok
    assert abs(fit.value - 80 * scale) < 3 * fit.error < 0.05 * 80 * scale
    assert np.hypot.reduce(list(fit.error_parts.values())) == pytest.approx(fit.error)


@pytest.mark.parametrize("weighted", [False, True])
def test_errors_match_the_scatter(weighted):
    rng, pulls = np.random.default_rng(2), []
    for _ in range(40):
        values = edge(rng, 20_000, 0.5)
        weights = (
            rng.choice([-3.0, 3.0, 6.0], len(values), p=[0.15, 0.6, 0.25]) if weighted else 1.0
        )
        histogram = hist.Hist.new.Reg(300, 0, 150).Weight().fill(values, weight=weights)
        fit = fit_endpoint(histogram, exponent=0.5, resolution=1.0)
        pulls.append((fit.value - 80) / fit.error)
    assert abs(np.mean(pulls)) < 0.5
    assert 0.65 < np.std(pulls) < 1.35


@pytest.mark.parametrize("size", [300, 300_000])
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.exponential(30, n),
        lambda rng, n: rng.normal(60, 15, n),
        lambda rng, n: rng.uniform(0, 160, n),
        lambda rng, n: rng.gamma(4, 12, n),
    ],
)
def test_no_edge_is_refused(draw, size):
    fit = fit_endpoint(binned(draw(np.random.default_rng(3), size)))
    assert not fit.ok
    assert "no edge" in fit.notes[0]


@pytest.mark.parametrize("size", [0, 20])
def test_too_few_events_are_refused(size):
    fit = fit_endpoint(binned(edge(np.random.default_rng(4), size, 0.0)))
    assert not fit.ok and np.isnan(fit.value)
    assert "too few events" in repr(fit)
    assert len(fit.plot().axes) == 2


def test_a_spike_at_the_lower_bound_is_no_edge():
    values = np.append(edge(np.random.default_rng(5), 50_000, 1.0), np.full(80_000, 4.8))
    assert fit_endpoint(binned(values), exponent=1).value == pytest.approx(80, abs=1)


@pytest.mark.parametrize(
    "histogram", [[1, 2, 3], ([1, 2], [0, 1]), ([np.nan], [0, 1]), ([0.5], [0, 1]), None]
)
def test_an_invalid_histogram_is_an_error(histogram):
    with pytest.raises(InputError):
        fit_endpoint(histogram)
