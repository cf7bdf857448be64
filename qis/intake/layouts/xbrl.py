"""An xBRL-CSV report package: a table of datapoints per template, and one of parameters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import PurePosixPath

from qis.intake.cell_codes import BETWEEN_KEYS, template_key
from qis.intake.layouts.entry import NOWHERE, Entry, Spot, not_mapped
from qis.intake.layouts.returns import taxonomy_of, taxonomy_problems
from qis.intake.layouts.sheets import FiledCell, entries_by_sheet
from qis.intake.maps import MappedCell, Maps
from qis.intake.reading.cells import Problem, as_text, key
from qis.intake.reading.contents import Contents
from qis.intake.reading.formats import Document
from qis.intake.reading.headings import first_rows
from qis.intake.reading.table import Row
from qis.rules.layouts import FieldType, Layout

_PARAMETERS = Layout.of("parameters", {"name": "text", "value": "text"})
_INDICATORS = Layout.of("filing indicators", {"templateID": "text", "reported": "text"})
_DIMENSION = re.compile(r"(\w+:)?(q[A-Za-z]{3}|[A-Z]{3})")  # as the heading of a table's key
_REPORT = re.compile(r"[a-z]{1,3}_\d.*|parameters|filingindicators|report|reportpackage|footnotes")


@dataclass(frozen=True)
class ReportPackage:
    contents: Contents
    reports: dict[str, Document]  # by lower-case stem
    parameters: dict[str, Spot]

    def entries(self, maps: Maps) -> Iterator[Entry]:
        bank, day = self._bank(), self.parameters.get("refperiod", NOWHERE)
        yield Entry(bank, day, "currency", self.parameters.get("basecurrency", NOWHERE))
        templates, unfiled = defaultdict(list), self._unfiled_templates()
        for stem, report in self.reports.items():
            templates[template_key(stem)].append(report)
        version = self._taxonomy()
        read: list[MappedCell] = []
        unmapped = {stem for stem, report in self.reports.items() if report.sheets and "_" in stem}
        for template in sorted(templates.keys() & maps.templates):
            if template in unfiled:
                problem = Spot(Problem("not_filed"), _name(templates[template][0]))
                yield Entry(bank, day, None, problem)
                continue
            cells = [c for t in templates[template] for c in self._cells(t, bank, day, maps)]
            unmapped -= set(map(_stem, templates[template]))
            unmapped |= {cell.template.lower() for cell in cells if not cell.mapped}
            mapped = [mapped for cell in cells for mapped in cell.mapped]
            read += mapped
            yield from entries_by_sheet(cells)
            expected = [cell for cell in cells if _is_mapped(cell.template, version, maps)]
            if expected and not mapped:
                problem = Spot(Problem("no_known_datapoint"), expected[0].value.sheet)
                yield Entry(bank, day, None, problem)
        for doubt in taxonomy_problems(version, read, maps):
            yield Entry(NOWHERE, NOWHERE, None, Spot(doubt))
        yield from not_mapped(map(str.upper, unmapped), None)

    def _cells(self, report: Document, bank: Spot, day: Spot, maps: Maps) -> Iterator[FiledCell]:
        """The cells of one table. Their sheet is in its key columns, or else is the datapoint's."""
        keys, template = _key_columns(report), _stem(report).upper()
        for row in self._rows(report, _datapoints_layout(keys)):
            mapped = maps.datapoints.get((template_key(template), key(row["datapoint"])), [])
            sheet = BETWEEN_KEYS.join(as_text(row[name]) for name in keys) or _only_sheet(mapped)
            value = Spot(row.whole("factValue"), _name(report), row.address("factValue"))
            entries = partial(_datapoint_entries, bank, day, row, value)
            yield FiledCell(bank, day, template, sheet, value, mapped, entries)

    def _taxonomy(self) -> str | None:
        report = self.reports.get("report")
        text = report.data.decode(errors="replace").replace("\\/", "/") if report else ""
        found = re.search(r'"extends"\s*:\s*\[?\s*"([^"]+)"', text)
        return taxonomy_of(found[1]) if found else None

    def _bank(self) -> Spot:
        entity = self.parameters["entityid"]
        identifier = re.sub(r"^\w+:", "", as_text(entity.content))
        return entity._replace(content=f"rs:{identifier}" if identifier else None)

    def _unfiled_templates(self) -> set[str]:
        """The templates that the filing indicators mark as not reported."""
        indicators = self.reports.get("filingindicators")
        rows = self._rows(indicators, _INDICATORS) if indicators else []
        unfiled = (row for row in rows if key(row["reported"]) in ("false", "0"))
        return {template_key(row["templateID"]) for row in unfiled}

    def _rows(self, report: Document, layout: Layout) -> list[Row]:
        if report.problem and report.problem.rule != "empty_file":
            raise report.problem.within(report.member)
        tables = self.contents.tables([layout], report.sheets)
        if report.sheets and not tables:
            raise Problem(
                "package_table", table=_name(report), headings=" and ".join(layout.required)
            )
        return [row for table in tables for row in table.rows()]


