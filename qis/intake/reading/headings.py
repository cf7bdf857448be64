"""The row of headings: which column is which, and why a sheet has no such row."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import NamedTuple, TypeAlias

from qis.errors import closest
from qis.intake.reading.cells import Cell, Problem, as_text, cell_at, key
from qis.intake.reading.measures import (
    PLAIN,
    Measure,
    measure_of,
    names_in,
    stated_measures,
    words_of,
)
from qis.intake.reading.sheet import NumberedRow, Sheet
from qis.intake.reading.spellings import spellings
from qis.rules.layouts import Layout

_TITLE_ROWS = 1000  # how far down the headings are looked for
_LONGEST = 120  # characters in a heading
_MISSPELT, _MISSPELT_ACROSS_WORDS = 0.8, 0.87  # likeness


Meaning: TypeAlias = tuple[str, int, Measure]  # the column, and its rank and measure as in Match


class Match(NamedTuple):
    """A heading that may stand for one of a layout's columns."""

    rank: int  # a column's own spelling wins over any other, and one without a measure wins
    position: int
    measure: Measure


@dataclass(frozen=True)
class Headings:
    """A row of cells, matched against the columns of a layout."""

    row: int
    cells: list[Cell]
    matches: Mapping[str, list[Match]]  # by column, the best first

    @classmethod
    def of(cls, row: int, cells: list[Cell], layout: Layout) -> "Headings":
        matches = defaultdict(list)
        for position, cell in enumerate(cells):
            for name, rank, measure in _meanings(cell, layout):
                matches[name].append(Match(rank, position, measure))
        return cls(row, cells, {name: sorted(found) for name, found in matches.items()})

    @property
    def columns(self) -> dict[str, int]:
        """The position of each of the layout's columns that the row has."""
        return {name: found[0].position for name, found in self.matches.items()}

    @property
    def measures(self) -> dict[str, Measure]:
        """The measure that each column's heading states."""
        return {name: found[0].measure for name, found in self.matches.items()}

    def text(self, position: int) -> str:
        return as_text(cell_at(self.cells, position))

    def require_distinct(self) -> None:
        """Raise if two headings fit one column equally well."""
        for name, (best, *others) in self.matches.items():
            if others and others[0].rank == best.rank:
                raise Problem("repeated_heading", name=name, row=self.row)


def first_rows(sheet: Sheet) -> Iterator[NumberedRow]:
    """The top rows, as far as they can be read: a sheet that is never used need not be sound."""
    with suppress(Problem):
        yield from islice(sheet.top(), _TITLE_ROWS)


def find_headings(
    sheet: Sheet, layouts: Sequence[Layout], given: Sequence[str] = ()
) -> tuple[Layout, Headings] | None:
    """The first row with all that a layout requires. `given` are the keys of the file's folders."""
    lacks = [(layout, _required_in_sheet(layout, given)) for layout in layouts]
    for number, cells in first_rows(sheet):
        for layout, required in lacks:
            if layout.as_typed or len(cells) >= len(required):
                headings = Headings.of(number, cells, layout)
                if headings.matches and all(name in headings.matches for name in required):
                    return layout, headings
    return None


def closest_headings(sheet: Sheet, layout: Layout) -> Headings:
    """The row near the top that has the most of the layout's required headings."""
    rows = (Headings.of(number, cells, layout) for number, cells in first_rows(sheet))
    none = Headings(0, [], {})
    return max(rows, key=lambda row: len(row.matches.keys() & set(layout.required)), default=none)


def missing_columns(
    headings: Headings, layout: Layout, given: Sequence[str] = ()
) -> dict[str, str | None]:
    """The required columns that are not there, each with a heading that may be meant for it."""
    absent = [name for name in _required_in_sheet(layout, given) if name not in headings.matches]
    taken = headings.columns.values()
    others = (headings.text(n) for n in range(len(headings.cells)) if n not in taken)
    meant = {
        misspelt_name(text, absent) or contained_name(text, absent): text for text in others if text
    }
    return {name: meant.get(name) for name in absent}


def describe_missing(lacks: Mapping[str, str | None]) -> str:
    """Missing columns as a list for a message: drawn (is it 'drwan'?), bank_id."""
    return ", ".join(f"{n} (is it '{text[:60]}'?)" if text else n for n, text in lacks.items())


def misspelt_name(heading: str, names: Sequence[str]) -> str | None:
    """The name that a heading is meant to be, if any.

    It may differ by a typing slip, a measure, or a word that adds nothing, as in pd_value.
    """
    words = heading_words(heading)
    bare = [word for word in words if word not in spellings()["affixes"] and not measure_of(word)]
    spelt = {text: name for name in names for text in (name, *spellings()["near"].get(name, ()))}
    exact = (name for text, name in spelt.items() if key(text) == "".join(bare))
    near = (name for text, name in spelt.items() if _is_slip(words, heading_words(text)))
    return next(exact, None) or next(near, None)


