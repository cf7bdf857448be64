import numpy as np
import pandas as pd
import pytest
from support import (
    DAY,
    MILLION,
    bank,
    command,
    item_table,
    records_csv,
    run_and_load,
    shared,
    write_files,
)

import qis
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions
from qis.standalone import crypto

YEAR = pd.date_range("2021-01-01", DAY)
COIN = {
    "kind": "stablecoin",
    "stabilisation": "reserve",
    "approved": True,
    "underlying_risk_weight": 0.2,
    "redeemer_risk_weight": 1.0,
}
BOND = {
    "kind": "tokenised",
    "approved": True,
    "underlying_class": "corporate",
    "underlying_rating": "BBB",
}
BTC = {"kind": "other"}


def series(*off, days=YEAR, by=0.00101):
    return pd.Series(np.where(days.isin(pd.to_datetime(list(off))), 1 + by, 1.0), days)


MARCH = [f"2021-03-0{day}" for day in range(1, 5)]
LONG = pd.date_range("2019-06-01", DAY)
OLD = [day.replace("2021", "2020") for day in MARCH]
# Each asset's row, its prices, and its group.
CLASSES = {
    "bond": (BOND, None, "1a"), "unapproved": (BOND | {"approved": False}, None, "2"), "unenforceable": (BOND | {"failed_condition": 2}, None, "2"),
    "btc": (BTC | {"approved": True}, None, "2"), "fund": ({"kind": "fund", "approved": True}, None, "2"), "cbdc": ({"kind": "cbdc"}, None, "out_of_scope"),
    "unknown": ({"approved": True}, None, "2"), "garbled": (BOND | {"underlying_risk_weight": 75}, None, "2"),
    "three": (COIN, series(*MARCH[:3]), "1b"), "four": (COIN, series(*MARCH), "2"), "four_below": (COIN, series(*MARCH, by=-0.00101), "2"),
    "on_the_edge": (COIN, series(*MARCH, by=0.001), "1b"), "young": (COIN, series(days=YEAR[1:]), "2"), "no_prices": (COIN, None, "2"),
    "algorithmic": (COIN | {"stabilisation": "algorithmic"}, series(), "2"), "on_crypto": (COIN | {"stabilisation": "crypto"}, series(), "2"),
    "small_gap": (COIN, series(days=YEAR.delete(100)), "1b"), "gap_too_many": (COIN, series(*MARCH[:3], days=YEAR.delete(100)), "2"),
    "day_before_the_year": (COIN, series("2020-12-31", *MARCH[:3], days=LONG), "1b"),
    "failed_since": (COIN | {"approved_on": "2020-01-01"}, series(*OLD, days=LONG), "2"),
    "approved_again": (COIN | {"approved_on": "2020-06-01"}, series(*OLD, days=LONG), "1b"),
}  # fmt: skip
ASSETS = {
    "btc": BTC, "eth": BTC, "cbdc": {"kind": "cbdc"}, "bond": BOND, "pledgeable": BOND | {"eligible_collateral": True},
    "coin": COIN | {"eligible_collateral": True, "redeemer": "R", "issuer": "I"}, "remote": COIN | {"bankruptcy_remote": True},
    "promised": COIN, "looked_through": COIN | {"pool": "look_through"}, "mandated": COIN | {"pool": "mandate"},
    "overfull": COIN | {"pool": "look_through"}, "opaque": COIN | {"pool": "fall_back"}, "unweighed": COIN | {"underlying_risk_weight": None},
}  # fmt: skip
RESERVES = [
    {
        "asset": "looked_through",
        "share": 0.6,
        "exposure_class": "sovereign",
        "rating": "AAA",
        "issuer": "State",
    },
    {"asset": "looked_through", "share": 0.4, "risk_weight": 0.5},
    {"asset": "overfull", "share": 0.7, "risk_weight": 0.2},
    {"asset": "overfull", "share": 0.5, "risk_weight": 0.2},
    {"asset": "mandated", "share": 1, "risk_weight": 0.2},
    {"asset": "mandated", "share": 0.3, "risk_weight": 1},
]
MEMBERS = [
    {
        "asset": asset,
        "member": name,
        "risk_weight": weight,
        "unlimited": asset == "promised" and weight > 0.3,
    }
    for asset in ("coin", "promised")
    for name, weight in (("M1", 0.3), ("M2", 0.5), ("M3", 1.5))
]


