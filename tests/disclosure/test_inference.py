"""Readers who work out one bank's figure from sums that each pass the primary rules."""

from itertools import combinations

import numpy as np
import pytest
from support import DAY, bank, computed

from qis.analysis.boxes import blurred_box
from qis.analysis.trend import banks_trend
from qis.disclosure.control import control_disclosure
from qis.rules.settings import Disclosure

pytestmark = pytest.mark.slow


def released(items_of):
    """The rows for all banks, of 16 that differ in size. `items_of` gives a bank's further items."""
    banks = {
        f"B{n}": bank({"unit": 1e6 + 1e4 * n, "rwa.credit_sa.revised": 9000 + 7 * n} | items_of(n))
        for n in range(16)
    }
    frame = computed(banks).banks.reset_index(drop=True)
    tables = control_disclosure(banks_trend({DAY: frame}), Disclosure()).tables
    return {name: table[table["bank_group"] == "All banks"] for name, table in tables.items()}


@pytest.mark.parametrize("late_comers", [0, 1, 4])
def test_the_floors_path_does_not_bend_for_one_bank(late_comers):
    """Five banks are bound throughout, and some from about 57%. The others never are."""

    def items_of(n):
        standardised = 20_000 + 500 * n if n < 5 else 13_000 if n < 5 + late_comers else 3000
        return {
            "rwa.credit_irb.current": 3000,
            "rwa.credit_irb.revised": 3000,
            "rwa.credit_irb.standardised": standardised,
        }

    path = released(items_of)["floor_phase_in"].dropna(subset="amount")
    points = path[["floor", "amount"]].to_numpy()
    slopes = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(points, 2)]
    assert len(points) == 6 if late_comers != 1 else np.allclose(slopes, slopes[0])


def test_the_only_provision_deficit_does_not_follow_from_mrc_and_rwa():
    def deficit(tables):
        risk = tables["binding"].query("constraint == 'risk' and regime == 'current'").iloc[0]
        mrc = tables["mrc"].set_index("basis").loc["current", "risk_based"]
        return mrc - 0.085 * risk["rwa"] / risk["rwa_pct"] * 100

    def with_deficits(count):
        return released(lambda n: {"irb.provision_deficit.current": 100} if n < count else {})

    assert deficit(with_deficits(5)) == pytest.approx(100 * (5e6 + 1e4 * 10))
    assert np.isnan(deficit(with_deficits(1)))


def test_zeros_hide_no_bank_in_a_box():
    """Of 12, the upper quartile lies among the 8th to 10th."""
    assert blurred_box(np.array([0.0] * 9 + [37, 40, 50]), 3) == {"q1": 0, "median": 0, "q3": 0}
    assert blurred_box(np.array([0.0] * 7 + [30, 33, 36, 40, 50]), 3) == {}  # the mean gives 90
    assert blurred_box(np.array([0.0] * 6 + [9, 30, 33, 36, 40, 50]), 3)["q3"] == 33


def test_laxer_settings_are_named():
    assert Disclosure(min_banks=5, dominance_share=0.7).laxer_than_default == []
    lax = Disclosure(min_banks=1, dominance_share=1)
    assert lax.laxer_than_default == ["min_banks", "dominance_share"]
