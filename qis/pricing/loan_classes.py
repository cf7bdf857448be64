"""A bank's exposure and Tier 1 MRC in each class of loans."""

from typing import NamedTuple

from qis.capital.assessment import Assessment
from qis.capital.asset_classes import class_portfolios
from qis.capital.observed import is_observed
from qis.capital.portfolios import Change, Portfolio
from qis.figure import (
    MISSING,
    Figure,
    Remark,
    differ,
    larger,
    positive_part,
    sum_given,
    total,
    where,
)
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import BASES, Basis
from qis.rules.table_types import dimensions

_SAME = 1e-9
# The items by which a bank gives its exposure by asset class and approach
_EXPOSURES = ("exposure_sa.*", "exposure_irb.*", "cr4.*", "cr7a.*")


class ByApproach(NamedTuple):
    sa: Figure
    irb: Figure


class Loans(NamedTuple):
    """A class of loans. Its revised amounts are after any shocks."""

    exposure: Figure
    rwa: dict[Basis, ByApproach]
    equivalent: Figure  # the revised standardised RWA of its IRB exposures


def loan_classes(assessment: Assessment, bank: dict[str, Figure]) -> dict[str, Loans]:
    """Each class of loans: from the bank's breakdown of RWA, or else from its portfolio.

    `bank` holds the engine's figures, in which the breakdown already has the shocks.
    """
    inputs, categories = assessment.inputs, assessment.without_shocks.rwa.categories
    portfolios = class_portfolios(inputs, assessment.scenario, categories)
    has_exposures = total(map(inputs.sent, _EXPOSURES)) > 0
    names = [name for name in dimensions()["loan_class"].values if name != "all"]
    equivalents = _in_irb_classes(inputs, bank, {name: portfolios[name] for name in names})
    classes = {}
    for name in names:
        own, shock = portfolios[name], assessment.effects.by_class.get(name)
        current, revised = _without_breakdown(assessment, name, own, has_exposures)
        if shock:
            revised = ByApproach(revised.sa + shock.standardised, revised.irb + shock.modelled)
        rwa = {
            basis: _from_breakdown(bank, name, basis, fallback)
            for basis, fallback in zip(BASES, (current, revised), strict=True)
        }
        stated = _stated_equivalent(inputs, name, rwa["revised"].irb)
        exposure = where(has_exposures, own.standardised_exposure + own.modelled_exposure, MISSING)
        classes[name] = Loans(
            inputs[f"ead.{name}"].otherwise(exposure),
            rwa,
            _shocked(where(has_exposures, equivalents[name], stated), shock),
        )
    return classes


def _from_breakdown(
    bank: dict[str, Figure], name: str, basis: Basis, fallback: ByApproach
) -> ByApproach:
    """A class's RWA. If the bank's RWA under an approach are 0, so are the class's."""
    sa, irb = (
        bank[f"rwa_credit_{approach}_{name}_{basis}"]
        .otherwise(_zero_if_zero(bank[f"rwa_credit_{approach}_{basis}"]))
        .otherwise(amount)
        for approach, amount in fallback._asdict().items()
    )
    return ByApproach(sa, irb)


def _without_breakdown(
    assessment: Assessment, name: str, portfolio: Portfolio, has_exposures: Figure
) -> tuple[ByApproach, ByApproach]:
    """A class's current and revised RWA before shocks: its portfolio's, or else those of CMS2."""
    inputs, categories = assessment.inputs, assessment.without_shocks.rwa.categories
    in_portfolio = ByApproach(portfolio.standardised, portfolio.modelled)
    current, revised = [], []
    for approach, own, filed in zip(
        ByApproach._fields, in_portfolio, _in_cms2(inputs, name), strict=True
    ):
        line, whole = f"credit_{approach}.{name}", categories[f"credit_{approach}"]
        is_unchanged = ~differ(whole.current, whole.revised, _SAME) & ~inputs.sent(
            f"{line}.revised"
        )
        before = inputs[f"{line}.current"].otherwise(where(is_unchanged, own, MISSING))
        current.append(where(has_exposures, before, filed))
        revised.append(where(has_exposures, own, filed))
    return ByApproach(*current), ByApproach(*revised)


def _in_cms2(inputs: Inputs, name: str) -> ByApproach:
    """A class's RWA in CMS2, for a filing without the templates that have exposures."""
    if is_observed(inputs) or f"filed.class_modelled.{name}" not in items():
        return ByApproach(MISSING, MISSING)
    modelled, actual = (inputs[f"filed.class_{kind}.{name}"] for kind in ("modelled", "actual"))
    return ByApproach(positive_part(actual - modelled), modelled)