def spot(asset, value=100, **more):
    return {"asset": asset, "value": value} | more


def swap(asset, value, mtm=0, **more):
    return spot(asset, value, instrument="derivative", mtm=mtm, **more)


NETTED = {"counterparty": "D", "counterparty_risk_weight": 1, "netting_set": "n", "max_loss": 0}
# Each case is a bank: its positions, and its RWA by hand.
BOOKS = {
    "footnote 19": ([spot("btc")], 1250),
    "annex 2, the seller": ([swap("btc", -35_000)], 12.5 * 35_000),
    "annex 2, the buyer": ([swap("btc", 35_000, max_loss=1000)], 12.5 * 1000),
    "larger side per asset": ([spot("btc"), spot("btc", -60), swap("btc", -70), spot("eth", 10)], 12.5 * 140),
    "leverage": ([swap("btc", 100, leverage=3)], 12.5 * 300),
    "deducted": ([spot("btc", deducted=True), spot("coin", deducted=True)], 0),
    "not listed": ([spot("mystery")], 1250),
    "out of scope": ([spot("cbdc")], 0),
    "add-on that binds": ([spot("btc", -100), spot("btc", 130, instrument="add_on")], 12.5 * 130),
    "add-on that does not": ([spot("btc", -100), spot("btc", 90, instrument="add_on")], 1250),
    "netting within an asset": ([swap("btc", 100, 30, **NETTED), swap("btc", -100, -20, **NETTED)], 10 + 100),
    "none across assets": ([swap("btc", 100, 30, **NETTED), swap("eth", -100, -20, **NETTED)], 30 + 100),
    "lent": ([spot("btc", instrument="lent", collateral=110, counterparty_risk_weight=0.5)], (125 - 110) * 0.5),
    "no collateral in 2 or 1b": ([spot(a, instrument="secured_loan", collateral=90, counterparty_risk_weight=1) for a in ("btc", "coin", "bond")], 300),
    "1a on conditions": ([spot("pledgeable", instrument="secured_loan", collateral=90, counterparty_risk_weight=1)], 10),
    "1a": ([spot("bond")], 75),
    "example 1": ([spot("coin")], 20 + 100),
    "member": ([spot("coin"), spot("coin", 1000, instrument="commitment"), spot("coin", 500, instrument="step_in")], 120 + 1500),
    "non-member": ([spot("coin", non_member=True)], 20 + 100 + 30),
    "non-member, unlimited": ([spot("promised", non_member=True)], 20 + 50),
    "remote": ([spot("remote")], 20),
    "look-through": ([spot("looked_through")], 20 + 100),
    "mandate": ([spot("mandated")], 30 + 14 + 100),
    "fall-back": ([spot("opaque")], 1250 + 100),
    "unknown weight": ([spot("unweighed")], 1250 + 100),
    "ratios": ([spot("btc"), swap("btc", 40, 3), spot("btc", 70, instrument="liability")], 12.5 * 140),
    "section 3 is not for group 1": ([swap("bond", 100, 30, **NETTED), spot("bond", instrument="lent", counterparty_risk_weight=1)], 75),
    "letter case": ([spot("BTC"), spot("btc", -100)], 1250),
    "pool above the whole": ([spot("overfull")], 1250 + 100),
    "no asset": ([spot("btc"), spot(None)], np.nan),
    "bad": ([spot("btc"), spot("btc", "?")], np.nan),
}  # fmt: skip


def files_of(assets, prices, books, **more):
    long = (
        pd.concat(prices, names=["asset", "date"])
        .reset_index(name="price")
        .assign(reference_price=1)
    )
    tables = {"assets": [{"asset": name} | row for name, row in assets.items()], "prices": long}
    tables["positions"] = [{"bank_id": name} | row for name, rows in books.items() for row in rows]
    return {f"{name}.csv": records_csv(rows) for name, rows in (tables | more).items()}


