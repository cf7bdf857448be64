"""Rows of CRIF as rows of our table. Their risk type decides what their other columns hold."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from functools import cache, partial

import numpy as np
import pandas as pd

from qis.books.currencies import Currencies
from qis.intake.reading.cells import Problem, key
from qis.intake.reading.fields import lenient_value
from qis.intake.reading.ratings import rating_of
from qis.rules.layouts import layouts
from qis.rules.parameters import Tree
from qis.rules.schemas import read_toml, schema_folder

_NUMBERS = ("tenor", "option_maturity", "underlying_maturity", "maturity", "risk_weight", "shock")
_TEXTS = ("name", "parent", "curve", "location")
_DAYS_IN_A_YEAR = 365


@cache
def _declared() -> Tree:
    return read_toml(schema_folder() / "topics/frtb/crif.toml")


class _Crif:
    """Rows of CRIF, from which each of our columns can be picked."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, declared = rows, _declared()
        self.side = _each(rows["label2"], lambda text: declared["words"]["sides"].get(key(text)))
        types = rows["risk_type"].str.upper()
        self._meanings = declared["market"] | {f"CVA {n}": m for n, m in declared["cva"].items()}
        self._types = types.where(self.side.isna(), "CVA " + types)

    def where(self, test: Callable[[Mapping[str, str]], bool]) -> pd.Series:
        """The rows whose risk type has a meaning that passes a test."""
        return self._types.isin([name for name, own in self._meanings.items() if test(own)])

    def measures_and_classes(self) -> tuple[pd.Series, pd.Series]:
        """The rows' measures and risk classes, which are blank for an unknown risk type."""
        measures = {name: own["is"].split()[0] for name, own in self._meanings.items()}
        classes = {name: own["is"].split()[1] for name, own in self._meanings.items()}
        return _each(self._types, measures.get), _each(self._types, classes.get)

    def pick(self, ours: str) -> pd.Series:
        picked = pd.Series(None, self.rows.index, "str")
        for theirs in {own[ours] for own in self._meanings.values() if ours in own}:
            picked = picked.mask(self.has(ours, theirs), self.rows[theirs])
        return picked

    def has(self, ours: str, theirs: str) -> pd.Series:
        return self.where(lambda own: own.get(ours) == theirs)

    def is_unexplained(self, theirs: str) -> pd.Series:
        """The rows that fill a column which has no meaning for their risk type."""
        return self.rows[theirs].notna() & ~self.where(lambda own: theirs in own.values())


def translate_crif(rows: pd.DataFrame, currencies: Currencies, day: date | None) -> pd.DataFrame:
    """The rows in our columns, with `shock` for curvature. `day` is where maturities count from."""
    crif, amounts = _Crif(rows), _converted(rows, currencies)
    measures, classes = crif.measures_and_classes()
    ours = rows[["bank_id", "reporting_currency", "numbering", "file", "sheet", "row"]].assign(
        measure=measures,
        risk_class=classes,
        **{name: crif.pick(name) for name in _TEXTS},
        **{name: _each(crif.pick(name), partial(_number, column=name), float) for name in _NUMBERS},
        curve_type=_each(crif.pick("curve_type"), _curve_type),
        seniority=_each(crif.pick("seniority"), lambda text: _choice("seniority", text)),
    )
    is_default, is_down = ours["measure"] == "default", ours["shock"] < 0
    is_hedge = crif.side == "hedge"
    years = (rows["end_date"] - pd.Timestamp(day or pd.NaT)).dt.days / _DAYS_IN_A_YEAR
    ours = ours.assign(
        bucket=_buckets(crif.pick("bucket"), ours["measure"]),
        name=ours["name"] + (" " + crif.pick("tranche")).fillna(""),
        rating=_each(crif.pick("rating"), _rating).where(ours["risk_weight"].isna()),
        maturity=ours["maturity"].mask(is_default, years),
        amount=amounts.mask(is_hedge | is_down, 0),
        amount_down=amounts.where(is_down, 0),
        hedge=amounts.where(is_hedge, 0),
    )
    fault = rows["fault"]
    for reason, bad in _faults(crif, ours, amounts).items():
        fault = fault.mask(bad & fault.isna(), reason)
    return ours.assign(fault=fault)


def reject_unpaired_shocks(rows: pd.DataFrame) -> pd.Series:
    """The rows' faults, with one where a factor's curvature is not for one shock each way."""
    shocks = rows["shock"].dropna()
    factor = [rows.loc[shocks.index, key] for key in ("bank_id", "risk_class", "bucket", "name")]
    grouped = shocks.groupby(factor, dropna=False)
    is_paired = (grouped.transform("min") == -shocks.abs()) & (
        grouped.transform("max") == shocks.abs()
    )
    unpaired = rows.index.isin(shocks.index[~is_paired]) & rows["fault"].isna()
    return rows["fault"].mask(unpaired, "curvature needs the same shock upward and downward")


