"""The XML parts of a workbook, read piece by piece so that none is ever whole in memory."""

from collections.abc import Collection, Iterator
from xml.etree.ElementTree import Element, TreeBuilder, XMLParser

from qis.intake.reading.cells import Problem
from qis.intake.reading.faults import errors_as_damage
from qis.intake.reading.limits import Member, require_within

_TAGS_PER_CELL = 4  # at most, in an ordinary sheet: the cell, its formula and its value or text


def count_cells(part: Member, *openings: bytes) -> int:
    """About how many elements start with one of the `openings`, counted without parsing.

    A part that is swollen by other elements counts as the cells that would have as many.
    """
    cells = tags = 0
    for chunk in part.chunks():
        cells += sum(map(chunk.count, openings))
        tags += chunk.count(b"<") - chunk.count(b"</")
    return max(cells, tags // _TAGS_PER_CELL)


def elements(part: Member | None, whole: Collection[str] = ()) -> Iterator[tuple[str, Element]]:
    """A part's elements as they end, each with its name without the namespace.

    Those that are named in `whole` come with their children, and the others after them.
    """
    builder = TreeBuilder()
    document, parser = builder.start("document", {}), XMLParser(target=builder)
    held = 0
    for chunk in part.chunks() if part and part.size else ():
        if not len(document) and b"<!ENTITY" in chunk.replace(b"\0", b""):  # expands without bound
            raise Problem("damaged")
        with errors_as_damage():
            parser.feed(chunk)
        if not len(document):  # so no entity is declared after the first chunk
            raise Problem("damaged")
        held += chunk.count(b"<")
        for ended in _take_ended(document, whole, is_open=True):
            held = 0
            yield ended
        require_within("tags_in_a_row", held)
    if len(document):
        with errors_as_damage():
            parser.close()
        yield from _take_ended(document, whole, is_open=False)


def _take_ended(
    parent: Element, whole: Collection[str], is_open: bool, depth: int = 0
) -> Iterator[tuple[str, Element]]:
    """Takes out what the parser is done with: all but the last child of an open element."""
    require_within("depth_of_xml", depth)
    last = parent[-1] if is_open else None
    for child in parent:
        name = child.tag.rpartition("}")[2]
        if len(child) and name not in whole:
            yield from _take_ended(child, whole, child is last, depth + 1)
        if child is not last:
            yield name, child
    del parent[: -1 if is_open else None]
