"""A measured endpoint, and what a spectrum predicts for it.

A spectrum is the point (M0², M1, …, Mn). Endpoints depend on M0², whose estimate may be negative.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

from ..common._errors import InputError
from ..common._names import BY_ISR, MAXIMUM, MINIMUM, Observable, check_subsystem
from ..theory._endpoints import left_branch, right_branch
from ..theory._subchain import Subchain, max_visible_mass, parents_recoil

_NUMBER = r"\d+(?:[p.]\d+)?"
_NAME = re.compile(
    rf"(?:e|mt2_)(?P<npc>\d{{3}})(?:_m(?P<mass>{_NUMBER}))?(?:_isr(?P<isr>{_NUMBER}))?"
    r"|(?:mt2perp_|eperp)(?P<perp>\d{3})|(?:eim|minv)_?(?P<steps>\d+)?|m(?P<index>\d)"
)

_WITHOUT_A_FORMULA = {
    MAXIMUM: "it is the maximum over assignments, and wrong assignments exceed the endpoint",
    f"({BY_ISR}|_isr_(above|below){_NUMBER})": "it spans a range of ISR pT, so give its edge with"
    " the highest pT of its events, as in E221_m0_isr200",
}
_M0 = Observable("mass", (0,))


@runtime_checkable
class WithError(Protocol):
    @property
    def value(self) -> float: ...

    @property
    def error(self) -> float: ...


Measured: TypeAlias = WithError | Sequence[float]  # or (value, error)


@dataclass(frozen=True)
class Measurement:
    """A measured endpoint or, if `observable.kind` is "mass", a prior or fixed value of a mass."""

    name: str
    observable: Observable
    value: float
    error: float
    isr_pt: float = 0.0
    # Set for a sharp edge measured near the true child mass. There the endpoint passes through (Mc,
    # Mp) whatever the upstream momentum, and this is its measured slope relative to that of the
    # plain one-step formula.
    slope: float | None = None
    composite: frozenset[int] = frozenset()  # the steps, from 1, that have several visibles

    @classmethod
    def named(
        cls, name: str, measured: Measured | float, composite: frozenset[int] = frozenset()
    ) -> "Measurement":
        """Make a measurement from a name such as E221, Eim, E220_m400_isr200, minv_23 or M0.

        Names of the form mt2perp_210 are accepted too.
        """
        # The suffix can be dropped, since the minimum over assignments has the true endpoint.
        match = _NAME.fullmatch(text := str(name).lower().removesuffix(MINIMUM))
        for ending, cause in _WITHOUT_A_FORMULA.items() if match is None else ():
            if re.fullmatch(rf"mt2_\w+{ending}", text):
                raise InputError(f"{name} has no endpoint formula: {cause}")
        if match is None:
            raise InputError(
                f"unknown measurement {name!r}: use names such as E221, Eim, E220_m400 (test mass"
                " 400), E110_m0_isr200, mt2perp_210 or minv_23"
            )
        mass, isr = (float((match[key] or "0").replace("p", ".")) for key in ("mass", "isr"))
        default_steps = match["steps"] or (
            "1" if 1 in composite else "12"
        )  # Eim: the first two visibles
        digits = tuple(map(int, match["npc"] or match["perp"] or match["index"] or default_steps))
        if match["index"]:
            observable = Observable("mass", digits)
        elif match["npc"] or match["perp"]:
            observable = Observable(
                "mt2" if match["npc"] else "mt2perp", check_subsystem(digits), mass
            )
        else:
            observable = Observable("minv", digits)
        if observable.kind == "minv" and digits != tuple(range(max(digits[0], 1), digits[-1] + 1)):
            raise InputError(
                f"{name} has no endpoint formula here, since its visibles are not neighbours in the"
                " chain: leave it out"
            )
        if observable.kind == "minv" and len(digits) == 1 and digits[0] not in composite:
            raise InputError(f"{name} needs a step with several visibles: give the chain (jet+jet)")
        if observable.kind == "mt2perp" and not observable.is_one_step:
            raise InputError(f"{name}: M_T2⊥ measures one-step subsystems only")
        value, error = _value_and_error(name, measured, observable)
        return cls(str(name), observable, value, error, isr, composite=composite)

    @property
    def steps(self) -> int:
        return max(self.observable.indices)

    @property
    def short_name(self) -> str | None:
        """The paper's name for this endpoint, if it has one: E110, E221, E220, E210 or Eim."""
        kind, indices, test_mass = self.observable
        if kind == "minv":
            return "Eim" if indices == ((1,) if 1 in self.composite else (1, 2)) else None
        if kind == "mt2perp" or self.slope is not None:
            return {(1, 0): "E110", (2, 1): "E221", (2, 0): "E220"}.get((indices[1], indices[2]))
        if kind == "mt2" and indices[0] <= 2 and test_mass == self.isr_pt == 0.0:
            return "E" + "".join(map(str, indices))
        return None

    def predicted(self, point: Sequence[float]) -> float:
        kind, indices, test_mass = self.observable
        masses = [math.sqrt(max(point[0], 0.0)), *(max(abs(mass), 1e-12) for mass in point[1:])]
        if kind == "mass":
            return (
                math.copysign(math.sqrt(abs(point[0])), point[0])
                if indices == (0,)
                else point[indices[0]]
            )
        n, p, c = (indices[-1], indices[-1], indices[0] - 1) if kind == "minv" else indices
        parent, child_squared = masses[p], point[0] if c == 0 else masses[c] ** 2
        if kind == "mt2perp":
            return parent - child_squared / parent
        two_body = [(masses[k], masses[k + 1]) for k in range(c, p) if k + 1 not in self.composite]
        if kind == "minv" and p - c == len(two_body) == 2:
            square = (parent**2 - masses[p - 1] ** 2) * (1.0 - child_squared / masses[p - 1] ** 2)
            return math.copysign(math.sqrt(abs(square)), square)
        if self.slope is not None:
            unboosted = float(left_branch(parent, child_squared, 0.0, test_mass))
            return parent + self.slope * (unboosted - parent)
        recoil = parents_recoil(masses[n], parent, self.isr_pt)
        smooth = p - c == len(two_body) == 1 and recoil <= 1e-12 * parent  # it has no kink
        if kind == "mt2" and (test_mass <= masses[c] or smooth):
            return float(left_branch(parent, child_squared, recoil, test_mass))
        visible = max_visible_mass(parent, masses[c], two_body)
        if kind == "minv":
            return visible
        return float(right_branch(Subchain(parent, masses[c], visible, recoil), test_mass))

    def pull(self, point: Sequence[float]) -> float:
        if self.observable == _M0 and self.value < 3.0 * self.error:
            # A limit on a light M0 is smooth in M0² only.
            return (self.value**2 - point[0]) / (self.error * (2.0 * self.value + self.error))
        return (self.value - self.predicted(point)) / self.error


def _value_and_error(
    name: str, measured: Measured | float, observable: Observable
) -> tuple[float, float]:
    if isinstance(measured, WithError):
        if not getattr(measured, "ok", True):
            raise InputError(f"{name} comes from a fit that is not ok")
        measured = measured.value, measured.error
    try:
        value, error = map(float, measured)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(f"{name} needs a value and its error, such as (136, 0.5)") from None
    if not 0.0 < error < math.inf:
        raise InputError(f"{name} needs a positive, finite error, not {error:g}")
    lowest = observable.test_mass
    if not (lowest < value < math.inf or (observable.kind == "mass" and value == 0.0)):
        raise InputError(f"{name} must be finite and above {lowest:g}, not {value:g}")
    return value, error
