"""What crypto/<date>/ supplies to a study: each bank's cryptoasset exposures and their RWA."""

from typing import NamedTuple

import pandas as pd

from qis.analysis.engine import tier1_of
from qis.crypto import positions, tables
from qis.crypto.classification import Pegs, classified, is_final, peg_tests, with_subgroups
from qis.crypto.limit import limit_findings, limited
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


class Assessment(NamedTuple):
    tables: dict[str, pd.DataFrame]
    findings: list[Finding]
    rows: pd.DataFrame  # the sound positions, measured
    sums: pd.DataFrame
    unsound: pd.Series  # banks


class CryptoTables(NamedTuple):
    assets: pd.DataFrame
    reserves: pd.DataFrame
    members: pd.DataFrame
    prices: pd.DataFrame


class Weighed(NamedTuple):
    assets: pd.DataFrame
    rows: pd.DataFrame
    sums: pd.DataFrame
    findings: list[Finding]


class Cryptoassets(Stage):
    def after_checks(self, periods: list[Period]) -> list[Period]:
        without = [p.day for p in periods if not self.study.tables_in("crypto", p.day)]
        if len(without) == len(periods):
            return periods
        supplied = [_with_crypto(p, self.added[p.day], self.study, self.scenario) for p in periods]
        latest = self.added[periods[-1].day]
        latest.findings += [finding("no_crypto_on_date", day=day) for day in without]
        return supplied


def _with_crypto(period: Period, added: Contribution, study: Study, scenario: Scenario) -> Period:
    """The period with its banks' cryptoasset items.

    A bank without positions has none. So has every bank on a date without the folder.
    """
    folder = Folder.of(study, "crypto", period.day, period.banks)
    banks, names = period.inputs["bank_id"], items_matching("crypto.*")
    items, unsound = pd.DataFrame(columns=["bank_id", "item", "value"]), banks.iloc[:0]
    if folder.files:
        outcome = assessed(
            folder, period.day, scenario, tier1_of(Inputs(period.inputs, period.euro), scenario)
        )
        items, too_large = (
            tables.study_items(outcome.rows, outcome.sums),
            _too_large(outcome.rows, period),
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


def _too_large(rows: pd.DataFrame, period: Period) -> pd.DataFrame:
    """The banks whose exposure measure cannot hold what it is taken to hold."""
    held = rows["reported_exposure"].fillna(rows["on_books"]).groupby(rows["bank_id"]).sum()
    stated = period.inputs.query("item == 'leverage.exposure.current' and status == 'used'")
    both = (
        stated[["bank_id"]].assign(exposure=stated["value"]).join(held.rename("held"), on="bank_id")
    )
    return both[both["held"] > both["exposure"]]


def assessed(folder: Folder, day: str, scenario: Scenario, tier1: pd.Series) -> Assessment:
    """The folder's positions, classified and weighed under the scenario's rules.

    The final standard is also set beside the consultation.
    """
    rules = scenario.rulebook("crypto")
    read = CryptoTables(
        folder.checked("assets", lambda _: {}, "They count as Group 2.", required=True),
        folder.all_valid_rows("reserves", required=False),
        folder.all_valid_rows("members", required=False),
        folder.checked("crypto_prices", lambda _: {}, "They count as days without a price."),
    )
    listed, pegs = _classified(read, day, rules)
    lacking = listed.loc[
        (listed["group"] == "1b") & ~listed["asset"].isin(read.members["asset"]), "asset"
    ]
    held = folder.checked(
        "positions",
        lambda rows: positions.position_faults(rows, lacking),
        "The bank's RWA for that asset are unknown.",
    )
    held, on_dates = positions.of_date(held, day)
    assets, rows, sums, on_assets = _weighed(listed, held, read, rules, scenario)
    frames, on_limit = {}, []
    if is_final(rules):
        sums, frames["crypto_limit"] = limited(sums, tier1, rules)
        on_limit = list(limit_findings(frames["crypto_limit"], rules))
        earlier = load_rulebook("consultation2021", folder="cryptoassets")
        before = _weighed(_classified(read, day, earlier)[0], held, read, earlier, scenario)
        frames["crypto_comparison"] = tables.comparison(sums, before.sums)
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
    return Assessment(declared, findings, rows, sums, unsound_banks(held))


def _classified(read: CryptoTables, day: str, rules: Rulebook) -> tuple[pd.DataFrame, Pegs]:
    pegs = peg_tests(read.prices[read.prices["fault"].isna()], read.assets, day, rules)
    assets = read.assets.dropna(subset="asset").drop_duplicates("asset")
    return classified(assets, pegs.tests, rules), pegs


def _weighed(
    listed: pd.DataFrame,
    held: pd.DataFrame,
    read: CryptoTables,
    rules: Rulebook,
    scenario: Scenario,
) -> Weighed:
    credit = scenario.rulebook("revised")
    weigher, (assets, findings) = Weigher(rules, credit), _with_unlisted(listed, held)
    assets = weigher.weighted(with_subgroups(assets, rules), read.reserves, read.members)
    joined = held.merge(assets.drop(columns=["file", "sheet", "row", "fault"]), on="asset")
    rows = positions.measured(joined[joined["fault"].isna()], rules, credit)
    sums = _without_unsound(positions.by_asset(rows, rules, scenario), held, joined)
    return Weighed(assets, rows, sums, [*findings, *weigher.findings])


def _with_unlisted(listed: pd.DataFrame, held: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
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
