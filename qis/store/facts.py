"""The store of facts: everything ever read from the inbox, and which of it the inbox holds now.

Batches are written once and never changed. files.parquet names them, and is replaced last, so a
run that dies leaves at most batches that nothing refers to.
"""

import json
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import product
from pathlib import Path

import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from qis.errors import QisError
from qis.rules.tables import tables
from qis.store.atomic import flush, scratch_folder, whole_file
from qis.store.lease import busy_error
from qis.store.parquet import (
    FORMAT_VERSION,
    as_arrow,
    as_bytes,
    as_frame,
    read_table,
    require_known_format,
    write_frame,
)
from qis.store.permissions import private_folder, umask

KINDS = ("facts", "file_findings")


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._index = folder / "files.parquet"

    @contextmanager
    def opened(self, wait: float = 0) -> Iterator[None]:
        """Lock the store, for one run at a time, waiting so many seconds for another to end.

        The system frees the lock when a run dies.
        """
        path = private_folder(self.folder).resolve() / "lock"
        lock = FileLock(path, timeout=0, mode=0o666 & ~umask(), is_singleton=True)
        try:
            lock.acquire(timeout=wait)
        except Timeout:
            raise busy_error(self.folder.parent) from None
        try:
            self._check_format()
            yield
        finally:
            lock.release()

    def files(self) -> pd.DataFrame:
        """The index of the store: a row for each reading of a file, past or present."""
        if self._index.exists():
            return as_frame(read_table(self._index))
        return as_frame(_empty("files"))

    @contextmanager
    def incoming(self) -> Iterator[Path]:
        """A folder for batches that are being written."""
        with scratch_folder(self.folder / ".incoming") as folder:
            yield folder

    def add(self, files: pd.DataFrame, incoming: Path) -> None:
        """Take in the batches in `incoming`. `files` has reading, file, file_hash and batch."""
        self._write_format_version()
        for batch, kind in product(files["batch"].unique(), KINDS):
            flush(path := incoming / f"{batch}.{kind}")
            path.replace(private_folder(self.folder / kind) / f"{batch}.parquet")
        now = datetime.now(UTC).isoformat(timespec="seconds")
        added = files.assign(read_at=now, in_inbox=False)
        self._write_index(pd.concat([self.files(), added], ignore_index=True))

    def readings_with_findings(self, batch: str, incoming: Path) -> set[str]:
        """The readings that have a finding in a batch that has not been taken in yet."""
        findings = read_table(incoming / f"{batch}.file_findings")
        return set(findings["reading"].to_pylist())

    def mark_inbox(self, readings: set[str]) -> None:
        """Record that the inbox now holds these readings, and no others."""
        files = self.files()
        self._write_index(files.assign(in_inbox=files["reading"].isin(readings)))

    def inbox(self) -> pd.DataFrame:
        """The rows of the index for the files that the inbox holds now, in order of name."""
        files = self.files()
        return files[files["in_inbox"]].sort_values("file", ignore_index=True)

    def files_read_as(self, readings: Collection[str]) -> pd.DataFrame:
        """The rows of the index for a past run's readings, whatever the inbox holds by now."""
        files = self.files()
        files = files[files["reading"].isin(readings)]
        if len(files) < len(readings):
            raise QisError(f"{self.folder} no longer holds all that this run read.")
        return files.sort_values("file", ignore_index=True)

    def read(self, kind: str, files: pd.DataFrame) -> pd.DataFrame:
        """What was read from these files, in the order of their names.

        A column that a batch of an earlier format lacks is null.
        """
        parts = [_empty(kind)]
        for batch, readings in files.groupby("batch")["reading"]:
            path = self.folder / kind / f"{batch}.parquet"
            parts.append(read_table(path, filters=[("reading", "in", readings.tolist())]))
        return as_frame(
            pa.concat_tables(parts, promote_options="default")
            .sort_by("file")
            .drop_columns("reading")
        )

    def keep(self, path: Path, sha256: str) -> None:
        """Keep a copy of one of the supervisor's files, so that a run can be reproduced."""
        if not self.kept(sha256).exists():
            with whole_file(private_folder(self.folder / "sources") / sha256) as draft:
                shutil.copyfile(path, draft)

    def kept(self, sha256: str) -> Path:
        """The path at which `keep` puts the file with this hash."""
        return self.folder / "sources" / Path(sha256).name

    def _write_index(self, files: pd.DataFrame) -> None:
        write_frame("files", files, self._index, {})

    def _write_format_version(self) -> None:
        with whole_file(self.folder / "format.json") as draft:
            draft.write_text(json.dumps({"format_version": FORMAT_VERSION}) + "\n")

    def _check_format(self) -> None:
        stamp = self.folder / "format.json"
        if not stamp.exists():
            self._write_format_version()
        try:
            version = int(json.loads(stamp.read_bytes())["format_version"])
        except (ValueError, KeyError, TypeError, RecursionError):
            raise QisError(f"{stamp} is damaged. Restore it from a backup.") from None
        require_known_format(version, self.folder)


def new_batch() -> str:
    """A unique name for a new batch, beginning with the time."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}"


def batch_files(batch: str, read: Mapping[str, pa.Table]) -> dict[str, bytes]:
    """A batch's files, by name. `read` has a table of each kind."""
    return {f"{batch}.{kind}": as_bytes(read[kind]) for kind in KINDS}


def _empty(name: str) -> pa.Table:
    return as_arrow(name, pd.DataFrame(columns=list(tables()[name].columns)))
