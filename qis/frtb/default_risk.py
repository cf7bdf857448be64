"""The default risk charge (MAR22)."""

import numpy as np
import pandas as pd

from qis.figure import Values
from qis.frtb.classes import Buckets, ClassCharge
from qis.frtb.groups import Groups
from qis.rules.layouts import layouts


def charge_default(factors: pd.DataFrame, buckets: Buckets) -> ClassCharge:
    """Weighted net longs, less weighted net shorts times the hedge benefit ratio (MAR22.25)."""
    amounts = _offset(factors, buckets)
    weighted = amounts * factors["risk_weight"].to_numpy()
    (long, short), (weighted_long, weighted_short) = (
        [buckets.of_factors.sum(np.maximum(sign * column, 0)) for sign in (1, -1)]
        for column in (amounts, weighted)
    )
    banks, rules = buckets.banks, buckets.rules
    if is_traded := rules.risk_class == "correlation":  # MAR22.44: one ratio, and no floor
        long, short = banks.sum(long)[banks.of_row], banks.sum(short)[banks.of_row]
    benefit = _share(long, long + short)
    net = weighted_long - benefit * weighted_short
    gains = rules.number("short_index_share") * np.minimum(net, 0) if is_traded else 0  # MAR22.45
    total = np.maximum(banks.sum(np.maximum(net, 0) + gains), 0)
    charges = net if is_traded else np.maximum(net, 0)
    return ClassCharge(charges[:, None], net[:, None], total[:, None], benefit)


def _offset(factors: pd.DataFrame, buckets: Buckets) -> Values:
    """What is left of each factor's jump to default once an obligor's positions are offset.

    A short position offsets only a long one of the same or a higher seniority (MAR22.19). If the
    obligor's rows have several weights, what is left is spread over them in proportion. A tranche
    offsets only itself (MAR22.29 and 22.39), and has no seniority.
    """
    amounts: Values = factors["scaled"].to_numpy()
    obligors = Groups.by(buckets.of_factors.of_row, factors["name"])
    long = np.zeros(obligors.size)
    seniorities = layouts()["sensitivities"].columns["seniority"].labels  # the highest first
    ranks = factors["seniority"].fillna(seniorities[0])
    for seniority in seniorities:
        long = np.maximum(long + obligors.sum(amounts * (ranks == seniority)), 0)
    short = obligors.sum(amounts) - long
    left_long = _share(long, obligors.sum(np.maximum(amounts, 0)))[obligors.of_row]
    left_short = _share(short, obligors.sum(np.minimum(amounts, 0)))[obligors.of_row]
    return np.asarray(amounts * np.where(amounts > 0, left_long, left_short))


def _share(part: Values, whole: Values) -> Values:
    return np.asarray(np.divide(part, whole, out=np.zeros_like(part), where=whole != 0))
