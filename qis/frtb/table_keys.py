"""The keys that a rule's table can have. An entry under any other would never be looked up."""

import re
from collections.abc import Collection, Iterator

from qis.errors import did_you_mean
from qis.frtb.rules import ClassRules, as_key, risk_factors
from qis.rules.layouts import layouts
from qis.rules.ratings import BANDS

_AXES_BY_ENDING = {
    "weight": ("bucket", "tenor", "grade", "band", "pair"),
    "quality": ("grade", "band"),
    "same_currency": ("currency",),
    "sector_of_class": ("exposure_class",),
    **dict.fromkeys(
        ("name_correlation", "part_of", "sector", "from_basel", "from_crr"), ("bucket",)
    ),
}


def axes_of(rule: str) -> tuple[str, ...]:
    """What a rule's values can be looked up by; nothing if it is a single value."""
    return next((axes for ending, axes in _AXES_BY_ENDING.items() if rule.endswith(ending)), ())


def unknown_keys(keys: Collection[str], axis: str, rule: str, rules: ClassRules) -> Iterator[str]:
    """A message for each key that no row or bucket can have."""
    factors = risk_factors().get((rules.measure, rules.risk_class))
    if axis == "bucket" and factors and factors.bucket in ("currency", "pair"):
        axis = factors.bucket
    known = _known_keys(axis, rule, rules)
    for key in keys:
        if axis == "currency" and not re.fullmatch("[A-Z]{3}", key):
            yield f"{key} is no currency, such as EUR."
        elif axis == "pair" and not (re.fullmatch("[A-Z]{6}", key) and key[:3] < key[3:]):
            yield f"{key} is no pair of currencies in alphabetical order, such as DKKEUR."
        elif known and key not in known:
            yield f"there is no {axis} {key}. {did_you_mean(key, known)}"


def _known_keys(axis: str, rule: str, rules: ClassRules) -> Collection[str]:
    """All keys along an axis; none where they cannot be listed."""
    match axis:
        case "band":
            return BANDS
        case "grade":
            return (*layouts()["sensitivities"].columns["rating"].labels, "unrated")
        case "exposure_class":
            return layouts()["exposures"].columns["exposure_class"].labels
        case "tenor":
            return rules.words("tenors")
        case "bucket" if rule.endswith(("weight", "part_of")):
            return rules.words("buckets")
        case "bucket" if "from_" not in rule:  # whose keys are in the other numbering
            return _aggregated_buckets(rules)
        case "sector":
            return [*map(as_key, rules.entries("sector"))] or _aggregated_buckets(rules)
    return ()


def _aggregated_buckets(rules: ClassRules) -> list[str]:
    return [rules.text("part_of", bucket, bucket=bucket) for bucket in rules.words("buckets")]
