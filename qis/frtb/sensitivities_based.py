"""Delta, vega and curvature (MAR21.4-5), and the standardised approach to CVA (MAR50.53)."""

import numpy as np
import pandas as pd

from qis.figure import Values
from qis.frtb.classes import Buckets, ClassCharge
from qis.frtb.correlations import Sector, between_sectors, in_scenarios
from qis.frtb.groups import Groups
from qis.frtb.within_buckets import name_correlations, sum_correlated


def charge_delta_or_vega(factors: pd.DataFrame, buckets: Buckets) -> ClassCharge:
    """Delta or vega (MAR21.4). If the sum across buckets is negative, net amounts are capped."""
    groups, weighted = buckets.of_factors, factors["weighted"]
    correlated = _root(sum_correlated(factors, groups, buckets.rules))
    gross = groups.sum(weighted.abs())[:, None]
    charges = np.where(buckets.listed_in("unhedged"), gross, correlated)
    across = _AcrossBuckets(buckets)
    net = np.broadcast_to(groups.sum(weighted)[:, None], charges.shape)
    is_negative = across.sum_squares(charges) + across.sum_pairs(net) < 0
    net = np.where(is_negative[buckets.banks.of_row], np.clip(net, -charges, charges), net)
    return ClassCharge(charges, net, across.total(charges, across.sum_pairs(net)))


def charge_cva(factors: pd.DataFrame, buckets: Buckets) -> ClassCharge:
    """CVA delta or vega (MAR50.53). Hedges are partly disallowed, and net amounts capped."""
    groups, rules = buckets.of_factors, buckets.rules
    hedges = groups.sum((factors["hedge"] * factors["risk_weight"]) ** 2)[:, None]
    disallowed = rules.number("hedge_disallowance") * hedges
    charges = _root(sum_correlated(factors, groups, rules) + disallowed)
    net = np.clip(groups.sum(factors["weighted"])[:, None], -charges, charges)
    across = _AcrossBuckets(buckets)
    total = across.total(charges, across.sum_pairs(net))
    return ClassCharge(charges, net, rules.number("multiplier") * total)


def charge_curvature(factors: pd.DataFrame, buckets: Buckets) -> ClassCharge:
    """Curvature (MAR21.5). Each bucket takes the worse shock, and no pair of two gains counts."""
    up, net_up = _under_shock(factors["weighted"], buckets)
    down, net_down = _under_shock(factors["amount_down"] * factors["risk_weight"], buckets)
    is_up = (up > down) | ((up == down) & (net_up > net_down))
    charges, net = np.maximum(up, down), np.where(is_up, net_up, net_down)
    across = _AcrossBuckets(buckets, power=2)  # MAR21.101
    pairs = across.sum_pairs(net) - across.sum_pairs(np.minimum(net, 0))
    return ClassCharge(charges, net, across.total(charges, pairs))


def _under_shock(amounts: pd.Series, buckets: Buckets) -> tuple[Values, Values]:
    """The buckets' curvature charges and net amounts under one shock. A name is one factor."""
    groups, rules, losses = buckets.of_factors, buckets.rules, amounts.clip(lower=0)
    lost, gained, squares = (
        groups.sum(column)[:, None] for column in (losses, amounts - losses, losses**2)
    )
    correlations = in_scenarios(name_correlations(buckets.keys["bucket"], rules) ** 2, rules).T
    correlated = _root(squares + correlations * (lost**2 - squares + 2 * lost * gained))
    return np.where(buckets.listed_in("unhedged"), lost, correlated), lost + gained


class _AcrossBuckets:
    """Sums over each bank's buckets, with a column for each scenario."""

    def __init__(self, buckets: Buckets, power: int = 1) -> None:
        names, rules = buckets.keys["bucket"], buckets.rules
        sector_of = {name: Sector.of(name, rules) for name in names.unique()}
        numbers = {sector: n for n, sector in enumerate(dict.fromkeys(sector_of.values()))}
        self._sectors = Groups.by(names.map({n: numbers[s] for n, s in sector_of.items()}))
        medium = np.array([[between_sectors(rules, a, b) for a in numbers] for b in numbers])
        self._correlations = in_scenarios(medium**power, rules)
        self._banks, self._is_apart = buckets.banks, buckets.listed_in("undiversified")

    def sum_squares(self, charges: Values) -> Values:
        return self._banks.sum(np.where(self._is_apart, 0, charges) ** 2)

    def sum_pairs(self, net: Values) -> Values:
        """The correlated sum over all pairs of different buckets, through their sectors' sums."""
        sums = []
        for matrix, own in zip(self._correlations, np.where(self._is_apart, 0, net).T, strict=True):
            by_sector = self._banks.spread(self._sectors, own)
            with_itself = self._banks.sum(matrix.diagonal()[self._sectors.of_row] * own**2)
            sums.append(np.einsum("bi,bi->b", by_sector @ matrix, by_sector) - with_itself)
        return np.column_stack(sums)

    def total(self, charges: Values, pairs: Values) -> Values:
        """The charges by bank. An undiversified bucket is added outside the root (MAR21.71)."""
        apart = self._banks.sum(np.where(self._is_apart, charges, 0))
        return _root(self.sum_squares(charges) + pairs) + apart


def _root(squares: Values) -> Values:
    return np.sqrt(np.maximum(squares, 0))
