"""Counterparty exposure of derivatives and loans (BCBS 519 section 3, SCO60.93-99)."""

import numpy as np
import pandas as pd

from qis.credit.saccr import unmargined_exposure
from qis.credit.weighing import all_rows
from qis.crypto.classification import is_final
from qis.rules.rulebook import Rulebook


def counterparty_exposure(rows: pd.DataFrame, rules: Rulebook, credit: Rulebook) -> pd.Series:
    """Each position's counterparty exposure. `credit` has the parameters of SA-CCR."""
    kind, collateral = rows["instrument"], rows["collateral"].fillna(0)
    derivatives = _gross_method(rows, rules)
    if is_final(rules):
        derivatives *= credit.number("saccr.alpha")
        hedgeable = rows[(kind == "derivative") & (rows["group"] == "2a")]
        derivatives.loc[hedgeable.index] = _saccr(hedgeable, rules, credit)
    exposures = {
        "derivative": derivatives,
        "lent": rows["value"] * (1 + rules.number("group2.haircut")) - collateral,
        "secured_loan": rows["value"] - collateral.where(rows["is_collateral"], 0),
    }
    chosen = np.select([kind == name for name in exposures], list(exposures.values()), 0.0)
    return pd.Series(chosen, rows.index).clip(lower=0)


def _gross_method(rows: pd.DataFrame, rules: Rulebook) -> pd.Series:
    """Each derivative's replacement cost plus its potential future exposure.

    Market values net within a netting set and asset only, and the future exposure never does.
    """
    worth = rows["mtm"].where(rows["instrument"] == "derivative").fillna(0)
    sets, gains = [*_netting_sets(rows), rows["asset"], rows["group"]], worth.clip(lower=0)
    net, gross = (amount.groupby(sets).transform("sum") for amount in (worth, gains))
    replacement = gains * (net.clip(lower=0) / gross).fillna(1)
    return replacement + rules.number("group2.future_exposure") * _notional(rows)


def _saccr(trades: pd.DataFrame, rules: Rulebook, credit: Rulebook) -> pd.Series:
    """Each trade's exposure under SA-CCR.

    Each asset is a hedging set (SCO60.98). A netting set's exposure is shared by notional.
    """
    shortest = credit.number("saccr.shortest_days") / credit.number("saccr.business_days")
    sets, notional = _netting_sets(trades), _notional(trades)
    years = trades["maturity"].fillna(1).clip(shortest, 1)
    effective = np.sign(trades["gross"]) * notional * np.sqrt(years)
    hedging_sets = effective.groupby([*sets, trades["asset"]])
    share_of_net = hedging_sets.transform("sum").abs() / hedging_sets.transform("size")
    add_on = rules.number("group2a.supervisory_factor") * share_of_net
    value, add_on, size = (
        amount.groupby(sets).transform("sum")
        for amount in (trades["mtm"].fillna(0), add_on, notional)
    )
    with np.errstate(all="ignore"):
        exposure = unmargined_exposure(all_rows({}, credit), value.to_numpy(), add_on.to_numpy())
    return exposure * (notional / size).fillna(1 / notional.groupby(sets).transform("size"))


def _netting_sets(rows: pd.DataFrame) -> list[pd.Series]:
    """The keys of the netting sets. A trade without one stands alone."""
    alone = rows.index.to_series().where(rows["netting_set"].isna(), -1)
    return [rows["bank_id"], rows["counterparty"].fillna(""), rows["netting_set"].fillna(""), alone]


def _notional(rows: pd.DataFrame) -> pd.Series:
    return rows["notional"].fillna(rows["gross"].abs())
