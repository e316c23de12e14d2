"""The public `solve_masses`."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..common._chain import as_chain
from ..common._errors import InputError
from ..common._types import Floats
from ..theory._subchain import places_in
from ._measurement import Measured, Measurement, WithError
from ._methods import METHODS, FitInputs
from ._results import MassFit


def solve_masses(
    measurements: Mapping[str, Measured | float],
    *,
    covariance: ArrayLike | None = None,
    fix: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    chain: str | Sequence[str] | None = None,
) -> MassFit:
    """Find the masses of a decay chain from measured endpoints, by every method that applies.

    The particles X0…Xn are taken to be on shell. Too few or contradictory measurements do not raise
    an exception: the result's `masses` is then None, and each method's `notes` say what the
    measurements determine and what is wrong.

    Args:
        measurements: A mapping from each endpoint's name to (value, error), or to a result of
            `fit_endpoint`. `E221` is the endpoint of subsystem (2,2,1) at test mass 0 with no ISR.
            `E220_m400_isr200` is that of (2,2,0) at test mass 400 and ISR pT 200. `Eim` or
            `minv_12` is the edge of the x1x2 invariant mass. The names of a job's histograms, such
            as `mt2_221_m0`, work too.
        covariance: The covariance matrix of the measurements, in the same order. It replaces their
            errors, so each measurement may then be a plain number.
        fix: Masses to hold at known values, such as {"M0": 0}.
        priors: Gaussian constraints on masses, as (value, error), such as {"M1": (80.4, 0.1)}.
        chain: The visible particles of each step, such as "lepton,jet+jet". It is needed only if a
            step has several visibles. In this example, the edge of the two jets' mass is `minv_2`.

    Returns:
        A `MassFit`, in the unit of the measurements.

    >>> fit = solve_masses({"E221": (418.5, 1), "E110": (261.82, 1), "Eim": (446.34, 1)})
    >>> [round(mass.value) for mass in fit.masses.values()]
    [150, 330, 600]
    """
    by_name = dict(measurements)
    correlation = np.eye(len(by_name))
    if covariance is not None:
        errors, correlation = _errors_and_correlation(covariance, len(by_name))
        by_name = {name: (_value(by_name[name]), errors[k]) for k, name in enumerate(by_name)}
    composite = frozenset(k for k, step in enumerate(as_chain(chain or ()), 1) if "+" in step)
    parsed = [Measurement.named(name, value, composite) for name, value in by_name.items()]
    if not parsed:
        raise InputError("there are no measurements")
    places_in(chain, max(m.steps for m in parsed))
    inputs = with_constraints(
        parsed, correlation, fix or {}, priors or {}, max(m.steps for m in parsed)
    )
    return MassFit({name: method(inputs) for name, method in METHODS.items()})


def _value(measured: Measured | float) -> float:
    if isinstance(measured, WithError):
        return measured.value
    return measured[0] if isinstance(measured, Sequence) else measured


def with_constraints(
    measurements: list[Measurement],
    correlation: Floats | float,
    fix: Mapping[str, float],
    priors: Mapping[str, tuple[float, float]],
    steps: int,
) -> FitInputs:
    for name in (*fix, *priors):
        if not re.fullmatch(r"[Mm]\d", name) or int(name[1]) > steps:
            raise InputError(f"cannot constrain {name!r}: the masses here are M0 to M{steps}")
    fixed = dict(sorted((int(name[1]), float(mass)) for name, mass in fix.items()))
    if not all(0.0 <= mass < math.inf and (mass > 0.0 or k == 0) for k, mass in fixed.items()):
        raise InputError("a fixed mass must be finite and positive; only M0 can be 0")
    if any(low >= high for low, high in itertools.pairwise(fixed.values())):
        raise InputError("fixed masses must rise from M0")
    with_priors = measurements + [
        Measurement.named(name.upper(), prior) for name, prior in priors.items()
    ]
    full_correlation = np.eye(len(with_priors))
    full_correlation[: len(measurements), : len(measurements)] = correlation
    return FitInputs(with_priors, full_correlation, fixed)


def _errors_and_correlation(covariance: ArrayLike, size: int) -> tuple[Floats, Floats]:
    matrix = np.asarray(covariance, float)
    if (
        matrix.shape != (size, size)
        or not np.isfinite(matrix).all()
        or not np.allclose(matrix, matrix.T)
    ):
        raise InputError(f"the covariance must be a finite, symmetric {size} × {size} matrix")
    if np.linalg.eigvalsh(matrix).min() <= 0.0:
        raise InputError("the covariance must be positive definite")
    errors = np.sqrt(matrix.diagonal())
    return errors, matrix / np.outer(errors, errors)
