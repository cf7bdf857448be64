"""A file's format, told by its content and never by its name."""

import gzip
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import PurePosixPath
from typing import BinaryIO

from qis.intake.reading.cells import Problem
from qis.intake.reading.encodings import SAMPLE
from qis.intake.reading.faults import errors_as_damage
from qis.intake.reading.limits import Budget, Member, limits, require_within
from qis.intake.reading.ods import read_ods
from qis.intake.reading.office import Package
from qis.intake.reading.parquet import ParquetSheet
from qis.intake.reading.sheet import Content, Sheet, opened
from qis.intake.reading.text import TextSheet
from qis.intake.reading.xls import read_xls
from qis.intake.reading.xlsb import read_xlsb
from qis.intake.reading.xlsx import read_xlsx
from qis.rules.settings import Conventions

TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".parquet")
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_XLS = (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06", b"\x09\x04\x06", b"\x09\x08")
_OTHER_FORMATS = {
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!": "a RAR archive",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a text document",
    b"PARE": "encrypted Parquet",
    b"ARROW1": "an Arrow or Feather file",
    b"SQLite format": "an SQLite database",
    b"\0\x01\0\0Standard": "an Access database",
    b"<stata_dta>": "a Stata data set",
    b"$FL2": "an SPSS data set",
    bytes(12) + b"\xc2\xea\x81\x60": "a SAS data set",
    b"HEADER RECORD*": "a SAS transport file",
}
_XBRL, _A_RETURN = b"http://www.xbrl.org/2003/instance", "an XBRL return"
_MARKERS = ("thumbs.db", "desktop.ini", "_success", "_metadata", "_common_metadata")


@dataclass(frozen=True)
class Document:
    """A workbook or a table. An archive holds several, and some may be no table at all."""

    member: str | None
    sheets: list[Sheet]
    problem: Problem | None = None
    data: bytes = b""  # of one that is no table

    @property
    def is_xbrl(self) -> bool:
        return self.problem is not None and self.problem.fields.get("kind") == _A_RETURN


def read_documents(content: Content, conventions: Conventions, budget: Budget) -> list[Document]:
    """The documents in a file. Raises a Problem if it cannot be read."""
    documents = _open_documents(content, conventions, budget, depth=0)
    for document in documents:
        for sheet in document.sheets:
            sheet.member = document.member
    return documents


def is_litter(name: str) -> bool:
    """Whether a name is that of a lock file, a marker or the like, which programs leave behind."""
    parts = PurePosixPath(name.lower()).parts or ("",)
    hidden = any(part.startswith((".", "~$", "__macosx")) for part in parts)
    in_transit = parts[-1].endswith((".part", ".partial", ".filepart", ".crdownload", ".crc"))
    return (
        hidden
        or in_transit
        or parts[-1] in _MARKERS
        or parts[-1].startswith(("_committed_", "_started_"))
    )


def _open_documents(
    content: Content, conventions: Conventions, budget: Budget, depth: int
) -> list[Document]:
    """The documents in a file or a member, which lies `depth` archives deep."""
    with opened(content) as file:
        head = file.read(SAMPLE)
        if head.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<") and _XBRL in head:
            return [
                Document(None, [], Problem("unsupported_format", kind=_A_RETURN), _read_whole(file))
            ]
        if not head.startswith((_GZIP, *_ZIP, *_XLS)):
            return [Document(None, [_streamed_sheet(content, head, conventions)])]
        data = _read_whole(file)
    if head.startswith(_XLS):
        return [Document(None, read_xls(data, budget))]
    if head.startswith(_GZIP):
        require_within("nesting", depth + 1)
        return _open_documents(_inflate(data, budget), conventions, budget, depth + 1)
    parts = budget.unpack(data)
    if (sheets := _workbook_sheets(parts, budget)) is not None:
        return [Document(None, sheets)]
    require_within("nesting", depth + 1)
    return [
        replace(document, member="/".join(filter(None, [name, document.member])))
        for name, part in sorted(parts.items())
        if not is_litter(name)
        for document in _member_documents(name, part.read(), conventions, budget, depth + 1)
    ]


def _read_whole(file: BinaryIO) -> bytes:
    require_within("file_bytes", file.seek(0, 2))
    file.seek(0)
    return file.read()


def _member_documents(
    name: str, data: bytes, conventions: Conventions, budget: Budget, depth: int
) -> list[Document]:
    """The documents in a member of an archive.

    A member that is no table, such as a cover letter, does no harm. A damaged table refuses the
    whole archive.
    """
    try:
        return _open_documents(data, conventions, budget, depth)
    except Problem as problem:
        if problem.rule not in ("unsupported_format", "empty_file", "wrong_encoding"):
            raise problem.within(None if problem.rule == "over_limit" else name) from None
        return [Document(None, [], problem, data)]


def _streamed_sheet(content: Content, head: bytes, conventions: Conventions) -> Sheet:
    """A Parquet or text file as a sheet. Raises a Problem for a format that qis does not read."""
    if head.startswith(b"PAR1"):
        return ParquetSheet(content)
    for mark, kind in _OTHER_FORMATS.items():
        if head.startswith(mark):
            raise Problem("unsupported_format", kind=kind)
    return TextSheet(content, conventions.encoding)


def _workbook_sheets(parts: dict[str, Member], budget: Budget) -> list[Sheet] | None:
    """The sheets of a zip archive that is a workbook; None for any other archive."""
    kind = parts["mimetype"].head() if "mimetype" in parts else b""
    if b"opendocument" not in kind and "[content_types].xml" not in map(str.lower, parts):
        return None
    if b"opendocument.spreadsheet" in kind:
        return read_ods(parts, budget)
    package = Package(parts)
    return (read_xlsb if package.main.endswith(".bin") else read_xlsx)(package, budget)


def _inflate(data: bytes, budget: Budget) -> bytes:
    with errors_as_damage(), gzip.GzipFile(fileobj=BytesIO(data)) as stream:
        while block := stream.read(limits()["unpacked_bytes"] // 100):
            budget.spend("unpacked_bytes", len(block))
        return gzip.decompress(data)
