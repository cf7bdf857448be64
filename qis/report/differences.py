"""How one scenario differs from another, in sentences."""

from collections.abc import Iterator

from qis.rules.parameters import Tree, walk
from qis.rules.scenario import BASES, Scenario, declared_parameters
from qis.rules.shocks import SHOCKS

_SIDES = {"current.": " before the reform", "revised.": " after the reform"}
_SWITCHED = {"on": "adds", "off": "drops"}


def describe_differences(first: Scenario, other: Scenario) -> list[str]:
    """A sentence for each shock, parameter and rulebook in which `other` departs from `first`."""
    found = [*_shocks(first, other), *_parameters(first, other), *_rulebooks(first, other)]
    return found or [f"Its rules are the same as those of {first.name}."]


def _shocks(first: Scenario, other: Scenario) -> Iterator[str]:
    was, now = ([shock.describe() for shock in s.shocks.values()] for s in (first, other))
    yield from (f"It adds a shock. {shock}." for shock in now if shock not in was)
    yield from (f"It drops a shock. {shock}." for shock in was if shock not in now)
    if was != now and sorted(was) == sorted(now):
        yield "Its shocks act in another order."
    for name in first.shocks.keys() & other.shocks.keys():
        if first.shocks[name].where_unknown != (treatment := other.shocks[name].where_unknown):
            yield f"Banks without the data for the shock {name} are {treatment}."


def _parameters(first: Scenario, other: Scenario) -> Iterator[str]:
    was, now = dict(walk(first.parameters)), dict(walk(other.parameters))
    changed = {
        name: (_in_words(was.get(name)), _in_words(now.get(name)))
        for name in was | now
        if not name.startswith(f"{SHOCKS}.")
        and was.get(name, {}).get("value") != now.get(name, {}).get("value")
    }
    meanings = {name: declared.get("meaning") for name, declared in walk(declared_parameters())}
    switched: dict[str, list[str]] = {}  # the rules that are added or dropped, by their lead-in
    for name, (before, after) in _with_bases_joined(changed).items():
        in_both = f"both.{name.partition('.')[2]}"
        meaning = meanings.get(name) or meanings.get(in_both) or f"The parameter {name}"
        side = next((words for start, words in _SIDES.items() if name.startswith(start)), "")
        meaning, side = meaning.rstrip("."), "" if side in meaning else side
        if after in _SWITCHED:
            switched.setdefault(f"It {_SWITCHED[after]} {{rules}}{side}", []).append(meaning)
        else:
            yield f"{meaning}: {after}{side}, where it was {before}."
    for lead_in, rules in switched.items():
        counted = "this rule" if len(rules) == 1 else f"{len(rules)} rules"
        yield f"{lead_in.format(rules=counted)}: {'. '.join(rules)}."


def _with_bases_joined(changed: dict[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """The changes, with one that is alike in both frameworks given once, under `both`."""
    joined = {}
    for name, change in changed.items():
        section, _, key = name.partition(".")
        is_alike = section in BASES and all(changed.get(f"{b}.{key}") == change for b in BASES)
        joined[f"both.{key}" if is_alike else name] = change
    return joined


def _in_words(parameter: Tree | None) -> str:
    if parameter is None or parameter["value"] is None:
        return "not set"
    value, unit = parameter["value"], parameter["unit"]
    if isinstance(value, list):
        return ", ".join(_in_words({"value": part, "unit": unit}) for part in value) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str) or unit == "year":
        return str(value)
    if unit in ("fraction", "weight"):
        return f"{100 * value:.10g}%"
    return f"{unit} {value:,.0f}" if unit.isupper() else f"{value:.10g}"


def _rulebooks(first: Scenario, other: Scenario) -> Iterator[str]:
    """Rulebooks of one name but other content, which no parameter tells apart."""
    for role in sorted(first.own_rulebooks.keys() & other.own_rulebooks.keys()):
        was, now = first.rulebook(role), other.rulebook(role)
        if was.name == now.name and was.record != now.record:
            yield f"Its rulebook {now.name} is another file, with other rules."