def _faults(crif: _Crif, ours: pd.DataFrame, amounts: pd.Series) -> dict[str, pd.Series]:
    def is_unread(name: str, *others: str) -> pd.Series:
        return crif.pick(name).notna() & ours[[name, *others]].isna().all(axis="columns")

    is_dated = (ours["measure"] == "default") & crif.rows["end_date"].notna()
    kinds = _each(ours["curve"], lambda text: _choice("curve_type", text))
    is_misplaced = kinds.isin(["inflation", "basis"]) & (kinds != ours["curve_type"])
    return {
        "RiskType is unknown, or Label2 lacks the CVA or HDG that it needs": ours["measure"].isna(),
        "Label2 has no known meaning for this RiskType": crif.is_unexplained("label2")
        & crif.side.isna(),
        "Label3 has no known meaning for this RiskType": crif.is_unexplained("label3"),
        "Amount is blank": crif.rows[["amount", "amount_usd"]].isna().all(axis="columns"),
        "its currency has no rate: give --rate, or add it to fx_rates.csv": amounts.isna(),
        "the bucket is blank": ours["bucket"].isna(),
        "a label is no known tenor or kind of curve": is_unread("curve_type")
        | is_unread("tenor", "curve_type"),
        "Label2 names inflation or a basis, which belongs in Label1 as INFL or XCCY": is_misplaced,
        "Label2 is no known seniority": is_unread("seniority"),
        "Label1 is no shock, such as 0.017 or -0.017": (ours["measure"] == "curvature")
        & ~(ours["shock"].abs() > 0),
        "Label1 is a negative maturity": (ours["maturity"] < 0) & ~is_dated,
        "CreditQuality is no rating": is_unread("rating", "risk_weight"),
        "CreditQuality is no risk weight from 0 to 12.5": (ours["risk_weight"] < 0)
        | (ours["risk_weight"] > layouts()["sensitivities"].columns["risk_weight"].maximum),
        "EndDate needs the date from which it counts: give --date": is_dated
        & ours["maturity"].isna(),
        "EndDate is before the reference date": ours["maturity"] < 0,
    }


def _converted(rows: pd.DataFrame, currencies: Currencies) -> pd.Series:
    """The amounts in the home currency: at their own rate, or else from their value in dollars."""
    rates = _each(rows["amount_currency"].str.upper(), currencies.rate, float)
    from_dollars = rows["amount_usd"] * currencies.rate("USD")
    as_they_are = rows["amount"].where(rows["amount_currency"].isna())
    return (rows["amount"] * rates).fillna(from_dollars).fillna(as_they_are)


def _buckets(texts: pd.Series, measures: pd.Series) -> pd.Series:
    words = _declared()["words"]
    sectors = _each(texts, lambda text: words["sector"].get(text, text))
    return _each(texts, lambda text: words["bucket"].get(key(text), text)).mask(
        measures == "cva_basic", sectors
    )


def _each(texts: pd.Series, read: Callable[[str], object], dtype: type | str = "str") -> pd.Series:
    """A column's values, of which each different text is read once. A blank stays blank."""
    codes, distinct = pd.factorize(texts)
    values = pd.Series([*map(read, distinct), None], dtype=dtype)
    return values.take(np.where(codes < 0, len(distinct), codes)).set_axis(texts.index)


def _number(text: str, column: str = "tenor") -> float:
    """The number that a label spells, such as 0.25, 3M or 150%; NaN for any other text."""
    fields = layouts()["sensitivities"].columns
    field = fields["risk_weight" if column in ("risk_weight", "shock") else "tenor"]
    value = lenient_value(text.replace(",", "."), field)
    return value if isinstance(value, float) else math.nan


def _curve_type(text: str) -> str | None:
    """The kind of curve. Where its column also holds tenors, a tenor is one of a rate."""
    return _choice("curve_type", text) if math.isnan(_number(text)) else "rate"


def _choice(column: str, text: str) -> str | None:
    ours = {key(label): label for label in layouts()["sensitivities"].columns[column].labels}
    choice: str | None = (ours | _declared()["words"][column]).get(key(text))
    return choice


def _rating(text: str) -> str | None:
    field = layouts()["sensitivities"].columns["rating"]
    with suppress(Problem):
        return (*field.labels, "unrated")[rating_of(text, field)]
    return None
