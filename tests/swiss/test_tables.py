"""Net positions, large exposures, and the synthetic Swiss study from start to release."""

import shutil

import pandas as pd
import pytest
from support import (
    DAY,
    MILLION,
    ROOT,
    bank,
    command,
    item_table,
    records_csv,
    run_and_load,
    write_files,
)

import qis
from qis.stages.release import release
from qis.study.study import Study

pytestmark = pytest.mark.slow

BANKS = {
    "SMALL": {"swiss.category": 4},
    "MID": {"swiss.category": 3, "swiss.holdings.own.at1": 20},
    "EDGE": {"swiss.category": 3},
    "SIB": {
        "swiss.category": 2,
        "swiss.systemic": True,
        "swiss.market_share": 0.1,
        "swiss.gone.cet1": 500,
    },
    "UNKNOWN": {},
    "BAD": {"swiss.category": 3},
}  # each has Tier 1 of 1,500


def row(amount, bank_id="MID", **more):
    return {"bank_id": bank_id, "amount": amount * MILLION} | more


def claim(name, amount, kind=None, bank_id="MID", **more):
    return row(amount, bank_id, counterparty=name, counterparty_type=kind, **more)


def held(name, amount, **more):
    return row(amount, **{"instrument": name, "tier": "cet1", "stake": 0.10} | more)


def debt(name, amount, issuer, rating, maturity=5):
    return row(
        amount, risk="interest_rate", name=name, issuer=issuer, rating=rating, maturity=maturity
    )


TABLES = {
    "holdings": [
        held("x", 100), held("x", 10, leg="sale", maturity=1), held("x", 20, leg="short", maturity=0.9), held("x", 5, leg="short", matched=True),
        held("x", 40, leg="underwriting", days_held=5), held("x", 7, leg="underwriting", days_held=6), held("x", 10, leg="sold_put", delta=0.3),
        held("y", 30, leg="short", maturity=3), held("z", 60, stake=0.1001), held("b", 9, tier="bail_in"), held("c", 8, tier="bail_in", stake=0.5),
        held("o", 50, relation="own"), held("o", 20, relation="own", leg="short"), held("o", 9, relation="own", leg="short", counterparty_risk=True),
    ],
    "trading": [
        debt("a", 1, "government", "AA-"), debt("b", 2, "government", "A+", 0.5), debt("c", 4, "eligible", None, 0.51), debt("d", 8, "other", "BBB-", 2),
        debt("e", 16, "government", "BBB-", 2.01), debt("f", 32, "government", "B-"), debt("g", 64, "other", "BB-"), debt("h", 128, "government", None),
        debt("i", 256, "other", "B+"), debt("j", 512, "government", "CCC"), debt("j", 12, "government", "CCC") | {"leg": "borrowed"},
        row(100, risk="equity", name="P", market="CH"), row(40, risk="equity", name="p", market="ch", leg="sold_call", delta=0.5),
        row(30, risk="equity", name="Q", market="CH", leg="short"), row(5, risk="equity", name="R", market="US", leg="short"),
        row(50, risk="currency", name="USD"), row(20, risk="currency", name="usd", leg="sale"), row(45, risk="currency", name="EUR", leg="short"),
        row(999, risk="currency", name="CHF"), row(3, risk="gold", name="bars", leg="short"), row(1, "BAD", risk="equity", name="P"),
        row(1, "BAD", risk="gold", name="bars", delta=0),
    ],
    "countries": [{"bank_id": "MID", "country": c, "capital": k, "rate": r} for c, k, r in [("CH", 60, None), ("SE", 30, 0.02), ("US", 10, 0)]],
    "claims": [
        claim("At limit", 375), claim("Over", 376), claim("Permitted", 400, permitted=True), claim("At ten", 150), claim("Under ten", 149),
        claim("At five", 75), claim("State", 5000, "government"), claim("Clearing", 900, "central_counterparty"), claim("Bank", 400, "bank"),
        claim("Parent", 200), claim("Grandchild", 100), claim(" grandchild", 100), claim("Utility", 300),
        claim("Zug", 1000, "canton", rating="AA-"), claim("Jura", 300, "canton", rating="A+"),
        claim("Pfandbriefe", 1000, instrument="pfandbrief"), claim("Covered", 1000, instrument="covered_bond"),
        claim("Guaranteed", 500, mitigated=300 * MILLION, provider="Utility"), claim("Net", 500, provisions=100 * MILLION, deducted=150 * MILLION),
        claim("Sister", 200, "group_company"), claim("Brother", 200, "group_company"), claim("Supervised", 900, "exempt_group_company"),
        claim("Bank", 1500, "bank", "SMALL"), claim("Other bank", 1501, "bank", "SMALL"), claim("Big bank", 376, "systemic_bank", "SMALL"),
        claim("Big bank", 150, "systemic_bank", "SIB"), claim("Bigger bank", 151, "systemic_bank", "SIB"), claim("Firm", 251, None, "SIB"),
        *(claim(f"Tiny {n}", 1 + n, None, "SIB") for n in range(25)), claim("State", 9, "government", "SIB"),
        claim("Bank", 400, "bank", "UNKNOWN"), claim("Firm", 400, None, "BAD"), claim("Firm", -1, None, "BAD"),
        claim("Loan", 10, None, "BAD", mitigated=5, provider="Firm", provider_type="government"),
        claim("Borrower", 600, None, "EDGE"), claim("Borrower", 1, None, "EDGE", permitted=True), claim("Director", 150, "management", "EDGE"),
        claim("Consortium", 1000, None, "EDGE", share=0.3, provisions=200 * MILLION), claim("Parent", 200, None, "EDGE"), claim("Child", 200, None, "EDGE"),
        claim("Loan", 100, None, "EDGE", mitigated=100 * MILLION, provider="Uri", provider_type="canton", provider_rating="AA"),
        claim("Peer", 10, "bank", "EDGE"), claim("Peer", 500, None, "EDGE", instrument="intraday"),
        *(claim("F", 1, None, "SMALL", commitment=kind) for kind in ("cancellable", "short", "long", "substitute")),
        *(claim("F", 1, None, "SMALL", instrument="underwriting", days=days) for days in range(-1, 8)),
        *(claim("F", 1, None, "SMALL", instrument="syndicated", stage=s) for s in ("offered", "accepted", "syndicating", "own_share", "residual")),
        *(claim("F", 1, None, "SMALL", instrument="unsettled", days=days) for days in (4, 5)), claim("Intraday", 9, "bank", "SMALL", instrument="intraday"),
    ],
    "connections": [
        {"counterparty": "Parent", "affiliate": "Child"}, {"counterparty": "Grandchild", "affiliate": "Child", "bank_id": "MID"},
        {"counterparty": "Jura", "affiliate": "Utility", "independent": True}, {"counterparty": "Clearing", "affiliate": "Bank"},
        {"counterparty": "Child", "affiliate": "Parent", "bank_id": "EDGE", "independent": True},
    ],
}  # fmt: skip


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    files = {f"swiss/{DAY}/{name}.csv": records_csv(rows) for name, rows in TABLES.items()}
    files["inbox/a.csv"] = item_table({name: bank(items) for name, items in BANKS.items()})
    folder = write_files(
        tmp_path_factory.mktemp("swiss"), files | {"study.toml": 'currency = "CHF"'}
    )
    run_and_load(folder, scenarios="swiss2021")
    return folder


