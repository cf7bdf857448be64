"""The bucket, risk factor and weight that follow from a row's codes.

A million rows have a few thousand different sets of codes. Each set is looked up once, here, and
`factors.py` applies the answers to whole columns.
"""

import re
from typing import NamedTuple

from qis.frtb.rules import ClassRules, Entry, as_key, risk_factors
from qis.rules.ratings import scale
from qis.rules.rulebook import Rulebook

TRAITS = ("illiquid", "inflation", "basis", "repo", "top_rated", "high_yield")  # first one wins
_MATURITIES = {
    "tenor": "tenors",
    "option_maturity": "maturities",
    "underlying_maturity": "maturities",
}
_NO_LONG_TERM_RATING = "rating is no long-term rating, such as BBB+, and no step, such as CQS3"
_LONGEST_LIST = 60  # characters in a message


class Codes(NamedTuple):
    """The columns of a row that decide its treatment. A blank is None."""

    measure: str
    risk_class: str
    bucket: str
    curve_type: str | None
    tenor: float | None
    option_maturity: float | None
    underlying_maturity: float | None
    rating: str | None
    seniority: str | None
    numbering: str | None
    reporting_currency: str


class Treatment(NamedTuple):
    """A row's place and weight. What does not bear on them is None."""

    measure: str = ""
    risk_class: str = ""
    bucket: str = ""  # within which it is aggregated
    sub_bucket: str | None = None  # such as 1a in bucket 1
    curve_type: str | None = None
    tenor: float | None = None
    option_maturity: float | None = None
    underlying_maturity: float | None = None
    quality: str | None = None
    seniority: str | None = None
    weight: float | None = None
    rule: str | None = None  # the weight's paragraph
    uses: frozenset[str] = frozenset()  # columns of the row
    has_assumed_curve_type: bool = False
    has_assumed_numbering: bool = False
    is_renumbered: bool = False
    is_rated_otherwise: bool = False  # than the credit quality of its bucket
    is_offshore: bool = False  # its currency is a variant of the bucket's, as CNH is of CNY
    fault: str | None = None


class Rejected(Exception):
    """The reason why rows with some codes cannot be weighed."""


def treat(codes: Codes, rulebook: Rulebook) -> Treatment:
    """The treatment of rows with these codes, or one that has only the reason against them."""
    try:
        if (codes.measure, codes.risk_class) not in risk_factors():
            raise Rejected(f"{codes.measure} has no risk class {codes.risk_class}")
        return _treat(codes, ClassRules(rulebook, codes.measure, codes.risk_class))
    except Rejected as rejected:
        return Treatment(fault=str(rejected))


def _treat(codes: Codes, rules: ClassRules) -> Treatment:
    curve_type, kinds = _curve_type(codes, rules), rules.factors.curve_types
    bucket, quality = _bucket_and_quality(codes, rules)
    is_liquid = _is_liquid(bucket, codes, rules)
    uses = _columns_used(rules, curve_type, is_liquid)
    years = {name: _years(name, codes, rules) if name in uses else None for name in _MATURITIES}
    if "seniority" in uses and not codes.seniority:
        raise Rejected("seniority is blank")
    traits = {curve_type, quality if "quality" in uses else None, None if is_liquid else "illiquid"}
    weight = _weight(codes, rules, bucket, traits, is_liquid)
    part_of = rules.text("part_of", bucket, bucket=bucket)
    return Treatment(
        codes.measure,
        codes.risk_class,
        part_of,
        bucket if bucket != part_of else None,
        curve_type if len(kinds) > 1 else None,
        years["tenor"],
        years["option_maturity"],
        years["underlying_maturity"],
        quality=quality if "quality" in uses else None,
        seniority=codes.seniority if "seniority" in uses else None,
        weight=float(weight.value) if weight else None,
        rule=weight.source if weight else None,
        uses=uses,
        has_assumed_curve_type=len(kinds) > 1 and not codes.curve_type,
        has_assumed_numbering=not codes.numbering and _is_numbered_apart(rules),
        is_renumbered=codes.numbering not in (None, rules.text("numbering"))
        and _is_numbered_apart(rules),
        is_rated_otherwise=_is_rated_otherwise(bucket, quality, codes, rules),
        is_offshore="curve" in uses and codes.bucket.upper() != bucket,
    )


def _curve_type(codes: Codes, rules: ClassRules) -> str | None:
    kinds = rules.factors.curve_types
    if kinds and codes.curve_type not in (None, *kinds):
        raise Rejected(f"curve_type does not fit: {_describe(rules)} has {', '.join(kinds)}")
    return (codes.curve_type or kinds[0]) if kinds else None


def _bucket_and_quality(codes: Codes, rules: ClassRules) -> tuple[str, str]:
    """The bucket as the rulebook numbers it, and whether the name is of investment grade."""
    if rules.factors.bucket in ("currency", "pair"):
        return _currency_bucket(codes, rules), ""
    if rules.factors.bucket == "text":
        return " ".join(re.findall(r"[^\W_]+", codes.bucket.upper())) or codes.bucket, ""
    bucket = re.sub(r"^0+(?=\d)|\.0+$", "", re.sub(r"[ -]+", "_", codes.bucket.lower()))
    numbering = codes.numbering or rules.text("numbering")
    quality = _quality(bucket, numbering, codes, rules)
    if numbering != rules.text("numbering"):
        bucket = rules.text(f"{quality}_from_{numbering}", bucket=bucket) or rules.text(
            f"from_{numbering}", bucket, bucket=bucket
        )
    if bucket not in (buckets := rules.words("buckets")):
        raise Rejected(f"bucket is unknown: {_describe(rules)} has {_shorten(buckets)}")
    return bucket, quality


