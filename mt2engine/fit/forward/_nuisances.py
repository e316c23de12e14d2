"""The nuisance parameters of the toy Monte Carlo, and their priors."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...analysis._settings import FitSettings
from ...common import _error_model as tuned
from ...common._chain import kinds_of
from ._conditions import Conditions

Values = Mapping[str, float]
PAIR_SPINS = ("polarisation", "spin correlation", "spin correlation along the beam")
TINY = 1e-8  # in place of 0, which would skip random numbers, and so change all that follow


@dataclass(frozen=True)
class Nuisance:
    """A parameter with a Gaussian prior.

    Toy events can be generated from `low` to `high`. Beyond that, the prediction is extrapolated.
    """

    name: str
    centre: float
    width: float
    # The finite-difference step: large compared with the fluctuations that cuts cause, and small
    # compared with the curvature.
    step: float
    low: float
    high: float
    cause: str  # the part of the error that it belongs to
    # For a squared resolution that the user did not state: the resolution that sets its prior.
    unknown_resolution: float = 0.0


def _production(visibles: int) -> Iterator[Nuisance]:
    """Yield the nuisances of production and decay.

    The priors are centred on QCD pair production, and cover Drell–Yan and threshold production.
    """
    yield Nuisance("hardness", 0.4, 0.2, 0.04, 0.02, 3.0, "model")
    yield Nuisance("hardness shape", 0.9, 0.2, 0.06, 0.4, 1.8, "model")
    yield Nuisance("rapidity", 0.55, 0.2, 0.08, 0.05, 1.5, "model")
    yield Nuisance("rapidity narrowing", 0.1, 0.3, 0.15, -0.5, 1.5, "model")
    yield Nuisance("hardness with ISR", 0.0, 0.3, 0.2, -2.0, 2.0, "model")
    yield Nuisance("width", 0.008, 0.012, 0.005, TINY, 0.1, "model")
    yield Nuisance("width ratio", 0.0, 1.0 if visibles > 1 else 0.0, 0.5, -1.5, 1.5, "model")
    yield Nuisance("top tilt", -2.0, 3.0, 1.0, -9.0, 6.0, "model")
    yield Nuisance("inner tilt", 0.0, 3.0 if visibles > 1 else 0.0, 1.0, -7.0, 7.0, "model")
    yield from (Nuisance(name, 0.0, 0.25, 0.1, -0.6, 0.6, "model") for name in PAIR_SPINS)
    for k in range(1, visibles):
        yield Nuisance(f"spin {k} linear", 0.0, 0.6, 0.1, -1.2, 1.2, "model")
        yield Nuisance(f"spin {k} square", 0.0, 0.4, 0.1, -1.0, 1.5, "model")


def _variance(
    name: str, stated: float | None, likely: float, unknown: float, largest: float, current: Values
) -> Nuisance:
    """Return the nuisance for a squared resolution, in which the summaries are nearly linear."""
    centre = (likely if stated is None else stated) ** 2
    width = (
        unknown**2
        if stated is None
        else 2.0 * tuned.STATED_RESOLUTION * centre + (0.05 * unknown) ** 2
    )
    step = (0.2 * unknown) ** 2 + 0.3 * max(current.get(name, centre), 0.0)
    low, high = TINY * unknown**2, largest**2
    unstated = unknown if stated is None else 0.0
    return Nuisance(name, centre, width, step, low, high, "detector", unstated)


def among_isr_jets(chain: tuple[str, ...], conditions: Conditions) -> str | None:
    """Return the kind of real jet that occurs several times in a leg, if there is one.

    ISR jets can be selected in place of such jets.
    """
    kinds = kinds_of(chain)
    return next((k for k in kinds if k in conditions.clustered and kinds.count(k) > 1), None)


def _radiation(among_jets: bool) -> Iterator[Nuisance]:
    """Yield the nuisances of the ISR.

    The ISR is measured as the recoil, which is too soft if an ISR jet is taken into the chain.
    """
    if not among_jets:
        yield Nuisance("ISR scale", 1.0, 0.04, 0.06, 0.6, 1.5, "model")
        return
    yield Nuisance("ISR scale", 1.5, 0.3, 0.1, 0.6, 2.5, "model")
    yield Nuisance("ISR tail", 0.1, 0.15, 0.06, -0.3, 0.6, "model")
    yield Nuisance("second ISR jet", 0.5, 0.25, 0.1, 0.0, 1.5, "model")
    yield Nuisance("ISR jet share", 1.0, 0.15, 0.08, 0.0, 1.5, "model")
    yield Nuisance("ISR jet rapidity", 1.2, 0.3, 0.2, 0.3, 3.0, "model")


def resolution_of(kind: str, values: Values) -> float:
    return math.sqrt(max(values[f"{kind} variance"], 0.0))


def nuisances_of(
    chain: tuple[str, ...], conditions: Conditions, options: FitSettings, current: Values
) -> list[Nuisance]:
    """List all nuisances. The detector's priors depend on the resolutions in `current`."""
    nuisances = list(_production(len(kinds_of(chain))))
    nuisances += _radiation(among_isr_jets(chain, conditions) is not None)
    for kind in dict.fromkeys(kinds_of(chain)):
        likely = tuned.UNSTATED_RESOLUTION if kind in conditions.clustered else 0.0
        variance = _variance(
            f"{kind} variance",
            options.resolution.get(kind),
            likely,
            tuned.UNSTATED_RESOLUTION,
            0.45,
            current,
        )
        resolution = max(
            resolution_of(kind, {variance.name: variance.centre, **current}), 0.7 * likely
        )
        stated = options.scale_error.get(kind, 0.0)
        cause = "scale" if stated else "detector"
        nuisances += [
            variance,
            Nuisance(
                f"{kind} scale",
                1.0,
                math.hypot(tuned.SCALE_PER_BLUR * resolution, stated),
                0.02,
                0.7,
                1.4,
                cause,
            ),
            Nuisance(
                f"{kind} loss",
                0.5 * tuned.LOSS_PER_BLUR * resolution if likely else 0.0,
                tuned.LOSS_PER_BLUR * resolution,
                0.02,
                0.0,
                0.3,
                "detector",
            ),
            Nuisance(
                f"{kind} fakes",
                0.0,
                0.01 + tuned.FAKES_PER_BLUR * resolution,
                0.02,
                0.0,
                0.3,
                "detector",
            ),
        ]
    nuisances.append(Nuisance("fake hardness", 0.0, 0.3, 0.15, -1.0, 1.0, "detector"))
    nuisances.append(Nuisance("fake spread", 0.3, 0.25, 0.15, 0.01, 1.0, "detector"))
    jets = bool(conditions.clustered)
    nuisances.append(
        Nuisance("unseen loss", 0.4, 0.3 if jets else 0.0, 0.15, -0.2, 1.0, "detector")
    )
    nuisances.append(
        Nuisance("fall with pT", 0.35, 0.2 if jets else 0.0, 0.1, 0.0, 0.9, "detector")
    )
    # Smearing of the MET looks like ISR, so the measured ISR limits the MET resolution.
    pt, isr = max(conditions.typical_pts), conditions.typical_isr
    stated_met = options.resolution.get("met")
    largest = max(min(pt, 2.0 * isr), stated_met or 0.0)
    nuisances.append(
        _variance("met variance", stated_met, 0.0, min(0.25 * pt, isr), largest, current)
    )
    return nuisances
