"""Whether workers can reach files by themselves. It is checked on each worker, never assumed."""

import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from qis.errors import TransientError
from qis.execution.jobs import Job
from qis.execution.local import LocalWorkers
from qis.execution.progress import note
from qis.execution.workers import Workers
from qis.store.shared import BucketFile, Destination, DiskFile, SharedFile


class Access(NamedTuple):
    """Files for jobs to read, and who can open them: the workers, or only this machine."""

    files: dict[str, SharedFile]  # by name
    readers: Workers  # who can open them
    workers: Workers

    @property
    def is_shared(self) -> bool:
        """Whether the workers open the files themselves, so that no data need be sent to them."""
        return self.readers is self.workers


def access_to(
    paths: Mapping[str, Path], workers: Workers, objects: Mapping[str, BucketFile] | None = None
) -> Access:
    """Find out how the workers can read these files.

    They read them from a shared disk if they can, or else from the `objects` in a bucket that the
    files mirror. Failing both, only the driver reads them.
    """
    on_disk: dict[str, SharedFile] = {name: DiskFile.at(name, path) for name, path in paths.items()}
    if can_read(list(on_disk.values()), workers):
        return Access(on_disk, workers, workers)
    if objects and paths.keys() <= objects.keys():
        in_bucket: dict[str, SharedFile] = {name: objects[name] for name in paths}
        if can_read([objects[min(paths)]], workers):
            return Access(in_bucket, workers, workers)
    folder = os.path.commonpath(list(paths))
    note(f"Not all workers can read {folder}, so its data is sent to them, which is slower.")
    return Access(on_disk, LocalWorkers(), workers)


@contextmanager
def destination(folder: Path, workers: Workers) -> Iterator[Destination]:
    """Where jobs deliver the files that they make for a folder.

    Workers write into the folder if each can, and if the driver can read what they have written.
    Otherwise the files travel back to the driver.
    """
    with Destination.marked(folder) as marked:
        samples = workers.on_other_machines(Job(_try_writing, (marked,)))
        is_shared = all(name and os.access(folder / name, os.R_OK | os.W_OK) for name in samples)
        for name in filter(None, samples):
            (folder / name).unlink(missing_ok=True)
        yield marked if is_shared else Destination()


def can_read(files: Sequence[SharedFile], workers: Workers) -> bool:
    """Whether every worker of a cluster sees these very files, and may read them."""
    return not files or all(workers.on_other_machines(Job(_are_readable, (files,))))


def _are_readable(files: Sequence[SharedFile]) -> bool:
    def is_allowed(file: SharedFile) -> bool:
        return not isinstance(file, DiskFile) or not file.version or os.access(file, os.R_OK)

    return all(file.is_same() and is_allowed(file) for file in files)


def _try_writing(marked: Destination) -> str | None:
    """Write an empty file to the destination. Return its name, or None if that failed."""
    with suppress(TransientError, OSError):
        marked.deliver({(name := f".{uuid.uuid4().hex}"): b""})
        return name
    return None
