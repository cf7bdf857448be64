"""The kinds of figure in the report. Each draws from the published tables and from nothing else."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from qis.report.canvas import (
    BLUE,
    GOLD,
    GREEN,
    GREY,
    GROUP_COLOURS,
    GROUP_MARKERS,
    LIGHT_BLUE,
    LIGHT_GOLD,
    RED,
    SERIES,
    add_legend,
    shorten,
)
from qis.report.marks import name_with_count
from qis.report.view import MAIN, label, number
from qis.report.workbook import INK
from qis.rules.table_types import ALL_BANKS

_SHORT = {
    "credit_sa": "Credit SA",
    "credit_irb": "Credit IRB",
    "securitisation": "Securi- tisation",
    "ccp": "CCPs",
    "operational": "Opera- tional",
}
MOST_COINS = 8
_BOX_POINTS = {
    "whislo": "whisker_low",
    "q1": "q1",
    "med": "median",
    "q3": "q3",
    "whishi": "whisker_high",
}


def waterfall(figure: Figure, start: float, end: float, parts: pd.Series) -> None:
    """Bars from `start` to `end`, with a step for each component in `parts`."""
    axes = figure.subplots()
    steps = {_SHORT.get(code, label("component", code)): v for code, v in parts.dropna().items()}
    if parts.isna().any():
        steps["Sup- pressed"] = end - start - parts.sum()
    levels = start + np.cumsum([0, *steps.values()])
    axes.set_ylim(*waterfall_range(start, end, parts))
    axes.bar([0, len(steps) + 1], [start, end], color=INK, width=0.7)
    changes = list(steps.values())
    colours = [RED if change > 0 else GREEN for change in changes]
    axes.bar(range(1, len(steps) + 1), changes, 0.7, levels[:-1], color=colours)
    axes.hlines(levels, np.arange(len(levels)) - 0.35, np.arange(len(levels)) + 1.35, GREY, lw=0.6)
    tops = [start, *np.maximum(levels[:-1], levels[1:]), end]
    texts = [number(start), *(number(change, signed=True) for change in changes), number(end)]
    for position, (top, text) in enumerate(zip(tops, texts, strict=True)):
        axes.annotate(text, (position, top), (0, 3), textcoords="offset points", ha="center")
    names = ["Current", *steps, "Revised"]
    axes.set_xticks(range(len(names)), [fill(name, 8) for name in names], size=7)


def waterfall_range(start: float, end: float, parts: pd.Series) -> tuple[float, float]:
    """The ends of a waterfall's axis."""
    levels = np.append(start + np.cumsum([0, *parts.dropna()]), end)
    span = max(np.ptp(levels), 0.02 * start)
    return max(0, levels.min() - 0.5 * span), levels.max() + 0.15 * span


def lines(figure: Figure, rows: pd.DataFrame, column: str, along: str) -> None:
    """A line for each main group."""
    axes = figure.subplots()
    _group_lines(axes, rows, column, along, 8)
    if along == "year":
        years = rows[rows["bank_group"] == ALL_BANKS]
        names = years["year"].astype("str")
        if "floor" in years:
            names += (100 * years["floor"]).map("\n{:g}%".format)
        every = math.ceil(len(names) / 14)
        axes.set_xticks(range(0, len(names), every), names[::every])
    _legend(figure, axes)


def funding_trend(figure: Figure, rows: pd.DataFrame) -> None:
    """Two panels: the NSFR over time, and the change in available and required funding."""
    left, right = figure.subplots(1, 2)
    _group_lines(left, rows.assign(nsfr=100 * rows["nsfr"]), "nsfr", "reference_date", 4)
    left.set_title("NSFR")
    later = rows[rows["bank_group"] == ALL_BANKS].iloc[1:]
    dates = [label("reference_date", day) for day in later["reference_date"]]
    changes = {
        f"{side.capitalize()} funding": later[f"{side}_change_pct"]
        for side in ("available", "required")
    }
    _side_by_side(right, dates, changes, colours=(GREEN, GREY), room=45)
    _thin_ticks(right, dates, 4)
    right.set_title("Change since the date before, all banks")
    _legend(figure, left, right)


