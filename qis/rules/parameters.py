"""Parameters as data, and overlays that name only what differs.

A parameter is a table with `value`, `unit` and `source`. The shipped base file fixes which
parameters exist and their units; an overlay can change values and nothing else. Where it is
declared, a parameter also has a `meaning`, for the manual alone. One that is declared without a
value is missing until a scenario sets it.
"""

import copy
import math
import re
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, cast

from qis.errors import QisError, UsageError, did_you_mean
from qis.figure import Figure
from qis.machine import is_present, machine_errors
from qis.rules.schemas import schema_files

Tree: TypeAlias = dict[str, Any]
Figures: TypeAlias = tuple[Figure, ...]

_DEEPEST = 100  # of keys and lists in a user's file; what walks a tree may then recurse
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*(?:[\w-]+|"[^"\n]*"|'[^'\n]*')[ \t]*){{{_DEEPEST}}}""")
TEXT = "text"  # the unit of a shock's words and formulas, which are no figures
_UNITS: dict[str, tuple[Callable[[float], bool], str]] = {
    "fraction": (lambda x: 0 <= x <= 1, "a fraction from 0 to 1, such as 0.085 for 8.5%"),
    "multiple": (lambda x: 0 <= x < math.inf, "a number that is not negative"),
    "weight": (lambda x: 0 <= x <= 12.5, "a risk weight from 0 to 12.5, such as 0.25 for 25%"),
    "weight_change": (lambda x: abs(x) <= 12.5, "a change in a risk weight, such as 0.02 for 2%"),
    "number": (math.isfinite, "a number"),
    "amount": (math.isfinite, "an amount in the study's currency"),
    "EUR": (lambda x: 0 <= x < math.inf, "an amount in euros"),
    "CHF": (lambda x: 0 <= x < math.inf, "an amount in francs"),
    "count": (lambda x: 0 <= x < math.inf and x == int(x), "a whole number"),
    "year": (lambda x: 1900 <= x <= 2200 and x == int(x), "a year, such as 2025"),
}
_OTHER_UNITS = {
    "switch": "true or false",
    "rulebook": "a rulebook's name or file, in quotation marks",
    TEXT: "a word or a formula, in quotation marks",
}


class Parameter(Figure):
    """A regulatory number or switch, usable in any formula."""

    def __init__(self, name: str, value: float, unit: str, source: str, checked: bool = True):
        super().__init__(value, operation="parameter")
        self.name, self.unit, self.source, self.checked = name, unit, source, checked


def is_parameter(node: object) -> bool:
    return isinstance(node, dict) and "value" in node


def walk(tree: Tree, path: str = "") -> Iterator[tuple[str, Tree]]:
    """Every parameter of a tree, with its dotted name."""
    for key, node in tree.items():
        if is_parameter(node):
            yield path + key, node
        else:
            yield from walk(node, f"{path}{key}.")


def with_blank_defaults(declared: Tree) -> Tree:
    """Declared parameters, where each that has no default has the value None."""
    if isinstance(declared.get("unit"), str):
        return {"value": None} | declared
    return {key: with_blank_defaults(node) for key, node in declared.items()}


def without_meanings(tree: Tree) -> Tree:
    """The tree as a run records it, so that rewording the manual changes no manifest."""
    if is_parameter(tree):
        return {key: stated for key, stated in tree.items() if key != "meaning"}
    return {key: without_meanings(node) for key, node in tree.items()}


def as_parameters(tree: Tree, name: str = "") -> Any:
    """The tree with a Parameter for each leaf, and a tuple of them for each list."""
    if not is_parameter(tree):
        return {key: as_parameters(node, f"{name}.{key}".lstrip(".")) for key, node in tree.items()}
    if tree["unit"] in ("rulebook", TEXT):
        return tree["value"]
    if isinstance(tree["value"], list):
        steps = enumerate(tree["value"], start=1)
        return tuple(Parameter(f"{name}[{n}]", **{**tree, "value": value}) for n, value in steps)
    return Parameter(name, **tree)


def overlay(base: Tree, changes: Tree, origin: str) -> Tree:
    """A copy of the base with the changes. `origin` is the file that they come from."""
    merged = copy.deepcopy(base)
    _merge(merged, changes, origin, "", [name for name, _ in walk(base)])
    return merged


def completed(tree: Tree, defaults: Tree) -> Tree:
    """The tree, with the defaults for the parameters that it lacks."""
    if is_parameter(tree):
        return tree
    return {k: completed(tree[k], v) if k in tree else v for k, v in defaults.items()}


def shipped(folder: str) -> dict[str, Path]:
    """The files that qis ships in a folder of schemas/, such as `scenarios`, by name."""
    return {path.stem: path for path in schema_files(f"{folder}/*.toml")}


def locate(reference: str, folder: str, beside: Path) -> Path:
    """The shipped file of that name, or else the user's file at that path."""
    if path := shipped(folder).get(reference):
        return path
    if is_present(beside / reference) and (beside / reference).is_file():
        return (beside / reference).resolve()
    raise UsageError(
        f"'{reference}' is neither a file nor one of the shipped {folder}. "
        + did_you_mean(reference, shipped(folder))
    )


