"""A release together with the final ones before it, as a reader has them.

There is a row for each bank and date of any of them. A formula of an earlier release has that
release's number in front. The reader is credited with knowing which of a bank's figures are the
same in two releases, so these are one unknown.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.analysis.scope import Banks
from qis.disclosure.linear import Expansion, Linear, Unknown
from qis.figure import Mask, Values
from qis.rules.definitions import Definitions, in_force

_KEYS, _MARK = ["bank_id", "reference_date"], "@"


class Published(NamedTuple):
    """What a release has told."""

    banks: pd.DataFrame  # banks_trend
    sums: pd.DataFrame  # formula, bank_group, rows (of banks), and the room down and up
    definitions: Definitions


class _Release(NamedTuple):
    banks: Banks
    expansion: Expansion
    rows: np.ndarray  # among those of all releases
    definitions: Definitions


def of_release(number: int, formula: str) -> str:
    """A formula marked with its release. The one in the making is number 0."""
    return f"{number}{_MARK}{formula}" if number else formula


def parts_of(formula: str) -> tuple[int, str]:
    """A marked formula's release, and the formula itself."""
    number, _, rest = formula.partition(_MARK)
    return (int(number), rest) if rest and number.isdigit() else (0, formula)


class Joint:
    def __init__(self, banks: Banks, earlier: Sequence[Published] = ()) -> None:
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
            of_release(number, formula)
            for number, release in enumerate(self._releases)
            for formula in release.expansion.implied
        ]
        self.unknowns: dict[str, Values] = {}
        self._values: dict[str, Values] = {}
        self._unknowns_of: dict[str, dict[str, Mask]] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def mask(self, number: int, rows: np.ndarray) -> Mask:
        return np.isin(np.arange(len(self)), self._releases[number].rows[rows])

    def values(self, formula: str) -> Values:
        if formula not in self._values:
            number, name = parts_of(formula)
            with (release := self._releases[number]).definitions.in_force():
                self._values[formula] = self._spread(release, release.banks.values(name), np.nan)
        return self._values[formula]

    def factors(self, formula: str) -> list[str]:
        """A formula's unknowns, each as a formula of the same release."""
        return list(self._terms(formula))

    def linear(self, formula: str) -> dict[str, Values]:
        """The coefficient of each unknown."""
        summed: dict[str, Values] = {}
        for term, coefficient in self._terms(formula).items():
            for unknown, where in self.unknowns_of(term).items():
                summed[unknown] = summed.get(unknown, 0) + np.nan_to_num(coefficient) * where
        return summed

    def unknowns_of(self, term: str) -> dict[str, Mask]:
        """For each bank, the unknown of another release with the same value, or else its own."""
        if term not in self._unknowns_of:
            values, (number, name) = self.values(term), parts_of(term)
            found, open_ = {}, np.ones(len(self), bool)
            for other in self._alike(number, name, values) if number else ():
                same = open_ & np.isclose(self.unknowns[other], values, rtol=1e-10, atol=0)
                if parts_of(other)[1] != name:  # a zero or a flag is the same only by chance
                    same &= ~np.isin(values, (0, 1))
                if same.any():
                    found[other], open_ = same, open_ & ~same
            if (open_ & ~np.isnan(values)).any() or not found:
                found[term], self.unknowns[term] = open_, np.where(open_, values, np.nan)
            self._unknowns_of[term] = found
        return self._unknowns_of[term]

    def _alike(self, number: int, name: str, values: Values) -> list[str]:
        """Other releases' unknowns that may equal these values, those of the same name first."""
        telling = np.flatnonzero(~np.isin(np.nan_to_num(values), (0, 1)))
        others = [other for other in self.unknowns if parts_of(other)[0] != number]
        same = [other for other in others if parts_of(other)[1] == name]
        rest = (
            other for other in others if (self.unknowns[other][telling] == values[telling]).any()
        )
        return list(dict.fromkeys([*same, *rest]))

    def _terms(self, formula: str) -> dict[str, Values]:
        number, name = parts_of(formula)
        with (release := self._releases[number]).definitions.in_force():
            linear: Linear = release.expansion.of(name)
        return {_named(number, u): self._spread(release, c, 0) for u, c in linear.items()}

    def _spread(self, release: _Release, values: Values, elsewhere: float) -> Values:
        spread = np.full(len(self), elsewhere, np.float64)
        spread[release.rows] = values
        return spread


def _named(number: int, unknown: Unknown) -> str:
    return of_release(number, " * ".join(unknown))
