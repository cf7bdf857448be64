"""The correlations between two risk factors of a bucket, and between two buckets."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from qis.figure import Values
from qis.frtb.rules import SENSITIVITIES_BASED, ClassRules, as_key

SCENARIOS = ("low", "medium", "high")


class Point(NamedTuple):
    """What tells a name's risk factors apart. A risk class has a few dozen points at most."""

    curve_type: str | None
    tenor: float | None
    option_maturity: float | None
    underlying_maturity: float | None
    quality: str | None


class Sector(NamedTuple):
    """What the correlation of a bucket with another depends on."""

    name: str
    quality: str | None

    @classmethod
    def of(cls, bucket: str, rules: ClassRules) -> "Sector":
        qualities = (q for q in ("investment_grade", "high_yield") if bucket in rules.words(q))
        is_uniform = rules.factors.bucket != "listed" and not rules.has("sector")
        name = "any" if is_uniform else rules.text("sector", bucket, bucket=bucket)
        return cls(name, next(qualities, None))


def in_scenarios(medium: Values, rules: ClassRules) -> Values:
    """The correlations in each scenario, along a new first axis (MAR21.6). CVA has but one."""
    if rules.measure not in SENSITIVITIES_BASED:
        return np.stack([medium] * len(SCENARIOS))
    low, high = (rules.rulebook.number(f"scenarios.{name}") * medium for name in ("low", "high"))
    return np.stack([np.maximum(2 * medium - 1, low), medium, np.minimum(high, 1)])


def between_names(rules: ClassRules, unrelated: float, differing: Collection[str]) -> float:
    """The part of a correlation that comes from two factors' names, parents and locations."""
    names = 1.0
    if "name" in differing:
        is_related = "parent" in rules.factors.uses and "parent" not in differing
        names = rules.number("parent_correlation") if is_related else unrelated
    return names * (rules.number("location_correlation") if "location" in differing else 1)


def between_points(rules: ClassRules, one: Point, other: Point, is_same_curve: bool) -> float:
    """The part of a correlation that comes from two factors' curves, maturities and qualities."""
    kinds = {one.curve_type, other.curve_type}
    options = _between_maturities(rules, one.option_maturity, other.option_maturity)
    if rules.risk_class != "interest_rate":
        curves = rules.number("curve_type_correlation") if len(kinds) > 1 else 1
    elif "basis" in kinds and (len(kinds) > 1 or not is_same_curve):
        return options * rules.number("basis_correlation")
    elif len(kinds) > 1:
        return options * rules.number("inflation_correlation")
    else:
        rule = "inflation_curve_correlation" if "inflation" in kinds else "curve_correlation"
        curves = 1 if is_same_curve else rules.number(rule)
    underlyings = _between_maturities(rules, one.underlying_maturity, other.underlying_maturity)
    qualities = rules.number("quality_correlation") if one.quality != other.quality else 1
    return (
        curves * _between_tenors(rules, one.tenor, other.tenor) * options * underlyings * qualities
    )


def between_sectors(rules: ClassRules, one: Sector, other: Sector) -> float:
    """The correlation between two different buckets."""
    is_mixed = one.quality and other.quality and one.quality != other.quality
    qualities = rules.number("across_qualities") if is_mixed else 1
    return qualities * rules.between("across", one.name, other.name)


def _between_tenors(rules: ClassRules, one: float | None, other: float | None) -> float:
    if one is None or other is None or one == other:
        return 1
    if rules.has("tenor_decay"):
        return max(_decay(rules.number("tenor_decay"), one, other), rules.number("tenor_floor"))
    return rules.between("tenor_correlation", as_key(one), as_key(other))


def _between_maturities(rules: ClassRules, one: float | None, other: float | None) -> float:
    if one is None or other is None:
        return 1
    return _decay(rules.number("maturity_decay"), one, other)


def _decay(rate: float, one: float, other: float) -> float:
    return math.exp(-rate * abs(one - other) / min(one, other))
