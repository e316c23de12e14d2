"""The public `fit_endpoint`."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..common._errors import InputError
from ._errors import statistical, systematic
from ._exponent import DECIDED, central, expected
from ._model import GAMMA, MAX_RESOLUTION, Shape, fit
from ._result import EndpointFit
from ._search import Trial, find, smooth_deviance
from ._spectrum import Histogram, Spectrum

_FEWEST_EVENTS = 50.0
_WIDEST_BLUR = 0.16  # of the endpoint; a spectrum that fades more slowly has no edge to speak of


def fit_endpoint(
    histogram: Histogram,
    *,
    exponent: float | Sequence[float] = (1.0, 0.0, 0.5, 2.0),
    resolution: float | None = None,
    origin: float = 0.0,
    lowest: float | None = None,
) -> EndpointFit:
    """Fit the upper endpoint E of a spectrum, in the unit of its axis.

    The density is (E − x)^exponent times a smooth factor, blurred by widths and resolution, over a
    background. The window is found from the data. A spectrum with no edge, or with too few events,
    gives a result whose `ok` is false and whose `notes` say why.

    Args:
        histogram: A `hist` or other UHI histogram, a (counts, edges) pair, or for weighted events
            (counts, edges, variances). Its axis must go on beyond the edge.
        exponent: The shape at the edge: 0 for a step, 1 for a ramp. Of several, the data
            choose, and their spread counts as an error. Give it if you know it: that part is large.
        resolution: The Gaussian σ at the edge, in the unit of the axis. By default it is fitted.
        origin: The lowest value that the observable can take, such as M_T2's test mass.
        lowest: Keep the window above this, to leave out some other feature.

    Returns:
        An `EndpointFit`.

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
    return measure(spectrum, exponents, resolution, origin, lowest, doubt_shape=True)


def measure(
    spectrum: Spectrum,
    exponents: Sequence[float],
    resolution: float | None,
    origin: float,
    lowest: float | None = None,
    doubt_shape: bool = False,
) -> EndpointFit:
    """Fit an edge. The first exponent is the expected one, unless `doubt_shape` ranks all alike."""
    refused = EndpointFit(math.nan, math.nan, False, (), {}, spectrum, origin, None)
    events, fall = spectrum.effective_events(), spectrum.steepest_fall()
    if events < _FEWEST_EVENTS:
        return replace(refused, notes=(f"too few events: {events:.0f}, counting their weights",))
    if not fall:
        return replace(refused, notes=("no edge: the spectrum does not fall within the axis",))

    relative = None if resolution is None else min(resolution / fall, MAX_RESOLUTION)
    floor = 0.0 if lowest is None else lowest - origin
    shapes = [Shape(a, 3, relative) for a in exponents]
    trials = [trial for shape in shapes if (trial := find(spectrum, shape, floor))]
    if not trials:
        return replace(refused, notes=("no edge with enough filled bins around it",))
    trial, doubt, rivals = central(trials) if doubt_shape else expected(trials, exponents[0])
    if resolution is not None:
        trial = trial.refit(replace(trial.fit.shape, resolution=resolution / trial.fit.end))
    objection = _objection(spectrum, trial)
    if objection:
        return replace(refused, notes=(objection,), _trial=trial)

    parts = {"statistical": statistical(trial)}
    parts |= systematic(spectrum, trial, parts["statistical"])
    if doubt > 0.03 * parts["statistical"]:
        parts["shape"] = doubt
    notes = [
        f"exponent {r.shape.exponent:g} fits too, and gives {origin + r.end:.5g}" for r in rivals
    ]
    blur = trial.fit.resolution + trial.fit.parameters[GAMMA]
    if resolution is None and blur > 0.05 and parts["statistical"] < 0.5 * blur * trial.fit.end:
        notes.append(f"blurred by {blur:.0%}: stating the resolution would help")
    chi2, freedom = trial.goodness
    poor = trial.probability < 1e-5 and chi2 > 2.0 * freedom
    if poor:
        notes.append(
            f"the model does not describe this edge: χ² = {chi2:.0f} for {freedom} degrees"
        )
    error = math.hypot(*parts.values())
    return EndpointFit(
        origin + trial.fit.end, error, not poor, tuple(notes), parts, spectrum, origin, trial
    )


def _objection(spectrum: Spectrum, trial: Trial) -> str | None:
    best = trial.fit
    signal = (best.expected - best.background).sum()
    if min(signal, spectrum.effective_events(best.window.edges[0])) < 0.5 * _FEWEST_EVENTS:
        return f"no edge, or too few events near it: about {signal:.0f}"
    if best.shape.resolution is None and best.resolution > _WIDEST_BLUR:
        return "no edge: the spectrum fades smoothly"
    # Locally any tail can pass for a blurred edge, so the rival must describe a wide range.
    wide = spectrum.window(best.end, 0.75, 0.5)
    if wide is not None and smooth_deviance(best.window, True) < best.deviance + 5.0 * DECIDED:
        edge = fit(replace(best.shape, terms=4), wide[0], best).deviance
        if (
            min(smooth_deviance(wide[0], False) - DECIDED, smooth_deviance(wide[0], True))
            < edge + 1.0
        ):
            return "no edge: a flat, exponential, Gaussian or power-law spectrum fits as well"
    return None
