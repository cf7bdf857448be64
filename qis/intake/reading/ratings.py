"""A cell as an external rating: one or several, in any of the agencies' spellings."""

import re
from functools import cache

import numpy as np

from qis.intake.reading.cells import Cell, Problem, as_text, key
from qis.rules.layouts import Field
from qis.rules.ratings import UNRATED, bands_of, chosen, scale

_NOTCHES = {"−": "-", "–": "-", "(high)": "+", "(low)": "-"}


def rating_of(cell: Cell, field: Field) -> int:
    """The code of the grade, or for a field of type `rating` that of its band."""
    for label, spellings in field.more_grades.items():
        if key(cell) in map(key, (label, *spellings)):
            return field.labels.index(label)
    grades = _grades_in(as_text(cell).lower())
    grade = chosen(np.array([[code] for code in (*grades, UNRATED)], np.int8))
    if field.type == "grade" or grade[0] == UNRATED:
        return int(grade[0])
    kind = list(scale().grades.values())[grade[0]].kind
    if kind == "number" or (kind == "short_term" and not field.short_term):
        raise Problem("not_a_rating", hint=" (give a long-term rating, or a step as CQS3)")
    return int(bands_of(grade)[0])


def _grades_in(text: str) -> list[int]:
    """The code of each grade in a text such as 'a+ / a1'. Raises a Problem for an unknown one."""
    for written, meant in _NOTCHES.items():
        text = text.replace(written, meant)
    parts = filter(None, re.split("[;,/|]", _marks().sub("", text).replace(" ", "")))
    spelt = list(parts)
    is_decimal = len(spelt) > 1 and any(map(str.isdigit, spelt))
    if not spelt or is_decimal or not set(spelt) <= _codes().keys():
        raise Problem("not_a_rating", hint="")
    return [_codes()[part] for part in spelt]


@cache
def _marks() -> re.Pattern[str]:
    """The pattern of what agencies add to a grade, such as an outlook or (sf).

    A mark stands in brackets, as a word of its own, or in a few letters straight after the grade.
    """
    marks = "|".join(scale().marks)
    return re.compile(rf"\((?:{marks})\)|(?<=[ /])(?:{marks})(?![\w-])|(?:sf|pi|u)\b|\*[-+]?")


@cache
def _codes() -> dict[str, int]:
    """The code of the grade that each spelling stands for."""
    spellings = [(label, *grade.also) for label, grade in scale().grades.items()]
    codes = {text: code for code, texts in enumerate(spellings) for text in texts}
    codes |= dict.fromkeys(scale().unrated, UNRATED)
    return {text.lower().replace(" ", ""): code for text, code in codes.items()}
