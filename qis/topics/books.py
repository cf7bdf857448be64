"""What a study's exposure books supply to the one engine: the credit items of their banks."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from qis.books.partitions import banks_named_in, banks_with_losses, open_files, split_unreadable
from qis.books.terms import Terms
from qis.books.totals import CATEGORIES, bank_totals
from qis.books.weighing import Book, weigh_book
from qis.capital.floor import levels
from qis.errors import QisError
from qis.execution.access import access_to
from qis.execution.workers import Workers
from qis.figure import Figure
from qis.intake.frames import in_one_currency
from qis.intake.reading.contents import Loss
from qis.intake.supplied import Supplied
from qis.rules.findings import Finding, finding
from qis.rules.items import items
from qis.rules.scenario import BASES, Scenario, TopicParameters
from qis.rules.table_types import dimensions
from qis.rules.tables import tables
from qis.study.study import Study
from qis.topics.stage import Contribution, Stage

# The template's asset classes, where their names differ from the books'.
_ASSET_CLASSES = {
    "public_sector": "sovereign",
    "development_bank": "sovereign",
    "covered_bond": "bank",
    "retail_revolving": "retail",
    "land_development": "commercial_mortgage",
    "fund": "funds",
}
_BY_CLASS = ("credit_sa.*", "credit_irb.*", "ead.*", "exposure_sa.*", "exposure_irb.*")
_REPLACED = ("rwa.credit_*", "irb.provision_deficit.*", *_BY_CLASS)
_REPORTED_CREDIT_RWA = ("rwa.credit_*", "filed.overview.credit*")


class BookParameters(TopicParameters):
    section = "books"

    current: str
    revised: str
    win: Figure
    rejected_share: Figure


class Books(Stage):
    """The stage that weighs exposures/<date>/, and supplies its banks' credit items."""

    def before_checks(self, day: str, banks: list[str]) -> None:
        if self.study.tables_in("exposures", day):
            _add_books(self.added[day], self.study, day, banks, self.scenario, self.workers)


class _StudyBooks(NamedTuple):
    """The outcome of weighing one date's files. `book` is None if none could be read."""

    unreadable: dict[str, str]  # files, with the cause
    losses: list[Loss]
    book: Book | None
    rejected: list[pa.Table]


def terms_of(study: Study, day: str, scenario: Scenario) -> Terms:
    """The rulebooks, rates and currency with which a study weighs its books on that date."""
    rulebooks = [scenario.rulebook(basis) for basis in BASES]
    rates, currency = study.supervision.rates_on(day), study.settings.currency
    return Terms(rulebooks, rates, currency=currency, day=date.fromisoformat(day))


def _relief_years(scenario: Scenario) -> list[int]:
    """The years of the floor's phase-in for which a book is weighed again, with their reliefs."""
    rules = scenario.output_floor
    if not (rules.transitional_base.holds and "transition" in scenario.rulebook("revised").tree):
        return []
    return [year for year in list(levels(rules))[:-1] if f"book.relief_rwa.{year}" in items()]


def _weigh_books(study: Study, day: str, scenario: Scenario, workers: Workers) -> _StudyBooks:
    """Weigh the date's books, or reuse the result if files, rules and rates are the same."""
    files, terms = study.tables_in("exposures", day), terms_of(study, day, scenario)
    rulebooks = [*terms.rulebooks, *map(terms.rulebooks[1].in_year, _relief_years(scenario))]
    terms, rates = terms._replace(rulebooks=rulebooks), terms.rates

    def weigh() -> _StudyBooks:
        access = access_to(files, workers, study.objects)
        opened = open_files(access, study.conventions, study.maps.of_tables)
        # A file that cannot be read must not stop the banks that have no part in it.
        sound, causes = split_unreadable(opened)
        if not (sources := in_one_currency(sound, study.settings.currency, rates)):
            return _StudyBooks(causes, [], None, [])
        if lacking := next((c for c in terms.limit_currencies if c not in rates), None):
            raise QisError(
                f"The rulebooks have limits in {lacking}. Add its rate on {day} to fx_rates.csv."
            )
        rejected: list[pa.Table] = []
        book = weigh_book(
            sources,
            access,
            terms,
            study.store.folder / ".shuffle",
            lambda weighed: rejected.extend(batch.rejected for batch in weighed.batches),
        )
        return _StudyBooks(
            causes, [loss for source in sources for loss in source.losses], book, rejected
        )

    inputs = [
        study.reading_of(files, workers),
        terms.rates,
        [rulebook.record for rulebook in rulebooks],
    ]
    # An unreadable file is tried again, as the cause may lie with qis.
    slot = f"books/{day}/{scenario.name}"
    return study.cache.reused(slot, inputs, weigh, is_lasting=lambda made: not made.unreadable)


