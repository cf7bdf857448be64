"""What sensitivities/<date>/ and a book's netting sets supply: market and CVA charges."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from qis.books.currencies import Currencies
from qis.books.partitions import banks_named_in, open_files, split_unreadable
from qis.execution.access import access_to
from qis.frtb.rules import CVA
from qis.frtb.validation import require_usable
from qis.intake.periods import Period
from qis.rules.findings import finding
from qis.store.cache import fingerprint
from qis.topics.frtb.charging import Outcome, charge_all
from qis.topics.frtb.netting_sets import count_netting_sets, translate_netting_sets
from qis.topics.frtb.reading import KINDS, Sensitivities, Terms, in_our_columns, read_sensitivities
from qis.topics.frtb.supply import SOURCE, FrtbParameters, supply_charges
from qis.topics.stage import Stage


class MarketAndCva(Stage):
    """The stage that charges a date's sensitivities, and supplies market and CVA items."""

    def before_checks(self, day: str, banks: list[str]) -> None:
        added, files = self.added[day], self.study.tables_in(SOURCE, day)
        sets = added.tables.get("book_netting_sets", pd.DataFrame())
        if not files and (sets.empty or not FrtbParameters.of(self.scenario).basic_cva.holds):
            return
        require_usable(rulebook := self.scenario.rulebook("frtb"))
        currencies = Currencies(self.study.supervision.rates_on(day), self.study.settings.currency)
        terms = Terms(rulebook, currencies, date.fromisoformat(day), banks)
        reading = self.study.reading_of(files, self.workers)
        tables, findings = self.study.cache.reused(
            f"{SOURCE}/{day}/{self.scenario.name}",
            [reading, currencies, rulebook.record, sorted(banks), fingerprint(sets)],
            lambda: self._charge(files, sets, terms),
            # An unreadable file is tried again, as the cause may lie with qis.
            lambda made: all(f.rule != "sensitivities_unreadable" for f in made.findings),
        )
        charges = tables["frtb_banks"]
        is_known = charges["bank_id"].isin(banks)
        added.files |= files
        added.tables |= tables
        added.rulebooks["frtb"] = rulebook.record
        added.findings += findings
        added.findings += [
            finding("sensitivities_bank_unknown", bank_id=bank)
            for bank in charges.loc[~is_known, "bank_id"]
        ]
        added.supplied += supply_charges(charges[is_known], f"{SOURCE}/{day}", self.scenario)

    def _charge(self, files: Mapping[str, Path], sets: pd.DataFrame, terms: Terms) -> Outcome:
        """Read and charge the files. One that cannot be read stops only the banks it may be of."""
        access = access_to(files, self.workers, self.study.objects)
        opened = open_files(access, self.study.conventions, self.study.maps.of_tables, KINDS)
        sources, causes = split_unreadable(opened)
        read = read_sensitivities(sources, access, terms)
        for name, cause in causes.items():
            owners = banks_named_in(name, terms.banks)
            whose = ", ".join(owners) or "any bank"
            read.findings.append(
                finding("sensitivities_unreadable", file=name, cause=cause, whose=whose)
            )
            read.in_doubt.update(owners or read.rows["bank_id"].dropna().unique())
        return charge_all(
            read if sets.empty else _with_netting_sets(read, sets, terms), terms, self.workers
        )

    def after_checks(self, periods: list[Period]) -> list[Period]:
        """Warn of banks that submit in one currency, and have their charges measured in another."""
        latest, added = periods[-1], self.added[periods[-1].day]
        if "frtb_banks" in added.tables:
            stated = latest.inputs.loc[latest.inputs["item"] == "currency", ["bank_id", "text"]]
            both = (
                added.tables["frtb_banks"]
                .merge(stated)
                .dropna(subset=["text", "reporting_currency"])
            )
            apart = both[both["text"] != both["reporting_currency"]]
            added.findings += [
                finding("reporting_currency_differs", bank_id=bank, own=own, taken=taken)
                for bank, own, taken in apart[["bank_id", "text", "reporting_currency"]].to_numpy()
            ]
        return periods


def _with_netting_sets(read: Sensitivities, sets: pd.DataFrame, terms: Terms) -> Sensitivities:
    """Add the netting sets of the banks that have no row of CVA risk, which would count twice."""
    covered = read.rows.loc[read.rows["measure"].isin(CVA), "bank_id"].unique()
    fault = pd.Series("the book's row is rejected, or the book was not read whole", sets.index)
    sets = sets.assign(
        file="book_netting_sets.parquet",
        sheet=None,
        row=range(1, len(sets) + 1),
        fault=fault.where(sets["ead"].isna()),
    )
    is_covered = sets["bank_id"].isin(covered)
    rows, findings = translate_netting_sets(sets[~is_covered], terms.rulebook)
    what = "of the book are left out, as the bank's sensitivities have its CVA risk"
    findings += count_netting_sets(sets, is_covered, what)
    return Sensitivities(
        in_our_columns([read.rows, rows]), [*read.findings, *findings], read.in_doubt
    )
