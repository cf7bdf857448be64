"""From daily prices, with their usual defects, to returns."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from qis.pricing.parameters import Capm
from qis.rules.findings import Finding, finding

_SPLITS = np.log([2, 2.5, 3])
_LONGEST_HOLIDAY = pd.Timedelta(days=6)
_FRIDAY = 4
_DAY = pd.Timedelta(days=1)
_IN_A_YEAR = {"year": 1, "month": 12, "day": 252}
_LAGS = {1: "a day later", -1: "a day earlier", 2: "two days later", -2: "two days earlier"}
_BEYOND_CHANCE = 4  # standard errors of a correlation
_OF_THE_SAME_DAY = 0.5  # the share of the same day's correlation that another day's may reach


def yearly_rates(rates: pd.DataFrame) -> pd.Series:
    """Safe rates per year, as simple interest."""
    return rates["rate"] * rates["rate_per"].fillna("year").map(_IN_A_YEAR).astype(float)


def clean_prices(ticker: str, prices: pd.Series, rules: Capm) -> tuple[pd.Series, list[Finding]]:
    """Drop the prices that are not positive, or that a vendor repeats long after a trade."""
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


def pair_with_index(share: pd.Series, index: pd.Series) -> pd.DataFrame:
    """Join a share's prices to its index's, on the days on which both traded."""
    return pd.concat({"share": share, "index": index}, axis="columns", join="inner", sort=True)


def out_of_step_findings(ticker: str, pair: pd.DataFrame) -> Iterator[Finding]:
    """Findings on the years in which a share moves with its index's return of another day.

    Misdated prices, or markets that close at different hours, bias a beta towards 0. Returns are
    compared by rank, so that neither a split nor a crash decides.
    """
    moves = pair.pct_change().dropna()
    years: dict[int, list[str]] = defaultdict(list)
    for year, of_year in moves.groupby(moves.index.year):
        ranks = of_year.rank()
        shifted = pd.DataFrame({lag: ranks["index"].shift(lag) for lag in (0, *_LAGS)})
        alike = shifted.assign(share=ranks["share"]).corr()["share"].fillna(0)
        lag = max(_LAGS, key=alike.get)
        if alike[lag] > max(_OF_THE_SAME_DAY * alike[0], _BEYOND_CHANCE / np.sqrt(len(ranks))):
            years[lag].append(str(year))
    for lag, listed in years.items():
        yield finding("prices_out_of_step", ticker=ticker, when=_LAGS[lag], years=", ".join(listed))


def find_splits(ticker: str, pair: pd.DataFrame, rules: Capm) -> tuple[pd.Index, list[Finding]]:
    """Find probable share splits: days with a round or huge move, among calm ones.

    A crash may halve a price too, but it comes among other wild days.
    """
    tolerance, ratio = float(rules.split_tolerance), pair["share"] / pair["share"].shift()
    move = np.log(ratio / (pair["index"] / pair["index"].shift())).abs()
    is_round = np.abs(move.to_numpy()[:, None] - _SPLITS).min(axis=1) < tolerance
    calm = ~(move.shift([-2, -1, 1, 2]).median(axis="columns") > 2 * tolerance)
    split = calm & (is_round | (move > np.log(float(rules.sure_split))))
    suspect = (calm & (move > np.log(float(rules.suspect_move)))) | (move > _SPLITS[0] - tolerance)
    return pair.index[split], list(
        _move_findings(ticker, ratio[split], pair.index[suspect & ~split])
    )


def returns(pair: pd.DataFrame, frequency: str, breaks: pd.Index, safe: pd.Series) -> pd.DataFrame:
    """Daily or weekly simple returns above the safe rate, indexed by the day on which they end.

    Weeks end on Friday. No return spans a gap in the prices, or one of the days in `breaks`.
    """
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


def _move_findings(ticker: str, split: pd.Series, extreme: pd.Index) -> Iterator[Finding]:
    for day, ratio in split.items():
        yield finding("probable_split", ticker=ticker, ratio=ratio, day=f"{day:%Y-%m-%d}")
    if len(extreme):
        yield finding(
            "extreme_move", ticker=ticker, count=len(extreme), day=f"{extreme[0]:%Y-%m-%d}"
        )
