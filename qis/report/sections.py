"""The report's sections on results: which figures and tables each shows, and in what order."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from qis.report import charts
from qis.report.books import book_blocks
from qis.report.canvas import Chart
from qis.report.crypto import crypto_blocks
from qis.report.own_tables import country_blocks, own_table_blocks
from qis.report.pricing import spread_blocks
from qis.report.questions import question_blocks
from qis.report.swiss import swiss_blocks
from qis.report.trends import trend_blocks
from qis.report.view import ALL, MAIN, OF_MRC, Block, Grid, Section, View, label, number
from qis.rules.scenario import BASES
from qis.rules.table_types import dimensions


def result_sections(view: View) -> Iterator[Section]:
    """Those for which there is data, each with the table that tells."""
    for title, table, blocks in (
        ("Impact on minimum required capital", "impact", _impact),
        ("Change in risk-weighted assets", "rwa_impact", _rwa),
        ("Capital ratios and shortfalls", "capital_ratios", _capital),
        ("Credit risk", "credit_risk", _credit),
        ("Market risk", "market_risk", _market),
        ("CVA risk", "cva_risk", _cva),
        ("Operational risk", "operational_risk", _operational),
        ("Output floor", "floor_phase_in", _floor),
        ("Leverage ratio", "leverage", _leverage),
        ("Interaction of floor and leverage ratio", "impact", _interaction),
        ("Why, how sure, and what if", "impact", question_blocks),
        ("Net stable funding ratio", "nsfr", _funding),
    ):
        is_moot = blocks is _interaction and not all(
            map(view.has_data, ("leverage", "floor_phase_in"))
        )
        if view.has_data(table) and not is_moot:
            yield Section(title, list(blocks(view)))
    for title, table, blocks in (
        ("Exposure books", "book_totals", book_blocks),
        ("Swiss requirements", "swiss_shortfalls", swiss_blocks),
        ("Cryptoassets", "crypto_groups", crypto_blocks),
        ("Loan spreads", "loan_spreads", spread_blocks),
    ):
        if table in view.frames:
            yield Section(title, list(blocks(view)))
    if of_study := list(own_table_blocks(view)):
        yield Section("The study's own tables", of_study)
    if len(view.manifest["trend_dates"]) > 1:
        yield Section("Trends", list(trend_blocks(view)))


def _impact(view: View) -> Iterator[Block]:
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
    yield _boxes(
        view, "impact_boxes", "Change in Tier 1 MRC across banks", OF_MRC, {"": ["total_impact"]}
    )
    yield from country_blocks(view)


def _waterfall(view: View) -> Chart | None:
    start, end = (view.figure("mrc", "mrc", basis=basis) / view.divisor for basis in BASES)
    if math.isnan(start + end):
        return None
    parts = view.rows("impact", bank_group=ALL).set_index("component")["amount"] / view.divisor
    parts = parts[view.components("impact")].drop(["risk_based", "total"], errors="ignore")
    draw = partial(charts.waterfall, start=start, end=end, parts=parts)
    title, note = "From current to revised Tier 1 MRC", "The axis does not start at zero."
    return Chart("waterfall", title, f"All banks, {view.money}", "impact", draw, note, 3.3)


def _rwa(view: View) -> Iterator[Block]:
    yield (
        "Before the output floor, over all banks that gave RWA on both bases. A category that a "
        "bank did not give is in neither the change nor its current RWA."
    )
    title, unit, codes = "Change in RWA", "Per cent of current RWA", view.components("rwa_impact")
    yield view.across(title, unit, "rwa_impact", "impact_pct", "component", component=codes)
    yield view.columns(
        "The total change", "", "rwa_impact", {"amount": view.money, "n_banks": "Banks"},
        bank_group=MAIN, component="total",
    )  # fmt: skip


def _capital(view: View) -> Iterator[Block]:
    yield (
        "Capital is held at its reported level. One bank's surplus never offsets another's "
        "shortfall."
    )
    note = "Transitional is the revised framework in the floor's first year." * (not view.observed)
    stages = BASES if view.observed else tuple(dimensions()["stage"].values)
    keys = {"bank_group": ALL, "stage": stages}
    yield view.across(
        "Capital ratios of all banks",
        "Per cent of RWA",
        "capital_ratios",
        "ratio",
        "stage",
        "tier",
        note,
        **keys,
    )
    for basis in BASES:
        title = f"Capital ratios by group, {basis}"
        yield view.across(
            title,
            "Per cent of RWA",
            "capital_ratios",
            "ratio",
            "tier",
            stage=basis,
            bank_group=MAIN,
        )
    names = {
        "CET1": "cet1",
        "Tier 1": "tier1",
        "Total capital": "total",
        "Leverage ratio": "leverage",
    }
    names = dict(list(names.items())[: 4 if view.has_data("leverage") else 3])
    panels = {title: [f"{name}_ratio_{basis}" for basis in BASES] for title, name in names.items()}
    yield _boxes(view, "ratio_boxes", "Capital ratios across banks", "Per cent", panels)
    kinds = dimensions()["shortfall"].values
    shown = [k for k in kinds if view.has_data("leverage") or k == "cet1" or k.endswith("_risk")]
    for basis in BASES:
        title = f"Capital shortfalls, {basis}"
        yield view.across(
            title,
            view.money,
            "shortfalls",
            "amount",
            "shortfall",
            basis=basis,
            shortfall=shown,
            bank_group=MAIN,
        )


def _credit(view: View) -> Iterator[Block]:
    unit = "Per cent of current MRC for the same exposures"
    yield view.across(
        "Change in MRC for credit risk",
        unit,
        "credit_risk",
        "change_pct",
        "portfolio",
        bank_group=MAIN,
    )
    panels = {
        "Both": ["credit_impact"],
        "Standardised": ["credit_sa_impact"],
        "IRB": ["credit_irb_impact"],
    }
    yield _boxes(view, "credit_boxes", "Impact of credit risk across banks", OF_MRC, panels)
    yield view.across(
        "Change in MRC by asset class, all banks", unit, "credit_asset_classes", "change_pct",
        "credit_approach", "asset_class", bank_group=ALL,
    )  # fmt: skip


def _market(view: View) -> Iterator[Block]:
    yield _change(view, "market risk", "market_risk")
    panels = {
        "All": ["market_change"],
        "Standardised": ["market_sa_change"],
        "Internal models": ["market_ima_change"],
    }
    yield _boxes(
        view, "market_boxes", "Change in MRC for market risk across banks", "Per cent", panels
    )
    if not view.has_data("market_approaches"):
        return
    layers = {group: _market_shares(view, group) for group in MAIN}
    draw = partial(charts.stacks, panels=layers)
    yield Chart(
        "market_shares", "Market RWA by approach", "Per cent", "market_approaches", draw, height=2.6
    )


def _cva(view: View) -> Iterator[Block]:
    yield _change(view, "CVA risk", "cva_risk")


def _operational(view: View) -> Iterator[Block]:
    unit = "Per cent of current MRC for operational risk"
    yield view.across(
        "Change in MRC for operational risk", unit, "operational_risk", "change_pct", "op_approach"
    )
    panels = {
        "All": ["operational_change"],
        "From AMA": ["operational_ama_change"],
        "Other": ["operational_other_change"],
    }
    yield _boxes(
        view,
        "operational_boxes",
        "Change in MRC for operational risk across banks",
        "Per cent",
        panels,
    )
    headings = {"n_of_type": "Banks", "bic_pct": "BIC", "ilm_pct": "ILM", "change_pct": "Total"}
    yield view.columns(
        "The four types of AMA bank", unit, "ama_types", headings, ["ama_type"], bank_group=ALL,
        note="Losses are high where the loss component exceeds the BIC. The share is that of "
        "operational risk in current MRC.",
    )  # fmt: skip
    if view.observed:
        return
    title = "Operational risk under the national discretions"
    note = (
        "Each column sets the ILM in one way, whichever the scenario takes. The baseline is the "
        "Basel standard without any discretion."
    )
    yield view.across(
        title, OF_MRC, "operational_variants", "impact_pct", "variant", note=note, bank_group=MAIN
    )


def _floor(view: View) -> Iterator[Block]:
    yield (
        "All other reforms apply in full in every year, but for any transitional relief on books. "
        "The floor is counted before the leverage ratio."
    )
    if view.manifest["scenario"]["parameters"]["output_floor"]["transitional_base"]["value"]:
        yield (
            "During the phase-in the floor applies to standardised RWA after transitional relief, "
            "and at its final level to full standardised RWA. So the last step holds the end of "
            "that relief too, and a lower final floor costs more than the same floor in an "
            "earlier year."
        )
    draw = partial(
        charts.lines, rows=view.rows("floor_phase_in"), column="impact_pct", along="year"
    )
    yield Chart(
        "floor_path",
        "The output floor's impact during its phase-in",
        OF_MRC,
        "floor_phase_in",
        draw,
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


def _leverage(view: View) -> Iterator[Block]:
    headings = {
        "ratio_current": "Ratio, current", "ratio_revised": "Ratio, revised",
        "exposure_change_pct": "Change in exposure", "mrc_change_pct": "Change in leverage MRC",
        "rising_pct": "Banks whose exposure rises", "falling_pct": "Banks whose exposure falls",
    }  # fmt: skip
    yield view.columns("The leverage ratio in isolation", "Per cent", "leverage", headings)
    if not view.has_data("leverage_drivers"):
        return
    sources = dimensions()["source"].values
    series = {
        g: [view.figure("leverage_drivers", "contribution_pct", g, source=s) for s in sources]
        for g in MAIN
    }
    draw = partial(charts.bars, categories=list(sources.values()), series=series)
    unit = "Per cent of the current exposure measure"
    yield Chart(
        "leverage_drivers",
        "Drivers of the change in exposure",
        unit,
        "leverage_drivers",
        draw,
        height=2.6,
    )


def _interaction(view: View) -> Iterator[Block]:
    yield (
        "Part of what the floor requires, the leverage ratio requires already. The order in which "
        "the two are applied decides which is credited with it, and leaves the total as it is."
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
    yield Chart(
        "leverage_add_on",
        "How the leverage add-on arises",
        f"All banks, {view.money}",
        "mrc",
        draw,
        height=2.6,
    )
    headings = {"floor_pct": "Output floor", "leverage_pct": "Leverage ratio", "total_pct": "Total"}
    yield view.columns(
        "The two orders, all banks", OF_MRC, "interaction", headings, ["order"], bank_group=ALL
    )
    moved = view.figure("without_floor", "n_moved_off_leverage")
    note = (
        ""
        if math.isnan(moved)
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
        bank_group=ALL,
    )


def _funding(view: View) -> Iterator[Block]:
    headings = {
        "nsfr": "NSFR, per cent",
        "shortfall": f"Shortfall, {view.money}",
        "n_short": "Banks short",
        "n_banks": "Banks",
    }
    yield view.columns("NSFR and shortfall in stable funding", "", "nsfr", headings)
    for yardstick, what in (("funding", "available stable funding"), ("assets", "total assets")):
        share = view.figure("nsfr_relative_shortfall", "shortfall_pct", yardstick=yardstick)
        if share > 0:
            yield f"The shortfall is {number(share)}% of the {what} of the banks that have one."
    yield _boxes(view, "nsfr_boxes", "NSFR across banks", "Per cent", {"": ["nsfr"]})


def _change(view: View, risk: str, table: str) -> Grid | None:
    headings = {
        "amount": view.money,
        "change_pct": f"Per cent of current MRC for {risk}",
        "n_banks": "Banks",
    }
    return view.columns(f"Change in MRC for {risk}", "", table, headings)


def _boxes(
    view: View, name: str, title: str, unit: str, panels: Mapping[str, Sequence[str]]
) -> Chart:
    whiskers = "to the furthest bank within 1.5 interquartile ranges"
    if view.released:
        whiskers = "to the 10th and 90th percentile. Each point is the mean of neighbouring banks"
    note = (
        "The box spans the quartiles, with the median as a line and the simple mean as a cross. "
        f"Whiskers reach {whiskers}."
    )
    rows = view.rows(
        "distributions", metric=[one for metrics in panels.values() for one in metrics]
    )
    draw = partial(charts.boxes, rows=rows, panels=panels, share=len(panels) != 4)
    return Chart(name, title, unit, "distributions", draw, note, 4.6 if len(panels) == 4 else 2.6)


def _market_shares(view: View, group: str) -> pd.DataFrame:
    rows = view.rows("market_approaches", bank_group=group).set_index("market_approach")
    shares = {basis.capitalize(): rows[f"share_{basis}_pct"] for basis in BASES}
    return pd.DataFrame(shares).rename(index=partial(label, "market_approach")).T
