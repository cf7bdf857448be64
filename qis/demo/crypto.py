"""Synthetic cryptoassets of every group, and positions in them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qis.demo.banks import DATES, Bank

_COIN = {"kind": "stablecoin", "stabilisation": "reserve", "approved": True}
_CASH = {"underlying_risk_weight": 0.2, "redeemer_class": "corporate", "redeemer_rating": "A"}
_ASSETS = [
    {
        "asset": "SYN-BOND",
        "kind": "tokenised",
        "approved": True,
        "underlying_class": "corporate",
        "underlying_rating": "BBB",
    },
    {"asset": "SYN-FIRM", **_COIN, **_CASH},
    {"asset": "SYN-LOOSE", **_COIN, **_CASH},
    {"asset": "SYN-COIN", "kind": "other"},
]
_NOISE = {"SYN-FIRM": 3e-4, "SYN-LOOSE": 7e-4}
_SHARES = {"SYN-BOND": 4e-4, "SYN-FIRM": 2e-4, "SYN-LOOSE": 2e-5, "SYN-COIN": 5e-5}  # of exposure


def cryptoassets(holders: Sequence[Bank], seed: int = 9) -> dict[str, pd.DataFrame]:
    """The tables of assets, prices and these banks' positions."""
    random, days = np.random.default_rng(seed), pd.date_range(DATES[-2], DATES[-1]).date
    prices = (
        pd.DataFrame({"date": days, "asset": asset, "price": random.normal(1, noise, len(days))})
        for asset, noise in _NOISE.items()
    )
    positions = []
    for bank in holders:
        for asset, share in _SHARES.items():
            value = round(bank.exposure * share * random.lognormal(0, 0.5))
            reported = value * (0.75 if asset == "SYN-BOND" else 1)
            positions.append(
                {"bank_id": bank.bank_id, "asset": asset, "value": value, "reported_rwa": reported}
            )
        hedge = {
            "instrument": "derivative",
            "value": -value / 2,
            "mtm": value / 50,
            "reported_rwa": 0,
        }
        positions.append(
            positions[-1] | hedge | {"counterparty": "SYN-DEALER", "counterparty_risk_weight": 1}
        )
    return {
        "assets": pd.DataFrame(_ASSETS),
        "positions": pd.DataFrame(positions),
        "prices": pd.concat(prices).round({"price": 6}).assign(reference_price=1),
    }
