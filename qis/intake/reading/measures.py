"""What a heading, a title or a number format says of the numbers that it goes with.

`PD (%)`, `Amount ($)`, `drawn_keur`, `in thousands of CHF`, `Maturity (months)`
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

from qis.rules.schemas import read_toml, schema_folder

DOLLAR = "$"  # some dollar; which one, the sign does not say
_WORD = re.compile(r"1[,.' ]?000(?:[,.' ]?000)*\b|[a-z]{1,2}\$|[^\W\d_]+|\d+s?|[%‰$€£¥]")
_SIGN = re.compile("[%‰$€£¥]")
_CLAUSE = re.compile(r"[;()\[\]\n]|[,.](?= [A-Z]|$)|, | [-–] ")


class Measure(NamedTuple):
    """What numbers are stated in: a unit, a currency, per cent or a period. Each may be unknown."""

    unit: float | None = None  # 1000 for thousands
    currency: str | None = None
    per: float | None = None  # 100 for per cent
    period: str | None = None  # years, months or days

    def over(self, general: "Measure") -> "Measure":
        """This measure, completed by the general one where this one is silent."""
        return Measure(
            self.unit or general.unit,
            self.currency or general.currency,
            self.per or general.per,
            self.period or general.period,
        )

    def __bool__(self) -> bool:
        return any(self)

    def __str__(self) -> str:
        parts = [
            self.unit and ("whole units" if self.unit == 1 else f"units of {self.unit:,.15g}"),
            self.currency,
            {100: "per cent", 1000: "per mille", 10_000: "basis points"}.get(int(self.per or 0)),
            self.period,
        ]
        return " of ".join(part for part in parts if part)


PLAIN = Measure()


def words_of(text: str) -> list[str]:
    """A text's words, numbers and signs such as %, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text[:300].casefold().replace("’", "'"))
    return _WORD.findall("".join(c for c in letters if not unicodedata.combining(c)))


def measure_of(text: str) -> Measure:
    """The measure of a text that says nothing else, such as 'in EUR million'; otherwise none."""
    return _measure_of_words(words_of(text))


@lru_cache(maxsize=4096)
def names_in(heading: str) -> dict[str, Measure]:
    """Each name that a heading may stand for, as a key, with the measure that is then left."""
    words = words_of(heading)
    names = {} if _SIGN.search(heading) else {_as_key(words): PLAIN}
    for cut in range(1, len(words)):
        for name, rest in ((words[:cut], words[cut:]), (words[cut:], words[:cut])):
            if (measure := _measure_of_words(rest)) and not _SIGN.search("".join(name)):
                names.setdefault(_as_key(name), measure)
    return names


def stated_measures(sentence: str) -> Iterator[tuple[list[str], Measure]]:
    """The measures that a title or a footnote states, each with the words before it.

    'Loans in EUR million' states one, and 'Loans above EUR 1 million' does not.
    """
    before: list[str] = []
    for clause in _CLAUSE.split(sentence[:1000]):
        words = words_of(clause)
        for start in range(len(words)):
            if (measure := _measure_of_words(words[start:])) and _is_stated(measure, words, start):
                yield words[:start] or before, measure
                break
        before = words


def measures_agree(one: Measure, other: Measure) -> bool:
    """Whether two measures differ in nothing that both state. A bare $ fits any currency."""
    pairs = zip(one, other, strict=True)
    return all(not (a and b) or a == b or DOLLAR in (a, b) for a, b in pairs)


def _is_stated(measure: Measure, words: list[str], start: int) -> bool:
    """Whether the words from `start` on state a measure, and are not just part of an amount."""
    if len(words) - start == 1 and (len(words[-1]) == 1 or words[-1].isdigit()) and not measure.per:
        return measure.currency is not None and not start  # a letter or a number says too little
    if not start or words[start] in ("in", "en"):
        return True
    counted = any(word[0].isdigit() for word in words[start - 1 :] if word != "000")
    return (
        (measure.unit or 0) > 1 and not counted and not _measure_of_words(words[start - 1 : start])
    )


def _as_key(words: list[str]) -> str:
    return "".join(c for word in words for c in word if c.isalnum())


def _measure_of_words(words: list[str]) -> Measure:
    """The measure that the words spell together; none if any is unknown or they conflict."""
    found = PLAIN
    for word in words:
        of_word = _vocabulary().get(re.sub("[,.' ]", "", word))
        if of_word is None or not measures_agree(of_word, found):
            return PLAIN
        found = found.over(of_word) if of_word.currency == DOLLAR else of_word.over(found)
    return found


@cache
def _vocabulary() -> dict[str, Measure]:
    """The measure that each known word stands for, including compounds such as keur."""
    spelt = read_toml(schema_folder() / "spellings.toml")
    units = {word: float(unit) for unit, words in spelt["units"].items() for word in words}
    currencies = {code.lower(): code for code in spelt["currencies"]}
    currencies |= {sign.lower(): code for sign, code in spelt["currency_signs"].items()}
    currencies[DOLLAR] = DOLLAR
    return {
        **{word: Measure(unit) for word, unit in units.items()},
        **{str(int(unit)): Measure(unit) for unit in units.values() if unit > 1},
        **{word: Measure(currency=code) for word, code in currencies.items()},
        **{
            compound: Measure(unit, code)
            for word, unit in (units | {"t": 1e3}).items()
            for name, code in currencies.items()
            for compound in (word + name, name + word)
            if len(name) == 3 and len(word) <= 3
        },
        **{w: Measure(per=int(per)) for per, words in spelt["fractions"].items() for w in words},
        **{w: Measure(period=name) for name, words in spelt["periods"].items() for w in words},
        **dict.fromkeys(spelt["fillers"], PLAIN),
    }
