"""The store of facts: everything ever read from the inbox, and which of it the inbox holds now.

Batches are written once and never changed. files.parquet names them, and is replaced last, so a
run that dies leaves at most batches that nothing refers to. format.json has the checksums of the
batches and of the ties, and both it and the index are sealed.
"""

import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from filelock import FileLock, Timeout

from qis.errors import QisError
from qis.machine import is_present
from qis.rules.tables import tables
from qis.store.atomic import flush, scratch_folder, whole_file
from qis.store.checksums import (
    CHECKSUMS,
    SEAL,
    Damaged,
    checksum_of_file,
    read_record,
    write_record,
)
from qis.store.lease import busy_error
from qis.store.parquet import (
    FORMAT_VERSION,
    as_arrow,
    as_frame,
    as_sealed_bytes,
    read_sealed_table,
    read_table,
    require_known_format,
)
from qis.store.permissions import private_folder, umask
from qis.store.repairs import note_repair
from qis.store.results import seal_older_results

KINDS = ("facts", "file_findings")
_RUN_AGAIN = "Run the study again, which rebuilds it."
_READ_AGAIN = (
    "Run the study again, which reads anew what the inbox still has. For what it has not, and for "
    "a run by another version of qis, restore that file from a backup."
)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._index = folder / "files.parquet"
        self._record = folder / "format.json"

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
            self._check_record()
            yield
        finally:
            lock.release()

    def files(self) -> pd.DataFrame:
        """The index of the store: a row for each reading of a file, past or present."""
        if is_present(self._index) or self._batches():
            is_older = SEAL not in self._recorded()
            return as_frame(read_sealed_table(self._index, _RUN_AGAIN, is_older))
        return as_frame(_empty("files"))

    def intact_readings(self, wanted: Collection[str]) -> set[str]:
        """The wanted readings that the store has undamaged. The others must be read again."""
        try:
            files = self.files()
        except Damaged:
            note_repair(self.folder, self._index)
            self._write_index(files := self._recover_index())
        files = files[files["reading"].isin(wanted) & files["read_at"].notna()]
        checksums = self.checksums()
        for batch, kind in product(files["batch"].unique(), KINDS):
            path = self._batch(batch, kind)
            if not self._is_intact(path, checksums.get(self._name(path))):
                note_repair(self.folder, path)
                files = files[files["batch"] != batch]
        return set(files["reading"])

    @contextmanager
    def incoming(self) -> Iterator[Path]:
        """A folder for batches that are being written."""
        with scratch_folder(self.folder / ".incoming") as folder:
            yield folder

    def add(self, files: pd.DataFrame, incoming: Path) -> None:
        """Take in the batches in `incoming`. `files` has reading, file, file_hash and batch."""
        self._write_index(known := self.files())  # so that batches without an index mean damage
        paths = []
        for batch, kind in product(files["batch"].unique(), KINDS):
            flush(path := incoming / f"{batch}.{kind}")
            private_folder(self.folder / kind)
            paths.append(path.replace(self._batch(batch, kind)))
        self.record_checksums(paths)
        now = datetime.now(UTC).isoformat(timespec="seconds")
        added = files.assign(read_at=now, in_inbox=False)
        self._write_index(pd.concat([known, added]).drop_duplicates("reading", keep="last"))

    def readings_with_findings(self, batch: str, incoming: Path) -> set[str]:
        """The readings that have a finding in a batch that has not been taken in yet."""
        findings = read_sealed_table(incoming / f"{batch}.file_findings")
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
            raise QisError(
                f"{self._index} no longer lists all that this run read. Restore it from a backup, "
                "with any files that are missing from facts and file_findings beside it."
            )
        return files.sort_values("file", ignore_index=True)

    def read(self, kind: str, files: pd.DataFrame) -> pd.DataFrame:
        """What was read from these files, in the order of their names.

        A column that a batch of an earlier format lacks is null.
        """
        parts, checksums = [_empty(kind)], self.checksums()
        for batch, readings in files.groupby("batch")["reading"]:
            table = self._read_batch(batch, kind, checksums)
            parts.append(table.filter(pc.field("reading").isin(readings.tolist())))
        return as_frame(
            pa.concat_tables(parts, promote_options="default")
            .sort_by("file")
            .drop_columns("reading")
        )

    def keep(self, path: Path, sha256: str, was_kept: bool = False) -> None:
        """Keep an intact copy of one of the supervisor's files, so that a run can be reproduced."""
        found = checksum_of_file(kept := self.kept(sha256))
        if found != sha256:
            with whole_file(private_folder(kept.parent) / kept.name) as draft:
                shutil.copyfile(path, draft)
            if found or was_kept:
                note_repair(self.folder, kept)

    def kept(self, sha256: str) -> Path:
        """The path at which `keep` puts the file with this hash."""
        return self.folder / "sources" / Path(sha256).name

    def checksums(self) -> dict[str, str]:
        """The checksums of the batches and the ties, by their paths from the store."""
        return dict(self._recorded().get(CHECKSUMS, {}))

    def record_checksums(self, paths: Iterable[Path]) -> None:
        self._write_record(self.checksums(), paths)

    def _batch(self, batch: str, kind: str) -> Path:
        return self.folder / kind / f"{batch}.parquet"

    def _batches(self) -> list[str]:
        return sorted(path.stem for path in self.folder.glob("facts/[!.]*.parquet"))

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()

    def _read_batch(self, batch: str, kind: str, checksums: Mapping[str, str]) -> pa.Table:
        path = self._batch(batch, kind)
        if expected := checksums.get(self._name(path)):
            return read_table(path, expected, _READ_AGAIN)
        return read_sealed_table(path, _READ_AGAIN, may_be_older=True)

    def _is_intact(self, path: Path, expected: str | None) -> bool:
        """Whether a batch's file has its checksum, or without one can be read and fits its seal."""
        if expected:
            return checksum_of_file(path) == expected
        with suppress(Damaged):
            read_sealed_table(path, may_be_older=True)
            return True
        return False

    def _recover_index(self) -> pd.DataFrame:
        """The index as far as the intact batches tell it, which is enough for past runs.

        Its rows have no time of reading, and so a new run reads the inbox again.
        """
        parts, checksums = [_empty("files")], self.checksums()
        for batch, kind in product(self._batches(), KINDS):
            with suppress(Damaged):
                table = self._read_batch(batch, kind, checksums)
                named = [name for name in table.column_names if name in parts[0].column_names]
                rows = table.group_by(named, use_threads=False).aggregate([])
                parts.append(rows.append_column("batch", pa.repeat(batch, len(rows))))
        files = as_frame(pa.concat_tables(parts, promote_options="default"))
        return files.drop_duplicates("reading").assign(in_inbox=False)

    def _write_index(self, files: pd.DataFrame) -> None:
        with whole_file(self._index) as draft:
            draft.write_bytes(as_sealed_bytes(as_arrow("files", files)))

    def _recorded(self) -> dict[str, Any]:
        """What format.json says. It is empty if there is none."""
        if not is_present(self._record):
            return {}
        record = read_record(self._record, _RUN_AGAIN)
        if not isinstance(version := record.get("format_version"), int):
            raise Damaged(self._record, _RUN_AGAIN)
        require_known_format(version, self.folder)
        return record

    def _write_record(self, checksums: Mapping[str, str], added: Iterable[Path]) -> None:
        checksums = {**checksums, **{self._name(p): checksum_of_file(p) or "" for p in added}}
        write_record(self._record, {"format_version": FORMAT_VERSION, CHECKSUMS: checksums})

    def _check_record(self) -> None:
        """Refuse a newer format, and give checksums to a store that has none or has lost them."""
        record = {}
        with suppress(Damaged):
            record = self._recorded()
        if SEAL in record:
            return
        if self._index.exists():
            with suppress(Damaged):  # then the next run recovers it
                self._write_index(as_frame(read_sealed_table(self._index, may_be_older=True)))
            if not record:
                note_repair(self.folder, self._record)
        seal_older_results(self.folder)
        self._write_record({}, self._readable_files())

    def _readable_files(self) -> Iterator[Path]:
        """The batches and ties that show no damage, whose checksum would shut out their backup."""
        batches = (self._batch(batch, kind) for batch, kind in product(self._batches(), KINDS))
        yield from (path for path in batches if self._is_intact(path, None))
        for path in sorted(self.folder.glob("ties/[!.]*.json")):
            with suppress(Damaged):
                read_record(path)
                yield path


def new_batch() -> str:
    """A unique name for a new batch, beginning with the time."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S}-{uuid.uuid4().hex[:8]}"


def batch_files(batch: str, read: Mapping[str, pa.Table]) -> dict[str, bytes]:
    """A batch's files, by name. `read` has a table of each kind."""
    return {f"{batch}.{kind}": as_sealed_bytes(read[kind]) for kind in KINDS}


def _empty(name: str) -> pa.Table:
    return as_arrow(name, pd.DataFrame(columns=list(tables()[name].columns)))
