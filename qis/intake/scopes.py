"""A parent files its group's return and its own. They are two scopes, never two versions."""

import re
from collections.abc import Collection
from functools import lru_cache

import pandas as pd

from qis.intake.joins import has_match
from qis.rules.findings import Finding, finding

_SCOPES = {"CON": "consolidated", "IND": "individual"}
_ENTITY = re.compile(r"(?:rs:(?P<any>.+?)|(?P<lei>[A-Z0-9]{20}))(?:\.(?P<scope>CON|IND))?")
_IN_NAME = re.compile(r"\.(CON|IND)(?![A-Za-z])[^/]*$")


@lru_cache(maxsize=4096)
def bank_and_scope(identifier: str) -> tuple[str, str | None]:
    """The bank and its scope: rs:<LEI>.CON is the bank <LEI>, consolidated."""
    found = _ENTITY.fullmatch(identifier)
    return (
        (found["any"] or found["lei"], _SCOPES.get(found["scope"])) if found else (identifier, None)
    )


def scope_in_name(file: str) -> str | None:
    """The scope that a file's name states, as in <LEI>.IND_2025-12-31.csv."""
    return _SCOPES[found[1]] if (found := _IN_NAME.search(file)) else None


def in_scope(
    facts: pd.DataFrame, scope: str, pins: Collection[tuple[str, str]]
) -> tuple[pd.DataFrame, list[Finding]]:
    """The facts of the scope that counts, and findings on the other.

    Of a bank that filed both, the study's scope counts, unless the analyst pinned the other.
    """
    both = facts.groupby("bank_id")["scope"].transform("nunique") > 1
    filed = facts.loc[both & facts["scope"].notna(), ["bank_id", "file", "scope"]].drop_duplicates()
    pinned = filed[pd.MultiIndex.from_frame(filed[["bank_id", "file"]]).isin(pins)]
    pinned = pinned.drop_duplicates("bank_id", keep=False).set_index("bank_id")["scope"].to_dict()
    filed = filed.assign(counts=[pinned.get(bank, scope) for bank in filed["bank_id"]])
    others = filed[filed["scope"] != filed["counts"]]
    left_out = has_match(facts, others, ["bank_id", "scope"])
    return facts[~left_out], [finding("other_scope", **row) for row in others.to_dict("records")]
