"""Time series: one scenario on every date, over the banks that are there throughout (EBA 2.2)."""

import pandas as pd

from qis.rules.findings import Finding, finding
from qis.rules.tables import CONSTANT_SAMPLES

NOTHING_SENT = "Sent nothing readable."  # the reason for a bank that a run does not have
GROUPING = ["group", "size", "gsii", "osii", "business_model"]
_SPARSE = 0.05  # a constant sample with a smaller share of today's banks is none to speak of


def trend_dates(
    senders: dict[str, set[str]], day: str, chosen: list[str] | None
) -> tuple[list[str], list[Finding]]:
    """The dates of the time series, latest first, and findings on those left out.

    `senders` has the banks of each date, and `day` is the run's. Unless dates are `chosen`, all
    earlier ones are taken that leave enough banks in a constant sample.
    """
    earlier = sorted((date for date in senders if date < day), reverse=True)
    if chosen is not None:
        absent = [date for date in chosen if date < day and date not in senders]
        dates = [date for date in earlier if date in chosen]
        return [day, *dates], [finding("trend_date_absent", date=date) for date in absent]
    dates, left_out, constant = [day], [], senders[day]
    for date in earlier:
        if len(common := constant & senders[date]) < _SPARSE * len(senders[day]):
            left_out.append(finding("trend_date_sparse", date=date, count=len(common)))
        else:
            dates, constant = [*dates, date], common
    return dates, left_out


def banks_trend(by_date: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The `banks` tables of all dates in one.

    A bank keeps the groups of its latest date, or a group's sample would not be constant.
    """
    stacked = pd.concat(by_date, names=["reference_date", None]).reset_index(0)
    stacked = stacked.reset_index(drop=True).astype({"reference_date": "str"})
    latest = stacked.drop_duplicates("bank_id", keep="last").set_index("bank_id")
    stacked[GROUPING] = latest.loc[stacked["bank_id"], GROUPING].reset_index(drop=True)
    constant = {
        name: stacked.groupby("bank_id")[sample].transform("sum").eq(len(by_date))
        for sample, name in CONSTANT_SAMPLES.items()
    }
    return pd.concat([stacked, pd.DataFrame(constant)], axis="columns")


def dropouts(trend: pd.DataFrame) -> pd.DataFrame:
    """The banks that are in a sample on some dates only, with each date missed and the reason."""
    dates = trend[["reference_date"]].drop_duplicates()
    reasons = {
        "cumulative": ("in_sample", trend["out_of_sample_because"]),
        "nsfr": ("in_nsfr_sample", "No usable NSFR data, or outside all aggregates."),
    }
    parts = []
    for name, (sample, reason) in reasons.items():
        known = trend[["bank_id", "reference_date", sample]].assign(reason=reason)
        ever = known.loc[known[sample], ["bank_id"]].drop_duplicates()
        grid = ever.merge(dates, how="cross").merge(known, how="left")
        out = grid[~grid[sample].fillna(False)].fillna({"reason": NOTHING_SENT})
        parts.append(out.assign(sample=name)[["sample", "bank_id", "reference_date", "reason"]])
    return pd.concat(parts).sort_values(["sample", "bank_id", "reference_date"], ignore_index=True)