def _in_irb_classes(
    inputs: Inputs, bank: dict[str, Figure], portfolios: dict[str, Portfolio]
) -> dict[str, Figure]:
    """The standardised RWA of each class's IRB exposures, with the classes drawn as in CR7-A.

    CMS2's row of mortgages has all loans on property, which CR7-A has mostly under corporates and
    specialised lending unless they are retail loans on homes. The row is split by modelled RWA,
    and the other part goes to the classes whose modelled RWA are lower in CMS2, by those gaps.
    """
    homes = "residential_mortgage"
    in_cms2 = {name: _in_cms2(inputs, name).irb.otherwise(0) for name in portfolios}
    strayed = positive_part(in_cms2[homes] - portfolios[homes].modelled)
    is_filed = inputs.sent("cr7a.*") & ~bank[f"rwa_credit_irb_{homes}_revised"].known()
    applies = is_filed & (strayed > 0).surely()
    moved = inputs[f"credit_irb.{homes}.standardised"].otherwise(0) * strayed / in_cms2[homes]
    moved = moved.remark_if(applies, Remark("mortgages_split", None, {"moved": moved}))
    gaps = {
        name: where(own.modelled.known(), positive_part(own.modelled - in_cms2[name]), 0)
        for name, own in portfolios.items()
        if name != homes
    }
    # What the gaps do not explain, such as slotted loans, is in no class of CR7-A.
    whole = larger(total(gaps.values()), strayed)
    changes = {name: moved * gap / whole for name, gap in gaps.items()} | {homes: -moved}
    return {
        name: where(applies, own.equivalent + changes[name], own.equivalent)
        for name, own in portfolios.items()
    }


def _stated_equivalent(inputs: Inputs, name: str, irb: Figure) -> Figure:
    """The standardised RWA of a class's IRB exposures: as stated, or 0 if it has none."""
    return inputs[f"credit_irb.{name}.standardised"].otherwise(_zero_if_zero(irb.otherwise(0)))


def _shocked(equivalent: Figure, shock: Change | None) -> Figure:
    return equivalent + shock.equivalent if shock else equivalent


def capital_by_class(
    assessment: Assessment, bank: dict[str, Figure], classes: dict[str, Loans]
) -> dict[tuple[str, Basis], Figure]:
    """Split MRC among the classes of loans, on each basis, in proportion to their RWA.

    The leverage add-on and a current floor are split likewise. The revised floor goes by each
    class's standardised RWA, where those are known.
    """
    shares = {
        (name, basis): total(rwa) / bank[f"rwa_{basis}_pre_floor"]
        for name, loans in classes.items()
        for basis, rwa in loans.rwa.items()
    }
    is_split = _can_split_floor(assessment, bank, [loans.equivalent for loans in classes.values()])
    level = assessment.scenario.output_floor.level
    by_bank = ~differ(level * bank["rwa_standardised"], bank["rwa_revised"], _SAME)
    for name, loans in classes.items():
        (sa, irb), by_rwa = loans.rwa["revised"], shares[name, "revised"]
        by_mortgages = sa + (level * loans.equivalent if name.endswith("mortgage") else irb)
        floored = where(by_bank, level * (sa + loans.equivalent), by_mortgages)
        shared = by_rwa.remark_if(by_rwa.given() & ~is_split, Remark("floor_shared_by_rwa"))
        share = where(is_split, floored / bank["rwa_revised"], shared)
        shares[name, "revised"] = where(bank["rwa_floor_revised"] > 0, share, by_rwa)
    return {key: bank[f"mrc_{key[1]}"] * share for key, share in shares.items()}


def _can_split_floor(
    assessment: Assessment, bank: dict[str, Figure], of_loans: list[Figure]
) -> Figure:
    """Whether each class of loans has its standardised RWA, and all classes fit their total.

    No bank gives transitional relief by class, so a base that keeps it cannot be split.
    """
    inputs, tolerance = assessment.inputs, assessment.scenario.cross_checks.tolerance
    parts = sum_given(inputs.matching("credit_irb.*.standardised"))
    whole = inputs["rwa.credit_irb.standardised"]
    complete = total(
        _stated_equivalent(inputs, name, bank[f"rwa_credit_irb_{name}_revised"])
        for name in dimensions()["asset_class"].values
    ).known()
    apart = differ(parts, whole, tolerance) & (complete | (parts > whole))
    is_full = (~differ(bank["rwa_standardised"], assessment.rwa.base.full, _SAME)).surely()
    return total(of_loans).known() & is_full & ~apart.surely()


def _zero_if_zero(whole: Figure) -> Figure:
    """What a total says of its parts: 0 if it is 0, and otherwise missing."""
    return where(whole.equals(0), whole, MISSING)
