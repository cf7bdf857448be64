"""The report's section on time series."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.view import OF_MRC, Block, View, label
from qis.rules.table_types import ALL_BANKS


def trend_blocks(view: View) -> Iterator[Block]:
    yield (
        "This scenario is applied to every date, on the banks that are in the sample on all of "
        "them."
    )
    if view.has_data("impact_trend"):
        yield from _capital_trends(view)
    else:
        yield "No bank is in the cumulative sample on every date."
    if view.has_data("nsfr_trend"):
        draw = partial(charts.funding_trend, rows=view.rows("nsfr_trend"))
        yield Chart(
            "nsfr_trend",
            "The NSFR and its determinants",
            "Per cent",
            "nsfr_trend",
            draw,
            _sample_note(view, "nsfr_trend"),
        )
        yield view.across(
            "Shortfall in stable funding", view.money, "nsfr_trend", "shortfall", "reference_date"
        )
    else:
        yield "No bank gave NSFR data on every date."


def _capital_trends(view: View) -> Iterator[Block]:
    note = _sample_note(view, "impact_trend")
    totals = view.rows("impact_trend", component="total")
    draw = partial(charts.lines, rows=totals, column="impact_pct", along="reference_date")
    yield Chart("impact_trend", "Total impact over time", OF_MRC, "impact_trend", draw, note, 2.6)
    title = "Impact over time, all banks"
    yield view.across(
        title,
        OF_MRC,
        "impact_trend",
        "impact_pct",
        "component",
        "reference_date",
        bank_group=ALL_BANKS,
    )
    panels = {group: _composition(view, group) for group in ("Group 1", "Group 2")}
    title, draw = "Composition of revised risk-based MRC", partial(charts.stacks, panels=panels)
    yield Chart("composition_trend", title, "Per cent", "mrc_composition_trend", draw, note, 3.2)
    keys = {"down": "reference_date", "bank_group": ALL_BANKS, "basis": "revised"}
    yield view.across(
        "Revised capital shortfalls over time, all banks",
        view.money,
        "shortfalls_trend",
        "amount",
        "shortfall",
        **keys,
    )


def _composition(view: View, group: str) -> pd.DataFrame:
    """A group's revised MRC in shares, with a row for each date and a column for each part."""
    rows = view.rows("mrc_composition_trend", bank_group=group, basis="revised")
    shares = rows.pivot(index="reference_date", columns="part", values="share_pct")[
        rows["part"].unique()
    ]
    return shares.rename(index=partial(label, "reference_date"), columns=partial(label, "part"))


def _sample_note(view: View, table: str) -> str:
    rows = view.rows(table, bank_group=ALL_BANKS).drop_duplicates("reference_date")
    dropped = ", ".join(
        f"{n} in {label('reference_date', day)}"
        for day, n in rows[["reference_date", "n_dropped"]].itertuples(False)
    )
    return (
        f"Constant sample of {rows['n_banks'].iloc[0]} banks. Left out for want of the other "
        f"dates: {dropped}."
    )
