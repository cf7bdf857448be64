"""A bank's credit portfolio in each asset class: as stated, as its book gives it, or as filed."""

from collections.abc import Mapping

from qis.capital import filed_classes, filings
from qis.capital.bases import Category
from qis.capital.class_checks import ByClass, Comparison, fitting_bank, fitting_rwa, sum_known
from qis.capital.filed_classes import CLASSES, Amounts
from qis.capital.observed import is_observed
from qis.capital.portfolios import Portfolio
from qis.figure import MISSING, Figure, Remark, differ, sum_given, total, where
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import Scenario


def class_portfolios(
    inputs: Inputs, scenario: Scenario, categories: Mapping[str, Category]
) -> dict[str, Portfolio]:
    """The portfolio of every asset class, before any shock. Together they are all of credit risk.

    An amount is 0 where the bank has no such RWA, missing where it did not report it, and faulty
    where it has an error.
    """
    sa, irb = categories["credit_sa"], categories["credit_irb"]
    cr4 = filed_classes.standardised_classes(inputs, sa.current)
    cr5 = filed_classes.weight_buckets(inputs, cr4, sa.current)
    cr7a = filed_classes.modelled_classes(inputs, irb.current)
    # A filing describes neither a book that replaces it, nor the later date of a reform observed.
    counts = Figure(False) if is_observed(inputs) else ~inputs.sent("book.ead")
    tolerance = scenario.cross_checks.tolerance
    standardised = _amounts(inputs, "sa", sa.revised, _only(counts, cr4), tolerance)
    modelled = _amounts(inputs, "irb", irb.revised, _only(counts, cr7a), tolerance)
    equivalent = _equivalent(inputs, sa, irb, modelled.rwa, counts)
    return {
        c: Portfolio(
            standardised.rwa[c],
            modelled.rwa[c],
            equivalent[c],
            standardised.exposure[c].otherwise(_sole_exposure(inputs, c, modelled.rwa[c])),
            modelled.exposure[c].otherwise(_sole_exposure(inputs, c, standardised.rwa[c])),
            buckets=_buckets(cr5[c], counts, standardised.exposure[c]),
        )
        for c in CLASSES
    }


def _amounts(
    inputs: Inputs, approach: str, whole: Figure, filed: Amounts, tolerance: Figure
) -> Amounts:
    """RWA and exposure under one approach: as stated, or else as filed."""
    has_none = whole.equals(0)
    stated = _stated_rwa(inputs, f"credit_{approach}", whole, tolerance)
    rwa = {c: where(has_none, 0, stated[c].otherwise(filed.rwa[c])) for c in CLASSES}
    gave_exposures = inputs.sent(f"exposure_{approach}.*")
    exposure = {}
    for c, own in _stated_exposure(inputs, f"exposure_{approach}", rwa, whole).items():
        in_filing, is_none = filed.exposure[c], rwa[c].equals(0)
        if approach == "irb":
            in_filing = where(has_none, 0, in_filing)
        elif c == "sovereign":  # which often weighs 0%, so that RWA of 0 tell nothing
            is_none = has_none | (is_none & gave_exposures)
        exposure[c] = own.otherwise(in_filing).otherwise(where(is_none, 0, MISSING))
    return Amounts(rwa, exposure)


def _stated_exposure(inputs: Inputs, prefix: str, rwa: ByClass, all_rwa: Figure) -> ByClass:
    """Exposure by class, held against the class's RWA and the size of the bank."""
    rows = {c: inputs[f"{prefix}.{c}"] for c in CLASSES}
    all_rows, measure = sum_known(rows), inputs["leverage.exposure.current"]
    for c, row in rows.items():
        fitting = fitting_rwa(f"{prefix}.{c}", row, rwa[c], all_rwa)
        rows[c] = fitting_bank(f"the rows {prefix}.*", all_rows, measure, fitting)
    if is_observed(inputs):
        earlier = Remark("exposure_of_earlier_date")
        return {c: row.remark_if(row.known(), earlier) for c, row in rows.items()}
    return rows


def _stated_rwa(inputs: Inputs, prefix: str, whole: Figure, tolerance: Figure) -> ByClass:
    """Revised RWA by class. A row without them is unchanged, unless the others add up."""
    revised = sum_given(inputs.matching(f"{prefix}.*.revised"))
    is_complete = (~differ(revised, whole, tolerance)).surely()
    rows = {
        c: inputs[f"{prefix}.{c}.revised"].otherwise(
            where(is_complete, MISSING, inputs[f"{prefix}.{c}.current"])
        )
        for c in CLASSES
    }
    return _completed(f"{prefix}.*", rows, whole)


def _completed(pattern: str, rows: ByClass, whole: Figure) -> ByClass:
    """Stated rows, held against their total. A blank one is none only if the others add up.

    A map may give only the class that a shock needs, so too small a sum is no fault by itself.
    """
    parts = sum_known(rows)
    comparison = Comparison(f"the rows {pattern}", parts, "their total", whole)
    has_most = total(row.known() for row in rows.values()) > len(rows) / 2
    should_add_up = rows["other"].known() | has_most | (parts > whole)
    blank = where(~comparison.is_apart, 0, MISSING)
    return {
        c: comparison.warn(comparison.refuse(row, should_add_up)).otherwise(blank)
        for c, row in rows.items()
    }


def _equivalent(
    inputs: Inputs, sa: Category, irb: Category, modelled: ByClass, filing_counts: Figure
) -> ByClass:
    """What each class's modelled exposures would weigh under the standardised approach."""
    pattern, whole = "credit_irb.*.standardised", inputs["rwa.credit_irb.standardised"]
    rows = {c: inputs[f"credit_irb.{c}.standardised"] for c in CLASSES}
    stated = _completed(pattern, rows, whole)
    filed = filed_classes.equivalent_classes(inputs, sa.current, irb.current)
    is_filed = filing_counts & filed_classes.has_cms2(inputs)
    # A template without any standardised figure has its revised RWA in the floor's base.
    is_revised = ~(filings.is_filing(inputs) | whole.given() | inputs.sent(pattern))
    amounts = {}
    for c in CLASSES:
        implied = where(is_revised, modelled[c], _none_if_0(modelled[c]))
        own = where(is_filed, filed[c], stated[c].otherwise(implied))
        amounts[c] = where(irb.revised.equals(0), 0, own)
    return amounts


def _buckets(
    filed: Mapping[float, Figure], filing_counts: Figure, exposure: Figure
) -> dict[float, Figure]:
    """A class's exposure by weight. A class without exposure has none at any."""
    none = _none_if_0(exposure)
    return {w: where(filing_counts, own, MISSING).otherwise(none) for w, own in filed.items()}


def _sole_exposure(inputs: Inputs, name: str, under_other_approach: Figure) -> Figure:
    """A class's exposure under all approaches, if the bank uses only one for it."""
    if f"ead.{name}" not in items():
        return MISSING
    return where(under_other_approach.equals(0).surely(), inputs[f"ead.{name}"], MISSING)


def _none_if_0(amount: Figure) -> Figure:
    return where(amount.equals(0).surely(), 0, MISSING)


def _only(condition: Figure, amounts: Amounts) -> Amounts:
    return Amounts(*({c: where(condition, own[c], MISSING) for c in CLASSES} for own in amounts))
