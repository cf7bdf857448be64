"""What the tables of swiss/<date>/ supply: net positions, and large exposures."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from qis.analysis.engine import assess_banks
from qis.intake.frames import unsound_banks
from qis.intake.periods import Period
from qis.intake.supplied import Supplied, for_all
from qis.rules.findings import Finding, finding
from qis.rules.inputs import Inputs
from qis.rules.items import items_matching
from qis.rules.scenario import Scenario
from qis.store.parquet import as_declared
from qis.study.study import Study
from qis.study.table_folder import Folder
from qis.swiss import large_exposures, positions
from qis.swiss.parameters import Swiss
from qis.swiss.result_columns import tier1_for_limits
from qis.swiss.status import category, is_systemic
from qis.topics.stage import Contribution, Stage

_NEGLIGIBLE = 0.001  # of Tier 1 capital, for a bank's largest claim


class SwissTables(Stage):
    """The stage that supplies positions before the checks, and large exposures after them."""

    def before_checks(self, day: str, banks: list[str]) -> None:
        if self._applies_on(day):
            _add_positions(self.added[day], self.study, day, banks, self.scenario)
        elif self.study.tables_in("swiss", day):
            self.added[day].findings.append(finding("swiss_folder_unused"))

    def after_checks(self, periods: list[Period]) -> list[Period]:
        *earlier, last = periods
        if Swiss.of(self.scenario).applies.holds:
            last = _supply_large_exposures(last, self.added[last.day], self.study, self.scenario)
        return [*earlier, last]

    def _applies_on(self, day: str) -> bool:
        return bool(Swiss.of(self.scenario).applies.holds and self.study.tables_in("swiss", day))


def _add_positions(
    added: Contribution, study: Study, day: str, banks: list[str], scenario: Scenario
) -> None:
    """Supply the items of a bank's tables of positions, in place of those that it sent."""
    folder, rules = Folder.of(study, "swiss", day, banks), Swiss.of(scenario)
    for kind, pattern, items_of in (
        ("holdings", "swiss.holdings.*", partial(positions.holdings_items, rules=rules.capital)),
        ("trading", "swiss.market.*", partial(positions.trading_items, rules=rules.market)),
        ("countries", "swiss.buffer.*", positions.countries_items),
    ):
        rows = folder.checked(
            kind, partial(positions.faults_of, kind), f"The bank's {kind} are not used."
        )
        if len(rows):
            items, names = items_of(rows[rows["fault"].isna()]), items_matching(pattern)
            whole = for_all(items, rows["bank_id"], names, unsound_banks(rows), f"swiss/{day}")
            used = [
                finding("swiss_table_used", bank_id=b, table=kind, pattern=pattern)
                for b in whole.loc[~whole["faulty"], "bank_id"].unique()
            ]
            amounts = [pattern] if kind != "countries" else []
            added.supplied.append(
                Supplied(
                    whole.assign(datapoint=kind),
                    "swiss",
                    used,
                    replaces=[pattern],
                    reconciled=amounts,
                )
            )
    _ = folder.named("claims"), folder.named("connections")  # read once Tier 1 is known
    added.files |= folder.files
    added.findings += folder.findings()


