"""A first draft of a map for an unknown table. Every guess is a comment, until the user says so."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice, zip_longest
from statistics import median_low

import numpy as np

from qis.errors import closest
from qis.intake.reading.arrays import Kind, distinct, kind_of
from qis.intake.reading.cells import Cell, Problem, as_text, cell_at
from qis.intake.reading.contents import Contents
from qis.intake.reading.fields import lenient_value
from qis.intake.reading.headings import Headings, first_rows, heading_words
from qis.intake.reading.measures import PLAIN, Measure, measure_of, stated_measures
from qis.intake.reading.sheet import NumberedRow, Sheet
from qis.intake.reading.titles import measures_in_row
from qis.rules.countries import country_code
from qis.rules.items import items
from qis.rules.layouts import Field, Layout
from qis.rules.schemas import read_toml, schema_folder
from qis.rules.table_maps import SUBMISSIONS, TableMap, input_tables

_TOP = 30  # rows among which the headings are sought
_VALUES, _CODES = 4, 300  # that are shown of a column, and of a long table's items
_LIKENESS = 0.85
_LARGEST_FRACTION = 2  # a column of ratios that are mostly above it is in per cent
_LONGEST_TERM = 40  # years; a column of terms that are mostly longer is in months or days
_VALUE = re.compile(r"^(amount|value|obs value|fact value|wert|betrag)\b")
_CODE = re.compile(r"^(item|code|indicator|variable|series|metric|measure|position)\b")
_LABEL = re.compile(r"^(item )?(label|description)\b")


@dataclass(frozen=True)
class _Sample:
    """The top of a table, from which its columns are guessed."""

    sheet: Sheet
    row: int
    headings: dict[int, str]
    above: list[NumberedRow]
    below: list[list[Cell]]

    @property
    def has_headings(self) -> bool:
        return self.row > 0

    def values(self, position: int) -> list[str]:
        """The different texts in a column."""
        cells = (cell_at(cells, position) for cells in self.below)
        return list(dict.fromkeys(as_text(cell) for cell in cells if cell is not None))

    def position(self, pattern: re.Pattern[str]) -> int | None:
        """The position of the first heading that fits the pattern."""
        return next((n for n, text in self.headings.items() if pattern.search(_words(text))), None)


def draft_map(contents: Contents, sheet: str | None = None, table: str | None = None) -> str:
    """The TOML text of a map for the file's table that best fits a kind that qis reads."""
    candidates = [
        t for s in contents.sheets if sheet in (None, s.name, s.member) and (t := _table_on(s))
    ]
    if not candidates:
        raise (
            contents.why_no_table([TableMap().target])
            if not contents.sheets
            else Problem("no_table")
        )
    kinds = [table] if table else [SUBMISSIONS, *input_tables()]
    found, kind = max(
        ((t, kind) for t in candidates for kind in kinds), key=lambda p: _score_fit(*p)
    )
    others = [t.sheet.name or t.sheet.member for t in candidates if t is not found]
    lines = [
        "# A draft of a map. Each line under [columns] is a guess, and does nothing until you",
        "# remove its #. Then see what the map reads: qis check FILE --map THIS.toml",
        "",
        *_top_lines(found, kind, contents.file, others),
        "",
        "[columns]",
        *_column_lines(found, kind),
    ]
    return "\n".join(lines) + "\n"


def _table_on(sheet: Sheet) -> _Sample | None:
    """The sheet's table: under the first row that is as wide as most, and has many texts."""
    rows = list(first_rows(sheet))
    if _lacks_headings([cells for _, cells in rows]):
        names = {n: f"column {n + 1}" for n in range(max(len(cells) for _, cells in rows))}
        return _Sample(sheet, 0, names, [], [cells for _, cells in rows])
    texts = [len({c for c in cells if kind_of(c) == Kind.TEXT}) for _, cells in rows[:_TOP]]
    widths = [len(set(cells) - {None}) for _, cells in rows[:_TOP]]
    least = max(2, median_low(widths or [0]))
    fitting = (n for n, count in enumerate(texts) if widths[n] >= least and count >= max(texts) / 2)
    at = next(fitting, None)
    if at is None or at + 1 == len(rows):
        return None
    headings = {n: as_text(cell) for n, cell in enumerate(rows[at][1]) if cell is not None}
    return _Sample(sheet, rows[at][0], headings, rows[:at], [cells for _, cells in rows[at + 1 :]])


