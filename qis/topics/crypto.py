"""What crypto/<date>/ supplies to a study: each bank's cryptoasset exposures and their RWA."""

from typing import NamedTuple

import pandas as pd

from qis.analysis.engine import tier1_of
from qis.crypto import positions, tables
from qis.crypto.classification import Pegs, classify_assets, is_final, run_peg_tests, with_subgroups
from qis.crypto.limit import apply_group2_limit, limit_findings
from qis.crypto.weights import Weigher
from qis.intake.frames import unsound_banks
from qis.intake.joins import has_match
from qis.intake.periods import Period
from qis.intake.supplied import Supplied, for_all
from qis.rules.findings import Finding, finding
from qis.rules.inputs import Inputs
from qis.rules.items import items_matching
from qis.rules.rulebook import Rulebook, load_rulebook
from qis.rules.scenario import Scenario
from qis.store.parquet import as_declared
from qis.study.study import Study
from qis.study.table_folder import Folder
from qis.topics.stage import Contribution, Stage


class CryptoResults(NamedTuple):
    """The tables and findings of one date, with the positions and sums behind them."""

    tables: dict[str, pd.DataFrame]
    findings: list[Finding]
    rows: pd.DataFrame  # the sound positions, measured
    sums: pd.DataFrame
    unsound: pd.Series  # banks


class CryptoTables(NamedTuple):
    """The input tables that describe the assets, whoever holds them."""

    assets: pd.DataFrame
    reserves: pd.DataFrame
    members: pd.DataFrame
    prices: pd.DataFrame


class WeighedPositions(NamedTuple):
    """The assets, the positions and their sums by asset, under one rulebook."""

    assets: pd.DataFrame
    rows: pd.DataFrame
    sums: pd.DataFrame
    findings: list[Finding]


class Cryptoassets(Stage):
    """The stage that supplies the `crypto.*` items. It needs checked Tier 1 for the limit."""

    def after_checks(self, periods: list[Period]) -> list[Period]:
        without = [p.day for p in periods if not self.study.tables_in("crypto", p.day)]
        if len(without) == len(periods):
            return periods
        supplied = [
            _supply_crypto_items(p, self.added[p.day], self.study, self.scenario) for p in periods
        ]
        latest = self.added[periods[-1].day]
        latest.findings += [finding("no_crypto_on_date", day=day) for day in without]
        return supplied


def _supply_crypto_items(
    period: Period, added: Contribution, study: Study, scenario: Scenario
) -> Period:
    """Return the period with its banks' cryptoasset items, and add the tables to `added`.

    The items are 0 for a bank without positions, and for every bank on a date without the folder.
    """
    folder = Folder.of(study, "crypto", period.day, period.banks)
    banks, names = period.inputs["bank_id"], items_matching("crypto.*")
    items, unsound = pd.DataFrame(columns=["bank_id", "item", "value"]), banks.iloc[:0]
    if folder.files:
        outcome = assess_cryptoassets(
            folder, period.day, scenario, tier1_of(Inputs(period.inputs, period.euro), scenario)
        )
        items, too_large = (
            tables.study_items(outcome.rows, outcome.sums),
            _banks_above_exposure(outcome.rows, period),
        )
        unsound = pd.concat([outcome.unsound, too_large["bank_id"]])
        added.findings += [
            finding("crypto_above_exposure", **row) for row in too_large.to_dict("records")
        ]
        unknown_banks = set(outcome.rows["bank_id"]) - set(banks.unique())
        added.findings += [*outcome.findings, *tables.study_findings(outcome.rows)]
        added.findings += [finding("crypto_bank_unknown", bank_id=bank) for bank in unknown_banks]
        added.tables |= outcome.tables
        added.files |= folder.files
        added.rulebooks |= {role: scenario.rulebook(role).record for role in ("crypto", "revised")}
    rows = for_all(items, banks, names, unsound, f"crypto/{period.day}").assign(
        datapoint="see crypto_rwa"
    )
    return period.with_supplied(Supplied(rows[rows["value"].notna() | rows["faulty"]], "crypto"))


def _banks_above_exposure(rows: pd.DataFrame, period: Period) -> pd.DataFrame:
    """The banks whose cryptoassets exceed the leverage exposure that is taken to include them."""
    held = rows["reported_exposure"].fillna(rows["on_books"]).groupby(rows["bank_id"]).sum()
    stated = period.inputs.query("item == 'leverage.exposure.current' and status == 'used'")
    both = (
        stated[["bank_id"]].assign(exposure=stated["value"]).join(held.rename("held"), on="bank_id")
    )
    return both[both["held"] > both["exposure"]]


