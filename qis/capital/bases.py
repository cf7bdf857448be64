"""An amount under the current and the revised framework, and what holds when one is missing."""

from dataclasses import dataclass

from qis.figure import Figure, Remark
from qis.rules.inputs import Inputs
from qis.rules.scenario import Basis


@dataclass(frozen=True)
class Compared:
    current: Figure
    revised: Figure
    on_both_bases: Figure  # the bank stated both; no fallback stands in

    def on(self, basis: Basis) -> Figure:
        return self.current if basis == "current" else self.revised

    @property
    def change(self) -> Figure:
        return self.revised - self.current


@dataclass(frozen=True)
class Category(Compared):
    standardised: Figure


def reported(inputs: Inputs, item: str) -> Compared:
    """An item on both bases.

    Without a revised figure there is no impact. Without a current one there is no answer.
    """
    current, revised = inputs[f"{item}.current"], inputs[f"{item}.revised"]
    orphaned = revised.given() & ~current.given()
    checked = current.refuse_if(orphaned, Remark("current_missing", f"{item}.current"))
    completed = revised.otherwise(checked, Remark("revised_missing", f"{item}.revised"))
    return Compared(checked, completed, current.given() & revised.given())