def _lacks_headings(rows: list[list[Cell]]) -> bool:
    """Whether the first row is data: it has a figure wherever the rows below always have one.

    Headings may be years or dates. Then the first row's other texts do not recur below.
    """
    if len(rows) < 2 or len(rows[0]) - rows[0].count(None) < 2:
        return False
    columns = list(zip_longest(*rows))
    below = [{kind_of(cell) for cell in column[1:]} - {Kind.BLANK} for column in columns]
    over_figures = [c[0] for c, kinds in zip(columns, below, strict=True) if kinds == {Kind.FIGURE}]
    over_figures = [cell for cell in over_figures if cell is not None]
    if not over_figures or any(kind_of(cell) != Kind.FIGURE for cell in over_figures):
        return False
    recurs = any(kind_of(column[0]) == Kind.TEXT and column[0] in column[1:] for column in columns)
    return recurs or not all(map(_may_name_period, over_figures))


def _may_name_period(cell: Cell) -> bool:
    is_year = bool(re.fullmatch(r"(19|20)\d\d", as_text(cell)))
    return is_year or lenient_value(cell, Field(type="date")) is not None


def _score_fit(found: _Sample, kind: str) -> tuple[float, int]:
    """How well the headings suit a kind of table; and to break ties, the number of rows."""
    meant = {_guess_name(text, kind) for text in found.headings.values()} - {None}
    required = TableMap(table=kind).target.required
    return len(meant) - len(set(required) - meant) + (kind == SUBMISSIONS) / 2, len(found.below)


def _top_lines(found: _Sample, kind: str, file: str, others: list[str | None]) -> Iterator[str]:
    """The draft's lines above [columns]: file, sheet, kind of table, unit and currency."""
    folder = {SUBMISSIONS: "inbox/", "exposures": "exposures/*/"}.get(kind, "")
    yield f"files = {_quoted(folder + file.rpartition('/')[2])}  # * stands for anything"
    if name := found.sheet.name or found.sheet.member:
        more = f"  # others: {', '.join(map(_quoted, others))}" if others else ""
        yield f"sheet = {_quoted(name)}{more}"
    yield f"table = {_quoted(kind)}  # a guess; or submissions, exposures, prices, ..."
    if not found.has_headings:
        yield "# The file seems to have no headings, as its first row is like the others. So its"
        yield "# columns are named here. Give them better names, or remove the line if it has some."
        yield f"headings = [{', '.join(map(_quoted, found.headings.values()))}]"
    prose = [cells for _, cells in found.above] + [[text] for text in found.headings.values()]
    stated = [measure for cells in prose for _, measure in measures_in_row(cells)]
    unit = next((measure.unit for measure in stated if measure.unit), None)
    currency = next((m.currency for m in stated if len(m.currency or "") == 3), None)
    yield f"# unit = {unit or 1:.0f}  # " + ("as the table says" if unit else "or 1000, or 1000000")
    yield f'# currency = "{currency or "EUR"}"' + (
        "  # as the table says" if currency else "  # or another"
    )
    position = min(found.headings)
    example = (
        f"{_quoted(found.headings[position])} = {_quoted(next(iter(found.values(position)), ''))}"
    )
    yield f"# Rows can be chosen, as by where = {{ {example} }}, or left out with skip."


def _column_lines(found: _Sample, kind: str) -> Iterator[str]:
    """The draft's lines under [columns]: each heading's first values, and its likely meaning."""
    target, offered = TableMap(table=kind).target, set[str]()
    best = _best_headings(found, kind)
    for position, text in found.headings.items():
        values = found.values(position)
        shown = ", ".join(_quoted(value[:40]) for value in values[:_VALUES])
        shown += ", ..." if len(values) > _VALUES else ""
        yield f"\n# {_quoted(text)} has {shown or 'no value near the top'}"
        meant = _guess_name(text, kind)
        if meant == "country" and not all(map(country_code, values)):
            continue
        if meant and best[meant] == position:
            offered.add(meant)
            yield f"# {_toml_key(meant)} = {_column_source(text, values, target, meant)}"
            if others := _fallbacks(found, position, kind):
                columns = ", ".join(map(_quoted, [text, *others]))
                yield f"#   (where it is blank: {{ column = [{columns}], first = true }})"
        elif meant:
            yield f"#   (it may be {meant} instead)"
    if kind == SUBMISSIONS:
        yield from _items_of_long_table(found, offered)
    for name in (name for name in target.required if name not in offered):
        source = "row_number = true" if name == "exposure_id" else 'value = "..."'
        yield f"\n# No column seems to hold {name}, which is required:\n# {name} = {{ {source} }}"


def _best_headings(found: _Sample, kind: str) -> dict[str, int]:
    """For each name that is guessed, the position of its first heading, or of a preferred one."""
    preferred = re.compile("|".join(_guesses()["preferred"].values()))
    ranked = sorted(found.headings.items(), key=lambda pair: not preferred.search(_words(pair[1])))
    return {meant: n for n, text in reversed(ranked) if (meant := _guess_name(text, kind))}


