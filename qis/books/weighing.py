"""Weighs a book of any size under some rulebooks, a partition in each job."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from qis.books.batch import WeighedBatch, weigh_batch
from qis.books.exchange import Exchange, group_by_shared_banks
from qis.books.loans import read_loans
from qis.books.partitions import Partition, cut_into_partitions
from qis.books.relations import Relations
from qis.books.survey import Survey, SurveyedPartition, survey_relations
from qis.books.terms import Terms
from qis.books.totals import CHANGE_KEYS, KEYS, rejection_findings, remark_findings, sum_frames
from qis.credit.weighing import require_workable
from qis.errors import QisError
from qis.execution.access import Access
from qis.execution.jobs import Job
from qis.execution.progress import Step, working
from qis.intake.frames import Source
from qis.intake.reading.table import Batch
from qis.rules.findings import Finding, finding, place_of
from qis.store.atomic import scratch_folder
from qis.store.parquet import encoded
from qis.store.shared import Destination, Files

PART = "part-{:05}.parquet"
_PYTHON_SECONDS = 0.05  # of a job, whatever its size
_LARGE = 100_000  # rows, from which a job's time goes into arrays
_MOST_THREADS = 4  # that work on arrays without waiting for each other's Python


@dataclass(frozen=True)
class Book:
    """The sums and findings of a weighed book."""

    totals: list[pd.DataFrame]  # per rulebook, by KEYS
    changes: pd.DataFrame | None  # by CHANGE_KEYS, where there are two rulebooks
    rejected: pd.DataFrame  # by bank_id: n_rows, amount, n_without_amount
    findings: list[Finding]
    banks: dict[str, set[str]]  # those of each file
    currency: str | None  # where its rows state it
    netting_sets: pd.DataFrame | None  # with their exposures under the revised or only rulebook


class PartsFolder(NamedTuple):
    """A folder for the weights, into which each job writes a Parquet file with these labels."""

    destination: Destination
    labels: Mapping[str, str]


@dataclass
class WeighedPartition:
    """The results of one job. `files` are parts that the job could not write itself."""

    batches: list[WeighedBatch]
    files: Files = field(default_factory=dict)


def weigh_book(
    sources: Sequence[Source],
    access: Access,
    terms: Terms,
    scratch: Path,
    keep: Callable[[WeighedPartition], None] = lambda _: None,
    parts: PartsFolder | None = None,
) -> Book:
    """Survey a book, weigh it partition by partition, and sum the results.

    `keep` is called with each partition's weights and rejected rows, in the book's order. If
    `parts` is given, the jobs write the weights there instead of returning them.
    """
    sums: list[list[WeighedBatch]] = []

    def receive(weighed: WeighedPartition) -> None:
        keep(weighed)
        sums.append([batch._replace(rows=None, rejected=pa.table({})) for batch in weighed.batches])

    with survey_book(sources, access, terms, scratch) as (found, terms):
        step = Step("Weighing exposures", sum(p.partition.n_rows for p in found.exposures))
        jobs = (_weighing_job(part, terms, parts, access) for part in found.exposures)
        access.workers.run_into(receive, list(jobs) if access.is_shared else jobs, step)
    return _assemble_book(sources, found, sums, terms)


@contextmanager
def survey_book(
    sources: Sequence[Source], access: Access, terms: Terms, scratch: Path
) -> Iterator[tuple[Survey, Terms]]:
    """Yield the survey of a book, and the terms with the book's own currency filled in.

    The survey's files in `scratch` last until the context ends.
    """
    for rulebook in terms.rulebooks:
        require_workable(rulebook)
    tables = [table for source in sources for table in source.result]
    partitions = cut_into_partitions(tables, access)
    if not any(part.table.layout.name == "exposures" for part in partitions):
        files = ", ".join(dict.fromkeys(table.file for table in tables))
        raise QisError(f"{files or 'The folder'} holds no exposure.")
    stated = {currency for part in partitions for currency in part.currencies if currency}
    stated |= {c for p in partitions if p.table.layout.name == "exposures" for c in p.currencies}
    terms = terms._replace(currency=terms.currencies.with_home(stated, terms.limit_currencies).home)
    stated |= {currency for table in tables for currency in table.currencies}
    with scratch_folder(scratch):
        exchanges = [
            Exchange(group, access.readers, scratch) for group in group_by_shared_banks(partitions)
        ]
        with working("Finding the relations between exposures"):
            found = survey_relations(exchanges, terms)
        found.findings.extend(terms.currencies.findings(stated))
        found.findings.extend(f for group in exchanges for f in _unit_findings(group.partitions))
        yield found, terms


def _unit_findings(partitions: Sequence[Partition]) -> Iterator[Finding]:
    """Warn of tables that state no unit, where another of the same banks is in thousands, say."""
    units = {(p.table.file, p.table.sheet.place): p.table.units for p in partitions}
    scaled = [(place, unit) for place in units for unit in units[place] if unit not in (None, 1)]
    if not scaled:
        return
    (file, sheet), unit = scaled[0]
    fields = {"other": place_of({"file": file, "sheet": sheet}), "unit": unit}
    for place, stated in units.items():
        if stated == {None}:
            yield finding("unit_unstated", file=place[0], sheet=place[1], **fields)


def _weighing_job(
    part: SurveyedPartition, terms: Terms, parts: PartsFolder | None, access: Access
) -> Job[WeighedPartition]:
    """The job that weighs a partition. It carries the rows if workers cannot read the file."""
    partition, relations, tables = part
    in_python = access.workers.count > _MOST_THREADS or partition.n_rows < _LARGE
    rest = (terms, parts, partition.number)
    costs = (partition.n_rows, _PYTHON_SECONDS if in_python else 0.0)
    if access.is_shared:
        arguments = (partition, partition.banks, relations, *rest)
        return Job(weigh_partition, arguments, *costs, [partition.file], tables)
    return Job(
        weigh_partition,
        (list(partition.batches()), partition.banks, part.load_relations(), *rest),
        *costs,
    )


def weigh_partition(
    rows: Partition | Iterable[Batch],
    banks: Mapping[str, int],
    relations: Relations,
    terms: Terms,
    parts: PartsFolder | None,
    number: int,
    **tables: pa.Table,
) -> WeighedPartition:
    """Weigh a partition's batches. `tables` are the relations that stayed with the workers."""
    relations = replace(relations, tables={**relations.tables, **tables})
    read = rows.batches() if isinstance(rows, Partition) else rows
    every = read_loans(read, banks, terms.currencies, relations.tables.get("facilities"), terms.day)
    batches = [weigh_batch(loans, relations, terms) for loans in every]
    if parts is None:
        return WeighedPartition(batches)
    part = encoded("weights", [batch.rows for batch in batches], parts.labels)
    left = parts.destination.deliver({PART.format(number): part}, durable=True)
    return WeighedPartition([batch._replace(rows=None) for batch in batches], left)


