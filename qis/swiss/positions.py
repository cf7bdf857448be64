"""Net positions (Art. 51-52), and the items that tables of positions supply.

Each function takes the sound rows of its table, and gives `bank_id, item, value`.
"""

import numpy as np
import pandas as pd

from qis.rules.countries import country_code
from qis.swiss.parameters import Capital, Market

_SHORT_LEGS = ("short", "borrowed", "sale", "sold_call", "bought_put", "provision")


def faults_of(kind: str, rows: pd.DataFrame) -> dict[str, pd.Series]:
    """What is wrong with rows beyond their single cells."""
    if kind == "countries":
        return {"rate is blank": rows["rate"].isna() & ~_is_home(rows)}
    option = rows["leg"].fillna("").str.endswith(("call", "put"))
    faults = {
        "an option needs its delta": option & rows["delta"].isna(),
        "it has a delta, but its leg is no option": ~option & (rows["delta"] < 1),
    }
    if kind == "holdings":
        return faults | {"stake is blank": rows["relation"].isna() & rows["stake"].isna()}
    debt = rows["risk"] == "interest_rate"
    terms = (
        rows[debt]
        .astype({"maturity": "str"})
        .groupby(["bank_id", "name"])[["issuer", "rating", "maturity"]]
    )
    varied = (terms.transform("nunique", dropna=False) > 1).any(axis="columns")
    return faults | {
        "an equity needs its market": (rows["risk"] == "equity") & rows["market"].isna(),
        "debt needs its maturity": debt & rows["maturity"].isna(),
        "the rows of one issue differ in issuer, rating or maturity": varied.reindex(
            rows.index, fill_value=False
        ),
    }


def signed_amounts(rows: pd.DataFrame) -> pd.Series:
    """Each position's delta-weighted amount, negative if it is short (Art. 51(1)-(2))."""
    return rows["amount"] * rows["delta"].fillna(1) * np.where(rows["leg"].isin(_SHORT_LEGS), -1, 1)


def holdings_items(rows: pd.DataFrame, rules: Capital) -> pd.DataFrame:
    """Sum the net long positions in each instrument, with only the shorts that Art. 52 admits."""
    amount, is_own_instrument = signed_amounts(rows), rows["relation"] == "own"
    lasting = rows["matched"] | (rows["maturity"] >= float(rules.offset_years))
    offsets = (~rows["counterparty_risk"]).where(is_own_instrument, lasting)
    offsets = offsets | (rows["leg"] == "provision")
    fresh = (rows["leg"] == "underwriting") & (rows["days_held"] <= float(rules.underwriting_days))
    by_stake = (rows["stake"] > float(rules.significant_stake)).map(
        {True: "significant", False: "minor"}
    )
    kind = rows["relation"].fillna(by_stake.astype("str"))
    line = kind + "." + rows["tier"].replace("bail_in", "tier2")
    line = line.mask((kind == "minor") & (rows["tier"] == "bail_in"), "bail_in")
    counted = rows.assign(
        item="swiss.holdings." + line, value=amount.where(((amount > 0) | offsets) & ~fresh, 0)
    )
    net = counted.groupby(["bank_id", "item", "instrument"])["value"].sum().clip(lower=0)
    return net.groupby(["bank_id", "item"]).sum().reset_index()


def trading_items(rows: pd.DataFrame, rules: Market) -> pd.DataFrame:
    """Net the trading positions into the `swiss.market.*` items."""
    rows = rows.assign(value=signed_amounts(rows))
    debt, equities, currencies, gold = (
        rows[rows["risk"] == r] for r in ("interest_rate", "equity", "currency", "gold")
    )
    foreign = currencies[currencies["name"].str.upper() != "CHF"]
    by_currency = (
        foreign.groupby(["bank_id", foreign["name"].str.upper()])["value"].sum().reset_index()
    )
    side = np.where(by_currency["value"] > 0, "currencies_long", "currencies_short")
    parts = [
        _absolute_net(debt.assign(item=_debt_bucket(debt, rules)), "name"),
        _absolute_net(equities.assign(item="equities_by_issuer"), "name"),
        _absolute_net(equities.assign(item="equities_by_market"), "market"),
        _absolute_net(by_currency.assign(item=side), "name"),
        _absolute_net(gold.assign(item="gold"), "risk"),
    ]
    items = pd.concat(parts)
    return items.assign(item="swiss.market." + items["item"].astype("str"))


def countries_items(rows: pd.DataFrame) -> pd.DataFrame:
    """The weighted foreign buffer rate, and the domestic share (Art. 44a(3))."""
    share = rows["capital"] / rows.groupby("bank_id")["capital"].transform("sum")
    weighted = {
        "swiss.buffer.foreign": (share * rows["rate"]).where(~_is_home(rows), 0),
        "swiss.buffer.domestic_share": share.where(_is_home(rows), 0),
    }
    sums = pd.DataFrame(weighted).groupby(rows["bank_id"]).sum()
    return sums.melt(var_name="item", ignore_index=False).reset_index()


def _debt_bucket(debt: pd.DataFrame, rules: Market) -> np.ndarray:
    """Each debt position's item (Annex 5). A maturity on an edge is in the shorter band."""
    government, rating = debt["issuer"] == "government", debt["rating"]
    eligible = (debt["issuer"] == "eligible") | rating.isin(["AA", "A", "BBB"])
    cases = {
        "debt_top": government & (rating == "AA"),
        "debt_poor": (rating == "below") | ((rating == "B") & ~government),
        "debt_speculative": ~eligible | rating.isin(["BB", "B"]),
        "debt_short": debt["maturity"] <= float(rules.short_years),
        "debt_medium": debt["maturity"] <= float(rules.medium_years),
    }
    return np.select(list(cases.values()), list(cases), "debt_long")


def _absolute_net(rows: pd.DataFrame, within: str) -> pd.DataFrame:
    """Net the values that share the column `within`, and sum the absolute results by item."""
    net = rows.groupby(["bank_id", "item", within])["value"].sum()
    return net.abs().groupby(["bank_id", "item"]).sum().reset_index()


def _is_home(rows: pd.DataFrame) -> pd.Series:
    return rows["country"].map(country_code, na_action="ignore") == "CH"
