"""SCO60. Amounts are small, and Tier 1 is 1,000: the limits are 10 and 20."""

import math

import pandas as pd
import pytest
from support import DAY, bank, command, item_table, records_csv, run_and_load, shared, write_files

import qis
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions
from qis.standalone.crypto import crypto

COIN = {"kind": "stablecoin", "stabilisation": "reserve", "approved": True, "underlying_risk_weight": 0.2, "bankruptcy_remote": True}  # fmt: skip
ASSETS = {
    "BTC": {"kind": "other", "hedging_recognised": True}, "ETH": {"kind": "other", "hedging_recognised": True},
    "X": {"kind": "other"}, "Y": {"kind": "other"}, "Z": {"kind": "other"},
    "coin": COIN | {"rsf_factor": 0.5}, "thin": COIN | {"reserve_coverage": 0.99}, "wild": COIN | {"issuer_unsupervised": True},
}  # fmt: skip


def spot(value, asset="BTC", **more):
    return {"asset": asset, "value": value, "market": "spot"} | more


def future(value, asset="BTC", **more):
    return spot(value, asset, instrument="derivative", market="CME", recognised_product=True) | more


TRADE = {"counterparty": "C", "counterparty_risk_weight": 1.0, "mtm": 0.1}
SET = TRADE | {"netting_set": "S"}
# Positions, and RWA. The first six are those of the worked cases.
CASES = {
    "below": ([spot(8), future(-5), future(-1, "ETH")], 12.5 * (8 - 0.65 * 5 + 1)),
    "2b": ([spot(3, "X"), future(-2, "X"), future(-1, "Y", leverage=2), future(2, "Z", max_loss=0.5)], 12.5 * 5.5),
    "unrecognised": ([spot(6), future(-6), future(-2, recognised_product=False)], 12.5 * (2.1 + 2)),
    "between": ([spot(12), future(-10), spot(3, "X")], 106.25 + 81.25 / 2),
    "above": ([spot(18), future(-18), spot(3, "X")], 12.5 * 21),
    "on_the_edge": ([spot(10), future(-10)], 12.5 * 3.5),
    "one_market": ([future(8), future(-5)], 12.5 * 3),
    "no_market": ([future(8, market=None), future(-5, market=None)], 12.5 * 4.75),
    "owed": ([spot(4, instrument="liability")], 12.5 * 4),
    "saccr": ([future(5, **TRADE)], 12.5 * 5 + 1.4 * (0.1 + 0.32 * 5)),
    "saccr_netted": ([future(5, **SET), future(-2, **SET, maturity=0.25)], 12.5 * 3 + 1.4 * (0.2 + 0.32 * (5 - 2 * 0.5))),
    "saccr_owing": ([future(5, **TRADE | {"mtm": -1})], 12.5 * 5 + 1.4 * 1.6 * (0.05 + 0.95 * math.exp(-1 / (1.9 * 1.6)))),
    "gross_notional": ([future(5, "X", **SET), future(-2, "X", **SET)], 12.5 * 5 + 1.4 * (0.2 + 0.5 * 7)),
    "lent_coin": ([spot(10, "coin"), spot(10, "coin", instrument="lent", collateral=10, counterparty_risk_weight=1.0)], 2 + 3),
}  # fmt: skip
POSITIONS = [{"bank_id": name} | row for name, (rows, _) in CASES.items() for row in rows]
FILES = {"assets.csv": records_csv([{"asset": name} | row for name, row in ASSETS.items()])}


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    capital = records_csv([{"bank_id": name, "tier1": 1000} for name in CASES if name != "owed"])
    files = FILES | {"positions.csv": records_csv(POSITIONS), "capital.csv": capital}
    folder = write_files(tmp_path_factory.mktemp("sco60") / "in", files)
    return crypto(folder, DAY, folder.with_name("out"), load_scenario("sco60"), Conventions())


def test_a_banks_rows_add_up_to_its_rwa(frames):
    found = frames["crypto_rwa"].groupby("bank_id")["rwa"].sum().to_dict()
    assert found == pytest.approx({name: rwa for name, (_, rwa) in CASES.items()})


def test_groups_and_stable_funding(frames):
    groups = frames["crypto_assets"].set_index("asset")["group"]
    assert groups[["BTC", "X", "coin", "thin", "wild"]].tolist() == ["2a", "2b", "1b", "2b", "2b"]
    assert frames["crypto_rwa"].set_index("bank_id").at["lent_coin", "rsf"] == pytest.approx(8.5)


def test_breaches_are_findings_and_an_unknown_tier_1_is_no_pass(frames):
    limit, findings = frames["crypto_limit"].set_index("bank_id"), frames["findings"]
    assert limit.loc[["on_the_edge", "between", "above"], "breach"].tolist() == [
        "none",
        "lower",
        "upper",
    ]
    assert pd.isna(limit.at["owed", "breach"]) and limit.at["unrecognised", "exposure"] == 8
    by_rule = findings.groupby("rule")["bank_id"].agg(set)
    assert by_rule["crypto_limit_breached"] == {"between", "above"}
    assert by_rule["crypto_limit_unknown"] == {"owed"}


def test_the_consultation_beside_it(frames):
    row = frames["crypto_comparison"].set_index(["bank_id", "asset"]).loc["below", "BTC"]
    assert (row.rwa_consultation, row.rwa) == pytest.approx((12.5 * 8, 12.5 * 4.75))


def test_what_is_owed_is_short_and_what_is_lent_needs_a_holding(tmp_path):
    output = command("crypto", shared("cases/other/crypto_owed"), "--date", DAY, "--out", tmp_path)
    rwa = pd.read_parquet(tmp_path / "crypto_rwa.parquet").set_index("bank_id")["rwa"]
    assert rwa["OWES"] == 1250 and "no holding of that asset" in output


def test_in_a_study_the_limit_is_on_the_banks_tier_1_and_claims_meet_the_swiss_limits(tmp_path):
    """Tier 1 is 1,500m. 22.5m is half way between the limits; 600m is 40% of it."""
    held = [spot(22.5e6), future(-22.5e6), spot(600e6, "coin")]
    assets = [{"asset": "BTC"} | ASSETS["BTC"], {"asset": "coin", "issuer": "I"} | COIN]
    files = {
        "inbox/a.csv": item_table({"A": bank({"swiss.category": 3})}),
        f"crypto/{DAY}/assets.csv": records_csv(assets),
        f"crypto/{DAY}/positions.csv": records_csv([{"bank_id": "A"} | row for row in held]),
        "s.toml": 'extends = "swiss2021"\n[crypto]\nrules = "sco60"\ninfrastructure_add_on = 0.01',
    }
    study = write_files(tmp_path, files)
    figures = run_and_load(study, scenarios=str(study / "s.toml")).banks.loc["A"]
    assert figures.crypto_rwa_2 == pytest.approx(12.5 * 22.5e6 * (0.35 + 0.65 / 2))
    assert figures.crypto_rwa_1b == pytest.approx(600e6 * (0.2 + 12.5 * 0.01))
    large = qis.load_table(study, "large_exposures", scenario="s").set_index("counterparty")
    assert large.at["I", "breach"] and figures.swiss_excess == pytest.approx(600e6 - 375e6)
