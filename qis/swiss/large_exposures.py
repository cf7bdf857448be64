"""Risk concentrations (Art. 95-119 and 136)."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from qis.credit.columns import exact
from qis.credit.frames import weigh_frame
from qis.rules.rulebook import Rulebook
from qis.swiss.parameters import LargeExposures, Swiss

_EXEMPT = ("government", "central_counterparty", "exempt_group_company")  # Art. 97(2), 111a(1)
_OWN_GROUP = "group business"
_PARTY, _PROVIDER = ["bank_id", "counterparty"], ["bank_id", "provider"]


def claim_faults(claims: pd.DataFrame) -> dict[str, pd.Series]:
    """Map each reason for rejecting a claim to the rows that it applies to."""
    kind = claims["instrument"]
    types = claims.groupby(_PARTY)["counterparty_type"]
    as_borrower = types.first().fillna("other").reindex(claims.set_index(_PROVIDER).index)
    as_provider = claims.groupby(_PROVIDER)["provider_type"].transform("first")
    other_type = as_borrower.set_axis(claims.index).fillna(as_provider)
    return {
        "days is blank": kind.isin(["underwriting", "unsettled"]) & claims["days"].isna(),
        "stage is blank": (kind == "syndicated") & claims["stage"].isna(),
        "provisions and deducted are above the amount": claims[["provisions", "deducted"]].sum(
            axis="columns"
        )
        > claims["amount"],
        "the counterparty has several types": types.transform("nunique") > 1,
        "the provider has another type in another row": claims["provider_type"].notna()
        & claims["provider"].notna()
        & (claims["provider_type"] != other_type),
    }


def measure_claims(claims: pd.DataFrame, rules: LargeExposures, rulebook: Rulebook) -> pd.DataFrame:
    """Add each claim's amount before mitigation (`gross`) and after it (`exposure`).

    The mitigated part becomes a further row, as a claim on the provider of protection.
    """
    claims = _fill_types_and_ratings(claims)
    factor, share = _conversion(claims, rules, rulebook), claims["share"].fillna(1)
    covers = claims[["provisions", "deducted"]].sum(axis="columns")
    value = share * (factor * claims["amount"] - covers).clip(lower=0)
    covered = np.minimum(value, share * claims["mitigated"].fillna(0))
    direct = claims.assign(factor=factor, gross=value, exposure=value - covered)
    provided = claims[["bank_id", "file", "row"]].assign(
        counterparty=claims["provider"], counterparty_type=claims["provider_type"],
        rating=claims["provider_rating"], factor=1.0, gross=0.0, exposure=covered, permitted=False,
    )  # fmt: skip
    rows = pd.concat(
        [direct, provided[claims["provider"].notna() & (covered > 0)]], ignore_index=True
    )
    rows = _fill_types_and_ratings(rows).fillna({"counterparty_type": "other"})
    weight = _weight(rows, rules)
    weighted = {name: weight * rows[name] for name in ("gross", "exposure")}
    return rows.assign(**weighted, weight=weight, exempt=rows["counterparty_type"].isin(_EXEMPT))


def concentrations(
    rows: pd.DataFrame, connections: pd.DataFrame, lenders: pd.DataFrame, swiss: Swiss
) -> pd.DataFrame:
    """Make the table `large_exposures`: groups of counterparties against their limits.

    `lenders` has bank_id, tier1, category and systemic.
    """
    rules, groups = (
        swiss.large_exposures,
        _sum_by_group(rows, connections).merge(lenders, on="bank_id"),
    )
    tier1 = groups["tier1"].clip(lower=0)

    def reaches(amount: pd.Series, share: pd.Series | float, strictly: bool = False) -> pd.Series:
        """Whether each amount reaches a share of Tier 1; null if Tier 1 is unknown."""
        ratio = pd.Series(exact((amount / tier1).fillna(0).where(tier1.notna())))
        return (ratio > share if strictly else ratio >= share).astype("boolean").mask(ratio.isna())

    limit = _limit(groups, swiss)

    def above_limit(amount: pd.Series) -> pd.Series:
        above = reaches(amount, limit.fillna(float(rules.limit)), strictly=True)
        return above.mask(above.fillna(False) & limit.isna())

    rank = (
        groups["ranked"]
        .where(groups["ranked"] > 0)
        .groupby(groups["bank_id"])
        .rank("first", ascending=False)
    )
    table = groups.assign(
        share=(groups["limited"] / tier1).where(tier1 > 0),
        limit=limit,
        excess=(groups["limited"] - limit * tier1).where(
            above_limit(groups["limited"]).fillna(True), 0
        ),
        breach=above_limit(groups["unexcused"]),
        concentration=reaches(groups["exposure"], float(rules.concentration)),
        reportable=reaches(
            groups[["gross", "exposure"]].max(axis="columns"), float(rules.concentration)
        ),
        rank=rank.where(rank <= float(rules.largest)),
        check_dependence=reaches(groups["largest"], float(rules.dependence_check), strictly=True),
    )
    shown = (table["reportable"] | table["check_dependence"]).fillna(False) | table["rank"].notna()
    return table[shown].sort_values(
        ["bank_id", "exposure", "counterparty"], ascending=[True, False, True]
    )


def _fill_types_and_ratings(rows: pd.DataFrame) -> pd.DataFrame:
    """Copy a counterparty's type and rating to all its rows, as only one need state them."""
    return rows.assign(**rows.groupby(_PARTY)[["counterparty_type", "rating"]].transform("first"))


