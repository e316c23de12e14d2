"""Turn a job's final tally into its record and its output files."""

import functools

from . import _sanity_checks as sanity_checks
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
    """The last stage of a job, which adds the counts to `record` and writes the output.

    A complete job is normalised here. A shard is not, as it lacks the full sums of weights.
    """

    def __init__(self, record: Record, tally: Tally) -> None:
        settings, warnings, factors = record.settings, list(record.warnings), list[float]()
        if settings.processes and record.shard is None:
            factors, process_warnings = normalise(tally, settings, record.inputs)
            points, point_warnings = normalised_points(tally, settings, record.inputs)
            warnings += [*process_warnings, *point_warnings]
        else:
            points = points_of_a_shard(tally, settings)
        tally.points.clear()  # free their memory: `points` now holds the counts
        counts = tally.as_recorded(settings) | {"normalisation": factors, "points": points}
        self._tally, record = tally, record.model_copy(update=counts)
        self._table = table = YieldTable(settings, record.yields, points)
        has_workspace = (
            record.shard is None and table.regions and table.processes("background", "signal")
        )
        self._workspace = Workspace(table) if has_workspace else None
        warnings += sanity_checks.blinding_warnings(table, tally.overlaps)
        warnings += sanity_checks.job_warnings(record) if record.shard is None else ()
        warnings += self._workspace.warnings(tally.overlaps) if self._workspace else ()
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
        # A shard always keeps its events, because the merge builds the friend trees from them.
        with_events = settings.events or record.shard is not None
        record.event_parts = len(list(events.iterdir())) if with_events else 0
        folder.publish(record, with_events)
        return record

    def _factors_in(self, file: Input) -> dict[str, float]:
        """Return the normalisation factor of each process that has events in a file."""
        entry = self.record.settings.processes[file.sample]
        if not entry.parameters:
            return {entry.name: self.record.normalisation[file.sample]}
        points = (point for point in self.record.points if file.point in (None, point.name))
        return {point.name: point.normalisation.get(file.sample, 0.0) for point in points}