def _is_slip(typed: list[str], meant: list[str]) -> bool:
    """Whether the typed words are the meant ones but for a typing slip.

    Words are compared one by one where possible, since guarantor_id is no slip for guarantor_pd.
    """
    if set(meant) < set(typed):
        return False
    same_count = len(typed) == len(meant)
    pairs = zip(typed, meant, strict=True) if same_count else [("".join(typed), "".join(meant))]
    likeness = _MISSPELT if same_count else _MISSPELT_ACROSS_WORDS
    return all(
        sorted(one) == sorted(other) or closest(one, [other], likeness) for one, other in pairs
    )


def contained_name(heading: str, names: Sequence[str]) -> str | None:
    """The longest name whose words are all in the heading, as pd is in borrower_pd_1y."""
    words = set(heading_words(heading))
    return max((name for name in names if set(heading_words(name)) <= words), key=len, default=None)


def headings_problem(sheet: Sheet, layout: Layout) -> Problem | None:
    """Why a sheet has all the headings but no row of them, or its top cannot be read."""
    try:
        rows = list(islice(sheet.top(), _TITLE_ROWS))
    except Problem as problem:
        return problem
    places = defaultdict(set)
    for number, cells in rows:
        for name, position in Headings.of(number, cells, layout).columns.items():
            places[name].add((number, position))
        pieces = re.split(r"[^\w.]+", " ".join(map(as_text, cells))[:10_000])
        together = Headings.of(number, list(pieces), layout).matches.keys() >= set(layout.required)
        if together and len(layout.required) > 2 and len(cells) - cells.count(None) == 1:
            return Problem("headings_in_one_cell", row=number)
    if len(layout.required) < 2 or not all(places[name] for name in layout.required):
        return None
    columns = [{position for _, position in places[name]} for name in layout.required]
    how = "run down a column" if set.intersection(*columns) else "are spread over several rows"
    return Problem("headings_not_in_a_row", how=how, headings=", ".join(layout.required))


def _required_in_sheet(layout: Layout, given: Sequence[str]) -> list[str]:
    """The required columns that the keys in the folders' names do not supply."""
    keyed = Headings.of(0, list(given), layout).matches
    return [name for name in layout.required if name not in keyed]


def heading_words(heading: str) -> list[str]:
    """A heading's words, with camelCase taken apart."""
    return words_of(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading))


def _meanings(cell: Cell, layout: Layout) -> Sequence[Meaning]:
    """The layout's columns that a heading may stand for, each with its rank and measure."""
    if layout.as_typed:
        return _meanings_in_map(as_text(cell), layout) if cell is not None else ()
    found = (
        _meaning_in_layout(cell, layout)
        if isinstance(cell, str) and len(cell) <= _LONGEST
        else None
    )
    return [found] if found else ()


@lru_cache(maxsize=16_384)
def _meanings_in_map(heading: str, layout: Layout) -> list[Meaning]:
    """The headings named in a map that this one matches. The closest spelling ranks first."""
    measure = next((measure for _, measure in stated_measures(heading)), PLAIN)
    names = _by_signed_key(layout).get(_signed_key(heading), ())
    return [(n, (n != heading) + (_folded(n) != _folded(heading)), measure) for n in names]


def _folded(heading: str) -> str:
    return " ".join(heading.casefold().split())


@lru_cache(maxsize=256)
def _by_signed_key(layout: Layout) -> Mapping[str, list[str]]:
    names = defaultdict(list)
    for name in layout.columns:
        names[_signed_key(name)].append(name)
    return names


@lru_cache(maxsize=16_384)
def _meaning_in_layout(heading: str, layout: Layout) -> Meaning | None:
    """The column of one of our own layouts that a heading stands for, in any known spelling."""
    known = _spellings(layout)
    if (plain := known.get(key(heading))) and not layout.columns[plain[0]].is_number:
        return *plain, PLAIN
    for spelling, measure in names_in(heading).items():
        if (found := known.get(spelling)) and layout.columns[found[0]].is_number:
            return found[0], found[1] + bool(measure), measure
    return None


def _signed_key(heading: str) -> str:
    """A heading's key with signs such as % kept, as Tier 1 (%) is not Tier 1."""
    return "".join(c for word in words_of(heading) for c in word if c not in ",.' ") or heading


@lru_cache(maxsize=256)
def _spellings(layout: Layout) -> dict[str, tuple[str, int]]:
    """The column that each spelling stands for, and its rank."""
    others = {
        key(spelling): (name, 2 * rank)
        for name in layout.columns
        for rank, spelling in enumerate(spellings()["headings"].get(name, []), start=1)
    }
    return others | {key(name): (name, 0) for name in layout.columns}
