"""The path: a bank's figures in each year of the floor's phase-in and relief, and the year after.

All other reforms apply in full throughout, and capital stays as reported.
"""

from dataclasses import replace

from qis.capital import filings, floor
from qis.capital.assessment import Assessment
from qis.capital.headroom import headroom_of
from qis.capital.observed import is_observed
from qis.capital.requirements import Position, Requirement, requirement
from qis.figure import MISSING, Figure, positive_part


def path_figures(bank: Assessment) -> dict[str, Figure]:
    """The columns of `banks` by year. Transitional is the first year (EBA footnote 27)."""
    levels = _levels(bank)
    *earlier, last = levels
    positions = {year: _position_in(bank.in_year(year), year) for year in earlier}
    required = {year: _required_at(bank, position) for year, position in positions.items()}
    positions[last], required[last] = bank.positions["revised"], bank.required["revised"]
    figures = {f"floor_level_{year}": level for year, level in levels.items()}
    for year, position in positions.items():
        figures[f"rwa_floor_{year}"] = MISSING if is_observed(bank.inputs) else position.floor
        of_year = _figures_at(bank, position, required[year])
        figures |= {f"{name}_{year}": figure for name, figure in of_year.items()}
    first = min(levels)
    rwa = positions[first].pre_floor + figures[f"rwa_floor_{first}"]
    ratios = {f"{t}_ratio_transitional": held / rwa for t, held in bank.capital._asdict().items()}
    return figures | ratios | {"rwa_transitional": rwa}


def _levels(bank: Assessment) -> dict[int, Figure]:
    """The floor in each year of the path, which goes on until no shock starts or ends any more."""
    levels = floor.levels(bank.scenario.output_floor)
    end = max((shock.rules.settled_from for shock in bank.shocks), default=0)
    return levels | dict.fromkeys(range(max(levels) + 1, end + 1), bank.scenario.output_floor.level)


def _position_in(bank: Assessment, year: int) -> Position:
    """The revised position in a year of the transition. A reform observed has no such years."""
    inputs, rules, revised = bank.inputs, bank.scenario.output_floor, bank.positions["revised"]
    if is_observed(inputs):
        return replace(revised, floor=MISSING)
    if year >= max(floor.levels(rules)):
        return revised
    pre_floor, base = revised.pre_floor, bank.floor_base
    if (rules.transitional_base | rules.keep_relief).holds.any():
        base = bank.rwa.base.transitional(inputs, floor.relief(inputs, "standardised", year))
        pre_floor = pre_floor - floor.relief(inputs, "rwa", year).otherwise(0)
    is_capped = rules.capped | (rules.own_cap & filings.uses_cap(inputs))
    added = floor.transitional_floor_rwa(pre_floor, base, year, rules, is_capped)
    added = floor.with_mortgage_floor(added, inputs, floor.levels(rules)[year], rules)
    return replace(revised, pre_floor=pre_floor, floor=added)


def _required_at(bank: Assessment, position: Position) -> Requirement:
    targets = bank.set_targets(bank.inputs, "revised", position)
    return requirement(targets, position, bank.scenario.revised)


def _figures_at(bank: Assessment, position: Position, required: Requirement) -> dict[str, Figure]:
    mda = headroom_of(bank.capital, required, position, bank.new_deficit("revised")).mda
    return {
        "rwa": required.rwa,
        "required_tier1_ratio": required.ratios.tier1,
        "leverage_add_on": required.leverage_add_on,
        "mrc": required.mrc,
        "cet1_ratio": bank.capital.cet1 / required.rwa,
        "mda_headroom": mda,
        "mda_shortfall": positive_part(-mda),
    }
