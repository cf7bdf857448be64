"""Scopes of consolidation: a parent files its group's return and its own.

Such returns are neither versions of each other nor different banks.
"""

import re
from collections.abc import Collection
from functools import lru_cache

import pandas as pd

from qis.intake.joins import has_match
from qis.rules.findings import Finding, finding
from qis.rules.frames import FactsFrame

_WHOLE = {"CON": "consolidated", "IND": "individual"}
_SCOPES = _WHOLE | {"CRDLIQSUBGRP": "liquidity subgroup"}
_KNOWN, _LEI = "|".join(_SCOPES), "[A-Z0-9]{20}"
_ENTITIES = (
    re.compile(rf"rs:({_LEI})\.([A-Za-z]+)"),  # in an official return, any suffix is a scope
    re.compile(rf"rs:(.+?)(?:\.({_KNOWN}))?"),
    re.compile(rf"({_LEI})\.({_KNOWN})"),
)
_IN_NAME = re.compile(rf"\.({_KNOWN})(?![A-Za-z])[^/]*$")


@lru_cache(maxsize=4096)
def bank_and_scope(identifier: str) -> tuple[str, str | None]:
    """The bank and its scope: rs:<LEI>.CON is the bank <LEI>, consolidated."""
    found = next(filter(None, (entity.fullmatch(identifier) for entity in _ENTITIES)), None)
    if not found:
        return identifier, None
    return found[1], found[2] and _SCOPES.get(found[2].upper(), found[2])


def scope_in_name(file: str) -> str | None:
    """The scope that a file's name states, as in <LEI>.IND_2025-12-31.csv."""
    return _SCOPES[found[1]] if (found := _IN_NAME.search(file)) else None


def without_scope(name: str) -> str:
    return re.sub(rf"\.({_KNOWN})$", "", name)


def in_scope(
    facts: FactsFrame, scope: str, pins: Collection[tuple[str, str]]
) -> tuple[pd.DataFrame, list[Finding]]:
    """The facts of the scope that counts for each bank, and findings on the others.

    The scope of a pinned file counts; or else the study's, the other whole one, or a subgroup's.
    A return that states no scope is of the bank's whole scope that counts.
    """
    filed = facts[["bank_id", "file", "scope"]].drop_duplicates()
    stated = filed[filed["scope"].notna()]
    if stated.empty:
        return facts, []
    ranks = dict.fromkeys(_WHOLE.values(), 1) | {scope: 0}
    ranked = stated.assign(rank=stated["scope"].map(lambda name: ranks.get(name, 2)))
    best = ranked.sort_values(["rank", "scope"]).drop_duplicates("bank_id")
    unstated = filed.loc[filed["scope"].isna(), "bank_id"]
    best.loc[(best["rank"] == 2) & best["bank_id"].isin(unstated), "scope"] = scope
    pinned = stated[pd.MultiIndex.from_frame(stated[["bank_id", "file"]]).isin(pins)]
    chosen = pd.concat([pinned.drop_duplicates("bank_id", keep=False), best])
    counting = chosen.drop_duplicates("bank_id").set_index("bank_id")["scope"]
    stated = stated.assign(counts=stated["bank_id"].map(counting))
    counts = stated["scope"] == stated["counts"]
    others, partial = stated[~counts], stated[counts & ~stated["scope"].isin(ranks)]
    findings = [finding("other_scope", **row) for row in others.to_dict("records")]
    findings += [finding("partial_scope", **row) for row in partial.to_dict("records")]
    return facts[~has_match(facts, others, ["bank_id", "scope"])], findings