def supplied(study, prefix, unit=MILLION):
    rows = qis.load_table(study, "inputs").query(
        "bank_id == 'MID' and value != 0 and item.str.startswith(@prefix)"
    )
    return dict(zip(rows["item"].str.removeprefix(prefix), rows["value"] / unit, strict=True))


def test_net_positions_in_capital_instruments(study):
    """Art. 52. x is 100 - 10 - 5 + 7 + 3, and the short position in y offsets nothing else."""
    assert supplied(study, "swiss.holdings.") == {
        "minor.cet1": 95,
        "significant.cet1": 60,
        "bail_in": 9,
        "significant.tier2": 8,
        "own.cet1": 30,
    }


def test_net_positions_in_the_trading_book(study):
    """Art. 51 and 84-87, Annex 5."""
    assert supplied(study, "swiss.market.") == {
        "debt_top": 1, "debt_short": 2, "debt_medium": 12, "debt_long": 16, "debt_speculative": 224, "debt_poor": 756,
        "equities_by_issuer": 115, "equities_by_market": 55, "currencies_long": 30, "currencies_short": 45, "gold": 3,
    }  # fmt: skip
    assert pd.isna(qis.load_table(study, "banks").set_index("bank_id").loc["BAD", "rwa_current"])


def test_the_weighted_countercyclical_rate(study):
    assert supplied(study, "swiss.buffer.", 1) == pytest.approx(
        {"foreign": 0.006, "domestic_share": 0.6}
    )


def large(study, bank_id):
    return (
        qis.load_table(study, "large_exposures")
        .query("bank_id == @bank_id")
        .set_index("counterparty")
    )


