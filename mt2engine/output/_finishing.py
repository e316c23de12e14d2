"""From a whole tally to the record and the files of a finished job."""

import functools

from . import _doubts as doubts
from ._events import rescale, unify
from ._folder import EFFICIENCIES, HISTOGRAMS, PATCHSET, WORKSPACE, YIELDS, Folder
from ._friends import write_friends
from ._grid import normalised_points, points_of_a_shard
from ._histogram_file import write_histograms
from ._normalisation import normalise
from ._record import Input, Record
from ._tally import Tally
from ._workspace import Workspace
from ._yield_table import YieldTable
from ._yields import write_efficiencies, write_yields


class Finishing:
    """It adds the counts to the `record`. A whole job is normalised; a shard cannot be."""

    def __init__(self, record: Record, tally: Tally) -> None:
        settings, warnings, factors = record.settings, list(record.warnings), list[float]()
        if settings.processes and record.shard is None:
            factors, of_the_entries = normalise(tally, settings, record.inputs)
            points, of_the_points = normalised_points(tally, settings, record.inputs)
            warnings += [*of_the_entries, *of_the_points]
        else:
            points = points_of_a_shard(tally, settings)
        tally.points.clear()  # they take much memory
        counts = tally.as_recorded(settings) | {"normalisation": factors, "points": points}
        self._tally, record = tally, record.model_copy(update=counts)
        self._table = table = YieldTable(settings, record.yields, points)
        has_workspace = (
            record.shard is None and table.regions and table.processes("background", "signal")
        )
        self._workspace = Workspace(table) if has_workspace else None
        warnings += doubts.of_the_blinding(table, tally.overlaps)
        warnings += doubts.of_a_whole_job(record) if record.shard is None else ()
        warnings += self._workspace.doubts(tally.overlaps) if self._workspace else ()
        self.record = record.model_copy(update={"warnings": list(dict.fromkeys(warnings))})

    def publish(self, folder: Folder, needs_unifying: bool) -> Record:
        record, events = self.record, folder.work / "events"
        settings, table = record.settings, self._table
        if needs_unifying:
            unify(events)
        if record.normalisation:
            rescale(events, {file.number: self._factors_in(file) for file in record.inputs})
        folder.write(
            HISTOGRAMS, lambda path: write_histograms(path, self._tally.histograms, settings)
        )
        if settings.regions and record.shard is None:
            folder.write(YIELDS, functools.partial(write_yields, table=table))
            if table.points:
                folder.write(EFFICIENCIES, functools.partial(write_efficiencies, table=table))
        if self._workspace:
            folder.write(WORKSPACE, self._workspace.write)
            if table.points:
                folder.write(PATCHSET, self._workspace.write_patches)
        if settings.friend_trees and record.shard is None:
            write_friends(folder, record.inputs, settings)
        # A shard keeps its events in any case: the friend trees are made of them after the merge.
        with_events = settings.events or record.shard is not None
        record.event_parts = len(list(events.iterdir())) if with_events else 0
        folder.publish(record, with_events)
        return record

    def _factors_in(self, file: Input) -> dict[str, float]:
        """Return the factor on each process that has events in a file."""
        entry = self.record.settings.processes[file.sample]
        if not entry.parameters:
            return {entry.name: self.record.normalisation[file.sample]}
        points = (point for point in self.record.points if file.point in (None, point.name))
        return {point.name: point.normalisation.get(file.sample, 0.0) for point in points}