def assessed(folder, files, changes=None):
    scenario = load_scenario("basel3").changed(changes or {}, "the test")
    with pytest.MonkeyPatch.context() as quick:
        quick.setattr(crypto, "write_page", lambda *_: None)
        return crypto.crypto(
            write_files(folder / "in", files), DAY, folder / "out", scenario, Conventions()
        )


@pytest.fixture(scope="module")
def weighed(tmp_path_factory):
    prices = {name: series() for name, row in ASSETS.items() if row["kind"] == "stablecoin"}
    books = {name: rows for name, (rows, _) in BOOKS.items()}
    return assessed(
        tmp_path_factory.mktemp("crypto"),
        files_of(ASSETS, prices, books, reserves=RESERVES, members=MEMBERS),
    )


def test_classification(tmp_path):
    assets, prices = (
        {name: case[n] for name, case in CLASSES.items() if case[n] is not None} for n in (0, 1)
    )
    frames = assessed(tmp_path, files_of(assets, prices, {"A": [spot("btc")]}))
    found = frames["crypto_assets"].set_index("asset")
    assert found["group"].to_dict() == {name: case[2] for name, case in CLASSES.items()}
    assert "no_peg_prices" in set(frames["findings"]["rule"])
    assert found.loc["four", "reason"] == "It left its peg on 4 days of the year (condition 1)."
    assert (
        frames["findings"].query("rule == 'price_gaps'")["message"].str.contains("small_gap").any()
    )


def test_real_prices(tmp_path):
    assets = records_csv([{"asset": name} | COIN for name in ("USDC", "BUSD", "USDT")])
    files = {
        "prices.csv": shared("data/crypto/stablecoin_prices.csv").read_bytes(),
        "assets.csv": assets,
    }
    folder = write_files(
        tmp_path / "in", files | {"positions.csv": "bank_id,asset,value\nA,USDC,100\nA,USDT,100\n"}
    )
    command("crypto", folder, "--date", "2021-06-30", "--out", tmp_path)
    found = pd.read_parquet(tmp_path / "crypto_assets.parquet")
    assert found[["asset", "peg_breaches", "group"]].to_numpy().tolist() == [
        ["BUSD", 6, "2"],
        ["USDC", 3, "1b"],
        ["USDT", 79, "2"],
    ]
    assert (
        found["price_file"].str.endswith("prices.csv").all()
        and (tmp_path / "figures/pegs.png").exists()
    )
    assert pd.read_parquet(tmp_path / "crypto_rwa.parquet")["rwa"].tolist() == [120, 1250]


def test_rwa(weighed):
    found = weighed["crypto_rwa"].groupby("bank_id")["rwa"].sum(skipna=False).to_dict()
    assert found == pytest.approx({name: rwa for name, (_, rwa) in BOOKS.items()}, nan_ok=True)
    assert {
        "asset_not_listed",
        "crypto_weight_unknown",
        "no_counterparty_weight",
        "bad_rows",
        "no_possible_loss",
        "group1_market_risk",
        "names_unified",
    } <= set(weighed["findings"]["rule"])


def test_leverage_liquidity_and_disclosure(weighed):
    rows = weighed["crypto_rwa"].set_index("bank_id")
    assert rows.loc[
        "ratios", ["leverage_exposure", "lcr_outflow", "lcr_inflow", "rsf", "asf"]
    ].tolist() == [100 + 3 + 20, 70, 0, 100, 0]
    assert rows.loc["member", "leverage_exposure"] == 1100 and set(
        rows.loc["deducted", "leverage_exposure"]
    ) == {0}
    disclosed = (
        weighed["crypto_disclosure"]
        .query("bank_id == 'larger side per asset' and asset == 'btc'")
        .iloc[0]
    )
    assert disclosed[
        ["direct_long", "direct_short", "indirect_long", "indirect_short", "capital"]
    ].tolist() == pytest.approx([100, 60, 0, 70, 130])