def _quality(bucket: str, numbering: str, codes: Codes, rules: ClassRules) -> str:
    """A counterparty's credit quality: from its bucket where that tells, or else its rating."""
    if good := rules.words(f"investment_grade_in_{numbering}"):
        return "investment_grade" if bucket in good else "high_yield"
    rating = _rating_keys(codes.rating)
    if "quality" in rules.factors.uses and not rating["grade"]:
        raise Rejected(_NO_LONG_TERM_RATING)
    return rules.text("quality", **rating)


def _currency_bucket(codes: Codes, rules: ClassRules) -> str:
    """A currency, or a pair of them in alphabetical order."""
    is_pair = rules.factors.bucket == "pair"
    pattern = r"([A-Z]{3})[ /._-]?([A-Z]{3})" if is_pair else "([A-Z]{3})"
    if not (found := re.fullmatch(pattern, codes.bucket.upper())):
        wanted = "a pair of currencies, such as EURUSD" if is_pair else "a currency, such as EUR"
        raise Rejected(f"bucket of {_describe(rules)} is not {wanted}")
    currencies = sorted(rules.text("same_currency", c, currency=c) for c in found.groups())
    if rules.risk_class == "fx" and currencies == [codes.reporting_currency]:
        raise Rejected(
            f"bucket of {_describe(rules)} is the reporting currency, {codes.reporting_currency} "
            "(if the bank has another, give it as reporting_currency)"
        )
    if len(set(currencies)) < len(currencies):
        raise Rejected(f"bucket of {_describe(rules)} names one currency twice")
    return "".join(currencies)


def _is_liquid(bucket: str, codes: Codes, rules: ClassRules) -> bool:
    """Whether a currency is among those specified (MAR21.44, 21.88 and 50.56)."""
    liquid = rules.words("liquid")
    if rules.risk_class == "fx":
        return {bucket, codes.reporting_currency} <= set(liquid)
    return bucket in (*liquid, codes.reporting_currency)


def _columns_used(rules: ClassRules, curve_type: str | None, is_liquid: bool) -> frozenset[str]:
    """The columns that count for a row. Some curves of interest rates are flat, or are one."""
    uses = rules.factors.uses
    if rules.risk_class != "interest_rate":
        return uses
    if curve_type != "rate":  # MAR21.8(2)-(3) and 50.56(1)
        uses -= {"tenor", "underlying_maturity"}
    if rules.measure == "cva_delta" and not is_liquid:  # MAR50.57(1)
        uses -= {"tenor"}
    return uses


def _years(name: str, codes: Codes, rules: ClassRules) -> float:
    years: float | None = getattr(codes, name)
    if years is None:
        raise Rejected(f"{name} is blank")
    if as_key(years) not in (prescribed := rules.words(_MATURITIES[name])):
        raise Rejected(f"{name} is unknown: {_describe(rules)} has {', '.join(prescribed)} years")
    return float(as_key(years))


def _weight(
    codes: Codes, rules: ClassRules, bucket: str, traits: set[str | None], is_liquid: bool
) -> Entry | None:
    """The weight by the first trait that has one. None if each row has to bring its own."""
    keys = _rating_keys(codes.rating) | {"bucket": bucket, "tenor": as_key(codes.tenor or 0)}
    keys["pair"] = "".join(sorted([bucket, codes.reporting_currency]))
    traits = traits | {"top_rated" if keys["band"] == "AA" else None}
    names = [*(f"{trait}_weight" for trait in TRAITS if trait in traits), "weight"]
    weight = next(filter(None, (rules.find(name, **keys) for name in names)), None)
    if not weight and not rules.has("banking_book_share"):
        is_by_rating = rules.measure == "default"
        raise Rejected(
            _NO_LONG_TERM_RATING if is_by_rating else "the rulebook has no weight for it"
        )
    if weight and is_liquid and (divisor := rules.find("liquid_divisor")):
        reduced = float(weight.value) / rules.number("liquid_divisor")
        return Entry(reduced, f"{weight.source}; {divisor.source}")
    return weight


def _rating_keys(rating: str | None) -> dict[str, str]:
    """A rating's grade and band. Both are blank if it is short-term, or a bare number."""
    if not (grade := scale().grades.get(rating or "")):
        return {"grade": rating or "unrated", "band": ""}
    is_usable = grade.kind in ("long_term", "step")
    return {"grade": str(rating), "band": grade.band} if is_usable else {"grade": "", "band": ""}


def _is_rated_otherwise(bucket: str, quality: str, codes: Codes, rules: ClassRules) -> bool:
    """Whether a row's rating is of investment grade and its bucket is not, or the reverse."""
    if not codes.rating or not _rating_keys(codes.rating)["grade"]:
        return False
    opposite = "high_yield" if quality == "investment_grade" else "investment_grade"
    return bucket in rules.words(opposite) and bucket not in rules.words("any_quality")


def _is_numbered_apart(rules: ClassRules) -> bool:
    """Whether some bucket's number means another thing in the other numbering."""
    other = "crr" if rules.text("numbering") == "basel" else "basel"
    buckets = rules.words("buckets")
    renumbered = (rules.text(f"from_{other}", bucket, bucket=bucket) for bucket in buckets)
    return list(renumbered) != buckets or rules.has(f"investment_grade_from_{other}")


def _describe(rules: ClassRules) -> str:
    return f"{rules.measure} of {rules.risk_class}"


def _shorten(buckets: list[str]) -> str:
    listed = ", ".join(buckets)
    return listed if len(listed) <= _LONGEST_LIST else f"{buckets[0]} to {buckets[-1]}"
