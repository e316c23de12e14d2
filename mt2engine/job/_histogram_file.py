"""`histograms.root`. Bins beyond the filled ones are left out, and put back on reading."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..common._types import Floats
from ..kernel._binning import BINS, EDGES, ISR_EDGES, PER_OCTAVE, SIGNED_EDGES
from ..variables._histograms import BY_ISR, Histograms, origin_of
from ._analysis import JobSettings


def edges_of(name: str, settings: JobSettings) -> Floats:
    """Return the edges of a user's variable, between its underflow and its overflow."""
    return np.array(settings.variables[name].bins or SIGNED_EDGES, float)


def _kept(name: str, folders: Mapping[str, Histograms], settings: JobSettings) -> slice:
    """A variable has the same bins in every folder, so that its variations can be compared."""
    if settings.variables[name].bins:
        return slice(0, len(edges_of(name, settings)) - 1)
    squares = np.sum([own[name][1, 0, 1:-1] for own in folders.values() if name in own], axis=0)
    filled, zero = np.flatnonzero(squares), BINS - 1
    return slice(filled.min(initial=zero), filled.max(initial=zero) + 1)


def _as_root(label: str, edges: Floats, sums: Floats) -> object:
    """Take sums[(w, w²), row, bin], where the bins and any rows of ISR include their flows."""
    from uproot.writing.identify import to_TAxis, to_TH1x, to_TH2x

    def axis(name: str, title: str, own: Floats) -> object:
        return to_TAxis(name, title, len(own) - 1, own[0], own[-1], own.astype(">f8"))

    def moments(weights: Floats, own: Floats) -> list[float]:
        return [float(weights[1:-1] @ (0.5 * (own[1:] + own[:-1])) ** k) for k in (1, 2)]

    total, squares = sums[:, :, 1:-1].sum(axis=(1, 2)).tolist()
    counts = [total**2 / (squares or 1.0), total, squares, *moments(sums[0].sum(axis=0), edges)]
    values, variances = sums.reshape(2, -1).astype(">f8")
    if sums.shape[1] == 1:
        return to_TH1x(None, "", values, *counts, variances, axis("xaxis", label, edges))
    counts += [*moments(sums[0].sum(axis=1), ISR_EDGES), 0.0]
    axes = axis("xaxis", label, edges), axis("yaxis", "ISR pT [GeV]", ISR_EDGES)
    return to_TH2x(None, "", values, *counts, variances, *axes)


def write_histograms(path: Path, folders: Mapping[str, Histograms], settings: JobSettings) -> None:
    import uproot

    found = {}
    for folder, histograms in sorted(folders.items()):
        for name, sums in sorted(histograms.items()):
            if name in settings.variables:
                kept = _kept(name, folders, settings)
                label, edges = name, edges_of(name, settings)[kept.start : kept.stop + 1]
                sums = sums[:, :, np.r_[0, kept.start + 1 : kept.stop + 1, -1]]
            else:
                bins = min(np.flatnonzero(sums[1].any(axis=0)).max(initial=0) + PER_OCTAVE, BINS)
                label, edges = (
                    f"{name.removesuffix(BY_ISR)} [GeV]",
                    origin_of(name) + EDGES[: bins + 1],
                )
                sums = np.pad(sums[:, :, :bins], ((0, 0), (int(sums.shape[1] > 1),) * 2, (1, 1)))
            found[f"{folder}/{name}".lstrip("/")] = label, edges, sums
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        for key in list(found):
            file[key] = _as_root(*found.pop(key))


def read_histograms(path: Path, settings: JobSettings) -> dict[str, Histograms]:
    import uproot

    folders: dict[str, Histograms] = {}
    with uproot.open(path) as file:
        for key, stored in file.items(cycle=False, filter_classname="TH*"):
            folder, _, name = key.rpartition("/")
            flow = name in settings.variables
            sums = np.array([stored.values(flow).T, stored.variances(flow).T])
            sums = sums.reshape(2, -1, sums.shape[-1])
            if flow:
                edges = edges_of(name, settings)
                first = int(np.searchsorted(edges, stored.axis().low))
                whole = np.zeros((2, 1, len(edges) + 1))
                whole[:, :, np.r_[0, first + 1 : first + sums.shape[-1] - 1, -1]] = sums
            else:
                whole = np.pad(sums, ((0, 0), (0, 0), (0, BINS - sums.shape[-1])))
            folders.setdefault(folder, {})[name] = whole
    return folders
