"""The coordinates in which the summaries are nearly linear.

A spectrum of real particles M0 < … < Mn is the point (ln(M1/E1), ln E1, …, ln En), where
Ek = (Mk² − Mk−1²)/Mk is twice the energy that step k releases. The data fix each Ek well. The first
coordinate runs along the poorly constrained direction that remains, called the valley: it is
M0²/M1² for a light M0, and may be negative.

If the lowest step has several visibles, their mass ends at M1 − M0, which is not linear in M0².
The first coordinate is then ln(M1/(M1 − M0)).
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...common import _error_model as tuned
from ...common._chain import Chain, kinds_of, on_shell, places_of, with_off_shell_steps
from ...common._types import Floats


@dataclass(frozen=True)
class Hypothesis:
    """Which of a chain's X0…Xn are on shell."""

    chain: Chain
    real: tuple[int, ...]

    @classmethod
    def of(cls, chain: Chain, masses: Sequence[float]) -> "Hypothesis":
        return cls(chain, on_shell(masses))

    @property
    def off_shell(self) -> tuple[int, ...]:
        return tuple(k for k in range(len(self.chain)) if k not in self.real)

    @property
    def as_chain(self) -> str:
        """The equivalent chain, in which off-shell steps are merged, such as jet+jet."""
        return ",".join("+".join(self.chain[a:b]) for a, b in itertools.pairwise(self.real))

    @property
    def has_a_two_body_step(self) -> bool:
        steps = itertools.pairwise(self.real)
        return any(len(kinds_of(self.chain[low:high])) == 1 for low, high in steps)

    @property
    def _power(self) -> int:
        """The power of M0/M1 in the first coordinate."""
        return 1 if len(kinds_of(self.chain[: self.real[1]])) > 1 else 2

    def unseen(self, coordinates: Floats) -> float:
        """Return an extra uncertainty on the first coordinate, which the slopes do not capture.

        Only the very end of the visibles' mass is linear in M0, so the slopes vanish at M0 = 0.
        """
        lightest = tuned.LIGHTEST_SEEN
        return lightest**2 / math.hypot(lightest, coordinates[0]) if self._power == 1 else 0.0

    def coordinates(self, masses: Sequence[float]) -> Floats:
        """Return the coordinates of the masses M0…Mn, which include any off-shell ones."""
        return self.coordinates_of(np.array([masses[0] ** 2, *(masses[k] for k in self.real[1:])]))

    def coordinates_of(self, point: Floats) -> Floats:
        """Return the coordinates of M0², which may be negative, and the other on-shell masses."""
        squares = np.append(point[0], point[1:] ** 2)
        ratio = squares[0] / squares[1]
        ratio = ratio if self._power == 2 else math.copysign(math.sqrt(abs(ratio)), ratio)
        return np.log([1.0 / (1.0 - ratio), *(np.diff(squares) / point[1:])])

    def point(self, coordinates: Floats) -> Floats:
        """Return (M0², M1, …, Mn), in which an off-shell particle has its parent's mass."""
        energies = np.exp(coordinates[1:]).tolist()
        ratio = -math.expm1(-coordinates[0])
        masses = [energies[0] / (1.0 - ratio * abs(ratio) ** (2 - self._power))]
        for energy in energies[1:]:
            masses.append(0.5 * energy + math.hypot(0.5 * energy, masses[-1]))
        return np.array(
            with_off_shell_steps([masses[0] * (masses[0] - energies[0]), *masses], self.real)
        )

    def masses(self, coordinates: Floats) -> tuple[float, ...]:
        square, *rest = self.point(coordinates).tolist()
        return (math.sqrt(max(square, 0.0)), *rest)

    def cascade(self, coordinates: Floats) -> tuple[float, ...]:
        """Return the masses with one step for each visible."""
        return with_off_shell_steps(self.masses(coordinates), places_of(self.chain))

    def mirrors(self, coordinates: Floats) -> list[Floats]:
        """Swap the mass ratios of neighbouring steps: the whole chain's endpoints stay the same."""
        masses, mirrored = self.masses(coordinates), []
        for low, k, high in zip(self.real, self.real[1:], self.real[2:], strict=False):
            swapped = list(masses)
            swapped[k] = masses[low] * masses[high] / masses[k]
            if swapped[k] > masses[low]:
                mirrored.append(self.coordinates(swapped))
        return mirrored