def _conversion(claims: pd.DataFrame, rules: LargeExposures, rulebook: Rulebook) -> pd.Series:
    """Each claim's credit conversion factor (Art. 96(3), 103, 106 and 117)."""
    undrawn = claims[["commitment"]].assign(exposure_class="other", drawn=0.0, undrawn=1.0)
    annex1 = weigh_frame(undrawn, rulebook, {})[0]["ead"].clip(lower=float(rules.least_conversion))
    steps = np.array([*map(float, rules.underwriting)])
    stages = {stage: float(factor) for stage, factor in rules.syndication.items()}
    factors = {
        "underwriting": steps[(claims["days"].fillna(0) + 1).clip(0, len(steps) - 1).to_numpy(int)],
        "syndicated": claims["stage"].map(stages).to_numpy(float),
        "unsettled": claims["days"] >= float(rules.unsettled_days),
        "intraday": ~claims["counterparty_type"].isin(["bank", "systemic_bank"]),
    }
    cases = [claims["instrument"] == name for name in factors]
    plain = annex1.where(claims["commitment"].notna(), 1.0)
    return pd.Series(np.select(cases, list(factors.values()), plain), claims.index)


def _weight(rows: pd.DataFrame, rules: LargeExposures) -> np.ndarray:
    """Each claim's weight (Art. 113)."""
    cases = [
        rows["instrument"] == "pfandbrief",
        rows["instrument"] == "covered_bond",
        (rows["counterparty_type"] == "canton") & (rows["rating"] == "AA"),
    ]
    weights = (rules.pfandbrief_weight, rules.covered_bond_weight, rules.canton_weight)
    return np.select(cases, [*map(float, weights)], 1.0)