def assess_cryptoassets(
    folder: Folder, day: str, scenario: Scenario, tier1: pd.Series
) -> CryptoResults:
    """Classify and weigh the folder's positions under the scenario's rules.

    Under the final standard, the results are also compared with the consultation's.
    """
    rules = scenario.rulebook("crypto")
    read = CryptoTables(
        folder.checked("assets", lambda _: {}, "They count as Group 2.", required=True),
        folder.all_valid_rows("reserves", required=False),
        folder.all_valid_rows("members", required=False),
        folder.checked("crypto_prices", lambda _: {}, "They count as days without a price."),
    )
    listed, pegs = _classify_listed(read, day, rules)
    lacking = listed.loc[
        (listed["group"] == "1b") & ~listed["asset"].isin(read.members["asset"]), "asset"
    ]
    held = folder.checked(
        "positions",
        lambda rows: positions.position_faults(rows, lacking),
        "The bank's RWA for that asset are unknown.",
    )
    held, on_dates = positions.select_date(held, day)
    assets, rows, sums, on_assets = _weigh_positions(listed, held, read, rules, scenario)
    frames, on_limit = {}, []
    if is_final(rules):
        sums, frames["crypto_limit"] = apply_group2_limit(sums, tier1, rules)
        on_limit = list(limit_findings(frames["crypto_limit"], rules))
        earlier = load_rulebook("consultation2021", folder="cryptoassets")
        before = _weigh_positions(
            _classify_listed(read, day, earlier)[0], held, read, earlier, scenario
        )
        frames["crypto_comparison"] = tables.compare_rulebooks(sums, before.sums)
    minimum = float(scenario.revised.risk.total_minimum)
    frames |= {
        "crypto_assets": assets.sort_values("asset"),
        "crypto_pegs": pegs.days[pegs.days["asset"].isin(assets["asset"])],
        "crypto_rwa": sums,
        "crypto_disclosure": tables.disclosure(rows, sums, minimum),
        "crypto_large_exposures": tables.large_exposures(rows, read.reserves),
    }
    findings = [*folder.findings(), *pegs.findings, *on_dates, *on_assets, *on_limit]
    findings += positions.position_findings(rows)
    if held.empty:
        findings.append(finding("no_crypto_positions"))
    declared = {name: as_declared(name, frame) for name, frame in frames.items()}
    return CryptoResults(declared, findings, rows, sums, unsound_banks(held))


def _classify_listed(read: CryptoTables, day: str, rules: Rulebook) -> tuple[pd.DataFrame, Pegs]:
    pegs = run_peg_tests(read.prices[read.prices["fault"].isna()], read.assets, day, rules)
    assets = read.assets.dropna(subset="asset").drop_duplicates("asset")
    return classify_assets(assets, pegs.tests, rules), pegs


def _weigh_positions(
    listed: pd.DataFrame,
    held: pd.DataFrame,
    read: CryptoTables,
    rules: Rulebook,
    scenario: Scenario,
) -> WeighedPositions:
    credit = scenario.rulebook("revised")
    weigher, (assets, findings) = Weigher(rules, credit), _with_unlisted(listed, held)
    assets = weigher.weigh_assets(with_subgroups(assets, rules), read.reserves, read.members)
    joined = held.merge(assets.drop(columns=["file", "sheet", "row", "fault"]), on="asset")
    rows = positions.measure_positions(joined[joined["fault"].isna()], rules, credit)
    sums = _without_unsound(positions.sum_by_asset(rows, rules, scenario), held, joined)
    return WeighedPositions(assets, rows, sums, [*findings, *weigher.findings])


def _with_unlisted(listed: pd.DataFrame, held: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Add to the listed assets, as Group 2, those that are held but not listed."""
    names = sorted(set(held["asset"].dropna()) - set(listed["asset"]))
    flags = dict.fromkeys(listed.select_dtypes(bool), False)
    unlisted = pd.DataFrame({"asset": names}, dtype="str").assign(
        group="2", reason="It is not listed.", **flags
    )
    findings = [finding("asset_not_listed", asset=name) for name in names]
    return pd.concat([listed, unlisted], ignore_index=True), findings


def _without_unsound(sums: pd.DataFrame, held: pd.DataFrame, joined: pd.DataFrame) -> pd.DataFrame:
    """The sums, without figures for any bank and asset that has a bad row.

    A part of the positions in an asset says nothing of its larger side. A bad row that names no
    asset or no bank may be that of any.
    """
    unplaced = held["fault"].where(held[["bank_id", "asset"]].isna().any(axis="columns"))
    unknown = joined["fault"].notna() | joined["bank_id"].isin(
        unsound_banks(held.assign(fault=unplaced))
    )
    bad = joined.loc[unknown, positions.KEYS].dropna().drop_duplicates()
    spoilt = has_match(sums, bad, positions.KEYS[:2])
    return pd.concat([bad, sums[~spoilt]], ignore_index=True).sort_values(positions.KEYS)
