"""The report's section on time series."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.marks import (
    count_banks,
    describe_omissions,
    join_sentences,
    join_with_and,
    name_with_count,
)
from qis.report.view import OF_MRC, Block, View, label, long_date
from qis.rules.manifest import RunManifest
from qis.rules.table_types import ALL_BANKS


def trend_blocks(view: View) -> Iterator[Block]:
    dates = join_with_and([long_date(day) for day in view.manifest.trend_dates])
    yield join_sentences(
        f"This scenario is applied to the data of {dates}, on the banks that are in the sample on "
        "each of these dates.",
        describe_dates_left_out(view),
    )
    if view.has_data("impact_trend"):
        yield from _capital_trends(view)
    else:
        yield "No bank is in the cumulative sample on each of these dates."
    if view.has_data("nsfr_trend"):
        draw = partial(charts.funding_trend, rows=view.rows("nsfr_trend"))
        yield Chart(
            "nsfr_trend",
            "The NSFR and its determinants",
            "Per cent",
            "nsfr_trend",
            draw,
            _sample_note(view.rows("nsfr_trend"), "nsfr"),
        )
        yield view.across(
            "Shortfall in stable funding", view.money, "nsfr_trend", "shortfall", "reference_date"
        )
    elif view.has_data("nsfr"):
        yield "No bank is in the sample for the NSFR on each of these dates."


def describe_dates_left_out(view: View) -> str:
    """Which earlier dates of the inbox are not in the time series, and why."""
    manifest, too_few = view.manifest, "too few of the banks reported"
    if not isinstance(manifest, RunManifest):  # a release records no dates but its own
        count = view.count_finding("trend_date_sparse", "n_findings")
        dates = "One earlier date is" if count == 1 else f"{count} earlier dates are"
        return f"{dates} left out of the time series: {too_few}." if count else ""
    sparse = view.rows("findings", rule="trend_date_sparse")["message"]
    slipped = view.rows("findings", rule="slipped_date")["message"]
    sentences = []
    for day in manifest.inbox_dates:
        if day > manifest.reference_date or day in manifest.trend_dates or view.observed:
            continue
        reason = "the study's settings do not choose it"
        if sparse.str.contains(day).any():
            reason = f"{too_few} for it"
        elif slipped.str.contains(day).any():
            reason = "its files seem to be misdated"
        sentences.append(f"{long_date(day)} is left out of the time series: {reason}.")
    return " ".join(sentences)


def _capital_trends(view: View) -> Iterator[Block]:
    totals = view.rows("impact_trend", component="total")
    note = _sample_note(totals, "impact_pct")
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
        component=view.components("impact_trend"),
    )
    yield _composition_chart(view)
    keys = {"down": "reference_date", "bank_group": ALL_BANKS, "basis": "revised"}
    yield view.across(
        "Revised capital shortfalls over time, all banks",
        view.money,
        "shortfalls_trend",
        "amount",
        "shortfall",
        **keys,
    )


def _composition_chart(view: View) -> Chart | None:
    groups = [ALL_BANKS, "Group 1", "Group 2"]
    rows = view.rows("mrc_composition_trend", bank_group=groups, basis="revised")
    rows = rows[rows["n_banks"] > 0]
    panels = {
        name_with_count(str(group), of_group): _composition(of_group)
        for group, of_group in rows[rows["bank_group"] != ALL_BANKS].groupby("bank_group")
    }
    if not panels:
        return None
    title, draw = "Composition of revised risk-based MRC", partial(charts.stacks, panels=panels)
    note = _sample_note(rows, "share_pct")
    return Chart("composition_trend", title, "Per cent", "mrc_composition_trend", draw, note, 3.3)


def _composition(rows: pd.DataFrame) -> pd.DataFrame:
    """A group's revised MRC in shares, with a row for each date and a column for each part."""
    shares = rows.pivot(index="reference_date", columns="part", values="share_pct")[
        rows["part"].unique()
    ]
    return shares.rename(index=partial(label, "reference_date"), columns=partial(label, "part"))


def _sample_note(rows: pd.DataFrame, column: str) -> str:
    """A chart's note on its constant sample, and on the banks that are not in it."""
    dated = rows[rows["bank_group"] == ALL_BANKS].drop_duplicates("reference_date")
    dropped = ", ".join(
        f"{count} in {label('reference_date', day)}"
        for day, count in dated[["reference_date", "n_dropped"]].itertuples(False)
        if count
    )
    return join_sentences(
        f"Constant sample of {count_banks(dated['n_banks'].iloc[0])}.",
        f"Left out for want of the other dates: {dropped}." if dropped else "",
        describe_omissions(rows, column),
    )