def _add_books(
    added: Contribution,
    study: Study,
    day: str,
    senders: list[str],
    scenario: Scenario,
    workers: Workers,
) -> None:
    """Weigh the date's books, and add their tables, findings and items to `added`."""
    added.files |= study.tables_in("exposures", day)
    unreadable, losses, book, rejected = _weigh_books(study, day, scenario, workers)
    owners = {name: banks_named_in(name, senders) for name in unreadable}
    added.findings += [
        finding(
            "book_unreadable", file=name, cause=cause, whose=", ".join(owners[name]) or "any bank"
        )
        for name, cause in unreadable.items()
    ]
    if book is None:
        return
    by_basis = list(zip(BASES, book.totals, strict=False))
    totals = pd.concat([sums.assign(basis=basis) for basis, sums in by_basis])
    banks = pd.concat(
        [bank_totals(sums, book.rejected).assign(basis=basis) for basis, sums in by_basis]
    )
    added.rulebooks |= {basis: scenario.rulebook(basis).record for basis in BASES}
    added.findings += _stand_in_findings(scenario)
    added.tables["book_totals"] = totals[list(tables()["book_totals"].columns)]
    added.tables["book_banks"] = banks[list(tables()["book_banks"].columns)]
    added.tables["book_changes"] = book.changes
    added.tables["book_rejected"] = pa.concat_tables(rejected).to_pandas()
    in_doubt = {bank for named in owners.values() for bank in named or banks["bank_id"]}
    in_doubt |= banks_with_losses(losses, book.banks, set(banks["bank_id"]), senders)
    if (sets := book.netting_sets) is not None:
        is_whole = ~sets["bank_id"].isin(in_doubt)
        added.tables["book_netting_sets"] = sets.assign(ead=sets["ead"].where(is_whole))
    added.supplied += _split_by_category(
        _mark_in_doubt(_supply_items(book, totals, banks, day, scenario), in_doubt)
    )


def _stand_in_findings(scenario: Scenario) -> Iterator[Finding]:
    """A finding where the scenario says that a rulebook stands in for another law."""
    for basis in BASES:
        stated = scenario.parameters["books"][basis]
        if "stands_in" in stated:
            yield finding("stand_in_rulebook", used=stated["value"], **stated["stands_in"])


def _split_by_category(whole: Supplied) -> Iterator[Supplied]:
    """Split the supplied items by risk category.

    A bank's own securitisation or CCP figure gives way only to a book that has such rows.
    """
    rest = whole.rows
    for prefix in (f"rwa.{category}." for category in CATEGORIES[1:]):
        in_category = rest["item"].str.startswith(prefix)
        rows, rest, pattern = rest[in_category], rest[~in_category], f"{prefix}*"
        yields_to = (*whole.yields_to, pattern) if whole.yields_to else ()
        yield Supplied(
            rows,
            whole.source,
            when_unused=whole.when_unused,
            replaces=[pattern],
            yields_to=yields_to,
            reconciled=[pattern],
        )
    yield replace(whole, rows=rest)


def _mark_in_doubt(supplied: Supplied, banks: set[str]) -> Supplied:
    """Mark as faulty the items of these banks, part of whose book may not have been read."""
    doubtful = supplied.rows["bank_id"].isin(banks)
    told = [
        finding("book_in_doubt", bank_id=b) for b in supplied.rows.loc[doubtful, "bank_id"].unique()
    ]
    rows = supplied.rows.assign(faulty=supplied.rows["faulty"] | doubtful)
    return replace(supplied, rows=rows, when_used=[*supplied.when_used, *told])


