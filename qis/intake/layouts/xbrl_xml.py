"""An official return as an XBRL instance in XML.

A fact has no datapoint code there. It is known by its signature: its metric and its context's
dimensions, which the maps give beside each code. A sheet is a further dimension.
"""

from collections.abc import Iterator
from functools import partial
from io import BytesIO
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, iterparse

from qis.intake.cell_codes import BETWEEN_KEYS, known_sheets, sheet_key, template_key
from qis.intake.layouts.entry import NOWHERE, Entry, Spot, not_mapped
from qis.intake.layouts.returns import taxonomy_of, taxonomy_problems
from qis.intake.layouts.sheets import FiledCell, entries_by_sheet
from qis.intake.maps import MappedCell, Maps
from qis.intake.reading.cells import Problem, tidy
from qis.intake.reading.limits import require_within

_XBRL = "{http://www.xbrl.org/2003/instance}"


class _Context(NamedTuple):
    bank: Spot
    day: Spot
    dimensions: tuple[str, ...]  # in order, each with its member, as in qEBB=qEC:qx16


def instance_entries(data: bytes, place: str | None, maps: Maps) -> Iterator[Entry]:
    """An entry for each fact that the maps know, and notes on the taxonomy and on the rest."""
    root, domains = _parse_instance(data)
    contexts = {e.get("id"): _context(e, domains, place) for e in root.iterfind(f"{_XBRL}context")}
    units = {e.get("id"): "".join(e.itertext()).strip() for e in root.iterfind(f"{_XBRL}unit")}
    filed = {
        (e.text or "").strip(): _attribute(e, "filed") not in ("false", "0")
        for e in root.iterfind(".//{*}filingIndicator")
    }
    templates = {template_key(name): name for name, is_filed in filed.items() if is_filed}
    reference = root.find("{*}schemaRef")
    version = None if reference is None else taxonomy_of(_attribute(reference, "href") or "")
    signatures, cells, n_unmapped = _Signatures(maps), [], 0
    for fact in (element for element in root if element.get("contextRef")):
        if (context := contexts.get(fact.get("contextRef"))) is None:
            raise Problem("damaged")
        wanted = [
            (cell, sheet)
            for cell, sheet in signatures.cells_of(fact.tag.rpartition("}")[2], context.dimensions)
            if cell.template in templates or not filed
            if version in (None, *(cell.taxonomies or [version]))
        ]
        n_unmapped += not wanted
        content = "#nil" if _attribute(fact, "nil") in ("true", "1") else tidy(fact.text)
        value = Spot(content, place)
        entries = partial(_fact_entries, context, value, units.get(fact.get("unitRef"), ""))
        for cell, sheet in wanted:
            name = templates.get(cell.template, cell.template.upper())
            cells.append(FiledCell(context.bank, context.day, name, sheet, value, [cell], entries))
    yield from entries_by_sheet(cells)
    for problem in taxonomy_problems(version, [cell.mapped[0] for cell in cells], maps):
        yield Entry(NOWHERE, NOWHERE, None, Spot(problem, place))
    names = [name for name, is_filed in filed.items() if is_filed] or ["any"]
    yield from not_mapped(names if n_unmapped else (), place)


class _Signatures:
    """Finds the mapped cells of a fact, each with the sheet that the fact is on."""

    def __init__(self, maps: Maps) -> None:
        self._exact = maps.signatures
        self._of_sheets = [
            (frozenset(signature), cells)
            for signature, cells in maps.signatures.items()
            if any(cell.sheet or cell.template in known_sheets() for cell in cells)
        ]

    def cells_of(
        self, metric: str, dimensions: tuple[str, ...]
    ) -> Iterator[tuple[MappedCell, str]]:
        for cell in self._exact.get((metric, *dimensions), []):  # which may include its sheet
            named = (_sheet_of([one]) for one in dimensions if cell.sheet and _is_on(cell, [one]))
            yield cell, next(named, "")
        stated = {metric, *dimensions}
        for signature, cells in self._of_sheets:
            if signature < stated:
                further = sorted(stated - signature)
                yield from ((c, _sheet_of(further)) for c in cells if _are_keys(further, c))


def _are_keys(dimensions: list[str], cell: MappedCell) -> bool:
    """Whether dimensions beyond a cell's signature name a sheet, and not some other cell."""
    if known := known_sheets().get(cell.template):
        return [dimension.partition("=")[0] for dimension in dimensions] == [known.dimension]
    return _is_on(cell, dimensions)


def _is_on(cell: MappedCell, dimensions: list[str]) -> bool:
    return cell.sheet == sheet_key(cell.template, _sheet_of(dimensions))


def _sheet_of(dimensions: list[str]) -> str:
    return BETWEEN_KEYS.join(dimension.partition("=")[2] for dimension in dimensions)


def _fact_entries(context: _Context, value: Spot, unit: str, cell: MappedCell) -> Iterator[Entry]:
    bank, day, _ = context
    yield Entry(bank, day, cell.item, value, cell.name, cell.deduction, part=cell.part)
    if unit.lower().startswith("iso4217:"):
        yield Entry(bank, day, "currency", Spot(unit, value.sheet), cell.name)


def _parse_instance(data: bytes) -> tuple[Element, dict[str, str]]:
    """The document, and the domain that each prefix stands for."""
    if b"<!ENTITY" in data.replace(b"\0", b""):  # expands without bound
        raise Problem("damaged")
    require_within("cells", data.count(b"<") // 2)
    try:
        events = iterparse(BytesIO(data), ["start-ns"])
        domains = {prefix: uri.rpartition("/")[2] for _, (prefix, uri) in events}
    except (ParseError, LookupError, ValueError):
        raise Problem("damaged") from None
    return events.root, domains  # type: ignore[attr-defined]


def _context(element: Element, domains: dict[str, str], place: str | None) -> _Context:
    def member(child: Element) -> str:
        text = "".join(child.itertext()).strip()
        prefix, _, name = text.rpartition(":")
        named = f"{domains[prefix]}:{name}" if prefix and prefix in domains else text  # or typed
        return f"{child.attrib['dimension'].rpartition(':')[2]}={named}"

    entity = (element.findtext(f".//{_XBRL}identifier") or "").strip()
    day = element.findtext(f".//{_XBRL}instant") or element.findtext(f".//{_XBRL}endDate")
    members = sorted(member(child) for child in element.iter() if "dimension" in child.attrib)
    return _Context(
        Spot(f"rs:{entity}" if entity else None, place), Spot(tidy(day), place), tuple(members)
    )


def _attribute(element: Element, name: str) -> str | None:
    return next((v for key, v in element.attrib.items() if key.rpartition("}")[2] == name), None)
