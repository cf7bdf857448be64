"""One file of the inbox, whatever it is, to facts and findings. No content makes it raise."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from qis.intake.facts import Fact, Facts
from qis.intake.layouts import template, xbrl
from qis.intake.layouts.mapped import mapped_entries
from qis.intake.layouts.mapped_table import mapped_table_entries
from qis.intake.layouts.official_form import form_entries
from qis.intake.layouts.tables import plain_layouts, table_entries
from qis.intake.layouts.xbrl_xml import instance_entries
from qis.intake.maps import Maps
from qis.intake.reading.cells import Problem
from qis.intake.reading.contents import Contents, read_file
from qis.intake.reading.faults import READER_FAILED, errors_as_bugs
from qis.intake.reading.formats import Document
from qis.intake.reading.notation import Notation
from qis.intake.reading.sheet import Content, Sheet
from qis.intake.scopes import scope_in_name
from qis.rules.findings import Finding, finding
from qis.rules.items import item_named
from qis.rules.settings import Conventions
from qis.rules.table_maps import SUBMISSIONS, maps_for

_XBRL_NOTATION = Notation("point", True, None)


@dataclass(frozen=True)
class Reading:
    """The facts in one file of the inbox, and the findings on it."""

    facts: list[Fact] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def has_failed(self) -> bool:
        """Whether a bug in qis ended it, so that it says nothing about the file."""
        return any(found.rule.removeprefix("qis.") == READER_FAILED for found in self.findings)


def read_submission(file: str, data: Content, conventions: Conventions, maps: Maps) -> Reading:
    try:
        with errors_as_bugs(file):
            return _read_facts(file, data, conventions, maps)
    except Problem as problem:
        return Reading([], [problem.at(file=file)])


def _read_facts(file: str, data: Content, conventions: Conventions, maps: Maps) -> Reading:
    facts, on_parts, losses = read_file(file, data, conventions, partial(_collect_facts, maps))
    has_figures = any(fact.item not in ("currency", "unit") for fact in facts)
    for loss in losses:
        facts.cast_doubt(loss)
    findings = [*facts.findings, *on_parts]
    if not has_figures and not any(found.severity == "error" for found in findings):
        has_other_templates = any(found.rule == "cells_not_mapped" for found in findings)
        findings.append(finding("only_other_templates" if has_other_templates else "nothing_given"))
    kept = list(facts) if has_figures else []
    return Reading(kept, [found._replace(file=file) for found in findings])


def _collect_facts(maps: Maps, contents: Contents) -> Facts:
    """A file's facts: through its maps of tables if it has any, or else by its own layout."""
    facts = Facts()
    if table_maps := [m for m in maps_for(contents.file, maps.of_tables) if m.table == SUBMISSIONS]:
        for table in contents.mapped(table_maps):
            entries = list(mapped_table_entries(table))
            facts.add(entries, table.notation, _scope(contents, table.sheet.member))
        facts.findings += _truncation_findings(
            [sheet for sheet in contents.sheets if sheet.member is None]
        )
    else:
        _add_recognised(facts, contents, maps)
    facts.add_up_parts()
    facts.settle_measures()
    return facts


def _scope(contents: Contents, member: str | None) -> str | None:
    return scope_in_name(member or "") or scope_in_name(contents.file)


def _add_recognised(facts: Facts, contents: Contents, maps: Maps) -> None:
    """Add the facts of each document in a layout that qis knows. Raises if there is none."""
    contents.require_loadable(contents.sheets)
    for document in (document for document in contents.documents if document.is_xbrl):
        contents.use_member(document)
        entries = list(instance_entries(document.data, document.member, maps))
        facts.add(entries, _XBRL_NOTATION, _scope(contents, document.member))
    for package in xbrl.find_packages(contents):
        facts.add(list(package.entries(maps)), _XBRL_NOTATION, None)
    for document in contents.unclaimed():
        _add_document(facts, contents, document, maps)
    if len(contents.unclaimed()) == len(contents.documents):
        raise _not_recognised(contents, maps)


def _add_document(facts: Facts, contents: Contents, document: Document, maps: Maps) -> None:
    """Add the facts of a workbook or a table: plain tables, and one kind of form."""
    tables = contents.tables(plain_layouts(), document.sheets)
    entries = [entry for table in tables for entry in table_entries(table, maps)]
    rest = [sheet for sheet in document.sheets if all(sheet is not t.sheet for t in tables)]
    mapped = mapped_entries(contents, rest, maps) if rest and not entries else []
    forms = mapped or list(template.template_entries(contents, rest))
    forms = forms or list(form_entries(contents, rest, maps))
    if not entries and not forms:
        return
    numbers = [e.value.content for e in forms if (i := item_named(e.item or "")) and i.is_number]
    numbers += [cell for table in tables for cell in table.examples(of_numbers=True)]
    days = {entry.day.content for entry in entries + forms}
    notation = Notation.of(document.sheets[0], numbers, days, contents.conventions)
    facts.findings += [doubt.at() for doubt in notation.doubts() if not tables]
    facts.findings += _truncation_findings(document.sheets)
    facts.add(entries + forms, notation, _scope(contents, document.member))


def _truncation_findings(sheets: list[Sheet]) -> Iterator[Finding]:
    """Findings on text files that end in the middle of a line, as after a broken copy."""
    return (finding("ends_abruptly", sheet=sheet.member) for sheet in sheets if sheet.ends_abruptly)


def _not_recognised(contents: Contents, maps: Maps) -> Problem:
    cause = contents.why_no_table(plain_layouts())
    if cause.rule != "lacks_headings":
        return cause
    hint = " No map in maps/ finds a date in it for which it is valid." if maps.workbooks else ""
    hint += " For a table in a layout of its own, qis map FILE drafts a map."
    return Problem("not_recognised", hint=hint, **cause.fields)
