"""From a whole tally to the record and the files of a finished job."""

from . import _doubts as doubts
from ._events import rescale, unify
from ._folder import HISTOGRAMS, WORKSPACE, YIELDS, Folder
from ._friends import write_friends
from ._histogram_file import write_histograms
from ._normalisation import factors_of, normalise
from ._record import Record
from ._tally import Tally
from ._workspace import Workspace
from ._yield_table import YieldTable
from ._yields import write_csv


def _has_workspace(table: YieldTable) -> bool:
    return bool(table.regions and table.processes("background", "signal"))


def completed(record: Record, tally: Tally) -> Record:
    """Add the counts. A whole job is normalised; a shard cannot be."""
    settings, warnings, factors = record.settings, list(record.warnings), list[float]()
    if settings.processes and record.shard is None:
        factors, of_the_sums = factors_of(settings, record.inputs, tally)
        normalise(tally, settings, factors)
        warnings += of_the_sums
    record = record.model_copy(update=tally.as_recorded(settings) | {"normalisation": factors})
    table = YieldTable.of_a_job(settings, record.yields)
    warnings += doubts.of_the_blinding(table, tally.overlaps)
    if record.shard is None:
        warnings += doubts.of_the_processes(record)
        warnings += doubts.of_copied_files(record) if settings.processes else ()
        warnings += [*doubts.of_the_variations(record), *doubts.of_missing_values(record)]
        warnings += Workspace(table).doubts(tally.overlaps) if _has_workspace(table) else ()
    return record.model_copy(update={"warnings": list(dict.fromkeys(warnings))})


def publish(folder: Folder, record: Record, tally: Tally, needs_unifying: bool) -> Record:
    settings, events = record.settings, folder.work / "events"
    if needs_unifying:
        unify(events)
    if record.normalisation:
        rescale(events, {own.number: record.normalisation[own.sample] for own in record.inputs})
    folder.write(HISTOGRAMS, lambda path: write_histograms(path, tally.histograms, settings))
    if settings.regions and record.shard is None:
        table = YieldTable.of_a_job(settings, record.yields)
        folder.write(YIELDS, lambda path: write_csv(path, table))
        if _has_workspace(table):
            folder.write(WORKSPACE, Workspace(table).write)
    if settings.friend_trees and record.shard is None:
        write_friends(folder, record.inputs, settings)
    # A shard keeps its events in any case, since the friend trees are made of them after the merge.
    with_events = settings.events or record.shard is not None
    record.event_parts = len(list(events.iterdir())) if with_events else 0
    folder.publish(record, with_events)
    return record
