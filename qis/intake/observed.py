"""The inputs of a reform observed: a later period's current figures as this one's revised."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qis.capital import filings
from qis.capital.observed import OBSERVED
from qis.capital.rwa import CATEGORIES, from_charges
from qis.intake.joins import has_match
from qis.intake.periods import Period
from qis.rules.findings import finding, findings_frame
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import Scenario

_RWA = [f"rwa.{category}.current" for category in CATEGORIES]
_DEFICIT, _EXEMPTIONS = "irb.provision_deficit.current", "leverage.temporary_exemptions"
_DERIVED = [*_RWA, "rwa.floor.current", "leverage.exposure.current"]  # also from a filing


def observed(period: Period, later: Period, scenario: Scenario) -> Period:
    """The period with the later one's current figures as its revised ones.

    `later` is converted at this period's exchange rates. Capital and the profile stay.
    """
    banks = pd.Index(period.banks)
    both = banks[banks.isin(later.banks)]
    before, after = (_as_reported(p, both, scenario) for p in (period, later))
    revised = pd.concat([after, _zeros_for_dropped_items(before, after, later)])
    revised["item"] = revised["item"].map(_revised_items())
    is_observed = banks.isin(both).astype(float)
    flags = pd.DataFrame({"bank_id": banks, "item": OBSERVED, "value": is_observed})
    kept = period.inputs[~period.inputs["item"].str.endswith((".revised", ".standardised"))]
    added = [
        revised,
        _zeros_for_new_categories(before, after, period),
        _mark_as_from_study(flags, f"on {later.day}"),
    ]
    inputs = pd.concat([kept, *added]).drop_duplicates(["bank_id", "item"])[kept.columns]
    said = [finding("reform_observed", date=period.day, later=later.day)]
    if count := len(set(later.banks) - set(both)):
        said.append(finding("only_later", count=count, date=period.day, later=later.day))
    is_revised = period.inputs["item"].str.endswith(".revised")
    if with_revised := set(period.inputs.loc[is_revised, "bank_id"]):
        said.append(finding("own_revised_not_used", count=len(with_revised), later=later.day))
    concerned = later.findings["bank_id"].isin(both) & later.findings["reference_date"].notna()
    more = [later.findings[concerned], findings_frame(said).assign(reference_date=period.day)]
    return replace(
        period,
        inputs=inputs.astype(kept.dtypes).sort_values(["bank_id", "item"], ignore_index=True),
        findings=pd.concat([period.findings, *more], ignore_index=True),
        applied=[*period.applied, *later.applied],
        waivers=[*period.waivers, *later.waivers],
        verdicts=later.verdicts,
    )


def _revised_items() -> dict[str, str]:
    """For each item of the later date that is taken over, the one that it stands for."""
    current = (name for name in items() if name.endswith(".current") and "charge." not in name)
    pairs = {name: name.replace(".current", ".revised") for name in current}
    pairs[_EXEMPTIONS] = f"{_EXEMPTIONS}_later"
    return {name: revised for name, revised in pairs.items() if revised in items()}


def _as_reported(period: Period, banks: pd.Index, scenario: Scenario) -> pd.DataFrame:
    """The banks' input rows for the items that are taken over.

    A filing's categories and the RWA from a charge have no cell of their own, and are computed.
    """
    rows = period.inputs[period.inputs["bank_id"].isin(banks)]
    stated = rows[rows["item"].isin(_revised_items()) & rows["status"].isin(["used", "faulty"])]
    inputs = filings.with_filings(Inputs(rows, period.euro), scenario)
    inputs = inputs.replacing(from_charges(inputs, scenario))
    files = rows[rows["source"] == "bank"].drop_duplicates("bank_id")[["bank_id", "file"]]
    derived = []
    for item in _DERIVED:
        values = np.broadcast_to(inputs[item].values, len(inputs.banks))
        faulty = np.broadcast_to(inputs[item].faulty, len(inputs.banks))
        frame = pd.DataFrame({"bank_id": inputs.banks.astype("str"), "item": item, "value": values})
        frame = _mark_as_from_study(frame, f"from the return for {period.day}")
        frame["status"] = np.where(faulty, "faulty", "used")
        derived.append(frame[faulty | ~np.isnan(values)])
    computed = pd.concat(derived).merge(files, "left")
    in_error = computed[computed["status"] == "faulty"]
    sound = stated[stated["status"] == "used"]
    conflicting = in_error.merge(sound[["bank_id", "item"]])
    return pd.concat([conflicting, stated, computed]).drop_duplicates(["bank_id", "item"])


def _zeros_for_dropped_items(
    before: pd.DataFrame, after: pd.DataFrame, later: Period
) -> pd.DataFrame:
    """Rows of zero for items that a bank gave before, and whose later absence means none.

    That holds for a provision deficit, and for a filing's categories, which add up to its total.
    """
    filers = _filers(later)
    is_whole = (before["item"] == _DEFICIT) | (
        before["item"].isin(_RWA) & before["bank_id"].isin(filers)
    )
    return _zeros_for_absent(before[is_whole], after, later)


def _zeros_for_new_categories(
    before: pd.DataFrame, after: pd.DataFrame, period: Period
) -> pd.DataFrame:
    """Rows of zero, on the earlier date, for categories that only the later filing has."""
    is_whole = after["item"].isin(_RWA) & after["bank_id"].isin(_filers(period))
    return _zeros_for_absent(after[is_whole], before, period)


def _zeros_for_absent(wanted: pd.DataFrame, given: pd.DataFrame, period: Period) -> pd.DataFrame:
    keys = ["bank_id", "item"]
    absent = ~has_match(wanted, given, keys)
    return _mark_as_from_study(
        wanted.loc[absent, keys].assign(value=0.0), f"none reported for {period.day}"
    )


def _filers(period: Period) -> pd.Series:
    """The banks that sent an official return with total RWA."""
    totals = period.inputs["item"].isin(["filed.rwa.total", "filed.overview.total"])
    return period.inputs.loc[totals & (period.inputs["status"] == "used"), "bank_id"]


def _mark_as_from_study(rows: pd.DataFrame, origin: str) -> pd.DataFrame:
    return rows.assign(status="used", source="study", datapoint=origin)
