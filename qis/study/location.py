"""Where a study is: a folder, or an address in object storage such as s3://bucket/study."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from qis.errors import QisError
from qis.machine import is_present
from qis.store.bucket import LOCK, Bucket
from qis.store.cache import users_folder
from qis.store.lease import WRITTEN, Lease, busy_error
from qis.store.mirror import Mirror
from qis.store.permissions import apply_umask, private_files, private_folder
from qis.store.results import MANIFEST
from qis.store.s3 import bucket_at
from qis.store.shared import BucketFile
from qis.study.files import stamps
from qis.study.study import QUERIES, REPLIES, Study

Location = str | os.PathLike[str]
_FOR_READING = ("results/", "store/runs/", "study.toml")


def is_remote(location: Location) -> bool:
    return bool(re.match(r"[a-z][a-z0-9+]+://", os.fspath(location)))


@contextmanager
def for_writing(location: Location) -> Iterator[Study]:
    """Open and lock a study. In object storage, what is written is uploaded at the end."""
    with _writable(location) as (folder, objects):
        study = replace(_study(location, folder), objects=objects)
        is_present(study.store.folder)  # which explains a broken link
        with study.store.opened():
            apply_umask(folder / part for part in WRITTEN)
            yield study


@contextmanager
def writable_folder(location: Location) -> Iterator[Path]:
    """Open a location for writing like `for_writing`, though it need not be a study yet."""
    with _writable(location) as (folder, _):
        yield folder


@contextmanager
def _writable(location: Location) -> Iterator[tuple[Path, dict[str, BucketFile]]]:
    """Provide the local folder to work in, and the object that each of its files mirrors."""
    with private_files():
        if not is_remote(location):
            yield Path(location).expanduser(), {}
            return
        bucket = bucket_at(os.fspath(location))
        with _mirror(bucket, "work", wait=0) as mirror:
            lease, endpoint = Lease(bucket, mirror.holder), os.environ.get("AWS_ENDPOINT_URL")
            with lease.held():
                mirror.pull()
                mirror.delete_emptied()  # now, lest an earlier holder do it during the upload
                objects = {
                    name: BucketFile(name, bucket.url, key, mirror.versions[key], endpoint)
                    for name, key in mirror.keys.items()
                }
                yield mirror.folder, objects
                mirror.push(lease)


def for_reading(location: Location, releases: bool = False) -> Study:
    """Open a study without a lock.

    From object storage, only results and settings are fetched, and `releases` if asked for.
    """
    if not is_remote(location):
        return Study.at(location)
    with private_files(), _mirror(bucket_at(os.fspath(location)), "read", wait=-1) as mirror:
        mirror.pull((*_FOR_READING, "release/") if releases else _FOR_READING)
    return _study(location, mirror.folder)


@contextmanager
def table_file(
    location: Location, table: str, date: str | None, scenario: str | None
) -> Iterator[Path]:
    """The path of one result table.

    From object storage, only the settings, the manifests and that table are fetched.
    """
    if not is_remote(location):
        yield Study.at(location).results(date, scenario).path(table)
        return
    with private_files(), _mirror(bucket_at(os.fspath(location)), "table", wait=-1) as mirror:
        mirror.look(("results/", "study.toml"))
        mirror.fetch([name for name in mirror.keys if name.endswith((MANIFEST, "study.toml"))])
        path = _study(location, mirror.folder).results(date, scenario).path(table)
        mirror.fetch({path.relative_to(mirror.folder).as_posix()} & mirror.keys.keys())
        yield path


def shown(path: Path, location: Location) -> str:
    """The path or address of a folder of results or of a release, as the user knows it."""
    if not is_remote(location):
        return str(path)
    return "/".join([os.fspath(location).rstrip("/"), *path.parts[-3:]])


def state_of_inputs(location: Location) -> dict[str, object]:
    """A version of each file that a run reads, which changes whenever the file does."""
    if is_remote(location):
        listing, unread = bucket_at(os.fspath(location)).listing(), (*WRITTEN, QUERIES, REPLIES)
        return {name: version for name, version in listing.items() if not name.startswith(unread)}
    study = Study.at(location)
    files = study.supervisors_files().items()
    others = {name: path for name, path in files if name != QUERIES and not name.endswith(".log")}
    return dict(stamps(study.files_in("inbox") | others))


def _study(location: Location, folder: Path) -> Study:
    if not is_remote(location):
        return Study.at(folder)
    if not any(folder.iterdir()) and set(bucket_at(os.fspath(location)).listing()) <= {LOCK}:
        raise QisError(f"{location} holds no study. Make one with: qis init {location}")
    return Study(folder)


@contextmanager
def _mirror(bucket: Bucket, purpose: str, wait: float) -> Iterator[Mirror]:
    """Lock and provide the local copy of a bucket that is kept for this purpose."""
    address = f"{os.environ.get('AWS_ENDPOINT_URL')} {bucket.url}"
    folder = private_folder(
        users_folder() / hashlib.sha256(address.encode()).hexdigest()[:16] / purpose
    )
    try:
        held = FileLock(folder / "lock", timeout=wait).acquire()
    except Timeout:
        raise busy_error(bucket.url) from None
    with held:
        yield Mirror(bucket, folder)
