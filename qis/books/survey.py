"""The passes over a book before it is weighed, as one graph: they find its rows' relations."""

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
from qis.books.loans import BASIC, OF_FACILITIES, loans_in
from qis.books.partitions import Partition
from qis.books.relations import Relations
from qis.books.terms import Terms
from qis.credit.weighing import RATINGS, Columns, all_rows
from qis.execution.graph import Task, each, gather, task
from qis.execution.jobs import Job, Kept
from qis.execution.workers import Wanted
from qis.rules.findings import Finding, finding


class Surveyed(NamedTuple):
    partition: Partition
    relations: Relations  # without their tables
    tables: dict[str, Kept]

    def loaded(self) -> Relations:
        return replace(self.relations, tables={n: kept.result() for n, kept in self.tables.items()})


class Survey(NamedTuple):
    exposures: list[Surveyed]
    n_netting_sets: int
    findings: list[Finding]


class Keys(NamedTuple):
    """What is read of a partition of exposures. The last two only where they are needed."""

    books: pd.DataFrame
    hashes: pa.Table
    owed: pa.Table | None
    sizes: pa.Table | None


@dataclass
class _Graph:
    """Lists of tasks whose results the driver gets, and by partition those that stay."""

    books: list[Task] = field(default_factory=list)
    hashes: list[Task] = field(default_factory=list)
    netted: list[Task] = field(default_factory=list)
    faults: list[Task] = field(default_factory=list)
    kept: dict[int, dict[str, Task]] = field(default_factory=lambda: defaultdict(dict))

    def keep(self, name: str, exchange: Exchange, tables: Sequence[Task]) -> None:
        for part, table in zip(exchange.of("exposures"), exchange.home(tables), strict=True):
            self.kept[part.number][name] = table


def survey(exchanges: Sequence[Exchange], terms: Terms) -> Survey:
    graph, (first, *_) = _Graph(), exchanges
    for exchange in exchanges:
        _plan(graph, exchange, terms)
    parts = sorted((p for e in exchanges for p in e.partitions), key=lambda p: p.number)
    exposures = [part for part in parts if part.table.layout.name == "exposures"]
    staying = [table for part in exposures for table in graph.kept[part.number].values()]
    wanted = Wanted([graph.books, graph.hashes, graph.netted, graph.faults], staying)
    gathered, kept = first.workers.compute(wanted, first.scratch)
    books, hashes, _, faults = cast(list[list[pd.DataFrame]], gathered)
    netted, results = cast(list[netting.Netted], gathered[2]), iter(kept)
    numbers = {bank: number for part in parts for bank, number in part.banks.items()}
    totals, repeated = pd.concat(books).groupby(level=0).sum(), _duplicates(exchanges, hashes)
    sets = [_numbered(pieces, numbers) for pieces in zip(*(n.sets for n in netted), strict=True)]

    def surveyed(part: Partition) -> Surveyed:
        its_books = totals.reindex([*part.banks.values()], fill_value=0).set_axis([*part.banks])
        its_sets = [found for whole in sets if len(found := _of_banks(whole, part))]
        twice, names = repeated.get(part.number, np.zeros(0, np.int64)), graph.kept[part.number]
        tables = dict(zip(names, islice(results, len(names)), strict=True))
        return Surveyed(part, Relations(twice, its_books, its_sets, {}), tables)

    findings = [
        *(f for piece in netted for f in piece.findings),
        *_on_items(faults, parts, numbers),
    ]
    return Survey(list(map(surveyed, exposures)), len(sets[0]) if sets else 0, findings)


def _plan(graph: _Graph, exchange: Exchange, terms: Terms) -> None:
    """Facilities come first, as undrawn amounts count in totals and in shares of items."""
    parts, by_obligor = exchange.of("exposures"), exchange.has("obligor_id")
    kinds = [kind for kind in mitigants.IDENTIFIERS if exchange.of(kind)]
    may_share_property = exchange.has("facility_id") and exchange.has("property_value")
    if exchange.has("facility_undrawn") or may_share_property:
        pieces = exchange.by_key(_read(facilities.read_drawings, parts, terms.currencies))
        graph.keep("facilities", exchange, _map(facilities.share_facilities, pieces))
    read = [
        task(
            Job(read_keys, (part, terms, by_obligor, bool(kinds)), reads=[part.file]),
            task(Job(gather), *graph.kept[part.number].values()),
        )
        for part in parts
    ]
    books, hashes, owed, sizes = (each(read, position) for position in range(len(Keys._fields)))
    graph.books += books
    pieces = exchange.by_key(hashes, duplicates.HASHES_PER_ROW)
    graph.hashes += _map(duplicates.repeated_hashes, pieces)
    if by_obligor:
        totalled = _map(obligors.add_up_obligors, exchange.by_key(owed), terms)
        graph.keep("obligors", exchange, each(totalled, 0))
        graph.books += each(totalled, 1)
    loans = exchange.by_key(sizes) if kinds else []
    for kind in kinds:
        _plan_items(graph, exchange, kind, loans, terms)
    if trades := _read(netting.read_trades, exchange.of("trades")):
        graph.netted += _map(netting.net_trades, exchange.by_key(trades), terms.rulebooks)


