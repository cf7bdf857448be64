"""Finds the relations between a book's rows, in one graph of tasks, before the book is weighed.

The relations are duplicates, facilities, totals by obligor and bank, shared collateral and
guarantees, and netting sets.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from qis.books import duplicates, facilities, mitigants, netting, obligors, stand_ins
from qis.books.exchange import Exchange
from qis.books.identifiers import NO_BANK
from qis.books.loans import BASIC, OF_FACILITIES, read_loans
from qis.books.partitions import Partition
from qis.books.relations import Relations
from qis.books.terms import Terms
from qis.credit.weighing import RATINGS, Columns, all_rows
from qis.execution.graph import Task, each, gather, task
from qis.execution.jobs import Job, Kept
from qis.execution.workers import Wanted
from qis.rules.findings import Finding, finding


class SurveyedPartition(NamedTuple):
    """A partition of exposures with its relations, whose large tables stay with the workers."""

    partition: Partition
    relations: Relations  # without their tables
    tables: dict[str, Kept]

    def load_relations(self) -> Relations:
        """Fetch the tables from the workers, and return the relations complete."""
        return replace(self.relations, tables={n: kept.result() for n, kept in self.tables.items()})


class Survey(NamedTuple):
    """A book's partitions of exposures with their relations, and the findings made on the way."""

    exposures: list[SurveyedPartition]
    n_netting_sets: int
    findings: list[Finding]


class PartitionScan(NamedTuple):
    """What the survey reads from a partition of exposures.

    `books` has totals by bank, and `hashes` the exposures' hashes. `owed` has amounts by obligor,
    if the book names obligors. `sizes` has amounts by exposure, if it lists collateral or
    guarantees.
    """

    books: pd.DataFrame
    hashes: pa.Table
    owed: pa.Table | None
    sizes: pa.Table | None


@dataclass
class _Graph:
    """The survey's tasks. The lists' results go to the driver; those in `kept` stay on workers."""

    books: list[Task] = field(default_factory=list)
    hashes: list[Task] = field(default_factory=list)
    netted: list[Task] = field(default_factory=list)
    faults: list[Task] = field(default_factory=list)
    kept: dict[int, dict[str, Task]] = field(default_factory=lambda: defaultdict(dict))

    def keep(self, name: str, exchange: Exchange, tables: Sequence[Task]) -> None:
        """Send the tables' rows to their partitions of exposures, and keep them under `name`."""
        for part, table in zip(
            exchange.partitions_of_kind("exposures"),
            exchange.send_to_exposures(tables),
            strict=True,
        ):
            self.kept[part.number][name] = table


def survey_relations(exchanges: Sequence[Exchange], terms: Terms) -> Survey:
    """Plan and run the survey of all exchanges, and sort its results by partition."""
    graph, (first, *_) = _Graph(), exchanges
    for exchange in exchanges:
        _plan_exchange(graph, exchange, terms)
    parts = sorted((p for e in exchanges for p in e.partitions), key=lambda p: p.number)
    exposures = [part for part in parts if part.table.layout.name == "exposures"]
    staying = [table for part in exposures for table in graph.kept[part.number].values()]
    wanted = Wanted([graph.books, graph.hashes, graph.netted, graph.faults], staying)
    gathered, kept = first.workers.compute(wanted, first.scratch)
    books, hashes, _, faults = cast(list[list[pd.DataFrame]], gathered)
    netted, results = cast(list[netting.NettingSets], gathered[2]), iter(kept)
    numbers = {bank: number for part in parts for bank, number in part.banks.items()}
    totals, repeated = (
        pd.concat(books).groupby(level=0).sum(),
        _locate_duplicates(exchanges, hashes),
    )
    sets = [
        _index_by_bank_number(pieces, numbers)
        for pieces in zip(*(n.sets for n in netted), strict=True)
    ]

    def collect_relations(part: Partition) -> SurveyedPartition:
        its_books = totals.reindex([*part.banks.values()], fill_value=0).set_axis([*part.banks])
        its_sets = [found for whole in sets if len(found := _sets_of_partition(whole, part))]
        twice, names = repeated.get(part.number, np.zeros(0, np.int64)), graph.kept[part.number]
        tables = dict(zip(names, islice(results, len(names)), strict=True))
        return SurveyedPartition(part, Relations(twice, its_books, its_sets, {}), tables)

    findings = [
        *(f for piece in netted for f in piece.findings),
        *_item_findings(faults, parts, numbers),
    ]
    return Survey(list(map(collect_relations, exposures)), len(sets[0]) if sets else 0, findings)


