"""A sample's sum of weights: what its files record, checked against the events that were read."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..analysis._analysis import SUM_OF_THE_EVENTS, ProcessSettings
from ..common._counts import RecordedSum
from ..common._errors import InputError
from ._record import Input

_ROUNDING = 1e-4  # relative: a weight is often stored in single precision, or with fewer digits
_USER_TOLERANCE = 0.1  # relative: a number that the user gives may come from a database
_TH1F_SATURATION = 2.0**24  # a TH1F stops counting here


class WeightsRead(NamedTuple):
    """Sums of the generator weight over the events that were read: Σw, Σ|w| and Σw²."""

    total: float
    magnitudes: float
    squares: float

    def equals(self, recorded: float) -> bool:
        return abs(recorded - self.total) <= _ROUNDING * self.magnitudes

    def exceeds(self, recorded: float) -> bool:
        """Return whether Σw is significantly larger than the recorded sum.

        Some slack is allowed, because a skim may have removed more negative weight than positive.
        """
        negative = 0.5 * (self.magnitudes - self.total)
        slack = (
            negative + 3.0 * math.sqrt(self.squares)
            if negative > _ROUNDING * self.magnitudes
            else 0.0
        )
        return self.total - slack - _ROUNDING * self.magnitudes > recorded


@dataclass
class EntrySum:
    """Determines the sum of weights of one entry in `processes`, and collects warnings.

    `files` excludes skipped files. `read` is None if the generator weight is not known.
    """

    process: ProcessSettings
    files: Sequence[Input]
    read: WeightsRead | None
    warnings: dict[str, str] = field(default_factory=dict)  # by their kind

    def __post_init__(self) -> None:
        self._events = sum(file.entries or 0 for file in self.files)
        self._records = [
            (file, file.record) for file in self.files if file.record and file.record.kind != "hint"
        ]
        self._source = self._records[0][1].source if self._records else ""

    def _warn(self, kind: str, text: str) -> None:
        self.warnings[kind] = f"{self.process.name}: {text}"

    def total(self) -> float:
        setting = self.process.sum_of_weights
        if isinstance(setting, float):
            self._compare_with_the_records(setting)
            return setting
        if setting is None:
            total = self._default_total()
        elif setting == SUM_OF_THE_EVENTS:
            total = self.read.total if self.read else 0.0
        else:
            total = self._named_total()
        if not 0.0 < total < math.inf and self._events and not self.process.parameters:
            source = f" in {setting}" if setting else ""
            raise InputError(
                f"the sum of weights of the process {self.process.name!r} is {total:g}{source}, and"
                " must be above zero"
            )
        return total

    def _recorded(self) -> tuple[float, float | None]:
        """Return the files' sum of weights, and the number of events in it if they record that."""
        rows = Counter(row for _, record in self._records for row in _rows(record))
        if any(record.kind == "summed" for _, record in self._records):
            return _sum_rows(list(rows.elements()))
        if (_TH1F_SATURATION, None) in rows:
            self._warn(
                "full",
                f"{self._source} is 2**24, where a TH1F stops counting: check sum_of_weights",
            )
        with_repeats, without_repeats = _sum_rows(list(rows.elements())), _sum_rows(list(rows))
        is_repeated = any(record.kind == "repeated" for _, record in self._records)
        if is_repeated and len(rows) > 1:
            self._warn(
                "values",
                f"{self._source} has {len(rows)} values, which are added up as the sum_of_weights:"
                " if they belong to different samples, give each its own entry and cross section",
            )
        if without_repeats[0] == with_repeats[0] or self._has_read_more_than(*without_repeats):
            return with_repeats
        if is_repeated:
            return without_repeats
        if self._are_copies(rows, without_repeats[1]):
            self._warn(
                "copies",
                f"{self._source} repeats the same sum, which happens when a file is split and each"
                " part keeps the whole record. That sum is therefore counted only once in the"
                " sum_of_weights",
            )
            return without_repeats
        files_with = Counter(row for _, record in self._records for row in set(_rows(record)))
        if max(files_with.values()) > 1 and not self.process.flag:
            self._warn(
                "equal",
                f"several files have the same sum in {self._source}. Each is counted, which is"
                " right for separate jobs of equal size. If they are instead parts of one split"
                " file, the sum_of_weights is too large",
            )
        return with_repeats

    def _has_read_more_than(self, total: float, events: float | None) -> bool:
        if events is not None:
            return sum(file.entries or 0 for file, _ in self._records) > events
        return self.read is not None and self.read.exceeds(total)

    def _are_copies(self, rows: Counter[tuple[float, float | None]], events: float | None) -> bool:
        """Return whether identical rows are copies of one record, and so should count once.

        Separate jobs of equal size give equal sums only if all weights have the same magnitude.
        """
        files_by_size = Counter(
            (file.entries, file.bytes) for file, _ in self._records if file.entries
        )
        if events == self._events or (self.read and self.read.equals(_sum_rows(list(rows))[0])):
            return True
        weights_vary = (
            self.read
            and self.read.squares * self._events
            > (1.0 + 10.0 * _ROUNDING) * self.read.magnitudes**2
        )
        are_counts = all(total.is_integer() for (total, _), times in rows.items() if times > 1)
        return bool(weights_vary) and not are_counts and max(files_by_size.values(), default=1) == 1

    def _file_with_incomplete_record(self) -> Input | None:
        """Return a file with more events than its record has counted."""
        counted = (
            (file, record.events) for file, record in self._records if record.events is not None
        )
        return next((file for file, events in counted if (file.entries or 0) > sum(events)), None)

    def _named_total(self) -> float:
        recorded, read = self._recorded()[0], self.read
        if file := self._file_with_incomplete_record():
            is_replaced = read is not None and read.total > recorded
            consequence = (
                "is taken from the events read, which makes it too small if they are a skim"
                if is_replaced
                else "is too small"
            )
            self._warn(
                "lost",
                f"{file.file} has more events than {self._source} accounts for, so a part of that"
                f" record is lost, and the sum_of_weights {consequence}",
            )
            return read.total if read and is_replaced else recorded
        if read and read.exceeds(recorded) and self._records[0][1].kind != "summed":
            self._warn(
                "too small",
                f"the generator's weights of the events read add up to {read.total:.6g}, which is"
                f" more than the sum_of_weights, {recorded:.6g} in {self._source}: the yields are"
                " too high",
            )
        return recorded

    def _default_total(self) -> float:
        """Return the sum over the events read, unless the files record a larger sample."""
        if (read := self.read) is None:
            return self._recorded()[0]
        if not self._records:
            self._compare_with_the_hints(read)
            return read.total
        recorded, events = self._recorded()
        unrecorded = [
            file
            for file in self.files
            if file.entries and not (file.record and file.record.kind != "hint")
        ]
        unrecorded_events = sum(file.entries or 0 for file in unrecorded)
        is_whole = events is not None and events + unrecorded_events == self._events
        if read.equals(recorded) or (is_whole and unrecorded):
            return read.total
        if self._file_with_incomplete_record() or (
            not unrecorded and (is_whole or read.exceeds(recorded))
        ):
            is_larger = not is_whole and recorded > read.total
            self._warn(
                "unsuited",
                f"{self._source} records {recorded:.6g}, which is inconsistent with the events"
                f" read, whose weights add up to {read.total:.6g}. The"
                f" {'first' if is_larger else 'second'} number is used; set sum_of_weights to"
                " choose another",
            )
            return recorded if is_larger else read.total
        if unrecorded:
            self._warn(
                "silent",
                f"{len(unrecorded)} file(s) lack {self._source}, such as {unrecorded[0].file}, so"
                " only their stored events enter the sum of weights: if they are skims, set"
                " sum_of_weights",
            )
            recorded += read.total * unrecorded_events / self._events
            if recorded <= read.total:
                return read.total
        name = "that name, with the parameters in it," if self.process.parameters else "that name"
        self._warn(
            "skim",
            f"the weights of the events read add up to only {read.total:.6g}, so the recorded sum"
            f" of {recorded:.6g} in {self._source} is used, as is right for a skim. To confirm"
            f" that, set sum_of_weights to {name}. If the events are instead an unbiased subset of"
            f' the sample, set it to "{SUM_OF_THE_EVENTS}"',
        )
        return recorded

    def _compare_with_the_hints(self, read: WeightsRead) -> None:
        hints = [file.record for file in self.files if file.record]
        largest = math.fsum(hint.sums[0] for hint in hints)
        if hints and largest > (1.0 + _ROUNDING) * max(read.magnitudes, self._events):
            self._warn(
                "hint",
                f"{hints[0].source} holds {largest:.6g}, which is more than the events read, so"
                " they may be a skim. If so, set sum_of_weights to the sum before the skim, such as"
                " NAME[1] for a histogram's second bin. Otherwise set it to"
                f' "{SUM_OF_THE_EVENTS}"',
            )

    def _compare_with_the_records(self, number: float) -> None:
        if self.read is None:
            return
        is_recorded = len(self._records) == len(self.files)
        recorded = self._recorded()[0] if is_recorded else number
        self.warnings.clear()  # they are about a sum that is not used
        if abs(recorded - number) > _USER_TOLERANCE * number:
            self._warn(
                "other number",
                f"the sum_of_weights is {number:.6g}, but its files record {recorded:.6g} in"
                f" {self._source}: the number must be the sum over exactly the files that are"
                " given",
            )
        elif self.read.exceeds((1.0 + _USER_TOLERANCE) * number):
            self._warn(
                "too small",
                f"the generator's weights of the events read add up to {self.read.total:.6g},"
                f" which is more than the sum_of_weights, {number:.6g}: the yields are too high",
            )


def _rows(record: RecordedSum) -> list[tuple[float, float | None]]:
    return list(itertools.zip_longest(record.sums, record.events or ()))


def _sum_rows(rows: Sequence[tuple[float, float | None]]) -> tuple[float, float | None]:
    counts = [events for _, events in rows if events is not None]
    return math.fsum(total for total, _ in rows), sum(counts) if len(counts) == len(rows) else None
