"""What shocks do to a bank's portfolios, and so to its revised RWA and the floor's base.

They act in the order written, before the floor and the leverage ratio. They add a difference to the
bank's totals, and never rebuild those from parts.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

from qis.capital.asset_classes import class_portfolios
from qis.capital.category_portfolios import category_portfolios
from qis.capital.observed import is_observed
from qis.capital.portfolios import NIL, Change, Portfolio
from qis.capital.rwa import CATEGORIES, RiskWeightedAssets
from qis.figure import MISSING, Figure, Remark, larger, positive_part, total, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.rules.shocks import CREDIT, OTHER_EXPOSURES, Shock


class BanksShock(NamedTuple):
    """A shock, with what its formulas give for each bank."""

    name: str
    rules: Shock
    is_chosen: Figure
    added: Figure | None


class ShockOutcome(NamedTuple):
    change: Change  # nil or unknown where the shock cannot reach the bank, as it says
    is_unknown: Figure


@dataclass
class Effects:
    """The changes that a series of shocks has made."""

    by_shock: dict[str, ShockOutcome] = field(default_factory=dict)
    by_category: dict[str, Change] = field(default_factory=dict)
    by_class: dict[str, Change] = field(default_factory=dict)


def apply_shocks(
    inputs: Inputs, scenario: Scenario, rwa: RiskWeightedAssets, shocks: Sequence[BanksShock]
) -> tuple[RiskWeightedAssets, Effects]:
    """The RWA after these shocks, and what each has changed."""
    if not shocks:
        return rwa, Effects()
    classes = class_portfolios(inputs, scenario, rwa.categories)
    book = _Portfolios(category_portfolios(inputs, rwa, classes), classes, is_observed(inputs))
    for shock in shocks:
        book.apply(shock)
    return _with_changes(rwa, book.effects.by_category), book.effects


@dataclass
class _Portfolios:
    """A bank's portfolios as shocks change them. The asset classes are parts of credit risk."""

    categories: dict[str, Portfolio]
    classes: dict[str, Portfolio]
    is_observed: bool  # then the floor is as reported, and its base plays no part
    effects: Effects = field(default_factory=Effects)

    def apply(self, shock: BanksShock) -> None:
        changes = {name: self._change_of(shock, name) for name in shock.rules.on}
        whole = _sum_of(changes.values())
        has_data = whole.rwa.known() & whole.base.known()
        is_known = Figure(has_data.values, operation="the bank has the data for the shock")
        # By way of `has_data`, a fault that stops the shock becomes a finding.
        is_unknown = where(is_known, 0, ~has_data).remark_if(
            ~is_known, Remark("shock_unknown", f"shocks.{shock.name}")
        )
        if shock.rules.where_unknown == "unchanged":
            changes = {name: _only(is_known, change) for name, change in changes.items()}
        else:
            changes = {name: _only(is_known, change, MISSING) for name, change in changes.items()}
        for name, change in changes.items():
            if name in CREDIT:
                self._pass_to_classes(shock, name, change, is_known)
            if name in CATEGORIES:
                self._change_category(name, change)
            else:
                self._change_class(_class_code(name), change)
                self._pass_to_categories(change)
        self.effects.by_shock[shock.name] = ShockOutcome(_sum_of(changes.values()), is_unknown)

    def _change_of(self, shock: BanksShock, name: str) -> Change:
        portfolio = self.categories[name] if name in CATEGORIES else self.classes[_class_code(name)]
        change = change_of(shock, portfolio)
        if shock.added is not None:
            credit = total(self.categories[own].rwa for own in CREDIT)
            rest = portfolio.rwa.otherwise(credit) + change.rwa
            fault = Remark("shock_below_zero", f"shocks.{shock.name}")
            is_below = (rest < 0) & (change.rwa < 0)
            change = change._replace(standardised=change.standardised.refuse_if(is_below, fault))
        change = change._replace(equivalent=NIL, transitional=NIL) if self.is_observed else change
        return _only(shock.is_chosen, change) if shock.rules.banks else change

    def _change_category(self, name: str, change: Change) -> None:
        self.categories[name] = self.categories[name].changed_by(change)
        _add_to(self.effects.by_category, name, change)

    def _change_class(self, name: str, change: Change) -> None:
        self.classes[name] = self.classes[name].changed_by(change)
        _add_to(self.effects.by_class, name, change)

    def _pass_to_categories(self, change: Change) -> None:
        """Adds a class's change to the two credit categories."""
        own = change.standardised
        self._change_category("credit_sa", Change(standardised=own, transitional=own))
        rest = change._replace(standardised=NIL, transitional=change.transitional - own)
        self._change_category("credit_irb", rest)

    def _pass_to_classes(
        self, shock: BanksShock, name: str, change: Change, is_known: Figure
    ) -> None:
        """Shares a credit category's change among the classes, for later shocks and for spreads."""
        if shock.added is not None:  # such RWA are in no class
            return
        for code, whole in list(self.classes.items()):
            part = whole.standardised_part() if name == "credit_sa" else whole.modelled_part()
            if shock.rules.minimum_weight is None:
                own = _only(shock.is_chosen & is_known, change_of(shock, part))
            else:  # the category's average is raised, and every class with it
                own = _share_of(change, part, self.categories[name])
            self._change_class(code, own)