def lineage(path: Path, folder: str) -> list[tuple[Path, Tree]]:
    """The file and those that it extends, base first, each without its `extends` key."""
    chain = [(path, read_user_toml(path))]
    while (parent := chain[-1][1].pop("extends", None)) is not None:
        child = chain[-1][0]
        try:
            found = locate(str(parent), folder, child.parent)
        except UsageError as error:
            raise QisError(f"{child.name}: extends {error}") from None
        if any(found == seen for seen, _ in chain):
            raise QisError(f"{child.name}: the files extend one another in a circle.")
        chain.append((found, read_user_toml(found)))
    if chain[-1][0] not in shipped(folder).values():
        raise QisError(
            f'{chain[-1][0].name}: begin the file with extends = "NAME", where NAME is one of: '
            f"{', '.join(shipped(folder))}."
        )
    return chain[::-1]


def read_user_toml(path: Path) -> Tree:
    with machine_errors(path):
        return parsed_user_toml(path.read_bytes(), path.name)


def user_text(data: bytes, name: str) -> str:
    """The text of a file, as an editor on Windows may have saved it."""
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise QisError(f"{name}: save the file as UTF-8.") from None


def parsed_user_toml(data: bytes, name: str) -> Tree:
    text = user_text(data, name)
    try:
        # A dotted key takes the parser memory by the square of its length, so is looked at first.
        if not _LONG_KEY.search(text) and _is_shallow(tree := tomllib.loads(text)):
            return tree
    except ValueError as error:
        raise QisError(f"{name} is not valid TOML: {error}.") from None
    except RecursionError:
        pass
    raise QisError(f"{name}: its keys or lists are nested more than {_DEEPEST} deep.")


def _is_shallow(node: object, room: int = _DEEPEST) -> bool:
    if not isinstance(node, dict | list):
        return True
    children = node.values() if isinstance(node, dict) else node
    return room > 0 and all(_is_shallow(child, room - 1) for child in children)


def _merge(target: Tree, changes: Tree, origin: str, path: str, names: list[str]) -> None:
    for key, change in changes.items():
        if key not in target:
            raise QisError(
                f"{origin}: unknown key '{path}{key}'. {_hint(path, key, target, names)}"
            )
        if is_parameter(target[key]):
            _set_parameter(target[key], change, origin, path + key)
        elif isinstance(change, dict):
            _merge(target[key], change, origin, f"{path}{key}.", names)
        else:
            keys = ", ".join(target[key])
            raise QisError(f"{origin}: '{path}{key}' is a section, with the keys {keys}.")


def _hint(path: str, key: str, siblings: Tree, names: list[str]) -> str:
    """A suggestion for an unknown key: the section where it belongs, or else a similar key."""
    elsewhere = [name for name in names if f".{key}." in f".{name}."]
    if elsewhere:
        return f"Did you mean '{elsewhere[-1][: f'.{elsewhere[-1]}.'.index(f'.{key}.')]}{key}'?"
    return did_you_mean(key, siblings).replace("mean '", f"mean '{path}")


def _set_parameter(parameter: Tree, change: object, origin: str, name: str) -> None:
    """Validate the value that a file states for a parameter, and store it with its source."""
    stated: Tree = change if isinstance(change, dict) else {"value": change}
    if "value" not in stated or not stated.keys() <= {"value", "source", "checked", "stands_in"}:
        raise QisError(
            f'{origin}: give {name} as a value, or as {{ value = ..., source = "..." }}.'
        )
    is_list = isinstance(parameter["value"], list)
    if isinstance(stated["value"], list) != is_list:
        raise QisError(f"{origin}: {name} must {'' if is_list else 'not '}be a list in [brackets].")
    if (
        is_list
        and not name.endswith(("phase_in", "floors"))
        and len(stated["value"]) != len(parameter["value"])
    ):
        raise QisError(f"{origin}: {name} must be a list of {len(parameter['value'])} values.")
    for value in stated["value"] if is_list else [stated["value"]]:
        if value is not None and (wanted := misfit(value, parameter["unit"])):
            raise QisError(f"{origin}: {name} is {value!r}, but must be {wanted}.")
    if "stands_in" in stated and not _is_stand_in(stated["stands_in"], parameter["unit"]):
        raise QisError(f'{origin}: {name}: a rulebook has stands_in = {{ law = "", better = "" }}.')
    parameter.pop("checked", None)
    parameter.pop("stands_in", None)
    parameter.update(stated, source=str(stated.get("source", f"set in {origin}")))


def _is_stand_in(stated: object, unit: str) -> bool:
    """Whether a `stands_in` key is well formed.

    On a rulebook's parameter, the key names the `law` that the rulebook only stands in for, and a
    `better` scenario that has that law.
    """
    return unit == "rulebook" and isinstance(stated, dict) and stated.keys() == {"law", "better"}


def parameter_units() -> tuple[str, ...]:
    return (*_UNITS, "switch")


def describe_unit(unit: str) -> str:
    """What a value in this unit must be, such as "a whole number"."""
    return _OTHER_UNITS.get(unit) or _UNITS[unit][1]


def misfit(value: object, unit: str) -> str | None:
    """None if a value fits its unit, or else a description of what it should have been."""
    if unit in _OTHER_UNITS:
        fits = isinstance(value, bool if unit == "switch" else str)
    else:
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        fits = is_number and _UNITS[unit][0](cast(float, value))
    return None if fits else describe_unit(unit)
