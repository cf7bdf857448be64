"""A study's own checks. One on items runs with the shipped ones, and one on results after them."""

from collections.abc import Iterator
from string import Formatter
from typing import NamedTuple

from qis.errors import did_you_mean
from qis.figure.syntax import FormulaError
from qis.rules.definitions import Definition, defined
from qis.rules.formulas import Meaning, Vetting, is_name
from qis.rules.items import items, items_matching, own_items
from qis.rules.own_figures import OwnFigures, numbers_matching
from qis.rules.parameters import Tree

_OF_EACH = ("value", "minimum", "maximum")
_STYLES = ("", "amount", "percent", "number")


class OwnCheck(NamedTuple):
    rule: Tree  # as in schemas/findings. It has `when` only if that rests on items alone.
    when: str
    fields: dict[str, str]  # of its message, each with its vetted formula


class _NeedsResults(Exception):
    """A check's formula names something that is known only after the calculation."""

    pass


def own_checks(figures: OwnFigures, terms: Tree) -> dict[str, OwnCheck]:
    return {name: _load_check(check, figures, terms) for name, check in defined("checks").items()}


def _load_check(check: Definition, figures: OwnFigures, terms: Tree) -> OwnCheck:
    """Validate a study's check, and decide whether it runs on items or on results."""
    check.require_keys(("severity", "when", "message"), ("items", "each", "set_aside", "internal"))
    if not is_name(check.name) or "." in check.name:
        raise check.error("", "choose another name, of letters, digits and _.")
    severity = check.choice("severity", ("error", "warning", "note"))
    about = {key: _items_named(check, key) for key in ("items", "each")}
    formulas = {"when": check.text("when"), **{f"message {f}": f for f in _message_formulas(check)}}
    used: list[str] = []
    try:
        vetted = {k: _vet_on_items(check, k, f, figures, terms, used) for k, f in formulas.items()}
    except _NeedsResults as needed:
        if severity == "error" or about["each"] or check.stated.get("set_aside"):
            reason = f"{needed} is a result, so the check can only be a plain warning or note."
            raise check.error("when", reason) from None
        vetted = {k: figures.vetted(check, k.split()[0], f).formula for k, f in formulas.items()}
        rule = {key: value for key, value in check.stated.items() if key != "when"} | about
    else:
        subjects = [name for name in used if name in own_items()] or used
        if not (about["items"] or about["each"] or subjects):
            raise check.error("when", "it names no item. Name one, or give items.")
        about["items"] = about["items"] or ([] if about["each"] else list(dict.fromkeys(subjects)))
        rule = check.stated | about | {"when": vetted["when"]}
    fields = {formulas[key]: formula for key, formula in vetted.items() if key != "when"}
    return OwnCheck(rule | {"is_own": True}, vetted["when"], fields)


def _vet_on_items(
    check: Definition, key: str, formula: str, figures: OwnFigures, terms: Tree, used: list[str]
) -> str:
    """Vet a formula as one on items alone, or raise _NeedsResults.

    The items that the key `when` reads are appended to `used`.
    """
    read = used if key == "when" else []
    of_each = _OF_EACH if "each" in check.stated else ()

    def meaning(name: str) -> Meaning:
        if name in defined("figures"):
            found = figures.meaning(name)
            if figures.results_behind(found.name):
                raise _NeedsResults(name)
            behind = (figures.items.get(n, n) for n in sorted(figures.behind(found.name)))
            read.extend(item for item in behind if item in items())
            return found
        if name in items() and name not in defined("parameters"):
            read.append(name)
            is_text = not items()[name].is_number and items()[name].type != "flag"
            return Meaning(name, items()[name].choices if is_text else None)
        if name in (*defined("parameters"), *terms, "euro", *of_each):
            return Meaning(name)
        if name == "bank_id":
            return Meaning(name, ())
        figures.meaning(name)
        raise _NeedsResults(name)

    try:
        return Vetting("checks", meaning, numbers_matching).of(formula).formula
    except FormulaError as error:
        raise check.error(key.split()[0], str(error)) from None


def _items_named(check: Definition, key: str) -> list[str]:
    """The items that the patterns under a check's key stand for."""
    for pattern in check.texts(key):
        if not items_matching(pattern, with_own=True):
            raise check.error(key, f"no item fits '{pattern}'. {did_you_mean(pattern, items())}")
    return [name for pattern in check.texts(key) for name in items_matching(pattern, with_own=True)]


def _message_formulas(check: Definition) -> Iterator[str]:
    """The formulas in braces in a check's message."""
    try:
        parts = list(Formatter().parse(check.text("message")))
    except ValueError:
        raise check.error("message", "its braces do not match. Write {{ for a brace.") from None
    for _, formula, style, conversion in (part for part in parts if part[1] is not None):
        if conversion or style not in _STYLES or not formula or (formula == "item" and style):
            raise check.error("message", "write {formula:amount}, {formula:percent} or :number.")
        if formula != "item":
            yield formula
