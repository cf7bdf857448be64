"""One IRB bank with a book: a loan of 1,000m to an unrated firm, and operational RWA of 100m."""

import pytest
from support import (
    DAY,
    bank,
    command,
    irb_weight,
    item_table,
    records_csv,
    run_and_load,
    write_files,
)

LOAN = {"bank_id": "A", "exposure_id": 1, "exposure_class": "corporate", "drawn": 1e9, "approach": "airb", "pd": 0.001, "lgd": 0.3, "maturity": 2.5}  # fmt: skip
ITEMS = {"capital.cet1": 60, "capital.tier1": 60, "capital.total": 70, "rwa.credit_sa.current": None, "rwa.credit_sa.revised": None, "rwa.operational.current": 100, "rwa.operational.revised": 100, "leverage.exposure.current": 1100, "leverage.exposure.revised": 1100}  # fmt: skip
MODELLED = 1e9 * irb_weight(0.001, 0.3)


def study_with(folder, loan):
    files = {
        "inbox/a.csv": item_table({"A": bank(ITEMS)}),
        f"exposures/{DAY}/a.csv": records_csv([loan]),
    }
    return write_files(folder, files)


def test_crr2_to_crr3_and_the_floors_path_to_2033(tmp_path):
    figures = run_and_load(study_with(tmp_path, LOAN), scenarios="crr2_to_crr3").banks.loc["A"]
    assert (figures.rwa_credit_irb_current, figures.rwa_credit_irb_revised) == pytest.approx(
        (1.06 * MODELLED, MODELLED)
    )
    levels = {2025: 0.50, 2029: 0.70, 2030: 0.725, 2032: 0.725}  # on 65% of the loan: Art. 465(3)
    path = {year: level * 750e6 for year, level in levels.items()} | {2033: 0.725 * 1100e6}
    found = {year: figures[f"rwa_floor_{year}"] + MODELLED + 100e6 for year in path}
    assert found == pytest.approx(path)


@pytest.mark.long
def test_the_eus_departures_are_measured_with_a_floor_on_both_sides(tmp_path):
    """An SME: 100% times the factor in the EU, and 85% in Basel. The floor binds under both."""
    study = study_with(tmp_path, LOAN | {"counterparty": "sme"})
    command("run", study, "--scenario", "eu_departures")
    figures = run_and_load(study, scenarios="eu_departures").banks.loc["A"]
    in_eu = 2.5e6 * 0.7619 + 997.5e6 * 0.85
    assert figures.rwa_current == pytest.approx(0.725 * (in_eu + 100e6))
    assert figures.rwa_revised == pytest.approx(0.725 * (850e6 + 100e6))


def test_a_stand_in_rulebook_names_the_better_scenario(tmp_path):
    findings = run_and_load(study_with(tmp_path, LOAN)).findings
    (message,) = findings.loc[findings["rule"] == "stand_in_rulebook", "message"]
    assert "basel2" in message and "crr2_to_crr3" in message


def test_rules_are_listed_printed_and_compared():
    assert "crr2_to_crr3" in command("rules")
    assert "up to 0.55: 20%" in command("rules", "crr3", "--only", "residential_mortgage.split")
    compared = command("rules", "crr2", "crr3", "--only", "corporate.rated")
    assert all(text in compared for text in ("BBB: 100%", "BBB: 75%", "[CRR Art. 122(1)]"))
    assert "Did you mean" in command("rules", "crr4", status=2)
