"""The baseline for `hemispheres`: NumPy, vectorised over all events with the same jet count."""

import awkward as ak
import numpy as np


def _distance(axis: np.ndarray, jets: np.ndarray, size: np.ndarray) -> np.ndarray:
    along = (axis[0] * jets[0] + axis[1] * jets[1] + axis[2] * jets[2]) / size
    return (axis[3] - along) * axis[3] / (axis[3] + jets[3]) ** 2


def _sides(jets: np.ndarray) -> np.ndarray:
    """Return which jets are in the second hemisphere, given [(px py pz E), event, jet by pT]."""
    a, b = np.triu_indices(jets.shape[2], 1)
    pairs, size = jets[:, :, a] + jets[:, :, b], np.sqrt((jets[:3] ** 2).sum(axis=0))
    best, live = (pairs[3] ** 2 - (pairs[:3] ** 2).sum(axis=0)).argmax(axis=1), np.arange(len(size))
    first, second = (_distance(jets[:, live, k[best], None], jets, size) for k in (a, b))
    sides, free = first >= second, np.ones(size.shape, bool)
    sides[live, a[best]], sides[live, b[best]] = False, True
    free[live, a[best]] = free[live, b[best]] = False
    for _ in range(100):
        live_jets, side = jets[:, live], sides[live]
        one, two = ((live_jets * mask).sum(axis=2, keepdims=True) for mask in (~side, side))
        with np.errstate(all="ignore"):
            here = _distance(np.where(side, two, one) - live_jets, live_jets, size[live])
            moves = (_distance(np.where(side, one, two), live_jets, size[live]) < here) & free[live]
        moved = moves.any(axis=1)
        if not len(live := live[moved]):
            break
        sides[live, moves[moved].argmax(axis=1)] ^= True
    return sides


def hemispheres(jets: ak.Array) -> np.ndarray:
    """Return [side, (px py pz E), event], the harder side first."""
    counts = ak.to_numpy(ak.num(jets))
    pt, eta, phi, mass = (ak.to_numpy(ak.flatten(jets[f])) for f in ("pt", "eta", "phi", "mass"))
    energy = np.sqrt((pt * np.cosh(eta)) ** 2 + mass**2)
    flat = np.array([pt * np.cos(phi), pt * np.sin(phi), pt * np.sinh(eta), energy])
    starts, out = counts.cumsum() - counts, np.empty((2, 4, len(counts)))
    for count in np.unique(counts):
        events = np.flatnonzero(counts == count)
        indices = starts[events, None] + np.arange(count)
        sorted_jets = flat[:, np.take_along_axis(indices, np.argsort(-pt[indices], axis=1), 1)]
        sides = _sides(sorted_jets)
        out[:, :, events] = (sorted_jets * ~sides).sum(axis=2), (sorted_jets * sides).sum(axis=2)
    return np.where(np.less(*(out[:, :2] ** 2).sum(axis=1)), out[::-1], out)
