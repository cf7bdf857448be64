"""A bank's Swiss requirements, by their names in the `banks` table, and as a long table."""

from functools import partial

import pandas as pd

from qis.capital.assessment import Assessment
from qis.capital.requirements import ByTier, Position, Targets
from qis.capital.result_columns import Named
from qis.capital.samples import may_be_aggregated
from qis.figure import MISSING, Figure, larger, positive_part, total, where
from qis.rules.frames import BanksFrame
from qis.rules.inputs import Inputs
from qis.rules.scenario import BASES, Basis, Scenario
from qis.rules.table_types import dimensions
from qis.swiss import requirements, status
from qis.swiss.parameters import Swiss
from qis.swiss.requirements import Need
from qis.swiss.systemic import SystemicRequirements, set_aside, surcharge_steps, unusable_at1

_COLUMNS = {
    "required_ratio": "required_swiss",
    "required": "swiss_required",
    "available": "swiss_available",
    "shortfall": "swiss_shortfall",
}
_SYSTEMIC = ("systemic_", "going_", "gone_")


def swiss_targets(inputs: Inputs, scenario: Scenario, basis: Basis, position: Position) -> Targets:
    """The ordinance's ratios, as targets for MRC. A systemic bank's going concern needs Tier 1."""
    rules, systemic = Swiss.of(scenario), status.is_systemic(inputs)
    buffer = requirements.countercyclical(
        inputs, scenario, basis, position.pre_floor + position.floor
    )
    plain = requirements.with_buffers(inputs, rules, buffer)
    by_rwa, by_leverage = _systemic_requirements(inputs, rules, basis, position)
    going = by_rwa.going_ratio() + buffer + requirements.additional_capital(inputs)[1]
    special = ByTier(going - by_rwa.most_at1(), going, going)
    ratios = (where(systemic, larger(*pair), pair[0]) for pair in zip(plain, special, strict=True))
    leverage = where(systemic, by_leverage.going_ratio(), rules.requirements.leverage)
    required = ByTier(*ratios)
    least = rules.requirements.cet1_minimum + requirements.additional_capital(inputs)[0]
    return Targets(
        required, required.cet1 - least, leverage, partial(_for_going_concern, inputs, systemic)
    )


def _for_going_concern(inputs: Inputs, systemic: Figure, capital: ByTier) -> ByTier:
    """The capital that may meet going-concern requirements.

    Art. 131 and 132(6): what serves the gone concern meets no other requirement.
    """
    cet1, at1 = set_aside(inputs, capital)
    withheld = cet1, cet1 + unusable_at1(inputs, capital), cet1 + at1
    pairs = zip(capital, withheld, strict=True)
    return ByTier(*(where(systemic, held - part, held) for held, part in pairs))


def swiss_figures(bank: Assessment) -> Named:
    """The Swiss columns of the `banks` table: status, requirements and large exposures."""
    inputs, rules = bank.inputs, Swiss.of(bank.scenario)
    figures = {
        "swiss_category": status.category(inputs),
        "swiss_systemic": status.is_systemic(inputs),
    }
    figures |= status.small_bank(inputs, rules.small_banks)
    for basis in BASES:
        of_basis = _figures_on_basis(
            bank, basis, figures["swiss_systemic"], figures["swiss_exempt"]
        )
        figures |= {f"{name}_{basis}": figure for name, figure in of_basis.items()}
    figures |= {
        f"swiss_{n}": inputs[f"swiss.large.{n}"] for n in ("concentrations", "breaches", "excess")
    }
    return figures | {"in_swiss_sample": may_be_aggregated(inputs)}


def tier1_for_limits(bank: Assessment) -> Figure:
    """The Tier 1 capital to which large-exposure limits apply (Art. 97(1) and 136(1))."""
    held = total(set_aside(bank.inputs, bank.capital))
    return bank.capital.tier1 - where(status.is_systemic(bank.inputs), held, 0)


