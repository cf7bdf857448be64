"""From rows of sensitivities to net, weighted risk factors (MAR21.4(2)-(3))."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.figure import Index, Mask, Values
from qis.frtb.groups import Groups
from qis.frtb.rules import ClassRules
from qis.frtb.treatment import Codes, Treatment, treat
from qis.rules.findings import Finding, finding
from qis.rules.layouts import layouts
from qis.rules.rulebook import Rulebook

NAMES = ("name", "parent", "curve", "location")
_DESCRIBED = Treatment._fields[: Treatment._fields.index("uses")]


class Netted(NamedTuple):
    """Some banks' risk factors, their rows that cannot be used, and what was assumed of others."""

    factors: pd.DataFrame
    rejected: pd.DataFrame
    findings: list[Finding]


class _Treated:
    """Rows with their treatments, which are looked up once for each different set of codes."""

    def __init__(self, rows: pd.DataFrame, rulebook: Rulebook) -> None:
        self.rows, self.rulebook = rows, rulebook
        self._codes = Groups.by(*(rows[name] for name in Codes._fields))
        records = self._codes.records(rows, Codes._fields)
        self._treatments = [treat(Codes._make(codes), rulebook) for codes in records]
        self._frame = pd.DataFrame(self._treatments, columns=Treatment._fields)

    def weights(self) -> Values:
        """The weights that the rulebook gives the rows; NaN where it gives none."""
        return np.asarray(self._frame["weight"].to_numpy(float)[self._codes.of_row])

    def flagged(self, flag: str) -> Mask:
        """The rows whose treatment has this flag set."""
        return np.asarray(self._frame[flag].to_numpy(bool)[self._codes.of_row])

    def uses(self, column: str) -> Mask:
        return np.array([column in one.uses for one in self._treatments], bool)[self._codes.of_row]

    def lacks(self, column: str) -> Mask:
        """The rows that use a column, and have left it blank."""
        return np.asarray(self.uses(column) & self.rows[column].isna().to_numpy())

    def are(self, measure: str, risk_class: str | None = None) -> Mask:
        found = [
            one.measure == measure and risk_class in (None, one.risk_class)
            for one in self._treatments
        ]
        return np.array(found, bool)[self._codes.of_row]

    def described(self) -> tuple[pd.DataFrame, Index]:
        """The distinct risk factors but for their names, and the number of each row's one."""
        distinct = Groups.by(*(self._frame[name] for name in _DESCRIBED))
        numbers = [n for n in _DESCRIBED if n.endswith(("tenor", "maturity", "weight"))]
        types = {name: float if name in numbers else "str" for name in _DESCRIBED}
        places = distinct.keys(self._frame, _DESCRIBED).astype(types)
        return places, distinct.of_row[self._codes.of_row]

    def faults(self) -> pd.Series:
        return self._frame["fault"].astype("str").take(self._codes.of_row).set_axis(self.rows.index)


def net_sensitivities(rows: pd.DataFrame, rulebook: Rulebook) -> Netted:
    """Reject the bad rows, and net the others by bank and risk factor.

    `rows` have the columns of the layout, a `fault` from the reader, and their reporting currency.
    """
    unread = rows[rows["fault"].notna()]
    rows = rows[rows["fault"].isna()] if len(unread) else rows
    treated = _Treated(rows, rulebook)
    weights, faults = _weights(treated), treated.faults()
    for reason, bad in _row_faults(treated, weights).items():
        if bad.any():
            faults = faults.mask(bad & faults.isna(), reason)
    sound = faults.isna().to_numpy()
    rejected = pd.concat([unread, rows[~sound].assign(fault=faults[~sound])])
    return Netted(_net(treated, weights, sound), rejected, list(_assumptions(treated, sound)))


def _weights(treated: _Treated) -> Values:
    """The rows' risk weights. For default risk, the column `risk_weight` may give them."""
    stated, weights = treated.rows["risk_weight"].to_numpy(), treated.weights()
    weights[treated.are("default", "credit") & (stated == 0)] = 0  # MAR22.7
    for risk_class in ("securitisation", "correlation"):
        share = ClassRules(treated.rulebook, "default", risk_class).number("banking_book_share")
        tranches = treated.are("default", risk_class) & ~np.isnan(stated)
        weights[tranches] = share * stated[tranches]
    return weights


def _row_faults(treated: _Treated, weights: Values) -> dict[str, Mask]:
    rows, is_basic = treated.rows, treated.are("cva_basic")
    has_hedge, has_down = (
        rows[name].fillna(0).to_numpy() != 0 for name in ("hedge", "amount_down")
    )
    return {
        "name is blank": treated.lacks("name"),
        "amount_down is blank": treated.lacks("amount_down"),
        "amount_down is only for curvature": has_down & ~treated.uses("amount_down"),
        "hedge is only for cva_delta and cva_vega": has_hedge & ~treated.uses("hedge"),
        "risk_weight is blank": np.isnan(weights),
        "maturity is blank": is_basic & treated.lacks("maturity"),
        "amount is negative, and should be an exposure": is_basic & (rows["amount"].to_numpy() < 0),
    }


