"""A beta for each listed bank and window, with the leverage that the bank had before it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from qis.pricing.parameters import Capm
from qis.pricing.returns import (
    clean_prices,
    find_splits,
    out_of_step_findings,
    pair_with_index,
    returns,
)
from qis.rules.findings import Finding, finding
from qis.rules.layouts import layouts
from qis.rules.settings import Market
from qis.rules.tables import tables

_MONTHS = {"year": 12, "half": 6}
_A_MONTH = pd.Timedelta(days=31)
_PER_YEAR = {"weekly": 52, "daily": 250}


@dataclass(frozen=True)
class MarketData:
    prices: pd.DataFrame
    balance_sheets: pd.DataFrame
    listings: pd.DataFrame
    risk_free: pd.DataFrame

    def until(self, day: str) -> "MarketData":
        """The data without anything dated after that day."""
        dated = (self.prices, self.balance_sheets, self.risk_free)
        prices, sheets, rates = (frame[frame["date"] <= day] for frame in dated)
        return MarketData(prices, sheets, self.listings, rates)


def estimate_betas(
    data: MarketData, options: Market, rules: Capm
) -> tuple[pd.DataFrame, list[Finding]]:
    """Make the table `betas`, with a row for each ticker and usable window, and its findings."""
    listings = data.listings.assign(**({"index": options.index} if options.index else {}))
    safe = data.risk_free.set_index("date")["rate"].sort_index()
    findings = list(_coverage_findings(data))
    series, parts = {}, []
    used = data.prices[data.prices["ticker"].isin([*listings["ticker"], *listings["index"]])]
    for ticker, rows in used.dropna().groupby("ticker"):
        series[ticker], found = clean_prices(
            ticker, rows.set_index("date")["price"].sort_index(), rules
        )
        findings += found
    for ticker, sample, index in listings[["ticker", "sample", "index"]].itertuples(False):
        sheets = data.balance_sheets[data.balance_sheets["ticker"] == ticker].sort_values("date")
        if reason := _why_no_beta(ticker, index, series, sheets, options):
            findings.append(reason)
            continue
        pair = pair_with_index(series[ticker], series[index])
        breaks, on_splits = find_splits(ticker, pair, rules)
        windows = _fit_windows(
            returns(pair, options.frequency, breaks, safe), _MONTHS[options.window]
        )
        kept, on_windows = _keep_usable_windows(
            ticker, _with_leverage(windows, sheets), options, rules
        )
        parts.append(kept.assign(ticker=ticker, sample=sample))
        findings += [*on_splits, *on_windows, *out_of_step_findings(ticker, pair)]
        if windows.empty:
            why = f"its prices give no {options.frequency} returns"
            findings.append(finding("no_prices", ticker=ticker, why=why))
    columns = list(tables()["betas"].columns)
    table = pd.concat(parts)[columns] if parts else pd.DataFrame(columns=columns)
    return table.sort_values(["ticker", "year", "half"], ignore_index=True), findings


def _coverage_findings(data: MarketData) -> Iterator[Finding]:
    """Report missing or late safe rates, and balance sheets of tickers that are not listed."""
    if data.risk_free.empty:
        yield finding("no_risk_free_rate")
    elif (start := data.risk_free["date"].min()) > data.prices["date"].min() + _A_MONTH:
        yield finding("risk_free_starts_late", day=f"{start:%Y-%m-%d}")
    for ticker in sorted(set(data.balance_sheets["ticker"]) - set(data.listings["ticker"])):
        yield finding("ticker_not_listed", ticker=ticker)


def _why_no_beta(
    ticker: str, index: str, series: dict[str, pd.Series], sheets: pd.DataFrame, options: Market
) -> Finding | None:
    """A finding on what keeps a ticker from having any beta; None if nothing does."""
    obstacles = {
        "it has no prices": ticker not in series,
        "listings names no index for it": pd.isna(index),
        f"its index {index} has no prices": index not in series,
        "it has no balance sheet": sheets.empty,
    }
    if why := next((why for why, holds in obstacles.items() if holds), None):
        return finding("no_prices", ticker=ticker, why=why)
    if series[ticker].index.intersection(series[index].index).size < 2:
        return finding("no_prices", ticker=ticker, why="it shares no days with its index")
    if (assets := sheets["total_assets"].iloc[-1]) < options.min_assets:
        return finding("below_minimum_size", ticker=ticker, assets=assets)
    return None


def _fit_windows(moves: pd.DataFrame, months: int) -> pd.DataFrame:
    """Fit beta in every window of so many months: the least-squares slope with an intercept."""
    month = moves.index.to_numpy().astype("datetime64[M]").astype(int)
    start = pd.Series(
        (month - month % months).astype("datetime64[M]"), moves.index, "datetime64[s]"
    )
    centred = moves[["share", "index"]] - moves.groupby(start)[["share", "index"]].transform("mean")
    moments = centred.mul(centred["index"], axis="index").groupby(start).sum()
    windows = moves.groupby(start)["unchanged"].agg(n_returns="size", unchanged="mean")
    windows["beta"] = moments["share"] / moments["index"]
    half = (windows.index.month + 5) // 6 if months < 12 else np.nan
    return windows.assign(year=windows.index.year, half=half).rename_axis("start").reset_index()


def _with_leverage(windows: pd.DataFrame, sheets: pd.DataFrame) -> pd.DataFrame:
    """Add the leverage at the last balance sheet before each window.

    `leap` is the factor by which that differs from the bank's median leverage.
    """
    before = {"left_on": "start", "right_on": "date", "allow_exact_matches": False}
    joined = pd.merge_asof(windows, sheets[["date", "total_assets", "equity"]], **before)
    leverage = joined["total_assets"] / joined["equity"]
    usual = (sheets["total_assets"] / sheets["equity"].where(sheets["equity"] > 0)).median()
    return joined.assign(leverage=leverage, leap=np.maximum(leverage / usual, usual / leverage))


def _keep_usable_windows(
    ticker: str, windows: pd.DataFrame, options: Market, rules: Capm
) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop the windows with a defect, and report them by their first defect."""
    full = _PER_YEAR[options.frequency] * _MONTHS[options.window] / 12
    age = (windows["start"] - windows["date"]).dt.days
    short = windows["n_returns"] < float(rules.least_coverage) * full
    defects = {
        "there are too few returns": short,
        "the price is unchanged most of the time": windows["unchanged"]
        > float(rules.most_unchanged),
        "the index does not move": ~np.isfinite(windows["beta"]),
        "no recent balance sheet precedes it": ~(age <= float(rules.oldest_balance_sheet)),
        "equity is not positive": windows["equity"] <= 0,
        "equity is above total assets": windows["leverage"] < 1,
        "its leverage is implausible; check the units": (
            windows["leap"] > float(rules.leverage_leap)
        )
        | (windows["leverage"] > layouts()["portfolios"].columns["leverage"].maximum),
    }
    why = pd.Series(np.select(list(defects.values()), list(defects), ""), windows.index)
    names = windows["year"].astype("str") + windows["half"].map({1: " H1", 2: " H2"}).fillna("")
    at_the_ends = short & windows.index.isin([0, len(windows) - 1])  # as in every series
    findings = [
        finding("window_left_out", ticker=ticker, windows=", ".join(left_out), why=reason)._replace(
            severity="note" if at_the_ends[left_out.index].all() else "warning"
        )
        for reason, left_out in names[why != ""].groupby(why)
    ]
    return windows[why == ""], findings
