"""Checksums, by which damage to a stored file is noticed before the file is parsed.

A checksum never has a file of its own, whose loss would leave damage unseen. A record, such as a
manifest, lists the checksums of the files beside it, and is sealed with a checksum of itself.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qis.errors import QisError
from qis.machine import machine_errors
from qis.store.atomic import whole_file

SEAL, CHECKSUMS = "seal", "checksums"  # a record's keys for its own checksum, and for its files'
RESTORE = "Restore that file from a backup."


class Damaged(QisError):
    """A stored file is not as it was written. A fault of the machine is never taken for that."""

    def __init__(self, path: Path, advice: str = RESTORE) -> None:
        super().__init__(f"{path} is {'damaged' if path.exists() else 'missing'}. {advice}")
        self.path, self.advice = path, advice

    def __reduce__(self) -> tuple[type["Damaged"], tuple[Path, str]]:
        return type(self), (self.path, self.advice)


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def checksum_of_file(path: Path) -> str | None:
    """A file's SHA-256, or None if there is no such file."""
    with machine_errors(path), suppress(FileNotFoundError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def checksums_in(folder: Path, pattern: str = "**/*") -> dict[str, str]:
    """The checksums of a folder's files, by their paths from the folder."""
    found = {path: checksum_of_file(path) for path in folder.glob(pattern) if path.is_file()}
    return {p.relative_to(folder).as_posix(): sha for p, sha in sorted(found.items()) if sha}


def require_intact(folder: Path, checksums: Mapping[str, str], advice: str = RESTORE) -> None:
    """Refuse the first of a folder's files that is missing or has another checksum."""
    for name, expected in checksums.items():
        if checksum_of_file(folder / name) != expected:
            raise Damaged(folder / name, advice)


def read_verified(path: Path, expected: str | None, advice: str = RESTORE) -> bytes:
    """A file's bytes, verified against their checksum if one was ever recorded."""
    with machine_errors(path), suppress(FileNotFoundError):
        data = path.read_bytes()
        if expected is None or expected == checksum(data):
            return data
    raise Damaged(path, advice)


def sealed(record: Mapping[str, object]) -> dict[str, object]:
    """A JSON record with a checksum of its content, whatever its spacing and its line ends."""
    content = {key: value for key, value in record.items() if key != SEAL}
    return content | {SEAL: checksum(json.dumps(content).encode())}


def write_record(path: Path, record: Mapping[str, object]) -> None:
    with whole_file(path) as draft:
        draft.write_bytes(json.dumps(sealed(record)).encode() + b"\n")


def read_record(path: Path, advice: str = RESTORE) -> dict[str, Any]:
    """A JSON record, verified against its seal. One from before there were seals has no `SEAL`."""
    try:
        record = json.loads(read_verified(path, None, advice))
    except (ValueError, RecursionError):
        raise Damaged(path, advice) from None
    if not isinstance(record, dict):
        raise Damaged(path, advice)
    if record.keys() & {SEAL, CHECKSUMS} and record != sealed(record):
        raise Damaged(path, advice)
    return record
