"""`histograms.root`. A name has one axis in every shard, variation and job, so any add up."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..analysis._analysis import JobSettings
from ..common._chain import kinds_of
from ..common._histograms import EventSet, FilledBins, Folders, Histograms
from ..common._types import Floats
from ..variables._binning import BINS, EDGES, ISR_EDGES, SIGNED_EDGES
from ..variables._histograms import label_of, origin_of, probe_name


def edges_of(name: str, settings: JobSettings) -> Floats:
    """Return the edges of a user's variable, between its underflow and its overflow."""
    return np.array(settings.variables[name].bins or SIGNED_EDGES, float)


def _as_root(label: str, edges: Floats, sums: Floats, entries: float) -> object:
    """Take sums[(w, w²), row, bin], where the bins and any rows of ISR include their flows.

    The moments are those of the bins' centres, as after ROOT's own ResetStats.
    """
    from uproot.writing.identify import to_TAxis, to_TH1x, to_TH2x

    def axis(name: str, title: str, own: Floats) -> object:
        return to_TAxis(name, title, len(own) - 1, own[0], own[-1], own.astype(">f8"))

    x, y = (0.5 * (own[1:] + own[:-1]) for own in (edges, ISR_EDGES))
    inside = sums[:, :, 1:-1] if sums.shape[1] == 1 else sums[:, 1:-1, 1:-1]
    along_x = inside[0].sum(axis=0)
    statistics = [entries, *inside.sum(axis=(1, 2)), along_x @ x, along_x @ x**2]
    values, variances = sums.reshape(2, -1).astype(">f8")
    if sums.shape[1] == 1:
        return to_TH1x(None, "", values, *statistics, variances, axis("xaxis", label, edges))
    along_y = inside[0].sum(axis=1)
    statistics += [along_y @ y, along_y @ y**2, y @ inside[0] @ x]
    axes = axis("xaxis", label, edges), axis("yaxis", "ISR pT [GeV]", ISR_EDGES)
    return to_TH2x(None, "", values, *statistics, variances, *axes)


def write_histograms(path: Path, folders: Folders, settings: JobSettings) -> None:
    import uproot

    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        for events in sorted(folders, key=lambda events: events.path):
            for name, bins in sorted(folders[events].filled.items()):
                sums = bins.dense()
                if name in settings.variables:
                    label, edges = name, edges_of(name, settings)
                else:
                    label, edges = label_of(name), origin_of(name) + EDGES
                    sums = np.pad(sums, ((0, 0), (1, 1) if sums.shape[1] > 1 else (0, 0), (1, 1)))
                key = f"{events.path}/{name}".lstrip("/")
                file[key] = _as_root(label, edges, sums, bins.entries)


def _event_sets(settings: JobSettings) -> Iterator[EventSet]:
    """Yield every folder that a job or a shard with these settings may have."""
    owners = [EventSet(process=process.name) for process in settings.processes] or [EventSet()]
    for owner in owners + [EventSet(entry=entry) for entry in range(len(settings.processes))]:
        yield owner
        yield from (owner._replace(variation=name) for name in settings.variations)
        yield from (owner._replace(region=name) for name in settings.regions)
    probes = [probe_name(kind) for sample in settings.samples for kind in kinds_of(sample.chain)]
    yield from (EventSet(name, variation=x) for name in settings.simulated for x in ("", *probes))


def read_histograms(
    path: Path, settings: JobSettings, is_normalised: bool
) -> dict[EventSet, Histograms]:
    """Formats 1 and 2 left out the bins beyond the filled ones, which are put back here.

    Their count of entries is the effective one.
    """
    import uproot

    # A process may be named like the folder of an entry that is not yet normalised.
    by_path = {
        x.path: x for x in _event_sets(settings) if not (is_normalised and x.entry is not None)
    }
    folders: dict[EventSet, Histograms] = {}
    with uproot.open(path) as file:
        for key, stored in file.items(cycle=False, filter_classname="TH*"):
            folder, _, name = key.rpartition("/")
            if folder not in by_path:  # the user has added it
                continue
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
            bins = FilledBins.of(whole, round(stored.member("fEntries")))
            folders.setdefault(by_path[folder], Histograms()).add(name, bins)
    return folders
