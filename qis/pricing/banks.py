"""A study's spread impact: the cost of each bank's change in Tier 1 MRC, by class of loans."""

from typing import NamedTuple

from qis.capital.assessment import Assessment
from qis.capital.observed import is_observed
from qis.figure import MISSING, Figure, Remark, differ, positive_part, sum_given, total, where
from qis.pricing.equity import annual_cost, offsets_more_than_fully, return_on_equity, revised_beta
from qis.pricing.parameters import Pricing
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import BASES, Basis, Scenario
from qis.rules.table_types import dimensions

_SLOPES = {"endogenous": "slope", "low_slope": "slope_low", "high_slope": "slope_high"}
_SAME = 1e-9


class ByApproach(NamedTuple):
    sa: Figure
    irb: Figure


def loan_prices(assessment: Assessment, bank: dict[str, Figure]) -> dict[str, Figure]:
    """Each bank's cost of equity, and its capital and annual cost by class of loans.

    `bank` holds the engine's figures. The names are those of the `banks` table.
    """
    inputs, scenario = assessment.inputs, assessment.scenario
    rules, capital = Pricing.of(scenario), _capital_by_class(inputs, scenario, bank)
    beta, mrc = inputs["capm.beta"], [bank[f"mrc_{basis}"] for basis in BASES]
    assets = inputs["total_assets"].otherwise(bank["leverage_exposure_current"])
    own_leverage = assets / bank["capital_tier1"]
    leverage = inputs["capm.leverage"].otherwise(own_leverage, Remark("own_leverage"))
    roe = {"constant": return_on_equity(beta, rules)}
    for name, slope in _SLOPES.items():
        revised = revised_beta(beta, inputs[f"capm.{slope}"], leverage, *mrc)
        roe[name] = return_on_equity(revised, rules)
    roe["endogenous"] = roe["endogenous"].remark_if(
        offsets_more_than_fully(beta, inputs["capm.slope"], leverage), Remark("offset_above_full")
    )
    figures = {"beta": beta, "equity_leverage": leverage, "discount_rate": rules.discount_rate}
    figures |= {f"roe_{name}": rate for name, rate in roe.items()}
    for loans in dimensions()["loan_class"].values:
        before, after = (capital[loans, basis] for basis in BASES)
        ead = bank["leverage_exposure_current"] if loans == "all" else inputs[f"ead.{loans}"]
        figures |= {f"ead_{loans}": ead}
        figures |= {f"capital_{loans}_current": before, f"capital_{loans}_revised": after}
        figures |= {
            f"cost_{name}_{loans}": annual_cost(before, after, roe["constant"], rate, rules)
            for name, rate in roe.items()
        }
    return figures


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
    capital = {key: bank[f"mrc_{key[1]}"] * share for key, share in shares.items()}
    return capital | {("all", basis): bank[f"mrc_{basis}"] for basis in BASES}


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
