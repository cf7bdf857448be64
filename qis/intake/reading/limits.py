"""The limits on one file, counted over everything that is packed inside it."""

import zipfile
from collections import Counter
from functools import cache
from io import BytesIO

from qis.intake.reading.cells import Problem
from qis.rules.schemas import read_toml, schema_folder


@cache
def limits() -> dict[str, int]:
    return read_toml(schema_folder() / "limits.toml")


def within(limit: str, amount: int) -> None:
    if amount > limits()[limit]:
        raise Problem("over_limit", what=limit.replace("_", " "), limit=limits()[limit])


class Budget:
    """What one file has used of each limit. Readers spend from it before they allocate."""

    def __init__(self) -> None:
        self._spent: Counter[str] = Counter()

    def spend(self, limit: str, amount: int) -> None:
        self._spent[limit] += amount
        within(limit, self._spent[limit])

    def unpack(self, data: bytes) -> dict[str, bytes]:
        """An archive's members. None is inflated past the size that the archive declares."""
        self.spend("members", data.count(b"PK\x01\x02"))
        with zipfile.ZipFile(BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            self.spend("unpacked_bytes", sum(member.file_size for member in members))
            if any(member.flag_bits & 1 for member in members):
                raise Problem("password")
            if any(member.compress_type > zipfile.ZIP_DEFLATED for member in members):
                raise Problem("unsupported_format", kind="an archive with unusual compression")
            return {m.filename.replace("\\", "/"): _read(archive, m) for m in members}


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)
