"""`qis weigh`: a book by itself, from files to Parquet."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from qis.books.partitions import KINDS, open_files, require_opened
from qis.books.terms import Terms
from qis.books.totals import bank_totals
from qis.books.weighing import PART, Book, PartsFolder, WeighedPartition, weigh_book
from qis.credit.floors import apply_floors
from qis.errors import UsageError
from qis.execution.access import Access, access_to, destination
from qis.execution.connection import workers_at
from qis.intake.frames import Source, in_one_currency
from qis.intake.keys import similar_banks
from qis.intake.money import unusual_rates
from qis.intake.reading.dates import optional_date
from qis.rules.findings import Finding, finding, findings_frame, in_order
from qis.rules.rulebook import Rulebook, load_rulebook
from qis.rules.scenario import BASES
from qis.rules.settings import Cluster, Conventions
from qis.rules.tables import tables
from qis.standalone.maps import given_table_maps
from qis.store.atomic import whole_folder, write_files
from qis.store.in_use import require_closed
from qis.store.parquet import streamed, write_frame
from qis.store.permissions import private_folder
from qis.study.files import require_separate_output, table_files

_BESIDE = ("rejected", "totals", "banks", "findings", "floors", "changes", "netting_sets")


def beside(out: Path, name: str) -> Path:
    """The path of a table that goes with the weights: out_totals.parquet for out.parquet."""
    return out.with_name(f"{out.stem}_{name}.parquet")


def weigh_files(
    exposures: Path,
    rules: str | Sequence[str],
    out: Path,
    rates: Mapping[str, float],
    floors: Sequence[float],
    conventions: Conventions,
    scheduler: str | None,
    map_files: Sequence[Path] = (),
    parts: bool = False,
    day: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Weigh a book, and write the weights to `out`.

    The rejected rows and the summary tables are written beside it, and the latter are returned.
    """
    terms = Terms(rulebooks_named(rules), rates, floors, with_rows=True, day=optional_date(day))
    files = table_files(exposures)
    if not out.name or out.name == "..":
        raise UsageError(f"{out} is a folder. Name a file in it, or with --parts a new folder.")
    written = [out, *(beside(out, name) for name in _BESIDE)]
    require_separate_output(written, exposures, as_folder=parts)
    require_closed(*written)
    names = (rulebook.name for rulebook in terms.rulebooks)
    labels = dict(zip(("rulebook", "rulebook_revised"), names, strict=False))
    with workers_at(Cluster(scheduler=scheduler)) as workers:
        access = access_to(files, workers)
        sources = book_sources(access, rates, conventions, map_files)
        book = (_weigh_into_parts if parts else _weigh_into_one_file)(
            sources, access, terms, out, labels
        )
    frames = _summary_tables(book, terms, sources)
    for name in ("floors", "changes", "netting_sets"):
        beside(out, name).unlink(missing_ok=True)
    for name, frame in frames.items():
        write_frame(
            name if name == "findings" else f"book_{name}", frame, beside(out, name), labels
        )
    return frames


def rulebooks_named(rules: str | Sequence[str]) -> list[Rulebook]:
    names = [rules] if isinstance(rules, str) else rules
    if len(names) > len(BASES):
        raise UsageError("Give --rules once, or twice to compare: the current, then the revised.")
    return [load_rulebook(name) for name in names]


def book_sources(
    access: Access, rates: Mapping[str, float], conventions: Conventions, map_files: Sequence[Path]
) -> list[Source]:
    """Open a book's files through the command line's maps. An unreadable file raises its error."""
    maps = given_table_maps(KINDS, map_files, access.files, conventions)
    sources = require_opened(open_files(access, lambda _: conventions, maps))
    return in_one_currency(sources, next((c for c, r in rates.items() if r == 1), None), rates)


def _summary_tables(book: Book, terms: Terms, sources: Sequence[Source]) -> dict[str, pd.DataFrame]:
    """The tables that go beside the weights. With two rulebooks, sums have a column `basis`."""

    def by_basis(table: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        frames = dict(zip(BASES, map(table, book.totals), strict=False))
        both = pd.concat(frames, names=["basis"]).reset_index(0).reset_index(drop=True)
        return both if len(frames) > 1 else both.drop(columns="basis")

    stated = {sign for source in sources for table in source.result for sign in table.currencies}
    assumed = unconverted_limits(
        terms, stated or set(filter(None, [book.currency])) - set(terms.limit_currencies)
    )
    found = [*book.findings, *assumed, *similar_banks(book.totals[0]["bank_id"])]
    found += _rate_findings(terms, stated, book.currency)
    frames = {
        "totals": by_basis(lambda totals: totals.filter(list(tables()["book_totals"].columns))),
        "banks": by_basis(lambda totals: bank_totals(totals, book.rejected)),
        "findings": in_order(findings_frame(found)),
    }
    if terms.floors:
        frames["floors"] = by_basis(lambda totals: apply_floors(totals, terms.floors))
    if book.changes is not None:
        frames["changes"] = book.changes
    if book.netting_sets is not None:
        frames["netting_sets"] = book.netting_sets
    return frames


def _rate_findings(terms: Terms, in_headings: set[str], of_book: str | None) -> Iterator[Finding]:
    """Warnings of unusual rates. A currency that a heading names without a rate is the book's."""
    own = min(in_headings - terms.rates.keys(), default=of_book)
    if own and terms.rates:
        yield from unusual_rates(
            {str(terms.day or "the book's date"): {**terms.rates}}, own, "--rate"
        )


def _weigh_into_one_file(
    sources: Sequence[Source], access: Access, terms: Terms, out: Path, labels: Mapping[str, str]
) -> Book:
    """Weigh a book into one file. It has one writer, so all weights pass through the driver."""
    with (
        streamed("weights", private_folder(out.parent) / out.name, labels) as write_rows,
        streamed("book_rejected", beside(out, "rejected"), labels) as write_rejected,
    ):

        def keep(weighed: WeighedPartition) -> None:
            for batch in weighed.batches:
                write_rows(batch.rows)
                write_rejected(batch.rejected)

        return weigh_book(sources, access, terms, _scratch(out), keep)


def _weigh_into_parts(
    sources: Sequence[Source], access: Access, terms: Terms, out: Path, labels: Mapping[str, str]
) -> Book:
    """Weigh a book into a folder, in which each job writes a file of its own."""
    for path in out.glob("*"):
        if not path.match(PART.replace("{:05}", "*")):
            raise UsageError(f"{out} would be replaced, and holds {path.name}. Name a new folder.")
    with (
        whole_folder(out) as draft,
        destination(draft, access.workers) as shared,
        streamed("book_rejected", beside(out, "rejected"), labels) as write_rejected,
    ):

        def keep(weighed: WeighedPartition) -> None:
            write_files(draft, weighed.files)
            for batch in weighed.batches:
                write_rejected(batch.rejected)

        return weigh_book(sources, access, terms, _scratch(out), keep, PartsFolder(shared, labels))


def _scratch(out: Path) -> Path:
    return out.with_name(f".{out.name}.shuffle")


def unconverted_limits(terms: Terms, stated: Collection[str] = ()) -> list[Finding]:
    """Report each currency of the rulebooks' limits that has no rate.

    Outside a study, amounts then count as being in that currency.
    """
    others = sorted(set(stated) - terms.rates.keys())
    return [
        finding("limits_in_other_currency", currency=currency, stated=others[0])
        if others
        else finding("limits_unconverted", currency=currency)
        for currency in terms.limit_currencies
        if currency not in (*terms.rates, *others)
    ]