def _assemble_book(
    sources: Sequence[Source], found: Survey, sums: list[list[WeighedBatch]], terms: Terms
) -> Book:
    """Add up the results of all batches, and collect the findings."""
    batches, banks = [batch for part in sums for batch in part], defaultdict[str, set[str]](set)
    for (partition, _, _), part in zip(found.exposures, sums, strict=True):
        banks[partition.file.name].update(bank for b in part for bank in b.totals[0]["bank_id"])
    changes = [batch.changes for batch in batches if batch.changes is not None]
    totals = [sum_frames([b.totals[n] for b in batches], KEYS) for n in range(len(terms.rulebooks))]
    reasons = pd.concat([batch.reasons for batch in batches])
    rejected = sum_frames(
        [reasons[["bank_id", "n_rows", "amount", "n_without_amount"]]], ["bank_id"]
    )
    orphans = found.n_netting_sets - len({key for b in batches for key in b.netting_sets})
    findings = [
        *_file_findings(sources),
        *remark_findings(pd.concat([batch.remarks for batch in batches]), terms.rulebooks),
        *found.findings,
        *([finding("trades_without_exposure", count=orphans)] if orphans else []),
        *rejection_findings(reasons),
    ]
    by_rule = sum_frames(changes, CHANGE_KEYS) if changes else None
    for_cva = [batch.for_cva for batch in batches if batch.for_cva is not None]
    sets = pd.concat(for_cva, ignore_index=True) if for_cva else None
    return Book(totals, by_rule, rejected, findings, dict(banks), terms.currency, sets)


def _file_findings(sources: Sequence[Source]) -> Iterator[Finding]:
    """The findings from opening the files, and one for each table with a PD but no approach."""
    yield from (found for source in sources for found in source.all_findings)
    for table in (table for source in sources for table in source.result):
        if table.layout.name == "exposures" and {"pd", "approach"} & set(table.names) == {"pd"}:
            yield finding("no_approach", file=table.file, sheet=table.sheet.place)
