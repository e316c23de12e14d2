"""The output folder: its lock, its work area, and the publishing of finished results.

Unfinished work lives in a hidden subfolder. `results.json` appears last, so a folder is finished
exactly when it has one.
"""

import contextlib
import errno
import fcntl
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from ..analysis._analysis import JobSettings
from ..common._errors import InputError
from ..common._json import format_json
from ..io._writing import atomic
from ._record import RESULTS, Record, read_record

HISTOGRAMS, REPORT = "histograms.root", "report.html"
YIELDS, WORKSPACE = "yields.csv", "workspace.json"
EFFICIENCIES, PATCHSET = "efficiencies.csv", "patchset.json"
_SEARCH_FILES = (YIELDS, WORKSPACE, EFFICIENCIES, PATCHSET)
_SUBFOLDER_PATTERNS = {
    "events": r"part-\d{6,}-\d{12}\.parquet",
    "friends": r"\d{6,}-.*\.friend\.root",
}


def _acquire(lock: TextIO) -> bool:
    """Try for three seconds to take the lock, as a killed job's workers take a moment to exit."""
    for _ in range(60):
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                time.sleep(0.05)
                continue
        return True  # also where the file system has no locks
    return False


def _tables_of(settings: JobSettings) -> tuple[str, ...]:
    """Return the names of the search outputs that a job with these settings may write."""
    return () if not settings.regions else _SEARCH_FILES if settings.grid else (YIELDS, WORKSPACE)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.work = path, path / ".mt2engine"
        self._stamp, self._publishing = self.work / "fingerprint", self.work / "publishing"
        self._damaged, self._publishing_yields = self.work / "damaged", self.work / "yields"
        self._our_tables = set[str]()  # the search outputs that mt2engine wrote, not the user

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder's lock. The system releases it if the job is killed."""
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with open(self.path / ".mt2engine.lock", "a") as lock:
                if not _acquire(lock):
                    raise InputError(f"another job is writing to {self.path}")
                yield
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror or error}") from None

    def begin(self, fingerprint: str, overwrite: bool, settings: JobSettings) -> Record | None:
        """Prepare the work area, or return the existing record if the same job has finished."""
        resumable = self._stamp.is_file() and self._stamp.read_text() == fingerprint
        if overwrite and self._damaged.exists():
            resumable = False
        table_list = self._publishing_yields
        self._our_tables = set(table_list.read_text().split()) if table_list.exists() else set()
        if (self.path / RESULTS).exists():
            earlier = read_record(self.path)
            self._our_tables.update(_tables_of(earlier.settings))
            if earlier.fingerprint == fingerprint and not overwrite:
                shutil.rmtree(self.work, ignore_errors=True)
                return earlier
            if not overwrite:
                raise InputError(
                    f"{self.path} holds results of other inputs or settings:"
                    " choose another folder, or --overwrite"
                )
        elif not self._publishing.exists():
            for name in (HISTOGRAMS, *_SUBFOLDER_PATTERNS):
                if (self.path / name).is_file() or self._our_files_in(name):
                    raise InputError(
                        f"{self.path / name} was not written by mt2engine, and will not be"
                        " overwritten: choose another folder"
                    )
        for name in _tables_of(settings):
            if name not in self._our_tables and (self.path / name).exists():
                raise InputError(f"{self.path / name} was not written by mt2engine: move it away")
        if not resumable:
            if self._stamp.is_file() and not overwrite:
                raise InputError(
                    f"{self.path} holds an unfinished job whose inputs or settings have changed:"
                    " --overwrite starts again"
                )
            if self._publishing.exists():
                self._clear()
            self._stamp.unlink(missing_ok=True)
            shutil.rmtree(self.work, ignore_errors=True)
            (self.work / "events").mkdir(parents=True)
            with atomic(self._stamp) as path:
                path.write_text(fingerprint)
        return None

    def mark_damaged(self) -> None:
        """Mark the unfinished work as damaged, so that `overwrite` does not resume it."""
        self._damaged.touch()

    def _has_foreign_report(self) -> bool:
        path = self.path / REPORT
        return path.is_file() and b"<title>mt2engine report</title>" not in path.read_bytes()

    def check_report_is_ours(self) -> None:
        if self._has_foreign_report():
            raise InputError(f"{self.path / REPORT} was not written by mt2engine: move it away")

    def _our_files_in(self, subfolder: str) -> list[Path]:
        pattern, folder = _SUBFOLDER_PATTERNS.get(subfolder), self.path / subfolder
        if pattern is None or not folder.is_dir():
            return []
        return [path for path in folder.iterdir() if re.fullmatch(pattern, path.name, re.DOTALL)]

    def _clear(self) -> None:
        for name in (RESULTS, HISTOGRAMS, *self._our_tables):
            (self.path / name).unlink(missing_ok=True)
        if not self._has_foreign_report():
            (self.path / REPORT).unlink(missing_ok=True)
        for name in _SUBFOLDER_PATTERNS:
            for path in self._our_files_in(name):
                path.unlink()
            with contextlib.suppress(OSError):  # it may hold the user's own files
                (self.path / name).rmdir()

    def write(self, name: str, writer: Callable[[Path], object]) -> None:
        """Write a file into the work area."""
        (self.work / name).parent.mkdir(exist_ok=True)
        with atomic(self.work / name, self.work) as path:
            writer(path)

    def publish(self, record: Record, with_events: bool) -> None:
        """Replace any earlier results with those in the work area.

        If the job is killed at any point, it can still be resumed from the work area.
        """
        self._publishing.touch()
        with atomic(self._publishing_yields) as path:
            path.write_text(" ".join({*self._our_tables, *_tables_of(record.settings)}))
        self._clear()
        for name in _SUBFOLDER_PATTERNS:
            parts = sorted((self.work / name).glob("*")) if with_events or name != "events" else []
            staged = self.work / f"{name}.staged"
            shutil.rmtree(staged, ignore_errors=True)
            staged.mkdir()
            for part in parts:
                link_or_copy(part, staged / part.name)
            if parts and not (self.path / name).exists():
                staged.rename(self.path / name)
            for part in staged.glob("*"):
                shutil.move(part, self.path / name / part.name)
        for name in (HISTOGRAMS, REPORT, *_SEARCH_FILES):
            if (self.work / name).exists():
                os.replace(self.work / name, self.path / name)
        self.write_results(record)
        self._stamp.unlink()
        shutil.rmtree(self.work)

    def write_results(self, record: Record) -> None:
        drafts = self.work if self.work.is_dir() else None
        with atomic(self.path / RESULTS, drafts) as path:
            path.write_text(format_json(record.to_dict()) + "\n")


def link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
