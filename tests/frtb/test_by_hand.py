"""What no published case covers, worked by hand from the texts."""

from math import exp, sqrt

import pytest
from sensitivities import SCENARIOS, charged, medium, row

from qis.errors import QisError


def test_a_bank_takes_the_worst_scenario_of_its_total(tmp_path):
    """Weighted, the shares are 300 and -300 at 25%, and the commodities 3,000 twice at 55%."""
    rows = [row("delta equity", 5, a, name=n) for n, a in (("X", 1000), ("Y", -1000))]
    rows += [row("delta commodity", 1, 10_000, name=name, tenor=0) for name in "XY"]
    rows += [row("residual other", "exotic", amount) for amount in (500, -500)]
    rows += [row("cva_delta fx", "EUR", 100)]
    bank = charged(tmp_path, rows).banks.iloc[0]
    high = 300 * sqrt(2 - 2 * 0.3125) + 3000 * sqrt(2 + 2 * 0.6875)
    assert bank["market_charge"] == pytest.approx(high + 10)
    assert (bank["correlations"], bank["cva_charge"]) == ("high", pytest.approx(11))


def test_a_charge_without_rows_is_missing(tmp_path):
    banks = charged(tmp_path, [row("delta fx", "PLN", 100)]).banks
    assert banks["market_charge"].item() == pytest.approx(15) and banks["cva_charge"].isna().all()


def test_the_reporting_currency_decides_what_is_liquid(tmp_path):
    rates, fx = row("delta interest_rate", "PLN", 1000, tenor=1), row("delta fx", "EUR", 1000)
    assert medium(tmp_path, [rates]) == pytest.approx(16)
    assert medium(tmp_path, [rates], currency="PLN") == pytest.approx(16 / sqrt(2))
    assert medium(tmp_path, [fx]) == pytest.approx(150 / sqrt(2))
    assert medium(
        tmp_path, [fx | {"reporting_currency": "pln"}], rates={"PLN": 1}
    ) == pytest.approx(150)


def test_a_currency_pair_is_one_bucket_whichever_way_it_is_written(tmp_path):
    pairs = {"USDCNY": 100, "cnh/usd": -40}
    rows = [row("vega fx", pair, amount, option_maturity=1) for pair, amount in pairs.items()]
    assert medium(tmp_path, rows) == pytest.approx(60)


def test_offshore_rates_are_another_curve_of_the_same_currency(tmp_path):
    rows = [row("delta interest_rate", c, a, tenor=1) for c, a in (("CNY", 1000), ("CNH", -1000))]
    assert medium(tmp_path, rows) == pytest.approx(16 * sqrt(2 - 2 * 0.999))


def test_default_risk_of_correlation_trading(tmp_path):
    """The hedge benefit ratio is 3,000 / 4,000 over both indices, and a gain counts half."""
    rows = [
        row("default correlation", "CDX IG", 4000, name="S18 0-3", risk_weight=5, maturity=2),
        row("default correlation", "cdx.ig", -2000, name="S18 0-3", risk_weight=4, maturity=0.5),
        row("default correlation", "iTraxx", -1000, name="S30", rating="BBB", maturity=5),
    ]
    tables = charged(tmp_path, rows)
    assert tables.charges["charge"].item() == pytest.approx(3000 * 0.4 - 0.5 * 0.75 * 60)
    assert "correlation_default_unchecked" in set(tables.findings["rule"])
    assert medium(tmp_path, rows[1:]) == 0


def test_what_is_left_of_an_obligor_is_spread_over_its_ratings(tmp_path):
    """The short equity offsets a quarter of each bond."""
    positions = [(300, "senior", "A"), (100, "non_senior", "BBB"), (-100, "equity", "A")]
    rows = [
        row("default credit", "corporate", a, name="X", seniority=s, rating=r)
        for a, s, r in positions
    ]
    tables = charged(tmp_path, rows)
    assert tables.charges["charge"].item() == pytest.approx(225 * 0.03 + 75 * 0.06)
    assert {"name_inconsistent", "default_maturity_assumed"} <= set(tables.findings["rule"])


@pytest.mark.parametrize(
    ("rating", "basel", "crr"),
    [("Aaa", 0.5, 0.5), ("AA-", 2, 0.5), ("CQS3", 6, 6), ("CC", 50, 50), ("SD", 100, 100), ("NR", 15, 15)],
)  # fmt: skip
def test_default_weights_by_rating(tmp_path, rating, basel, crr):
    rows = [row("default credit", "Sovereign", 100, name="X", seniority="senior", rating=rating)]
    assert [medium(tmp_path, rows, rules=r) for r in ("basel3", "crr3")] == pytest.approx(
        [basel, crr]
    )


