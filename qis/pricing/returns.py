"""From daily prices, with their usual defects, to returns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from qis.rules.findings import Finding, finding
from qis.rules.scenario import Capm

_SPLITS = np.log([2, 2.5, 3])
_LONGEST_HOLIDAY = pd.Timedelta(days=6)
_FRIDAY = 4
_DAY = pd.Timedelta(days=1)


def traded(ticker: str, prices: pd.Series, rules: Capm) -> tuple[pd.Series, list[Finding]]:
    """The prices, without any that is not positive or that a vendor repeats long after a trade."""
    findings, positive = [], prices[prices > 0]
    if len(bad := prices[prices <= 0]):
        first = f"{bad.index[0]:%Y-%m-%d}"
        findings.append(finding("price_not_positive", ticker=ticker, count=len(bad), day=first))
    if len(shut := positive.index[positive.index.day_of_week > _FRIDAY]):
        first = f"{shut[0]:%A, %Y-%m-%d}"
        findings.append(finding("prices_on_weekends", ticker=ticker, count=len(shut), day=first))
    moved = positive.diff() != 0
    run = moved.cumsum()
    stale = ~moved & (run.groupby(run).transform("size") > float(rules.stale_days))
    at_the_end = stale & (run == run.max())
    if at_the_end.any():
        day = positive.index[moved][-1]
        findings.append(finding("prices_end", ticker=ticker, day=f"{day:%Y-%m-%d}"))
    if len(days := positive.index[stale & ~at_the_end]):
        first = f"{days[0]:%Y-%m-%d}"
        findings.append(finding("prices_stale", ticker=ticker, count=len(days), day=first))
    return positive[~stale], findings


def paired(share: pd.Series, index: pd.Series) -> pd.DataFrame:
    """The days on which both traded, so that a holiday shifts neither against the other."""
    return pd.concat({"share": share, "index": index}, axis="columns", join="inner", sort=True)


def splits(ticker: str, pair: pd.DataFrame, rules: Capm) -> tuple[pd.Index, list[Finding]]:
    """The days on which the price moved by a round or huge factor, and little else happened.

    A crash may halve a price too, but it comes among other wild days.
    """
    tolerance, ratio = float(rules.split_tolerance), pair["share"] / pair["share"].shift()
    move = np.log(ratio / (pair["index"] / pair["index"].shift())).abs()
    is_round = np.abs(move.to_numpy()[:, None] - _SPLITS).min(axis=1) < tolerance
    calm = ~(move.shift([-2, -1, 1, 2]).median(axis="columns") > 2 * tolerance)
    split = calm & (is_round | (move > np.log(float(rules.sure_split))))
    suspect = (calm & (move > np.log(float(rules.suspect_move)))) | (move > _SPLITS[0] - tolerance)
    return pair.index[split], list(_on_moves(ticker, ratio[split], pair.index[suspect & ~split]))


def returns(pair: pd.DataFrame, frequency: str, breaks: pd.Index, safe: pd.Series) -> pd.DataFrame:
    """Simple returns by the day or the Friday on which they end. None spans a gap or a break."""
    marked = pair.assign(day=pair.index, breaks=pair.index.isin(breaks).cumsum())
    if frequency == "weekly":
        marked = marked.resample("W-FRI").last()
    before = marked.shift()
    held = marked["day"] - before["day"]
    usable = marked["breaks"] == before["breaks"]
    if frequency == "daily":
        usable &= held <= _LONGEST_HOLIDAY
    simple = (marked[pair.columns] / before[pair.columns] - 1)[usable]
    simple["unchanged"] = simple["share"] == 0
    if len(safe) and len(simple):
        earned = safe.asof(pd.DatetimeIndex(before["day"][usable])).to_numpy()
        earned = earned * (held[usable] / _DAY / 365)
        simple[pair.columns] = simple[pair.columns].sub(earned, axis="index")
    return simple.dropna()


def _on_moves(ticker: str, split: pd.Series, extreme: pd.Index) -> Iterator[Finding]:
    for day, ratio in split.items():
        yield finding("probable_split", ticker=ticker, ratio=ratio, day=f"{day:%Y-%m-%d}")
    if len(extreme):
        yield finding(
            "extreme_move", ticker=ticker, count=len(extreme), day=f"{extreme[0]:%Y-%m-%d}"
        )
