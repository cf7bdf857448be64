"""Which group a bank belongs to, and which samples it enters (EBA 1.1)."""

from qis.capital.bases import Category, Compared
from qis.capital.observed import OBSERVED, is_observed
from qis.capital.rwa import CATEGORIES
from qis.figure import Figure, Remark, total, where
from qis.rules.inputs import Inputs
from qis.rules.scenario import Sample

SMALL, MEDIUM, LARGE = range(3)  # the labels of `size` in schemas/tables


def profile(inputs: Inputs, rules: Sample) -> dict[str, Figure]:
    tier1, euro = inputs["capital.tier1"], inputs.euro
    big = tier1 > rules.group1_tier1 * euro
    active = inputs["internationally_active"].otherwise(1, Remark("group_by_size"))
    medium_or_small = where(tier1 > rules.medium_tier1 * euro, MEDIUM, SMALL)
    return {
        "group": big & active,
        "size": where(tier1 > rules.large_tier1 * euro, LARGE, medium_or_small),
        "gsii": inputs.or_default("buffer.gsii") > 0,
        "osii": inputs["osii"].otherwise(inputs.or_default("buffer.osii") > 0),
        "business_model": inputs["business_model"],
        "subsidiary": inputs.or_default("subsidiary"),
    }


def may_be_aggregated(inputs: Inputs) -> Figure:
    """Whether a bank counts in aggregates.

    A subsidiary is already part of its parent, and the analyst may exclude any bank.
    """
    subsidiary = inputs.or_default("subsidiary")
    subsidiary = subsidiary.remark_if(subsidiary, Remark("subsidiary", "subsidiary"))
    return (~subsidiary).surely() & ~inputs["excluded"].surely()


def has_credit_data(categories: dict[str, Category]) -> Figure:
    return categories["credit_sa"].on_both_bases | categories["credit_irb"].on_both_bases


def has_rwa_data(categories: dict[str, Category]) -> Figure:
    """Some category on both bases, and no error in any."""
    stated = (categories[name].on_both_bases.surely() for name in CATEGORIES)
    return (total(stated) > 0) & total(category.change for category in categories.values()).known()


def cumulative_sample(
    inputs: Inputs,
    rules: Sample,
    categories: dict[str, Category],
    exposure: Compared,
    results: list[Figure],
    lacks_data_for_shocks: Figure,
) -> Figure:
    """The banks that gave what the headline needs, with no error in any item behind `results`."""
    operational = categories["operational"].on_both_bases | ~rules.needs_operational
    needs = {
        "Tier 1 capital": inputs["capital.tier1"].given(),
        "credit RWA on both bases": has_credit_data(categories),
        "operational RWA on both bases": operational,
        "leverage exposure on both bases": exposure.on_both_bases | ~rules.needs_leverage,
        "the data that a shock needs": ~lacks_data_for_shocks,
    }
    if is_observed(inputs):  # the lack of the later date is the cause of all that follow from it
        later = inputs[OBSERVED]
        needs = {n: met if n == "Tier 1 capital" else met | ~later for n, met in needs.items()}
        needs["figures for the later date"] = later
    lacks, sound = Figure(False), inputs.or_default("subsidiary").known()
    for need, met in needs.items():
        lacks = lacks | (~met).surely()
        sound = (sound & met.surely()).remark_if(~met, Remark("sample_lacks", need))
    for result in results:
        sound = sound & result.known()
    has_error = (
        (~lacks | ~inputs.or_default("subsidiary").known())
        & ~sound
        & ~inputs["subsidiary"].surely()
    )
    return (may_be_aggregated(inputs) & sound).remark_if(has_error, Remark("sample_has_error"))


def topic_sample(inputs: Inputs, has_data: Figure) -> Figure:
    """Each topic has its own sample: the banks that gave its data."""
    return may_be_aggregated(inputs) & has_data.surely()
