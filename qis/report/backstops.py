"""The report's sections on the output floor, the leverage ratio, and their interaction."""

import math
from collections.abc import Iterator
from functools import partial

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.marks import describe_omissions, join_sentences, name_with_count
from qis.report.view import MAIN, OF_MRC, Block, View
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS, dimensions


def floor_blocks(view: View) -> Iterator[Block]:
    scenario = view.jurisdiction.scenario
    is_timed = any(shock.settled_from for shock in scenario.shocks.values())
    yield (
        "All other reforms apply in full in every year, but for any transitional relief on loan "
        f"books{' and the shocks that start or end in a given year' if is_timed else ''}. "
        "The floor is counted before the leverage ratio."
    )
    yield _describe_relief(view)
    if view.is_nil("floor_phase_in", "amount", "impact_pct"):
        yield "The floor changes the requirement of no group in any year."
        return
    draw = partial(
        charts.lines, rows=view.rows("floor_phase_in"), column="impact_pct", along="year"
    )
    yield Chart(
        "floor_path",
        "The output floor's impact during the transition",
        OF_MRC,
        "floor_phase_in",
        draw,
        describe_omissions(view.rows("floor_phase_in", bank_group=MAIN), "impact_pct"),
    )
    yield view.across(
        "The output floor's impact by year",
        OF_MRC,
        "floor_phase_in",
        "impact_pct",
        "year",
        bank_group=MAIN,
    )
    unit = "Basis points of current Tier 1 MRC per percentage point of the floor"
    yield view.across(
        "Sensitivity to each step of the floor", unit, "floor_sensitivity", "sensitivity_bp", "year"
    )


def _describe_relief(view: View) -> str:
    """Until when the floor's base has transitional relief; empty if it never has."""
    rules = view.jurisdiction.scenario.output_floor
    if rules.keep_relief.holds:
        return "In every year the floor applies to standardised RWA after transitional relief."
    if not rules.transitional_base.holds:
        return ""
    last = view.rows("floor_phase_in")["year"].astype(int).max()
    of_filings = (
        "A filing gives the relief of its own date; as some of it shrinks later, the years before "
        "the last step may be understated."
    )
    return join_sentences(
        f"Before {last} the floor applies to standardised RWA after transitional relief, and from "
        "then on to full standardised RWA. So the last step holds the end of that relief, and a "
        "lower final floor can cost more than the same floor in an earlier year.",
        of_filings if view.count_finding("one_framework") else "",
    )


def leverage_blocks(view: View) -> Iterator[Block]:
    headings = {
        "ratio_current": "Ratio, current", "ratio_revised": "Ratio, revised",
        "exposure_change_pct": "Change in exposure", "mrc_change_pct": "Change in leverage MRC",
        "rising_pct": "Banks whose exposure rises", "falling_pct": "Banks whose exposure falls",
    }  # fmt: skip
    if view.is_nil("leverage", "exposure_change_pct", "rising_pct", "falling_pct"):
        headings = {"ratio_current": "Ratio, current and revised"}
        if not view.is_nil("leverage", "mrc_change_pct"):
            headings["mrc_change_pct"] = "Change in leverage MRC"
    yield view.columns("The leverage ratio in isolation", "Per cent", "leverage", headings)
    drivers = view.rows("leverage_drivers").query("n_banks > 0")
    if drivers.empty or view.is_nil("leverage_drivers", "contribution_pct"):
        return
    sources = dimensions()["source"].values
    series = {
        name_with_count(g, rows): [
            view.figure("leverage_drivers", "contribution_pct", g, source=s) for s in sources
        ]
        for g in MAIN
        if len(rows := drivers[drivers["bank_group"] == g])
    }
    draw = partial(charts.bars, categories=list(sources.values()), series=series)
    unit = "Per cent of the current exposure measure"
    yield Chart(
        "leverage_drivers",
        "Drivers of the change in exposure",
        unit,
        "leverage_drivers",
        draw,
        describe_omissions(drivers, "contribution_pct"),
        2.6,
    )


def interaction_blocks(view: View) -> Iterator[Block]:
    yield (
        "The floor and the leverage ratio can require the same capital. The order in which the "
        "two are applied then decides which is credited with it, and leaves the total as it is."
    )
    levels = {
        "risk_based": "Risk-based MRC",
        "leverage_based": "Leverage MRC",
        "mrc": "The larger, bank by bank",
        "leverage_add_on": "Leverage add-on",
    }
    series = {
        b.capitalize(): [view.figure("mrc", c, basis=b) / view.divisor for c in levels]
        for b in BASES
    }
    draw = partial(charts.bars, categories=list(levels.values()), series=series)
    rows = view.rows("mrc", bank_group=ALL_BANKS)
    yield Chart(
        "leverage_add_on",
        "How the leverage add-on arises",
        f"{name_with_count(ALL_BANKS, rows)}, {view.money}",
        "mrc",
        draw,
        height=2.6,
    )
    headings = {"floor_pct": "Output floor", "leverage_pct": "Leverage ratio", "total_pct": "Total"}
    yield view.columns(
        "The two orders, all banks",
        OF_MRC,
        "interaction",
        headings,
        ["order"],
        bank_group=ALL_BANKS,
    )
    moved = view.figure("without_floor", "n_moved_off_leverage")
    note = (
        ""
        if math.isnan(moved) or not moved
        else f"The leverage ratio would bind {moved:.0f} of the banks that the floor binds."
    )
    headings = {"n_bound": "Banks", "banks_pct": "Per cent of banks", "rwa_pct": "Per cent of RWA"}
    yield view.columns(
        "Binding constraints, all banks",
        "",
        "binding",
        headings,
        ["regime", "constraint"],
        note,
        bank_group=ALL_BANKS,
    )
