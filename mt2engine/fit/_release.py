"""Testing the user's fixed masses and priors, by fitting again without them."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from ..analysis._settings import FitSettings
from ..common import _error_model as tuned
from ..common._verdict import Finding
from ..masses._results import Interval
from ..masses._significance import significance


class Refit(NamedTuple):
    chi2: float
    ndof: int
    masses: Callable[[], Mapping[str, Interval]]  # computed only if there is a finding to report


def _without(options: FitSettings, names: list[str]) -> FitSettings:
    fix, priors = (
        {name: value for name, value in constraints.items() if name not in names}
        for constraints in (options.fix, options.priors)
    )
    return options.model_copy(update={"fix": fix, "priors": priors})


def _as_given(options: FitSettings, name: str) -> str:
    if name in options.fix:
        return f"{name} = {options.fix[name]:g}"
    return "{} = {:g} ± {:g}".format(name, *options.priors[name])


def contradicted(options: FitSettings, refit: Callable[[FitSettings], Refit]) -> Iterator[Finding]:
    """Release each fixed mass or prior in turn, and then all. Yield the worst contradiction."""
    names = list(dict.fromkeys([*options.fix, *options.priors]))
    if not names:
        return
    held, trials = refit(options), []
    for released in [[name] for name in names] + ([names] if len(names) > 1 else []):
        free = refit(_without(options, released))
        delta_chi2 = (held.chi2 - free.chi2) / max(free.chi2 / max(free.ndof, 1), 1.0)
        if math.isfinite(free.chi2):
            trials.append((significance(delta_chi2, held.ndof - free.ndof), released, free))
    sigmas, released, free = max(trials, key=lambda trial: trial[0], default=(0.0, names, held))
    if sigmas < tuned.CONTRADICTED:
        return
    stated = " and ".join(_as_given(options, name) for name in released)
    free_masses = {
        name: mass for name, mass in free.masses().items() if name in map(str.upper, released)
    }
    instead = ", ".join(
        f"{name} = {mass} GeV"
        if mass.value
        else f"a negative {name}², which a wrong energy scale can cause"
        for name, mass in free_masses.items()
    )
    yield Finding(
        "fixed_mass_contradicted" if set(released) & set(options.fix) else "prior_contradicted",
        f"the data contradict {stated} GeV by {sigmas:.1f} standard deviations"
        + (f"; left free, they give {instead}" if instead else "")
        + ": check what is fixed or constrained, or release it",
        sigmas,
    )
