"""The public `fit_endpoint`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..common._errors import InputError
from ._errors import statistical, systematic
from ._exponent import DECISIVE_GAIN, central, expected
from ._model import GAMMA, MAX_RESOLUTION, Shape, fit
from ._result import EndpointFit
from ._search import Trial, find, smooth_deviance
from ._spectrum import Histogram, Spectrum

_MIN_EVENTS = 50.0
_MAX_SMEARING = 0.16  # relative to the endpoint; a spectrum that fades more slowly has no edge


def fit_endpoint(
    histogram: Histogram,
    *,
    exponent: float | Sequence[float] = (1.0, 0.0, 0.5, 2.0),
    resolution: float | None = None,
    origin: float = 0.0,
    lowest: float | None = None,
) -> EndpointFit:
    """Fit the upper endpoint E of a spectrum, in the unit of its axis.

    The model of the density is (E − x)^exponent times a smooth factor, smeared by the particles'
    widths and the detector resolution, on top of a background. The fit window is chosen from the
    data. If the spectrum has no edge, or too few events, the result's `ok` is false and its `notes`
    say why.

    Args:
        histogram: A `hist` or other UHI histogram, a (counts, edges) pair, or for weighted events
            (counts, edges, variances). Its axis must extend beyond the edge.
        exponent: The shape at the edge: 0 for a step, 1 for a ramp. If there are several, the
            fit chooses among them, and adds the spread of their endpoints to the error. That
            contribution is large, so give a single exponent if you know it.
        resolution: The Gaussian σ at the edge, in the unit of the axis. By default it is fitted.
        origin: The lowest value that the observable can take, such as M_T2's test mass.
        lowest: A lower limit for the fit window, to exclude another feature of the spectrum.

    Returns:
        An `EndpointFit`, with the endpoint, its error, and whether the fit can be relied on.

    >>> import numpy as np
    >>> x = 80 * np.sqrt(np.random.default_rng(1).random(20_000))
    >>> edge = fit_endpoint(np.histogram(x, 200, (0, 120)))
    >>> edge.ok, round(edge.value, 1)
    (True, 80.0)
    """
    exponents = [float(a) for a in (exponent if isinstance(exponent, Sequence) else [exponent])]
    if not exponents or not all(0.0 <= a <= 4.0 for a in exponents):
        raise InputError(f"exponent must lie between 0 and 4, not {exponent}")
    if resolution is not None and not 0.0 <= resolution < math.inf:
        raise InputError(f"resolution must be finite and not negative, not {resolution}")
    spectrum = Spectrum.of(histogram, origin)
    return measure(spectrum, exponents, resolution, origin, lowest, exponent_unknown=True)


def measure(
    spectrum: Spectrum,
    exponents: Sequence[float],
    resolution: float | None,
    origin: float,
    lowest: float | None = None,
    exponent_unknown: bool = False,
) -> EndpointFit:
    """Fit the edge of a spectrum, and estimate its errors.

    The first exponent is preferred, unless `exponent_unknown` is set, which treats all equally.
    """
    refused = EndpointFit(math.nan, math.nan, False, (), {}, spectrum, origin, None)
    events, fall = spectrum.effective_events(), spectrum.steepest_fall()
    if events < _MIN_EVENTS:
        note = f"too few events: the effective number, given their weights, is {events:.0f}"
        return replace(refused, notes=(note,))
    if not fall:
        return replace(refused, notes=("no edge: the spectrum does not fall within the axis",))

    relative_resolution = None if resolution is None else min(resolution / fall, MAX_RESOLUTION)
    floor = 0.0 if lowest is None else lowest - origin
    shapes = [Shape(a, 3, relative_resolution) for a in exponents]
    trials = [trial for shape in shapes if (trial := find(spectrum, shape, floor))]
    if not trials:
        return replace(refused, notes=("no edge with enough filled bins around it",))
    trial, shape_error, alternatives, lowest_end = (
        central(trials) if exponent_unknown else expected(trials, exponents[0])
    )
    if resolution is not None:
        trial = trial.refit(replace(trial.fit.shape, resolution=resolution / trial.fit.end))
    reason = _reason_to_refuse(spectrum, trial)
    if reason:
        return replace(refused, notes=(reason,), _trial=trial)

    parts = {"statistical": statistical(trial)}
    parts |= systematic(spectrum, trial, parts["statistical"])
    if shape_error > 0.03 * parts["statistical"]:
        parts["shape"] = shape_error
    notes = [
        f"the exponent {other.shape.exponent:g} also fits, and gives {origin + other.end:.5g}"
        for other in alternatives
    ]
    smearing = trial.fit.resolution + trial.fit.parameters[GAMMA]
    if (
        resolution is None
        and smearing > 0.05
        and parts["statistical"] < 0.5 * smearing * trial.fit.end
    ):
        notes.append(
            f"the edge is smeared by {smearing:.0%}: if a detector did that, state its resolution"
        )
    chi2, ndof = trial.goodness
    poor = trial.probability < 1e-5 and chi2 > 2.0 * ndof
    if poor:
        notes.append(f"the model does not describe this edge: χ² = {chi2:.0f} for {ndof} degrees")
    error = math.hypot(*parts.values())
    value, ambiguity = origin + trial.fit.end, 1.0 - lowest_end / trial.fit.end
    return EndpointFit(
        value, error, not poor, tuple(notes), parts, spectrum, origin, trial, ambiguity
    )


def _reason_to_refuse(spectrum: Spectrum, trial: Trial) -> str | None:
    best = trial.fit
    signal = (best.expected - best.background).sum()
    if min(signal, spectrum.effective_events(best.window.edges[0])) < 0.5 * _MIN_EVENTS:
        return f"no edge, or too few events near it: about {signal:.0f}"
    if best.shape.resolution is None and best.resolution > _MAX_SMEARING:
        return "no edge: the spectrum fades smoothly"
    # In a narrow window any tail can look like a smeared edge, so the smooth alternative must
    # describe a wide range.
    wide = spectrum.window(best.end, 0.75, 0.5)
    if (
        wide is not None
        and smooth_deviance(best.window, True) < best.deviance + 5.0 * DECISIVE_GAIN
    ):
        edge = fit(replace(best.shape, terms=4), wide[0], best).deviance
        if (
            min(smooth_deviance(wide[0], False) - DECISIVE_GAIN, smooth_deviance(wide[0], True))
            < edge + 1.0
        ):
            return "no edge: a flat, exponential, Gaussian or power-law spectrum fits as well"
    return None