def test_the_basic_approach_adds_up_netting_sets_by_counterparty(tmp_path):
    def alone(weight, *sets):
        return weight / 1.4 * sum(m * ead * (1 - exp(-0.05 * m)) / (0.05 * m) for ead, m in sets)

    rows = [
        row("cva_basic counterparty", "financial", 1000, name="X", rating="A", maturity=2),
        row("cva_basic counterparty", "financial", 500, name="X", rating="A", maturity=10),
        row("cva_basic counterparty", "technology", 2000, name="Y", maturity=1),
    ]
    x, y = alone(0.05, (1000, 2), (500, 10)), alone(0.055, (2000, 1))
    assert medium(tmp_path, rows) == pytest.approx(
        0.65 * sqrt((0.5 * (x + y)) ** 2 + 0.75 * (x**2 + y**2))
    )


def credit(bucket, amount=1000, **columns):
    return row("delta credit", bucket, amount, name=f"N{bucket}", tenor=1, **columns)


def counterparty(bucket, name, **columns):
    return row("cva_delta counterparty", bucket, 1000, name=name, tenor=1, **columns)


UNDER_THE_CRR = {
    "325ah: covered bonds of member states": ([credit(9)], 10),
    "325ah: of third countries, step 1": ([credit(10, rating="AA")], 15),
    "325aj: an index against another quality": ([credit(19), credit(13)], sqrt(15**2 + 120**2 + 2 * 0.225 * 15 * 120)),
    "325ak": ([row("delta correlation", 9, 1000, name="X", tenor=1)], 30),
    "325as-at: carbon and electricity": (
        [row("delta commodity", b, 1000, name=b, tenor=0) for b in ("3", "3a")], sqrt(600**2 + 400**2 + 2 * 0.4 * 600 * 400),
    ),
    "325av(3): the krone": ([row("delta fx", "DKK", 1000)], 22.5),
    "325ag(2) and 325bd(5a): the krone's rates": (
        [row("delta interest_rate", c, 1000, tenor=1) for c in ("EUR", "DKK")], 16 / sqrt(2) * sqrt(2 + 2 * 0.8),
    ),
    "325l(5): one inflation curve": ([row("delta interest_rate", "PLN", a, curve_type="inflation", curve=a) for a in (900, -800)], 1.6),
    "325ax": ([row("vega equity", 5, 1000, name="X", option_maturity=1)], 777.8),
    "383q: two qualities of one sector": ([counterparty(4, "X"), counterparty(15, "Y")], sqrt(50**2 + 120**2 + 2 * 0.4 * 50 * 120)),
    "383r": ([counterparty(4, "X"), counterparty(9, "Y")], sqrt(50**2 + 10**2 + 2 * 0.2 * 50 * 10)),
    "383u(2)": ([row("cva_delta credit", b, 1000) for b in (3, 13)], sqrt(10**2 + 40**2 + 2 * 0.5 * 10 * 40)),
    "383x and 383z": ([row("cva_delta commodity", b, 1000) for b in (4, 13)], sqrt(400**2 + 500**2)),
}  # fmt: skip


@pytest.mark.parametrize("article", UNDER_THE_CRR)
def test_where_the_crr_departs_from_basel(tmp_path, article):
    rows, expected = UNDER_THE_CRR[article]
    assert medium(tmp_path, rows, rules="crr3", currency="EUR") == pytest.approx(expected)


@pytest.mark.parametrize("rules", ["basel3", "crr3"])
def test_buckets_in_either_numbering_keep_their_meaning(tmp_path, rules):
    """Financials weigh 5% if of investment grade, and else 12%, under both rulebooks."""
    rows = [credit(3, numbering="basel"), credit(4, numbering="crr")]
    rows += [
        counterparty(2, "X", numbering="basel", rating="BB"),
        counterparty(4, "Y", numbering="crr"),
    ]
    tables = charged(tmp_path, rows, rules)
    assert tables.factors["risk_weight"].tolist() == [0.05, 0.05, 0.12, 0.05]
    assert [rule for rule in tables.findings["rule"] if "number" in rule] == ["buckets_renumbered"]


def test_buckets_without_a_numbering_get_a_warning_under_the_crr(tmp_path):
    findings = charged(tmp_path, [credit(3)], "crr3").findings.set_index("rule")
    assert findings.loc["crr_numbering_assumed", "severity"] == "warning"


@pytest.mark.parametrize(
    ("rules", "contradicted", "in_order"),
    [
        ("basel3", [(1, "BB+"), (3, "D"), (11, "BBB-")], [(3, "BBB-"), (3, None), (11, "HY"), (16, "A")]),
        ("crr3", [(2, "BB+"), (13, "CQS3")], [(1, "BB+"), (9, "BB+"), (10, "A"), (11, "CQS4")]),
    ],
)  # fmt: skip
def test_a_rating_that_contradicts_its_bucket_gets_a_warning(
    tmp_path, rules, contradicted, in_order
):
    rows = [
        row("delta credit", bucket, 1, name="X", tenor=1, rating=rating, bank_id=f"B{n}")
        for n, (bucket, rating) in enumerate([*contradicted, *in_order])
    ]
    found = charged(tmp_path, rows, rules).findings.query("rule == 'rating_contradicts_bucket'")
    assert found["bank_id"].tolist() == [f"B{n}" for n in range(len(contradicted))]


