"""Pillar 3 and COREP filings, made up here so that each rule has a case by hand."""

import pytest
from support import MILLION, as_csv, computed

KM1, OV1 = "K_61.00", "K_60.00.a"
FILING = {
    (KM1, 10, 10): 1400, (KM1, 20, 10): 1500, (KM1, 30, 10): 1800, (KM1, 40, 10): 10000,
    (KM1, 41, 10): 10000, (KM1, 210, 10): 20000,
    (OV1, 10, 10): 8000, (OV1, 20, 10): 2000, (OV1, 60, 10): 6000, (OV1, 70, 10): 500,
    (OV1, 320, 10): 1500, (OV1, 380, 10): 10000,
    ("K_63.01.d", 80, 40): 16000, ("K_63.01.e", 80, 50): 15000,
}  # fmt: skip


def filed(other=None, scenario="crr3", base=FILING, changes=None):
    cells = {cell: value for cell, value in (base | (other or {})).items() if value is not None}
    rows = [
        ["A", "2025-12-31", "EUR", t, f"{r:04}", f"{c:04}", v * MILLION]
        for (t, r, c), v in cells.items()
    ]
    headings = ["bank_id", "reference_date", "currency", "template", "row", "column", "value"]
    outcome = computed(as_csv([headings, *rows]), scenario, changes)
    return outcome.banks.select_dtypes("float").loc["A"] / MILLION, outcome


def test_the_floor_rises_to_its_final_level_on_the_full_base():
    figures, outcome = filed()
    assert figures["rwa_revised"] == pytest.approx(0.725 * 16000)
    assert figures["rwa_floor_2029"] == pytest.approx(0.70 * 15000 - 10000)  # transitional base
    assert figures[
        ["rwa_credit_sa_current", "rwa_credit_irb_current", "rwa_other_current"]
    ].tolist() == [2000, 6000, 500]
    assert outcome.banks["in_sample"].all() and not outcome.rules("error", "warning")


def test_the_relief_lasts_through_2032_and_the_cap_through_2029():
    """CRR Art. 465(2) and (3). The cap is 25% of 10,000."""
    bases = {("K_63.01.d", 80, 40): 22000, ("K_63.01.e", 80, 50): 20000}
    figures, _ = filed(bases, changes={"output_floor": {"capped": True}})
    path = {2025: 0, 2026: 1000, 2027: 2000, 2028: 2500, 2029: 2500}
    path |= dict.fromkeys((2030, 2031, 2032), 0.725 * 20000 - 10000) | {2033: 0.725 * 22000 - 10000}
    found = figures.filter(regex=r"^rwa_floor_\d").to_dict()
    assert found == pytest.approx({f"rwa_floor_{year}": rwa for year, rwa in path.items()})


def test_a_floor_that_is_fully_phased_in_has_one_year():
    figures, _ = filed(scenario="eu_departures")
    assert figures.filter(regex=r"^rwa_floor_\d").index.tolist() == ["rwa_floor_2033"]


def test_a_floor_in_force_is_total_less_pre_floor():
    figures, _ = filed({(KM1, 40, 10): 10400, (OV1, 380, 10): 10400, ("K_60.00.b", 370, 10): 400})
    assert figures["rwa_floor_current"] == 400
    assert figures["impact_output_floor"] == pytest.approx(0.085 * (1600 - 400))


def test_key_metrics_win_and_the_residual_goes_to_other():
    figures, outcome = filed({(KM1, 40, 10): 11000, (KM1, 41, 10): 11000})
    assert figures[["rwa_current", "rwa_other_current"]].tolist() == [11000, 1500]
    assert "totals_differ" in outcome.rules("warning")


def test_rounding_is_no_floor():
    _, outcome = filed({(KM1, 41, 10): 9999.9999})
    assert outcome.banks.loc["A", "binding_current"] == "risk"


def test_without_the_total_the_rows_count_and_then_the_transitional_base():
    figures, _ = filed({("K_63.01.d", 80, 40): None, ("K_63.01.d", 10, 40): 13000})
    assert figures["rwa_standardised"] == 13000 + 500 + 1500  # with counterparty and operational
    figures, outcome = filed({("K_63.01.d", 80, 40): None})
    assert figures["rwa_standardised"] == 15000
    assert outcome.rules("warning") == {"transitional_base_stands_in"}


