"""All of a bank's figures under a scenario, by their names in the `banks` table."""

from dataclasses import replace

from qis.capital import operational, samples
from qis.capital.assessment import Assessment
from qis.capital.attribution import shapley_values
from qis.capital.breakdowns import breakdown
from qis.capital.funding import stable_funding
from qis.capital.headroom import headroom_of, retained_profit, years_to_close
from qis.capital.path import path_figures
from qis.capital.requirements import (
    LEVERAGE,
    requirement,
    shortfalls,
)
from qis.capital.resolution import resolution_figures
from qis.capital.shock_columns import lacks_data_for_shocks, shock_figures, shocks_on_parts
from qis.figure import MISSING, Figure, positive_part, where
from qis.rules.scenario import BASES, Basis

Named = dict[str, Figure]


def level_figures(bank: Assessment) -> Named:
    """The figures that can be computed for many scenarios at once."""
    figures = samples.profile(bank.inputs, bank.scenario.sample)
    figures |= {f"capital_{tier}": held for tier, held in bank.capital._asdict().items()}
    for basis in BASES:
        figures |= {f"{name}_{basis}": figure for name, figure in _on_basis(bank, basis).items()}
        figures[f"rwa_{basis}_pre_floor"] = bank.positions[basis].pre_floor
    figures |= _standardised(bank) | _operational(bank) | _impacts(bank)
    figures |= _headroom(bank) | resolution_figures(bank)
    return (
        figures
        | _without_floor(bank)
        | stable_funding(bank.inputs, bank.scenario, bank.additions.values())
    )


def named_figures(bank: Assessment) -> Named:
    """All figures of the `banks` table that the capital rules give.

    Where two names share a figure, the first is the one that `qis explain` shows.
    """
    figures = level_figures(bank) | path_figures(bank)
    shapley = shapley_values(bank, figures["impact_total"])
    for added in bank.additions.values():
        figures |= added.steps
    figures |= {f"shapley_{part}": value for part, value in shapley.items()}
    if bank.shocks:
        figures["in_sample_without_shocks"] = headline_figures(bank.without_shocks)["in_sample"]
    return figures | _breakdowns(bank) | _samples(bank, figures) | shock_figures(bank)


def headline_figures(bank: Assessment) -> Named:
    """The few figures that a sweep needs: the same as a run's, at a tenth of the work."""
    figures = samples.profile(bank.inputs, bank.scenario.sample) | _impacts(bank)
    figures |= {f"mrc_{basis}": bank.required[basis].mrc for basis in BASES}
    figures["shortfall_tier1_revised"] = _shortfalls(bank, "revised")["tier1"]
    figures |= _headroom(bank) | resolution_figures(bank)
    figures["binding_revised"] = bank.required["revised"].binding
    figures |= stable_funding(bank.inputs, bank.scenario, bank.additions.values())
    return figures | _samples(bank, figures)


def _shortfalls(bank: Assessment, basis: Basis) -> Named:
    position, rules = bank.positions[basis], bank.scenario.framework(basis).leverage
    return shortfalls(bank.capital, bank.required[basis], position, bank.new_deficit(basis), rules)


def _on_basis(bank: Assessment, basis: Basis) -> Named:
    position, required, capital = bank.positions[basis], bank.required[basis], bank.capital
    lacking = _shortfalls(bank, basis)
    return {
        **{f"rwa_{name}": category.on(basis) for name, category in bank.rwa.categories.items()},
        "rwa_floor": position.floor,
        "rwa": required.rwa,
        "provision_deficit": position.provision_deficit,
        "leverage_exposure": position.exposure,
        **{f"required_{tier}_ratio": ratio for tier, ratio in required.ratios._asdict().items()},
        "required_leverage_ratio": required.leverage_rate,
        "mrc_risk": required.risk,
        "mrc_leverage": required.leverage,
        "leverage_add_on": required.leverage_add_on,
        "mrc": required.mrc,
        "binding": required.binding,
        **{f"{tier}_ratio": held / required.rwa for tier, held in capital._asdict().items()},
        "leverage_ratio": capital.tier1 / position.exposure,
        **{f"shortfall_{kind}": amount for kind, amount in lacking.items()},
    }


def _headroom(bank: Assessment) -> Named:
    figures = {"combined_buffer": bank.required["revised"].targets.buffer}
    for basis in BASES:
        position, required = bank.positions[basis], bank.required[basis]
        room = headroom_of(bank.capital, required, position, bank.new_deficit(basis))
        figures |= {
            f"mda_headroom_{basis}": room.mda,
            f"mda_shortfall_{basis}": positive_part(-room.mda),
            f"tightest_tier_{basis}": room.tightest_tier,
            f"free_cet1_{basis}": room.free_cet1,
            f"leverage_headroom_{basis}": room.leverage,
        }
    shortfall = figures["mda_shortfall_revised"]
    retained = where(shortfall > 0, retained_profit(bank.inputs, bank.scenario.earnings), MISSING)
    return figures | {
        "retained_profit": retained,
        "years_to_close": years_to_close(shortfall, retained),
    }


def _standardised(bank: Assessment) -> Named:
    return {
        "rwa_standardised": bank.floor_base,
        "funds_adjustment": bank.rwa.funds_adjustment,
        "floor_add_on": bank.required["revised"].ratios.tier1 * bank.positions["revised"].floor,
    }


