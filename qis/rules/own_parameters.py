"""A study's own parameters: the section `own` of each of its scenarios."""

from qis.rules.definitions import defined
from qis.rules.formulas import is_name
from qis.rules.parameters import Tree, misfit, parameter_units

OWN = "own"


def own_parameters() -> Tree:
    """The study's parameters as a scenario's section `own`; empty if it defines none."""
    tree: Tree = {}
    for name, parameter in defined("parameters").items():
        parameter.require_keys(("value", "unit"), ("source", "checked", "meaning"))
        others = [other for other in defined("parameters") if other.startswith(f"{name}.")]
        if not is_name(name) or others or name in defined("items") or "value" in name.split("."):
            raise parameter.error("", "choose a name of its own, of letters, digits, . and _.")
        unit = parameter.choice("unit", parameter_units())
        if wanted := misfit(parameter.stated["value"], unit):
            raise parameter.error("value", f"it must be {wanted}.")
        stated = {
            "value": parameter.stated["value"],
            "unit": unit,
            "source": parameter.text("source", parameter.file),
        }
        _put(
            tree,
            [OWN, *name.split(".")],
            stated | ({} if parameter.stated.get("checked", True) else {"checked": False}),
        )
    return tree


def with_own_section(changes: Tree) -> Tree:
    """A scenario's changes, with the study's parameters moved into the section `own`."""
    for name in defined("parameters"):
        for path in ([name], name.split(".")):
            if (stated := _pop_path(changes, path)) is not None:
                _put(changes, [OWN, *name.split(".")], stated)
    return changes


def _put(tree: Tree, path: list[str], value: object) -> None:
    for key in path[:-1]:
        tree = tree.setdefault(key, {})
    tree[path[-1]] = value


def _pop_path(tree: Tree, path: list[str]) -> object:
    """Remove and return the value at a path, or None. Sections that become empty go too."""
    first, *rest = path
    if not rest:
        return tree.pop(first, None)
    taken = _pop_path(tree[first], rest) if isinstance(tree.get(first), dict) else None
    if taken is not None and not tree[first]:
        del tree[first]
    return taken
