"""The cases with published answers, read in place."""

import numpy as np
import pandas as pd
import pytest
from sensitivities import SCENARIOS, charged, medium, row
from support import shared

KEYS = ["bank_id", "measure", "risk_class"]


@pytest.mark.parametrize(("name", "count"), [("published", 7814), ("mixed", 97)])
def test_every_case_holds_in_all_three_scenarios(tmp_path, name, count):
    tables = charged(tmp_path, shared(f"data/frtb/{name}/sensitivities.csv"))
    expected = pd.read_csv(shared(f"data/frtb/{name}/expected.csv")).set_index(KEYS)
    ours = tables.charges.set_index(KEYS)
    assert len(ours) == len(expected) == count and tables.rejected.empty
    np.testing.assert_allclose(ours.loc[expected.index, SCENARIOS], expected, rtol=1e-9, atol=1e-6)


def test_the_standardised_cva_example_of_ore_holds_for_every_bucket(tmp_path):
    classes = {"ForeignExchange": "fx", "InterestRate": "interest_rate"}
    rows = []
    for line in pd.read_csv(shared("data/frtb/ore/sacva_sensitivities.csv")).itertuples():
        amount, hedge = (0, line.Value) if line.CvaType == "CvaHedge" else (line.Value, 0)
        kind = f"cva_{line.MarginType.lower()} {classes[line.RiskType]}"
        tenor = line.RiskFactor[:-1] if line.RiskFactor.endswith("Y") else None
        curve_type = "inflation" if line.RiskFactor == "Inflation" else "rate"
        rows.append(row(kind, line.Bucket, amount, hedge=hedge, tenor=tenor, curve_type=curve_type))
    tables = charged(tmp_path, rows)
    ours = pd.concat([tables.buckets, tables.charges.assign(bucket="All")])
    ours = ours.set_index(["measure", "risk_class", "bucket"])["medium"]
    expected = pd.read_csv(shared("data/frtb/ore/sacva_expected.csv"))
    assert len(ours) == len(expected) == 34
    for line in expected.itertuples():
        key = f"cva_{line.MarginType.lower()}", classes[line.RiskType], line.Bucket
        assert ours[key] == pytest.approx(line.K, rel=1e-8)


def test_the_basic_cva_example_of_ore_holds(tmp_path):
    given = pd.read_csv(shared("data/frtb/ore/bacva_example.csv")).set_index("Analytic")["Value"]
    counterparty = {"name": "CPTY_A", "rating": "A", "maturity": given["EffMaturity"]}
    rows = [row("cva_basic counterparty", "financial", given["EAD"], **counterparty)]
    assert medium(tmp_path, rows) == pytest.approx(given["BA_CVA_CAPITAL"], rel=1e-7)


def test_crif_is_read_as_the_published_layout_says():
    from qis.topics.frtb.crif import _declared

    layout = pd.read_csv(shared("data/frtb/crif_layout.csv")).set_index(["file", "RiskType"])
    theirs = {"tenor": "Tenor", "option_maturity": "OptionMaturity", "shock": "RiskWeight"}
    ours = {("FRTB", name): own for name, own in _declared()["market"].items()}
    ours |= {("CVA", name): own for name, own in _declared()["cva"].items()}
    ours["CVA", "BA_EXPOSURE"] = ours.pop(("FRTB", "BA_EXPOSURE"))
    assert set(layout.index) - set(ours) == {("CVA", "BA_HEDGE")}
    for key, own in ours.items():
        for column in own.keys() & theirs.keys():
            assert layout.loc[key, own[column].capitalize()] == theirs[column]
        if own["bucket"] != "risk_type":
            assert layout.loc[key, own["bucket"].capitalize()] == "Bucket"
