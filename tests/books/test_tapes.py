"""Books as banks hold them: tables of mitigants, facilities and currencies."""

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
    weighed,
    write_files,
)

import qis
from qis.books import exchange
from qis.demo.books import book
from qis.rules.settings import Conventions
from qis.standalone.weigh import weigh_files

FIRM = {"exposure_class": "corporate"}  # 100%


def cash(item, loan, value, **more):
    return {
        "collateral_id": item,
        "exposure_id": f"e{loan}",
        "collateral_type": "cash",
        "value": value,
    } | more


def errors(frames):
    return " ".join(frames["findings"].query("severity == 'error'")["message"])


def test_an_item_is_shared_by_exposure_and_counts_once(tmp_path):
    """The second exposure is 100 + 40% of 500, so it has 3/4 of the deposit and of the guarantee."""
    rows = [FIRM, FIRM | {"undrawn": 500, "commitment": "long"}]
    state = {
        "guarantee_id": "g",
        "amount": 40,
        "guarantor_class": "sovereign",
        "guarantor_rating": "AA",
    }
    weights, frames = weighed(
        tmp_path,
        rows,
        collateral=[cash("c", 0, 80), cash("c", 1, 80), cash("d", 0, 5)],
        guarantees=[state | {"exposure_id": name} for name in ("e0", "e1")],
    )
    assert weights["rwa"].tolist() == pytest.approx([100 - 20 - 5 - 10, 300 - 60 - 30])
    assert not errors(frames)


@pytest.mark.parametrize(
    ("items", "rwa", "said"),
    [
        ([cash("c", 0, 80), cash("c", 1, 90)], [100, 100], "rows differ in value"),
        ([cash("c", 0, 80), cash("c", 1, "?")], [100, 100], "value is not a valid"),
        ([cash("c", 0, 80), cash("c", 0, 80)], [20, 100], "count once"),
        ([cash("c", 7, 80)], [100, 100], "cover nothing"),
        ([cash("c", 0, 80, bank_id="B")], [100, 100], "cover nothing"),
    ],
)
def test_a_doubtful_item_is_a_finding(tmp_path, items, rwa, said):
    weights, frames = weighed(tmp_path, [FIRM, FIRM], collateral=items)
    assert weights["rwa"].tolist() == rwa and said in errors(frames)


def test_a_facility_s_undrawn_amount_counts_once(tmp_path):
    def drawing(name, drawn, undrawn):
        return FIRM | {
            "facility_id": name,
            "drawn": drawn,
            "facility_undrawn": undrawn,
            "commitment": "long",
        }

    rows = [("f", 300, 1000), ("f", 100, 1000), ("g", 0, 50), ("g", 0, None), (None, 1, 10), ("h", 1, 5), ("h", 1, 6)]  # fmt: skip
    weights, frames = weighed(tmp_path, [drawing(*row) for row in rows])
    assert weights["ead"].dropna().tolist() == pytest.approx([600, 200, 10, 10, 5])
    assert "2 row(s), the first being row 7: facility_undrawn differs" in errors(frames)


def test_amounts_are_converted_and_a_currency_without_a_rate_is_refused(tmp_path):
    """The deposit in dollars has the haircut of 8% × √2 against the loan in euros alone."""
    rows = [FIRM | {"currency": c} for c in ("EUR", "usd", None, "GBP")]
    items = [cash(n, n, 50, currency="USD") for n in (0, 1)]
    weights, frames = weighed(tmp_path, rows, rates={"USD": 0.8}, collateral=items)
    assert weights["rwa"][:3].tolist() == pytest.approx([100 - 40 * (1 - 0.08 * 2**0.5), 40, 100])
    assert "currency GBP has no rate" in errors(frames)


def test_a_currency_in_a_heading_is_converted_too(tmp_path):
    text = "bank_id,exposure_id,exposure_class,drawn (USD),undrawn,commitment\nA,1,corporate,100,100,long"
    out = write_files(tmp_path, {"a.csv": text}) / "w.parquet"
    weigh_files(tmp_path / "a.csv", "basel3", out, {"USD": 0.5, "EUR": 1}, [], Conventions(), None)
    assert pd.read_parquet(out)["ead"].item() == 70


