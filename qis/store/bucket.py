"""Object storage, through fsspec. Every write names the version that it expects to replace.

`Bucket` serves any of fsspec's drivers, and so has to check the version first and write afterwards.
On S3 the server checks and writes in one step: see s3.py.
"""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from io import BufferedReader, RawIOBase
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from qis.errors import QisError, TransientError
from qis.store.atomic import whole_file
from qis.store.permissions import private_folder

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

LOCK = "store/lock"
_READ_AHEAD = 1 << 20  # bytes


class Version(NamedTuple):
    size: int
    tag: str


class Upload(NamedTuple):
    """A staged file, which becomes an object when completed. Without a path it is empty."""

    key: str
    path: Path | None
    upload_id: str = ""
    part_tags: tuple[str, ...] = ()


class Conflict(TransientError):
    """The object is not in the version that was expected."""


class Bucket:
    deletes_safely = False  # whether a deletion's condition is checked, as `check_server` finds

    def __init__(self, url: str) -> None:
        # Without credentials, the AWS libraries would ask the cloud's metadata address for some.
        os.environ.setdefault("AWS_EC2_METADATA_DISABLED", "true")
        self.url = url.rstrip("/")
        try:
            import fsspec

            self._system, self._root = fsspec.url_to_fs(self.url, use_listings_cache=False)
        except (ImportError, ValueError):
            raise QisError(
                f"There is no driver for {url}. For s3://, install qis's extra 's3'."
            ) from None

    def check_server(self) -> None:
        """Refuse a server on which two runs could write at once. It is tried on a scratch object.

        Nothing less will do, since a server ignores a condition that it does not know.
        """
        key, other = f"{LOCK}.{uuid.uuid4().hex}", Version(0, f'"{"0" * 32}"')
        self.write(key, b"?", None)
        try:
            for condition, version in {"If-None-Match": None, "If-Match": other}.items():
                if not _conflicts(partial(self.write, key, b"?", version)):
                    raise self._unsafe(f"it ignores {condition} on a write")
            self.abort(self.stage(key, None))
            with suppress(QisError):
                self.deletes_safely = _conflicts(partial(self.remove, key, other))
        finally:
            with suppress(QisError):
                self.remove(key)

    def listing(self, prefix: str = "") -> dict[str, Version]:
        """The version of each object whose key begins with `prefix`."""
        with self._translate_errors():
            found = dict(self._objects_in(self._root))
        return {key: version for key, version in found.items() if key.startswith(prefix)}

    def version_of(self, key: str) -> Version | None:
        with self._translate_errors(), suppress(FileNotFoundError):
            return _version(self._system.info(self._path(key)))
        return None

    def open(self, key: str) -> BinaryIO:
        """Open an object, to read those parts of it that are needed."""
        with self._translate_errors():
            file = self._system.open(self._path(key), block_size=_READ_AHEAD)
        return BufferedReader(_RemoteFile(file, self._translate_errors))

    def get(self, key: str, version: Version, path: Path) -> None:
        """Download this very version of an object. The file appears only if it arrived whole."""
        with whole_file(private_folder(path.parent) / path.name) as draft:
            with draft.open("wb") as file:
                file.writelines(self._download(key, version))
            if draft.stat().st_size != version.size:
                raise self._garbled(key)

    def read(self, key: str) -> tuple[bytes, Version | None]:
        """A small object's contents and version, or no bytes and None if it does not exist."""
        with self._translate_errors():
            version = self.version_of(key)
            return self._system.cat_file(self._path(key)) if version else b"", version

    def write(self, key: str, data: bytes, replacing: Version | None) -> Version:
        """Write an object if it is still in the version `replacing`; None means absent."""
        self._require_version(key, replacing)
        with self._translate_errors():
            self._system.makedirs(self._path(key).rpartition("/")[0], exist_ok=True)
            self._system.pipe_file(self._path(key), data)
            return _version(self._system.info(self._path(key)))

    def remove(self, key: str, version: Version | None = None) -> None:
        """Delete an object, if it exists. Not all servers heed `version`: see `deletes_safely`."""
        if version and self.version_of(key) not in (version, None):
            raise self._conflict(key)
        with self._translate_errors(), suppress(FileNotFoundError):
            self._system.rm_file(self._path(key))

    def stage(self, key: str, path: Path | None) -> Upload:
        """Prepare the upload of a file, which nobody sees until `complete` is called."""
        return Upload(key, path)

    def complete(self, upload: Upload, replacing: Version | None) -> Version:
        """Make a staged upload visible, if the object is still in the version `replacing`."""
        return self.write(upload.key, upload.path.read_bytes() if upload.path else b"", replacing)

    def abort(self, upload: Upload) -> None:
        """Abort an upload, so that nobody can complete it."""

    def _objects_in(self, folder: str) -> Iterator[tuple[str, Version]]:
        """Walk a folder. fsspec's own walk would pass over one that cannot be listed."""
        try:
            entries = self._system.ls(folder, detail=True)
        except FileNotFoundError:
            if folder == self._root:  # a study that is yet to be made
                return
            raise
        for info in (info for info in entries if info["name"].rstrip("/") != folder):
            if info["type"] == "directory":
                yield from self._objects_in(info["name"].rstrip("/"))
            else:
                yield info["name"].removeprefix(f"{self._root}/"), _version(info)

    def _download(self, key: str, version: Version) -> Iterator[bytes]:
        self._require_version(key, version)
        with self.open(key) as file:
            yield from iter(partial(file.read, _READ_AHEAD), b"")
        self._require_version(key, version)

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"

    def _require_version(self, key: str, version: Version | None) -> None:
        if self.version_of(key) != version:
            raise self._conflict(key)

    def _conflict(self, key: str) -> Conflict:
        return Conflict(f"{self.url}/{key} was changed by someone else meanwhile. Run again.")

    def _garbled(self, key: str) -> TransientError:
        return TransientError(
            f"{self.url}/{key} did not arrive as it was stored. Run again. If that does not help, "
            "it is damaged on the server: restore it from a backup."
        )

    def _unsafe(self, lack: str) -> QisError:
        return QisError(
            f"The server of {self.url} cannot keep two runs apart: {lack}. "
            "Have that put right, or keep the study on a disk."
        )

    @contextmanager
    def _translate_errors(self) -> Iterator[None]:
        """Turn a driver's exceptions into a QisError or a TransientError."""
        try:
            yield
        except QisError:
            raise
        except Exception as error:
            is_lasting = isinstance(error, PermissionError | FileNotFoundError)
            raise (QisError if is_lasting else TransientError)(
                f"{self.url} cannot be reached ({error}). Check the bucket, AWS_ENDPOINT_URL and "
                "the credentials."
            ) from None


class _RemoteFile(RawIOBase):
    """A driver's file, whose faults no reader can mistake for damage to its contents."""

    def __init__(self, file: BinaryIO, guard: Callable[[], AbstractContextManager[None]]) -> None:
        self._file, self._guard = file, guard

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        with self._guard():
            data = self._file.read(len(view))
        view[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


def _conflicts(request: Callable[[], object]) -> bool:
    """Whether a request is refused because of its condition."""
    try:
        request()
    except Conflict:
        return True
    return False


def _version(info: Mapping[str, int | str]) -> Version:
    tags = (info.get(name) for name in ("ETag", "etag", "mtime", "created"))
    return Version(int(info["size"]), str(next(filter(None, tags), "")))
