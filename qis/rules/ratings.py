"""The scale of external ratings, and the choice among several."""

from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qis.rules.schemas import Declared, read_toml, schema_folder

BANDS = ("AA", "A", "BBB", "BB", "B", "below")
KINDS = ("long_term", "short_term", "step", "number")  # a number is a step without its name
UNRATED = -1
Codes = NDArray[np.int8]


class Grade(Declared):
    band: str
    kind: Literal["long_term", "short_term", "step", "number"] = "long_term"
    also: tuple[str, ...] = ()


class Scale(Declared):
    unrated: tuple[str, ...]
    marks: tuple[str, ...]
    grades: dict[str, Grade]  # a grade's code is its place here


@cache
def scale() -> Scale:
    return Scale(**read_toml(schema_folder() / "ratings.toml"))


def bands_of(grades: Codes) -> Codes:
    """Each grade's position in BANDS. An unrated row stays UNRATED."""
    return _look_up_by_grade([BANDS.index(grade.band) for grade in scale().grades.values()], grades)


def kinds_of(grades: Codes) -> Codes:
    """Each grade's position in KINDS. An unrated row stays UNRATED."""
    return _look_up_by_grade([KINDS.index(grade.kind) for grade in scale().grades.values()], grades)


def are_short_term(grades: Codes) -> NDArray[np.bool_]:
    return np.asarray(kinds_of(grades) == KINDS.index("short_term"))


def chosen(grades: Codes) -> Codes:
    """The rating that counts: the only one, or else the second best (CRE21.9-11).

    `grades` has a row for each agency. Short-term ratings count only where there is no other, as in
    S&P's AA-/A-1+.
    """
    short, none = are_short_term(grades), np.iinfo(np.int8).max
    has_long = ((grades != UNRATED) & ~short).any(axis=0)
    best, second, *_ = np.sort(np.where((grades == UNRATED) | (short & has_long), none, grades), 0)
    return np.where(second != none, second, np.where(best != none, best, UNRATED)).astype(np.int8)


def _look_up_by_grade(values: list[int], grades: Codes) -> Codes:
    return np.asarray(np.array([*values, UNRATED], np.int8).take(grades))
