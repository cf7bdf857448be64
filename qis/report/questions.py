"""The report's section on a policy maker's questions: why, how sure, and what if."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.marks import name_with_count
from qis.report.view import MAIN, OF_MRC, Block, Grid, View, number
from qis.rules.manifest import Calibration, RunManifest, Sweep
from qis.rules.table_types import ALL_BANKS
from qis.rules.tables import tables

_TOTAL = "impact.total.impact_pct"
_MOST_LINES, _MOST_BANKS = 6, 10


def question_blocks(view: View) -> Iterator[Block]:
    yield (
        "The conventional split applies the floor before the leverage ratio, and so depends on "
        "that order. A Shapley value is a part's effect averaged over all orders. Both add up to "
        "the total."
    )
    headings = {"conventional_pct": "Conventional", "shapley_pct": "Shapley value"}
    yield view.columns(
        "Attribution, all banks",
        OF_MRC,
        "attribution",
        headings,
        ["component"],
        bank_group=ALL_BANKS,
        component=view.components("impact"),
    )
    if not isinstance(view.manifest, RunManifest):  # the rest is confidential
        return
    yield from _intervals(view)
    yield from _influence(view)
    analyses = view.manifest.analyses
    if analyses.sweep:
        yield sweep_chart(view.frames, analyses.sweep)
    if analyses.calibration:
        yield calibration_chart(view.frames, analyses.calibration)
    if not analyses.tables:
        yield "qis sweep and qis calibrate add the impact under other parameters to this section."


def sweep_chart(frames: Mapping[str, pd.DataFrame], asked: Sweep) -> Chart:
    """The chart of the total impact in a sweep.

    The parameter with the most values runs along the axis. There is a line for each group or, with
    further parameters, for each of their settings.
    """
    table, names = frames["sweep"], asked.parameters
    along = max(names, key=lambda name: table[name].nunique())
    others = [name for name in names if name != along]
    by_group = {group: table[table["bank_group"] == group] for group in MAIN}
    lines = {name_with_count(group, rows): rows for group, rows in by_group.items()}
    note = ""
    if others:
        groups = list(by_group[ALL_BANKS].groupby(others, sort=False))
        shown = groups[:: math.ceil(len(groups) / _MOST_LINES)]
        lines = {
            ", ".join(f"{v}" if isinstance(v, str) else f"{v:g}" for v in key): rows
            for key, rows in shown
        }
        some = f"{len(shown)} of {len(groups)} " if len(shown) < len(groups) else ""
        banks = name_with_count(ALL_BANKS, by_group[ALL_BANKS])
        note = f"{banks}. The lines are {some}settings of {', '.join(others)}."
    curves = {name: rows.set_index(along)["total_pct"].sort_index() for name, rows in lines.items()}
    draw = partial(charts.curves, lines=curves, along=along)
    return Chart("sweep", "The total impact under other parameters", OF_MRC, "sweep", draw, note)


def calibration_chart(frames: Mapping[str, pd.DataFrame], asked: Calibration) -> Chart:
    answers, curve = frames["calibration"], frames["calibration_curve"].set_index("value")["figure"]
    marks = answers[["low", "high"]].dropna().to_numpy().ravel().tolist()
    lines, target = {asked.bank_group: curve}, asked.target
    draw = partial(charts.curves, lines=lines, along=asked.parameter, target=target, marks=marks)
    title = f"Calibration to a target of {target:g}"
    meaning = tables()["sweep"].declared(asked.figure)[1].meaning.removesuffix(".")
    unit = f"{meaning} ({asked.figure})"
    return Chart("calibration", title, unit, "calibration", draw, " ".join(answers["message"]))


def _intervals(view: View) -> Iterator[Block]:
    ranges = view.frames["intervals"].dropna(subset="low")
    figures = {
        _TOTAL: "Total impact",
        "impact.output_floor.impact_pct": "Output floor",
        "nsfr.nsfr": "NSFR",
    }
    rows = [
        [
            text,
            row.bank_group,
            *(number(v * (100 if text == "NSFR" else 1)) for v in (row.value, row.low, row.high)),
        ]
        for figure, text in figures.items()
        for group in MAIN
        for row in ranges[
            (ranges["figure"] == figure) & (ranges["bank_group"] == group)
        ].itertuples()
    ]
    if rows:
        note = (
            f"{ranges['level'].iloc[0]:.0%} of {ranges['draws'].iloc[0]:,} samples, drawn again "
            "from these banks, fall within it. That shows how much a figure depends on which "
            "banks took part. It does not cover errors in the data or the method, and the banks "
            "are no random sample."
        )
        yield Grid(
            "Bootstrap intervals",
            "Per cent",
            "intervals",
            ["", "", "Figure", "From", "To"],
            rows,
            note,
            2,
        )


def _influence(view: View) -> Iterator[Block]:
    single = view.rows("influence", bank_group=ALL_BANKS, figure=_TOTAL).dropna()
    largest = single.sort_values("influence", key=abs, ascending=False).head(_MOST_BANKS)
    names = view.frames["banks"].set_index("bank_id")["name"].fillna("")
    rows = [
        [
            r.bank_id,
            names[r.bank_id],
            *(text.replace("-", "−") for text in (f"{r.without:z.2f}", f"{r.influence:+z.2f}")),
        ]
        for r in largest.itertuples()
    ]
    headings = ["Bank", "", "Total impact without it", "Its influence"]
    yield (
        Grid("The banks that move the total most", OF_MRC, "influence", headings, rows, "", 2)
        if rows
        else None
    )
