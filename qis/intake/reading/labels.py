"""What the first pass over a table notices in its text columns: labels such as Total, placeholders
where an identifier belongs, and identifiers that a spreadsheet has rounded."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qis.intake.reading.arrays import Cells, Index, Kind, Mask, as_list, kinds, matching, take
from qis.intake.reading.cells import Problem, address, as_text
from qis.intake.reading.headings import Headings
from qis.intake.reading.roles import Roles
from qis.intake.reading.selection import code_of
from qis.intake.reading.sheet import Block
from qis.intake.reading.spellings import label_words, placeholder_pattern

_ROUNDED = r"^ *\d[.,]\d+[eE]\+\d\d *$"
_DIGITS_KEPT = 1e15  # Excel keeps fifteen digits of a number
_MOST_CANDIDATES = 20_000  # beyond which the word is a name, and no label of totals


class Candidate(NamedTuple):
    """A row that looks like a total."""

    position: int  # of its label
    label: str  # blank for a row without any text
    is_plain: bool  # the label says "total" and nothing more
    has_own_name: bool  # beside the label, it has an identifier like any other row


class _Noticed(NamedTuple):
    """How many cells of a column have one kind of fault, and the first of them."""

    count_: int
    cell: str  # the first
    text: str


@dataclass
class Labels:
    """Collects candidates for totals and faulty identifiers, block by block."""

    roles: Roles
    candidates: dict[int, Candidate] = field(default_factory=dict)  # by row
    _noticed: dict[tuple[str, str], _Noticed] = field(default_factory=dict)  # by rule and column

    def positions(self, headings: Headings) -> set[int]:
        """The columns that `note` looks at."""
        return {*self._label_positions(headings), *self._identifier_positions(headings).values()}

    def note(self, block: Block, headings: Headings) -> None:
        """Look through a block of data rows for totals and for faulty identifiers."""
        for name, position in self._identifier_positions(headings).items():
            if (cells := block.columns.get(position)) is not None:
                self._count_faults("identifier_rounded", name, _are_rounded(cells), block, position)
                if name in self.roles.identifiers:
                    placeholders = matching(cells, placeholder_pattern())
                    self._count_faults(
                        "placeholder_identifier", name, placeholders, block, position
                    )
        if len(self.candidates) < _MOST_CANDIDATES:
            self._note_candidates(block, headings)

    def problems(self) -> Iterator[Problem]:
        for (rule, name), (count, cell, text) in self._noticed.items():
            yield Problem(rule, name=name, count=count, cell=cell, text=text)

    def _identifier_positions(self, headings: Headings) -> dict[str, int]:
        """The position of each column that identifies a row, a bank or a related row."""
        names = (*self.roles.row_name, *self.roles.bank, *self.roles.identifiers)
        return {name: headings.columns[name] for name in names if name in headings.matches}

    def _label_positions(self, headings: Headings) -> list[int]:
        """Where a total may be labelled: in a text column that is used, or left of the amounts."""
        roles, at = self.roles, headings.columns
        if not roles.may_have_totals:
            return []
        first_amount = min((at[name] for name in roles.amounts if name in at), default=0)
        used = {at[name] for name in (*roles.texts, *roles.groups) if name in at}
        return sorted({*range(first_amount), *used} - {at.get(name) for name in roles.filters})

    def _count_faults(self, rule: str, name: str, rows: Mask, block: Block, position: int) -> None:
        if rows.any():
            first = np.flatnonzero(rows)[:1]
            text = as_text(as_list(take(block.columns[position], first))[0])
            cell = address(int(block.rows[first[0]]), position)
            so_far = self._noticed.get((rule, name), _Noticed(0, cell, text))
            self._noticed[rule, name] = so_far._replace(count_=so_far.count_ + int(rows.sum()))

    def _note_candidates(self, block: Block, headings: Headings) -> None:
        """Record the rows whose label, or lack of one, suggests a total."""
        positions = [n for n in self._label_positions(headings) if n in block.columns]
        name_at = next((headings.columns.get(name) for name in self.roles.row_name), None)
        is_named = np.zeros(len(block), np.bool_)
        if name_at is not None and name_at in block.columns:
            is_named = kinds(block.columns[name_at]) != Kind.BLANK
        for position in sorted(positions, key=lambda n: n != name_at):
            index = np.flatnonzero(matching(block.columns[position], *_total_patterns()))
            labels = map(as_text, as_list(take(block.columns[position], index)))
            for at, label in zip(index.tolist(), labels, strict=True):
                has_own_name = bool(is_named[at]) and position != name_at
                if _is_plain_total(label) or (_has_total_word(label) and not has_own_name):
                    found = Candidate(position, label, _is_plain_total(label), has_own_name)
                    self.candidates.setdefault(int(block.rows[at]), found)
        if positions:
            self._note_unlabelled(block, positions, np.flatnonzero(~is_named), headings)

    def _note_unlabelled(
        self, block: Block, positions: list[int], index: Index, headings: Headings
    ) -> None:
        """Record the rows without any label, since a total may have only its amounts."""
        dates = {headings.columns.get(name) for name in self.roles.dates}
        for position in (n for n in positions if n not in dates):
            index = index[kinds(take(block.columns[position], index)) == Kind.BLANK]
        if not dates.issuperset(positions):
            for row in block.rows[index[-_MOST_CANDIDATES:]].tolist():
                self.candidates.setdefault(row, Candidate(positions[0], "", False, False))

    def is_left_to_map(self, candidate: Candidate) -> bool:
        """Whether the map names this row's label, and so decides itself what becomes of the row."""
        return code_of(candidate.label) in self.roles.left_to_map


def _are_rounded(cells: Cells) -> Mask:
    """Which identifiers were long numbers, of which a spreadsheet has kept the first digits."""
    if isinstance(cells, pa.Array) and pa.types.is_floating(cells.type):
        return np.asarray(pc.greater_equal(cells, _DIGITS_KEPT).fill_null(False))
    rounded = matching(cells, _ROUNDED, r"\+")
    if isinstance(cells, list):
        rounded |= [isinstance(cell, int | float) and cell >= _DIGITS_KEPT for cell in cells]
    return rounded


@cache
def _total_patterns() -> tuple[str, str]:
    """The pattern of a text with a word for a total in it, and the clue for `matching`."""
    words = "|".join([*label_words()["total"], *label_words()["all"]])
    return rf"(?i)(^|\PL)({words})($|\PL)", f"(?i){words}"


def _words_in(label: str) -> list[str]:
    return re.findall(r"i alt|[^\W_]+", label.lower())


@lru_cache(maxsize=4096)
def _is_plain_total(label: str) -> bool:
    """Whether the label says nothing but that its row is a total: Grand total, All banks."""
    words, known = set(_words_in(label)), label_words()
    telling = words.intersection([*known["total"], *known["all"]])
    return bool(telling) and words - telling <= set(known["with_total"])


@lru_cache(maxsize=4096)
def _has_total_word(label: str) -> bool:
    """Whether the label starts or ends with a word for a total: Retail Total, Total SA."""
    words = _words_in(label)
    return not {*words[:2], *words[-1:]}.isdisjoint(label_words()["total"])
