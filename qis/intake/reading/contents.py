"""The one way to open a file, which accounts for all of it.

A reader says what it uses. Whatever it does not claim is reported here: members, sheets, columns,
rows and the keys in folders' names. So a reader cannot pass over anything by forgetting it.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Generic, NamedTuple, TypeVar
from urllib.parse import unquote

from qis.errors import QisError
from qis.intake.reading import unread
from qis.intake.reading.cells import Cell, Problem, as_text, tidy
from qis.intake.reading.faults import errors_as_bugs
from qis.intake.reading.formats import Document, read_documents
from qis.intake.reading.grouping import GroupedTable
from qis.intake.reading.headings import (
    Headings,
    closest_headings,
    describe_missing,
    find_headings,
    headings_problem,
    missing_columns,
)
from qis.intake.reading.limits import Budget
from qis.intake.reading.mapped import MappedTable, sheets_named, source_layout, why_unfit
from qis.intake.reading.measures import Measure
from qis.intake.reading.roles import Roles, roles_in, roles_through
from qis.intake.reading.sheet import Content, Sheet
from qis.intake.reading.table import Table, Tabular
from qis.intake.reading.totals import leave_out_totals
from qis.intake.reading.wide import as_long_sheet
from qis.rules.findings import Finding, place_of
from qis.rules.layouts import Layout
from qis.rules.settings import Conventions
from qis.rules.table_maps import TableMap

T = TypeVar("T")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class Loss(NamedTuple):
    """An error that makes what was read of the file incomplete."""

    finding: Finding
    texts: frozenset[str]  # those of the unread part, which may name the banks that it concerns

    def banks_concerned(self, banks: Collection[str]) -> set[str]:
        """The banks that the unread part names, or else all of the file's."""
        return set(self.texts.intersection(banks) or banks)


class Read(NamedTuple, Generic[T]):
    """What a reader made of a file, with the findings on the parts that it did not use."""

    result: T
    findings: list[Finding]  # warnings and notes
    losses: list[Loss]

    @property
    def all_findings(self) -> list[Finding]:
        return [*self.findings, *(loss.finding for loss in self.losses)]


def read_file(
    file: str, content: Content, conventions: Conventions, reader: Callable[["Contents"], T]
) -> Read[T]:
    """What the reader returns, with findings on the rest. Raises a Problem if it is unreadable."""
    with errors_as_bugs(file):
        contents = Contents(file, content, conventions)
        return _with_findings(reader(contents), contents)


def _with_findings(result: T, contents: "Contents") -> Read[T]:
    read: Read[T] = Read(result, [], [])
    for problem, place, unread_sheet in contents.problems_to_report():
        found = problem.at(file=contents.file, sheet=place)
        if found in read.all_findings:
            continue
        if found.severity == "error":
            read.losses.append(Loss(found, _texts_on(unread_sheet)))
        else:
            read.findings.append(found)
    return read


@contextmanager
def stop_on_problem(file: str) -> Iterator[None]:
    """Turn a Problem or a reader's bug into a QisError that names the file and stops the work."""
    try:
        with errors_as_bugs(file):
            yield
    except Problem as problem:
        found = problem.at(file=file)
        raise QisError(f"{place_of(found._asdict())}: {found.message}") from None