def test_groups_weights_exemptions_and_the_limit_of_25_per_cent(study):
    groups = large(study, "MID")
    assert (groups.loc[groups["breach"], "excess"] / MILLION).to_dict() == {
        "Utility": 225,
        "Bank": 25,
        "Grandchild": 25,
        "group business": 25,
        "Over": 1,
    }
    assert groups.loc["Grandchild", "members"] == "Grandchild; Parent"
    weighted = (
        groups.loc[["Zug", "Jura", "Pfandbriefe", "Covered", "Guaranteed", "Net"], "exposure"]
        / MILLION
    )
    assert (
        weighted.tolist() == [200, 300, 100, 200, 200, 250]
        and groups.loc["Guaranteed", "gross"] == 500 * MILLION
    )
    assert groups.loc[["State", "At ten", "Under ten"], "reportable"].tolist() == [
        True,
        True,
        False,
    ]
    assert groups.loc[["Under ten", "At five"], "check_dependence"].tolist() == [True, False]
    assert (
        pd.isna(groups.loc["State", "rank"]) and groups.loc["Permitted", "excess"] == 25 * MILLION
    )


def test_the_limits_of_100_and_15_per_cent_and_the_twenty_largest(study):
    assert large(study, "SMALL")["breach"].to_dict() == {
        "Other bank": True,
        "Bank": False,
        "Big bank": True,
        "F": False,
    }
    groups = large(study, "SIB")  # Tier 1 of 1,000, after what it holds for the gone concern
    assert groups["breach"][:3].to_dict() == {"Firm": True, "Bigger bank": True, "Big bank": False}
    assert groups["rank"].tolist() == list(range(1, 21))


def test_conversion_factors(study):
    """Art. 117(1), 103, 117(2), 106 and 96(3)."""
    rows = qis.load_table(study, "large_exposure_claims").query("counterparty in ('F', 'Intraday')")
    underwriting = [0.05, 0.1, 0.25, 0.25, 0.25, 0.5, 0.75, 1, 1]
    syndicated = [0.1, 0.5, 0.5, 1, 1]
    assert rows["factor"].tolist() == [0.1, 0.2, 0.5, 1, *underwriting, *syndicated, 0, 1, 0]


def test_what_must_not_hide_or_feign_a_breach(study):
    groups = large(study, "EDGE")
    assert groups.index[groups["breach"]].tolist() == [
        "Borrower"
    ]  # 600, beside a permitted payment
    assert (groups.loc[["Consortium", "Parent", "Uri", "Peer"], "exposure"] / MILLION).tolist() == [
        0.3 * (1000 - 200), 200, 0.2 * 100, 10,
    ]  # fmt: skip
    assert groups.loc["Director", "heading"] == "management business"
    messages = qis.load_table(study, "findings").query("bank_id == 'BAD'")["message"]
    assert messages.str.contains("the provider has another type").any()
    assert messages.str.contains("its leg is no option").any()


def test_a_table_that_displaces_the_banks_own_item_says_so(study):
    found = qis.load_table(study, "findings").query("rule == 'book_differs'")
    assert found["item"].tolist() == ["swiss.holdings.own.at1"]


def test_what_is_not_known_is_neither_a_breach_nor_none(study):
    assert large(study, "UNKNOWN")[["limit", "breach"]].isna().all(axis=None)
    breaches = qis.load_table(study, "banks").set_index("bank_id")["swiss_breaches"]
    assert breaches.dropna().to_dict() == {"EDGE": 1, "MID": 5, "SIB": 2, "SMALL": 2}
    assert {"limit_unknown", "limit_breached", "no_swiss_category", "bad_rows"} <= set(
        qis.load_table(study, "findings")["rule"]
    )


def test_the_table_of_requirements_needs_no_rate_for_the_euro(study):
    rows = (
        qis.load_table(study, "swiss_requirements")
        .set_index(["bank_id", "basis", "requirement"])
        .sort_index()
    )
    assert rows.loc[("SMALL", "revised", "total_capital")].tolist() == pytest.approx(
        [0.112, 1142.4e6, 1800e6, 0]
    )
    assert len(rows.loc["SIB", "current"]) == 13 and len(rows.loc["SMALL", "current"]) == 7
    assert rows.loc[("UNKNOWN", "current", "cet1"), ["required", "shortfall"]].isna().all()


@pytest.mark.long
def test_the_synthetic_sample_from_run_to_release(tmp_path):
    sample = shutil.copytree(
        ROOT / "data/swiss",
        tmp_path / "swiss",
        ignore=shutil.ignore_patterns("store", "results", "release", "final_releases"),
    )
    (folder,) = qis.run_study(sample)
    assert "Breaches of limits" in (folder / "report.html").read_text(encoding="utf-8")
    tree = command("explain", sample, "swiss_shortfall_cet1_revised", "--bank", "CH3")
    assert "CAO Art. 35(3)" in tree and "step_1 = " in tree and len(tree) < 40_000
    release(Study.at(sample), None, None)
    released = pd.read_parquet(
        sample / f"release/{DAY}/swiss2021/swiss_shortfalls.parquet"
    ).set_index("requirement")
    assert released.loc["going_concern_rwa", "suppressed"].all()  # there are two systemic banks
    assert not (sample / f"release/{DAY}/swiss2021/swiss_requirements.parquet").exists()