def boxes(
    figure: Figure, rows: pd.DataFrame, panels: Mapping[str, Sequence[str]], share: bool = True
) -> None:
    """A panel per title. Two metrics in one panel are the current and the revised figure."""
    filled = rows[rows["n_banks"] > 0]
    with_data = {t: codes for t, codes in panels.items() if filled["metric"].isin(codes).any()}
    panels = with_data or panels
    groups = [group for group in MAIN if group in set(filled["bank_group"])] or list(MAIN)
    columns = 2 if len(panels) == 4 else len(panels)
    grid = figure.subplots(len(panels) // columns, columns, sharey=share, squeeze=False)
    for axes, (title, metrics) in zip(grid.flat, panels.items(), strict=True):
        for offset, metric in enumerate(metrics):
            shift = 0.36 * (offset - (len(metrics) - 1) / 2)
            of_metric = rows[(rows["metric"] == metric) & rows["bank_group"].isin(groups)]
            for row in of_metric.to_dict("records"):
                _box(
                    axes,
                    row,
                    groups.index(row["bank_group"]) + shift,
                    (LIGHT_BLUE, LIGHT_GOLD)[offset],
                )
        axes.set_title(title)
        axes.set_xlim(-0.6, len(groups) - 0.4)
        counts = rows[rows["metric"].isin(metrics)].groupby("bank_group")["n_banks"].min()
        names = [f"{fill(g, 6 if columns > 2 else 12)}\n({counts.get(g, 0):,})" for g in groups]
        axes.set_xticks(range(len(groups)), names)
        _widen_flat_axis(axes)
    if any(len(metrics) > 1 for metrics in panels.values()):
        keys = [
            Patch(fc=LIGHT_BLUE, ec=INK, label="Current"),
            Patch(fc=LIGHT_GOLD, ec=INK, label="Revised"),
        ]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)


def bars(figure: Figure, categories: Sequence[str], series: Mapping[str, Sequence[float]]) -> None:
    axes = figure.subplots()
    width = 88 // max(4, len(categories))
    _side_by_side(axes, [_wrap_label(category, width) for category in categories], series)
    axes.tick_params(axis="x", labelsize=8 if len(categories) < 8 else 7)
    _legend(figure, axes)


def ranking(figure: Figure, names: Sequence[str], values: Sequence[float]) -> None:
    """A horizontal bar for each name, from the top down."""
    axes = figure.subplots()
    drawn = axes.barh([shorten(name, 48) for name in names], values, 0.65, color=INK)
    axes.bar_label(drawn, [number(value) for value in values], padding=2, size=7)
    axes.axvline(0, color=GREY, lw=0.8)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.margins(x=0.1)
    axes.grid(visible=False)


def moves(
    figure: Figure, names: Sequence[str], before: Sequence[float], after: Sequence[float]
) -> None:
    """A row for each name, from the top down, with its current and its revised value."""
    axes, rows = figure.subplots(), range(len(names))
    axes.axvline(0, color=RED, lw=0.9)
    axes.hlines(rows, before, after, GREY, lw=1)
    axes.plot(before, rows, "o", color=BLUE, mfc="white", ms=6.5, label="Current")
    axes.plot(after, rows, "o", color=INK, ms=4, label="Revised")
    axes.set_yticks(rows, names, size=7)
    axes.set_ylim(len(names) - 0.4, -0.6)
    _legend(figure, axes)


def deviations(figure: Figure, panels: Mapping[str, pd.Series]) -> None:
    """A panel per title, with a bar from the first value to each of the others."""
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (title, values) in zip(grid.flat, panels.items(), strict=True):
        base, others = values.iloc[0], values.iloc[1:]
        change = (others - base).fillna(0)
        colours = [RED if step > 0 else BLUE for step in change]
        drawn = axes.barh(others.index, change, 0.6, np.nan_to_num(base), color=colours)
        axes.bar_label(drawn, list(map(_number_or_na, others)), padding=2, size=7)
        axes.axvline(base, color=INK, lw=0.9)
        axes.set_title(f"{title}: {_number_or_na(base)}")
        axes.use_sticky_edges = False
        axes.margins(x=0.2)
        axes.grid(visible=False)
    grid[0, 0].invert_yaxis()