def _fallbacks(found: _Sample, position: int, kind: str) -> list[str]:
    """Other headings with the same meaning that are filled where this one is blank."""
    meant = _guess_name(found.headings[position], kind)
    gaps = [cells for cells in found.below if cell_at(cells, position) is None]
    return [
        text
        for n, text in found.headings.items()
        if _guess_name(text, kind) == meant and any(cell_at(cells, n) is not None for cells in gaps)
    ]


def _column_source(heading: str, values: list[str], target: Layout, name: str) -> str:
    """The TOML value that reads one of our columns from this heading."""
    field = target.columns[name]
    if field.type == "choice" and not {value.lower() for value in values} <= set(field.labels):
        codes = (
            f"{_quoted(v)} = {_quoted(closest(v.lower(), field.labels) or '?')}"
            for v in values[:20]
        )
        return f"{{ column = {_quoted(heading)}, codes = {{ {', '.join(codes)} }} }}"
    keys = _measure_keys(heading, values, field)
    return f"{{ column = {_quoted(heading)}, {keys} }}" if keys else _quoted(heading)


def _measure_keys(heading: str, values: list[str], field: Field) -> str | None:
    """The key that says what the column is measured in, as its heading or its values suggest."""
    measure: Measure = next((stated for _, stated in stated_measures(heading)), PLAIN)
    plain = (lenient_value(value, Field(type="number")) for value in values)
    numbers = [abs(number) for number in plain if isinstance(number, float)] or [0.0]
    words = _words(heading).split()
    if field.type == "fraction":
        is_large = median_low(numbers) > min(field.maximum, _LARGEST_FRACTION)
        return "percent = true" if measure.per == 100 or is_large else None
    if field.type == "amount":
        return "unit = 0.01" if {"cents", "centimes", "pence", "rappen"} & set(words) else None
    if field.unit != "years":
        return None
    period = measure.period or next(filter(None, (measure_of(w).period for w in words)), None)
    if not period and median_low(numbers) > _LONGEST_TERM:
        period = "months" if max(numbers) <= 12 * field.maximum else "days"
    return f'unit = "{period}"' if period in ("months", "days") else None


def _items_of_long_table(found: _Sample, offered: set[str]) -> Iterator[str]:
    """The draft's lines for a table with a row for each item: its codes, with guesses."""
    value, code, label = map(found.position, (_VALUE, _CODE, _LABEL))
    code = label if code is None else code
    if value is None or code is None:
        return
    yield "\n# The table is long. If a bank has several rows of one item on one date, narrow where"
    yield "# by further columns, or add sum = true."
    for item_code, text in islice(_labels(found, code, code if label is None else label), _CODES):
        meaning = f" is {_quoted(text)}" if text != item_code else ""
        yield f"# {_quoted(found.headings[code])} {_quoted(item_code)}{meaning}"
        if (
            (meant := _guess_name(text, SUBMISSIONS))
            and items().get(meant)
            and meant not in offered
        ):
            offered.add(meant)
            where = f"{_quoted(found.headings[code])} = {_quoted(item_code)}"
            column = _quoted(found.headings[value])
            yield f"# {_toml_key(meant)} = {{ column = {column}, where = {{ {where} }} }}"


def _labels(found: _Sample, code: int, label: int) -> Iterator[tuple[str, str]]:
    """Each code of the whole table, with its first label."""
    seen = {"", found.headings[code]}
    for block in found.sheet.blocks({code, label}, {code, label}):
        if code in block.columns and label in block.columns:
            codes, at = distinct(block.columns[code])
            labels, label_at = distinct(block.columns[label])
            for first in np.sort(np.unique(at, return_index=True)[1]):
                text = as_text(codes[at[first]])
                if text not in seen and block.rows[first] > found.row:
                    seen.add(text)
                    yield text, as_text(labels[label_at[first]])


def _guess_name(text: str, kind: str) -> str | None:
    """The column or item that a heading or a label probably means."""
    target, words = TableMap(table=kind).target, _words(text)
    exact = next(iter(Headings.of(0, [text], target).matches), None)
    if exact and exact.replace("_", " ").replace(".", " ") == words:
        return exact
    for pattern, meant in _guesses().get(kind, {}).items():
        if re.search(pattern, words):
            return meant or None
    labels = {_words(item.label): name for name, item in items().items() if not item.supervisor}
    near = closest(words, labels, _LIKENESS) if kind == SUBMISSIONS else None
    return exact or labels.get(near or "")


@cache
def _guesses() -> dict[str, dict[str, str]]:
    return read_toml(schema_folder() / "guesses.toml")


def _words(text: str) -> str:
    return " ".join(heading_words(text))


def _toml_key(name: str) -> str:
    return _quoted(name) if "." in name else name


def _quoted(text: str | None) -> str:
    """The text as a TOML string on one line, whatever the file holds."""
    plain = "".join(c if c.isprintable() else " " for c in text or "")
    return json.dumps(plain, ensure_ascii=False)
