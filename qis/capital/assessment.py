"""The steps from a bank's inputs to its current and its revised requirement."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from qis.capital import filings, floor, operational
from qis.capital.additions import Addition, additions_of
from qis.capital.bases import Compared, reported
from qis.capital.observed import is_observed
from qis.capital.requirements import (
    ByTier,
    Position,
    Requirement,
    Targets,
    leverage_exposure,
    requirement,
)
from qis.capital.rwa import RiskWeightedAssets, risk_weighted_assets
from qis.capital.shocks import BanksShock, Effects, apply_shocks
from qis.figure import Figure, Remark, total
from qis.rules.inputs import Inputs
from qis.rules.scenario import BASES, Basis, Scenario

TargetRule = Callable[[Inputs, Basis, Position], Targets]


@dataclass(frozen=True)
class Assessment:
    inputs: Inputs
    scenario: Scenario
    indicator: operational.BusinessIndicator
    ilm: Figure
    rwa: RiskWeightedAssets
    exposure: Compared
    positions: dict[Basis, Position]
    required: dict[Basis, Requirement]
    additions: dict[str, Addition]
    set_targets: TargetRule
    shocks: Sequence[BanksShock] = ()
    effects: Effects = field(default_factory=Effects)  # of those that last
    unshocked: "Assessment | None" = None

    @property
    def without_shocks(self) -> "Assessment":
        return self.unshocked or self

    @cached_property
    def floor_base(self) -> Figure:
        """Standardised RWA, to which the floor applies once the transition has ended."""
        return self.rwa.base.final(self.inputs, self.scenario.output_floor)

    def in_year(self, year: int) -> "Assessment":
        """The assessment under the shocks of that year."""
        if all(shock.rules.holds_in(year) == shock.rules.holds_in(None) for shock in self.shocks):
            return self
        return with_shocks(self, self.shocks, year)

    @property
    def capital(self) -> ByTier:
        return ByTier(*(self.inputs[f"capital.{tier}"] for tier in ByTier._fields))

    def new_deficit(self, basis: Basis) -> Figure:
        """The provision deficit beyond the current one, of which reported capital is net."""
        current = self.positions["current"].provision_deficit
        return (
            Figure(0) if basis == "current" else self.positions[basis].provision_deficit - current
        )


def assess(inputs: Inputs, scenario: Scenario, targets: TargetRule) -> Assessment:
    inputs = filings.with_filings(inputs, scenario)
    indicator = operational.business_indicator(inputs, scenario)
    bic, rules = indicator.component, scenario.operational
    ilm = operational.internal_loss_multiplier(inputs, indicator, rules, rules.discretions)
    if is_observed(inputs):
        revised, computed = inputs["rwa.operational.revised"], Figure(False)
    else:
        revised, computed = operational.revised_rwa(inputs, scenario, bic, ilm), bic.given()
        revised = operational.cross_checked(revised, inputs, scenario, bic)
    additions = additions_of(inputs, scenario)
    rwa = risk_weighted_assets(inputs, scenario, revised, computed, additions)
    exposure = reported(inputs, "leverage.exposure")
    positions = _positions(inputs, scenario, rwa, exposure, additions)
    required = _requirements(inputs, scenario, positions, targets)
    return Assessment(
        inputs, scenario, indicator, ilm, rwa, exposure, positions, required, additions, targets
    )


def with_shocks(
    bank: Assessment, shocks: Sequence[BanksShock], year: int | None = None
) -> Assessment:
    """The assessment under the shocks that hold in a year; by default, once all is in force."""
    plain, inputs, scenario = bank.without_shocks, bank.inputs, bank.scenario
    in_force = [shock for shock in shocks if shock.rules.holds_in(year)]
    rwa, effects = apply_shocks(inputs, scenario, plain.rwa, in_force)
    positions = _positions(inputs, scenario, rwa, plain.exposure, plain.additions)
    return replace(
        plain,
        rwa=rwa,
        positions=positions,
        required=_requirements(inputs, scenario, positions, plain.set_targets),
        shocks=shocks,
        effects=effects,
        unshocked=plain,
    )


def _requirements(
    inputs: Inputs, scenario: Scenario, positions: dict[Basis, Position], targets: TargetRule
) -> dict[Basis, Requirement]:
    return {
        basis: requirement(targets(inputs, basis, position), position, scenario.framework(basis))
        for basis, position in positions.items()
    }


def _floors(inputs: Inputs, scenario: Scenario, rwa: RiskWeightedAssets) -> dict[Basis, Figure]:
    rules, current = scenario.output_floor, inputs.or_default("rwa.floor.current")
    if is_observed(inputs):
        return {"current": current, "revised": inputs.or_default("rwa.floor.revised")}
    if rules.on_both_bases.holds.any():
        change = rwa.base.beyond_filing + inputs["book.standardised_change"].otherwise(0)
        current = floor.floor_rwa(rwa.pre_floor["current"], rwa.base.full - change, rules.level)
    revised = floor.floor_rwa(rwa.pre_floor["revised"], rwa.base.final(inputs, rules), rules.level)
    revised = floor.with_mortgage_floor(revised, inputs, rules.level, rules)
    return {"current": current, "revised": revised}


def _positions(
    inputs: Inputs,
    scenario: Scenario,
    rwa: RiskWeightedAssets,
    exposure: Compared,
    additions: dict[str, Addition],
) -> dict[Basis, Position]:
    deficit = "irb.provision_deficit"
    current = inputs.or_default(f"{deficit}.current")
    unchanged = current.remark_if(current > 0, Remark("revised_missing", f"{deficit}.revised"))
    deficits = {"current": current, "revised": inputs[f"{deficit}.revised"].otherwise(unchanged)}
    floors = _floors(inputs, scenario, rwa)
    exemptions = dict.fromkeys(BASES, inputs.or_default("leverage.temporary_exemptions"))
    if is_observed(inputs):
        exemptions["revised"] = inputs.or_default("leverage.temporary_exemptions_later")
    exposures = {
        "current": exposure.current,
        "revised": total([exposure.revised, *(added.exposure for added in additions.values())]),
    }
    return {
        basis: Position(
            rwa.pre_floor[basis],
            floors[basis],
            leverage_exposure(
                exposures[basis], exemptions[basis], scenario.framework(basis).leverage
            ),
            deficits[basis],
            scenario.sample.needs_leverage,
        )
        for basis in BASES
    }
