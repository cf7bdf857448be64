"""Synthetic share prices with a known slope of beta on leverage, and a synthetic loan market."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from qis.demo.banks import DATES, Bank, in_euros

SLOPE = 0.025
_FIRST_YEAR = 2012
_CLASSES = ("bank", "corporate", "residential_mortgage", "commercial_mortgage")
_LTVS = {0.3: 0.2, 0.5: 0.3, 0.7: 0.35, 0.85: 0.15}
_DRIVERS = [
    *(
        {"exposure_class": name, "ltv": ltv, "share": share}
        for name in _CLASSES[2:]
        for ltv, share in _LTVS.items()
    ),
    {"exposure_class": "residential_mortgage", "debt_service_ratio": 0.3, "share": 1},
    {"exposure_class": "bank", "obligor_cet1_ratio": 0.14, "obligor_nnpa_ratio": 0.02, "share": 1},
    {"exposure_class": "corporate", "revenue": 2e7, "obligor_leverage": 4, "share": 0.6},
    {"exposure_class": "corporate", "revenue": 3e8, "obligor_leverage": 2.5, "share": 0.4},
    *(
        {"exposure_class": "residential_mortgage", "rulebook": "bcbs347"}
        | {"income_producing": is_let, "share": share}
        for is_let, share in ((True, 0.15), (False, 0.85))
    ),
]
# Cancellable lines to firms and banks, which have a conversion factor of 0 today
_UNDRAWN = [
    ("bcbs307", "corporate", None, 1.1), ("bcbs307", "bank", "Large", 1.12),
    ("bcbs347", "corporate", None, 1.65), ("bcbs347", "bank", "Large", 1.75),
]  # fmt: skip


def market(listed: Sequence[Bank], seed: int = 6) -> dict[str, pd.DataFrame]:
    """Prices, balance sheets and listings.

    Each bank has a level of beta of its own, which moves by SLOPE with its leverage.
    """
    random, days = (
        np.random.default_rng(seed),
        pd.bdate_range(f"{_FIRST_YEAR - 1}-12-20", DATES[-1]),
    )
    years = np.arange(_FIRST_YEAR - 1, days[-1].year + 1)
    tickers = [f"T{bank.number:03}" for bank in listed]
    level = random.uniform(12, 24, len(listed))
    leverage = level * random.lognormal(0, 0.22, (len(years), len(listed)))  # at each year's start
    beta = random.normal(0.65, 0.12, len(listed)) + SLOPE * leverage[days.year - years[0]]
    index = random.normal(0.0003, 0.011, (len(days), 1))
    moves = np.hstack([index, beta * index + random.normal(0, 0.009, beta.shape)])
    prices = pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), days.date, ["INDEX", *tickers])
    ends = pd.Index([f"{year - 1}-12-31" for year in years], name="date")
    sheets = pd.DataFrame(leverage, ends, tickers).melt(var_name="ticker", ignore_index=False)
    equity = (1e5 / sheets.pop("value")).round(1)
    listings = pd.DataFrame({"ticker": tickers, "bank_id": [bank.bank_id for bank in listed]})
    samples = ["synthetic large" if bank.large else "synthetic small" for bank in listed]
    long = (
        prices.round(3)
        .rename_axis("date")
        .melt(var_name="ticker", value_name="price", ignore_index=False)
    )
    return {
        "prices": long.reset_index(),
        "balance_sheets": sheets.assign(total_assets=1e5, equity=equity).reset_index(),
        "listings": listings.assign(sample=samples, index="INDEX"),
    }


def loan_market(lenders: Sequence[Bank]) -> dict[str, pd.DataFrame]:
    """The tables of a loan market of these banks. Every fourth bank discloses no weights."""
    banks, rows = [], []
    for position, bank in enumerate(lenders):
        sent, group = in_euros(bank, len(DATES) - 1), "Large" if bank.large else "Small"
        lender = {"bank_id": bank.bank_id, "group": group, "systemic": bank.gsii_buffer > 0}
        listed = {"beta": 1.1, "leverage": 18} if bank.large else {}
        banks.append(lender | {"total_assets": round(bank.exposure)} | listed)
        for name in _CLASSES:
            rwa = sum(sent.get(f"credit_{a}.{name}.current", 0) for a in ("sa", "irb"))
            weight = None if position % 4 == 3 else round(rwa / sent[f"ead.{name}"], 3)
            approach = "airb" if bank.has_models else "sa"
            rows.append((bank.bank_id, name, approach, round(sent[f"ead.{name}"]), weight))
    shares = market(lenders[:4])
    columns = ["bank_id", "exposure_class", "approach", "ead", "risk_weight"]
    return {
        "lenders": pd.DataFrame(banks),
        "disclosures": pd.DataFrame(rows, columns=columns),
        "drivers": pd.DataFrame(_DRIVERS),
        "undrawn": pd.DataFrame(
            _UNDRAWN, columns=["rulebook", "exposure_class", "group", "factor"]
        ),
        "prices": shares["prices"][shares["prices"]["date"].map(date.isoweekday) == 5],
        "listings": shares["listings"],
    }
