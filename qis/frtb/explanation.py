"""How a bank's market or CVA charge arose, down to its buckets and risk factors."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import pandas as pd

from qis.errors import UsageError, did_you_mean
from qis.figure.lineage import Line
from qis.frtb.correlations import SCENARIOS
from qis.frtb.rules import CVA, as_key
from qis.rules.findings import place_of, show

Record: TypeAlias = Mapping[str, Any]  # a row of a result table, whose columns differ in type
_ITEM = re.compile(r"(?:charge|rwa)\.(market|cva)\.(?:revised|standardised)")
_LISTED = 3  # the largest buckets of a risk class, and factors of a bucket
_FACTOR = ("sub_bucket", "name", "curve_type", "curve", "location", "quality", "seniority")
_YEARS = {"tenor": "", "option_maturity": "option ", "underlying_maturity": "underlying "}
_FORMULAS = {
    "delta": "= the root of the buckets' K², and of their correlated net amounts (MAR21.4)",
    "vega": "= the root of the buckets' K², and of their correlated net amounts (MAR21.4)",
    "curvature": "= likewise for each bucket's worse shock, without pairs of gains (MAR21.5)",
    "default": "= weighted net longs less a share of net shorts, by bucket (MAR22)",
    "residual": "= the sum of weighted gross notionals (MAR23.8)",
    "cva_delta": "= the root of the buckets' K², and of their capped net amounts (MAR50.53)",
    "cva_vega": "= the root of the buckets' K², and of their capped net amounts (MAR50.53)",
    "cva_basic": "= the counterparties' stand-alone capital, diversified and discounted (MAR50.14)",
}


def explain_charge(rows_of: Callable[[str], pd.DataFrame], name: str) -> Line | None:
    """The tree of a charge, or of the one behind an item; None for any other name.

    `rows_of` gives the bank's rows of a table. A name such as market_charge.delta.credit lists all
    buckets of that class, and one that goes on to a bucket lists all of its risk factors.
    """
    name = f"{item[1]}_charge" if (item := _ITEM.fullmatch(name)) else name
    figure, *path = name.split(".", 3)
    if figure not in ("market_charge", "cva_charge"):
        return None
    if (banks := rows_of("frtb_banks")).empty:
        return None if item else Line(name, "missing", ["The bank has no sensitivities."])
    charges = rows_of("frtb_charges")
    charges = charges[charges["measure"].isin(CVA) == (figure == "cva_charge")]
    tree = _Tree(figure, rows_of("frtb_buckets"), rows_of("frtb_factors"))
    return tree.part(charges, path) if path else tree.whole(banks.iloc[0].to_dict(), charges)


class _Tree:
    """The lines below one of a bank's two charges."""

    def __init__(self, figure: str, buckets: pd.DataFrame, factors: pd.DataFrame) -> None:
        self._figure, self._buckets, self._factors = figure, buckets, factors

    def whole(self, bank: Record, charges: pd.DataFrame) -> Line:
        details = ["= the sum of its parts, each of which can be asked for by its name"]
        if charges["correlations"].notna().any():
            totals = charges.loc[charges["correlations"].notna(), list(SCENARIOS)].sum()
            details.append(
                f"{bank['correlations']} correlations count: {_in_scenarios(totals.to_dict())}"
            )
        if bank[self._figure.replace("charge", "incomplete")]:
            details.append(
                "incomplete: rows were rejected or lost; see frtb_rejected and the findings"
            )
        parts = [self._class_line(row, _LISTED) for row in charges.to_dict("records")]
        return Line(self._figure, show(bank[self._figure], "amount"), details, parts)

    def part(self, charges: pd.DataFrame, path: list[str]) -> Line:
        """The line of a measure and risk class, or of a bucket, with all that is just below it."""
        classes = {self._name(row): row for row in charges.to_dict("records")}
        if (asked := ".".join([self._figure, *path[:2]])) not in classes:
            raise UsageError(f"The bank has no '{asked}'. {did_you_mean(asked, classes)}")
        charge = classes[asked]
        if len(path) == 2:
            return self._class_line(charge, None)
        buckets = {row["bucket"]: row for row in _within(self._buckets, charge).to_dict("records")}
        if path[2] not in buckets:
            raise UsageError(f"{asked} has no bucket '{path[2]}'. {did_you_mean(path[2], buckets)}")
        return self._bucket_line(buckets[path[2]], _scenario(charge), None)

    def _class_line(self, charge: Record, most: int | None) -> Line:
        buckets, scenario = _within(self._buckets, charge), _scenario(charge)
        details = [_FORMULAS[charge["measure"]]]
        details += [_in_scenarios(charge)] if isinstance(charge["correlations"], str) else []
        listed = _largest(buckets, buckets[scenario], most)
        lines = [self._bucket_line(row, scenario, _LISTED) for row in listed]
        lines += _others(len(buckets) - len(listed), "bucket", self._name(charge))
        return Line(self._name(charge), show(charge["charge"], "amount"), details, lines)

    def _bucket_line(self, bucket: Record, scenario: str, most: int | None) -> Line:
        factors = _within(self._factors, bucket)
        factors = factors[factors["bucket"] == bucket["bucket"]]
        details = [f"net {show(bucket[f'net_{scenario}'], 'amount')}"]
        if pd.notna(bucket["hedge_benefit"]):
            details[0] += f"; {bucket['hedge_benefit']:.2%} of the weighted net shorts count"
        sizes = factors[["weighted", "amount_down"]].abs().max(axis="columns")
        lines = [_factor_line(row) for row in _largest(factors, sizes, most)]
        whole = f"{self._name(bucket)}.{bucket['bucket']}"
        lines += _others(len(factors) - len(lines), "risk factor", whole)
        return Line(f"bucket {bucket['bucket']}", show(bucket[scenario], "amount"), details, lines)

    def _name(self, row: Record) -> str:
        return f"{self._figure}.{row['measure']}.{row['risk_class']}"