def scatter(figure: Figure, points: pd.DataFrame, slopes: Mapping[str, float]) -> None:
    """Betas against leverage, with lines of these slopes through their mean."""
    axes = figure.subplots()
    samples = points.groupby(points["sample"].astype("str").fillna("Banks"))
    for colour, (name, sample) in zip(cycle((BLUE, GOLD, GREEN, GREY)), samples):
        leverage, beta = sample["leverage"], sample["beta"]
        axes.plot(leverage, beta, "o", color=colour, ms=3.5, alpha=0.8, label=f" {name}")
    ends = np.array([points["leverage"].min(), points["leverage"].max()])
    for colour, (name, slope) in zip((INK, RED), slopes.items(), strict=False):
        line = points["beta"].mean() + slope * (ends - points["leverage"].mean())
        axes.plot(ends, line, color=colour, lw=1.4, label=name)
    axes.set(xlabel="Assets over equity", ylabel="Beta")
    _legend(figure, axes)


def curves(
    figure: Figure,
    lines: Mapping[str, pd.Series],
    along: str,
    target: float | None = None,
    marks: Sequence[float] = (),
) -> None:
    """Figures against a parameter, perhaps with a target and the values that meet it."""
    axes = figure.subplots()
    for colour, (name, line) in zip(cycle((INK, BLUE, RED, GOLD, GREEN, GREY)), lines.items()):
        if line.notna().any():
            axes.plot(
                line,
                color=colour,
                lw=1.5,
                marker="o" if len(line) < 15 else "",
                ms=4,
                label=f" {name}",
            )
    if target is not None:
        axes.axhline(target, color=RED, lw=0.8, ls="--")
        axes.plot(marks, [target] * len(marks), "o", color=RED, ms=5)
    axes.set_xlabel(shorten(along, 90))
    _legend(figure, axes)


