"""What shocks add to the columns of `banks`."""

from qis.capital.assessment import Assessment
from qis.capital.shocks import ShockOutcome
from qis.figure import Figure, total


def shocks_on_parts(bank: Assessment) -> dict[str, Figure]:
    """What shocks add to the parts of the breakdowns. What is in no part goes to `other`."""
    by_class = bank.effects.by_class
    changes: dict[str, Figure] = {}
    for name, whole in bank.effects.by_category.items():
        if name == "market":
            parts = {"sa": whole.standardised, "ima": whole.modelled}
        elif name == "credit_sa":
            parts = {code: own.standardised.otherwise(0) for code, own in by_class.items()}
        elif name == "credit_irb":
            parts = {code: own.modelled.otherwise(0) for code, own in by_class.items()}
        else:
            continue
        parts.pop("other", None)
        parts["other"] = whole.rwa - total([0, *parts.values()])
        changes |= {f"rwa_{name}_{part}": change for part, change in parts.items()}
    return changes


def shock_figures(bank: Assessment) -> dict[str, Figure]:
    """The columns of `banks` on what each shock does."""
    figures = {}
    for name, (change, is_unknown) in _outcomes(bank).items():
        figures[f"shock_rwa_{name}"], figures[f"shock_base_{name}"] = change.rwa, change.base
        figures[f"shock_unknown_{name}"] = is_unknown
    return figures


def lacks_data_for_shocks(bank: Assessment) -> Figure:
    """Whether a bank must leave the sample only for want of what a shock needs."""
    unknown = [
        outcome.is_unknown
        for name, outcome in _outcomes(bank).items()
        if bank.scenario.shocks[name].where_unknown == "excluded"
    ]
    if not unknown:
        return Figure(False)
    return (total(unknown) > 0) & bank.without_shocks.required["revised"].mrc.known()


def _outcomes(bank: Assessment) -> dict[str, ShockOutcome]:
    """Each shock's outcome. That of one that ends is as in its last year."""
    outcomes = {}
    for name, rules, *_ in bank.shocks:
        last = bank if rules.until_year is None else bank.in_year(rules.settled_from - 1)
        outcomes[name] = last.effects.by_shock[name]
    return outcomes