def change_of(shock: BanksShock, portfolio: Portfolio) -> Change:
    """What a shock does to one portfolio, under the rules that it is for."""
    rules = shock.rules.rules
    if shock.added is not None:
        if rules == "modelled":
            return Change(modelled=shock.added)
        return Change(standardised=shock.added, transitional=shock.added)
    standardised, modelled, equivalent = _under_all_rules(shock, portfolio)
    if rules == "modelled":
        return Change(modelled=where(portfolio.is_split, modelled, MISSING))
    if rules == "standardised":
        standardised, modelled = where(portfolio.is_split, standardised, MISSING), NIL
    transitional = standardised + equivalent
    if (factor := shock.rules.multiply) is not None:
        transitional = ((factor - 1) * portfolio.transitional).otherwise(transitional)
    return Change(standardised, modelled, equivalent, transitional)


def _under_all_rules(shock: BanksShock, portfolio: Portfolio) -> Iterable[Figure]:
    """The changes in standardised RWA, in modelled RWA, and in the latter's standardised figure."""
    rules = shock.rules
    amounts = (
        (portfolio.standardised, portfolio.standardised_exposure),
        (portfolio.modelled, portfolio.modelled_exposure),
        (portfolio.equivalent, portfolio.modelled_exposure),
    )
    if (factor := rules.multiply) is not None:
        return ((factor - 1) * rwa for rwa, _ in amounts)
    if (weight := rules.add_weight) is not None:  # no weight falls below zero
        return (
            where(weight < 0, larger(weight * exposure, -positive_part(rwa)), weight * exposure)
            for rwa, exposure in amounts
        )
    if (least := rules.minimum_weight) is not None:
        return (positive_part(least * exposure - positive_part(rwa)) for rwa, exposure in amounts)
    assert rules.reweigh
    weight, step = rules.reweigh["from"], rules.reweigh["to"] - rules.reweigh["from"]
    own = _in_bucket(portfolio.buckets, weight, portfolio.standardised_exposure)
    of_models = _in_bucket(portfolio.modelled_buckets, weight, portfolio.modelled_exposure)
    unreported = Remark("buckets_of_models_unknown", f"shocks.{shock.name}")
    none = NIL.remark_if(~portfolio.modelled.equals(0).surely(), unreported)
    return step * own, NIL, step * of_models.otherwise(none)


def _in_bucket(buckets: Mapping[float, Figure], weight: Figure, exposure: Figure) -> Figure:
    """The exposure at that standardised weight. A portfolio without exposure has none at any."""
    found = where(exposure.equals(0).surely(), 0, MISSING)
    for bucket, amount in buckets.items():
        if weight.equals(bucket).holds.any():
            found = where(weight.equals(bucket), amount, found)
    return found


def _share_of(change: Change, part: Portfolio, whole: Portfolio) -> Change:
    """A part's share in the change of a whole, by its share in each amount."""
    shares = {
        name: where(by.equals(0), 0, by * getattr(part, name) / getattr(whole, name))
        for name, by in change._asdict().items()
        if name != "transitional"
    }
    return Change(**shares)


def _only(condition: Figure, change: Change, otherwise: Figure = NIL) -> Change:
    return Change(*(where(condition, amount, otherwise) for amount in change))


def _sum_of(changes: Iterable[Change]) -> Change:
    return reduce(Change.plus, changes)


def _add_to(changes: dict[str, Change], name: str, change: Change) -> None:
    changes[name] = changes[name].plus(change) if name in changes else change


def _class_code(name: str) -> str:
    return "other" if name == OTHER_EXPOSURES else name


def _with_changes(rwa: RiskWeightedAssets, changes: Mapping[str, Change]) -> RiskWeightedAssets:
    categories = dict(rwa.categories)
    for name, change in changes.items():
        before = categories[name]
        categories[name] = replace(
            before,
            revised=before.revised + change.rwa,
            standardised=before.standardised + change.base,
        )
    whole, base = _sum_of(changes.values()), rwa.base
    return replace(
        rwa,
        categories=categories,
        pre_floor=rwa.pre_floor | {"revised": total(own.revised for own in categories.values())},
        base=replace(
            base,
            full=base.full + whole.base,
            beyond_filing=base.beyond_filing + whole.base,
            beyond_transitional=base.beyond_transitional + whole.transitional,
        ),
    )
