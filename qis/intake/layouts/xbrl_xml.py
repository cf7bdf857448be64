"""An official return as an XBRL instance in XML.

A fact has no datapoint code there. It is known by its signature: its metric and its context's
dimensions, which the maps give beside each code.
"""

from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, iterparse

from qis.intake.layouts.entry import NOWHERE, Entry, Spot, not_mapped
from qis.intake.layouts.returns import taxonomy_of, taxonomy_problems
from qis.intake.maps import Maps, template_key
from qis.intake.reading.cells import Problem, tidy
from qis.intake.reading.limits import require_within

_XBRL = "{http://www.xbrl.org/2003/instance}"


class _Context(NamedTuple):
    bank: Spot
    day: Spot
    dimensions: str


def instance_entries(data: bytes, place: str | None, maps: Maps) -> Iterator[Entry]:
    """An entry for each fact that the maps know, and notes on the taxonomy and on the rest."""
    root, domains = _parse_instance(data)
    contexts = {e.get("id"): _context(e, domains, place) for e in root.iterfind(f"{_XBRL}context")}
    units = {e.get("id"): "".join(e.itertext()).strip() for e in root.iterfind(f"{_XBRL}unit")}
    filed = {
        (e.text or "").strip(): _attribute(e, "filed") not in ("false", "0")
        for e in root.iterfind(".//{*}filingIndicator")
    }
    templates = {template_key(name) for name, is_filed in filed.items() if is_filed}
    reference = root.find("{*}schemaRef")
    version = None if reference is None else taxonomy_of(_attribute(reference, "href") or "")
    read, n_unmapped = [], 0
    for fact in (element for element in root if element.get("contextRef")):
        if (context := contexts.get(fact.get("contextRef"))) is None:
            raise Problem("damaged")
        signature = f"{fact.tag.rpartition('}')[2]} {context.dimensions}".strip()
        cells = maps.signatures.get(signature, {})
        wanted = [cell for template, cell in cells.items() if template in templates or not filed]
        wanted = [cell for cell in wanted if version in (None, *(cell.taxonomies or [version]))]
        n_unmapped += not wanted
        content = "#nil" if _attribute(fact, "nil") in ("true", "1") else tidy(fact.text)
        for cell in wanted:
            read.append(cell)
            yield Entry(
                context.bank,
                context.day,
                cell.item,
                Spot(content, place),
                cell.name,
                cell.deduction,
            )
            if (unit := units.get(fact.get("unitRef"), "")).lower().startswith("iso4217:"):
                yield Entry(context.bank, context.day, "currency", Spot(unit, place), cell.name)
    for problem in taxonomy_problems(version, read, maps):
        yield Entry(NOWHERE, NOWHERE, None, Spot(problem, place))
    names = [name for name, is_filed in filed.items() if is_filed] or ["any"]
    yield from not_mapped(names if n_unmapped else (), place)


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
        prefix, _, name = "".join(child.itertext()).strip().rpartition(":")
        return f"{child.attrib['dimension'].rpartition(':')[2]}={domains.get(prefix)}:{name}"

    entity = (element.findtext(f".//{_XBRL}identifier") or "").strip()
    day = element.findtext(f".//{_XBRL}instant") or element.findtext(f".//{_XBRL}endDate")
    members = sorted(member(child) for child in element.iter() if "dimension" in child.attrib)
    return _Context(
        Spot(f"rs:{entity}" if entity else None, place), Spot(tidy(day), place), " ".join(members)
    )


def _attribute(element: Element, name: str) -> str | None:
    return next((v for key, v in element.attrib.items() if key.rpartition("}")[2] == name), None)
