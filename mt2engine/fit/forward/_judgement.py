"""Whether the minima of the forward model may be believed, and the reason if not."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ...common._chain import kinds_of
from ...masses._results import Method
from ._descent import Minimum
from ._nuisances import resolution_of
from ._solution import inflation, solution_of

_RIVAL = 9.0  # another minimum within this χ² of the best is a solution too
_UNLIKELY, _BAD = 1e-4, 2.0  # a fit is refused if its probability and its χ²/ndof pass both
_POOR = 0.01
_FARTHEST = 0.25  # from a simulation, in the logarithm of a step's energy or of the top mass
_LOOSEST = 0.25  # error of the top mass, up to which the model is linear enough to give one
_BLURRIEST = 0.3  # a resolution beyond this leaves no edge, and only imitates another process
_ROUGH = 0.06  # a resolution from which a simulation would do much better
ASK = "give a simulation (--simulation FILE=M0,M1,…)"


def chi2_of(minimum: Minimum) -> float:
    """Count a negative M0² against the fit."""
    return minimum.chi2 + min(minimum.point.coordinates[0], 0.0) ** 2 / max(
        minimum.covariance[0, 0], 1e-8
    )


def _objection(minimum: Minimum) -> str | None:
    likelihood, point = minimum.likelihood, minimum.point
    simulations, hypothesis = likelihood.sample.simulations, likelihood.hypothesis
    chi2, ndof = chi2_of(minimum), max(minimum.ndof, 1)
    fit = f"χ² is {chi2:.0f} for {ndof} degrees of freedom"
    if simulations:
        top = hypothesis.masses(point.coordinates)[-1]
        away = [hypothesis.coordinates(s.masses) - point.coordinates for s in simulations]
        if all(
            max(*np.abs(x[1:]), abs(math.log(s.masses[-1] / top))) > _FARTHEST
            for x, s in zip(away, simulations, strict=True)
        ):
            near = ", ".join(f"{mass:.3g}" for mass in hypothesis.masses(point.coordinates))
            return (
                f"the simulation does not describe the data: the fit goes far from its masses, to"
                f" about {near} GeV ({fit}); check the files, or simulate nearer masses"
            )
    if (chi2 > _BAD * ndof and special.chdtrc(ndof, chi2) < _UNLIKELY) or minimum.moved > 3.0:
        if simulations:
            return (
                f"the simulation does not describe the data at any masses: {fit}; check its chain,"
                " its masses, any fixed mass, and whether a background is missing"
            )
        return f"no cascade describes the data: {fit}; {ASK}, and any background (--background)"
    if not simulations and _blur(minimum) > _BLURRIEST:
        return (
            f"the spectra have no edges, and pass for a resolution of {_blur(minimum):.0%}; {ASK}"
        )
    top_mass = [*solution_of(minimum).masses.values()][-1]
    if top_mass.error > _LOOSEST * top_mass.value or minimum.covariance[0, 0] > 0.5**2:
        return "the data fix the steps' energies, but not the scale of the masses: " + (
            "fix one (--fix M0=0)" + ("" if simulations else f", or {ASK}")
        )
    return None


def _blur(minimum: Minimum) -> float:
    kinds = kinds_of(minimum.likelihood.hypothesis.chain)
    return max(resolution_of(kind, minimum.point.values) for kind in kinds)


def _described(minimum: Minimum) -> str:
    hypothesis = minimum.likelihood.hypothesis
    if hypothesis.off_shell:
        return f"a step with several visibles ({hypothesis.as_chain})"
    return (
        "two-body steps" if "+" not in hypothesis.as_chain else f"the chain {hypothesis.as_chain}"
    )


def _remarks(ranked: Sequence[Minimum], rivals: Sequence[Minimum]) -> Iterator[str]:
    best, scale = ranked[0], inflation(ranked[0]) ** 2
    hypothesis = best.likelihood.hypothesis
    other = next((m for m in ranked if m.likelihood.hypothesis != hypothesis), None)
    if other is not None:
        gain = (chi2_of(other) - chi2_of(best)) / scale
        verb = "cannot tell {} from {}" if other in rivals else "prefer {} to {}"
        yield f"the data {verb.format(_described(best), _described(other))}: Δχ² = {gain:.0f}"
    for minimum in (m for m in ranked[1:] if m.likelihood.hypothesis == hypothesis):
        if minimum not in rivals and chi2_of(minimum) < chi2_of(best) + 10.0 * _RIVAL * scale:
            masses = ", ".join(f"{m:.0f}" for m in hypothesis.masses(minimum.point.coordinates))
            gain = (chi2_of(minimum) - chi2_of(best)) / scale
            yield f"the shapes of the spectra rule out the masses {masses}: Δχ² = {gain:.0f}"
    if len(rivals) > 1:
        yield f"{len(rivals)} spectra fit equally well, and the masses cover them all"
    if special.chdtrc(max(best.ndof, 1), best.chi2) < _POOR:
        yield (
            f"a poor fit: χ² is {best.chi2:.0f} for {best.ndof} degrees of freedom, so the errors"
            f" are scaled by {inflation(best):.1f}"
        )
    if not best.likelihood.sample.simulations and _blur(best) > _ROUGH:
        yield f"the errors allow for an unknown detector: for smaller ones, {ASK}"
    if (square := solution_of(best).m0_squared).value < 0.0:
        yield f"M0² = {square}, so M0 is given as 0 with an upper limit"


def judge(minima: Sequence[Minimum]) -> Method:
    ranked = sorted(minima, key=chi2_of)
    if objection := _objection(ranked[0]):
        return Method(False, [objection])
    limit = chi2_of(ranked[0]) + _RIVAL * inflation(ranked[0]) ** 2
    rivals = [minimum for minimum in ranked if chi2_of(minimum) < limit]
    return Method(True, list(_remarks(ranked, rivals)), [solution_of(m) for m in rivals])
