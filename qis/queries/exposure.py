"""`qis explain --exposure`: one exposure, of a past run or of a book by itself."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from qis.books.partitions import open_files, split_unreadable
from qis.books.terms import Terms
from qis.books.tracing import trace_exposure
from qis.errors import QisError, UsageError
from qis.execution.access import Access, access_to
from qis.execution.local import LocalWorkers
from qis.figure.lineage import Line
from qis.intake.frames import Source
from qis.intake.reading.dates import optional_date
from qis.rules.scenario import recorded_scenario
from qis.rules.settings import Conventions
from qis.stages.past import as_it_was
from qis.standalone.weigh import book_sources, rulebooks_named
from qis.store.results import Results, with_its_definitions
from qis.study.files import table_files
from qis.study.study import Study
from qis.topics.books import terms_of


def explain_in_book(
    book: Path,
    name: str,
    bank: str | None,
    rules: Sequence[str],
    rates: Mapping[str, float],
    conventions: Conventions,
    map_files: Sequence[Path],
    day: str | None = None,
) -> list[Line]:
    """The trees of the exposure `name` in a book outside any study."""
    terms = Terms(rulebooks_named(rules), rates, day=optional_date(day))
    access = access_to(table_files(book), LocalWorkers())
    return _trace_or_refuse(
        book_sources(access, rates, conventions, map_files), access, terms, name, bank
    )


@with_its_definitions
def explain_in_run(study: Study, results: Results, name: str, bank: str | None) -> list[Line]:
    """An exposure's trees, from the books and rulebooks as the run found them."""
    day = results.manifest.reference_date
    with as_it_was(study, results) as (past, _):
        if not (files := past.tables_in("exposures", day)):
            raise QisError(f"The run read no book for {day}.")
        access = access_to(files, LocalWorkers())
        opened = open_files(access, past.conventions, past.maps.of_tables)
        sources, _ = split_unreadable(opened)
        terms = terms_of(past, day, recorded_scenario(results.manifest))
        return _trace_or_refuse(sources, access, terms, name, bank)


def _trace_or_refuse(
    sources: Sequence[Source], access: Access, terms: Terms, name: str, bank: str | None
) -> list[Line]:
    with tempfile.TemporaryDirectory() as scratch:
        lines = trace_exposure(sources, access, terms, Path(scratch, "shuffle"), name, bank)
    if not lines:
        raise UsageError(f"The book has no exposure '{name}'" + (f" of {bank}." if bank else "."))
    return lines