def _scaled_amounts(treated: _Treated) -> Values:
    """The amounts to which the weights apply."""
    amounts: Values = treated.rows["amount"].to_numpy(copy=True)
    years = treated.rows["maturity"].to_numpy()
    for risk_class in ("credit", "securitisation", "correlation"):  # MAR22.15 and 22.18
        rules = ClassRules(treated.rulebook, "default", risk_class)
        shortest, horizon = rules.number("shortest"), rules.number("horizon")
        dated = treated.are("default", risk_class) & ~np.isnan(years)
        amounts[dated] *= np.clip(years[dated], shortest, horizon) / horizon
    notionals = treated.are("residual")
    amounts[notionals] = np.abs(amounts[notionals])  # MAR23.8(2)
    rules = ClassRules(treated.rulebook, "cva_basic", "counterparty")
    exposures, rate = treated.are("cva_basic"), rules.number("discount_rate")
    # MAR50.15: the maturity times its discount factor, over alpha
    amounts[exposures] *= -np.expm1(-rate * years[exposures]) / rate / rules.number("alpha")
    return amounts


def _net(treated: _Treated, weights: Values, sound: Mask) -> pd.DataFrame:
    """A row for each bank and risk factor, with the sums of its sound rows."""
    rows, (described, place) = treated.rows, treated.described()
    stated = {name: rows[name] for name in NAMES} | {"parent": rows["parent"].fillna(rows["name"])}
    if (is_offshore := treated.flagged("is_offshore")).any():  # MAR21.8(1)(c): another curve
        apart = rows["bucket"].str.upper() + " " + rows["curve"].fillna("")
        stated["curve"] = rows["curve"].mask(is_offshore, apart.str.strip())
    rows = rows[["bank_id", "amount", "amount_down", "hedge", "file", "sheet", "row"]].assign(
        **{name: column.where(treated.uses(name)) for name, column in stated.items()},
        place=place,
        risk_weight=weights,
        scaled=_scaled_amounts(treated),
    )
    rows = rows if sound.all() else rows[sound]
    groups = Groups.by(*(rows[name] for name in ("bank_id", "place", "risk_weight", *NAMES)))
    first = groups.keys(rows, ["bank_id", "place", *NAMES, "risk_weight", "file", "sheet", "row"])
    factors = first.join(described, on="place").drop(columns="place")
    sums = {n: groups.sum(rows[n].fillna(0)) for n in ("amount", "amount_down", "hedge", "scaled")}
    is_stated = factors.pop("weight") != factors["risk_weight"]
    return factors.assign(
        **sums,
        weighted=(sums["scaled"] - sums["hedge"]) * factors["risk_weight"],
        rule=factors["rule"].mask(is_stated, "from the row's risk_weight"),
        n_rows=np.bincount(groups.of_row),
    )


def _assumptions(treated: _Treated, sound: Mask) -> Iterator[Finding]:
    """A finding for each bank and assumption on rows that are used."""
    stated, years = (treated.rows[name].to_numpy() for name in ("risk_weight", "maturity"))
    is_traded = treated.are("default", "correlation")
    is_tranche = is_traded | treated.are("default", "securitisation")
    lowest = ClassRules(treated.rulebook, "default", "securitisation").number("doubtful_below")
    highest = layouts()["sensitivities"].columns["risk_weight"].maximum
    shortest = ClassRules(treated.rulebook, "cva_basic", "counterparty").number("shortest")
    concerned = {
        "curve_type_assumed": treated.flagged("has_assumed_curve_type"),
        "curve_assumed": treated.lacks("curve") | treated.lacks("location"),
        "default_maturity_assumed": treated.are("default") & treated.lacks("maturity"),
        "obligor_weight_ignored": treated.are("default", "credit") & (stated > 0),
        "correlation_default_unchecked": is_traded,
        "untranched_assumed": is_traded & np.isnan(stated),
        "tranche_weight_low": is_tranche & (stated > 0) & (stated < lowest),
        "tranche_weight_high": is_tranche & (stated >= 100 * lowest) & (stated != highest),
        "netting_set_short": treated.are("cva_basic") & (years < shortest),
        "rating_contradicts_bucket": treated.flagged("is_rated_otherwise"),
        "buckets_renumbered": treated.flagged("is_renumbered"),
    }
    places = treated.rows[["bank_id", "file", "sheet", "row"]]
    for rule, mask in concerned.items():
        banks = Groups.by((own := places[mask & sound])["bank_id"])
        firsts, counts = banks.records(own, places.columns), np.bincount(banks.of_row)
        for (bank, file, sheet, row), count in zip(firsts, counts, strict=True):
            yield finding(rule, bank_id=bank, file=file, sheet=sheet, row=row, count=count)
    is_in_crr = ClassRules(treated.rulebook, "delta", "credit").text("numbering") == "crr"
    for file in places["file"][treated.flagged("has_assumed_numbering") & sound].unique():
        yield finding(
            "crr_numbering_assumed" if is_in_crr else "basel_numbering_assumed", file=file
        )
