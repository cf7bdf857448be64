"""The private copy of a study in object storage, on which the work is done.

Objects are replaced one at a time. So a folder's manifest is withdrawn first and goes up last, and
a folder without one is unfinished.
"""

import json
import re
import uuid
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from qis.errors import QisError
from qis.store.atomic import whole_file
from qis.store.bucket import Bucket, Upload, Version
from qis.store.keys import keys_by_name
from qis.store.lease import LOCK, WRITTEN, Lease
from qis.store.permissions import private_folder

T = TypeVar("T")
U = TypeVar("U")
_MANIFEST, _INDEX, _RUNS = "/manifest.json", "store/files.parquet", "store/runs/"
_LOCAL = (LOCK, "store/cache/")  # never mirrored
_AT_ONCE = 8  # requests


class Mirror:
    """A local copy of a bucket. Its caller holds a lock on the folder."""

    def __init__(self, bucket: Bucket, folder: Path) -> None:
        self._bucket, self.folder = bucket, private_folder(folder / "study")
        self.keys: dict[str, str] = {}  # by the name of each file, the object that it copies
        self.versions: dict[str, Version] = {}  # by key, as they were last listed or written
        self._stand_ins: set[str] = set()
        self._runs: dict[str, str | None] = {}
        self._record = folder / "objects.json"
        # By name, the key and version that a file came from, and its size and time then
        self._known: dict[str, list[object]] = (
            json.loads(self._record.read_bytes()) if self._record.exists() else {}
        )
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
        _map_in_threads(lambda name: self._bucket.get(self.keys[name], self.folder / name), lacking)
        self._remember(lacking)

    def push(self, lease: Lease) -> None:
        """Upload what has changed, and delete the objects whose files are gone.

        Everything is staged while the lease is known to hold, so that the next holder can revoke
        it.
        """
        here = self._files()
        changed = [n for n in here if n in self._stand_ins or not self._is_copy(n)]
        kept = {*here, *(self.keys[n] for n in here if n in self.keys)}
        gone = [key for key in self.versions if key.startswith(WRITTEN) and key not in kept]
        touched = {
            _results_folder(name) for name in (*changed, *gone) if name.startswith(WRITTEN[1:])
        }
        changed = sorted({*changed, *({folder + _MANIFEST for folder in touched} & set(here))})
        gone += filter(self._is_withdrawn, changed)
        try:
            self._publish(changed, gone, lease)
        except QisError:
            lease.renew()  # if it is lost, that is the cause
            raise
        self.keys |= {name: name for name in changed}
        self._remember(changed)

    def _publish(self, changed: Sequence[str], gone: Sequence[str], lease: Lease) -> None:
        """Stage all uploads and deletions, confirm the lease, then complete them phase by phase."""
        wanted = [*((name, self.folder / name) for name in changed), *((k, None) for k in gone)]
        uploads = _map_in_threads(lambda pair: self._bucket.stage(*pair), wanted)
        try:
            lease.renew()
            for phase in sorted(set(map(_phase, uploads))):
                _map_in_threads(
                    self._complete, [upload for upload in uploads if _phase(upload) == phase]
                )
        except QisError:
            with suppress(QisError):
                _map_in_threads(self._bucket.abort, uploads)
            raise

    def _complete(self, upload: Upload) -> None:
        """Complete an upload or a deletion.

        A deletion cannot be revoked, but an upload can. So an object is first replaced by an empty
        upload, and only that empty version is deleted.
        """
        key = upload.key
        self.versions[key] = self._bucket.complete(upload, self.versions.get(key))
        if upload.path is None:
            self._bucket.remove(key, self.versions.pop(key))

    def _list_objects(self, prefixes: Sequence[str]) -> dict[str, str]:
        """List the objects under the prefixes and note their versions. Return keys by name."""
        found = {key: version for p in prefixes for key, version in self._bucket.listing(p).items()}
        found = {
            k: version for k, version in found.items() if not k.startswith(_LOCAL) and k[-1:] != "/"
        }
        self.versions |= found
        present = {
            key: version for key, version in found.items() if version.size or not _is_emptied(key)
        }
        return keys_by_name(present, self._bucket.url)

    def _is_withdrawn(self, name: str) -> bool:
        """Whether an object must be removed before its new version goes up.

        Only manifests are, to mark their folder as unfinished. A manifest stays if its run is the
        same and an analysis only adds tables: no archived copy could stand in for that run
        meanwhile.
        """
        is_same_run = (run := self._runs.get(name)) is not None and run == self._run_of(name)
        return name.endswith(_MANIFEST) and name in self.versions and not is_same_run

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
        paths = (path for path in self.folder.rglob("*") if path.is_file())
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


def _is_emptied(key: str) -> bool:
    """Whether an empty object with this key is the remnant of a deletion that broke off.

    Of all that qis writes, only the copy of a supervisor's file may really be empty.
    """
    return key.startswith(WRITTEN) and not key.startswith("store/sources/")


def _phase(upload: Upload) -> int:
    """An upload's place in the order of publication.

    Nothing is visible before all that it refers to, and the store comes before the results.
    """
    is_manifest, is_deletion = upload.key.endswith(_MANIFEST), upload.path is None
    if upload.key.startswith("store/"):
        return 0 if is_deletion else 2 if is_manifest or upload.key == _INDEX else 1
    return 4 if not is_manifest else 3 if is_deletion else 5


def _map_in_threads(action: Callable[[T], U], things: Sequence[T]) -> list[U]:
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        return list(pool.map(action, things))