def _supply_items(
    book: Book, totals: pd.DataFrame, banks: pd.DataFrame, day: str, scenario: Scenario
) -> Supplied:
    """The items that the book supplies. Those of a bank with too much rejected are faulty."""
    names = {basis: scenario.rulebook(basis).name for basis in BASES}
    rows = pd.concat(
        [_template_items(totals, banks), *_difference_items(book, scenario)], ignore_index=True
    )
    rows = rows.assign(file=f"exposures/{day}")
    rows["datapoint"] = "weighed under " + rows["item"].str.endswith("current").map(
        {True: names["current"], False: names["revised"]}
    )
    accepted = book.totals[0].groupby("bank_id")["drawn"].sum()
    rejected = book.rejected.dropna(subset="bank_id").set_index("bank_id")
    share = rejected["amount"] / (
        rejected["amount"] + accepted.reindex(rejected.index, fill_value=0)
    )
    n_accepted = book.totals[0].groupby("bank_id")["n_exposures"].sum()
    rows_share = rejected["n_without_amount"] / n_accepted.reindex(rejected.index)
    incomplete = rejected[
        ~(share.fillna(0) + rows_share <= float(BookParameters.of(scenario).rejected_share.values))
    ]
    all_rejected = incomplete.index.difference(rows["bank_id"].unique())
    rows = pd.concat(
        [rows, pd.DataFrame({"bank_id": all_rejected, "item": "rwa.credit_sa.current"})]
    )
    when_used = [finding("book_used", bank_id=bank, **names) for bank in rows["bank_id"].unique()]
    when_used += [
        finding("book_incomplete", bank_id=b, count=r.n_rows, amount=r.amount)
        for b, r in incomplete.iterrows()
    ]
    return Supplied(
        rows.assign(faulty=rows["bank_id"].isin(incomplete.index)),
        source="book",
        findings=[
            f._replace(severity="warning") if f.rule == "bad_rows" and f.bank_id else f
            for f in book.findings
        ],
        when_used=when_used,
        when_unused=[finding("book_not_used", bank_id=bank) for bank in rows["bank_id"].unique()],
        replaces=_REPLACED,
        reconciled=("rwa.*", "irb.*"),
        yields_to=() if BookParameters.of(scenario).win.holds else _REPORTED_CREDIT_RWA,
    )


def _difference_items(book: Book, scenario: Scenario) -> Iterator[pd.DataFrame]:
    """The items that compare two weighings of a bank's whole book."""
    current, revised, *years = (
        totals.groupby("bank_id")[["rwa", "rwa_standardised"]].sum() for totals in book.totals
    )
    by_item: dict[str, pd.Series] = {}
    if scenario.output_floor.on_both_bases.holds:
        by_item["book.standardised_change"] = (revised - current)["rwa_standardised"]
    for year, in_year in zip(_relief_years(scenario), years, strict=True):
        by_item[f"book.relief_rwa.{year}"] = (revised - in_year)["rwa"]
        by_item[f"book.relief_standardised.{year}"] = (revised - in_year)["rwa_standardised"]
    return (sums.rename("value").reset_index().assign(item=item) for item, sums in by_item.items())


def _template_items(totals: pd.DataFrame, banks: pd.DataFrame) -> pd.DataFrame:
    """The template's items from a book's totals.

    Exposures count under the approach that they have today, as in the template.
    """
    is_credit, is_modelled = totals["risk_category"] == "credit", totals["approach"] != "sa"
    credit = is_modelled.map({False: "credit_sa", True: "credit_irb"})
    exposure = is_modelled.map({False: "exposure_sa", True: "exposure_irb"})
    category = credit.where(is_credit, totals["risk_category"])
    asset_class, revised = (
        totals["exposure_class"].replace(_ASSET_CLASSES),
        totals["basis"] == "revised",
    )
    has_irb = banks["bank_id"].isin(totals.loc[is_credit & is_modelled, "bank_id"])
    parts = [
        totals.assign(item="rwa." + category + "." + totals["basis"], value=totals["rwa"]),
        totals.assign(
            item=category + "." + asset_class + "." + totals["basis"], value=totals["rwa"]
        )[is_credit],
        totals.assign(item="rwa." + category + ".standardised", value=totals["rwa_standardised"])[
            revised
        ],
        totals.assign(
            item="credit_irb." + asset_class + ".standardised", value=totals["rwa_standardised"]
        )[revised & is_credit & is_modelled],
        totals.assign(item="ead." + asset_class, value=totals["ead"])[
            ~revised & asset_class.isin(dimensions()["loan_class"].values)
        ],
        totals.assign(item=exposure + "." + asset_class, value=totals["ead"])[revised & is_credit],
        totals.assign(item="book.ead", value=totals["ead"])[~revised],
        banks.assign(
            item="irb.provision_deficit." + banks["basis"], value=banks["provision_deficit"]
        )[has_irb],
    ]
    return pd.concat(parts).groupby(["bank_id", "item"], as_index=False)["value"].sum()