def find_packages(contents: Contents) -> Iterator[ReportPackage]:
    """The report packages in a file, whose members are claimed as they are found."""
    paths = {PurePosixPath(document.member or ""): document for document in contents.documents}
    for path in (path for path in paths if path.name.lower() == "parameters.csv"):
        if not any(key(cells[0]) == "entityid" for s in paths[path].sheets for _, cells in s.top()):
            continue
        rows = (row for t in contents.tables([_PARAMETERS], paths[path].sheets) for row in t.rows())
        parameters = {key(r["name"]): Spot(r["value"], path.name, r.address("value")) for r in rows}
        folders = path.parent, path.parent.parent / "META-INF"
        members = {p.stem.lower(): d for p, d in paths.items() if p.parent in folders}
        reports = {stem: document for stem, document in members.items() if _REPORT.fullmatch(stem)}
        if "entityid" in parameters:
            for document in reports.values():
                contents.use_member(document)
            yield ReportPackage(contents, reports, parameters)


def _key_columns(report: Document) -> tuple[str, ...]:
    """The dimensions by which an open table repeats its datapoints, in alphabetical order."""
    rows = (cells for sheet in report.sheets for _, cells in islice(first_rows(sheet), 1))
    headings = {as_text(cell) for cells in rows for cell in cells}
    return tuple(sorted(filter(_DIMENSION.fullmatch, headings)))


@lru_cache(maxsize=64)
def _datapoints_layout(keys: tuple[str, ...]) -> Layout:
    optional: dict[str, FieldType] = dict.fromkeys(("unit", *keys), "text")
    return Layout.of("datapoints", {"datapoint": "text", "factValue": "any"}, optional)


def _only_sheet(mapped: list[MappedCell]) -> str:
    """The sheet that a study gives a datapoint, where each sheet has datapoints of its own."""
    sheets = {cell.sheet for cell in mapped if cell.sheet and cell.study_map}
    return sheets.pop() if len(sheets) == 1 else ""


def _is_mapped(table: str, version: str | None, maps: Maps) -> bool:
    """Whether the maps should know some of a table's datapoints, under that taxonomy."""
    versions = maps.tables.get(table.lower(), set())
    return bool(versions & {version, ""} if version in maps.taxonomies else versions)


def _datapoint_entries(
    bank: Spot, day: Spot, row: Row, value: Spot, cell: MappedCell
) -> Iterator[Entry]:
    yield Entry(bank, day, cell.item, value, cell.name, cell.deduction, part=cell.part)
    if as_text(row["unit"]).lower().startswith("iso4217:"):
        yield Entry(bank, day, "currency", Spot(row["unit"], value.sheet, row.address("unit")))


def _name(report: Document) -> str:
    return PurePosixPath(report.member or "").name


def _stem(report: Document) -> str:
    return PurePosixPath(report.member or "").stem.lower()
