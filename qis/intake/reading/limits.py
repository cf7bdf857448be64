"""The limits on one file, counted over everything that is packed inside it."""

import zipfile
from collections import Counter
from collections.abc import Iterator
from functools import cache
from io import BytesIO

from qis.intake.reading.cells import Problem
from qis.intake.reading.faults import errors_as_damage
from qis.rules.schemas import read_toml, schema_folder

_CHUNK = 1 << 18


@cache
def limits() -> dict[str, int]:
    """The largest amount that a file may have of each thing, from schemas/limits.toml."""
    return read_toml(schema_folder() / "limits.toml")


def require_within(limit: str, amount: int) -> None:
    """Raise a Problem if the amount is beyond the limit of that name."""
    if amount > limits()[limit]:
        raise Problem("over_limit", what=limit.replace("_", " "), limit=limits()[limit])


class Member:
    """A file in an archive. It is inflated when it is read, and never past its declared size."""

    def __init__(self, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> None:
        self._archive, self._entry, self.size = archive, entry, entry.file_size

    def chunks(self) -> Iterator[bytes]:
        with errors_as_damage(), self._archive.open(self._entry) as stream:
            while chunk := stream.read(_CHUNK):
                yield chunk

    def head(self) -> bytes:
        return next(self.chunks(), b"")

    def read(self) -> bytes:
        whole = BytesIO()  # joining the chunks would hold them twice
        whole.writelines(self.chunks())
        return whole.getvalue()


class Budget:
    """What one file has used of each limit. Readers spend from it before they allocate."""

    def __init__(self) -> None:
        self._spent: Counter[str] = Counter()

    def spend(self, limit: str, amount: int) -> None:
        """Count an amount against a limit, and raise a Problem once the limit is passed."""
        self._spent[limit] += amount
        require_within(limit, self._spent[limit])

    def unpack(self, data: bytes) -> dict[str, Member]:
        """The members of a zip archive by name, once their number and sizes are within limits."""
        self.spend("members", data.count(b"PK\x01\x02"))
        with errors_as_damage():
            archive = zipfile.ZipFile(BytesIO(data))
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
        self.spend("unpacked_bytes", sum(entry.file_size for entry in entries))
        if any(entry.flag_bits & 1 for entry in entries):
            raise Problem("password")
        if any(entry.compress_type > zipfile.ZIP_DEFLATED for entry in entries):
            raise Problem("unsupported_format", kind="an archive with unusual compression")
        return {entry.filename.replace("\\", "/"): Member(archive, entry) for entry in entries}
