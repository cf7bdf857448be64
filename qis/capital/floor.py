"""The output floor (RBC20.4) and its phase-in (RBC90)."""

from qis.figure import MISSING, Figure, Remark, larger, positive_part, smaller, total, where
from qis.rules.inputs import Inputs
from qis.rules.items import items
from qis.rules.scenario import OutputFloor


def floor_rwa(pre_floor: Figure, standardised: Figure, level: Figure) -> Figure:
    """RWA that the floor adds."""
    return positive_part(level * standardised - pre_floor)


def with_mortgage_floor(added: Figure, inputs: Inputs, level: Figure, floor: OutputFloor) -> Figure:
    """RWA that the floor adds, where the scenario has a second floor on mortgages.

    That one is on all IRB mortgages together, and counts towards the general floor.
    """
    if not floor.on_mortgages.holds.any():
        return added
    classes = [f"credit_irb.{kind}_mortgage" for kind in ("residential", "commercial")]
    gap = total(
        where(
            inputs.sent(f"{c}.*"), level * inputs[f"{c}.standardised"] - inputs[f"{c}.revised"], 0
        )
        for c in classes
    )
    gap = where(inputs.sent("credit_irb.*.revised"), gap, MISSING)
    gap = gap.remark_if(gap > 0, Remark("mortgage_floor_on_all"))
    has_irb = (inputs["rwa.credit_irb.current"] > 0).surely()
    return larger(added, where(has_irb, gap.otherwise(0, Remark("mortgage_floor_unknown")), 0))


def transitional_floor_rwa(
    pre_floor: Figure, standardised: Figure, year: int, floor: OutputFloor, is_capped: Figure
) -> Figure:
    """RWA that the floor adds in a year. During the phase-in they may be capped (RBC90.2)."""
    added = floor_rwa(pre_floor, standardised, levels(floor)[year])
    if year >= int(floor.first_year.values) + len(floor.phase_in):
        return added
    return where(is_capped, smaller(added, floor.cap * pre_floor), added)


def levels(floor: OutputFloor) -> dict[int, Figure]:
    """The floor in each year, up to the first without relief. None exceeds the final level."""
    final = [floor.level] * (1 + int(floor.relief_years.values))
    steps = [*(smaller(step, floor.level) for step in floor.phase_in), *final]
    return dict(enumerate(steps, start=int(floor.first_year.values)))


def relief(inputs: Inputs, figure: str, year: int) -> Figure:
    """What that year's transitional rules take off a book's `rwa` or `standardised` RWA."""
    item = f"book.relief_{figure}.{year}"
    return inputs[item] if item in items() else MISSING


def last_relief(inputs: Inputs) -> Figure:
    """What the last year's transitional rules take off a book's standardised RWA."""
    latest = MISSING
    for of_year in inputs.matching("book.relief_standardised.*"):
        latest = of_year.otherwise(latest)
    return latest