def tape(seed, size=600):
    """A synthetic book with obligors, and mitigants that cover up to three loans each."""
    random, loans = np.random.default_rng(seed), book("SYN", size, seed).to_pandas()
    loans["obligor_id"] = random.integers(size // 2, size=size).astype(str)
    loans["residual_maturity"] = random.uniform(0.2, 8, size)

    def items(name, **choices):
        own = pd.DataFrame(
            {n: random.choice(np.array(c, object), size // 2) for n, c in choices.items()}
        )
        own = own.assign(**{name: own.index}, bank_id="SYN").sample(
            size, replace=True, random_state=seed
        )
        own["exposure_id"] = random.choice(loans["exposure_id"], size)
        return own.drop_duplicates([name, "exposure_id"])

    terms, sizes = [None, 0.1, 0.8, 3], [1e3, 1e5, 1e7]
    kinds = ["cash", "gold", "other_debt", "receivables", "other_physical"]
    return {
        "exposures": loans,
        "collateral": items("collateral_id", collateral_type=kinds, value=sizes, rating=["A", "B"], residual_maturity=terms),
        "guarantees": items("guarantee_id", guarantor_class=["sovereign", "bank", "corporate"], amount=sizes, guarantor_rating=["AA", "B", None], guarantor_pd=[None, 0.001, 0.3], residual_maturity=terms),
    }  # fmt: skip


def weights_of(folder, tables, rules="basel3", files=1, scheduler=None):
    parts = {f"book/{name}{n}.csv": own[n::files].to_csv(index=False) for name, own in tables.items() for n in range(files)}  # fmt: skip
    out = write_files(folder, parts) / "w.parquet"
    frames = weigh_files(folder / "book", rules, out, {}, [], Conventions(), scheduler)
    assert not errors(frames)
    return pd.read_parquet(out).set_index("exposure_id").sort_index()


@pytest.mark.parametrize(("seed", "rules"), list(enumerate(["basel3", "basel2", "swiss2021"])))
def test_no_mitigant_raises_rwa_or_counts_beyond_its_value(tmp_path, seed, rules):
    """Cards aside: one that is secured leaves its class (CRE30.24), whatever that costs."""
    whole = tape(seed)
    whole["exposures"] = whole["exposures"].replace("retail_revolving", "retail")
    steps = [["exposures"], ["exposures", "collateral"], list(whole)]
    bare, secured, both = (weights_of(tmp_path / str(len(own)), {n: whole[n] for n in own}, rules) for own in steps)  # fmt: skip
    for figure in ("rwa", "rwa_standardised"):
        assert (secured[figure] <= bare[figure] + 1e-6).all() and (
            both[figure] <= secured[figure] + 1e-6
        ).all()
        assert both[figure].sum() < secured[figure].sum() < bare[figure].sum()
    small = whole["collateral"].query("value == 1e3")
    used = bare["ead"] - weights_of(tmp_path / "small", {"exposures": whole["exposures"], "collateral": small}, rules)["ead"]  # fmt: skip
    assert (
        0
        < used.sum()
        <= 1e3
        * small.query("collateral_type in ['cash', 'gold', 'other_debt']")[
            "collateral_id"
        ].nunique()
    )


@pytest.mark.parametrize("on_cluster", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_neither_order_nor_partitions_matter(tmp_path, monkeypatch, request, on_cluster):
    whole = tape(7)
    expected = weights_of(tmp_path / "one", whole)
    monkeypatch.setattr(exchange, "ROWS_PER_PIECE", 700)
    mixed = {name: own.sample(frac=1, random_state=1) for name, own in whole.items()}
    scheduler = request.getfixturevalue("cluster") if on_cluster else None
    found = weights_of(tmp_path / "many", mixed, files=3, scheduler=scheduler)
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_two_rulebooks_give_both_weights_and_the_change_by_pair_of_rules(tmp_path):
    rows = [FIRM | {"rating": "BBB"}] * 2 + [FIRM, {"exposure_class": "equity"}]
    weights, frames = weighed(tmp_path, rows, ["basel2", "basel3"])
    assert weights.loc[0, ["rwa", "rule", "rwa_revised", "rule_revised"]].tolist() == [100, "B2 66", 75, "CRE20.42"]  # fmt: skip
    changes = frames["changes"].set_index("rule_revised")["rwa_change"].to_dict()
    assert changes == {"CRE20.42": -50, "CRE20.43": 0, "CRE20.57": 150}


@pytest.mark.slow
def test_a_study_takes_categories_and_rates_from_a_book_and_explains_an_exposure(tmp_path):
    """The loan is 10,000m dollars at 0.8, of which half of a deposit of 2,000m covers 1,000m."""
    rows = [
        FIRM | {"drawn": 10_000, "currency": "USD"}, FIRM | {"drawn": 8000},
        {"exposure_class": "securitisation", "drawn": 100, "rating": "AAA", "senior": True, "maturity": 1},
        {"exposure_class": "other", "drawn": 1000, "subclass": "central_counterparty"},
    ]  # fmt: skip
    loans = [r | {"bank_id": "A", "exposure_id": f"e{n}", "drawn": r["drawn"] * MILLION} for n, r in enumerate(rows)]  # fmt: skip
    files = {
        "inbox/a.csv": item_table(
            {"A": bank({"rwa.credit_sa.current": None, "rwa.credit_sa.revised": None})}
        ),
        "fx_rates.csv": f"currency,reference_date,rate\nUSD,{DAY},0.8",
        f"exposures/{DAY}/loans.csv": records_csv(loans),
        f"exposures/{DAY}/items.csv": records_csv(
            [cash("deposit", n, 2e9, bank_id="A") for n in (0, 1)]
        ),
    }
    given = run_and_load(write_files(tmp_path, files)).inputs.set_index("item")["value"] / MILLION
    revised = [given[f"rwa.{name}.revised"] for name in ("credit_sa", "securitisation", "ccp")]
    assert revised == pytest.approx([14_000, 15, 20])
    assert qis.load_table(tmp_path, "book_changes")["rwa_change"].sum() == 20 * MILLION
    (tmp_path / f"exposures/{DAY}/items.csv").unlink()
    shown = command("explain", tmp_path, "--exposure", "e0")
    assert "collateral deposit = 1,000,000,000" in shown and "50.00% of the item" in shown
    assert "standardised.corporate.unrated = 1" in shown
    assert "no exposure 'e9'" in command("explain", tmp_path, "--exposure", "e9", status=2)
