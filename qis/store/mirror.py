"""The private copy of a study in object storage, on which the work is done.

Objects are replaced one at a time, and a folder's manifest last. Meanwhile a notice beside the old
manifest says that the folder is unfinished, and its last archived run stands in for it.

A run that has lost its lease must do no harm, and an upload can be revoked but a deletion cannot.
So an object is emptied instead of deleted, and an empty object counts as absent.
"""

import hashlib
import json
import os
import re
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from qis.errors import QisError
from qis.store.atomic import whole_file
from qis.store.bucket import LOCK, Bucket, Conflict, Upload, Version
from qis.store.keys import keys_by_name
from qis.store.lease import WRITTEN, Lease
from qis.store.permissions import private_folder

T = TypeVar("T")
U = TypeVar("U")
_MANIFEST, _INDEX, _RUNS = "/manifest.json", "store/files.parquet", "store/runs/"
_LOCAL = (LOCK, "store/cache/")  # never mirrored
_PUBLISHED = ("results/", "release/")  # whose folders each have a manifest
_RECORDS = (_MANIFEST, "/record.json", "store/format.json")  # which have others' checksums
_NOTICE = "/UNFINISHED-"
_EMPTY_SOURCE = f"store/sources/{hashlib.sha256().hexdigest()}"
_AT_ONCE = 8  # requests


