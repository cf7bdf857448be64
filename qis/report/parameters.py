"""The report's table of the scenario's parameters: by key for the analyst, in words for others."""

import re
from typing import Any

from qis.report.view import Grid, View
from qis.rules.findings import show
from qis.rules.items import items
from qis.rules.parameters import TEXT, walk
from qis.rules.scenario import BASES, declared_parameters
from qis.rules.shocks import SHOCKS

_CODE = re.compile(r"\b[a-z]\w+(?:\.[a-z]\w*)+|\b[a-z]\w*_\w+")


def parameter_grid(view: View, unused: set[str]) -> Grid:
    """The parameters outside the `unused` sections, once where both frameworks share them."""
    tree = view.manifest.scenario.parameters
    named = dict(walk({name: section for name, section in tree.items() if name not in unused}))
    meanings = {name: one.get("meaning", "") for name, one in walk(declared_parameters())}
    rows = []
    for name, parameter in named.items():
        basis, _, rest = name.partition(".")
        alike = basis in BASES and named[f"current.{rest}"] == named[f"revised.{rest}"]
        if (alike and basis == "revised") or (view.released and basis == SHOCKS):
            continue
        heading = f"both.{rest}" if alike else name
        source = parameter["source"] + ("" if parameter.get("checked", True) else " (not checked)")
        if view.released:
            meaning = meanings.get(name) or meanings.get(f"both.{rest}") or name
            section = name.split(".")[1] if basis in BASES else basis
            framework = f", {basis}" if basis in BASES and not alike else ""
            heading = f"{_name_section(section)}{framework}: {_spell_out_codes(meaning)}"
            source = "This scenario's own choice" if ".toml" in source else source
        rows.append([heading, _parameter_text(parameter["value"], parameter["unit"]), source])
    headings = ["Parameter", "Value", "Source"]
    return Grid("The scenario's parameters", "", "manifest.json", headings, rows, text_columns=3)


def _name_section(section: str) -> str:
    is_acronym = section in ("rwa", "nsfr", "tlac", "capm")
    return section.upper() if is_acronym else section.replace("_", " ").capitalize()


def _spell_out_codes(text: str) -> str:
    """A text with each item's code replaced by its label, and any other code by its words."""

    def spell_out(found: re.Match[str]) -> str:
        item = items().get(found[0])
        return f"“{item.label}”" if item else re.sub(r"[._]", " ", found[0])

    return _CODE.sub(spell_out, text)


def _parameter_text(value: Any, unit: str) -> str:
    if isinstance(value, list):
        return ", ".join(_parameter_text(one, unit) for one in value)
    if value is None:
        return "not set"
    if unit in ("rulebook", TEXT):
        return str(value)
    if unit == "switch":
        return "yes" if value else "no"
    if unit in ("fraction", "weight", "weight_change"):
        return f"{100 * value:g}%"
    is_currency = unit == unit.upper()
    return f"{unit} {show(value, 'amount')}" if is_currency else f"{value:g}"
