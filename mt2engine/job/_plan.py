"""A job's plan: its datasets, its input files and its chunks of work."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ..analysis._sample import SampleSettings
from ..io._address import Address
from ..io._version import FileVersion
from ..output._record import Input
from ._dataset import Dataset
from ._shards import RULE


class Chunk(NamedTuple):
    dataset: int
    file: int
    address: Address
    name: str  # of the file, as it is shown
    start: int
    stop: int  # for a small file that has not been opened, only an estimate
    version: FileVersion | None  # of the file, if it has been opened
    point: str | None = None  # the grid point, if the whole file belongs to one

    @property
    def indexed(self) -> bool:
        return self.version is not None


@dataclass
class Plan:
    datasets: list[Dataset] = field(default_factory=list)  # the data's samples come first
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: dict[int, Input] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # the cause, by file
    chunks: list[Chunk] = field(default_factory=list)
    split: str = RULE
    unread: Counter[int] = field(default_factory=Counter)  # the number of skipped files, by sample
    # By sample. An entry with no events has settings here, but no dataset.
    samples: list[SampleSettings] = field(default_factory=list)
