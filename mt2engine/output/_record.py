"""The job's part of `results.json`, and the migrations from earlier formats."""

import hashlib
import importlib.metadata
import json
import math
import platform
from pathlib import Path

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    field_serializer,
    model_serializer,
)

from .. import __version__
from ..analysis._analysis import JobSettings
from ..analysis._settings import FitSettings
from ..common._counts import Counts, FileFacts, GridPoint, RecordedSum, Yield
from ..common._errors import InputError
from ..common._json import Json, strict

FORMAT = 4
RESULTS = "results.json"
_SEARCH_SETTINGS = (
    "define",
    "regions",
    "processes",
    "luminosity",
    "luminosity_error",
    "defaults",
)  # stored only where they are set
_UNFITTED: Json = {
    "endpoints": [],
    "methods": {},
    "masses": None,
    "differences": None,
    "verdict": None,
}


class Input(BaseModel):
    number: int  # among all of the job's files, in every shard
    role: str = "data"  # or the folder of a simulation or a background
    sample: int
    file: str
    entries: int | None = None
    bytes: int | None = None
    modified_ns: int | None = None
    sum_of_weights: float | None = None  # as stored in the file, if its process uses that
    record: RecordedSum | None = None  # what the file records about that sum
    is_counted: bool = True  # False if the file was skipped
    point: str | None = None  # set if all its events belong to one grid point
    point_sums: dict[str, RecordedSum] = {}  # by point, if flags mark the grid's points
    defaults: dict[str, bool] = {}  # True if the default was used, False if the column exists
    unused_tree_weight: float | None = None  # from TTree::SetWeight, if the job leaves it out

    @model_serializer(mode="wrap")
    def _without_an_absent_tree_weight(self, dump: SerializerFunctionWrapHandler) -> Json:
        fields: Json = dump(self)
        if self.unused_tree_weight is None:
            fields.pop("unused_tree_weight", None)
        return fields

    def note(self, facts: FileFacts) -> None:
        self.record, self.point_sums, self.defaults = facts.record, facts.point_sums, facts.defaults
        self.unused_tree_weight = facts.unused_tree_weight
        if self.record and self.record.kind != "hint":
            self.sum_of_weights = math.fsum(self.record.sums)


class Record(BaseModel):
    """The contents of `results.json`. The keys that a fit adds are kept unchanged as extras."""

    model_config = ConfigDict(extra="allow")

    format: int = FORMAT
    units: str = "GeV"
    events: Counts
    variations: dict[str, Counts] = {}
    simulated: dict[str, Counts] = {}  # by folder
    regions: dict[str, Counts] = {}  # of the nominal events
    yields: list[Yield] = []  # empty bins are omitted
    points: list[GridPoint] = []
    generated: dict[int, float] = {}  # the sum of the generator's weight, by sample
    generated_sizes: dict[int, tuple[float, float]] = {}  # Σ|w| and Σw² of the same weight
    without_a_weight: dict[str, int] = {}  # events that kept the nominal weight, by variation
    # The events dropped for a missing value, by variable and region.
    lost: dict[str, dict[str, int]] = {}
    normalisation: list[float] = []  # the factor on each sample's weights; a shard has none
    overlaps: list[tuple[str, str]] = []  # regions that share events
    unread: dict[int, int] = {}  # how many files were skipped, by sample
    invisible: list[int] = []  # the particle codes that were summed into the MET
    warnings: list[str]
    choices: list[str]
    settings: JobSettings
    inputs: list[Input]
    skipped: dict[str, str]  # the cause, by file
    partly_read: list[str] = []  # the files of which a shard counted only a part
    shard: tuple[int, int] | None
    split: str  # the same for all shards of one job
    fingerprint: str
    versions: dict[str, str]
    event_parts: int = 0

    @field_serializer("settings")
    def _settings(self, settings: JobSettings) -> Json:
        return stored(settings)

    @property
    def fit_warnings(self) -> list[str]:
        return list(getattr(self, "fit", {}).get("warnings", []))

    def fit_fingerprint(self, options: FitSettings) -> str:
        return fingerprint(self.fingerprint, __version__, options.model_dump())

    @property
    def fit_matches_settings(self) -> bool:
        """False if the stored fit used settings other than the job's own."""
        expected = self.fit_fingerprint(self.settings.fit)
        return not hasattr(self, "fit") or self.fit.get("fingerprint") == expected

    def to_dict(self) -> Json:
        return strict(self.model_dump()) | {
            key: empty for key, empty in _UNFITTED.items() if not hasattr(self, key)
        }


