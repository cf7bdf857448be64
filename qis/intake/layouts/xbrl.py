"""An xBRL-CSV report package: a table of datapoints per template, and one of parameters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePosixPath

from qis.intake.layouts.entry import NOWHERE, Entry, Spot, not_mapped
from qis.intake.layouts.returns import taxonomy_of, taxonomy_problems
from qis.intake.maps import MappedCell, Maps, template_key
from qis.intake.reading.cells import Problem, as_text, key
from qis.intake.reading.contents import Contents
from qis.intake.reading.formats import Document
from qis.intake.reading.table import Row
from qis.rules.layouts import Layout

_PARAMETERS = Layout.of("parameters", {"name": "text", "value": "text"})
_INDICATORS = Layout.of("filing indicators", {"templateID": "text", "reported": "text"})
_DATAPOINTS = Layout.of("datapoints", {"datapoint": "text", "factValue": "any"}, {"unit": "text"})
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
        read: list[MappedCell] = []
        unmapped = {stem for stem, report in self.reports.items() if report.sheets and "_" in stem}
        for template in sorted(templates.keys() & maps.templates):
            if template in unfiled:
                problem = Spot(Problem("not_filed"), _name(templates[template][0]))
                yield Entry(bank, day, None, problem)
                continue
            rows = [row for table in templates[template] for row in self._rows(table, _DATAPOINTS)]
            known = [(r, maps.datapoints.get((template, key(r["datapoint"])))) for r in rows]
            unmapped -= set(map(_stem, templates[template]))
            unmapped |= {_table_of(row).stem.lower() for row, cell in known if not cell}
            mapped = [(row, cell) for row, cell in known if cell]
            read += [cell for _, cell in mapped]
            yield from (
                entry for row, cell in mapped for entry in _datapoint_entries(bank, day, row, cell)
            )
            expected = [row for row in rows if _table_of(row).stem.lower() in maps.tables]
            if expected and not mapped:
                problem = Spot(Problem("no_known_datapoint"), _table_of(expected[0]).name)
                yield Entry(bank, day, None, problem)
        for doubt in taxonomy_problems(self._taxonomy(), read, maps):
            yield Entry(NOWHERE, NOWHERE, None, Spot(doubt))
        yield from not_mapped(map(str.upper, unmapped), None)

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


def _datapoint_entries(bank: Spot, day: Spot, row: Row, cell: MappedCell) -> Iterator[Entry]:
    value = Spot(row.whole("factValue"), _table_of(row).name, row.address("factValue"))
    yield Entry(bank, day, cell.item, value, cell.name, cell.deduction)
    if as_text(row["unit"]).lower().startswith("iso4217:"):
        yield Entry(bank, day, "currency", Spot(row["unit"], value.sheet, row.address("unit")))


def _table_of(row: Row) -> PurePosixPath:
    return PurePosixPath(row.batch.sheet or "")


def _name(report: Document) -> str:
    return PurePosixPath(report.member or "").name


def _stem(report: Document) -> str:
    return PurePosixPath(report.member or "").stem.lower()
