"""The page of `qis loans`, with Figures 1 to 8 of the Swiss study."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from qis.pricing.grid import TOTAL
from qis.pricing.sensitivity import headline_case
from qis.report import charts
from qis.report.canvas import Chart
from qis.report.view import Block, Grid, Section, View, number, words
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS

_TARGETS = {"cet1": "CET1 target", "total": "Total capital target"}
_APPROACHES = ("SA banks", "IRB banks")
_MOST_SHARES, _MOST_GROUPS = 6, 9


def loan_sections(
    view: View, fitted: str, prices: pd.DataFrame, listings: pd.DataFrame
) -> Iterator[Section]:
    every = view.rows("loan_market")
    rows = headline_case(every)
    yield Section("Headline", [*filter(None, [fitted]), *_headline(rows)])
    yield Section("Which assumptions matter", list(_sensitivity(view)))
    yield Section("The market", [_market_shares(rows), *_share_prices(prices, listings)])
    yield Section("Weights, capital and spreads by class", list(_charts_by_class(rows)))
    for rulebook, of_rulebook in every[every["cost_of_equity"] == "endogenous"].groupby("rulebook"):
        yield Section(f"Groups and floors under {rulebook}", list(_tables_by_class(of_rulebook)))


def _headline(rows: pd.DataFrame) -> Iterator[Block]:
    floor = rows["floor"].max()
    yield (
        f"All banks, with {f'a floor of {floor:.1%} by asset class' if floor else 'no floor'}. The "
        "endogenous cost of equity falls as new capital lowers leverage; the constant one does not."
    )
    whole = rows[rows["bank_group"] == ALL_BANKS]
    case = whole["rulebook"] + ", " + whole["target"].map(_TARGETS) + ", " + whole["cost_of_equity"]
    yield _pivot(
        "Change in spreads", "Basis points", whole.assign(case=case, value=whole["spread_bp"])
    )
    yield _pivot(
        "Annual cost", "Millions", whole.assign(case=case, value=whole["annual_cost"] / 1e6)
    )


def _sensitivity(view: View) -> Iterator[Block]:
    yield "Each row changes one assumption, and keeps the others."
    for rulebook, rows in view.rows("loan_sensitivity", target="cet1").groupby("rulebook"):
        figures = rows.assign(annual_cost=rows["annual_cost"] / 1e6).set_index("variant")
        panels = {
            "Corporate spread, basis points": "corporate_spread_bp",
            "Annual cost, millions": "annual_cost",
        }
        draw = partial(charts.deviations, panels={title: figures[c] for title, c in panels.items()})
        title = f"The headline under {rulebook}"
        yield Chart(
            f"sensitivity_{_slug(rulebook)}", title, _TARGETS["cet1"], "loan_sensitivity", draw
        )


def _market_shares(rows: pd.DataFrame) -> Chart:
    cells = rows.drop_duplicates(["bank_group", "exposure_class"])
    groups = cells[~cells["bank_group"].isin([ALL_BANKS, *_APPROACHES])]
    groups = groups if len(groups) else cells[cells["bank_group"] != ALL_BANKS]
    volumes = groups.pivot(index="exposure_class", columns="bank_group", values="ead_current")
    smallest = volumes.loc[TOTAL].sort_values().index[:-_MOST_GROUPS]
    volumes = volumes.T.groupby(lambda name: "Others" if name in smallest else name).sum().T
    shares = 100 * volumes.fillna(0).div(volumes.sum(axis="columns"), axis="index")
    shares = shares.rename(index=lambda name: words(name).replace(" ", "\n"))
    draw = partial(charts.stacks, panels={"": shares})
    return Chart("market_shares", "Shares in credit volume", "Per cent", "loan_market", draw)


def _share_prices(prices: pd.DataFrame, listings: pd.DataFrame) -> Iterator[Chart]:
    wide = prices[prices["price"] > 0].pivot(index="date", columns="ticker", values="price")
    is_index = wide.columns.isin(listings["index"])
    for name, title, unit, lines in (
        ("share_prices", "Banks' share prices", "Logarithms", np.log(wide.loc[:, ~is_index])),
        ("market_index", "The market index", "Points", wide.loc[:, is_index]),
    ):
        if len(lines.columns):
            first = {ticker: line.dropna() for ticker, line in lines.iloc[:, :_MOST_SHARES].items()}
            yield Chart(name, title, unit, "prices", partial(charts.curves, lines=first, along=""))


def _charts_by_class(rows: pd.DataFrame) -> Iterator[Block]:
    rows = rows[(rows["exposure_class"] != TOTAL) & (rows["cost_of_equity"] == "endogenous")]
    cet1 = rows[rows["target"] == "cet1"]
    for group, figure, title in (
        ("SA banks", "risk_weight", "Change in standardised banks' risk weights"),
        ("IRB banks", "risk_weight", "Change in IRB banks' risk weights, with the floor"),
        (ALL_BANKS, "capital", "Change in all banks' CET1 capital"),
    ):
        of_group = cet1[cet1["bank_group"] == group]
        current, revised = (of_group[f"{figure}_{basis}"] for basis in BASES)
        change = 100 * (revised / current.replace(0, np.nan) - 1)
        yield _bars(f"{figure}_{_slug(group)}", title, "Per cent", of_group.assign(value=change))
    for target, name in _TARGETS.items():
        of_target = rows[(rows["target"] == target) & (rows["bank_group"] == ALL_BANKS)]
        title = f"Change in all banks' spreads: {name}"
        spreads = of_target.assign(value=of_target["spread_bp"])
        yield _bars(f"spreads_{target}", title, "Basis points", spreads)


def _bars(name: str, title: str, unit: str, rows: pd.DataFrame) -> Chart | None:
    wide = rows.pivot(index="exposure_class", columns="rulebook", values="value")
    draw = partial(charts.bars, categories=[*map(words, wide.index)], series=dict(wide.items()))
    return Chart(name, title, unit, "loan_market", draw) if len(wide) else None


def _tables_by_class(rows: pd.DataFrame) -> Iterator[Block]:
    rows = rows[rows["target"] == "cet1"]
    groups = headline_case(rows).assign(case=rows["bank_group"])
    for basis in BASES:
        weights = groups.assign(value=100 * groups[f"risk_weight_{basis}"])
        yield _pivot(f"{basis.capitalize()} risk weights", "Per cent", weights)
    spreads = groups.assign(value=groups["spread_bp"])
    yield _pivot("Change in spreads, CET1 target", "Basis points", spreads)
    whole = rows[rows["bank_group"] == ALL_BANKS].sort_values(["floor", "level"])
    floors = whole["floor"].map("{:.1%} by ".format) + whole["level"].str.replace("_", " ")
    whole = whole.assign(case=floors.where(whole["floor"] > 0, "No floor"))
    for title, column in (
        ("Revised CET1 capital", "capital_revised"),
        ("Annual cost, CET1 target", "annual_cost"),
        ("Present value, CET1 target", "present_value"),
    ):
        yield _pivot(f"{title}, all banks", "Millions", whole.assign(value=whole[column] / 1e6))


def _pivot(title: str, unit: str, rows: pd.DataFrame) -> Grid:
    """A table of `value`, with a row for each `case` and a column for each exposure class."""
    wide = rows.pivot(index="case", columns="exposure_class", values="value")
    cells = wide.loc[rows["case"].unique()].map(lambda v: "–" if pd.isna(v) else number(v))
    headings = ["", *map(words, wide.columns)]
    return Grid(title, unit, "loan_market", headings, cells.reset_index().to_numpy().tolist())


def _slug(name: str) -> str:
    return "".join(letter for letter in name.lower() if letter.isalnum())
