"""What sensitivities/<date>/ and a book's netting sets supply: market and CVA charges."""

from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

import pandas as pd

from qis.books.currencies import Currencies
from qis.books.partitions import banks_named_in, open_files, split_unreadable
from qis.execution.access import access_to
from qis.figure import Figure
from qis.frtb.rules import CVA
from qis.frtb.validation import require_usable
from qis.intake.supplied import Supplied
from qis.rules.findings import finding
from qis.rules.items import items_matching
from qis.rules.scenario import TopicParameters
from qis.store.cache import fingerprint
from qis.topics.frtb.charging import RISKS, Outcome, charge_all
from qis.topics.frtb.netting_sets import count_netting_sets, translate_netting_sets
from qis.topics.frtb.reading import KINDS, Sensitivities, Terms, in_our_columns, read_sensitivities
from qis.topics.stage import Stage

_SOURCE = "sensitivities"
_MODELLED_MARKET_RWA = ("market.ima.revised", "filed.modelled.market", "market.ima.current")


class FrtbParameters(TopicParameters):
    section = "frtb"

    rules: str
    win: Figure
    basic_cva: Figure


class MarketAndCva(Stage):
    """The stage that charges a date's sensitivities, and supplies market and CVA items."""

    def before_checks(self, day: str, banks: list[str]) -> None:
        added, files = self.added[day], self.study.tables_in(_SOURCE, day)
        sets = added.tables.get("book_netting_sets", pd.DataFrame())
        if not files and (sets.empty or not FrtbParameters.of(self.scenario).basic_cva.holds):
            return
        require_usable(rulebook := self.scenario.rulebook("frtb"))
        currencies = Currencies(self.study.supervision.rates_on(day), self.study.settings.currency)
        terms = Terms(rulebook, currencies, date.fromisoformat(day))
        reading = self.study.reading_of(files, self.workers)
        tables, findings = self.study.cache.reused(
            f"{_SOURCE}/{day}/{self.scenario.name}",
            [reading, currencies, rulebook.record, sorted(banks), fingerprint(sets)],
            lambda: self._charge(files, sets, terms, banks),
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
        added.supplied += self._supply(charges[is_known], day)

    def _charge(
        self, files: Mapping[str, Path], sets: pd.DataFrame, terms: Terms, banks: list[str]
    ) -> Outcome:
        """Read and charge the files. One that cannot be read stops only the banks it may be of."""
        access = access_to(files, self.workers, self.study.objects)
        opened = open_files(access, self.study.conventions, self.study.maps.of_tables, KINDS)
        sources, causes = split_unreadable(opened)
        read = read_sensitivities(sources, access, terms, banks)
        for name, cause in causes.items():
            owners = banks_named_in(name, banks)
            whose = ", ".join(owners) or "any bank"
            read.findings.append(
                finding("sensitivities_unreadable", file=name, cause=cause, whose=whose)
            )
            read.in_doubt.update(owners or read.rows["bank_id"].dropna().unique())
        return charge_all(
            read if sets.empty else _with_netting_sets(read, sets, terms), terms, self.workers
        )

    def _supply(self, charges: pd.DataFrame, day: str) -> Iterator[Supplied]:
        """One supply for each risk and basis, as a bank may have given any of them itself.

        An incomplete charge is a faulty item. One without any rows is not supplied.
        """
        for risk in RISKS:
            own = pd.DataFrame(
                {
                    "bank_id": charges["bank_id"],
                    "value": charges[f"{risk}_charge"].mask(charges[f"{risk}_incomplete"]),
                    "faulty": charges[f"{risk}_incomplete"],
                    "file": f"{_SOURCE}/{day}",
                    "datapoint": f"under {self.scenario.rulebook('frtb').name}",
                }
            )
            own = own[own["value"].notna() | own["faulty"]]
            yield from (
                self._supply_item(own, risk, basis) for basis in ("revised", "standardised")
            )

    def _supply_item(self, charges: pd.DataFrame, risk: str, basis: str) -> Supplied:
        """A charge as an item, and as the RWA that a bank may have reported in its place."""
        item, in_rwa = f"charge.{risk}.{basis}", [f"rwa.{risk}.{basis}"]
        in_rwa += [f"filed.standardised.row.{risk}"] if basis == "standardised" else []
        rwa = charges.assign(value=charges["value"] * float(self.scenario.rwa.per_unit_of_charge))
        rows = pd.concat([charges.assign(item=item), *(rwa.assign(item=name) for name in in_rwa)])
        is_market_revised = (risk, basis) == ("market", "revised")
        words = {"risk": RISKS[risk], "basis": basis, "rules": self.scenario.rulebook("frtb").name}
        return Supplied(
            rows.reset_index(drop=True),
            _SOURCE,
            when_used=[finding("charge_computed", bank_id=b, **words) for b in charges["bank_id"]],
            when_unused=[
                finding("charge_not_used", bank_id=b, **words) for b in charges["bank_id"]
            ],
            replaces=[
                item,
                in_rwa[0],
                *(items_matching("market.*.revised") if is_market_revised else ()),
            ],
            yields_to=() if FrtbParameters.of(self.scenario).win.holds else [item, *in_rwa],
            reconciled=[item, *in_rwa],
            only_compared=in_rwa,
            not_for=_MODELLED_MARKET_RWA if is_market_revised else (),
        )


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
