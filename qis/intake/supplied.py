"""Items that the supervisor computes for a bank, as from exposures, beside those that it sent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from qis.intake.joins import has_match
from qis.rules.findings import Finding, finding
from qis.rules.frames import InputsFrame
from qis.rules.items import items_matching, shipped_item

_KEYS = ["bank_id", "item"]
_NOTEWORTHY = 0.05  # a difference between reported and computed that deserves a warning


@dataclass(frozen=True)
class Supplied:
    """Items that were computed for banks, and how they rank against those that the banks sent."""

    rows: pd.DataFrame  # bank_id, item, value in the study's currency, faulty, file, datapoint
    source: str
    findings: Sequence[Finding] = ()
    when_used: Sequence[Finding] = ()  # each holds only if its bank's rows are used
    when_unused: Sequence[Finding] = ()  # each holds only if its bank has rows, and keeps its own
    replaces: Sequence[str] = ()  # the bank's own items that go when these are used
    yields_to: Sequence[str] = ()  # a bank that gave any of these keeps its own
    reconciled: Sequence[str] = ()  # the items that are compared where both sides give them
    only_compared: Sequence[str] = ()  # those of them that restate another row, and are not used
    not_for: Sequence[str] = ()  # no row is for a bank whose first stated one of these is above 0
    only_for: Sequence[str] = ()  # the opposite


def with_supplied(
    inputs: InputsFrame, supplied: Supplied
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Merge computed items into the inputs. A correction wins over both.

    Return the inputs, a comparison of the reported with the computed values, and findings.
    """
    stated = inputs[(inputs["status"] != "removed") & (inputs["source"] != supplied.source)]
    supplied = _offered(supplied, stated)
    keeps_own = set(stated.loc[_item_matches(stated, supplied.yields_to), "bank_id"].unique())
    used = supplied.rows[~supplied.rows["bank_id"].isin(keeps_own)]
    used = used[~_item_matches(used, supplied.only_compared)]
    status = used["faulty"].map({True: "faulty", False: "used"}).astype("str")
    rows = used.drop(columns="faulty").assign(status=status, source=supplied.source)
    is_supplied = inputs["bank_id"].isin(used["bank_id"].unique())
    gives_way = is_supplied & _item_matches(inputs, supplied.replaces)
    kept = inputs[~gives_way | (inputs["source"] == "correction")]
    rows = rows[~has_match(rows, kept.loc[kept["status"] != "removed", _KEYS], _KEYS)]
    merged = pd.concat([rows, kept]).drop_duplicates(_KEYS, ignore_index=True).astype(inputs.dtypes)
    comparable = stated[_item_matches(stated, supplied.reconciled)]
    compared = _compare_with_reported(comparable, supplied.rows, keeps_own)
    return merged, compared, _findings(supplied, compared, keeps_own)


def _offered(supplied: Supplied, stated: pd.DataFrame) -> Supplied:
    """The supply under the study's names for its items, without the banks that it is not for."""
    banks = _banks_with(supplied.not_for, stated)
    if supplied.only_for:
        banks |= set(supplied.rows["bank_id"]) - _banks_with(supplied.only_for, stated)
    rows = supplied.rows[~supplied.rows["bank_id"].isin(banks)]
    names = rows["item"].map({name: shipped_item(name) for name in rows["item"].unique()})
    when_used = [found for found in supplied.when_used if found.bank_id not in banks]
    return replace(supplied, rows=rows.assign(item=names.astype("str")), when_used=when_used)


def _banks_with(items: Sequence[str], stated: pd.DataFrame) -> set[str]:
    """The banks for which the first of these items that they state is above 0."""
    is_positive: dict[str, bool] = {}
    for item in reversed(items):
        given = stated[_item_matches(stated, [item])].dropna(subset="value")
        is_positive |= zip(given["bank_id"], given["value"] > 0, strict=True)
    return {bank for bank, has_it in is_positive.items() if has_it}


def _findings(supplied: Supplied, compared: pd.DataFrame, keeps_own: set[str]) -> list[Finding]:
    unused = keeps_own & set(supplied.rows["bank_id"])
    apart = compared[compared["difference"].abs() > _NOTEWORTHY * compared["reported"].abs()]
    return [
        *supplied.findings,
        *(found for found in supplied.when_used if found.bank_id not in keeps_own),
        *(found for found in supplied.when_unused if found.bank_id in unused),
        *(finding("book_differs", **row) for row in apart.to_dict("records")),
    ]


def _compare_with_reported(
    stated: pd.DataFrame, rows: pd.DataFrame, keeps_own: set[str]
) -> pd.DataFrame:
    reported = stated[[*_KEYS, "value"]].rename(columns={"value": "reported"})
    both = reported.merge(rows[[*_KEYS, "value"]].rename(columns={"value": "computed"}), on=_KEYS)
    both["difference"] = both["computed"] - both["reported"]
    both["difference_pct"] = (
        100 * both["difference"] / both["reported"].where(both["reported"] != 0)
    )
    both["used"] = both["bank_id"].isin(keeps_own).map({True: "reported", False: "computed"})
    return both.sort_values(_KEYS, ignore_index=True)


def _item_matches(rows: pd.DataFrame, patterns: Sequence[str]) -> pd.Series:
    return rows["item"].isin([item for pattern in patterns for item in items_matching(pattern)])


def for_all(
    rows: pd.DataFrame, banks: pd.Series, items: Sequence[str], unsound: pd.Series, file: str
) -> pd.DataFrame:
    """Sum the rows into one for each of the banks and each of the items.

    The value is 0 where a bank's table holds nothing of that kind. It is faulty for the `unsound`
    banks, which have a bad row.
    """
    grid = pd.MultiIndex.from_product([banks.dropna().unique(), items], names=_KEYS)
    sums = rows.astype({"value": float}).groupby(_KEYS)["value"].sum(skipna=False)
    whole = sums.reindex(grid, fill_value=0).reset_index()
    faulty = whole["bank_id"].isin(unsound)
    return whole.assign(value=whole["value"].mask(faulty), faulty=faulty, file=file)
