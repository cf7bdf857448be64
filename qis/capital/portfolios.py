"""Portfolios: a bank's RWA and exposure in one category or asset class, by kind of rules."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from qis.figure import MISSING, Figure, total

NIL, YES = Figure(0), Figure(True)


class Change(NamedTuple):
    """A change in the amounts of a Portfolio."""

    standardised: Figure = NIL
    modelled: Figure = NIL
    equivalent: Figure = NIL
    transitional: Figure = NIL

    @property
    def rwa(self) -> Figure:
        return self.standardised + self.modelled

    @property
    def base(self) -> Figure:
        return self.standardised + self.equivalent

    def plus(self, other: "Change") -> "Change":
        return Change(*map(total, zip(self, other, strict=True)))


@dataclass(frozen=True)
class Portfolio:
    """Revised amounts. The first two are RWA; the first and the third, the floor's base."""

    standardised: Figure  # RWA under the standardised approach
    modelled: Figure  # RWA from models
    equivalent: Figure  # what the modelled part would weigh under the standardised approach
    standardised_exposure: Figure = MISSING
    modelled_exposure: Figure = MISSING
    transitional: Figure = MISSING  # its own row of the floor's base after relief, if filed
    is_split: Figure = YES  # if not, the part from models is unknown, and all counts as modelled
    # Exposure by standardised risk weight, of each part
    buckets: Mapping[float, Figure] = field(default_factory=dict)
    modelled_buckets: Mapping[float, Figure] = field(default_factory=dict)

    @property
    def rwa(self) -> Figure:
        return self.standardised + self.modelled

    def changed_by(self, change: Change) -> "Portfolio":
        amounts = {name: getattr(self, name) + by for name, by in change._asdict().items()}
        return replace(self, **amounts)

    def standardised_part(self) -> "Portfolio":
        return replace(
            self, modelled=NIL, equivalent=NIL, modelled_exposure=NIL, modelled_buckets={}
        )

    def modelled_part(self) -> "Portfolio":
        return replace(self, standardised=NIL, standardised_exposure=NIL, buckets={})
