"""`histograms.root`. A name has one axis in every shard, variation and job, so any add up."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from ..analysis._analysis import JobSettings
from ..common._chain import kinds_of
from ..common._histograms import EventSet, FilledBins, Folders, Histograms
from ..common._types import Floats
from ..variables._binning import BINS, EDGES, ISR_EDGES, SIGNED_EDGES
from ..variables._histograms import label_of, origin_of, probe_name

_KEY_BYTES = 64  # in a ROOT directory, besides the name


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


def _histogram(name: str, bins: FilledBins, settings: JobSettings) -> object:
    sums = bins.dense()
    if name in settings.variables:
        return _as_root(name, edges_of(name, settings), sums, bins.entries)
    sums = np.pad(sums, ((0, 0), (1, 1) if sums.shape[1] > 1 else (0, 0), (1, 1)))
    return _as_root(label_of(name), origin_of(name) + EDGES, sums, bins.entries)


def write_histograms(path: Path, folders: Folders, settings: JobSettings) -> None:
    """A folder has room for its keys from the start: uproot slows with each one that it moves."""
    import uproot

    by_path = {PurePosixPath(events.path): histograms for events, histograms in folders.items()}
    room = Counter({folder: _room_for(histograms) for folder, histograms in by_path.items()})
    inner = sorted({x for folder in by_path for x in (folder, *folder.parents) if x.name})
    for folder in inner:
        room[folder.parent] += _room_for([folder.name, folder.name])  # it is the title too
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        made = {PurePosixPath(): file}
        for folder in inner:
            made[folder] = made[folder.parent].mkdir(
                folder.name, initial_directory_bytes=room[folder] + _KEY_BYTES
            )
        for folder, histograms in sorted(by_path.items()):
            named = sorted(histograms.filled.items())
            made[folder].update((name, _histogram(name, bins, settings)) for name, bins in named)


def _room_for(names: Iterable[str]) -> int:
    return sum(_KEY_BYTES + len(name.encode()) for name in names)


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