def own_rules(folder, text):
    (folder / "own.toml").write_text(f'extends = "basel3"\n{text}', "utf-8")
    return folder / "own.toml"


def test_a_users_file_changes_only_what_it_names(tmp_path):
    rules = own_rules(
        tmp_path, "[delta.equity]\nweight.values = { 5 = 0.4 }\n[scenarios]\nhigh = 2"
    )
    rows = [row("delta equity", bucket, 1000, name="X") for bucket in (5, 6)]
    expected = [sqrt(400**2 + 350**2 + 2 * gamma * 400 * 350) for gamma in (0.1125, 0.15, 0.3)]
    assert charged(tmp_path, rows, rules).charges[SCENARIOS].iloc[0].tolist() == pytest.approx(
        expected
    )


@pytest.mark.parametrize("pair", ["shares.index", "index.shares"])
def test_a_users_correlation_holds_both_ways_and_leaves_the_others(tmp_path, pair):
    """Buckets 5 and 6 are shares, weighed at 30% and 35%, and keep their 15%. 12 is an index, at 15%."""
    rules = own_rules(tmp_path, f"[delta.equity]\nacross.values.{pair} = 0.3")
    rows = [row("delta equity", bucket, 1000, name=f"N{bucket}") for bucket in (5, 6, 12)]
    pairs = 0.15 * 300 * 350 + 0.3 * (300 + 350) * 150
    assert medium(tmp_path, rows, rules=rules) == pytest.approx(
        sqrt(300**2 + 350**2 + 150**2 + 2 * pairs)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[delta.fx]\nacross = 1.5", "cannot be above 1"),
        ('[delta.fx]\nweight = "15%"', "must be a number"),
        ("[delta.fx]\nweight = { when = \"bucket == 'EUR'\" }", "take no 'when'"),
        ('[delta.fx]\nwieght = { replace = true, value = 0.1, source = "Ours" }', "no such rule"),
        ("[delta.equity]\nweight = 0.3", "delta.equity.weight: .*in place of a table.*replace = true"),
        ('[delta.fx]\nweight = { by = "pair", values = { EURUSD = 0.1 } }', "or the reverse"),
        ("[delta.equity]\nweight.values = { 55 = 0.1 }", "no bucket 55"),
        ('[delta.interest_rate]\nweight.values = { 5Y = 0.02 }', "no tenor 5Y"),
        ('[delta.interest_rate]\nweight.values = { "0.50" = 0.02 }', "no tenor 0.50"),
        ('[delta.interest_rate]\nweight.values = { 0.5 = 0.02 }', "needs quotes"),
        ('[delta.interest_rate]\nliquid = "EUR usd"', "usd is no currency"),
        ('[default.credit]\nweight.by_band.values = { "BBB-" = 0.1 }', "no band BBB-"),
        ('[default.credit]\nweight.by_grade.values = { Baa = 0.1 }', "no grade Baa"),
        ('[delta.fx]\nweight = { replace = true, by = "pair", values = { EURDKK = 0.1 }, source = "Ours" }', "alphabetical"),
        ('[delta.equity]\nunhedged = "11 21"', "no bucket 21"),
        ('[delta.equity]\nname_correlation.values = { 15 = 0.1 }', "no bucket 15"),
        ('[delta.equity]\nacross.values.shares = { indices = 0.1 }', "no sector indices"),
        ('[delta.equity]\nacross.values.shares = 0.1', "table of pairs"),
        ('[delta.equity.across]\nreplace = true\nsource = "Ours"\nby = ["sector", "sector"]\nvalues = { shares = { index = 0.1 }, index = { shares = 0.2 } }', "two different"),
        ('[delta.fx]\nliquid_divisor = { replace = true, by = "bucket", values = { EUR = 2 }, source = "Ours" }', "single value"),
        ('[delta.equity]\nweight = { by = "name" }', "by must be one of"),
        ('[delta.equity]\nbuckets = "1 2 3 4 5 6 7 8 9 10 11 12 13 14"\nweight.values = { 14 = 0.1 }', "name_correlation has no number for 14"),
    ],
)  # fmt: skip
def test_a_rule_that_could_not_be_followed_is_refused(tmp_path, text, message):
    with pytest.raises(QisError, match=message):
        charged(tmp_path, [row("delta equity", 14, 1, name="X")], own_rules(tmp_path, text))
