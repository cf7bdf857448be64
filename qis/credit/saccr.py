"""The standardised approach to counterparty credit risk (CRE52)."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from qis.credit.columns import Column, choose, first
from qis.credit.rows import Rows
from qis.rules.rulebook import Rulebook
from qis.rules.rulebook_names import (
    CREDIT_CATEGORIES,
    EQUITY_CATEGORIES,
    TRADE_CATEGORIES,
    trade_fields,
)

NETTING_SET = ["bank_id", "exposure_id"]
_COMMODITY_SETS = ("energy", "metals", "agricultural", "other")


def trade_faults(trades: pd.DataFrame) -> pd.Series:
    """What is wrong with each trade beyond its single cells; null if nothing."""
    kind, option = trades["asset_class"], ~trades["direction"].isin(["long", "short"])
    priced = (trades[["exercise_years", "underlying", "strike"]] > 0).all(axis="columns")
    tranche = trades[["attachment", "detachment"]].notna().any(axis="columns")
    unknown_set = (kind == "commodity") & ~trades["group"].str.lower().isin(_COMMODITY_SETS)
    no_pair = (kind == "foreign_exchange") & _currency_pair(trades)[0].isna()
    inverted = tranche & ~(trades["attachment"] < trades["detachment"])
    tests = {
        "subclass is not one of its asset class": _category(trades) < 0,
        "group must be energy, metals, agricultural or other": unknown_set,
        "group must be a currency pair, such as EUR/USD": no_pair,
        "an option needs exercise_years, underlying and strike above 0": option & ~priced,
        "start_years is after end_years": trades["start_years"] > trades["end_years"],
        "a tranche needs an attachment below its detachment": inverted,
    }
    return pd.Series(np.select(list(tests.values()), list(tests), ""), trades.index).replace(
        "", None
    )


def netting_sets(trades: pd.DataFrame, rulebook: Rulebook) -> pd.DataFrame:
    """Per netting set: its value, its add-on if unmargined, and that for a maturity factor of 1."""
    rows = _trade_rows(trades, rulebook)
    add_on = (
        _adjusted_notional(rows) * _delta(rows) * rows["saccr.factor"] * rows["saccr.kind_factor"]
    )
    years = np.clip(first(rows["maturity_years"], rows["end_years"]), _shortest_years(rows), 1)
    positions = _hedging_sets(trades, rows)
    positions["unit_add_on"] = add_on * positions.pop("sign")
    positions["add_on"] = positions["unit_add_on"] * np.sqrt(years)
    sets = {name: _aggregate(positions, name, rows) for name in ("add_on", "unit_add_on")}
    return pd.DataFrame(sets | {"value": trades.groupby(NETTING_SET)["mtm"].sum()})


def exposure_at_default(rows: Rows, value: Column, add_on: Column, unit_add_on: Column) -> Column:
    """Each netting set's EAD. With margin, it is capped at that without (CRE52.2)."""
    independent = first(rows["nica"], 0)
    net = value - independent - first(rows["variation_margin"], 0)
    unmargined = unmargined_exposure(rows, net, add_on)
    floor = first(rows["mpor_floor_days"], rows["saccr.margin_period_days"])
    period = (floor + first(rows["remargin_days"], 1) - 1) / rows["saccr.business_days"]
    uncalled = first(rows["threshold"], 0) + first(rows["mta"], 0) - independent
    add_on = unit_add_on * rows["saccr.margined_factor"] * np.sqrt(period)
    margined = _with_multiplier(rows, np.maximum(np.maximum(net, uncalled), 0), net, add_on)
    return choose(rows["margined"], np.minimum(margined, unmargined), unmargined)


def unmargined_exposure(rows: Rows, net: Column, add_on: Column) -> Column:
    """The EAD of netting sets without margin. `net` is their value less collateral."""
    return _with_multiplier(rows, np.maximum(net, 0), net, add_on)


def _with_multiplier(rows: Rows, replacement_cost: Column, net: Column, add_on: Column) -> Column:
    """EAD: alpha × (replacement cost + multiplier × add-on)."""
    floor = rows["saccr.multiplier_floor"]
    exponent = np.minimum(0, first(np.divide(net, 2 * (1 - floor) * add_on), 0))
    return rows["saccr.alpha"] * (
        replacement_cost + (floor + (1 - floor) * np.exp(exponent)) * add_on
    )


def _adjusted_notional(rows: Rows) -> Column:
    """Each trade's notional, times supervisory duration for rates and credit (CRE52.34)."""
    rate, start = rows["saccr.discount_rate"], first(rows["start_years"], 0)
    duration = np.maximum(
        (np.exp(-rate * start) - np.exp(-rate * rows["end_years"])) / rate, _shortest_years(rows)
    )
    dated = rows.evaluate("asset_class == 'interest_rate' or asset_class == 'credit'")
    return rows["notional"] * choose(dated, duration, 1)


