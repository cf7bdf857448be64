"""The report's sections on credit, market, CVA and operational risk."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.distributions import box_chart
from qis.report.marks import describe_omissions, name_with_count
from qis.report.view import MAIN, OF_MRC, Block, Grid, View, label
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS


def credit_blocks(view: View) -> Iterator[Block]:
    if _is_unchanged(view, "credit_risk"):
        return
    unit = "Per cent of current MRC for the same exposures"
    portfolios = view.frames["credit_risk"]["portfolio"].unique()
    yield view.across(
        "Change in MRC for credit risk",
        unit,
        "credit_risk",
        "change_pct",
        "portfolio",
        bank_group=MAIN,
        portfolio=[p for p in portfolios if not _is_unchanged(view, "credit_risk", portfolio=p)],
    )
    panels = {
        "Both": ["credit_impact"],
        "Standardised": ["credit_sa_impact"],
        "IRB": ["credit_irb_impact"],
    }
    yield box_chart(view, "credit_boxes", "Impact of credit risk across banks", OF_MRC, panels)
    if _is_unchanged(view, "credit_asset_classes"):
        return
    yield view.across(
        "Change in MRC by asset class, all banks",
        unit,
        "credit_asset_classes",
        "change_pct",
        "credit_approach",
        "asset_class",
        bank_group=ALL_BANKS,
    )


def market_blocks(view: View) -> Iterator[Block]:
    if _is_unchanged(view, "market_risk"):
        return
    yield _mrc_change_table(view, "market risk", "market_risk")
    panels = {
        "All": ["market_change"],
        "Standardised": ["market_sa_change"],
        "Internal models": ["market_ima_change"],
    }
    yield box_chart(
        view, "market_boxes", "Change in MRC for market risk across banks", "Per cent", panels
    )
    if not view.has_data("market_approaches"):
        return
    rows = view.rows("market_approaches").query("n_banks > 0")
    layers = {
        name_with_count(str(group), of_group): _market_shares(of_group)
        for group, of_group in rows.groupby("bank_group", sort=False)
        if group in MAIN
    }
    title, note = "Market RWA by approach", describe_omissions(rows, "share_revised_pct")
    draw = partial(charts.stacks, panels=layers)
    yield Chart("market_shares", title, "Per cent", "market_approaches", draw, note, 2.7)


def cva_blocks(view: View) -> Iterator[Block]:
    if not _is_unchanged(view, "cva_risk"):
        yield _mrc_change_table(view, "CVA risk", "cva_risk")


def operational_blocks(view: View) -> Iterator[Block]:
    is_unchanged = _is_unchanged(view, "operational_risk")
    if not is_unchanged:
        yield from _operational_change(view)
    if not view.observed and not view.is_nil("operational_variants", "impact_pct"):
        if is_unchanged and view.has_data("operational_variants"):
            yield "Other ways to set the internal loss multiplier (ILM) would have this impact."
        yield _operational_variants(view)


def _is_unchanged(view: View, table: str, **keys: object) -> bool:
    return view.is_nil(table, "amount", "change_pct", **keys)


def _operational_change(view: View) -> Iterator[Block]:
    unit = "Per cent of current MRC for operational risk"
    yield view.across(
        "Change in MRC for operational risk", unit, "operational_risk", "change_pct", "op_approach"
    )
    panels = {
        "All": ["operational_change"],
        "From AMA": ["operational_ama_change"],
        "Other": ["operational_other_change"],
    }
    yield box_chart(
        view,
        "operational_boxes",
        "Change in MRC for operational risk across banks",
        "Per cent",
        panels,
    )
    headings = {"n_of_type": "Banks", "bic_pct": "BIC", "ilm_pct": "ILM", "change_pct": "Total"}
    yield view.columns(
        "The four types of AMA bank", unit, "ama_types", headings, ["ama_type"],
        bank_group=ALL_BANKS,
        note="Losses are high where the loss component exceeds the BIC. The share is that of "
        "operational risk in current MRC.",
    )  # fmt: skip


def _operational_variants(view: View) -> Grid | None:
    title = "Operational risk under the national discretions"
    note = (
        "Each column sets the ILM in one way, whichever the scenario takes. The baseline is the "
        "Basel standard without any discretion."
    )
    return view.across(
        title, OF_MRC, "operational_variants", "impact_pct", "variant", note=note, bank_group=MAIN
    )


def _mrc_change_table(view: View, risk: str, table: str) -> Grid | None:
    headings = {
        "amount": view.money,
        "change_pct": f"Per cent of current MRC for {risk}",
        "n_banks": "Banks",
    }
    return view.columns(f"Change in MRC for {risk}", "", table, headings)


def _market_shares(of_group: pd.DataFrame) -> pd.DataFrame:
    rows = of_group.set_index("market_approach")
    shares = {basis.capitalize(): rows[f"share_{basis}_pct"] for basis in BASES}
    return pd.DataFrame(shares).rename(index=partial(label, "market_approach")).T
