"""Banks' charges, from their risk factors: by bucket, by measure and risk class, and in all."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.figure import Values
from qis.frtb.classes import Buckets, ClassCharge
from qis.frtb.correlations import SCENARIOS
from qis.frtb.default_risk import charge_default
from qis.frtb.factors import net_sensitivities
from qis.frtb.groups import Groups
from qis.frtb.rules import CVA, SENSITIVITIES_BASED, ClassRules, risk_factors
from qis.frtb.sensitivities_based import charge_curvature, charge_cva, charge_delta_or_vega
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook
from qis.rules.tables import tables

_MOST_USUAL_FIRST = ["medium", "high", "low"]  # which settles a tie


class Charges(NamedTuple):
    """The tables of some banks, and the findings on their rows."""

    factors: pd.DataFrame
    buckets: pd.DataFrame
    charges: pd.DataFrame
    rejected: pd.DataFrame
    findings: list[Finding]


def charge_banks(rows: pd.DataFrame, rulebook: Rulebook) -> Charges:
    """Compute the charges of these banks. `rows` must hold all their rows, bank by bank."""
    factors, rejected, findings = net_sensitivities(rows, rulebook)
    bucket_rows, class_rows = [_empty("frtb_buckets")], [_empty("frtb_charges")]
    positions = factors.groupby(["measure", "risk_class"]).indices
    for kind in (kind for kind in risk_factors() if kind in positions):
        own = factors.iloc[positions[kind]]
        buckets = Buckets(own, ClassRules(rulebook, *kind))
        charge = _BY_MEASURE[kind[0]](own, buckets)
        bucket_rows.append(_bucket_table(buckets, charge))
        keys = buckets.banks.keys(buckets.keys, ["bank_id", "measure", "risk_class"])
        class_rows.append(keys.assign(**_by_scenario(charge.of_banks)))
        findings += _doubts_on_names(own, buckets)
    by_bucket, by_class = (
        pd.concat(parts).sort_values("bank_id", kind="stable", ignore_index=True)
        for parts in (bucket_rows, class_rows)
    )
    return Charges(factors, by_bucket, _with_worst_scenario(by_class), rejected, findings)


def sum_by_bank(charges: pd.DataFrame) -> pd.DataFrame:
    """Sum the market and the CVA charge by bank. A charge without rows is missing."""
    is_cva, banks = charges["measure"].isin(CVA), charges["bank_id"]
    sums = {
        "market_charge": charges["charge"].where(~is_cva).groupby(banks).sum(min_count=1),
        "cva_charge": charges["charge"].where(is_cva).groupby(banks).sum(min_count=1),
        "correlations": charges["correlations"].groupby(banks).first(),
    }
    return pd.DataFrame(sums)


def _charge_residual(factors: pd.DataFrame, buckets: Buckets) -> ClassCharge:
    """The residual risk add-on: weighted gross notionals (MAR23.8)."""
    sums = buckets.of_factors.sum(factors["weighted"])[:, None]
    return ClassCharge(sums, sums, buckets.banks.sum(sums))


def _charge_basic_cva(factors: pd.DataFrame, buckets: Buckets) -> ClassCharge:
    """The reduced basic approach, from each counterparty's stand-alone capital (MAR50.14)."""
    rules, bank = buckets.rules, buckets.banks.of_row[buckets.of_factors.of_row]
    counterparties = Groups.by(bank, factors["name"])
    alone, banks = counterparties.sum(factors["weighted"]), Groups.by(bank[counterparties.first])
    shared = rules.number("systematic_correlation") ** 2
    squares = shared * banks.sum(alone) ** 2 + (1 - shared) * banks.sum(alone**2)
    sums = buckets.of_factors.sum(factors["weighted"])[:, None]
    return ClassCharge(sums, sums, rules.number("discount_scalar") * np.sqrt(squares)[:, None])


_BY_MEASURE: dict[str, Callable[[pd.DataFrame, Buckets], ClassCharge]] = {
    "delta": charge_delta_or_vega,
    "vega": charge_delta_or_vega,
    "curvature": charge_curvature,
    "default": charge_default,
    "residual": _charge_residual,
    "cva_delta": charge_cva,
    "cva_vega": charge_cva,
    "cva_basic": _charge_basic_cva,
}


def _with_worst_scenario(charges: pd.DataFrame) -> pd.DataFrame:
    """Add each bank's worst scenario, which is that of its total, and its charges (MAR21.7)."""
    has_scenarios = charges["measure"].isin(SENSITIVITIES_BASED).to_numpy()
    banks, figures = Groups.by(charges["bank_id"]), charges[_MOST_USUAL_FIRST].to_numpy(float)
    totals = banks.sum(figures * has_scenarios[:, None])
    is_worst = np.isclose(totals, totals.max(axis=1, keepdims=True), rtol=1e-12, atol=0)
    worst = is_worst.argmax(axis=1)[banks.of_row]
    return charges.assign(
        charge=figures[np.arange(len(figures)), worst],
        correlations=pd.Series(np.take(_MOST_USUAL_FIRST, worst), dtype="str").where(has_scenarios),
    )


def _bucket_table(buckets: Buckets, charge: ClassCharge) -> pd.DataFrame:
    return buckets.keys.assign(
        **_by_scenario(charge.of_buckets),
        **_by_scenario(charge.net, "net_"),
        hedge_benefit=np.nan if charge.hedge_benefit is None else charge.hedge_benefit,
    )


def _by_scenario(figures: Values, prefix: str = "") -> dict[str, Values]:
    columns = np.broadcast_to(figures, (len(figures), len(SCENARIOS))).T
    return {prefix + name: column for name, column in zip(SCENARIOS, columns, strict=True)}


def _empty(table: str) -> pd.DataFrame:
    columns = tables()[table].columns.items()
    return pd.DataFrame(
        {n: pd.Series(dtype="str" if c.type == "text" else float) for n, c in columns}
    )


def _doubts_on_names(factors: pd.DataFrame, buckets: Buckets) -> Iterator[Finding]:
    """A finding for each bank with a name whose rows disagree on its bucket, weight or parent."""
    if "name" not in (uses := buckets.rules.factors.uses):
        return
    # Other weights also depend on the curve, so they may differ within a name.
    fixed = ["bucket", *(["risk_weight", "parent"] if uses & {"quality", "risk_weight"} else [])]
    names = Groups.by(factors["bank_id"], factors["name"])
    kinds = Groups.by(names.of_row, *(factors[n] for n in fixed))
    doubtful = factors.iloc[names.first[np.bincount(names.of_row[kinds.first]) > 1]]
    for bank, own in doubtful.groupby("bank_id"):
        first = own.iloc[0]
        fields = {key: first[key] for key in ("name", "measure", "risk_class", "file")}
        yield finding("name_inconsistent", bank_id=bank, count=len(own), **fields)
