"""Files and folders as workers know them: by address and version.

A Path will not do, since a client on Windows cannot send one to a worker on Linux.
"""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, TypeAlias

from qis.errors import QisError, TransientError
from qis.store.atomic import flush
from qis.store.bucket import Version
from qis.store.permissions import umask
from qis.store.s3 import bucket_at

Files: TypeAlias = dict[str, bytes]  # by name


@dataclass(frozen=True)
class DiskFile:
    """A file on a disk, which a worker may or may not share with the driver."""

    name: str  # as findings give it
    address: str
    version: tuple[int, int] | None  # size and time; None if it cannot be opened

    @classmethod
    def at(cls, name: str, path: Path) -> "DiskFile":
        return cls(name, os.fspath(path.absolute()), stamp(path))

    def __fspath__(self) -> str:
        return self.address

    def open(self, mode: Literal["rb"]) -> BinaryIO:
        return Path(self.address).open(mode)

    def is_same(self) -> bool:
        """Whether this machine sees a file at that address with the same size and time."""
        return stamp(Path(self.address)) == self.version


@dataclass(frozen=True)
class BucketFile:
    """A file in object storage, which a worker may be able to fetch by itself."""

    name: str
    url: str  # of the study
    key: str
    version: Version
    endpoint: str | None

    def open(self, mode: Literal["rb"]) -> BinaryIO:
        return bucket_at(self.url).open(self.key)

    def is_same(self) -> bool:
        """Whether this machine is set up for the same server, and finds the same version there."""
        try:
            same_server = os.environ.get("AWS_ENDPOINT_URL") == self.endpoint
            return same_server and bucket_at(self.url).version_of(self.key) == self.version
        except QisError:
            return False


SharedFile: TypeAlias = DiskFile | BucketFile


def stamp(path: Path) -> tuple[int, int] | None:
    """A file's size and time, which show a change without reading it; None if it is absent."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class Destination:
    """A draft folder for what jobs make. Without an address, their files go back to the driver."""

    address: str | None = None
    marker: str = ""  # a file that only this very folder has
    mode: int = 0o600

    @classmethod
    @contextmanager
    def marked(cls, folder: Path) -> Iterator["Destination"]:
        """Put a marker in a folder, by which a worker can tell that it sees the same folder."""
        marker = folder / f".{uuid.uuid4().hex}"
        marker.touch()
        try:
            yield cls(os.fspath(folder.absolute()), marker.name, 0o666 & ~umask())
        finally:
            marker.unlink(missing_ok=True)

    def deliver(self, files: Mapping[str, bytes], durable: bool = False) -> Files:
        """Write the files to the folder, or without an address return them to the driver."""
        if self.address is None:
            return dict(files)
        if not Path(self.address, self.marker).exists():
            raise TransientError("A worker no longer sees the folder for the results. Run again.")
        for name, data in files.items():
            # A job may run twice, if its first worker was thought dead.
            draft = Path(self.address, f".{uuid.uuid4().hex}")
            draft.touch(self.mode)
            draft.write_bytes(data)
            if durable:
                flush(draft)
            if os.name == "posix" and draft.stat().st_mode & 0o777 != self.mode:
                draft.chmod(self.mode)  # the worker has a umask of its own
            draft.replace(Path(self.address, name))
        return {}