def _factor_line(factor: Record) -> Line:
    words = [factor[name] for name in _FACTOR if isinstance(factor[name], str)]
    words += [f"{w}{as_key(factor[n])}y" for n, w in _YEARS.items() if pd.notna(factor[n])]
    amount, scaled, hedge, down, weighted = (
        show(factor[name], "amount")
        for name in ("amount", "scaled", "hedge", "amount_down", "weighted")
    )
    net = f"({scaled} − hedge {hedge})" if factor["hedge"] else scaled
    formula = f"= {net} × {100 * factor['risk_weight']:.6g}%  [{factor['rule']}]"
    formula += f", scaled from {amount}" if factor["scaled"] != factor["amount"] else ""
    origin = f"{factor['n_rows']:,} row(s), the first being {place_of(factor)}, row {factor['row']}"
    name = ", ".join(words) or factor["bucket"]
    if factor["measure"] == "curvature":
        return Line(name, f"{amount} upward, {down} downward", [origin])
    return Line(name, weighted, [formula, origin])


def _within(rows: pd.DataFrame, keys: Record) -> pd.DataFrame:
    return rows[(rows["measure"] == keys["measure"]) & (rows["risk_class"] == keys["risk_class"])]


def _largest(rows: pd.DataFrame, sizes: pd.Series, most: int | None) -> list[Record]:
    order = sizes.abs().sort_values(ascending=False, kind="stable").index[:most]
    return list(rows.loc[order].to_dict("records"))


def _others(count: int, noun: str, name: str) -> Iterator[Line]:
    if count:
        yield Line(f"{count:,} other {noun}(s)", f"see {name}")


def _scenario(charge: Record) -> str:
    return charge["correlations"] if isinstance(charge["correlations"], str) else "medium"


def _in_scenarios(figures: Record) -> str:
    return ", ".join(f"{name} {show(figures[name], 'amount')}" for name in SCENARIOS)
