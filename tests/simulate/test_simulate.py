import numpy as np
import pytest
from support import cli

from mt2engine import endpoint, theory
from mt2engine.simulate._cascade import Cascade, generate
from mt2engine.variables._observables import ChainEvents, observables_of


@pytest.mark.parametrize("isr", [0.0, 200.0])
@pytest.mark.parametrize(
    "masses", [(100, 300), (0, 80, 173), (99, 525, 613), (99, 700, 613), (100, 130, 500, 600)]
)
def test_events_come_near_each_endpoint_and_never_pass_it(masses, isr):
    n, model = len(masses) - 1, Cascade(masses, boost=0.05, isr_quantiles=(isr, isr))
    visibles, met, *_ = generate(model, 60_000, np.random.default_rng(1))
    batch = ChainEvents(tuple("abc"[:n]), True, visibles.reshape(2 * n, 5, -1), met)
    for observable in observables_of(batch.chain, [[0.0, mass, mass + 150.0] for mass in masses]):
        kind, indices, chi = observable
        if kind == "minv" and indices != (1, 3):
            limit = theory.invariant_mass_edge(masses, indices[0], indices[-1])
        elif kind == "minv" or any(map(model.is_virtual, indices[1:])):
            continue
        elif kind == "mt2":
            limit = endpoint(masses, indices, chi, isr)
        else:
            limit = masses[indices[1]] - masses[indices[2]] ** 2 / masses[indices[1]]
        largest = batch.minimum_over_assignments(observable).max()
        assert chi + 0.8 * (limit - chi) < largest <= limit * (1 + 1e-9), observable.name


@pytest.mark.parametrize("chi", [0.0, 400.0])
def test_extreme_configurations_reach_the_endpoint(chi):
    """The legs are identical and collinear, with each visible emitted forwards or backwards."""
    from mt2engine import subsystem_mt2

    masses, isr, largest = (99.0, 525.0, 613.0), 200.0, {}
    for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        rapidities = np.arcsinh(isr / 2 / masses[2]) + np.cumsum(
            [0, *signs * np.log([613 / 525, 525 / 99])]
        )
        px = masses[::-1] * np.sinh(rapidities)
        leg = [{"px": p, "py": 0.0, "pz": 0.0} for p in (px[1] - px[2], px[0] - px[1])]
        for npc in ((2, 1, 0), (2, 2, 1), (2, 2, 0)):
            largest[npc] = max(
                largest.get(npc, 0), subsystem_mt2(leg, leg, (2 * px[2], 0.0), npc, chi)
            )
    assert largest == pytest.approx(
        {npc: endpoint(masses, npc, chi, isr) for npc in largest}, rel=1e-7
    )


def test_files_are_seeded_and_describe_themselves(tmp_path, compute):
    options = ["--masses", "99,525,613", "--chain", "jet,jet", "--events", 500, "--width", 0.01]
    options += ["--isr", 50, "--resolution", "jet=0.1,met=5", "--background", 0.1]
    values = []
    for name, seed in (("a.root", 1), ("b.parquet", 1), ("c.root", 2)):
        assert cli("simulate", *options, "--seed", seed, "--out", tmp_path / name) == 0
        values.append(compute(tmp_path / name)[0]["mt2_220_m0"])
    assert np.array_equal(values[0], values[1])
    assert not np.array_equal(values[0], values[2])


def test_paired_files_suit_the_given_pairing(tmp_path, compute):
    cli(
        "simulate",
        "--masses",
        "0,80,173",
        "--events",
        2000,
        "--paired",
        "--out",
        tmp_path / "a.root",
    )
    as_given, minimised = (
        compute(tmp_path / "a.root", "--pairing", pairing)[0]["minv_12"]
        for pairing in ("given", "min")
    )
    assert 153 < as_given.max() < 153.4
    assert (minimised <= as_given).all() and (minimised < as_given).any()