def pegs(figure: Figure, days: pd.DataFrame, band: float) -> None:
    """A panel for each of the first coins. A breach is a red point."""
    coins = list(days.groupby("asset"))[:MOST_COINS]
    grid = figure.subplots((len(coins) + 1) // 2, min(2, len(coins)), sharex=True, squeeze=False)
    for axes, (name, coin) in zip(grid.flat, coins, strict=False):
        dates, beyond = pd.to_datetime(coin["date"]), coin["deviation_bp"].abs() > band + 1e-9
        axes.axhspan(-band, band, color=LIGHT_BLUE, alpha=0.5, lw=0)
        axes.plot(dates, coin["deviation_bp"], color=INK, lw=0.6)
        axes.plot(dates[beyond], coin["deviation_bp"][beyond], "o", color=RED, ms=2.5)
        axes.set_title(f"{shorten(str(name), 20)}: {beyond.sum()} beyond the band")
        axes.xaxis.set(
            major_locator=MonthLocator(interval=3), major_formatter=DateFormatter("%b %Y")
        )
    for axes in grid.flat[len(coins) :]:
        axes.set_visible(False)


def stacks(figure: Figure, panels: Mapping[str, pd.DataFrame]) -> None:
    """A panel per title, in which each row of the frame is a bar and each column a layer."""
    grid = figure.subplots(1, len(panels), sharey=True, squeeze=False)
    for axes, (title, frame) in zip(grid.flat, panels.items(), strict=True):
        bottom = np.zeros(len(frame))
        colours = SERIES if len(frame.columns) > 3 else (INK, BLUE, GREY)
        for colour, (name, layer) in zip(cycle(colours), frame.fillna(0).items()):
            axes.bar(frame.index, layer, 0.62, bottom, color=colour, label=name, ec="white", lw=0.4)
            bottom = bottom + layer.to_numpy()
        for position in np.flatnonzero(frame.isna().any(axis="columns")).tolist():
            _write_why_absent(
                axes, position, "suppressed\nin part" if bottom[position] else "not shown"
            )
        axes.set_title(title.replace(" (", "\n(") if len(panels) > 2 else title)
        if len(panels) == 2:
            _thin_ticks(axes, frame.index.tolist(), 4)
    _legend(figure, grid[0, 0])


def _group_lines(axes: Axes, rows: pd.DataFrame, column: str, along: str, most_ticks: int) -> None:
    for group in MAIN:
        of_group = rows[rows["bank_group"] == group]
        if of_group[column].notna().any():
            axes.plot(
                range(len(of_group)),
                of_group[column],
                color=GROUP_COLOURS[group],
                marker=GROUP_MARKERS[group],
                markersize=4,
                lw=2.2 if group == ALL_BANKS else 1.2,
                label=name_with_count(group, of_group),
            )
    codes = rows[along].unique()
    every = math.ceil(len(codes) / most_ticks)
    axes.set_xticks(range(0, len(codes), every), [label(along, code) for code in codes[::every]])
    axes.set_xlim(-0.3, len(codes) - 0.7)


def _side_by_side(
    axes: Axes,
    categories: Sequence[str],
    series: Mapping[str, Sequence[float]],
    colours: Sequence[str] = SERIES,
    room: int = 105,
) -> None:
    """Bars in clusters. Their figures stand upright if they need more than `room` characters."""
    texts = [_number_or_na(value) for values in series.values() for value in values]
    is_crowded = len(texts) * max(map(len, texts), default=0) > room
    width = 0.76 / len(series)
    for offset, (name, stated) in enumerate(series.items()):
        values = np.asarray(stated, dtype=np.float64)
        positions = np.arange(len(categories)) + width * (offset - (len(series) - 1) / 2)
        colour = GROUP_COLOURS.get(name.partition(" (")[0], colours[offset % len(colours)])
        drawn = axes.bar(positions, np.nan_to_num(values), width, color=colour, label=name)
        axes.bar_label(
            drawn,
            list(map(_number_or_na, values)),
            padding=2,
            size=7,
            rotation=90 if is_crowded else 0,
        )
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set_xticks(range(len(categories)), categories)
    axes.use_sticky_edges = not is_crowded
    axes.margins(y=0.35 if is_crowded else 0.12)


def _wrap_label(name: str, width: int) -> str:
    """A bar's name in short lines, with its number of banks on a line of its own."""
    return "\n".join(fill(part, width) for part in name.replace(" (", "\n(").splitlines())


def _thin_ticks(axes: Axes, names: Sequence[str], most: int) -> None:
    """Label only so many of the dates on an axis, the last among them."""
    positions = range(len(names) - 1, -1, -max(1, math.ceil(len(names) / most)))
    axes.set_xticks(positions, [names[position] for position in positions])


def _widen_flat_axis(axes: Axes) -> None:
    """Give room to boxes that all lie at one figure, or the axis would show binary rounding."""
    low, high = axes.get_ylim()
    if high - low < 1e-6:
        axes.set_ylim(low - 1, high + 1)


def _box(axes: Axes, row: Mapping[str, Any], position: float, colour: str) -> None:
    points = {key: row[f"{name}_pct"] for key, name in _BOX_POINTS.items()}
    if math.isnan(points["med"]):
        _write_why_absent(axes, position, "too few banks" if row["n_banks"] else "no data")
        return
    for whisker, quartile in (("whislo", "q1"), ("whishi", "q3")):
        points[whisker] = points[quartile] if math.isnan(points[whisker]) else points[whisker]
    line = {"color": INK, "linewidth": 0.8}
    axes.bxp(
        [points], [position], widths=0.3, patch_artist=True, showfliers=False, manage_ticks=False,
        boxprops={"facecolor": colour, "edgecolor": INK, "linewidth": 0.8},
        medianprops=line | {"linewidth": 1.6}, whiskerprops=line, capprops=line,
    )  # fmt: skip
    axes.plot(position, row["mean_pct"], "x", color=RED, markersize=5, zorder=3)


def _write_why_absent(axes: Axes, position: float, why: str) -> None:
    place = axes.get_xaxis_transform()
    axes.text(
        position,
        0.5,
        why,
        transform=place,
        rotation=90,
        ha="center",
        va="center",
        color=GREY,
        size=7,
    )


def _number_or_na(value: float) -> str:
    return "n/a" if math.isnan(value) else number(value)


def _legend(figure: Figure, *panels: Axes) -> None:
    entries = [
        entry for axes in panels for entry in zip(*axes.get_legend_handles_labels(), strict=True)
    ]
    if entries:
        add_legend(figure, [handle for handle, _ in entries], [name for _, name in entries])
