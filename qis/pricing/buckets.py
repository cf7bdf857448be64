"""The top-down route: splits disclosed exposures into buckets, and weighs those as loans."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.credit.floors import floor_column
from qis.credit.frames import weigh_frame
from qis.errors import QisError
from qis.pricing.drivers import spread_over
from qis.pricing.parameters import LoanMarket
from qis.pricing.quality import infer_irb_quality, infer_sa_quality
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Case, Rulebook


class Disclosed(NamedTuple):
    """Banks' disclosures, the distributions of risk drivers, and factors for undrawn amounts."""

    rows: pd.DataFrame
    drivers: pd.DataFrame
    undrawn: pd.DataFrame


def infer_quality(
    rows: pd.DataFrame, current: Rulebook, rules: LoanMarket
) -> tuple[pd.DataFrame, list[Finding]]:
    """Complete the disclosures with a weight, a PD and a rating, as far as each can be inferred."""
    plain, on_plain = infer_sa_quality(rows[~rows["under_irb"]], current, rules)
    if not rows["under_irb"].any():
        return plain, on_plain
    modelled, on_modelled = infer_irb_quality(rows[rows["under_irb"]], current, rules)
    return pd.concat([plain, modelled], ignore_index=True), on_plain + on_modelled


def weigh_buckets(
    disclosed: Disclosed,
    current: Rulebook,
    rulebook: Rulebook,
    rates: Mapping[str, float],
) -> tuple[pd.DataFrame, list[Finding]]:
    """Split the disclosures into buckets, each with its exposure and weight under `rulebook`."""
    rows, drivers, undrawn = disclosed
    buckets = spread_over(rows.assign(rulebook=rulebook.name), drivers)
    value = (1 / buckets["ltv"]).fillna(buckets.get("property_value", np.nan))
    as_loans = buckets.drop(columns=["approach", "pd"]).assign(property_value=value)
    weights, remarks = weigh_frame(as_loans, rulebook, rates)
    before = weigh_frame(as_loans, current, rates)[0]
    by_drivers = (weights["ead"] / before["ead"]).where(before["ead"] > 0, 1)  # such as undrawn
    # Where the rule stays, what the disclosed weight knows beyond the bucket must stay too.
    same = (before == weights)[["risk_weight", "rule"]]
    stays = same.all(axis="columns") & ~buckets["under_irb"]
    apart = stays & ~np.isclose(buckets["risk_weight"], weights["risk_weight"])
    kept = [
        finding("weight_as_disclosed", rulebook=rulebook.name, exposure_class=name)
        for name in buckets.loc[apart, "exposure_class"].unique()
    ]
    buckets = buckets.assign(
        ead_current=buckets["ead"],
        ead_revised=buckets["ead"] * by_drivers * _undrawn_factor(buckets, undrawn),
        standardised_weight=weights["risk_weight"].mask(stays, buckets["risk_weight"]),
        rule=weights["rule"],
    )
    return buckets, [*kept, *_remark_findings(buckets, remarks, rulebook)]


def current_totals(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(rwa=rows["ead"] * rows["risk_weight"])


def revised_totals(buckets: pd.DataFrame, floors: Sequence[float]) -> pd.DataFrame:
    """Each bucket's revised exposure and RWA, and its RWA under each floor.

    As in the study, the reform leaves IRB weights as they are, but for the floor.
    """
    ead = buckets["ead_revised"]
    standardised = ead * buckets["standardised_weight"]
    rwa = (ead * buckets["risk_weight"]).where(buckets["under_irb"], standardised)
    floored = {floor_column(floor): np.maximum(rwa, floor * standardised) for floor in floors}
    return buckets.assign(ead=ead, rwa=rwa, rwa_standardised=standardised, **floored)


def _undrawn_factor(buckets: pd.DataFrame, undrawn: pd.DataFrame) -> pd.Series:
    """Each bucket's factor on its exposure, from the most specific row that fits."""
    factor, optional = pd.Series(np.nan, buckets.index), ["subclass", "group"]
    for given in (optional, ["subclass"], ["group"], []):
        keys = ["rulebook", "exposure_class", *given]
        fitting = undrawn[
            (undrawn[optional].notna() == [key in given for key in optional]).all(axis=1)
        ]
        factor = factor.fillna(buckets[keys].astype("str").merge(fitting, "left", keys)["factor"])
    return factor.fillna(1)


def _remark_findings(
    buckets: pd.DataFrame, remarks: list[tuple[Case, pd.Index]], rulebook: Rulebook
) -> Iterator[Finding]:
    """Turn the rulebook's notes and warnings into findings. A refusal raises an error."""
    for case, rows in remarks:
        if case.refuse:
            raise QisError(f"drivers: {case.refuse}.")
        fields = {"rulebook": rulebook.name, "what": case.warning or case.note}
        rule = "bucket_warning" if case.warning else "bucket_remark"
        yield finding(rule, ead=buckets.loc[rows, "ead"].sum(), **fields)