def requirement_rows(banks: BanksFrame) -> pd.DataFrame:
    """Make the table `swiss_requirements`, with a row for each bank, basis and requirement.

    A requirement is left out only where it is known not to apply.
    """
    exempt, parts = banks["swiss_exempt"].fillna(False), []
    for basis in BASES:
        for name in dimensions()["requirement"].values:
            applies = exempt if name == "simplified_leverage" else ~exempt
            applies = (
                banks["swiss_systemic"].fillna(True) if name.startswith(_SYSTEMIC) else applies
            )
            columns = {
                column: banks[f"{prefix}_{name}_{basis}"] for column, prefix in _COLUMNS.items()
            }
            parts.append(
                banks[["bank_id"]].assign(basis=basis, requirement=name, **columns)[applies]
            )
    return pd.concat(parts).sort_values("bank_id", kind="stable", ignore_index=True)


def _figures_on_basis(bank: Assessment, basis: Basis, systemic: Figure, exempt: Figure) -> Named:
    """The columns of every requirement on one basis. `exempt` marks the small-bank regime."""
    inputs, rules, position = bank.inputs, Swiss.of(bank.scenario), bank.positions[basis]
    rwa = bank.required[basis].rwa
    capital = ByTier(*(held - bank.new_deficit(basis) for held in bank.capital))
    buffer = requirements.countercyclical(inputs, bank.scenario, basis, rwa)
    ratios = [*requirements.minimums(rules), *requirements.with_buffers(inputs, rules, buffer)]
    names = ("minimum_cet1", "minimum_tier1", "minimum_total", "cet1", "tier1", "total_capital")
    needs = {
        n: (~exempt, Need(r, rwa, c)) for n, r, c in zip(names, ratios, capital * 2, strict=True)
    }
    needs["leverage"] = ~exempt, Need(rules.requirements.leverage, position.exposure, capital.tier1)
    simplified = Need(rules.small_banks.leverage, status.simplified_exposure(inputs), capital.tier1)
    needs["simplified_leverage"] = exempt, simplified
    measures = _systemic_requirements(inputs, rules, basis, position)
    on_top = buffer + requirements.additional_capital(inputs)[1], Figure(0)
    for measure, more in zip(measures, on_top, strict=True):
        needs[f"systemic_minimum_{measure.name}"] = systemic, measure.minimum(capital)
        needs[f"going_concern_{measure.name}"] = systemic, measure.going_concern(capital, more)
        needs[f"gone_concern_{measure.name}"] = systemic, measure.gone_concern(capital)
    figures = {"swiss_countercyclical": where(exempt, MISSING, buffer)}
    figures["swiss_surcharge_steps"] = where(systemic, measures[0].steps, MISSING)
    for name, (applies, need) in needs.items():
        figures |= {
            f"{prefix}_{name}": figure
            for prefix, figure in zip(_COLUMNS.values(), _column_values(applies, need), strict=True)
        }
    return figures


def _column_values(applies: Figure, need: Need) -> list[Figure]:
    """A requirement's figures in the order of _COLUMNS; missing where it does not apply."""
    ratio, available = where(applies, need.ratio, MISSING), where(applies, need.available, MISSING)
    required = where(applies, ratio * need.size, MISSING)
    return [ratio, required, available, positive_part(required - available)]


def _systemic_requirements(
    inputs: Inputs, rules: Swiss, basis: Basis, position: Position
) -> tuple[SystemicRequirements, SystemicRequirements]:
    """A systemic bank's requirements by the RWA ratio, and by the leverage ratio."""
    steps = surcharge_steps(inputs, rules.systemic, position.exposure)
    measure = partial(
        SystemicRequirements, inputs, rules, steps=steps, is_reformed=rules.is_reformed(basis)
    )
    return measure("rwa", position.pre_floor + position.floor), measure(
        "leverage", position.exposure
    )
