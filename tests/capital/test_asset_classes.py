"""Shocks to asset classes on a filing's cells. Amounts are in millions, and worked by hand."""

from functools import cache

import pandas as pd
import pytest
from support import DAY, MILLION, as_csv, computed, shared, values

CR4, CR5, ADVANCED, FOUNDATION, CMS2 = "K_24.00", "K_25.00", "K_27.02.a", "K_27.02.b", "K_63.02.c"


def table(template, columns, rows):
    return {
        (template, row, column): value
        for row, line in rows.items()
        for column, value in zip(columns, line, strict=True)
    }


# Credit RWA are 2,000 standardised, 1,000 foundation and 5,000 advanced.
FILING = {
    **table("K_61.00", [10], {10: [1500], 20: [1700], 30: [2000], 40: [9000], 210: [60000]}),
    **table("K_60.00.a", [10], {10: [8000], 20: [2000], 30: [1000], 60: [5000], 320: [1000]}),
    **table("K_63.01.d", [40], {10: [16000], 60: [1000], 80: [17000]}),
    # On and off the balance sheet, and RWA. Rows 30, 100 and 150 repeat others.
    **table(CR4, [30, 40, 50], {
        10: [4000, 100, 0], 20: [500, None, 100], 30: [500, None, 100], 50: [400, None, 0],
        90: [1400, 100, 1500], 100: [500, None, 500], 150: [2000, None, 400],
        160: [2000, None, 400], 260: [8300, 200, 2000],
    }),
    # At 0%, 20% and 100%
    **table(CR5, [10, 50, 160], {
        10: [4100, 0, 0], 20: [0, 500, 0], 50: [400, 0, 0], 90: [0, 0, 1500], 100: [0, 0, 500],
        160: [0, 2000, 0],
    }),
    # Exposure and RWA. Row 80 is all of retail in one table, and receivables in the other.
    **table(ADVANCED, [10, 140], {
        40: [4000, 2000], 80: [25000, 3000], 100: [20000, 2000], 130: [29000, 5000],
    }),
    **table(FOUNDATION, [10, 140], {
        10: [3000, 150], 40: [1000, 250], 50: [1000, 600], 80: [100, 60], 90: [5000, 1000],
    }),
    **table(CMS2, [20], {
        10: [30], 20: [20], 60: [300], 90: [5000], 150: [4650], 190: [1500], 210: [4000],
        280: [14000],
    }),
}  # fmt: skip


def without(*templates):
    return {place: None for place in FILING if place[0] in templates}


def times(factor, template, *columns):
    return {
        (name, row, column): value and value * factor
        for (name, row, column), value in FILING.items()
        if name == template and column in (columns or [column])
    }


VARIANTS = {
    "whole": {},
    "no CR4": without(CR4),
    "no CR5": without(CR5),
    "no foundation table": without(FOUNDATION),
    "no CMS2": without(CMS2),
    "no models": without(ADVANCED, FOUNDATION, CMS2, "K_63.01.d")
    | table("K_60.00.a", [10], {10: [2000], 30: [None], 60: [None]})
    | {("K_61.00", 40, 10): 3000},
    "CR4 in thousands": times(0.001, CR4),
    "CR5 times 1,000": times(1000, CR5),
    "IRB exposures in thousands": times(0.001, ADVANCED, 10),
    "IRB exposures times 1,000": times(1000, ADVANCED, 10),
    "CMS2 in thousands": times(0.001, CMS2),
    "CR7-A a fifth short": times(0.8, ADVANCED, 140),
    "negative corporates": {(CR4, 90, 30): -1400},
    "homes repeated": table(CMS2, [20], {150: [3150], 190: [5000], 210: [5500]}),
}
SHOCKS = {
    "add": {"on": "sovereign", "add_weight": 0.02},
    "reweigh": {"on": "sovereign", "reweigh": {"from": 0, "to": 0.02}},
    "reweigh all": {"on": "credit_sa", "reweigh": {"from": 0.2, "to": 0.3}},
    "modelled floor": {"on": "residential_mortgage", "rules": "modelled", "minimum_weight": 0.25},
    "floor": {"on": "residential_mortgage", "minimum_weight": 0.3},
    "retail": {"on": "retail", "multiply": 2},
    "firms": {"on": "corporate", "multiply": 2},
    "market": {"on": "market", "multiply": 2},
}