def test_a_bank_without_models_is_its_own_base():
    figures, _ = filed({(OV1, 20, 10): 8000, (OV1, 60, 10): None})
    assert figures[["rwa_standardised", "floor_add_on"]].tolist() == [10000, 0]


@pytest.mark.parametrize("standardised", [0, -9000, 300, None])
def test_unusable_standardised_rwa_gives_way_with_a_warning(standardised):
    figures, outcome = filed({("K_63.01.d", 80, 40): standardised, ("K_63.01.e", 80, 50): None})
    assert figures["rwa_standardised"] == 10000
    assert outcome.banks["in_sample"].all() and "standardised_unfiled" in outcome.rules("warning")


@pytest.mark.parametrize(
    ("pre_floor", "rule"), [(0, "pre_floor_not_applicable"), (12000, "pre_floor_implausible")]
)
def test_impossible_pre_floor_rwa_makes_no_floor(pre_floor, rule):
    figures, outcome = filed({(KM1, 41, 10): pre_floor})
    assert figures["rwa_floor_current"] == 0 and rule in outcome.rules()


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({("K_63.01.d", 80, 40): 16e6}, "scale_of_standardised"),
        ({("K_63.01.d", 80, 40): 16}, "scale_of_standardised"),
        (
            {cell: value * 1000 for cell, value in FILING.items() if cell[0] == OV1},
            "scale_of_overview",
        ),
        ({("K_66.01.a", 550, 10): 1.5, ("K_66.01.a", 160, 10): -0.01}, "scale_of_own_funds"),
    ],
)
def test_one_template_in_another_scale_is_an_error(changes, rule):
    _, outcome = filed(changes)
    assert rule in outcome.rules("error") and not outcome.banks["in_sample"].any()


def test_filed_operational_rwa_stands_and_a_variant_applies_the_ilm():
    # BIC = 120 + 15% × 1,000 = 270, LC = 15 × 36 = 540: ILM = ln(e − 1 + 2^0.8) = 1.2410902.
    changes = {("K_19.02.a", 10, 40): 1000, ("K_19.02.a", 70, 40): 700, ("K_19.02.a", 120, 40): 300}
    changes |= {("K_19.01", 60, column): 36 for column in (10, 20, 30, 40, 50)}
    figures, outcome = filed(changes)
    assert figures[["rwa_operational_revised", "op_bic"]].tolist() == [1500, 270]
    assert "filed_operational_differs" in outcome.rules("warning")
    figures, _ = filed(changes, "crr3_ilm")
    assert figures["rwa_operational_revised"] == pytest.approx(1500 * 1.2410902)
    assert figures["rwa_standardised"] == pytest.approx(16000 + 1500 * 0.2410902)


def test_corep():
    corep = {
        ("C 01.00", 10, 10): 1800, ("C 01.00", 15, 10): 1500, ("C 01.00", 20, 10): 1400,
        ("C 01.00", 380, 10): -20, ("C_02.00.a", 10, 10): 10000, ("C_02.00.a", 50, 10): 2500,
        ("C_02.00.a", 240, 10): 6000, ("C_02.00.a", 590, 10): 1500, ("C_02.00.b", 10, 20): 16000,
        ("c_47.00", 300, 10): 20000, ("c_47.00", 255, 10): -1000,
        ("C_84.00.c", 10, 20): 9000, ("C_84.00.d", 120, 30): 8000,
        ("C_84.00.w", 10, 20): 1,  # one currency's part, which is another cell
    }  # fmt: skip
    figures, outcome = filed(base=corep)
    assert figures["mrc_current"] == pytest.approx(0.085 * 10000 + 20)
    assert figures["mrc_revised"] == pytest.approx(0.085 * 11600 + 20)
    assert figures[["leverage_exposure_current", "nsfr_shortfall"]].tolist() == [21000, 1000]
    assert outcome.banks["in_sample"].all()
    assert "transitional_base_stands_in" in outcome.rules("warning")  # COREP has no other
