"""A study's spread impact: the cost of each bank's change in Tier 1 MRC, by class of loans."""

from typing import NamedTuple

from qis.capital.assessment import Assessment
from qis.capital.observed import is_observed
from qis.figure import MISSING, Figure, Remark, differ, positive_part, sum_given, total, where
from qis.pricing.bank_equity import cost_of_equity
from qis.pricing.equity import annual_cost
from qis.pricing.parameters import Pricing
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import BASES, Basis, Scenario
from qis.rules.table_types import dimensions

_SAME = 1e-9


class ByApproach(NamedTuple):
    sa: Figure
    irb: Figure


def loan_prices(assessment: Assessment, bank: dict[str, Figure]) -> dict[str, Figure]:
    """Each bank's cost of equity, and its capital and annual cost by class of loans.

    `bank` holds the engine's figures. The names are those of the `banks` table.
    """
    inputs, rules = assessment.inputs, Pricing.of(assessment.scenario)
    figures = whole_bank_prices(assessment) | {"discount_rate": rules.discount_rate}
    capital = _capital_by_class(inputs, assessment.scenario, bank)
    for loans in (name for name in dimensions()["loan_class"].values if name != "all"):
        amounts = [capital[loans, basis] for basis in BASES]
        figures |= _priced(loans, inputs[f"ead.{loans}"], amounts, figures, rules)
    return figures


def whole_bank_prices(assessment: Assessment) -> dict[str, Figure]:
    """The figures of `loan_prices` that need no classes of loans. A sweep computes these alone."""
    figures, rules = cost_of_equity(assessment), Pricing.of(assessment.scenario)
    mrc = [assessment.required[basis].mrc for basis in BASES]
    return figures | _priced("all", assessment.positions["current"].exposure, mrc, figures, rules)


def _priced(
    loans: str, exposure: Figure, capital: list[Figure], equity: dict[str, Figure], rules: Pricing
) -> dict[str, Figure]:
    """A class's columns of `banks`, from its current and revised capital and the cost of equity."""
    before, after = capital
    costs = {
        f"cost_{name}_{loans}": annual_cost(
            before, after, equity["roe_constant"], equity[f"roe_{name}"], rules
        )
        for name in dimensions()["cost_of_equity"].values
    }
    amounts = {f"capital_{loans}_current": before, f"capital_{loans}_revised": after}
    return {f"ead_{loans}": exposure} | amounts | costs


def _capital_by_class(
    inputs: Inputs, scenario: Scenario, bank: dict[str, Figure]
) -> dict[tuple[str, Basis], Figure]:
    """Split MRC among the classes of loans, on each basis, in proportion to their RWA.

    The leverage add-on and a current floor are split likewise. The revised floor goes by each
    class's standardised RWA, where those are known.
    """
    classes = [name for name in dimensions()["loan_class"].values if name != "all"]
    rwa = {(c, basis): _rwa(inputs, bank, c, basis) for c in classes for basis in BASES}
    shares = {key: total(amounts) / bank[f"rwa_{key[1]}_pre_floor"] for key, amounts in rwa.items()}
    standardised = {c: _standardised_rwa(inputs, c, rwa[c, "revised"].irb) for c in classes}
    is_split = _can_split_floor(inputs, scenario, bank, list(standardised.values()))
    level = scenario.output_floor.level
    by_bank = ~differ(level * bank["rwa_standardised"], bank["rwa_revised"], _SAME)
    for name in classes:
        sa, irb = rwa[name, "revised"]
        by_mortgages = sa + (level * standardised[name] if name.endswith("mortgage") else irb)
        floored = where(by_bank, level * (sa + standardised[name]), by_mortgages)
        shared = shares[name, "revised"]
        shared = shared.remark_if(shared.given() & ~is_split, Remark("floor_shared_by_rwa"))
        share = where(is_split, floored / bank["rwa_revised"], shared)
        shares[name, "revised"] = where(
            bank["rwa_floor_revised"] > 0, share, shares[name, "revised"]
        )
    return {key: bank[f"mrc_{key[1]}"] * share for key, share in shares.items()}


def _rwa(inputs: Inputs, bank: dict[str, Figure], loans: str, basis: Basis) -> ByApproach:
    """A class's RWA by approach, from the bank's breakdown or else from a filing's CMS2.

    If the bank's RWA under an approach are 0, so are the class's.
    """
    cells = (f"filed.class_{kind}.{loans}" for kind in ("modelled", "actual"))
    modelled, actual = (inputs[item] if item in items() else MISSING for item in cells)
    filed = {"sa": positive_part(actual - modelled), "irb": modelled}
    sa, irb = (
        bank[f"rwa_credit_{approach}_{loans}_{basis}"]
        .otherwise(_zero_if_zero(bank[f"rwa_credit_{approach}_{basis}"]))
        .otherwise(MISSING if is_observed(inputs) else of_filing)
        for approach, of_filing in filed.items()
    )
    return ByApproach(sa, irb)


def _standardised_rwa(inputs: Inputs, loans: str, irb: Figure) -> Figure:
    """The standardised RWA of a class's IRB exposures: as stated, or 0 if it has none."""
    return inputs[f"credit_irb.{loans}.standardised"].otherwise(_zero_if_zero(irb.otherwise(0)))


def _can_split_floor(
    inputs: Inputs, scenario: Scenario, bank: dict[str, Figure], of_loans: list[Figure]
) -> Figure:
    """Whether each class of loans has its standardised RWA, and all classes fit their total."""
    parts, whole = (
        sum_given(inputs.matching("credit_irb.*.standardised")),
        inputs["rwa.credit_irb.standardised"],
    )
    complete = total(
        _standardised_rwa(inputs, name, bank[f"rwa_credit_irb_{name}_revised"])
        for name in dimensions()["asset_class"].values
    ).known()
    apart = differ(parts, whole, scenario.cross_checks.tolerance) & (complete | (parts > whole))
    return total(of_loans).known() & bank["rwa_standardised"].known() & ~apart.surely()


def _zero_if_zero(whole: Figure) -> Figure:
    """What a total says of its parts: 0 if it is 0, and otherwise missing."""
    return where(whole.equals(0), whole, MISSING)