def _plan_exchange(graph: _Graph, exchange: Exchange, terms: Terms) -> None:
    """Add to the graph the tasks that survey one exchange.

    Facilities come first, as undrawn amounts count in totals and in shares of items.
    """
    parts, by_obligor = exchange.partitions_of_kind("exposures"), exchange.has_column("obligor_id")
    kinds = [kind for kind in mitigants.IDENTIFIERS if exchange.partitions_of_kind(kind)]
    may_share_property = exchange.has_column("facility_id") and exchange.has_column(
        "property_value"
    )
    if exchange.has_column("facility_undrawn") or may_share_property:
        pieces = exchange.shuffle_by_key(
            _read_tasks(facilities.read_drawings, parts, terms.currencies)
        )
        graph.keep("facilities", exchange, _map_tasks(facilities.share_facilities, pieces))
    read = [
        task(
            Job(scan_exposures, (part, terms, by_obligor, bool(kinds)), reads=[part.file]),
            task(Job(gather), *graph.kept[part.number].values()),
        )
        for part in parts
    ]
    books, hashes, owed, sizes = (
        each(read, position) for position in range(len(PartitionScan._fields))
    )
    graph.books += books
    pieces = exchange.shuffle_by_key(hashes, duplicates.HASHES_PER_ROW)
    graph.hashes += _map_tasks(duplicates.find_repeated_hashes, pieces)
    if by_obligor:
        totalled = _map_tasks(obligors.add_up_obligors, exchange.shuffle_by_key(owed), terms)
        graph.keep("obligors", exchange, each(totalled, 0))
        graph.books += each(totalled, 1)
    loans = exchange.shuffle_by_key(sizes) if kinds else []
    for kind in kinds:
        _plan_items(graph, exchange, kind, loans, terms)
    if trades := _read_tasks(netting.read_trades, exchange.partitions_of_kind("trades")):
        graph.netted += _map_tasks(
            netting.net_trades, exchange.shuffle_by_key(trades), terms.rulebooks
        )


def _plan_items(
    graph: _Graph, exchange: Exchange, kind: str, loans: list[Task], terms: Terms
) -> None:
    """Add the tasks that join collateral or guarantees to `loans`, and split shared items."""
    parts = exchange.partitions_of_kind(kind)
    names = dict.fromkeys(name for part in parts for name in part.table.names)
    given = [name for name in names if not name.endswith("_id")]
    read = _read_tasks(mitigants.read_items, parts, given, terms.currencies)
    pairs = zip(exchange.shuffle_by_key(each(read, 0)), loans, strict=True)
    met = [task(Job(mitigants.join_exposures), *pair) for pair in pairs]
    shared = _map_tasks(mitigants.share_items, exchange.shuffle_by_key(met), kind)
    graph.keep(kind, exchange, each(shared, 0))
    graph.faults += each(read + shared, 1)


def scan_exposures(
    shared: list[pa.Table], partition: Partition, terms: Terms, by_obligor: bool, has_items: bool
) -> PartitionScan:
    """Read from a partition the columns that relations depend on, and no others.

    `shared` holds one table, the partition's shares of facilities, or is empty.
    """
    sections = ["book", "obligor"] if by_obligor else ["book"]
    names = {*BASIC, *(OF_FACILITIES if shared else ()), "obligor_id"}
    for rulebook in terms.rulebooks:
        rules = [name for section in sections for name in rulebook.section(section)]
        if has_items:
            rules.append("terms.amount")
        names |= rulebook.names_behind(rules)
    if names & {"rating", "grade", "rating_kind"}:
        names.update(RATINGS)
    names.update(*(sources for name, sources in stand_ins.SOURCES.items() if name in names))
    books, hashes, owed, sizes = [], [], [], []
    for loans in read_loans(
        partition.batches(list(names)),
        partition.banks,
        terms.currencies,
        next(iter(shared), None),
        terms.day,
    ):
        columns: Columns = {**loans.read.columns, **terms.rates}
        rows = {
            number: all_rows(columns, rulebook) for number, rulebook in enumerate(terms.rulebooks)
        }
        hashes.append(duplicates.hash_exposure_ids(loans, partition.number))
        with np.errstate(all="ignore"):
            books.append(obligors.book_totals_without_obligor(loans, rows))
            if by_obligor:
                owed.append(
                    loans.to_shuffle_rows(
                        "obligor_id", partition.number, obligors.obligor_amounts(rows)
                    )
                )
            if has_items:
                sizes.append(
                    loans.to_shuffle_rows(
                        "exposure_id", partition.number, mitigants.exposure_sizes(rows)
                    )
                )
    return PartitionScan(
        pd.concat(books), *(pa.concat_tables(t) if t else None for t in (hashes, owed, sizes))
    )


