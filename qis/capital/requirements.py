"""Minimum required capital (EBA 10.1), and the capital that is lacking to meet it (EBA Table 8)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from qis.figure import MISSING, Figure, Remark, larger, positive_part, where
from qis.rules.scenario import Framework, Leverage

RISK, FLOOR, LEVERAGE = range(3)  # the labels of `binding` in schemas/tables


class ByTier(NamedTuple):
    cet1: Figure
    tier1: Figure
    total: Figure


@dataclass(frozen=True)
class Position:
    """What a framework's requirements apply to."""

    pre_floor: Figure
    floor: Figure
    exposure: Figure
    provision_deficit: Figure
    needs_exposure: Figure

    def or_no_leverage(self, amount: Figure) -> Figure:
        """An amount that rests on the exposure measure. The scenario may do without that."""
        none = where(self.needs_exposure, MISSING, 0)
        return amount.otherwise(none, Remark("no_exposure_measure", "leverage.exposure.current"))


class Targets(NamedTuple):
    ratios: ByTier  # of RWA
    buffer: Figure  # the part of each ratio that is the combined buffer, all of it in CET1
    leverage_rate: Figure
    usable: Callable[[ByTier], ByTier] = lambda capital: capital  # what may meet them


@dataclass(frozen=True)
class Requirement:
    targets: Targets
    rwa: Figure
    risk: Figure
    leverage: Figure
    mrc: Figure
    leverage_add_on: Figure
    binding: Figure

    @property
    def ratios(self) -> ByTier:
        return self.targets.ratios

    @property
    def leverage_rate(self) -> Figure:
        return self.targets.leverage_rate


def leverage_exposure(reported: Figure, exemptions: Figure, rules: Leverage) -> Figure:
    return reported + where(rules.add_back_exemptions, exemptions, 0)


def requirement(targets: Targets, position: Position, rules: Framework) -> Requirement:
    """Tier 1 MRC: the larger of the risk-based and the leverage requirement, bank by bank."""
    ratios, rate = targets.ratios, targets.leverage_rate
    rwa = position.pre_floor + position.floor
    risk = ratios.tier1 * rwa + position.provision_deficit
    deficit = where(rules.leverage.provision_deficit, position.provision_deficit, 0)
    leverage = rate * position.exposure + deficit
    counted = position.or_no_leverage(leverage)
    add_on = positive_part(counted - risk)
    binding = where(add_on > 0, LEVERAGE, where(position.floor > 0, FLOOR, RISK))
    return Requirement(targets, rwa, risk, leverage, larger(risk, counted), add_on, binding)


def shortfalls(
    capital: ByTier, required: Requirement, position: Position, new_deficit: Figure, rules: Leverage
) -> dict[str, Figure]:
    """The capital that is lacking, by kind of shortfall.

    Reported capital is already net of the current provision deficit: only a new one counts.
    """
    capital = required.targets.usable(capital)
    cet1, tier1, total = (
        positive_part(ratio * required.rwa + new_deficit - held)
        for ratio, held in zip(required.ratios, capital, strict=True)
    )
    deficit = where(rules.provision_deficit, new_deficit, 0)
    leverage = positive_part(required.leverage_rate * position.exposure + deficit - capital.tier1)
    counted = position.or_no_leverage(leverage)
    return {
        "cet1": cet1,
        "tier1_risk": tier1,
        "tier1_leverage": leverage,
        "tier1": larger(tier1, counted),
        "additional_leverage": positive_part(counted - tier1),
        "total_risk": total,
        "total": larger(total, counted),
    }