def test_large_exposures(weighed):
    claims = weighed["crypto_large_exposures"].set_index(["bank_id", "counterparty"])["amount"]
    assert claims["member"].to_dict() == {"I": 100, "R": 1600}
    assert claims["non-member"].to_dict() == {"I": 100, "M1": 100, "R": 100}
    assert claims["non-member, unlimited"].to_dict() == {"M2": 100}
    assert claims["look-through"]["State"] == 60 and "footnote 19" not in claims


def test_the_scalar_and_the_operational_add_on_are_for_group_1(tmp_path):
    files = files_of(
        {"coin": COIN, "btc": BTC}, {"coin": series()}, {"A": [spot("btc"), spot("coin")]}
    )
    frames = assessed(tmp_path, files, {"crypto": {"scalar_1b": 1.5, "operational_add_on": 0.02}})
    assert frames["crypto_rwa"]["rwa"].tolist() == pytest.approx([1250, 180 + 25])


def test_in_a_study_nothing_is_counted_twice(tmp_path):
    """A already weighs its 80 at 100%, and funds 85% of it. 12.5 x 80 - 80 = 920 more RWA.
    B adds 100. The tokenised bonds of B and C weigh the same today, and add nothing."""
    held = spot("btc", 80 * MILLION, reported_rwa=80 * MILLION, reported_rsf=68 * MILLION)
    books = {
        "A": [held, swap("btc", -40 * MILLION, reported_rwa=0)],
        "B": [spot("btc", 8 * MILLION), spot("bond", 10 * MILLION)],
        "C": [swap("bond", 1000 * MILLION, MILLION, counterparty_risk_weight=1)],
        "D": [spot("btc", "?")],
    }
    files = {
        f"crypto/{DAY}/{name}": text
        for name, text in files_of({"btc": BTC, "bond": BOND}, {"btc": series()}, books).items()
    }
    funded = bank({"nsfr.asf": 12_000, "nsfr.rsf": 10_000})
    outcome = run_and_load(
        write_files(tmp_path, files | {"inbox/a.csv": item_table(dict.fromkeys("ABCD", funded))})
    )
    figures = outcome.banks.loc[
        "A", ["rwa_revised", "rwa_standardised", "leverage_exposure_revised", "nsfr_required"]
    ]
    assert (figures / MILLION).tolist() == pytest.approx([11_120, 11_120, 25_020, 10_012])
    assert outcome.banks["in_sample"].tolist() == [True, True, True, False]
    assert outcome.findings.query("rule == 'crypto_not_reported'")["bank_id"].tolist() == ["B"]
    impact = (
        qis.load_table(tmp_path, "impact")
        .query("bank_group == 'All banks'")
        .set_index("component")["amount"]
    )
    assert impact["crypto"] == pytest.approx(0.085 * 1020 * MILLION)
    assert impact.drop(["risk_based", "total"]).sum() == pytest.approx(impact["total"])
    assert "crypto.rwa_2 = 1,000,000,000" in command("explain", tmp_path, "impact.crypto")


def test_positions_of_different_dates_are_never_added_up_unnoticed(tmp_path):
    def run(files, day=DAY):
        folder = write_files(tmp_path / "in", files)
        frames = crypto.crypto(
            folder, day, tmp_path / "out", load_scenario("basel3"), Conventions()
        )
        return frames["crypto_rwa"]["rwa"].item(), set(frames["findings"]["rule"])

    dated = f"bank_id,asset,value,reference_date\nA,btc,100,{DAY}\nA,btc,7,2021-06-30"
    files = {"assets.csv": "asset,kind\nbtc,other", f"{DAY}/positions.csv": dated}
    files["2020-12-31/positions.csv"] = "bank_id,asset,value\nA,btc,90"
    assert run(files) == (12.5 * 100, {"positions_of_other_dates"})
    assert run({}, "2020-12-31") == (12.5 * 90, set())
    with pytest.raises(qis.QisError, match="no folder for 2019-12-31"):
        run({}, "2019-12-31")
    again = {"2020-12-31/positions (2).csv": "bank_id,asset,value,max_loss\nA,btc,10,1"}
    assert run(again, "2020-12-31") == (12.5 * 100, {"doubtful_rows", "perhaps_derivative"})
