"""The check of a user's rulebook, so that no rule in it is passed over or misread."""

from collections.abc import Iterator, Sequence
from functools import cache

from qis.errors import QisError, did_you_mean
from qis.frtb.rules import ClassRules, risk_factors
from qis.frtb.treatment import TRAITS
from qis.rules.parameters import shipped
from qis.rules.rulebook import Case, Rulebook, load_rulebook

FOLDER = "frtb"
_AXES = ("bucket", "tenor", "grade", "band", "pair", "currency", "exposure_class")
_UNSUPPORTED = ("when", "up_to", "below", "tranches", "refuse", "note", "warning")
_CORRELATIONS = ("correlation", "across", "across_qualities", "tenor_floor")
_TABLES_OF_PAIRS = ("across", "tenor_correlation")


def require_usable(rulebook: Rulebook) -> None:
    """Raise a QisError that names the first case that the calculation could not follow."""
    for case in rulebook.cases:
        if mistake := next(_mistakes(case, rulebook), None):
            raise QisError(f"{rulebook.name}: {case.name}: {mistake}")


def _mistakes(case: Case, rulebook: Rulebook) -> Iterator[str]:
    rule = _rule_of(case)
    if rule not in _known_rules():
        yield f"there is no such rule. {did_you_mean(rule, _known_rules())}"
    if key := next((key for key in _UNSUPPORTED if getattr(case, key) is not None), None):
        yield f"these rules take no '{key}'. Give a value, or values by one of: {', '.join(_AXES)}."
    if case.like and any(own.like for own in rulebook.rules.get(case.like, [case])):
        yield f"like must name a rule with values of its own, and '{case.like}' is none."
    rows = list(case.values.values()) if isinstance(case.values, dict) else [case.values]
    if case.values is None:
        yield from _mistakes_in_entries(rule, [] if case.like else [case.value])
    elif rule not in _TABLES_OF_PAIRS:
        if len(case.axes) != 1 or case.axes[0] not in _AXES:
            yield f"by must be one of: {', '.join(_AXES)}."
        yield from _mistakes_in_entries(rule, rows)
        yield from _unknown_buckets(case, rulebook) if rule.endswith("weight") else ()
    elif len(case.axes) == 2 and all(isinstance(row, dict) for row in rows):
        yield from _mistakes_in_entries(rule, [e for row in rows for e in dict(row or {}).values()])
    else:
        yield "values must be a table of pairs, as { a = { b = 0.5 } }."


def _unknown_buckets(case: Case, rulebook: Rulebook) -> Iterator[str]:
    measure, risk_class = case.name.split(".")[:2]
    buckets = ClassRules(rulebook, measure, risk_class).words("buckets")
    if buckets and case.axes == ["bucket"]:
        unknown = (bucket for bucket in case.values or () if bucket not in buckets)
        yield from (
            f"there is no bucket {bucket}. To add one, list it in buckets." for bucket in unknown
        )


def _mistakes_in_entries(rule: str, entries: Sequence[object]) -> Iterator[str]:
    if any(isinstance(e, bool) or not isinstance(e, int | float | str) for e in entries):
        yield "it must be a single value, or a table of them, as { 1 = 0.5, 2 = 0.6 }."
    if rule.endswith((*_CORRELATIONS, "weight")) and any(isinstance(e, str) for e in entries):
        yield "it must be a number, such as 0.15 for 15%."
    if rule.endswith(_CORRELATIONS) and any(isinstance(e, int | float) and e > 1 for e in entries):
        yield "a correlation cannot be above 1."
    if rule in ("liquid_divisor", "alpha", "horizon", "discount_rate") and 0 in entries:
        yield "it must be above 0."
    if rule == "numbering" and any(e not in ("basel", "crr") for e in entries):
        yield "it must be basel or crr."


def _rule_of(case: Case) -> str:
    """The name of a case's rule within its section; the whole name if there is no such section."""
    first, *rest = case.name.split(".")
    if first in ("all", "scenarios"):
        return rest[0] if rest else case.name
    is_section = len(rest) > 1 and ((first, rest[0]) in risk_factors() or rest[0] == "all")
    return rest[1] if is_section else case.name


@cache
def _known_rules() -> list[str]:
    cases = (c for name in shipped(FOLDER) for c in load_rulebook(name, folder=FOLDER).cases)
    return sorted({*map(_rule_of, cases), *(f"{trait}_weight" for trait in TRAITS)})
