"""Texts without their case, accents and punctuation, for the search."""

import unicodedata

# Letters that Unicode does not take apart into a plain letter and an accent
_PLAIN = str.maketrans("øłđðħ\N{LATIN SMALL LETTER DOTLESS I}", "olddhi")
_PLAIN_PAIRS = str.maketrans({"æ": "ae", "œ": "oe", "þ": "th"})
_SPELT_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})


def spellings(text: str) -> set[str]:
    """A text as it may be typed on a plain keyboard: Münchener is munchener or muenchener."""
    small = unicodedata.normalize("NFKC", text).casefold().translate(_PLAIN_PAIRS)
    forms = (unicodedata.normalize("NFKD", form) for form in (small, small.translate(_SPELT_OUT)))
    return {"".join(c for c in f.translate(_PLAIN) if c.isalnum() or c.isspace()) for f in forms}
