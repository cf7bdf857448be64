"""Object storage, through fsspec. Every write names the version that it expects to replace.

`Bucket` serves any of fsspec's drivers, and so has to check the version first and write afterwards.
On S3 the server checks and writes in one step: see s3.py.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from qis.errors import QisError, TransientError
from qis.store.atomic import whole_file
from qis.store.permissions import private_folder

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

    def listing(self, prefix: str = "") -> dict[str, Version]:
        """The version of each object whose key begins with `prefix`."""
        with self._translate_errors():
            found = self._system.find(self._root, detail=True)
        named = {path.removeprefix(f"{self._root}/"): info for path, info in found.items()}
        return {key: _version(info) for key, info in named.items() if key.startswith(prefix)}

    def version_of(self, key: str) -> Version | None:
        with self._translate_errors(), suppress(FileNotFoundError):
            return _version(self._system.info(self._path(key)))
        return None

    def open(self, key: str) -> BinaryIO:
        with self._translate_errors():
            file: BinaryIO = self._system.open(self._path(key), block_size=_READ_AHEAD)
            return file

    def get(self, key: str, path: Path) -> None:
        """Download an object to a file."""
        with whole_file(private_folder(path.parent) / path.name) as draft, self._translate_errors():
            try:
                self._system.get_file(self._path(key), str(draft))
            except FileNotFoundError:
                raise self._conflict(key) from None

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

    def remove(self, key: str, version: Version) -> None:
        self._require_version(key, version)
        with self._translate_errors():
            self._system.rm_file(self._path(key))

    def stage(self, key: str, path: Path | None) -> Upload:
        """Prepare the upload of a file, which nobody sees until `complete` is called."""
        return Upload(key, path)

    def complete(self, upload: Upload, replacing: Version | None) -> Version:
        """Make a staged upload visible, if the object is still in the version `replacing`."""
        return self.write(upload.key, upload.path.read_bytes() if upload.path else b"", replacing)

    def staged(self) -> Sequence[Upload]:
        """The uploads that anyone has staged, and neither completed nor aborted."""
        return ()

    def abort(self, upload: Upload) -> None:
        """Abort an upload, so that nobody can complete it."""

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}"

    def _require_version(self, key: str, version: Version | None) -> None:
        if self.version_of(key) != version:
            raise self._conflict(key)

    def _conflict(self, key: str) -> Conflict:
        return Conflict(f"{self.url}/{key} was changed by someone else meanwhile. Run again.")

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


def _version(info: Mapping[str, int | str]) -> Version:
    tags = (info.get(name) for name in ("ETag", "etag", "mtime", "created"))
    return Version(int(info["size"]), str(next(filter(None, tags), "")))
