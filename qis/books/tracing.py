"""Single exposures of a book, weighed again to show their working."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from qis.books.batch import prepared, refuse_unweighed
from qis.books.loans import Loans, loans_in
from qis.books.relations import Relations
from qis.books.terms import Terms
from qis.books.weighing import surveyed
from qis.credit.trace import traced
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
    """A line for each row with that identifier, of one bank or of any."""
    lines = []
    with surveyed(sources, access, terms, scratch) as (found, terms):
        for part in (part for part in found.exposures if bank in (None, *part.partition.banks)):
            partition, relations = part.partition, part.loaded()
            facilities = relations.tables.get("facilities")
            for loans in loans_in(
                partition.batches(), partition.banks, terms.currencies, facilities, terms.day
            ):
                is_it = pc.equal(loans.ids.names("exposure_id"), name)
                is_it = (
                    pc.and_(is_it, pc.equal(loans.ids.names("bank_id"), bank)) if bank else is_it
                )
                rows = np.flatnonzero(is_it.fill_null(False))
                lines += [_traced(loans, at, relations, terms) for at in rows.tolist()]
    return lines


def _traced(loans: Loans, at: int, relations: Relations, terms: Terms) -> Line:
    read, batch = loans.read, loans.read.batch
    place = ", ".join(filter(None, [batch.file, batch.sheet, f"row {batch.rows[at]}"]))
    title = f"{read.texts['bank_id'][at]}: exposure {read.texts['exposure_id'][at]}"
    under = list(_under_each(loans, at, relations, terms))
    cells = {name: read.as_sent(name, np.array([at]))[0].as_py() for name in batch.cells}
    given = ", ".join(f"{name} {cell}" for name, cell in list(cells.items())[2:] if cell)
    if reasons := [reason for _, reason, rows in read.faults if rows[at]]:
        return Line(title, "rejected", [place, given, reasons[0]])
    return Line(title, ", then ".join(line.value for line in under), [place, given], under)


def _under_each(loans: Loans, at: int, relations: Relations, terms: Terms) -> Iterator[Line]:
    by_rulebook, _ = prepared(loans, relations, terms)
    alone = loans.read.usable & (np.arange(len(loans)) == at)
    names = {
        k: t["item"].to_pylist() for k, t in relations.tables.items() if "item" in t.schema.names
    }
    for rulebook, (columns, listed) in zip(terms.rulebooks, by_rulebook, strict=True):
        weights = weigh(columns, alone, rulebook, listed)
        refuse_unweighed(loans.read, weights, alone, rulebook)
        if loans.read.usable[at]:
            workings = [traced(working, names) for working in reversed(weights.workings)]
            rwa, rule = weights.figures["rwa"][at], list(weights.rules)[weights.rule[at]]
            yield Line(f"RWA under {rulebook.name}", show(rwa, "amount"), [rule], workings)
