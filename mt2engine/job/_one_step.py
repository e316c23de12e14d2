"""M0 for one-step chains, from the kink that ISR gives the endpoint.

The true endpoints on either side of the kink are too thin to read off. But the top of the spectrum
in events with hard ISR still bends with the test mass, in a way that M0 sets and that hardly
depends on how the parents were produced. That bend is compared with simulated cascades along the
valley of spectra that share the measured E110.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import interpolate

from .._names import Observable
from ..masses._measurement import Measurement
from ..variables._binning import ISR_EDGES
from ._data import Data
from ._sharp import rounded
from ._toys import Toy, model_of

Array = Any
_SUBSYSTEM = (1, 1, 0)
_TEST_MASSES = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)  # in units of E110, as are the M0 tried
_TRIED = np.array([0.0, 0.1, 0.2, 0.3, 0.42, 0.6, 0.85, 1.2, 1.8, 2.7, 4.0])
_TOP = 0.02  # the share of events that marks the top of a spectrum
_TOY_EVENTS = 120_000
_FLOOR = 0.003  # on each point of the bend, for what the toys leave out


def kink_test_masses(e110: float) -> list[Observable]:
    return [Observable("mt2", _SUBSYSTEM, rounded(share * e110, e110)) for share in _TEST_MASSES]


def _bend(tops: Array, masses: Array) -> Array:
    """Turn each top into the E110 that it would mean without ISR, relative to the first."""
    meant = tops - masses**2 / tops
    return meant[1:] / meant[0] - 1.0


def child_mass(data: Data, e110: float, width: float) -> Measurement | str:
    """Return M0 as a measurement, or the reason why the data do not give it."""
    masses = np.array(data.test_masses(_SUBSYSTEM))
    masses = masses[masses < 5.0 * e110]
    masses = masses[np.unique(np.linspace(0, len(masses) - 1, min(len(masses), 8)).astype(int))]
    if len(masses) < 3 or masses[-1] < masses[0] + 0.7 * e110:
        return "one step needs three or more test masses, on both sides of M0"
    observables = [Observable("mt2", _SUBSYSTEM, float(mass)) for mass in masses]
    cut = float(ISR_EDGES[np.searchsorted(ISR_EDGES, data.isr.upper_quantile(0.4), "right") - 1])
    spectra = [data.spectrum(observable, (cut, math.inf)) for observable in observables]
    events = spectra[0].effective_events()
    if data.isr.upper_quantile(0.2) < 0.5 * e110 or events < 2000.0:
        return "one step has a kink only with hard ISR, and these events have too little"
    seen = _bend(masses + [spectrum.upper_quantile(_TOP) for spectrum in spectra], masses)

    def toy_at(share: float, **changes: Any) -> Array:
        spectrum = (share * e110, 0.5 * e110 + math.hypot(0.5 * e110, share * e110))
        model = replace(
            model_of(data, spectrum, width), isr_quantiles=data.isr_quantiles(cut), **changes
        )
        toy = Toy(data, model, _TOY_EVENTS)
        return np.array(
            [toy.values(observable) + observable.test_mass for observable in observables]
        )

    def bend_of(values: Array) -> Array:
        return _bend(np.quantile(values, 1.0 - _TOP, axis=1), masses)

    shares = np.linspace(0.0, _TRIED[-1], 4001)
    curve = interpolate.PchipInterpolator(_TRIED, [bend_of(toy_at(share)) for share in _TRIED])(
        shares
    )
    rough = shares[np.argmin(((curve - seen) ** 2).sum(axis=1))]
    values = toy_at(rough)
    parts = [bend_of(part) for part in np.array_split(values, 40, axis=1)]
    covariance = np.cov(parts, rowvar=False) * (values.shape[1] / events + 1.0) / 40
    unstated = {} if data.resolution else {"resolutions": (0.04,), "met_resolution": 0.03 * e110}
    for changes in ({"boost": 0.35}, {"boost": 1.3}, unstated):
        shift = bend_of(toy_at(rough, **changes)) - bend_of(values)
        covariance += 0.5 * np.outer(shift, shift)
    covariance += np.diag(_FLOOR**2 + (0.02 * seen) ** 2)

    chi2 = np.einsum("ij,jk,ik->i", curve - seen, np.linalg.inv(covariance), curve - seen)
    best, scale = shares[chi2.argmin()], max(chi2.min() / (len(seen) - 1), 1.0)
    inner, outer = (np.flatnonzero(chi2 < chi2.min() + scale * rise) for rise in (1.0, 4.0))
    if scale > 6.0:
        return "the bend of the spectra with the test mass is unlike that of any two-body decay"
    if outer[-1] == len(shares) - 1 or np.any(np.diff(outer) > 1):
        return "the ISR in these events is too soft, or they are too few, to place the kink"
    error = max(
        shares[inner[-1]] - best,
        best - shares[inner[0]],
        0.5 * (shares[outer[-1]] - best),
        shares[1],
    )
    return Measurement("kink_110", Observable("mass", (0,)), best * e110, error * e110)