class Contents:
    """An open file: its sheets, and a record of which parts the reader has claimed."""

    def __init__(self, file: str, content: Content, conventions: Conventions) -> None:
        self.file, self.conventions, self._budget = file, conventions, Budget()
        self.documents = read_documents(content, conventions, self._budget)
        self.sheets = [sheet for document in self.documents for sheet in document.sheets]
        self._tables: list[Table] = []
        self._on_totals: dict[Table, list[Problem]] = {}
        self._mapped: list[MappedTable] = []
        self._sought: dict[Layout, None] = {}
        self._forms: dict[Sheet, Collection[int] | None] = {}
        self._members: set[str | None] = set()

    def require_loadable(self, sheets: Sequence[Sheet]) -> None:
        """Refuses sheets past the limits, before a reader takes them row by row."""
        for limit, amount in (size for sheet in sheets for size in sheet.size().items()):
            self._budget.spend(limit, amount)

    def tables(
        self,
        layouts: Sequence[Layout],
        sheets: Sequence[Sheet] | None = None,
        roles: Roles | None = None,
    ) -> list[Table]:
        """Claim the table on each sheet, in the first layout whose required headings it has.

        `roles` come from a map, and replace those that follow from the layout.
        """
        self._sought |= dict.fromkeys(layouts)
        tables = []
        for sheet in self.sheets if sheets is None else sheets:
            keys = self._folder_keys(sheet)
            found = find_headings(sheet, layouts, list(keys))
            if not found and layouts[0].wide and (long := as_long_sheet(sheet, layouts[0])):
                self.sheets, sheet = [long if s is sheet else s for s in self.sheets], long
                found = find_headings(long, layouts)
            if found:
                try:
                    tables.append(self._claim_table(sheet, *found, roles or roles_in(found[0])))
                except Problem as problem:
                    raise problem.within(sheet.place) from None
        return tables

    def _claim_table(self, sheet: Sheet, layout: Layout, headings: Headings, roles: Roles) -> Table:
        """Survey the table under these headings, leave out its totals, and record it as used."""
        keys = self._folder_keys(sheet)
        table = Table(self.file, sheet, layout, headings, keys, self.conventions, roles)
        self._on_totals[table] = list(leave_out_totals(table))
        self._tables.append(table)
        return table

    def mapped(self, maps: Sequence[TableMap]) -> list[MappedTable]:
        """The table that each map describes, on each sheet that has it."""
        tables = []
        for table_map in (part for whole in maps for part in whole.unstacked()):
            layout, sheets = source_layout(table_map), sheets_named(table_map, self.sheets)
            found = self._source_tables(table_map, layout, sheets)
            if not found:
                raise (
                    why_unfit(table_map, layout, sheets, self.sheets)
                    if self.sheets
                    else self.why_no_table([layout])
                )
            tables += [MappedTable(table, table_map) for table in found]
        self._mapped += tables
        return tables

    def _source_tables(
        self, table_map: TableMap, layout: Layout, sheets: list[Sheet]
    ) -> list[Table]:
        """The tables that have a map's headings, before the map is applied to them."""
        roles = roles_through(table_map)
        if table_map.headings:
            given = Headings.of(0, list(table_map.headings), layout)
            fit = (sheet for sheet in sheets if not missing_columns(given, layout))
            return [self._claim_table(sheet, layout, given, roles) for sheet in fit]
        found = self.tables([layout], sheets, roles)
        if table_map.sheet:  # so another sheet with most of its headings is no slip
            del self._sought[layout]
        return found

    def required_tables(self, layouts: Sequence[Layout], maps: Sequence[TableMap]) -> list[Tabular]:
        """The file's tables, through the maps if there are any, or else by their own headings."""
        if maps:
            return [GroupedTable(t) if GroupedTable.is_needed(t) else t for t in self.mapped(maps)]
        if not (tables := self.tables(layouts)):
            raise self.why_no_table(layouts)
        return list(tables)

    def use(self, sheet: Sheet, rows: Collection[int] | None = None) -> None:
        """Claims these rows of a form, or all. A reader that reports a sheet itself claims it."""
        self._forms[sheet] = rows

    def use_member(self, document: Document) -> None:
        """Claim a member of an archive, with all of its sheets."""
        self._members.add(document.member)
        self._forms |= dict.fromkeys(document.sheets)

    def unclaimed(self) -> list[Document]:
        """The documents of which no reader has used any part so far."""
        used = {*self._forms, *(table.sheet for table in self._tables)}
        others = (document for document in self.documents if document.member not in self._members)
        return [document for document in others if used.isdisjoint(document.sheets)]

    def why_no_table(self, layouts: Sequence[Layout]) -> Problem:
        """The problem that best explains why the file has no table in any of these layouts."""
        if not self.sheets and (unreadable := [d for d in self.documents if d.problem]):
            return (unreadable[0].problem or Problem("damaged")).within(unreadable[0].member)
        options = [
            (
                missing_columns(
                    closest_headings(sheet, layout), layout, list(self._folder_keys(sheet))
                ),
                layout,
                sheet,
            )
            for layout in layouts
            for sheet in self.sheets
        ]
        for _, layout, sheet in options:
            if problem := headings_problem(sheet, layout):
                return problem.within(sheet.place)
        if not any(next(sheet.top(), None) for sheet in self.sheets):
            return Problem("empty_file")
        lacks, layout, _ = min(options, key=lambda option: len(option[0]) - len(option[1].required))
        return Problem("lacks_headings", kind=layout.name, headings=describe_missing(lacks))

    def problems_to_report(self) -> Iterator[tuple[Problem, str | None, Sheet | None]]:
        """Each problem with the file's parts, its place, and its sheet if all of that is unread."""
        for document in self.documents:
            if document.problem and document.member not in self._members:
                yield unread.member_problem(document), document.member, None
        tabled = {table.sheet for table in self._tables}
        for sheet in self.sheets:
            if sheet in tabled or sheet in self._forms:
                yield from (
                    (problem, sheet.place, None) for problem in self._problems_of_used_sheet(sheet)
                )
            elif problem := unread.sheet_problem(sheet, self._tables, list(self._sought)):
                yield problem, sheet.place, sheet

    def _problems_of_used_sheet(self, sheet: Sheet) -> Iterator[Problem]:
        if sheet.assumed_encoding:
            yield Problem("encoding_assumed", encoding=sheet.assumed_encoding)
        rows = self._forms.get(sheet)
        if rows is not None and (others := sheet.rows.keys() - rows):
            yield unread.rows_note(others, len(others))
        tables = [table for table in self._tables if table.sheet is sheet]
        used = {position for table in tables for position in table.headings.columns.values()}
        for table in tables:
            yield from unread.row_problems(table)
            yield from self._on_totals[table]
            yield from table.labels.problems()
            yield from unread.column_problems(table, used if len(tables) > 1 else ())
            yield from unread.folder_key_problems(table)
            yield from _notation_problems(table)
            yield from _unit_problems(table, table)
        for mapped in (mapped for mapped in self._mapped if mapped.sheet is sheet):
            yield from mapped.coverage()
            yield from _unit_problems(mapped.source, mapped)

    def _folder_keys(self, sheet: Sheet) -> dict[str, Cell]:
        """The values that Hive's folder names state, as in rating=AA/part-0.parquet, as texts."""
        folders = (PurePosixPath(path).parent.parts for path in (self.file, sheet.member or ""))
        pairs = (part.partition("=") for parts in folders for part in parts if "=" in part[1:])
        return {unquote(k): None if v == _NULL_PARTITION else tidy(unquote(v)) for k, _, v in pairs}


def _notation_problems(table: Table) -> Iterator[Problem]:
    """Notes on the measures that were applied to a table, and doubts about its notation."""
    measures = ((name, str(m)) for part in table.measures for name, m in part.items() if m)
    stated = {f"{name} in {m}": None for name, m in measures if m != name}  # not "USD in USD"
    if stated:
        yield Problem("measure_applied", measures="; ".join(stated))
    yield from table.notation.doubts()


def _unit_problems(as_sent: Table, as_read: Tabular) -> Iterator[Problem]:
    """A doubt where a table states thousands or more, and some amounts are read without a unit."""
    unit = max(filter(None, as_sent.units), default=1)
    if as_read.layout.adds_up_amounts and unit > 1 and None in as_read.units:
        yield Problem("unit_on_some_amounts", unit=Measure(unit))


def _texts_on(sheet: Sheet | None) -> frozenset[str]:
    """All texts on a sheet; none if there is no sheet, or it cannot be read."""
    try:
        return (
            frozenset(as_text(c) for _, row in sheet.top() for c in row) if sheet else frozenset()
        )
    except Problem:
        return frozenset()