def _read_tasks(
    function: Callable[..., object], parts: Sequence[Partition], *more: object
) -> list[Task]:
    """A task for each partition, which calls `function(partition, *more)`."""
    return [task(Job(function, (part, *more), reads=[part.file])) for part in parts]


def _map_tasks(function: Callable[..., object], tasks: Sequence[Task], *more: object) -> list[Task]:
    """A task for each earlier task, which calls `function` with its result and `more`."""
    return [task(Job(function, more), earlier) for earlier in tasks]


def _locate_duplicates(
    exchanges: Sequence[Exchange], hashes: list[pd.DataFrame]
) -> dict[int, NDArray[np.int64]]:
    """Confirm the repeated hashes, and return the positions of duplicate rows by partition."""
    suspected = {n: np.unique(group) for n, group in pd.concat(hashes).groupby("partition")["key"]}
    confirming = []
    for exchange in exchanges:
        parts = [
            part for part in exchange.partitions_of_kind("exposures") if part.number in suspected
        ]
        read = [
            t
            for p in parts
            for t in _read_tasks(duplicates.read_suspects, [p], suspected[p.number])
        ]
        if read:
            confirming += _map_tasks(duplicates.confirm_duplicates, exchange.shuffle_by_key(read))
    if not confirming:
        return {}
    (confirmed,), _ = exchanges[0].workers.compute(Wanted([confirming]), exchanges[0].scratch)
    rows = pd.concat(cast(list[pd.DataFrame], confirmed)).groupby("partition")["position"]
    return {int(number): group.to_numpy(np.int64) for number, group in rows}


def _item_findings(
    faults: list[pd.DataFrame], parts: Sequence[Partition], numbers: dict[str, int]
) -> Iterator[Finding]:
    """Turn the faults of collateral and guarantees into findings, by file, bank and reason."""
    if not faults or (rows := pd.concat(faults)).empty:
        return
    banks = {number: bank for bank, number in numbers.items()}
    places = [(parts[n].table.file, parts[n].table.sheet.place or "") for n in rows["source"]]
    grouped = rows.assign(place=places).groupby(["place", "bank", "reason"])
    for (place, bank, reason), count, row in grouped.agg(
        {"n_rows": "sum", "row": "min"}
    ).itertuples():
        where = {"file": place[0], "sheet": place[1] or None, "bank_id": banks.get(bank)}
        consequence = mitigants.consequence_of(reason)
        yield finding(
            "bad_rows", count=count, row=row, reason=reason, consequence=consequence, **where
        )


def _index_by_bank_number(pieces: Sequence[pd.DataFrame], numbers: dict[str, int]) -> pd.DataFrame:
    """Join the pieces of netting sets, with banks' numbers in place of their names in the index."""
    sets = pd.concat(pieces)
    banks = [numbers.get(bank, NO_BANK) for bank in sets.index.get_level_values(0)]
    return sets.set_axis(pd.MultiIndex.from_arrays([banks, sets.index.get_level_values(1)]))


def _sets_of_partition(frame: pd.DataFrame, partition: Partition) -> pd.DataFrame:
    """The netting sets of the banks that have rows in this partition."""
    rows = frame[frame.index.get_level_values(0).isin(list(partition.banks.values()))]
    return rows.set_axis(rows.index.remove_unused_levels())
