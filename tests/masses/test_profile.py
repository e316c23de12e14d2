"""Contours and mass differences, against a χ² that is written out and minimised here."""

import numpy as np
import pytest
from scipy import optimize

from mt2engine.masses._measurement import Measurement
from mt2engine.masses._methods import FitInputs, combined


def edges(m0, m1, m2):
    first, second = (m1**2 - m0**2) / m1, (m2**2 - m1**2) / m2
    return np.array([first, second, np.sqrt(max(first * second * m2 / m1, 0))])


def fitted(values, errors, fixed=()):
    pairs = zip(("E110", "E221", "Eim"), zip(values, errors, strict=True), strict=True)
    inputs = FitInputs([Measurement.named(*pair) for pair in pairs], np.eye(3), dict(fixed))

    def chi2(*masses):
        return np.sum(((edges(*masses) - values) / errors) ** 2)

    return inputs.profile(combined(inputs).solutions[0]), chi2


def minimum_of(function, *start):
    options = {"xatol": 1e-7, "fatol": 1e-7, "maxiter": 5000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("masses", [(480, 500, 530), (150, 330, 600), (12, 80, 173)])
def test_a_contour_lies_at_its_level(masses):
    """For the first spectrum, a Gaussian approximation in M0² would wrongly reach M0 = 0."""
    profile, chi2 = fitted(edges(*masses), edges(*masses) * [0.003, 0.003, 0.0005])
    for level in (2.28, 5.99):
        for m0, m1 in np.transpose(profile.contour(0, level))[5::20]:
            rise = minimum_of(lambda x, m0=m0, m1=m1: chi2(m0, m1, *x), m1 + masses[2] - masses[1])
            assert rise == pytest.approx(level, rel=0.1) or (m0 == 0 and rise < level)
    lightest = profile.contour(0, 1.0)[0]
    interval = profile.masses[0].low, profile.masses[0].high
    assert (lightest.min(), lightest.max()) == pytest.approx(interval, rel=0.01, abs=0.3)


@pytest.mark.parametrize("masses", [(480, 500, 530), (150, 330, 600)])
def test_a_difference_ends_where_chi2_has_risen_by_one(masses):
    profile, chi2 = fitted(edges(*masses), edges(*masses) * [0.003, 0.003, 0.0005])
    (lower, upper), (m0, m1, m2) = profile.differences.values(), masses
    assert list(profile.differences) == ["M1-M0", "M2-M1"]
    assert (lower.value, upper.value) == pytest.approx((m1 - m0, m2 - m1))
    for gap in (lower.low, lower.high):
        rise = minimum_of(lambda x, gap=gap: chi2(x[0], x[0] + gap, x[0] + x[1]), m0, m2 - m0)
        assert rise == pytest.approx(1, rel=0.06)
    for gap in (upper.low, upper.high):
        rise = minimum_of(lambda x, gap=gap: chi2(x[0] - x[1], x[0], x[0] + gap), m1, m1 - m0)
        assert rise == pytest.approx(1, rel=0.06)


def test_fixed_masses_and_a_negative_square():
    values, errors = edges(0, 80, 173) * [1.01, 1, 1], np.array([0.5, 0.5, 0.5])
    profile, _ = fitted(values, errors, {0: 0.0, 1: 80.0})
    assert profile.differences["M1-M0"].error == 0 and not profile.fitted_pairs()
    assert profile.differences["M2-M1"].error == pytest.approx(profile.masses[2].error, rel=0.02)
    profile, _ = fitted(values * [0.98, 1, 1], errors)
    lightest, difference = profile.masses[0], profile.differences["M1-M0"]
    assert lightest.value == 0 and difference.value == profile.masses[1].value
    assert profile.contour(0, 1.0)[0].max() == pytest.approx(lightest.high, rel=0.03)
