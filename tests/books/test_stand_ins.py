"""An LTV in place of a property's value, and a maturity date in place of a term."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import irb_weight, weighed

import qis
from qis.books.stand_ins import years_between

HOME = {"exposure_class": "residential_mortgage", "counterparty": "individual"}
MODELLED = {"exposure_class": "corporate", "approach": "airb", "pd": 0.01, "lgd": 0.45}
AT_80 = 125 * 0.55 * 0.20 + (100 - 125 * 0.55) * 0.75  # CRE20.83, on a home of 125
# The row, its RWA by hand, and a word of its warning
LTVS = {
    "a fraction": ({"ltv": 0.8}, AT_80, None),
    "per cent": ({"ltv": "80%"}, AT_80, None),
    "on the edge of a band": ({"ltv": 0.6, "income_producing": True}, 35, None),
    "with undrawn": ({"ltv": 0.6, "income_producing": True, "undrawn": 50, "commitment": "long"}, (100 + 0.4 * 50) * 0.35, None),
    "with liens, on a home of 200": ({"ltv": 0.85, "prior_liens": 70}, 40 * 0.2 + 60 * 0.75, None),
    "zero": ({"ltv": 0}, 75, "without property_value"),
    "a placeholder": ({"ltv": 999}, 75, "999"),
    "a placeholder in per cent": ({"ltv": "999%"}, 75, "999"),
    "a fraction taken for per cent": ({"ltv": "0.8%"}, 20, "below 2%"),
    "beside a value of zero": ({"ltv": 0.8, "property_value": 0}, AT_80, None),
    "beside a value that agrees": ({"ltv": 0.5, "property_value": 199}, 20, None),
    "beside another value": ({"ltv": 80, "property_value": 200}, 20, "does not agree"),
}  # fmt: skip
# The row, the reference date, the maturity that counts, and a word of its warning
DATES = {
    "four years": ({"maturity_date": "2028-12-31"}, "2024-12-31", 4, None),
    "a month alone": ({"maturity_date": "202803"}, "2024-12-31", 3.25, None),
    "past": ({"maturity_date": "2020-01-31"}, "2024-12-31", 1, "before the reference date"),
    "never": ({"maturity_date": "9999-12-31"}, "2024-12-31", 2.5, None),
    "no date to count from": ({"maturity_date": "2028-12-31"}, None, 2.5, "--date"),
    "beside a term": ({"maturity_date": "open", "residual_maturity": 2}, "2024-12-31", 2, None),
}


def assert_warns(frames, word):
    warnings = " ".join(frames["findings"].query("severity != 'note'")["message"])
    assert word in warnings if word else not warnings


@pytest.mark.parametrize(("row", "rwa", "word"), LTVS.values(), ids=LTVS)
def test_an_ltv_gives_the_value(tmp_path, row, rwa, word):
    weights, frames = weighed(tmp_path, [HOME | row])
    assert weights["rwa"][0] == pytest.approx(rwa)
    assert_warns(frames, word)


@pytest.mark.parametrize(("row", "day", "maturity", "word"), DATES.values(), ids=DATES)
def test_a_date_gives_the_term(tmp_path, row, day, maturity, word):
    weights, frames = weighed(tmp_path, [MODELLED | row], day=day)
    assert weights["risk_weight"][0] == pytest.approx(irb_weight(0.01, 0.45, maturity))
    assert_warns(frames, word)


def test_a_stand_in_that_cannot_be_read_rejects_its_row(tmp_path):
    rows = [HOME | {"ltv": 80}, MODELLED | {"maturity_date": "soon"}, HOME | {"ltv": 0.5}]
    rules = weighed(tmp_path, rows, day="2024-12-31")[0]["rule"]
    assert "percent = true" in rules[0] and "maturity_date is not a valid date" in rules[1]


def test_an_ltv_counts_in_the_totals_of_an_obligor(tmp_path):
    """CRR Art. 123(1)(b): what the home covers does not count towards the limit for retail."""
    rows = [HOME | {"drawn": 3e6}, HOME | {"exposure_class": "retail"}]
    for ltv, weight in ((0.9, 0.75), (1.6, 1.0)):  # at 160%, 1,125,000 are not covered
        rows[0]["ltv"] = ltv
        book = [row | {"obligor_id": "P"} for row in rows]
        assert weighed(tmp_path, book, "crr3")[0]["risk_weight"][1] == weight


@pytest.mark.parametrize(
    ("start", "end", "years"),
    [
        ("2023-12-31", "2024-12-31", 1),  # of 366 days
        ("2024-09-30", "2024-12-31", 0.25),  # of 92 days
        ("2023-11-30", "2024-02-29", 0.25),
        ("2024-03-15", "2024-04-30", 1.5 / 12),
        ("2024-03-15", "2024-03-15", 0),
    ],
)
def test_years_follow_the_calendar(start, end, years):
    found = years_between(date.fromisoformat(start), np.array([end, "NaT"], "datetime64[D]"))
    assert found[0] == years and np.isnan(found[1])


def test_python_takes_the_date():
    loan = MODELLED | {"bank_id": "A", "exposure_id": "1", "drawn": 1}
    loans = pd.DataFrame([loan | {"maturity_date": pd.Timestamp("2028-12-31")}])
    weights = qis.weigh(loans, "basel3", date="2024-12-31")["weights"]
    assert weights["rwa"][0] == pytest.approx(irb_weight(0.01, 0.45, 4))
