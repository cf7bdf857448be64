"""Weighs single exposures of a book again, to show their working."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from qis.books.batch import prepare_batch, refuse_unweighed
from qis.books.loans import Loans, read_loans
from qis.books.relations import Relations
from qis.books.terms import Terms
from qis.books.weighing import survey_book
from qis.credit.trace import trace_working
from qis.credit.weighing import weigh
from qis.execution.access import Access
from qis.figure.lineage import Line
from qis.intake.frames import Source
from qis.rules.findings import show


def trace_exposure(
    sources: Sequence[Source],
    access: Access,
    terms: Terms,
    scratch: Path,
    name: str,
    bank: str | None,
) -> list[Line]:
    """Explain the weight of each row whose exposure_id is `name`, at one bank or at any."""
    lines = []
    with survey_book(sources, access, terms, scratch) as (found, terms):
        for part in (part for part in found.exposures if bank in (None, *part.partition.banks)):
            partition, relations = part.partition, part.load_relations()
            facilities = relations.tables.get("facilities")
            for loans in read_loans(
                partition.batches(), partition.banks, terms.currencies, facilities, terms.day
            ):
                is_it = pc.equal(loans.ids.names("exposure_id"), name)
                is_it = (
                    pc.and_(is_it, pc.equal(loans.ids.names("bank_id"), bank)) if bank else is_it
                )
                rows = np.flatnonzero(is_it.fill_null(False))
                lines += [_trace_row(loans, at, relations, terms) for at in rows.tolist()]
    return lines


def _trace_row(loans: Loans, at: int, relations: Relations, terms: Terms) -> Line:
    """Explain the row at position `at`: its cells, and its weights or why it is rejected."""
    read, batch = loans.read, loans.read.batch
    place = ", ".join(filter(None, [batch.file, batch.sheet, f"row {batch.rows[at]}"]))
    title = f"{read.texts['bank_id'][at]}: exposure {read.texts['exposure_id'][at]}"
    under = list(_trace_under_rulebooks(loans, at, relations, terms))
    cells = {name: read.as_sent(name, np.array([at]))[0].as_py() for name in batch.cells}
    given = ", ".join(f"{name} {cell}" for name, cell in list(cells.items())[2:] if cell)
    if reasons := [reason for _, reason, rows in read.faults if rows[at]]:
        return Line(title, "rejected", [place, given, reasons[0]])
    return Line(title, ", then ".join(line.value for line in under), [place, given], under)


def _trace_under_rulebooks(
    loans: Loans, at: int, relations: Relations, terms: Terms
) -> Iterator[Line]:
    """Weigh one row alone under each rulebook, and yield the working of each."""
    by_rulebook, _ = prepare_batch(loans, relations, terms)
    alone = loans.read.usable & (np.arange(len(loans)) == at)
    names = {
        k: t["item"].to_pylist() for k, t in relations.tables.items() if "item" in t.schema.names
    }
    for rulebook, (columns, listed) in zip(terms.rulebooks, by_rulebook, strict=True):
        weights = weigh(columns, alone, rulebook, listed)
        refuse_unweighed(loans.read, weights, alone, rulebook)
        if loans.read.usable[at]:
            workings = [trace_working(working, names) for working in reversed(weights.workings)]
            rwa, rule = weights.figures["rwa"][at], list(weights.rules)[weights.rule[at]]
            yield Line(f"RWA under {rulebook.name}", show(rwa, "amount"), [rule], workings)