def _delta(rows: Rows) -> Column:
    """Each trade's supervisory delta (CRE52.39-41)."""
    spread = rows["saccr.volatility"] * np.sqrt(rows["exercise_years"])
    call = ndtr(np.log(rows["underlying"] / rows["strike"]) / spread + spread / 2)
    linear = first(rows["saccr.tranche_delta"], 1)
    by_direction = {"long": linear, "short": -linear, "bought_call": call, "sold_call": -call}
    by_direction |= {"bought_put": call - 1, "sold_put": 1 - call}
    chosen = [np.asarray(rows.labelled("direction", name)) for name in by_direction]
    return np.asarray(np.select(chosen, list(by_direction.values())))


def _hedging_sets(trades: pd.DataFrame, rows: Rows) -> pd.DataFrame:
    """Each trade's hedging set, and its part in it: a maturity bucket, an entity or a commodity."""
    kind, group = trades["asset_class"], trades["group"].str.upper()
    base, quote = _currency_pair(trades)
    is_fx, reversed_ = kind == "foreign_exchange", (base > quote).to_numpy()
    pair = (base + quote).where(~reversed_, quote + base)
    by_name = kind.isin(["credit", "equity"])
    part = group.where(by_name, trades["subclass"].str.lower().where(kind == "commodity", ""))
    bucket = pd.Series(rows["saccr.bucket"], trades.index).astype(float).astype("str")
    return trades[[*NETTING_SET, "asset_class"]].assign(
        hedging_set=pair.where(is_fx, group).where(~by_name, "") + trades["kind"].fillna("plain"),
        part=bucket.where(kind == "interest_rate", part),
        correlation=rows["saccr.correlation"],
        sign=np.where(is_fx & reversed_, -1, 1),
    )


def _aggregate(positions: pd.DataFrame, add_on: str, rows: Rows) -> pd.Series:
    """Sum the trades' add-ons by netting set.

    Within a hedging set, parts offset as far as they are correlated. Hedging sets add up.
    """
    keys = [*NETTING_SET, "asset_class", "hedging_set"]
    parts = (
        positions.groupby([*keys, "part"])
        .agg(a=(add_on, "sum"), rho=("correlation", "first"))
        .reset_index()
    )
    rates = parts["asset_class"] == "interest_rate"
    terms = parts[keys].assign(
        common=(parts["rho"] * parts["a"]).where(~rates, 0),
        idiosyncratic=parts["a"] ** 2 * (1 - parts["rho"] ** 2).where(~rates, 1),
        **{
            f"bucket{n}": parts["a"].where(rates & (parts["part"] == str(float(n))), 0)
            for n in range(3)
        },
    )
    sums = terms.groupby(keys).sum()
    adjacent = (
        sums["bucket1"] * (sums["bucket0"] + sums["bucket2"]) * rows["saccr.adjacent_correlation"]
    )
    distant = sums["bucket0"] * sums["bucket2"] * rows["saccr.distant_correlation"]
    variance = sums["common"] ** 2 + sums["idiosyncratic"] + 2 * (adjacent + distant)
    return np.sqrt(variance).groupby(NETTING_SET).sum()


def _trade_rows(trades: pd.DataFrame, rulebook: Rulebook) -> Rows:
    fields = trade_fields()

    def given(name: str) -> Column | None:
        if name not in fields:
            return None
        if name == "category":
            return _category(trades)
        labels = fields[name].labels
        return np.asarray(pd.Index(labels).get_indexer(trades[name]) if labels else trades[name])

    return Rows(rulebook, fields, given)


def _category(trades: pd.DataFrame) -> Column:
    """The row of the supervisory parameters (CRE52.72); -1 if there is none."""
    kind, subclass = trades["asset_class"], trades["subclass"].str.lower().str.rstrip("+-")
    allowed = {
        "credit": CREDIT_CATEGORIES,
        "equity": EQUITY_CATEGORIES,
        "commodity": ("electricity",),
    }
    name = kind.where(~kind.isin(list(allowed)) | ((kind == "commodity") & subclass.notna()))
    for asset_class, labels in allowed.items():
        name = name.mask(
            (kind == asset_class) & subclass.isin([n.lower() for n in labels]), subclass
        )
    return np.asarray(pd.Index([label.lower() for label in TRADE_CATEGORIES]).get_indexer(name))


def _currency_pair(trades: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    found = trades["group"].str.upper().str.extract(r"^([A-Z]{3})\W?([A-Z]{3})$")
    return found[0], found[1]


def _shortest_years(rows: Rows) -> float:
    return float(rows["saccr.shortest_days"] / rows["saccr.business_days"])