@cache
def outcome_of(shock):
    rows = [
        [name, DAY, *place, value * MILLION]
        for name, changes in VARIANTS.items()
        for place, value in (FILING | changes).items()
        if value is not None
    ]
    cells = as_csv([["bank_id", "reference_date", "template", "row", "column", "value"], *rows])
    return computed(cells, "crr3", {"shocks": {"s": SHOCKS[shock]}})


def findings_of(shock, variant):
    found = outcome_of(shock).findings.query("bank_id == @variant and severity != 'note'")
    return {rule for rule in found["rule"] if not rule.startswith("outlier")}


@pytest.mark.parametrize(
    ("shock", "variant", "rwa", "base", "finds"),
    [
        ("add", "whole", 160, 160, []),  # 2% of 4,100 + 500 + 400, and of 3,000
        ("add", "no models", 100, 100, []),
        ("add", "no CR5", 160, 160, []),
        ("add", "CR5 times 1,000", 160, 160, []),
        ("add", "CMS2 in thousands", 160, 160, []),
        ("add", "negative corporates", 160, 160, []),
        ("reweigh", "whole", 90, 90, []),  # 2% of 4,100 + 400
        ("reweigh", "no CR4", 90, 90, []),
        ("reweigh all", "whole", 250, 250, []),  # 10% of 500 + 2,000
        ("modelled floor", "whole", 3000, 0, []),  # 25% of 20,000, less 2,000
        ("modelled floor", "no models", 0, 0, []),
        ("modelled floor", "CR4 in thousands", 3000, 0, []),
        ("modelled floor", "no CMS2", 3000, 0, []),
        ("modelled floor", "CR7-A a fifth short", 3400, 0, ["classes_differ", "rwa_in_no_class"]),
        # A: 600 - 400. M: 6,000 - 2,000. S: 6,000 - (1,500 + 4,000).
        ("floor", "whole", 4200, 700, []),
        ("floor", "homes repeated", 4200, 700, ["homes_repeated"]),
        ("retail", "whole", 1000, 3150, []),  # M: 3,000 - 2,000. S: 4,650 - 1,500.
        ("retail", "homes repeated", 1000, 3150, ["homes_repeated"]),
        ("firms", "whole", 3600, 6000, []),  # A: 1,500 - 500. M: 2,000 + 600. S: 5,000.
    ],
)
def test_a_shock_on_a_filing(shock, variant, rwa, base, finds):
    bank = outcome_of(shock).banks.loc[variant]
    assert [bank.shock_rwa_s, bank.shock_base_s] == pytest.approx([rwa * MILLION, base * MILLION])
    assert bank.in_sample and findings_of(shock, variant) == set(finds)


@pytest.mark.parametrize(
    ("shock", "variant", "finds"),
    [
        ("add", "no CR4", []),
        ("add", "no foundation table", []),
        ("reweigh", "no CR5", []),
        ("floor", "no CMS2", []),
        ("add", "CR4 in thousands", ["classes_impossible"]),
        ("reweigh", "CR5 times 1,000", ["classes_impossible"]),
        ("modelled floor", "IRB exposures in thousands", ["exposure_below_rwa"]),
        ("modelled floor", "IRB exposures times 1,000", ["classes_impossible"]),
        ("floor", "CMS2 in thousands", ["classes_impossible"]),
    ],
)
def test_a_missing_or_faulty_template_stops_the_shock_that_needs_it(shock, variant, finds):
    bank = outcome_of(shock).banks.loc[variant]
    assert bank.shock_unknown_s and pd.isna(bank.shock_rwa_s) and not bank.in_sample
    assert findings_of(shock, variant) == set(finds)


def test_no_fault_in_these_templates_touches_another_shock():
    assert outcome_of("market").banks["in_sample"].all()
    assert not any(findings_of("market", variant) for variant in VARIANTS)


def test_a_real_package_and_its_cell_tables_give_the_same_classes():
    (package,) = shared("data/xbrl-csv").glob("*.zip")
    name = "2025-06-30/0W2PZJM8XOY22M4GG883.CON.csv"
    tables = [shared(f"data/{p}/{name}") for p in ("pillar3/inbox", "pillar3_more/inbox/more")]

    def by_class(path):
        read = values(path.read_bytes())
        return {i: v for (_, i), v in read.items() if i.startswith(("cr4", "cr5", "cr7a", "cms2"))}

    as_package = by_class(package)
    assert {item.split(".")[0] for item in as_package} == {"cr4", "cr5", "cr7a", "cms2"}
    assert as_package == pytest.approx(by_class(tables[0]) | by_class(tables[1]))
    assert as_package["cr4.sovereign.central.on_balance"] == 10_784_099_174.17