class Mirror:
    """A local copy of a bucket. Its caller holds a lock on the folder."""

    def __init__(self, bucket: Bucket, folder: Path) -> None:
        self._bucket, self.folder = bucket, private_folder(folder / "study")
        self.keys: dict[str, str] = {}  # by the name of each file, the object that it copies
        self.versions: dict[str, Version] = {}  # by key, as they were last listed or written
        self._stand_ins: set[str] = set()
        self._notices: set[str] = set()
        self._runs: dict[str, str | None] = {}
        self._record = folder / "objects.json"
        # By name, the key and version that a file came from, and its size and time then
        self._known: dict[str, list[object]] = {}
        with suppress(FileNotFoundError, ValueError, TypeError):  # then all is fetched again
            self._known = dict(json.loads(self._record.read_bytes()))
        if not (mark := folder / "holder").exists():
            mark.write_text(uuid.uuid4().hex)
        self.holder = mark.read_text()

    def pull(self, prefixes: Sequence[str] = ("",)) -> None:
        """Bring the local copy up to date with the objects under these prefixes."""
        self.look(prefixes)
        self.fetch(self.keys)
        self._runs = {name: self._run_of(name) for name in self.keys.keys() - self._stand_ins}

    def look(self, prefixes: Sequence[str]) -> None:
        """List the objects, and delete each local file that is not a current copy of one."""
        self.keys = self._list_objects(prefixes)
        self.keys = {n: key for n, key in self.keys.items() if not self._is_outdated_manifest(n)}
        self.keys = {n: key for n, key in self.keys.items() if not self._is_half_archived(n)}
        self._stand_in_for_unfinished_results()
        for name in (name for name in self._files() if not self._is_copy(name)):
            (self.folder / name).unlink()
        for path in sorted(self.folder.rglob("*"), reverse=True):
            with suppress(OSError):
                path.rmdir()  # if it is empty; a file may be about to take its name

    def fetch(self, names: Iterable[str]) -> None:
        """Download those of the named files that the local copy lacks."""
        lacking = [name for name in names if not (self.folder / name).exists()]
        _map_in_threads(self._download, lacking)
        self._remember(lacking)

    def push(self, lease: Lease) -> None:
        """Upload what has changed, and empty the objects whose files are gone."""
        here = self._files()
        changed = {n for n in here if n in self._stand_ins or not self._is_copy(n)}
        kept = {*here, *(self.keys[n] for n in here if n in self.keys)}
        gone = [key for key in self.versions if key not in kept and self._may_be_emptied(key)]
        touched = {_results_folder(n) for n in (*changed, *gone) if n.startswith(_PUBLISHED)}
        manifests = {folder + _MANIFEST for folder in touched} & set(here)
        changed |= manifests
        notices = [self._notice_on(n) + uuid.uuid4().hex for n in manifests if self._is_replaced(n)]
        files = {name: self.folder / name for name in sorted(changed)}
        try:
            self._publish(files | dict.fromkeys([*gone, *notices]), lease)
        except QisError:
            lease.renew()  # if it is lost, that is the cause
            raise
        self.keys |= {name: name for name in changed}
        self._remember(changed)
        # No key of a notice is used twice, so it does no harm if this deletion arrives late.
        for notice in (*notices, *self._notices):
            if _results_folder(notice) + _MANIFEST in manifests:
                self._bucket.remove(notice)
        self.delete_emptied()

    def delete_emptied(self) -> None:
        """Delete the emptied objects, if the server would spare one that has been filled since."""
        if self._bucket.deletes_safely:
            for key in [key for key, found in self.versions.items() if _is_emptied(key, found)]:
                with suppress(Conflict):
                    self._bucket.remove(key, self.versions.pop(key))

    def _publish(self, files: Mapping[str, Path | None], lease: Lease) -> None:
        """Stage all uploads, name them in the lease, then complete them phase by phase."""
        uploads = _map_in_threads(lambda key: self._bucket.stage(key, files[key]), list(files))
        with lease.covering(uploads):
            for phase in sorted(set(map(_phase, uploads))):
                _map_in_threads(self._complete, [u for u in uploads if _phase(u) == phase])

    def _complete(self, upload: Upload) -> None:
        version = self._bucket.complete(upload, self.versions.get(upload.key))
        if not _is_notice(upload.key):
            self.versions[upload.key] = version

    def _download(self, name: str) -> None:
        key = self.keys[name]
        self._bucket.get(key, self.versions[key], self.folder / name)

    def _list_objects(self, prefixes: Sequence[str]) -> dict[str, str]:
        """List the objects under the prefixes and note their versions. Return keys by name."""
        found = {key: version for p in prefixes for key, version in self._bucket.listing(p).items()}
        self._notices |= set(filter(_is_notice, found))
        found = {
            key: version
            for key, version in found.items()
            if not (key.startswith(_LOCAL) or key.endswith("/") or _is_notice(key))
        }
        self.versions |= found
        present = {key: version for key, version in found.items() if not _is_emptied(key, version)}
        return keys_by_name(present, self._bucket.url)

    def _may_be_emptied(self, key: str) -> bool:
        """Whether an object goes when the local copy has no file for it."""
        stays = _is_emptied(key, self.versions[key]) or self._is_outdated_manifest(key)
        return key.startswith(WRITTEN) and not stays

    def _notice_on(self, manifest: str) -> str:
        """How a notice's key begins. It names the manifest's version, so a new one voids it."""
        version = hashlib.sha256(self.versions[manifest].tag.encode()).hexdigest()[:12]
        return f"{_results_folder(manifest)}{_NOTICE}{version}-"

    def _is_outdated_manifest(self, key: str) -> bool:
        """Whether an object is the manifest of a folder whose replacement has begun."""
        return (
            key == _results_folder(key) + _MANIFEST
            and key in self.versions
            and any(notice.startswith(self._notice_on(key)) for notice in self._notices)
        )

    def _is_replaced(self, manifest: str) -> bool:
        """Whether a manifest in the bucket will be untrue of its folder during the upload.

        It stays true if its run is the same and an analysis only adds tables: no archived copy
        could stand in for that run meanwhile.
        """
        run = self._runs.get(manifest)
        return manifest in self.versions and (run is None or run != self._run_of(manifest))

    def _run_of(self, name: str) -> str | None:
        """The id of the run that a local manifest of results names; None for any other file."""
        if name.startswith("results/") and name.endswith(_MANIFEST):
            with suppress(ValueError, KeyError, TypeError, RecursionError):
                return str(json.loads((self.folder / name).read_bytes())["run"])
        return None

    def _is_half_archived(self, name: str) -> bool:
        """Whether a file belongs to an archived run whose manifest never arrived."""
        run = re.match(f"{_RUNS}[^/]+/[^/]+/[^/]+(?=/)", name)
        return run is not None and run[0] + _MANIFEST not in self.keys

    def _stand_in_for_unfinished_results(self) -> None:
        """Replace each folder of results whose upload broke off by its last archived run."""
        folders = {_results_folder(name) for name in self.keys if name.startswith("results/")}
        for folder in (f for f in folders if f + _MANIFEST not in self.keys):
            kept = self._list_objects([f"{_RUNS}{folder.removeprefix('results/')}/"])
            if runs := [name.removesuffix(_MANIFEST) for name in kept if name.endswith(_MANIFEST)]:
                last = f"{max(runs)}/"
                copies = {
                    f"{folder}/{name.removeprefix(last)}": key
                    for name, key in kept.items()
                    if name.startswith(last)
                }
                self.keys = {n: k for n, k in self.keys.items() if _results_folder(n) != folder}
                self.keys |= copies
                self._stand_ins |= copies.keys()

    def _files(self) -> list[str]:
        walk = os.walk(self.folder, onerror=_raise)  # or else a folder would count as deleted
        paths = (Path(folder, name) for folder, _, names in walk for name in names)
        names = (path.relative_to(self.folder).as_posix() for path in paths)
        return sorted(name for name in names if not name.startswith(_LOCAL))

    def _is_copy(self, name: str) -> bool:
        """Whether neither a local file nor its object has changed since they were last the same."""
        return name in self.keys and self._known.get(name) == self._state(name)

    def _state(self, name: str) -> list[object]:
        key, status = self.keys[name], (self.folder / name).stat()
        return [key, *self.versions[key], status.st_size, status.st_mtime_ns]

    def _remember(self, names: Collection[str]) -> None:
        """Record on disk that these files are now the same as their objects."""
        self._known = {name: state for name, state in self._known.items() if name in self.keys}
        self._known |= {name: self._state(name) for name in names}
        with whole_file(self._record) as draft:
            draft.write_text(json.dumps(self._known))


def _results_folder(name: str) -> str:
    """The folder of results to which a file belongs, such as results/DATE/SCENARIO."""
    return "/".join(name.split("/")[:3])


def _is_notice(key: str) -> bool:
    return key.startswith(_PUBLISHED) and key.startswith(_results_folder(key) + _NOTICE)


def _is_emptied(key: str, version: Version) -> bool:
    """Whether an object stands for a deleted file.

    Of all that qis writes, only the copy of a supervisor's empty file is really empty.
    """
    return not version.size and key.startswith(WRITTEN) and key != _EMPTY_SOURCE


def _phase(upload: Upload) -> int:
    """An upload's place in the order of publication.

    Nothing is visible before all that it refers to, and the store comes before the results.
    """
    key = upload.key
    if key.startswith("store/") and upload.path:
        return 3 if key == _INDEX else 2 if key.endswith(_RECORDS) else 1
    if _is_notice(key) or not key.startswith(_PUBLISHED):
        return 4
    return 6 if key.endswith(_MANIFEST) else 5


def _raise(error: OSError) -> None:
    raise error


def _map_in_threads(action: Callable[[T], U], things: Sequence[T]) -> list[U]:
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(action, things))
