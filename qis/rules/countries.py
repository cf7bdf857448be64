"""Countries by their codes and names in ISO 3166, in every language that pycountry has."""

import gettext
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from qis.rules.schemas import read_toml, schema_folder

_CATALOGUE = "iso3166-1"
_ARTICLE = re.compile(r"\bthe\b")


def country_code(text: str) -> str | None:
    """The two-letter code for a code or a name; None if it fits no country, or several."""
    if re.fullmatch("[A-Za-z]{2}", text):
        return text.upper()
    name = _normalise(text)
    if name in _codes_by_english_name():
        return _codes_by_english_name()[name]
    if name.isascii() and len(name) <= 3:  # another code, as CAD, which is also Chad in Slovak
        return None
    codes = _codes_by_translated_name().get(name, set())
    return min(codes) if len(codes) == 1 else None


def country_name(code: str) -> str:
    """A country's usual English name; the code itself if ISO 3166 does not have it."""
    import pycountry

    names = dict(pycountry.countries.get(alpha_2=code) or {})
    return names.get("common_name") or names.get("name") or code


def _normalise(name: str) -> str:
    """A name without case, accents, punctuation and "the"."""
    words = _ARTICLE.sub("", name.casefold().replace("&", "and"))
    return "".join(c for c in unicodedata.normalize("NFKD", words) if c.isalnum())


def _names() -> Iterator[tuple[str, str]]:
    import pycountry  # slow to import, and most files have codes

    for country in pycountry.countries:
        for kind in ("alpha_3", "name", "common_name", "official_name"):
            if name := dict(country).get(kind):
                yield name, country.alpha_2


@cache
def _codes_by_english_name() -> dict[str, str]:
    usual = read_toml(schema_folder() / "spellings.toml")["countries"]
    return {_normalise(name): code for name, code in (*_names(), *usual.items())}


@cache
def _codes_by_translated_name() -> dict[str, set[str]]:
    import pycountry

    codes, names = defaultdict(set), list(_names())
    for path in Path(pycountry.LOCALES_DIR).glob(f"*/LC_MESSAGES/{_CATALOGUE}.mo"):
        with path.open("rb") as file:
            language = gettext.GNUTranslations(file)
        for name, code in names:
            codes[_normalise(language.gettext(name))].add(code)
    return codes