def _operational(bank: Assessment) -> Named:
    inputs, scenario, indicator = bank.inputs, bank.scenario, bank.indicator
    bic, rules = indicator.component, scenario.operational
    history = operational.losses(inputs, "20k")
    figures = {
        "op_ildc": indicator.ildc,
        "op_sc": indicator.sc,
        "op_fc": indicator.fc,
        "op_bi": indicator.total,
        "op_bic": bic,
        "op_approach": inputs["op.approach"],
        "op_ama_type": _ama_type(bank, history),
        "op_loss_years": history.years,
        "op_lc": operational.loss_component(history, rules),
        "op_ilm": operational.applied_ilm(inputs, scenario, bic, bank.ilm),
    }
    for name in operational.VARIANTS:
        chosen = operational.variant(name)
        ilm = operational.internal_loss_multiplier(inputs, indicator, rules, chosen)
        rwa = operational.revised_rwa(inputs, scenario, bic, ilm)
        figures[f"op_rwa_{name}"] = rwa.otherwise(bank.rwa.categories["operational"].revised)
    return figures


def _ama_type(bank: Assessment, history: operational.Losses) -> Figure:
    current, rules = bank.required["current"], bank.scenario.operational
    share = current.ratios.tier1 * bank.rwa.categories["operational"].current / current.mrc
    kind = operational.ama_type(share, history, bank.indicator, rules)
    return where(bank.inputs["op.approach"].equals(operational.AMA), kind, MISSING)


def _breakdowns(bank: Assessment) -> Named:
    """RWA and exposure by class, approach and source.

    The funds adjustment comes off the standardised part of market RWA, where funds are.
    """
    categories, adjustment = bank.without_shocks.rwa.categories, bank.rwa.funds_adjustment
    market = replace(categories["market"], revised=categories["market"].revised + adjustment)
    wholes = {
        "credit_sa": ("rwa_credit_sa", "asset_class", categories["credit_sa"]),
        "credit_irb": ("rwa_credit_irb", "asset_class", categories["credit_irb"]),
        "market": ("rwa_market", "market_approach", market),
        "exposure": ("exposure", "source", bank.exposure),
    }
    tolerance = bank.scenario.cross_checks.tolerance
    figures: Named = {}
    for prefix, (name, dimension, whole) in wholes.items():
        parts = breakdown(bank.inputs, prefix, dimension, whole, tolerance)
        figures |= {f"{name}_{part}_{basis}": amount for (part, basis), amount in parts.items()}
    figures["rwa_market_sa_revised"] -= adjustment
    for name, change in shocks_on_parts(bank).items():
        part = figures[f"{name}_revised"]
        figures[f"{name}_revised"] = where(part.known(), part + change, part)
    return figures


def _impacts(bank: Assessment) -> Named:
    """The change in Tier 1 MRC, in parts that add up to the whole (EBA 10.1)."""
    current, revised = (bank.required[basis] for basis in BASES)
    before, after = (bank.positions[basis] for basis in BASES)

    def change(rwa_current: Figure, rwa_revised: Figure) -> Figure:
        return revised.ratios.tier1 * rwa_revised - current.ratios.tier1 * rwa_current

    parts = {name: change(rwa.current, rwa.revised) for name, rwa in bank.rwa.categories.items()}
    parts["credit_irb"] += after.provision_deficit - before.provision_deficit
    parts["output_floor"] = change(before.floor, after.floor)
    parts["risk_based"] = revised.risk - current.risk
    parts["leverage"] = revised.leverage_add_on - current.leverage_add_on
    parts["total"] = revised.mrc - current.mrc
    return {f"impact_{name}": part for name, part in parts.items()}


def _without_floor(bank: Assessment) -> Named:
    """The revised framework with the floor at zero (EBA 8, scenario 1)."""
    position = replace(bank.positions["revised"], floor=Figure(0))
    targets = bank.required["revised"].targets
    if bank.scenario.revised.risk.pillar2_frozen.holds.any():  # then the floor lowers the ratios
        targets = bank.set_targets(bank.inputs, "revised", position)
    unfloored = requirement(targets, position, bank.scenario.revised)
    moved = unfloored.binding.equals(LEVERAGE) & ~bank.required["revised"].binding.equals(LEVERAGE)
    return {
        "mrc_risk_no_floor": unfloored.risk,
        "leverage_add_on_no_floor": unfloored.leverage_add_on,
        "mrc_no_floor": unfloored.mrc,
        "binding_no_floor": unfloored.binding,
        "floor_displaces_leverage": moved,
    }


def _samples(bank: Assessment, figures: Named) -> Named:
    inputs, categories = bank.inputs, bank.rwa.categories
    needed = [figures[name] for name in ("impact_total", "group")]
    rules = bank.scenario.sample
    credit = categories["credit_sa"].change + categories["credit_irb"].change
    has_data = {
        "credit": samples.has_credit_data(categories) & credit.known(),
        **{
            name: categories[name].on_both_bases
            & (categories[name].current + categories[name].revised > 0)
            for name in ("market", "cva", "operational")
        },
        "leverage": bank.exposure.on_both_bases,
        "nsfr": figures["nsfr"].known(),
        "rwa": samples.has_rwa_data(categories) & bank.required["current"].rwa.known(),
    }
    return {
        "in_aggregates": samples.may_be_aggregated(inputs),
        "in_sample": samples.cumulative_sample(
            inputs, rules, categories, bank.exposure, needed, lacks_data_for_shocks(bank)
        ),
        **{
            f"in_{topic}_sample": samples.topic_sample(inputs, has)
            for topic, has in has_data.items()
        },
    }
