"""Distributions of risk drivers, and exposures spread over them (equation 1 of the study).

A frame of drivers has the KEYS, `share`, the drivers, and `set`: which distribution a row is of.
"""

import pandas as pd

from qis.errors import QisError
from qis.rules.layouts import layouts
from qis.rules.tables import tables

KEYS = ["rating_bucket", "group", "rulebook"]  # the more specific first
_OTHERS = (*KEYS, "exposure_class", "share", "fitted")
DRIVERS = [name for name in layouts()["drivers"].columns if name not in _OTHERS]
_RATIOS = ["obligor_cet1_ratio", "obligor_nnpa_ratio"]
_GRADES = {f"grade_{grade.lower()}_share": grade for grade in "ABC"}
_ROUNDING = 0.005
_ALWAYS_LISTED = [name for name in tables()["loan_buckets"].columns if name in DRIVERS]


def label_distributions(drivers: pd.DataFrame) -> pd.DataFrame:
    """Add each row's `set`. Rows that fill the same drivers belong to one distribution."""
    filled = drivers[DRIVERS].notna().to_numpy()
    sets = [", ".join(pd.Index(DRIVERS)[row]) for row in filled]
    return drivers.assign(set=pd.Series(sets, drivers.index, "str"))


def ratios_of_banks(interbank: pd.DataFrame, borrowers: pd.DataFrame) -> pd.DataFrame:
    """The joint distribution of borrowing banks' CET1 and NNPA ratios, by lending group.

    Appendix 1: every bank of a group borrows the same amount.
    """
    count = borrowers["count"].fillna(1)
    parts = borrowers.assign(part=count / count.groupby(borrowers["group"]).transform("sum"))
    pairs = interbank.merge(parts.rename(columns={"group": "borrower_group"}), on="borrower_group")
    pairs["share"] *= pairs["part"]
    joint = pairs.groupby(["group", *_RATIOS], as_index=False)["share"].sum()
    return joint.assign(exposure_class="bank", set=", ".join(_RATIOS))


def grades_of_banks(interbank: pd.DataFrame, groups: pd.DataFrame) -> pd.DataFrame:
    """The distribution of unrated borrowing banks' grades, by lending group (Appendix 2).

    The remaining share keeps its rating.
    """
    grades = groups.set_index("group")[list(_GRADES)].rename(columns=_GRADES)
    if grades.isna().all(axis=None) or interbank.empty:
        return pd.DataFrame()
    grades = grades.fillna(0).assign(rated=1 - grades.sum(axis="columns"))
    lent = interbank["share_for_grades"].fillna(interbank["share"])
    parts = grades.reindex(interbank["borrower_group"]).mul(lent.to_numpy(), axis="index")
    shares = parts.groupby(interbank["group"].to_numpy()).sum().rename_axis("group").reset_index()
    long = shares.melt("group", var_name="scra_grade", value_name="share")
    long["scra_grade"] = long["scra_grade"].where(long["scra_grade"] != "rated")
    return long.assign(exposure_class="bank", set="scra_grade")


def sme_split(groups: pd.DataFrame) -> pd.DataFrame:
    """The distribution of corporate borrowers between SMEs and others, by lending group."""
    known = groups.dropna(subset="sme_share").set_index("group")["sme_share"]
    shares = pd.concat({"sme": known, "corporate": 1 - known}, names=["counterparty"])
    return shares.reset_index(name="share").assign(exposure_class="corporate", set="counterparty")


def combine_distributions(*frames: pd.DataFrame) -> pd.DataFrame:
    """Join all distributions in one frame, and refuse any that does not add up to about 1."""
    drivers = pd.concat(frames, ignore_index=True)
    keys = ["exposure_class", "set", *KEYS]
    total = drivers.groupby(keys, dropna=False)["share"].transform("sum")
    incomplete = drivers.assign(total=total)[(total - 1).abs() > _ROUNDING]
    if len(incomplete):
        row = next(incomplete.itertuples())
        which = ", ".join(v for key in KEYS if isinstance(v := getattr(row, key), str)) or "all"
        raise QisError(
            f"The shares of {row.set} for {row.exposure_class} ({which}) add up to "
            f"{row.total:.1%}. They must add up to 100%."
        )
    return drivers.assign(share=drivers["share"] / total)[drivers["share"] > 0]


def with_income_share(drivers: pd.DataFrame, multiple: float) -> pd.DataFrame:
    """Multiply each distribution's income-producing share, and rescale the rest to fit."""
    is_let = drivers["income_producing"].astype("boolean").fillna(False)
    sets = [drivers[key] for key in ("exposure_class", "set", *KEYS)]
    before = drivers["share"].where(is_let, 0).groupby(sets, dropna=False).transform("sum")
    after = (multiple * before).clip(upper=1).where(before < 1, 1)
    factor = (after / before).where(is_let, (1 - after) / (1 - before))
    return drivers.assign(share=drivers["share"] * factor)


def spread_over(rows: pd.DataFrame, drivers: pd.DataFrame) -> pd.DataFrame:
    """Split each row's exposure into a bucket for each combination of its drivers."""
    parts = []
    for (name, *keys), buckets in rows.groupby(["exposure_class", *KEYS], dropna=False):
        driven = set[str]()
        for _, of_set in drivers[drivers["exposure_class"] == name].groupby("set"):
            if len(fitting := _most_specific(of_set, dict(zip(KEYS, keys, strict=True)))):
                given = [driver for driver in DRIVERS if fitting[driver].notna().any()]
                if twice := driven.intersection(given):
                    raise QisError(f"drivers: {min(twice)} of {name} is in two distributions.")
                buckets, driven = (
                    _split_buckets(buckets, fitting[[*given, "share"]]),
                    driven.union(given),
                )
        parts.append(buckets)
    spread = pd.concat(parts, ignore_index=True)
    spread = spread.reindex(columns=list(dict.fromkeys([*spread, *_ALWAYS_LISTED])))
    return spread.assign(rating=spread["rating"].where(spread["scra_grade"].isna()))


def _split_buckets(buckets: pd.DataFrame, distribution: pd.DataFrame) -> pd.DataFrame:
    """Split each bucket by a distribution.

    A driver takes the place of what was inferred, but not of what the bank disclosed.
    """
    both = buckets.merge(distribution, how="cross", suffixes=("_before", ""))
    if "income_producing_before" in both:
        both["income_producing"] |= both["income_producing_before"]
    if "subclass_before" in both:
        both["subclass"] = both["subclass_before"].fillna(both["subclass"])
    both["ead"] *= both.pop("share")
    return both.drop(columns=both.filter(regex="_before$").columns)


def _most_specific(drivers: pd.DataFrame, keys: dict[str, object]) -> pd.DataFrame:
    """Select the rows that fit the keys. Those that name a key go before those that don't."""
    for key, code in keys.items():
        drivers = drivers[drivers[key].isna() | (drivers[key] == code)]
    for key in keys:
        drivers = drivers[drivers[key].notna()] if drivers[key].notna().any() else drivers
    return drivers
