"""The output floor's base: standardised RWA, as a bank stated them or as its filing has them."""

from collections.abc import Mapping
from dataclasses import dataclass

from qis.capital import filings, floor
from qis.capital.bases import Category
from qis.capital.observed import is_observed
from qis.figure import MISSING, Figure, Remark, positive_part, total, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Basis, OutputFloor, Scenario


@dataclass(frozen=True)
class FloorBase:
    full: Figure  # without any transitional relief
    rows: dict[str, Figure]  # each category's part in it
    beyond_filing: Figure  # what the scenario and stated figures add to it, as filed
    beyond_transitional: Figure  # the same, for the filed base after relief

    def transitional(self, inputs: Inputs, relief: Figure) -> Figure:
        """The base after relief: less that on the bank's book, or else as filed."""
        filed = filings.transitional_base(inputs, self.full, self.beyond_transitional)
        return (self.full - relief).otherwise(filed)

    def final(self, inputs: Inputs, rules: OutputFloor) -> Figure:
        """The base after the transition: the full one, unless the relief is kept for good."""
        if not rules.keep_relief.holds.any() or is_observed(inputs):
            return self.full
        relieved = self.transitional(inputs, floor.last_relief(inputs))
        return where(rules.keep_relief, relieved, self.full)


def floor_base(
    inputs: Inputs,
    scenario: Scenario,
    categories: Mapping[str, Category],
    pre_floor: Mapping[Basis, Figure],
    is_stated: Mapping[str, Figure],
) -> FloorBase:
    """The base of each bank. `is_stated` says by category whether it gave a standardised figure.

    A filed total is never rebuilt from its parts: a figure that is stated beside it replaces its
    own row. A bank without models is its own base, whatever it filed.
    """
    level, item = scenario.output_floor.filed_level, "filed.standardised.total"
    filed = filings.full_base(inputs, pre_floor["current"], level)
    states_any, is_filing = inputs.sent("rwa.*.standardised"), filings.is_filing(inputs)
    stand_in = inputs["filed.standardised.transitional"]
    filed = filed.otherwise(
        where(states_any, MISSING, stand_in), Remark("transitional_base_stands_in", item)
    )
    uses_filed = is_filing & filings.has_models(inputs) & filed.given()
    filed_rows = _filed_rows(inputs, categories, filed)
    moves = {
        name: _move_of_row(name, category, filed_rows.get(name), is_stated.get(name))
        for name, category in categories.items()
    }
    of_scenario = [
        c.change for n, c in categories.items() if n == "operational" or n not in is_stated
    ]
    beyond = where(uses_filed.surely(), total(moves.values()), total(of_scenario))
    is_unfiled = filings.has_models(inputs) & ~filed.given()
    own = pre_floor["revised"].remark_if(is_unfiled, Remark("standardised_unfiled", item))
    stated = total(category.standardised for category in categories.values())
    full = where(uses_filed, filed + beyond, where(is_filing & ~states_any, own, stated))
    rows = {
        name: where(uses_filed, row + moves[name], categories[name].standardised)
        for name, row in filed_rows.items()
    }
    return FloorBase(MISSING if is_observed(inputs) else full, rows, beyond, beyond)


def _filed_rows(
    inputs: Inputs, categories: Mapping[str, Category], filed: Figure
) -> dict[str, Figure]:
    """Each category's row of the filed base. Without one it is the category's own RWA.

    IRB credit risk then has what the other rows leave of the total.
    """
    current = {name: category.current for name, category in categories.items()}
    given = filings.base_rows(inputs, "standardised", current)
    rows = {name: row.otherwise(current[name]) for name, row in given.items()}
    rest = positive_part(filed - total(row for name, row in rows.items() if name != "credit_irb"))
    rows["credit_irb"] = where(current["credit_irb"] > 0, given["credit_irb"].otherwise(rest), 0)
    return rows


def _move_of_row(
    name: str, category: Category, row: Figure | None, is_stated: Figure | None
) -> Figure:
    """How a category's row of the filed base changes.

    A standardised figure replaces it. Else it moves with the revised one, unless that is from IRB.
    """
    with_revised = Figure(0) if name == "credit_irb" else category.change
    if row is None or is_stated is None:  # a category that a topic adds
        return with_revised
    return where(is_stated, category.standardised - row, with_revised)
