"""A bank's portfolio in each category of RWA."""

from collections.abc import Mapping
from dataclasses import replace

from qis.capital import filings
from qis.capital.portfolios import NIL, Portfolio
from qis.capital.rwa import CATEGORIES, RiskWeightedAssets
from qis.figure import MISSING, Figure, smaller, total, where
from qis.rules.inputs import Inputs
from qis.rules.shocks import bucket_weights

# The rows of CMS1's column a. Counterparty risk is a part of our `other`.
_FILED_AS = {"market": "market", "securitisation": "securitisation", "other": "counterparty"}


def category_portfolios(
    inputs: Inputs, rwa: RiskWeightedAssets, classes: Mapping[str, Portfolio]
) -> dict[str, Portfolio]:
    """The portfolio of every category, before any shock. Credit exposures are the classes'."""
    current = {name: rwa.categories[name].current for name in CATEGORIES}
    relieved = filings.base_rows(inputs, "transitional", current)
    portfolios = {}
    for name in CATEGORIES:
        category, base = rwa.categories[name], rwa.base.rows[name]
        modelled = _modelled_part(inputs, name, category.revised, base)
        standardised = (category.revised - modelled).otherwise(0)
        portfolios[name] = Portfolio(
            standardised,
            category.revised - standardised,
            base - standardised,
            transitional=relieved[name] + (NIL if name == "credit_irb" else category.change),
            is_split=modelled.given(),
        )
    return portfolios | _with_exposures(portfolios, list(classes.values()))


def _modelled_part(inputs: Inputs, name: str, revised: Figure, base: Figure) -> Figure:
    """A category's RWA from models. Missing if the bank has a model and does not say for what."""
    if name == "credit_irb":
        return revised
    if name not in _FILED_AS:
        return NIL
    filed = inputs[f"filed.modelled.{_FILED_AS[name]}"]
    filed = where(inputs.sent("filed.modelled.*"), filed.otherwise(0), MISSING)
    stated = MISSING
    if name == "market":
        stated = where(
            inputs.sent("market.*.revised"), inputs.or_default("market.ima.revised"), MISSING
        )
    has_none = where(
        filings.is_filing(inputs),
        ~filings.has_models(inputs) | revised.equals(0),
        base.equals(revised),
    )
    return smaller(stated.otherwise(filed), revised).otherwise(where(has_none, 0, MISSING))


def _with_exposures(
    portfolios: Mapping[str, Portfolio], classes: list[Portfolio]
) -> dict[str, Portfolio]:
    """The two credit categories, with the exposures of all asset classes."""

    def by_bucket(parts: list[Mapping[float, Figure]]) -> dict[float, Figure]:
        return {w: total(part.get(w, MISSING) for part in parts) for w in bucket_weights()}

    return {
        "credit_sa": replace(
            portfolios["credit_sa"],
            standardised_exposure=total(own.standardised_exposure for own in classes),
            modelled_exposure=NIL,
            buckets=by_bucket([own.buckets for own in classes]),
        ),
        "credit_irb": replace(
            portfolios["credit_irb"],
            standardised_exposure=NIL,
            modelled_exposure=total(own.modelled_exposure for own in classes),
            modelled_buckets=by_bucket([own.modelled_buckets for own in classes]),
        ),
    }
