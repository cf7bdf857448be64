"""Files of sensitivities as one frame in our columns, read partition by partition."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from qis.books.currencies import Currencies, convert_amounts
from qis.books.partitions import banks_named_in, banks_with_losses
from qis.execution.access import Access
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.intake.frames import Source, in_one_currency, read_frame
from qis.intake.names import Names
from qis.intake.reading.columns import Typed
from qis.intake.reading.mapped import part_of_name
from qis.intake.reading.table import Tabular
from qis.rules.findings import Finding, finding, place_of
from qis.rules.layouts import layouts
from qis.rules.rulebook import Rulebook
from qis.topics.frtb.crif import reject_unpaired_shocks, translate_crif
from qis.topics.frtb.netting_sets import translate_netting_sets

KINDS = ("sensitivities", "crif", "netting_sets")


class Terms(NamedTuple):
    """The rules, currencies and date with which sensitivities are charged."""

    rulebook: Rulebook
    currencies: Currencies  # whose home is that of the charges
    day: date | None  # from which CRIF's end dates count
    banks: Sequence[str] = ()  # those of a study, whose spelling counts


class Sensitivities(NamedTuple):
    """Rows in our columns, each with its place and its `fault`."""

    rows: pd.DataFrame
    findings: list[Finding]
    in_doubt: set[str]  # banks of which some rows may not have been read


def read_sensitivities(sources: Sequence[Source], access: Access, terms: Terms) -> Sensitivities:
    """Read the opened files, with each partition as a job."""
    sources = in_one_currency(sources, terms.currencies.home, terms.currencies.rates)
    tables = [table for source in sources for table in source.result]
    jobs = [
        Job(read_partition, (part, terms), reads=[access.files[table.file]])
        for table in tables
        for part in table.partitions()
    ]
    parts = access.readers.run(jobs, Step("Reading sensitivities", len(jobs)))
    names, layout = Names(terms.banks), layouts()["sensitivities"]
    rows = names.unified(in_our_columns([rows for rows, _ in parts]), layout)
    if "shock" in rows:
        rows = rows.assign(fault=reject_unpaired_shocks(rows)).drop(columns="shock")
    findings = [found for source in sources for found in source.all_findings]
    findings += [*names.findings, *(found for _, of_part in parts for found in of_part)]
    findings += [
        f for t in tables if t.layout.name == "crif" for f in _crif_findings(t, terms.banks)
    ]
    findings += _several_places(rows) if len(tables) > 1 else ()
    return Sensitivities(rows, list(dict.fromkeys(findings)), _in_doubt(sources, rows, terms.banks))


def _in_doubt(sources: Sequence[Source], rows: pd.DataFrame, senders: Sequence[str]) -> set[str]:
    """The banks that may have rows in a part of a file that was not read."""
    if not (losses := [loss for source in sources for loss in source.losses]):
        return set()
    named = rows[["file", "bank_id"]].dropna().drop_duplicates()
    by_file = {str(file): set(banks) for file, banks in named.groupby("file")["bank_id"]}
    return banks_with_losses(losses, by_file, set(named["bank_id"]), senders)


def read_partition(table: Tabular, terms: Terms) -> tuple[pd.DataFrame, list[Finding]]:
    """A part of a table in any of the layouts as rows of ours, in the home currency."""
    layout, currencies = table.layout, terms.currencies
    if layout.name == "netting_sets":
        return translate_netting_sets(read_frame([table], layout), terms.rulebook)
    if layout.name == "sensitivities":
        rows = read_frame([table], layout, prepare=partial(_convert, currencies=currencies))
        stated = {*rows["currency"].dropna().str.upper().unique(), *table.currencies}
    else:
        rows = _read_crif(table, terms.banks)
        stated = set(rows["amount_currency"].dropna().str.upper().unique())
        rows = translate_crif(rows, currencies, terms.day)
    return rows, [f for f in currencies.findings(stated) if f.rule == "amounts_converted"]


def in_our_columns(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The parts as one frame, with every column of the layout."""
    blank = read_frame([], layouts()["sensitivities"])
    return pd.concat([blank, *parts], ignore_index=True).astype(blank.dtypes)


def _convert(read: Typed, currencies: Currencies) -> None:
    """Convert a batch's amounts. Without a currency they are in the reporting one (MAR21.15)."""
    stated = [read.texts[name] for name in ("currency", "reporting_currency") if name in read.texts]
    if stated:
        read.texts["currency"] = pc.coalesce(*(texts.cast(pa.string()) for texts in stated))
    convert_amounts(read, layouts()["sensitivities"], currencies)


def _read_crif(table: Tabular, banks: Sequence[str]) -> pd.DataFrame:
    rows = read_frame([table], table.layout)
    if table.currencies:  # the heading of the amounts names theirs, which is the home currency
        rows["amount_currency"] = pd.Series(None, rows.index, "str")
    else:
        rows["amount_currency"] = rows["amount_currency"].fillna(rows["reporting_currency"])
    if "bank_id" not in table.names:
        return rows.assign(bank_id=_bank_of_file(table, banks))
    is_blank = rows["bank_id"].isna() & rows["fault"].isna()
    return rows.assign(fault=rows["fault"].mask(is_blank, "bank_id is blank"))


def _bank_of_file(table: Tabular, banks: Sequence[str]) -> str | None:
    """The one of a study's banks that the file's name has, or else that name without its ending."""
    named = banks_named_in(file := table.sheet.member or table.file, banks)
    return named[0] if len(named) == 1 else part_of_name(file, True, "")


def _crif_findings(table: Tabular, banks: Sequence[str]) -> Iterator[Finding]:
    yield finding("crif_unconfirmed", file=table.file)
    if "bank_id" not in table.names:
        yield finding("crif_of_one_bank", file=table.file, bank=_bank_of_file(table, banks))


def _several_places(rows: pd.DataFrame) -> Iterator[Finding]:
    """A finding for each bank that has one measure of one risk class in several files or sheets."""
    keys = ["bank_id", "measure", "risk_class"]
    places = rows[[*keys, "file", "sheet"]].dropna(subset=keys).drop_duplicates()
    later = places[places.duplicated(keys)].drop_duplicates("bank_id")
    both = later.merge(places.drop_duplicates(keys), on=keys, suffixes=("", "_first"))
    for place in both.astype(object).where(both.notna(), None).to_dict("records"):
        first = place_of({"file": place.pop("file_first"), "sheet": place.pop("sheet_first")})
        yield finding("sensitivities_in_several_files", other=first, **place)
