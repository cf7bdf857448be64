"""What xlsx and xlsb share: a package of parts, which name each other by relationships."""

import posixpath
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import unquote

from qis.intake.reading.cells import Problem
from qis.intake.reading.faults import required
from qis.intake.reading.limits import Member
from qis.intake.reading.markup import elements


class Part(NamedTuple):
    kind: str  # worksheet, chartsheet, styles, sharedStrings, ...
    name: str


class Package:
    """The parts of an xlsx or xlsb workbook, by name and by their link from its main part."""

    def __init__(self, parts: Mapping[str, Member]) -> None:
        self._parts = {name.lower().lstrip("/"): data for name, data in parts.items()}
        named = [
            part.name for part in self._linked_parts("").values() if part.kind == "officeDocument"
        ]
        usual = [name for name in ("xl/workbook.xml", "xl/workbook.bin") if name in self._parts]
        self.main = next(iter(named + usual), "")
        head = self[self.main].head()[:4000] if self.main else b""
        if b"<fileVersion" not in head and "workbook" not in self.main:
            raise Problem("unsupported_format", kind="an Office document, but not a workbook")
        self.related = self._linked_parts(self.main)

    def __getitem__(self, name: str) -> Member:
        return required(self._parts, name)

    def worksheet(self, link: str) -> Member | None:
        """A sheet's part, unless it is a chart or macros. A module of macros has no link at all."""
        part = required(self.related, link) if link else None
        return self[part.name] if part and part.kind == "worksheet" else None

    def shared(self, kind: str, usual: str) -> Member | None:
        """The part with the styles or the strings; None if the workbook has none."""
        named = (part.name for part in self.related.values() if part.kind == kind)
        return self._parts.get(next(named, usual))

    def _linked_parts(self, source: str) -> dict[str, Part]:
        """The parts to which a part links, by the identifier of each link."""
        folder, name = posixpath.split(source)
        listing = self._parts.get(posixpath.join(folder, "_rels", f"{name}.rels"))
        return {
            required(link.attrib, "Id"): Part(
                required(link.attrib, "Type").rpartition("/")[2],
                _resolve_path(folder, required(link.attrib, "Target")),
            )
            for tag, link in elements(listing)
            if tag == "Relationship"
        }


def _resolve_path(folder: str, target: str) -> str:
    path = posixpath.join(folder, unquote(target).replace("\\", "/"))
    return posixpath.normpath(path).lstrip("/").lower()