def _sum_by_group(rows: pd.DataFrame, connections: pd.DataFrame) -> pd.DataFrame:
    """Sum the claims by bank and group of connected counterparties.

    `limited` leaves out exempt parties, `unexcused` also permitted claims, and `ranked`
    governments.
    """
    rows = rows.assign(unexcused=rows["exposure"].where(~rows["permitted"] & ~rows["exempt"], 0))
    parties = rows.groupby(_PARTY, as_index=False).agg(
        type=("counterparty_type", "first"), gross=("gross", "sum"), exposure=("exposure", "sum"),
        unexcused=("unexcused", "sum"), permitted=("permitted", "any"),
    )  # fmt: skip
    kind, exposure = parties["type"], parties["exposure"]
    parties = parties.assign(
        group=_number_groups(parties, connections),
        limited=exposure.where(~kind.isin(_EXEMPT), 0),
        ranked=exposure.where(kind != "government", 0),
        is_bank=kind == "bank",
        is_systemic=kind == "systemic_bank",
        is_group_company=kind.str.endswith("group_company"),
        is_management=kind == "management",
    ).sort_values(["exposure", "counterparty"], ascending=[False, True])
    sums = {name: (name, "sum") for name in ("gross", "exposure", "limited", "unexcused", "ranked")}
    flags = {
        name: (name, "any")
        for name in ("permitted", "is_systemic", "is_group_company", "is_management")
    }
    named = {"counterparty": ("counterparty", "first"), "members": ("members", "sum")}
    others = {"largest": ("ranked", "max"), "is_bank": ("is_bank", "all")}
    parties["members"] = parties["counterparty"] + "; "
    groups = parties.groupby(["bank_id", "group"], as_index=False).agg(
        **named, **sums, **flags, **others
    )
    heading = np.select(
        [groups["is_group_company"], groups["is_management"]],
        [_OWN_GROUP, "management business"],
        "",
    )
    return groups.assign(
        counterparty=groups["counterparty"].mask(groups["is_group_company"], _OWN_GROUP),
        members=groups["members"].str.removesuffix("; "),
        heading=pd.Series(heading, groups.index, "str").replace("", None),
    )


def _number_groups(parties: pd.DataFrame, connections: pd.DataFrame) -> np.ndarray:
    """Number each party by its group of connected counterparties (Art. 109 and 111).

    A chain may pass through a party that the bank has no claim on.
    """
    links = _links(connections, parties[["bank_id"]].drop_duplicates())
    group_companies = parties[parties["type"].str.endswith("group_company")]
    links = pd.concat([links, group_companies.assign(affiliate=_OWN_GROUP)], ignore_index=True)
    ends = [links["bank_id"] + "\n" + links[end] for end in ("counterparty", "affiliate")]
    names = parties["bank_id"] + "\n" + parties["counterparty"]
    cleared = names[parties["type"] == "central_counterparty"]
    kept = ~ends[0].isin(cleared) & ~ends[1].isin(cleared)
    nodes = pd.Index(pd.concat([names, *ends]).unique())
    edges = tuple(nodes.get_indexer(end[kept]) for end in ends)
    graph = coo_array((np.ones(kept.sum()), edges), (len(nodes),) * 2)
    return np.asarray(connected_components(graph, directed=False)[1][nodes.get_indexer(names)])


def _links(connections: pd.DataFrame, banks: pd.DataFrame) -> pd.DataFrame:
    """The links between counterparties that hold for each bank: its own, and the shared ones.

    A pair that is marked as independent for the bank is no link.
    """
    shared = connections[connections["bank_id"].isna()].drop(columns="bank_id")
    links = pd.concat(
        [connections.dropna(subset="bank_id"), shared.merge(banks, "cross")], ignore_index=True
    )
    one, other = links["counterparty"], links["affiliate"]
    pair = [links["bank_id"], one.where(one < other, other), other.where(one < other, one)]
    return links[~links["independent"].groupby(pair).transform("any")]


def _limit(groups: pd.DataFrame, swiss: Swiss) -> pd.Series:
    """Each group's limit, as a share of Tier 1. Null where it turns on an unknown status."""
    rules = swiss.large_exposures
    interbank = groups["is_bank"] & (groups["category"] >= float(swiss.small_banks.from_category))
    systemic = groups["is_systemic"] & (groups["systemic"] == 1)
    limits = np.select(
        [systemic, interbank],
        [float(rules.systemic_limit), float(rules.interbank_limit)],
        float(rules.limit),
    )
    unknown = (groups["is_bank"] & groups["category"].isna()) | (
        groups["is_systemic"] & groups["systemic"].isna()
    )
    return pd.Series(limits, groups.index).mask(unknown)
