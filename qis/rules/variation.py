"""A scenario's parameters by their dotted names, each with many values at once."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any, TypeAlias

import numpy as np

from qis.errors import QisError, UsageError, did_you_mean
from qis.rules.own_parameters import OWN
from qis.rules.parameters import TEXT, Tree, misfit, walk
from qis.rules.scenario import BASES, Scenario, require_consistent
from qis.rules.topics import rulebook_roles

Setting: TypeAlias = float | bool | str
_LONGEST_RANGE = 1_000_000


def parameters_named(tree: Tree, name: str) -> tuple[list[Tree], int | None]:
    """The parameters that a name stands for, and the position that it names in a list.

    `both.x` stands for two parameters. `phase_in[2]` has the position 1, and a plain name None.
    """
    plain, _, index = name.removesuffix("]").partition("[")
    known, rest = dict(walk(tree)), plain.removeprefix("both.")
    names = [plain] if rest == plain else [f"{basis}.{rest}" for basis in BASES]
    names = [f"{OWN}.{plain}"] if f"{OWN}.{plain}" in known else names
    if names[0] not in known:
        raise UsageError(f"There is no parameter '{plain}'. {did_you_mean(plain, known)}")
    value = known[names[0]]["value"]
    if known[names[0]]["unit"] == TEXT:
        raise UsageError(f"{plain} is no number. Set it in a scenario's file.")
    length = len(value) if isinstance(value, list) else 0
    if index not in ([str(n + 1) for n in range(length)] if length else [""]):
        advice = (
            f"Name one of its values, from {plain}[1] to [{length}]."
            if length
            else "It is no list."
        )
        raise UsageError(f"'{name}' is not one value. {advice}")
    return [known[dotted] for dotted in names], int(index) - 1 if index else None


def unit_of(scenario: Scenario, name: str) -> str:
    return str(parameters_named(scenario.parameters, name)[0][0]["unit"])


def grid_of(scenario: Scenario, axes: Sequence[str]) -> dict[str, list[Setting]]:
    """Parse a sweep's arguments into the values of each parameter."""
    stated = [_parse_axis(scenario, axis) for axis in axes]
    places = [
        (id(parameter), position)
        for parameters, position in (parameters_named(scenario.parameters, n) for n, _ in stated)
        for parameter in parameters
    ]
    if len(set(places)) < len(places):
        raise UsageError(
            "A parameter is named twice; 'both.' stands for 'current.' and 'revised.'. "
            "Give its values at once, as 0.5,0.6."
        )
    return dict(stated)


def _parse_axis(scenario: Scenario, stated: str) -> tuple[str, list[Setting]]:
    """Parse NAME=0.5,0.6 or NAME=START:STOP:STEP into the name and its values."""
    name, _, text = (part.strip() for part in stated.partition("="))
    unit = unit_of(scenario, name)
    if not text:
        raise UsageError(f"{name} has no values. Write {name}=VALUES, without spaces.")
    values = list(
        dict.fromkeys(v for part in text.split(",") for v in _parse_values(part.strip(), unit))
    )
    require_fitting(scenario, name, values)
    return name, values


def require_fitting(scenario: Scenario, name: str, values: Sequence[Setting]) -> None:
    """Refuse any value that does not fit the parameter's unit."""
    unit = unit_of(scenario, name)
    for value in values:
        if wanted := misfit(value, unit):
            raise UsageError(f"{name} is {value!r}, but must be {wanted}.")


def varied(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    """A copy of the scenario with these values of its parameters.

    An array of values becomes a second axis beside that of the banks, so that the rules compute all
    of them at once.
    """
    tree, rulebooks = copy.deepcopy(scenario.parameters), dict(scenario.own_rulebooks)
    for name, value in settings.items():
        parameters, position = parameters_named(tree, name)
        across = value[:, None] if isinstance(value, np.ndarray) else value
        for parameter in parameters:
            if position is None:
                parameter["value"] = across
            else:
                parameter["value"][position] = across
        for role, declared in rulebook_roles().items():
            if declared.parameter == name:
                rulebooks.pop(role, None)
    changed = Scenario.of(scenario.name, scenario.description, tree)
    try:
        require_consistent(changed, "At some point")
    except QisError as error:
        raise UsageError(str(error)) from None
    return changed.model_copy(update={"own_rulebooks": rulebooks})


def _parse_values(text: str, unit: str) -> list[Setting]:
    if unit in ("rulebook", "switch"):
        return [{"true": True, "false": False}.get(text.lower(), text)]
    try:
        numbers = [Decimal(re.sub("%$", "e-2", part)) for part in text.split(":")]
        if len(numbers) == 1:
            return [float(numbers[0])]
        start, stop, step = numbers
        count = math.floor((stop - start) / step) + 1
    except (InvalidOperation, ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= _LONGEST_RANGE:
        raise UsageError(
            f"'{text}' is neither a number nor a range LOW:HIGH:STEP, such as 0.5:0.8:0.05."
        )
    return [float(start + n * step) for n in range(count)]
