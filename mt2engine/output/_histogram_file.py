"""Read and write `histograms.root`.

A histogram of a given name has the same axis in every shard, variation and job, so that they can
always be added.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from ..analysis._analysis import JobSettings
from ..common._chain import kinds_of
from ..common._histograms import EventSet, FilledBins, Folders, Histograms
from ..common._types import Floats
from ..variables._binning import BINS, EDGES, ISR_EDGES, SIGNED_EDGES
from ..variables._histograms import label_of, origin_of, scale_variation_name

_KEY_BYTES = 64  # the size of a key in a ROOT directory, without its name


def edges_of(name: str, settings: JobSettings) -> Floats:
    """Return the bin edges of a user's variable, not counting underflow and overflow."""
    return np.array(settings.variables[name].bins or SIGNED_EDGES, float)


def _as_root(label: str, edges: Floats, sums: Floats, entries: float) -> object:
    """Build a TH1 or TH2 from sums[(w, w²), ISR row, bin].

    The bins, and the ISR rows if there are several, include underflow and overflow. The moments are
    computed from the bin centres, as ROOT's ResetStats does.
    """
    from uproot.writing.identify import to_TAxis, to_TH1x, to_TH2x

    def axis(name: str, title: str, axis_edges: Floats) -> object:
        return to_TAxis(
            name,
            title,
            len(axis_edges) - 1,
            axis_edges[0],
            axis_edges[-1],
            axis_edges.astype(">f8"),
        )

    x, y = (0.5 * (axis_edges[1:] + axis_edges[:-1]) for axis_edges in (edges, ISR_EDGES))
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
    """Write every histogram to a new ROOT file.

    Each directory is created large enough for all its keys, because uproot gets slower each time
    that it has to move one.
    """
    import uproot

    by_path = {PurePosixPath(events.path): histograms for events, histograms in folders.items()}
    sizes = Counter({folder: _key_bytes(histograms) for folder, histograms in by_path.items()})
    subfolders = sorted(
        {ancestor for folder in by_path for ancestor in (folder, *folder.parents) if ancestor.name}
    )
    for folder in subfolders:
        sizes[folder.parent] += _key_bytes([folder.name, folder.name])  # as name and as title
    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        directories = {PurePosixPath(): file}
        for folder in subfolders:
            directories[folder] = directories[folder.parent].mkdir(
                folder.name, initial_directory_bytes=sizes[folder] + _KEY_BYTES
            )
        for folder, histograms in sorted(by_path.items()):
            named = sorted(histograms.filled.items())
            directories[folder].update(
                (name, _histogram(name, bins, settings)) for name, bins in named
            )


def _key_bytes(names: Iterable[str]) -> int:
    return sum(_KEY_BYTES + len(name.encode()) for name in names)


def _event_sets(settings: JobSettings) -> Iterator[EventSet]:
    """Yield every folder that a job or a shard with these settings may have."""
    owners = [EventSet(process=process.name) for process in settings.processes] or [EventSet()]
    for owner in owners + [EventSet(entry=entry) for entry in range(len(settings.processes))]:
        yield owner
        yield from (owner._replace(variation=name) for name in settings.variations)
        yield from (owner._replace(region=name) for name in settings.regions)
    probes = [
        scale_variation_name(kind) for sample in settings.samples for kind in kinds_of(sample.chain)
    ]
    yield from (
        EventSet(name, variation=probe) for name in settings.simulated for probe in ("", *probes)
    )


def read_histograms(
    path: Path, settings: JobSettings, is_normalised: bool
) -> dict[EventSet, Histograms]:
    """Read the histograms, by folder.

    Formats 1 and 2 omitted the empty bins at the ends of an axis, which are restored here. Their
    number of entries is the effective number.
    """
    import uproot

    # A process may have the same name as the folder of an entry that is not yet normalised.
    by_path = {
        events.path: events
        for events in _event_sets(settings)
        if not (is_normalised and events.entry is not None)
    }
    folders: dict[EventSet, Histograms] = {}
    with uproot.open(path) as file:
        for key, stored in file.items(cycle=False, filter_classname="TH*"):
            folder, _, name = key.rpartition("/")
            if folder not in by_path:  # a folder that the user added
                continue
            has_flow_bins = name in settings.variables
            sums = np.array([stored.values(has_flow_bins).T, stored.variances(has_flow_bins).T])
            sums = sums.reshape(2, -1, sums.shape[-1])
            if has_flow_bins:
                edges = edges_of(name, settings)
                first = int(np.searchsorted(edges, stored.axis().low))
                padded = np.zeros((2, 1, len(edges) + 1))
                padded[:, :, np.r_[0, first + 1 : first + sums.shape[-1] - 1, -1]] = sums
            else:
                padded = np.pad(sums, ((0, 0), (0, 0), (0, BINS - sums.shape[-1])))
            bins = FilledBins.of(padded, round(stored.member("fEntries")))
            folders.setdefault(by_path[folder], Histograms()).add(name, bins)
    return folders
