"""The report's sections on the change in minimum required capital and in RWA."""

import math
from collections.abc import Iterator
from functools import partial

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.coverage import (
    add_country_coverage,
    describe_briefly,
    describe_country_coverage,
    of_countries,
)
from qis.report.distributions import box_chart
from qis.report.marks import count_banks, describe_omissions, join_sentences, name_with_count
from qis.report.view import MAIN, OF_MRC, Block, View, label
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS


def impact_blocks(view: View) -> Iterator[Block]:
    requirement = "its risk-based requirement, as no bank has an exposure measure"
    if view.has_data("leverage"):
        requirement = "the larger of its risk-based and its leverage requirement"
    yield (
        f"A bank's minimum required capital (MRC) is {requirement}. Each impact is a sum over "
        "banks, divided by their current MRC, so the parts add up to the total."
    )
    yield _waterfall(view)
    yield view.across(
        "Change in Tier 1 MRC",
        OF_MRC,
        "impact",
        "impact_pct",
        "component",
        component=view.components("impact"),
    )
    yield box_chart(
        view, "impact_boxes", "Change in Tier 1 MRC across banks", OF_MRC, {"": ["total_impact"]}
    )
    yield from country_blocks(view)


def _waterfall(view: View) -> Chart | None:
    start, end = (view.figure("mrc", "mrc", basis=basis) / view.divisor for basis in BASES)
    if math.isnan(start + end):
        return None
    parts = (
        view.rows("impact", bank_group=ALL_BANKS).set_index("component")["amount"] / view.divisor
    )
    parts = parts[view.components("impact")].drop(["risk_based", "total"], errors="ignore")
    draw = partial(charts.waterfall, start=start, end=end, parts=parts)
    is_cut = charts.waterfall_range(start, end, parts)[0] > 0
    hidden = [label("component", code) for code in parts.index[parts.isna()]]
    note = join_sentences(
        "The axis does not start at zero." if is_cut else "",
        f"Suppressed to protect banks, and drawn as one: {'; '.join(hidden)}." if hidden else "",
    )
    banks = name_with_count(ALL_BANKS, view.rows("mrc", bank_group=ALL_BANKS))
    title = "From current to revised Tier 1 MRC"
    return Chart("waterfall", title, f"{banks}, {view.money}", "impact", draw, note, 3.3)


def country_blocks(view: View) -> Iterator[Block]:
    if "impact_by_country" not in view.frames:
        return
    totals, covered = view.rows("impact_by_country", component="total"), of_countries(view)
    ranked = totals.dropna(subset="impact_pct").sort_values(
        "impact_pct", ascending=False, kind="stable"
    )
    if len(ranked):
        names = [
            f"{code} ({describe_briefly(covered[code]) if covered else count_banks(count)})"
            for code, count in zip(ranked["country"], ranked["n_banks"], strict=True)
        ]
        draw = partial(charts.ranking, names=names, values=ranked["impact_pct"].tolist())
        omitted = describe_omissions(totals, "impact_pct", "country")
        note = join_sentences(describe_country_coverage(view), omitted)
        height = 0.6 + 0.19 * len(names)
        title = "Change in Tier 1 MRC by country"
        yield Chart("impact_by_country", title, OF_MRC, "impact_by_country", draw, note, height)
    title, components = "Change in Tier 1 MRC by country and component", view.components("impact")
    grid = view.across(
        title,
        OF_MRC,
        "impact_by_country",
        "impact_pct",
        "component",
        "country",
        component=components,
    )
    yield add_country_coverage(view, grid) if grid else None


def rwa_blocks(view: View) -> Iterator[Block]:
    if view.is_nil("rwa_impact", "amount", "impact_pct"):
        return
    yield (
        "Before the output floor, over all banks that gave RWA on both bases. A category that a "
        "bank did not give is in neither the change nor its current RWA."
    )
    title, unit, codes = "Change in RWA", "Per cent of current RWA", view.components("rwa_impact")
    yield view.across(title, unit, "rwa_impact", "impact_pct", "component", component=codes)
    yield view.columns(
        "The total change",
        "",
        "rwa_impact",
        {"amount": view.money, "n_banks": "Banks"},
        bank_group=MAIN,
        component="total",
    )
