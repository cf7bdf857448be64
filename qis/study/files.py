"""Finding files, under the names that findings give them."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from qis.errors import TransientError, UsageError
from qis.execution.access import can_read
from qis.execution.jobs import Job
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.intake.reading.formats import TABLE_SUFFIXES, is_litter
from qis.store.shared import DiskFile, stamp

_HASHED_PER_JOB = 200
_NOT_TABLES = (".md", ".pdf", ".docx", ".toml", ".json")


def table_files(path: Path, name: str | None = None) -> dict[str, Path]:
    """A file, or those of a folder, without notes and the marker files of other programs."""
    if not path.exists():
        raise UsageError(f"{path} does not exist.")
    name = name or printable(path.as_posix())
    found = files_under(path, name) if path.is_dir() else {name: path}
    notes = [n for n, p in found.items() if p.suffix.lower() in _NOT_TABLES and path.is_dir()]
    return {n: found[n] for n in sorted(found.keys() - set(notes))}


def require_separate_output(written: list[Path], source: Path, as_folder: bool = False) -> None:
    """Refuses outputs that would overwrite the source. The first is the one that the user named."""
    out = written[0]
    if as_folder and out.is_file():
        raise UsageError(f"{out} is a file. Name a folder for the parts.")
    if out.is_dir() and not as_folder:
        raise UsageError(f"{out} is a folder. Name a file, such as {out / 'out.parquet'}.")
    holds_source = as_folder and source.resolve().is_relative_to(out.resolve())
    if holds_source or any(path.resolve().is_relative_to(source.resolve()) for path in written):
        raise UsageError(f"{out} would overwrite {source} or be read with it. Put it elsewhere.")
    if out.suffix.lower() in set(TABLE_SUFFIXES) - {".parquet"}:
        raise UsageError(f"The result is a Parquet file: name it {out.with_suffix('.parquet')}.")


def files_under(folder: Path, prefix: str) -> dict[str, Path]:
    """All files below a folder, by the names that findings give them.

    A subfolder that cannot be listed is returned as if it were a file, so that it gets a finding.
    """
    paths: list[Path] = []
    seen = set()
    walk = os.walk(folder, onerror=lambda e: paths.append(Path(e.filename)), followlinks=True)
    for root, folders, files in walk if folder.exists() else ():
        if (real := Path(root).resolve()) in seen:
            folders.clear()
        else:
            seen.add(real)
            folders.sort()
            paths += (Path(root, name) for name in files)
    relative = {path.relative_to(folder).as_posix(): path for path in sorted(paths)}
    return {printable(f"{prefix}/{n}"): path for n, path in relative.items() if not is_litter(n)}


def printable(name: str) -> str:
    """The name with escapes for any bytes that are not text."""
    return name.encode(errors="backslashreplace").decode()


def stamps(files: Mapping[str, Path]) -> dict[str, tuple[int, int] | None]:
    """The size and time of each file, for `require_unchanged` to compare with later."""
    return {name: stamp(path) for name, path in files.items()}


def require_unchanged(files: Mapping[str, Path], before: Mapping[str, object]) -> None:
    for name, now in stamps(files).items():
        if now != before.get(name):
            raise changed_meanwhile(name)


def changed_meanwhile(name: str) -> TransientError:
    """The error for a file that changed while it was read."""
    return TransientError(f"{name} changed while it was read. Run again when it is complete.")


def sha256_of(path: Path) -> str | None:
    if not path.is_file() or not os.access(path, os.R_OK):
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_on_workers(files: Sequence[DiskFile], workers: Workers) -> list[str | None]:
    """The SHA-256 of each file, computed on the workers if they can read the files."""
    readers = workers if can_read(files, workers) else LocalWorkers()
    shares = readers.shares(files, _HASHED_PER_JOB)
    jobs = [Job(hash_files, (share,), reads=share) for share in shares]
    return [digest for digests in readers.run(jobs, Step("Hashing files", 0)) for digest in digests]


def hash_files(files: Sequence[DiskFile]) -> list[str | None]:
    return [sha256_of(Path(file)) for file in files]