def stored(settings: JobSettings) -> Json:
    """Return the settings as `results.json` stores them.

    File lists are omitted: the files appear under `inputs`, without their credentials.
    """
    lists = ("samples", "simulations", "backgrounds", "processes")
    dumped = settings.model_dump(include=set(JobSettings.model_fields) - set(lists))
    for key in lists:
        dumped[key] = [
            entry.model_dump(exclude_defaults=True, exclude={"files"})
            for entry in getattr(settings, key)
        ]
    for variable in dumped["variables"].values():
        if variable["required"]:
            del variable["required"]
    for name, variation in dumped["variations"].items():
        dumped["variations"][name] = {
            key: value
            for key, value in variation.items()
            if value or key not in ("reweight", "processes", "symmetrise")
        }
    return {key: value for key, value in dumped.items() if value or key not in _SEARCH_SETTINGS}


def fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:20]


def versions() -> dict[str, str]:
    packages = ("numpy", "numba", "awkward", "uproot", "pyarrow", "scipy")
    installed = {package: importlib.metadata.version(package) for package in packages}
    return {"mt2engine": __version__, "python": platform.python_version(), **installed}


def _from_format_1(old: Json) -> Json:
    """Migrate format 1, whose shards each list every input and split all entries equally."""
    inputs = [{"number": number, **entry} for number, entry in enumerate(old["inputs"])]
    identities = [
        (file["sample"], Path(file["file"]).name, file["entries"], file.get("bytes"))
        for file in inputs
    ]
    return old | {"format": 2, "inputs": inputs, "split": f"format 1: {json.dumps(identities)}"}


def _from_format_2(old: Json) -> Json:
    """Migrate format 2. Format 3 only adds keys; for its histograms, see `read_histograms`."""
    return old | {"format": 3}


def _from_format_3(old: Json) -> Json:
    """Migrate format 3, which has only each file's total sum of weights, accepted unchecked."""
    processes, inputs = old["settings"].get("processes", ()), []
    for file in old["inputs"]:
        inputs.append(file | {"is_counted": file["file"] not in old["skipped"]})
        if (total := file.get("sum_of_weights")) is not None:
            source = processes[file["sample"]]["sum_of_weights"]
            inputs[-1]["record"] = {"source": source, "kind": "summed", "sums": [total]}
    return old | {"format": 4, "inputs": inputs}


_MIGRATIONS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3}


def read_record(folder: Path) -> Record:
    path = folder / RESULTS
    if not path.is_file():
        started = (folder / ".mt2engine").exists()
        state = "unfinished: run its command again" if started else "no output of mt2engine"
        raise InputError(f"{folder} is {state}" if folder.is_dir() else f"{folder}: no such folder")
    try:
        content = json.loads(path.read_text("utf-8"))
        if content["versions"]["mt2engine"] and content["format"] not in (*_MIGRATIONS, FORMAT):
            raise InputError(
                f"{folder} has format {content['format']}, which needs a newer mt2engine"
            )
        while content["format"] != FORMAT:
            content = _MIGRATIONS[content["format"]](content)
        return Record.model_validate(content)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, ValidationError):
        raise InputError(f"{path} is damaged, or was not written by mt2engine") from None