def _plan_items(
    graph: _Graph, exchange: Exchange, kind: str, loans: list[Task], terms: Terms
) -> None:
    parts = exchange.of(kind)
    names = dict.fromkeys(name for part in parts for name in part.table.names)
    given = [name for name in names if not name.endswith("_id")]
    read = _read(mitigants.read_items, parts, given, terms.currencies)
    pairs = zip(exchange.by_key(each(read, 0)), loans, strict=True)
    met = [task(Job(mitigants.meet_exposures), *pair) for pair in pairs]
    shared = _map(mitigants.share_items, exchange.by_key(met), kind)
    graph.keep(kind, exchange, each(shared, 0))
    graph.faults += each(read + shared, 1)


def read_keys(
    shared: list[pa.Table], partition: Partition, terms: Terms, by_obligor: bool, has_items: bool
) -> Keys:
    """`shared` holds the partition's shares of facilities, if there are any."""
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
    for loans in loans_in(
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
        hashes.append(duplicates.hashes_of(loans, partition.number))
        with np.errstate(all="ignore"):
            books.append(obligors.books_of_single(loans, rows))
            if by_obligor:
                owed.append(loans.sent("obligor_id", partition.number, obligors.owed(rows)))
            if has_items:
                sizes.append(loans.sent("exposure_id", partition.number, mitigants.sizes_of(rows)))
    return Keys(
        pd.concat(books), *(pa.concat_tables(t) if t else None for t in (hashes, owed, sizes))
    )


def _read(function: Callable[..., object], parts: Sequence[Partition], *more: object) -> list[Task]:
    return [task(Job(function, (part, *more), reads=[part.file])) for part in parts]


def _map(function: Callable[..., object], tasks: Sequence[Task], *more: object) -> list[Task]:
    return [task(Job(function, more), earlier) for earlier in tasks]


def _duplicates(
    exchanges: Sequence[Exchange], hashes: list[pd.DataFrame]
) -> dict[int, NDArray[np.int64]]:
    """By partition, the positions of the rows that are repeated."""
    suspected = {n: np.unique(group) for n, group in pd.concat(hashes).groupby("partition")["key"]}
    confirming = []
    for exchange in exchanges:
        parts = [part for part in exchange.of("exposures") if part.number in suspected]
        read = [t for p in parts for t in _read(duplicates.read_suspects, [p], suspected[p.number])]
        if read:
            confirming += _map(duplicates.confirm_duplicates, exchange.by_key(read))
    if not confirming:
        return {}
    (confirmed,), _ = exchanges[0].workers.compute(Wanted([confirming]), exchanges[0].scratch)
    rows = pd.concat(cast(list[pd.DataFrame], confirmed)).groupby("partition")["position"]
    return {int(number): group.to_numpy(np.int64) for number, group in rows}


def _on_items(
    faults: list[pd.DataFrame], parts: Sequence[Partition], numbers: dict[str, int]
) -> Iterator[Finding]:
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


def _numbered(pieces: Sequence[pd.DataFrame], numbers: dict[str, int]) -> pd.DataFrame:
    sets = pd.concat(pieces)
    banks = [numbers.get(bank, NO_BANK) for bank in sets.index.get_level_values(0)]
    return sets.set_axis(pd.MultiIndex.from_arrays([banks, sets.index.get_level_values(1)]))


def _of_banks(frame: pd.DataFrame, partition: Partition) -> pd.DataFrame:
    rows = frame[frame.index.get_level_values(0).isin(list(partition.banks.values()))]
    return rows.set_axis(rows.index.remove_unused_levels())
