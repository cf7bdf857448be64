"""Finding files, under the names that findings give them."""

import hashlib
import os
import stat
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from qis.errors import TransientError, UsageError
from qis.execution.access import can_read
from qis.execution.jobs import Job
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.intake.reading.formats import TABLE_SUFFIXES, is_litter
from qis.machine import MachineError, is_present, machine_errors
from qis.store.shared import DiskFile, stamp

_HASHED_PER_JOB = 200
_NOT_TABLES = (".md", ".pdf", ".docx", ".toml", ".json")
_SYSTEMS = ("lost+found", "system volume information", "$recycle.bin")  # which no user may list


def table_files(path: Path, name: str | None = None) -> dict[str, Path]:
    """A file, or those of a folder, without notes and the marker files of other programs."""
    if not is_present(path):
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


def files_under(folder: Path, prefix: str, strict: bool = True) -> dict[str, Path]:
    """All files below a folder, by the names that findings give them.

    A broken link or a folder that cannot be listed raises a MachineError. Without `strict` it is
    returned as if it were a file, for a caller that stores nothing and reports each by itself.
    """
    paths = sorted(_walk(folder, set(), strict))
    return {printable((prefix / path.relative_to(folder)).as_posix()): path for path in paths}


def _walk(folder: Path, seen: set[Path], strict: bool) -> Iterator[Path]:
    """The files below a folder, without litter. A folder that two links lead to is listed once."""
    try:
        entries = _list_folder(folder)
    except MachineError:
        if strict:
            raise
        yield folder
        return
    if (real := folder.resolve()) not in seen:
        seen.add(real)
        yield from (path for path, is_folder in entries if not is_folder)
        for path in (path for path, is_folder in entries if is_folder):
            yield from _walk(path, seen, strict)


def _list_folder(folder: Path) -> list[tuple[Path, bool]]:
    """A folder's entries, each with whether it is to be walked: a subfolder, or a broken link."""
    with machine_errors(folder):
        if not (is_present(folder) and folder.is_dir()):
            return []
        with os.scandir(folder) as listing:
            kept = [e for e in listing if not is_litter(e.name) and e.name.lower() not in _SYSTEMS]
    return sorted((folder / entry.name, _may_be_folder(entry)) for entry in kept)


def _may_be_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir() or (entry.is_symlink() and stat.S_ISDIR(entry.stat().st_mode))
    except OSError:
        return True


def read_bytes(path: Path) -> bytes:
    """The bytes of a file that was listed. Raises a MachineError if they cannot be had."""
    is_present(path)  # which explains a broken link
    with machine_errors(path):
        return path.read_bytes()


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
    """A file's hash; None if there is no such file. Raises a MachineError if it cannot be read."""
    with machine_errors(path):
        if not (is_present(path) and path.is_file()):
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def hash_on_workers(files: Sequence[DiskFile], workers: Workers) -> list[str | None]:
    """The SHA-256 of each file, computed on the workers if they can read the files."""
    readers = workers if can_read(files, workers) else LocalWorkers()
    shares = readers.shares(files, _HASHED_PER_JOB)
    jobs = [Job(hash_files, (share,), len(share), reads=share) for share in shares]
    step = Step("Hashing files", len(files))
    return [digest for digests in readers.run(jobs, step) for digest in digests]


def hash_files(files: Sequence[DiskFile]) -> list[str | None]:
    return [sha256_of(Path(file)) for file in files]
