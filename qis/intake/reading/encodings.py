"""The encoding of a text file, told from all of it."""

import codecs
import re
from collections.abc import Iterator

from qis.intake.reading.sheet import Content, opened

SAMPLE = 65_536  # bytes from which a file's kind and its separator are told
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def encoding_of(content: Content, stated: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is only assumed: a code page does not name itself."""
    with opened(content) as file:
        head = file.read(SAMPLE)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding, False
    if head.count(0) > len(head) / 4:
        return ("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"), False
    if _is_valid_in(content, "utf-8"):
        return "utf-8", False
    return (stated, False) if stated else (_guess_encoding(content), True)


def chunks(content: Content) -> Iterator[bytes]:
    with opened(content) as file:
        yield from iter(lambda: file.read(1 << 22), b"")


def _guess_encoding(content: Content) -> str:
    sample = _lines_beyond_ascii(content)
    lenient = sample.decode(errors="replace")
    if len(re.findall("[\u00a0-\u024f]", lenient)) > lenient.count("\ufffd"):
        return "utf-8"  # but for a stray byte
    # Statistical detection needs whole words in another script; a few accents mislead it.
    if _is_valid_in(content, "cp1252") and not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample).best()
    return best.encoding if best and _is_valid_in(content, best.encoding) else "latin-1"


def _lines_beyond_ascii(content: Content) -> bytes:
    """A sample of the lines that are not plain ASCII, however far down they are."""
    sample = b""
    for chunk in (chunk for chunk in chunks(content) if not chunk.isascii()):
        sample += b"".join(line for line in chunk.splitlines(True) if not line.isascii())
        if len(sample) > SAMPLE:
            break
    return sample[:SAMPLE]


def _is_valid_in(content: Content, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks(content):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
