"""The data dictionary's page on the parameters of a scenario."""

from collections.abc import Iterator

from qis.report.markdown import markdown_table
from qis.rules.parameters import Tree, describe_unit, walk
from qis.rules.scenario import declared_parameters
from qis.rules.shocks import portfolio_labels, shock_keys

_INTRODUCTION = """\
Every key that a [scenario's file](../scenarios.md#your-own) can set, under its section. The
defaults are those of `basel3`; `qis rules NAME --scenario` prints another scenario's values. A key
of `[both.*]` may also stand under `[current.*]` or `[revised.*]`, for that framework alone.
`qis sweep` takes the section and the key, as `output_floor.relief_years`.

RBC, LEV, OPE, NSF and SCO are chapters of the Basel Framework, and EBA is the EBA's monitoring
report on December 2021. CAO and ERV are the Swiss ordinance of 2021 and of 2025, and Study is the
[Swiss loan-market study](../pricing.md). *Unconfirmed* marks a figure that was not compared with
the text that it cites.
"""


def parameter_page() -> Iterator[str]:
    parameters = dict(walk(declared_parameters()))
    sections: dict[str, list[list[str]]] = {}
    for name, parameter in parameters.items():
        section, _, key = name.rpartition(".")
        sections.setdefault(section, []).append(_row(key, parameter))
    units = {declared["unit"] for declared in (*parameters.values(), *shock_keys().values())}
    yield _INTRODUCTION
    yield markdown_table(["unit", "a value is"], ((u, describe_unit(u)) for u in sorted(units)))
    yield from _shock_section()
    for section, rows in sections.items():
        yield f"## `[{section}]`\n"
        yield markdown_table(["key", "default", "unit", "meaning", "source"], rows)


def _row(key: str, parameter: Tree) -> list[str]:
    source = parameter["source"] + ("" if parameter.get("checked", True) else " (unconfirmed)")
    default = _as_in_toml(parameter["value"])
    return [f"`{key}`", default, parameter["unit"], parameter.get("meaning", ""), source]


def _as_in_toml(value: object) -> str:
    """A value as a scenario's file would state it."""
    if isinstance(value, list):
        return f"[{', '.join(map(_as_in_toml, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value / 1e9:g}e9" if value >= 1e7 else f"{value:.10g}"
    return "none" if value is None else f'"{value}"'


def _shock_section() -> Iterator[str]:
    yield "## `[shocks.<name>]`\n"
    yield (
        "A [shock](../shocks.md) has `on`, and one of `multiply`, `add_weight`, `minimum_weight`, "
        "`reweigh` and `add`.\nNo scenario that qis ships has one.\n"
    )
    rows = (
        (f"`{name}`", _as_in_toml(key.get("choices", [None])[0]), _allowed(key), key["meaning"])
        for name, key in shock_keys().items()
    )
    yield markdown_table(["key", "default", "unit or choices", "meaning"], rows)
    yield f"`on` takes: {', '.join(f'`{name}`' for name in portfolio_labels())}.\n"


def _allowed(key: Tree) -> str:
    return ", ".join(key.get("choices", [key["unit"]]))
