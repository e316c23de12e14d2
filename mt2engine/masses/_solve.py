"""The public `solve_masses`."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from ._measurement import Measurement
from ._methods import METHODS, Inputs
from ._results import MassFit


def solve_masses(
    measurements: Mapping[str, Any],
    *,
    covariance: Any = None,
    fix: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
) -> MassFit:
    """Find the masses from measured endpoints, by every method that they allow.

    All particles are taken to be on shell. Too few or contradictory measurements are no error: the
    result's `masses` is then None, and each method's `notes` say what is fixed and what is wrong.

    Args:
        measurements: (value, error), or a result of `fit_endpoint`, by name. `E221` is the
            endpoint of (2,2,1) at test mass 0 with no ISR, `E220_m400_isr200` one at test mass 400
            and ISR pT 200, and `Eim` or `minv_12` the x1x2 edge. The job's names work too.
        covariance: Their covariance matrix, in the same order. It replaces the errors, so plain
            values will then do.
        fix: Known masses, such as {"M0": 0}.
        priors: Gaussian constraints, such as {"M1": (80.4, 0.1)}.

    >>> fit = solve_masses({"E221": (418.5, 1), "E110": (261.82, 1), "Eim": (446.34, 1)})
    >>> [round(mass.value) for mass in fit.masses.values()]
    [150, 330, 600]
    """
    given = dict(measurements)
    correlation = np.eye(len(given))
    if covariance is not None:
        errors, correlation = _split(covariance, len(given))
        values = [
            getattr(x, "value", x[0] if isinstance(x, tuple | list) else x) for x in given.values()
        ]
        given = dict(zip(given, zip(values, errors, strict=True), strict=True))
    parsed = [Measurement.named(name, value) for name, value in given.items()]
    if not parsed:
        raise InputError("there are no measurements")
    inputs = with_constraints(
        parsed, correlation, fix or {}, priors or {}, max(m.steps for m in parsed)
    )
    return MassFit({name: method(inputs) for name, method in METHODS.items()})


def with_constraints(
    measurements: list[Measurement],
    correlation: Any,
    fix: Mapping[str, float],
    priors: Mapping[str, Any],
    steps: int,
) -> Inputs:
    for name in (*fix, *priors):
        if not re.fullmatch(r"[Mm]\d", name) or int(name[1]) > steps:
            raise InputError(f"cannot constrain {name!r}: the masses here are M0 to M{steps}")
    fixed = dict(sorted((int(name[1]), float(mass)) for name, mass in fix.items()))
    if not all(0.0 <= mass < math.inf and (mass > 0.0 or k == 0) for k, mass in fixed.items()):
        raise InputError("a fixed mass must be finite and positive; only M0 can be 0")
    if any(low >= high for low, high in itertools.pairwise(fixed.values())):
        raise InputError("fixed masses must rise from M0")
    every = measurements + [
        Measurement.named(name.upper(), prior) for name, prior in priors.items()
    ]
    whole = np.eye(len(every))
    whole[: len(measurements), : len(measurements)] = correlation
    return Inputs(every, whole, fixed)


def _split(covariance: Any, size: int) -> tuple[Any, Any]:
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