def _supply_large_exposures(
    period: Period, added: Contribution, study: Study, scenario: Scenario
) -> Period:
    """Return the period with the `swiss.large.*` items, and add the tables to `added`."""
    folder, rules = Folder.of(study, "swiss", period.day, period.banks), Swiss.of(scenario)
    claims = folder.checked(
        "claims", large_exposures.claim_faults, "They are in no total exposure."
    )
    connections = folder.all_valid_rows("connections", required=False)
    added.findings += [found for found in folder.findings() if found.rule != "table_not_read"]
    if len(of_crypto := added.tables.get("crypto_large_exposures", claims.iloc[:0])):
        of_crypto = of_crypto.assign(file=f"crypto/{period.day}", permitted=False)
        of_crypto = folder.unified(of_crypto, "claims")
        claims = pd.concat([claims, of_crypto], ignore_index=True)
        added.findings += [
            finding("crypto_in_limits", bank_id=b) for b in of_crypto["bank_id"].unique()
        ]
    if claims["fault"].notna().all():
        return period
    rulebook = scenario.rulebook("current")
    rows = large_exposures.measure_claims(
        claims[claims["fault"].isna()], rules.large_exposures, rulebook
    )
    lenders = claims[["bank_id"]].drop_duplicates().merge(_lenders(period, scenario), "left")
    table = large_exposures.concentrations(rows, connections, lenders, rules)
    added.rulebooks["current"] = rulebook.record
    added.tables["large_exposures"] = as_declared("large_exposures", table)
    added.tables["large_exposure_claims"] = as_declared("large_exposure_claims", rows)
    added.findings += [
        *_limit_findings(table),
        *_scale_findings(rows, lenders),
        *_loose_link_findings(claims, connections),
    ]
    banks, names = lenders.loc[lenders["tier1"].notna(), "bank_id"], items_matching("swiss.large.*")
    items = for_all(
        _large_exposure_items(table), banks, names, unsound_banks(claims), f"swiss/{period.day}"
    )
    known = items[items["value"].notna() | items["faulty"]]
    return period.with_supplied(Supplied(known.assign(datapoint="see large_exposures"), "swiss"))


def _lenders(period: Period, scenario: Scenario) -> pd.DataFrame:
    """Each bank's Tier 1 for the limits, its category, and whether it is systemic."""
    inputs = Inputs(period.inputs, period.euro)
    figures = {
        "tier1": tier1_for_limits(assess_banks(inputs, scenario)[0]),
        "category": category(inputs),
        "systemic": is_systemic(inputs),
    }
    columns = {n: np.broadcast_to(f.values, len(inputs.banks)) for n, f in figures.items()}
    return pd.DataFrame({"bank_id": inputs.banks.astype("str")} | columns)


def _large_exposure_items(table: pd.DataFrame) -> pd.DataFrame:
    """Rows of `bank_id, item, value` that add up to concentrations, breaches and their excess."""
    breaches = table["breach"].astype(float)
    counts = {"concentrations": table["concentration"].astype(float), "breaches": breaches}
    frame = pd.DataFrame(counts | {"excess": table["excess"] * breaches}).add_prefix("swiss.large.")
    return frame.assign(bank_id=table["bank_id"]).melt("bank_id", var_name="item")


def _limit_findings(table: pd.DataFrame) -> list[Finding]:
    breached = table.loc[
        table["breach"].fillna(False), ["bank_id", "counterparty", "share", "limit"]
    ]
    unknown = table.loc[table["breach"].isna(), "bank_id"].value_counts()
    return [finding("limit_breached", **row) for row in breached.to_dict("records")] + [
        finding("limit_unknown", bank_id=bank, count=count) for bank, count in unknown.items()
    ]


def _scale_findings(rows: pd.DataFrame, lenders: pd.DataFrame) -> Iterator[Finding]:
    """Warn of banks whose largest claim is so small beside Tier 1 that its unit is in doubt."""
    largest = rows.groupby("bank_id")["amount"].max().rename("largest")
    banks = lenders.join(largest, on="bank_id")[["bank_id", "largest", "tier1"]]
    for bank in banks[banks["largest"] < _NEGLIGIBLE * banks["tier1"]].to_dict("records"):
        yield finding("claims_negligible", **bank)


def _loose_link_findings(claims: pd.DataFrame, connections: pd.DataFrame) -> Iterator[Finding]:
    """A finding on names in connections that join nothing, and may be misspelt.

    Such a name has no claim and leads no further.
    """
    named = pd.concat([connections["counterparty"], connections["affiliate"]])
    owing = pd.concat([claims["counterparty"], claims["provider"]])
    loose = named[~named.isin(owing) & ~named.duplicated(keep=False)]
    if len(loose):
        yield finding("connection_without_claim", count=len(loose), name=loose.iloc[0])
