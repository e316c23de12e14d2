import numpy as np
import pytest

from mt2engine import InputError, endpoint, solve_masses, theory


def exact(masses, *names):
    def value(name):
        if name == "Eim":
            return theory.invariant_mass_edge(masses)
        npc, _, chi = name[1:].partition("_m")
        return endpoint(masses, tuple(map(int, npc)), float(chi or 0))

    return {name: (value(name), 1e-4 * value(name)) for name in names}


def values(solution):
    return [mass.value for mass in solution.masses.values()]


def count_matches(method, masses):
    return sum(
        np.allclose(values(s), masses, rtol=0, atol=1e-6 * masses[-1]) for s in method.solutions
    )


@pytest.mark.parametrize("seed", range(12))
def test_exact_endpoints_give_the_masses_by_every_method(seed):
    rng = np.random.default_rng(seed)
    masses = np.cumprod([10 ** rng.uniform(0, 4), *rng.uniform(0.1, 0.9, 2)])[::-1]
    masses[0] *= seed % 3 > 0
    fit = solve_masses(exact(masses, "E110", "E221", "E220", "E210", "Eim"))
    assert (
        count_matches(fit.methods["endpoints"], masses)
        == count_matches(fit.methods["combined"], masses)
        == 1
    )
    assert count_matches(fit.methods["hybrid"], masses) == 6
    assert fit.masses is not None


def test_the_kink_ambiguity_is_reported_and_resolved():
    masses = (99, 525, 613)
    curve = [f"E220_m{chi}" for chi in (0, 50, 300, 600, 2000)]
    alone = solve_masses(exact(masses, *curve))
    assert (
        count_matches(alone.methods["kink"], masses)
        == count_matches(alone.methods["kink"], (99, 99 * 613 / 525, 613))
        == 1
    )
    assert alone.masses is None
    assert (
        count_matches(solve_masses(exact(masses, *curve, "E221")).methods["combined"], masses) == 1
    )
    other = solve_masses(exact(masses, *(name.replace("220", "210") for name in curve))).methods[
        "kink"
    ]
    assert other.ok and count_matches(other, masses) == 1


def test_one_step_through_isr():
    measured = {
        f"E110_isr{pt}": (endpoint((100, 300), (1, 1, 0), 0, pt), 0.1) for pt in (0, 200, 600)
    }
    assert count_matches(solve_masses(measured).methods["kink"], (100, 300)) == 1


def test_three_steps():
    masses = (100, 220, 380, 600)
    fit = solve_masses(exact(masses, "E332", "E321", "E310", "E330", "E331_m900", "Eim"))
    assert count_matches(fit.methods["combined"], masses) == 1


def test_too_few_dependent_and_contradictory_measurements():
    masses = (150, 330, 600)
    single = solve_masses(exact(masses, "E221"))
    assert "(M2² − M1²)/M2 = 418.5" in repr(single) and "missing: 2 more" in repr(single)
    dependent = solve_masses(exact(masses, "E221", "E220", "E210"))
    assert "dependent" in dependent.methods["endpoints"].notes[0]
    for wrong in ({"E210": (250, 1)}, {"E220": (300, 1)}):
        fit = solve_masses(exact(masses, "E221", "E110", "Eim") | wrong)
        assert fit.masses is None and "contradictory" in fit.methods["combined"].notes[0]
    assert single.masses is dependent.masses is None


def test_intervals_match_correlated_scatter():
    truth = np.array([x for x, _ in exact((150, 330, 600), "E110", "E221", "Eim").values()])
    covariance = 0.25 * np.array([[1, 0.5, 0.3], [0.5, 1, 0.6], [0.3, 0.6, 1]])
    e110, e221, eim = np.random.default_rng(1).multivariate_normal(truth, covariance, 20_000).T
    scatter = np.std(e221 / (1 - (e221 * e110 / eim**2) ** 2))
    fit = solve_masses(
        dict(zip(("E110", "E221", "Eim"), truth, strict=True)), covariance=covariance
    )
    assert fit.masses["M2"].error == pytest.approx(scatter, rel=0.03)


def test_fixed_masses_and_priors():
    fixed = solve_masses({"E221": (136, 0.5)}, fix={"M0": 0, "M1": 80}).masses["M2"]
    assert fixed.value == pytest.approx(68 + np.hypot(68, 80))
    prior = solve_masses({"E221": (136, 0.5)}, fix={"M0": 0}, priors={"M1": (80, 2)}).masses["M2"]
    assert prior.error == pytest.approx(np.hypot(fixed.error, 2 * 80 / np.hypot(68, 80)), rel=0.02)


@pytest.mark.parametrize(
    "measurements",
    [{}, {"E2": (1, 1)}, {"E122": (1, 1)}, {"E221": 136}, {"E221": (136, 0)}, {"E221": (-1, 1)}],
)
def test_bad_measurements(measurements):
    with pytest.raises(InputError):
        solve_masses(measurements)


def test_a_compressed_spectrum_is_found_along_its_valley():
    masses = (480, 500, 520)
    e110, e221 = (float(endpoint(masses, npc)) for npc in ((1, 1, 0), (2, 2, 1)))
    fit = solve_masses({"E110": (e110, 0.09), "E221": (e221, 0.06)}, priors={"M2": (520, 100)})
    assert fit.masses["M0"].value == pytest.approx(480, rel=1e-5)
    assert fit.masses["M0"].error == pytest.approx(100, rel=0.02)


def test_hybrid_pairs_that_disagree_are_contradictory():
    values = {"E221": 136, "E210": 95, "Eim": 153.4, "E110": 80}
    hybrid = solve_masses({name: (value, 0.5) for name, value in values.items()}).methods["hybrid"]
    assert not hybrid.ok
    assert "contradictory" in hybrid.notes[-1]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mt2_221_m0_isr_above64", "range of ISR"),
        ("mt2_221_m0_by_isr", "range of ISR"),
        ("mt2_210_m0_max", "maximum over assignments"),
        ("minv_13", "not neighbours"),
    ],
)
def test_a_name_of_the_job_that_has_no_formula(name, cause):
    with pytest.raises(InputError, match=cause):
        solve_masses({name: (100, 1)})
