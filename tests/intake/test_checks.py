import pytest
from support import DAY, HEADINGS, as_csv, bank, computed, item_rows, item_table, scaled

from qis.intake.periods import Supervision
from qis.rules.definitions import Definitions
from qis.rules.findings import rules

pytestmark = pytest.mark.slow

INDICATOR = {"op.ildc": 500, "op.sc": 200, "op.fc": 100}
LARGE_INDICATOR = {"op.ildc": 1500, "op.sc": 200, "op.fc": 100, "rwa.operational.revised": None}
IRB = {"rwa.credit_irb.current": 3000, "rwa.credit_irb.revised": 3000}
FUNDS = {"eif_conservative": True, "charge.market.current": 4, "charge.market.revised": 4}
FUNDS |= {"rwa.market_eif.current": 5, "rwa.market_eif.revised": 60}
FILED = {"filed.rwa.total": 9000, "filed.modelled.credit": 1}

# The rule, what provokes it, and whether the bank stays in the cumulative sample.
PROVOKED = [
    ("percent_for_fraction", {"buffer.gsii": 1.5}, False),
    ("percent_for_fraction", {"pillar2.total": 2.25}, True),  # basel3 does not use it
    ("below_minimum", {"rwa.cva.current": -5}, False),
    ("above_maximum", {"buffer.gsii": 150}, False),
    ("empty_filing", dict.fromkeys(bank().keys() - {"unit"}, 0), False),
    ("scale_too_small", {"unit": 1000}, False),
    ("scale_too_small", {"unit": None}, False),
    ("scale_too_large", {"unit": 1e9}, False),
    ("scale_of_capital", {"capital.cet1": 6, "capital.tier1": 6}, False),
    ("scale_of_exposure", {"leverage.exposure.revised": 25}, False),
    ("scale_of_leverage_template", {"filed.leverage_exposure": 25}, True),
    ("scale_of_indicator", scaled(INDICATOR, 1000), False),
    ("scale_of_losses", LARGE_INDICATOR | {f"op.loss_20k.y{n}": 20000 for n in range(5)}, False),
    ("scale_of_funding", {"nsfr.asf": 12, "nsfr.rsf": 10000}, True),
    ("scale_between_bases", {"rwa.credit_sa.revised": 9}, False),
    ("cet1_above_tier1", {"capital.cet1": 1600}, False),
    ("tier1_above_total", {"capital.total": 1400}, False),
    ("no_rwa", {item: 0 for item in bank() if item.startswith("rwa")}, False),
    ("funds_above_market", FUNDS, False),
    ("negative_rwa", {"rwa.other.current": 10, "rwa.other.revised": -9000}, False),
    ("floor_above_rwa", {"rwa.floor.current": 90000}, False),
    ("exemptions_above_exposure", {"leverage.temporary_exemptions": 3e6}, False),
    ("scale_of_rwa", {"rwa.credit_sa.current": 8e6}, False),
    ("scale_within_capital", {"capital.cet1": 1.4}, True),
    ("scale_of_available_lines", {"nsfr.available.long_term": 20}, True),
    ("scale_of_required_lines", {"nsfr.required.other": 2e7}, True),
    ("scale_between_bases", {"charge.cva.current": 8, "charge.cva.revised": 16000}, False),
    ("standardised_zero", {"rwa.credit_sa.standardised": 0}, True),
    ("indicator_zero", dict.fromkeys(INDICATOR, 0), True),
    ("bases_far_apart", {"rwa.operational.revised": 0}, True),
    ("credit_bases_far_apart", {"rwa.credit_sa.revised": 90000}, True),
    ("filed_losses_negligible", LARGE_INDICATOR | FILED | {"op.loss_20k.y0": 0}, True),
    ("deficit_above_capital", {"irb.provision_deficit.current": 2000}, False),
    ("charge_conflicts", {"rwa.cva.current": 100, "charge.cva.current": 100}, False),
    ("floor_implausible", {"filed.overview.floor": 9000}, True),
    ("floors_differ", FILED | {"filed.rwa.pre_floor": 9000, "filed.overview.floor": 500}, True),
    ("standardised_rows_implausible", FILED | {"filed.standardised.row.credit": 1000}, True),
    (
        "standardised_rows_differ",
        FILED | {"filed.standardised.row.credit": 9000, "filed.standardised.total": 9900},
        True,
    ),
    ("parts_differ", {"filed.overview.credit": 5000, "filed.overview.total": 9000}, True),
    ("irb_standardised_implausible", IRB | {"rwa.credit_irb.standardised": 0}, True),
    ("standardised_very_high", IRB | {"rwa.credit_irb.standardised": 70000}, True),
    ("losses_negligible", LARGE_INDICATOR | {f"op.loss_20k.y{n}": 0 for n in range(5)}, True),
    ("losses_above_100k_larger", {"op.loss_20k.y0": 1, "op.loss_100k.y0": 2}, True),
    ("published_in_percent", {"published.leverage_ratio": 6.0}, True),
    ("published_ratio_differs", {"published.leverage_ratio": 0.07}, True),
    ("tier1_differs", {"filed.tier1": 1400}, True),
    ("exposure_differs", {"filed.leverage_exposure": 24000}, True),
    ("capital_not_positive", {"capital.cet1": -20, "capital.tier1": -10}, True),
    ("gsii_buffer_missing", {"filed.gsii_leverage_buffer": 10}, True),
    ("no_exchange_rate", {"currency": "BGN"}, False),
    ("not_a_unit", {"unit": 0}, False),
]


