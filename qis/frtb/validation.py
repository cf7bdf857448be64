"""The check of a user's rulebook, so that no rule in it is passed over or misread."""

from collections.abc import Iterator, Sequence
from functools import cache

from qis.errors import QisError, did_you_mean
from qis.frtb.rules import ClassRules, as_key, risk_factors
from qis.frtb.table_keys import axes_of, unknown_keys
from qis.frtb.treatment import TRAITS
from qis.rules.parameters import Tree, shipped
from qis.rules.rulebook import Case, Rulebook, load_rulebook

FOLDER = "frtb"
_UNSUPPORTED = ("when", "up_to", "below", "tranches", "refuse", "note", "warning")
_CORRELATIONS = ("correlation", "across", "across_qualities", "tenor_floor")
_TABLES_OF_PAIRS = {"across": "sector", "tenor_correlation": "tenor"}  # with their axes
_LISTS = {"liquid": "currency"} | dict.fromkeys(
    ("unhedged", "undiversified", "investment_grade", "high_yield"), "bucket"
)


def require_usable(rulebook: Rulebook) -> None:
    """Raise a QisError that names the first case that the calculation could not follow."""
    for case in rulebook.cases:
        if mistake := next(_mistakes(case, rulebook), None):
            raise QisError(f"{rulebook.name}: {case.name}: {mistake}")


def _mistakes(case: Case, rulebook: Rulebook) -> Iterator[str]:
    rule, rules = _rule_of(case), ClassRules(rulebook, *f"{case.name}.".split(".")[:2])
    if rule not in _known_rules():
        yield f"there is no such rule. {did_you_mean(rule, _known_rules())}"
    if key := next((key for key in _UNSUPPORTED if getattr(case, key) is not None), None):
        yield f"these rules take no '{key}'. Give a value, or a table of values."
    if case.like and any(own.like for own in rulebook.rules.get(case.like, [case])):
        yield f"like must name a rule with values of its own, and '{case.like}' is none."
    if case.values is None:
        yield from _mistakes_in_entries(rule, [] if case.like else [case.value])
        if rule in _LISTS and not case.like:
            items = as_key(case.value or "").replace(",", " ").split()
            yield from unknown_keys(items, _LISTS[rule], rule, rules)
    elif not isinstance(case.values, dict):
        yield "values must be a table, as { 1 = 0.5, 2 = 0.6 }."
    elif rule in _TABLES_OF_PAIRS:
        yield from _mistakes_in_pairs(case.values, rule, rules)
    elif not (axes := axes_of(rule)):
        yield "it must be a single value."
    elif len(case.axes) != 1 or case.axes[0] not in axes:
        yield f"by must be one of: {', '.join(axes)}."
    else:
        yield from _mistakes_in_entries(rule, list(case.values.values()))
        yield from unknown_keys(case.values, case.axes[0], rule, rules)


def _mistakes_in_pairs(table: Tree, rule: str, rules: ClassRules) -> Iterator[str]:
    if not all(isinstance(row, dict) for row in table.values()):
        yield "values must be a table of pairs, as { a = { b = 0.5 } }."
    pairs = {(one, other): entry for one, row in table.items() for other, entry in row.items()}
    yield from _mistakes_in_entries(rule, list(pairs.values()))
    yield from unknown_keys(
        [key for pair in pairs for key in pair], _TABLES_OF_PAIRS[rule], rule, rules
    )
    for (one, other), entry in pairs.items():
        if pairs.get((other, one), entry) != entry:
            yield f"it has two different correlations between {one} and {other}. Keep one."


def _mistakes_in_entries(rule: str, entries: Sequence[object]) -> Iterator[str]:
    if any(isinstance(e, bool) or not isinstance(e, int | float | str) for e in entries):
        yield 'each entry must be one value. A key with a point needs quotes, as { "0.5" = 0.02 }.'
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
