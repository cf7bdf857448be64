"""docs/dictionary/, from schemas/. To write it: python -m qis.report.dictionary FOLDER"""

import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from qis.report.markdown import markdown_table
from qis.report.parameter_page import parameter_page
from qis.rules.findings import rules
from qis.rules.items import Item, sections
from qis.rules.layouts import Field, layouts
from qis.rules.schemas import read_toml, schema_files
from qis.rules.table_types import UNITS, dimensions
from qis.rules.tables import tables
from qis.rules.topics import Topic, topics

_INTRODUCTION = """# Data dictionary

Generated from `schemas/` by `python -m qis.report.dictionary docs/dictionary`.

{links}

A missing value is null, never 0. In a table, `{{name}}` in a column stands for each code of that
dimension. In a release, every table also has `suppressed` and `n_left_out`. The units of the types:
"""
# Each page of the core's result tables, with the numbers of its files in schemas/tables
_PAGES = {
    "banks": ("Single banks and samples", range(20)),
    "impact": ("Impact, capital and risks", range(20, 45)),
    "leverage-and-funding": ("Leverage, funding, distributions and trends", range(45, 75)),
    "analyses": ("Analyses, differences and data quality", range(79, 100)),
}


def dictionary() -> dict[str, str]:
    """The dictionary's pages, by file name."""
    pages = {
        "items": ("Items that banks report", _items()),
        "inputs": ("Input tables", _layouts()),
        "parameters": ("Parameters of a scenario", parameter_page()),
        **{
            n: (f"Results: {t}", _tables(_tables_in_files(numbers)))
            for n, (t, numbers) in _PAGES.items()
        },
        **{t.name: (f"Results: {t.title}", _tables(_tables_of_topic(t))) for t in topics()},
        "findings": ("Findings", _findings()),
    }
    links = "\n".join(f"- [{title}]({name}.md)" for name, (title, _) in pages.items())
    index = [_INTRODUCTION.format(links=links), markdown_table(["type", "unit"], UNITS.items())]
    texts = {f"{n}.md": "\n".join([f"# {title}\n", *parts]) for n, (title, parts) in pages.items()}
    return texts | {"README.md": "\n".join([*index, *_dimensions()])}


def _items() -> Iterator[str]:
    yield ("An item with suffixes is one item for each: `rwa.cva.current`, `rwa.cva.revised`.\n")
    for section in sections():
        yield f"## {section.sheet or 'Not in the template'}: {section.title}\n"
        firsts = [(line, next(iter(line.items.values()))) for line in section.lines]
        rows = (
            (
                f"`{line.code}`",
                ", ".join(line.items),
                _describe_type(item),
                f"{line.label}. {item.meaning}",
            )
            for line, item in firsts
        )
        yield markdown_table(["item", "suffixes", "type", "meaning"], rows)


def _describe_type(item: Item) -> str:
    bounds = {"from": item.minimum, "to": item.maximum}
    words = [
        item.type,
        *(f"{word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound)),
    ]
    default = "false" if item.type == "flag" else f"{item.absent or 0:g}"
    return " ".join(words) + (f"; {default} if absent" if item.absent is not None else "")


def _layouts() -> Iterator[str]:
    yield ("Inputs with many rows. Columns in bold are required. A blank flag is false.\n")
    for name, layout in layouts().items():
        yield f"## Input `{name}`\n\n{layout.meaning}\n"
        rows = (
            (f"**`{n}`**" if f.required else f"`{n}`", _choices(f) or f.type, f.meaning)
            for n, f in layout.columns.items()
        )
        yield markdown_table(["column", "type", "meaning"], rows)


def _choices(field: Field) -> str:
    nested = (f"{whole}: {', '.join(parts)}" for whole, parts in field.within.items())
    return ", ".join(field.choices) or "; ".join(nested)


def _tables_in_files(numbers: range) -> list[str]:
    """The tables that are declared in the files of schemas/tables with these numbers."""
    files = (file for file in schema_files("tables/*.toml") if int(file.name[:2]) in numbers)
    return [name for file in files for name in read_toml(file) if name in tables()]


def _tables_of_topic(topic: Topic) -> list[str]:
    return [name for name, table in topic.declares("tables").items() if "title" in table]


def _tables(declared: list[str]) -> Iterator[str]:
    shown: dict[str, set[str]] = {}
    for name, table in ((name, tables()[name]) for name in declared):
        contained = (n for n, columns in shown.items() if columns <= set(table.columns))
        model = next((n for n in contained if len(shown[n]) > 9), None)
        inherited = f" It also has all columns of `{model}`." if model else ""
        yield f"## `{name}`\n\n{table.title}. {table.meaning}{inherited}\n"
        listed = ((n, c) for n, c in table.columns.items() if n not in shown.get(model or "", ()))
        yield markdown_table(
            ["column", "type", "meaning"], ((f"`{n}`", c.type, c.meaning) for n, c in listed)
        )
        shown[name] = set(table.columns)


def _dimensions() -> Iterator[str]:
    yield "## Dimensions\n"
    codes = {
        n: "; ".join(f"`{c}` {label}" for c, label in d.values.items())
        for n, d in dimensions().items()
    }
    yield markdown_table(
        ["dimension", "codes"], ((f"`{name}`", text) for name, text in codes.items() if text)
    )


def _findings() -> Iterator[str]:
    yield "The checks' conditions are in `schemas/findings/checks.toml`.\n"
    rows = (
        (f"`{n}`", r.severity, re.sub(r"\{[^}]*\}", "…", r.message)) for n, r in rules().items()
    )
    yield markdown_table(["rule", "severity", "message"], rows)


if __name__ == "__main__":
    for page, text in dictionary().items():
        Path(sys.argv[1], page).write_text(text, encoding="utf-8")