@pytest.mark.parametrize(("rule", "changes", "stays"), PROVOKED, ids=[case[0] for case in PROVOKED])
def test_a_check_finds_its_fault_and_leaves_other_banks_alone(rule, changes, stays):
    outcome = computed({"A": bank(changes), "B": bank()})
    raised = outcome.findings[outcome.findings["severity"] != "note"]
    assert rule in set(raised["rule"]) and set(raised["bank_id"]) == {"A"}
    assert outcome.rules("error") == ({rule} if rules()[rule].severity == "error" else set())
    assert outcome.banks["in_sample"].to_dict() == {"A": stays, "B": True}


def test_a_bank_that_sends_some_topics_only_is_in_their_samples():
    sent = {"unit": 1e6, "capital.tier1": 10000, "rwa.cva.current": 300, "rwa.cva.revised": 400}
    outcome = computed({"A": sent | {"nsfr.asf": 9e4, "nsfr.rsf": 8e4}})
    assert outcome.banks.loc["A", ["in_cva_sample", "in_nsfr_sample"]].all()
    assert not outcome.rules("error", "warning")


def test_a_finding_points_to_the_cell():
    (found,) = (
        computed({"A": bank({"capital.cet1": 1600})})
        .findings.query("severity == 'error'")
        .itertuples()
    )
    assert (found.file, found.cell, found.item) == ("inbox/file", "D3", "capital.cet1")
    assert "1,600,000,000" in found.message and "1,500,000,000" in found.message


def test_nothing_is_rescaled():
    outcome = computed({"A": bank({"unit": 1000})})
    tier1 = outcome.inputs.set_index("item").loc["capital.tier1"]
    assert (tier1.value, tier1.status) == (1.5e6, "faulty") and outcome.banks[
        "mrc_current"
    ].isna().all()


def over_time(*factors):
    dates = ["2019-12-31", "2020-12-31", DAY][-len(factors) :]
    rows = (
        item_rows({"A": scaled(bank(), 100 * f)}, day)
        for day, f in zip(dates, factors, strict=True)
    )
    return computed(as_csv([HEADINGS, *(row for of_day in rows for row in of_day)]))


def test_a_large_bank_in_thousands_is_found_against_its_last_period():
    assert computed({"A": scaled(bank(), 0.1)}).banks["in_sample"].all()  # size alone cannot tell
    outcome = over_time(1, 0.001)
    assert (
        outcome.rules("error") == {"scale_against_previous"}
        and not outcome.banks["in_sample"].any()
    )


def test_a_jump_is_a_warning():
    assert over_time(1, 2.1).rules("error", "warning") == {"jump_in_capital", "jump_in_rwa"}
    assert not over_time(1, 1.9).rules("error", "warning")


def test_a_wrong_period_is_not_held_against_the_next():
    assert not over_time(1, 0.001, 1).rules("error", "warning")


def test_outliers_need_peers():
    peers = {
        f"P{n}": bank(
            {"rwa.credit_sa.revised": 8500 + 20 * n, "leverage.exposure.current": 24000 + 100 * n}
        )
        for n in range(20)
    }
    odd = {"A": bank({"rwa.credit_sa.revised": 20000, "leverage.exposure.current": 200000})}
    warned = computed(peers | odd).findings.query("severity == 'warning'")
    assert set(warned["bank_id"]) == {"A"} and set(warned["rule"]) == {
        "outlier_in_density",
        "outlier_in_impact",
    }
    assert not computed(odd).rules("warning")


@pytest.mark.parametrize(
    ("when", "warned"),
    [
        ("previous(country == 'DK')", ["A"]),
        ("outlier(total_assets, 3, 0)", []),  # which no bank gave
        ("outlier(capital.tier1, 3, capital.cet1)", []),
    ],
)
def test_a_studys_check_on_an_earlier_text_or_on_no_peers(when, warned):
    check = f'checks.c = {{ severity = "warning", when = "{when}", message = "Look." }}'
    rows = item_rows({"A": bank({"country": "DK"}), "B": bank({"country": "SE"})}, "2020-12-31")
    rows += item_rows({"A": bank({"country": "SE"}), "B": bank({"country": "DK"})}, DAY)
    with Definitions((("checks.toml", check),)).in_force():
        findings = computed(as_csv([HEADINGS, *rows])).findings
    assert findings.query("rule == 'c'")["bank_id"].tolist() == warned


def test_doubts_about_the_keys():
    outcome = computed(item_table({"00417": bank(), "417": bank()}, "2021-12-30"))
    assert outcome.rules("warning") == {"similar_bank_id", "not_month_end"}


def test_a_study_in_francs_needs_a_rate_for_the_euro():
    outcome = computed({"A": bank()}, supervision=Supervision("CHF"))
    assert "no_euro_rate" in outcome.rules("error") and not outcome.banks["in_sample"].any()
