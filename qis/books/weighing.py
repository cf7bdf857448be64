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
from qis.books.exchange import Exchange, sharing_banks
from qis.books.loans import loans_in
from qis.books.partitions import Partition, partitions_of
from qis.books.relations import Relations
from qis.books.survey import Survey, Surveyed, survey
from qis.books.terms import Terms
from qis.books.totals import CHANGE_KEYS, KEYS, rejection_findings, remark_findings, summed
from qis.credit.weighing import require_workable
from qis.errors import QisError
from qis.execution.access import Access
from qis.execution.jobs import Job
from qis.execution.progress import Step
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
    totals: list[pd.DataFrame]  # per rulebook, by KEYS
    changes: pd.DataFrame | None  # by CHANGE_KEYS, where there are two rulebooks
    rejected: pd.DataFrame  # by bank_id: n_rows, amount, n_without_amount
    findings: list[Finding]
    banks: dict[str, set[str]]  # those of each file
    currency: str | None  # where its rows state it


class Parts(NamedTuple):
    """The weights as a folder, in which each job writes its own."""

    destination: Destination
    labels: Mapping[str, str]


@dataclass
class Weighed:
    """What a job returns. `files` are parts that it could not write itself."""

    batches: list[WeighedBatch]
    files: Files = field(default_factory=dict)


def weigh_book(
    sources: Sequence[Source],
    access: Access,
    terms: Terms,
    scratch: Path,
    keep: Callable[[Weighed], None] = lambda _: None,
    parts: Parts | None = None,
) -> Book:
    """`keep` gets each partition's rows and rejected rows, in the book's order."""
    sums: list[list[WeighedBatch]] = []

    def receive(weighed: Weighed) -> None:
        keep(weighed)
        sums.append([batch._replace(rows=None, rejected=pa.table({})) for batch in weighed.batches])

    with surveyed(sources, access, terms, scratch) as (found, terms):
        step = Step("Weighing exposures", sum(p.partition.n_rows for p in found.exposures))
        jobs = (_job(part, terms, parts, access) for part in found.exposures)
        access.workers.run_into(receive, list(jobs) if access.is_shared else jobs, step)
    return _book(sources, found, sums, terms)


@contextmanager
def surveyed(
    sources: Sequence[Source], access: Access, terms: Terms, scratch: Path
) -> Iterator[tuple[Survey, Terms]]:
    """The book's relations, and the terms with its currency."""
    for rulebook in terms.rulebooks:
        require_workable(rulebook)
    tables = [table for source in sources for table in source.result]
    partitions = partitions_of(tables, access)
    if not any(part.table.layout.name == "exposures" for part in partitions):
        files = ", ".join(dict.fromkeys(table.file for table in tables))
        raise QisError(f"{files or 'The folder'} holds no exposure.")
    stated = {currency for part in partitions for currency in part.currencies if currency}
    stated |= {c for p in partitions if p.table.layout.name == "exposures" for c in p.currencies}
    terms = terms._replace(currency=terms.currencies.of_book(stated, terms.limit_currencies).home)
    stated |= {currency for table in tables for currency in table.currencies}
    with scratch_folder(scratch):
        exchanges = [
            Exchange(group, access.readers, scratch) for group in sharing_banks(partitions)
        ]
        found = survey(exchanges, terms)
        found.findings.extend(terms.currencies.findings(stated))
        found.findings.extend(f for group in exchanges for f in _on_units(group.partitions))
        yield found, terms


def _on_units(partitions: Sequence[Partition]) -> Iterator[Finding]:
    """Tables of the same banks that state no unit, beside one in thousands or millions."""
    units = {(p.table.file, p.table.sheet.place): p.table.units for p in partitions}
    scaled = [(place, unit) for place in units for unit in units[place] if unit not in (None, 1)]
    if not scaled:
        return
    (file, sheet), unit = scaled[0]
    fields = {"other": place_of({"file": file, "sheet": sheet}), "unit": unit}
    for place, stated in units.items():
        if stated == {None}:
            yield finding("unit_unstated", file=place[0], sheet=place[1], **fields)


def _job(part: Surveyed, terms: Terms, parts: Parts | None, access: Access) -> Job[Weighed]:
    partition, relations, tables = part
    in_python = access.workers.count > _MOST_THREADS or partition.n_rows < _LARGE
    rest = (terms, parts, partition.number)
    costs = (partition.n_rows, _PYTHON_SECONDS if in_python else 0.0)
    if access.is_shared:
        arguments = (partition, partition.banks, relations, *rest)
        return Job(weigh_partition, arguments, *costs, [partition.file], tables)
    return Job(
        weigh_partition, (list(partition.batches()), partition.banks, part.loaded(), *rest), *costs
    )


def weigh_partition(
    rows: Partition | Iterable[Batch],
    banks: Mapping[str, int],
    relations: Relations,
    terms: Terms,
    parts: Parts | None,
    number: int,
    **tables: pa.Table,
) -> Weighed:
    relations = replace(relations, tables={**relations.tables, **tables})
    read = rows.batches() if isinstance(rows, Partition) else rows
    every = loans_in(read, banks, terms.currencies, relations.tables.get("facilities"), terms.day)
    batches = [weigh_batch(loans, relations, terms) for loans in every]
    if parts is None:
        return Weighed(batches)
    part = encoded("weights", [batch.rows for batch in batches], parts.labels)
    left = parts.destination.deliver({PART.format(number): part}, durable=True)
    return Weighed([batch._replace(rows=None) for batch in batches], left)


def _book(
    sources: Sequence[Source], found: Survey, sums: list[list[WeighedBatch]], terms: Terms
) -> Book:
    batches, banks = [batch for part in sums for batch in part], defaultdict[str, set[str]](set)
    for (partition, _, _), part in zip(found.exposures, sums, strict=True):
        banks[partition.file.name].update(bank for b in part for bank in b.totals[0]["bank_id"])
    changes = [batch.changes for batch in batches if batch.changes is not None]
    totals = [summed([b.totals[n] for b in batches], KEYS) for n in range(len(terms.rulebooks))]
    reasons = pd.concat([batch.reasons for batch in batches])
    rejected = summed([reasons[["bank_id", "n_rows", "amount", "n_without_amount"]]], ["bank_id"])
    orphans = found.n_netting_sets - len({key for b in batches for key in b.netting_sets})
    findings = [
        *_on_files(sources),
        *remark_findings(pd.concat([batch.remarks for batch in batches]), terms.rulebooks),
        *found.findings,
        *([finding("trades_without_exposure", count=orphans)] if orphans else []),
        *rejection_findings(reasons),
    ]
    by_rule = summed(changes, CHANGE_KEYS) if changes else None
    return Book(totals, by_rule, rejected, findings, dict(banks), terms.currency)


def _on_files(sources: Sequence[Source]) -> Iterator[Finding]:
    yield from (found for source in sources for found in source.all_findings)
    for table in (table for source in sources for table in source.result):
        if table.layout.name == "exposures" and {"pd", "approach"} & set(table.names) == {"pd"}:
            yield finding("no_approach", file=table.file, sheet=table.sheet.place)
