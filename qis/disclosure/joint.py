"""A release together with the final ones before it, as a reader has them.

There is a row for each bank and date of any release. A formula of an earlier release has that
release's number in front, as in `2@mrc_revised`. The reader is assumed to know which of a bank's
figures are the same in two releases, so such figures are one unknown.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.analysis.scope import Banks
from qis.disclosure.linear import Expansion, Linear, Unknown
from qis.figure import Mask, Values
from qis.rules.definitions import Definitions, in_force
from qis.rules.final_release import FinalRelease

_KEYS, _MARK = ["bank_id", "reference_date"], "@"


class _Release(NamedTuple):
    banks: Banks
    expansion: Expansion
    rows: np.ndarray  # among those of all releases
    definitions: Definitions


def mark_formula(number: int, formula: str) -> str:
    """Put a release's number in front of a formula. The release being made is 0, and has none."""
    return f"{number}{_MARK}{formula}" if number else formula


def split_mark(formula: str) -> tuple[int, str]:
    """Split a marked formula into its release's number and the formula itself."""
    number, _, rest = formula.partition(_MARK)
    return (int(number), rest) if rest and number.isdigit() else (0, formula)


class Joint:
    """The banks of this release and of all earlier ones, on one common set of rows."""

    def __init__(self, banks: Banks, earlier: Sequence[FinalRelease] = ()) -> None:
        every = [
            (banks, in_force()),
            *((Banks(published.banks), published.definitions) for published in earlier),
        ]
        named = pd.concat([scope.frame[[*_KEYS, "name"]].astype("str") for scope, _ in every])
        self.frame = named.drop_duplicates(_KEYS, ignore_index=True)
        index = pd.MultiIndex.from_frame(self.frame[_KEYS])
        self._releases: list[_Release] = []
        for scope, definitions in every:
            rows = index.get_indexer(pd.MultiIndex.from_frame(scope.frame[_KEYS].astype("str")))
            with definitions.in_force():
                self._releases.append(_Release(scope, Expansion(scope), rows, definitions))
        self.expansion = self._releases[0].expansion
        self.implied = [
            mark_formula(number, formula)
            for number, release in enumerate(self._releases)
            for formula in release.expansion.implied
        ]
        self.differences = [
            mark_formula(number, formula)
            for number, release in enumerate(self._releases)
            for formula in release.expansion.differences
        ]
        self.unknowns: dict[str, Values] = {}
        self._values: dict[str, Values] = {}
        self._unknowns_of: dict[str, dict[str, Mask]] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def mask(self, number: int, rows: np.ndarray) -> Mask:
        """Turn positions among one release's banks into a mask over the common rows."""
        return np.isin(np.arange(len(self)), self._releases[number].rows[rows])

    def values(self, formula: str) -> Values:
        """A marked formula's value in each common row; NaN where its release lacks the bank."""
        if formula not in self._values:
            number, name = split_mark(formula)
            with (release := self._releases[number]).definitions.in_force():
                self._values[formula] = self._on_common_rows(
                    release, release.banks.values(name), np.nan
                )
        return self._values[formula]

    def columns_in(self, formula: str) -> list[str]:
        """The columns of `banks` that a marked formula reads, each marked likewise."""
        number, name = split_mark(formula)
        return [mark_formula(number, c) for c in self._releases[number].banks.columns_in(name)]

    def factors(self, formula: str) -> list[str]:
        """The terms into which a formula expands, each marked with the formula's release."""
        return list(self._terms(formula))

    def linear(self, formula: str) -> dict[str, Values]:
        """A formula as a linear function: for each unknown, its coefficient in every row."""
        summed: dict[str, Values] = {}
        for term, coefficient in self._terms(formula).items():
            for unknown, where in self.unknowns_of(term).items():
                summed[unknown] = summed.get(unknown, 0) + np.nan_to_num(coefficient) * where
        return summed

    def unknowns_of(self, term: str) -> dict[str, Mask]:
        """The unknowns that stand for a term, each with the rows in which it does.

        Where a bank's value is the same as in another release, that release's unknown stands for
        it. In the other rows the term is an unknown of its own, and is added to `self.unknowns`.
        """
        if term not in self._unknowns_of:
            values, (number, name) = self.values(term), split_mark(term)
            found, open_ = {}, np.ones(len(self), bool)
            for other in self._candidate_unknowns(number, name, values) if number else ():
                same = open_ & np.isclose(self.unknowns[other], values, rtol=1e-10, atol=0)
                if split_mark(other)[1] != name:  # a zero or a flag is the same only by chance
                    same &= ~np.isin(values, (0, 1))
                if same.any():
                    found[other], open_ = same, open_ & ~same
            if (open_ & ~np.isnan(values)).any() or not found:
                found[term], self.unknowns[term] = open_, np.where(open_, values, np.nan)
            self._unknowns_of[term] = found
        return self._unknowns_of[term]

    def _candidate_unknowns(self, number: int, name: str, values: Values) -> list[str]:
        """Other releases' unknowns that may equal these values, those of the same name first."""
        telling = np.flatnonzero(~np.isin(np.nan_to_num(values), (0, 1)))
        others = [other for other in self.unknowns if split_mark(other)[0] != number]
        same = [other for other in others if split_mark(other)[1] == name]
        rest = (
            other for other in others if (self.unknowns[other][telling] == values[telling]).any()
        )
        return list(dict.fromkeys([*same, *rest]))

    def _terms(self, formula: str) -> dict[str, Values]:
        """The coefficient of each term of a formula, before any is matched with other releases."""
        number, name = split_mark(formula)
        with (release := self._releases[number]).definitions.in_force():
            linear: Linear = release.expansion.of(name)
        return {
            _marked_name(number, u): self._on_common_rows(release, c, 0) for u, c in linear.items()
        }

    def _on_common_rows(self, release: _Release, values: Values, elsewhere: float) -> Values:
        """Place one release's values on the common rows, with `elsewhere` in the other rows."""
        spread = np.full(len(self), elsewhere, np.float64)
        spread[release.rows] = values
        return spread


def _marked_name(number: int, unknown: Unknown) -> str:
    """The name of an unknown in the release with this number."""
    return mark_formula(number, " * ".join(unknown))
