"""What a rulebook's formulas can name beside its own rules: columns, and the engine's steps."""

import math
from functools import cache

from qis.rules import ratings
from qis.rules.layouts import Field, layouts

LIMIT_CURRENCIES = ("CHF", "EUR")  # in a formula, each is the book's currency per unit of it
# The values of these names, unless the engine knows better
ASSUMED: dict[str, float] = dict.fromkeys(LIMIT_CURRENCIES, 1.0) | {
    "has_two_values": False, "is_converted": False, "modelled": False,
    "guaranteed_maturity": math.nan, "has_value_from_ltv": False, "has_two_ltvs": False,
    "has_placeholder_ltv": False, "lacks_reference_date": False, "is_past_maturity": False,
    "has_no_end": False, "property_part": 1.0,
}  # fmt: skip
# What the engine works out for the rules that follow
STEPS = (
    "exposure", "derivatives", "has_collateral", "under_irb", "weight", "floored_pd", "applied_lgd",
    "security_value", "security_total", "after_collateral", "protected",
)  # fmt: skip
FORMER_NAMES = {"obligor_total": "obligor.retail", "retail_book": "book.retail"}
# Rules that the engine or shipped formulas have come to need since users could write rulebooks.
# An older file that replaces their section cannot know them, and inherits them, changed thus.
LATER_RULES: dict[str, dict[str, object]] = {
    "obligor.valuations": {},
    "obligor.properties": {},
    "terms.unprotected": {},
    "terms.split_ratio": {},
    "terms.is_self_build": {},
    # The file's own formulas for collateral were written for values before liens.
    "irb.liens_before_haircut": {"value": False, "source": "CRE36.131(4)"},
    # A file that left out this case has no such floor, on covered bonds either.
    "standardised.bank.sovereign_floor": {"when": "0", "value": 0},
}
# The rows of the supervisory parameters for derivatives (CRE52.72)
CREDIT_CATEGORIES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "index_IG", "index_SG")
EQUITY_CATEGORIES = ("single", "index")
TRADE_CATEGORIES = (
    "interest_rate", "foreign_exchange", *CREDIT_CATEGORIES, *EQUITY_CATEGORIES, "electricity",
    "commodity",
)  # fmt: skip


@cache
def exposure_fields() -> dict[str, Field]:
    """The columns that rules see of an exposure.

    For the rules, `rating` is a long-term band, and `grade` is the rating as it was given.
    """
    columns = {n: f for n, f in layouts()["exposures"].columns.items() if f.type != "date"}
    return columns | {
        "security_type": columns["collateral_type"],
        "rating": Field(type="rating"),
        "grade": columns["rating"],
        "rating_kind": Field(type="choice", choices=ratings.KINDS),
    }


@cache
def trade_fields() -> dict[str, Field]:
    """The columns that the rules in `saccr` see of a derivative."""
    category = Field(type="choice", choices=TRADE_CATEGORIES)
    return layouts()["trades"].columns | {"category": category}
