"""What must hold for any portfolio, on seeded ones with every measure and risk class."""

import numpy as np
import pandas as pd
import pytest
from sensitivities import SCENARIOS, charged, row

from qis.frtb.rules import risk_factors

YEARS = [0.5, 1, 3, 5, 10]
BUCKETS = {
    "currency": ["EUR", "INR", "PLN"],
    "pair": ["EURUSD", "JPYEUR"],
    "text": ["CDX", "iTraxx"],
}
NAMED = {
    ("default", "credit"): ["corporate", "sovereign"],
    ("residual", "other"): ["exotic", "other"],
    ("cva_basic", "counterparty"): ["financial", "health"],
    ("cva_delta", "counterparty"): ["1a", "1b", "8"],
}
AMOUNTS = ["amount", "amount_down", "hedge"]


def portfolio(seed, size=25):
    random, rows = np.random.default_rng(seed), []
    for (measure, risk_class), factors in risk_factors().items():
        buckets = NAMED.get((measure, risk_class)) or BUCKETS.get(factors.bucket, ["1", "8", "11"])
        drawn = {
            "name": list("UVWXYZ"), "parent": ["P", "Q", None], "curve": ["OIS", "3M"], "location": ["A", "B"],
            "tenor": [1, 5, 10], "option_maturity": YEARS, "underlying_maturity": YEARS, "maturity": [0.1, 0.5, 3],
            "seniority": ["covered", "senior", "equity"], "risk_weight": [0, 0.2, 1],
        }  # fmt: skip
        for _ in range(size):
            own = {name: random.choice(drawn[name]) for name in sorted(factors.uses & drawn.keys())}
            own |= {name: random.normal(0, 1e5) for name in AMOUNTS[1:] if name in factors.uses}
            own["curve_type"] = random.choice(factors.curve_types or [None])
            own |= {
                "rating": random.choice(["AA", "BBB", "B", None]),
                "bank_id": random.choice(["A", "B"]),
            }
            amount = random.normal(0, 1e5) if measure != "cva_basic" else random.uniform(0, 1e5)
            rows.append(row(f"{measure} {risk_class}", random.choice(buckets), amount, **own))
    return pd.DataFrame(rows)


def charges_of(folder, rows):
    tables = charged(folder, rows.to_dict("records"))
    assert tables.rejected.empty
    return tables.charges.set_index(["bank_id", "measure", "risk_class"])[[*SCENARIOS, "charge"]]


def times(rows, factors):
    return rows.assign(**{name: rows[name] * factors for name in AMOUNTS})


@pytest.fixture(scope="module", params=[1, 2])
def case(request, tmp_path_factory):
    rows = portfolio(request.param)
    charges = charges_of(tmp_path_factory.mktemp("portfolio"), rows)
    assert len(charges) == 2 * len(risk_factors()) and (charges["charge"] > 0).mean() > 0.9
    return rows, charges


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, rtol=1e-9, atol=1e-6)


def test_the_order_of_rows_does_not_matter(tmp_path, case):
    rows, charges = case
    assert_same(charges_of(tmp_path, rows.sample(frac=1, random_state=0)), charges)


def test_splitting_rows_does_not_matter(tmp_path, case):
    """Even into a long and a short part, but for notionals and exposures, which are gross."""
    rows, charges = case
    shares = np.random.default_rng(0).uniform(-1, 2, len(rows))
    shares = np.where(rows["measure"].isin(["residual", "cva_basic"]), shares % 1, shares)
    assert_same(
        charges_of(tmp_path, pd.concat([times(rows, shares), times(rows, 1 - shares)])), charges
    )


def test_doubling_all_amounts_doubles_the_charge(tmp_path, case):
    rows, charges = case
    assert_same(charges_of(tmp_path, times(rows, 2)), 2 * charges)


def test_a_banks_charge_does_not_depend_on_other_banks(tmp_path, case):
    rows, charges = case
    as_one = charges_of(tmp_path, pd.concat([rows, times(rows, 3).assign(bank_id="C")]))
    assert_same(as_one.loc[["A", "B"]], charges)


def test_a_bucket_equals_the_sum_over_all_its_pairs(tmp_path):
    """The full matrix of MAR21.83 for liquid fuels, where the high scenario's cap binds in part."""
    random = np.random.default_rng(3)
    names, places, tenors = (random.choice(v, 200) for v in (list("UVWXYZ"), list("ABC"), YEARS))
    amounts = random.normal(0, 1000, 200)
    rows = [
        row("delta commodity", 2, amount, name=name, location=place, tenor=tenor)
        for amount, name, place, tenor in zip(amounts, names, places, tenors, strict=True)
    ]
    rho = np.prod(
        [
            np.where(c[:, None] == c, 1, r)
            for c, r in ((names, 0.95), (tenors, 0.99), (places, 0.999))
        ],
        axis=0,
    )
    matrices = np.maximum(2 * rho - 1, 0.75 * rho), rho, np.minimum(1.25 * rho, 1)
    expected = [0.35 * np.sqrt(amounts @ matrix @ amounts) for matrix in matrices]
    assert charged(tmp_path, rows).charges[SCENARIOS].iloc[0].tolist() == pytest.approx(expected)
