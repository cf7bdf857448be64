"""The report's answers to a board: the cost in each year, who falls short, and for how long."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.marks import NO_DATA, describe_omissions, join_sentences, name_with_count
from qis.report.view import MAIN, OF_MRC, Block, Grid, View, number
from qis.rules.findings import show
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS, dimensions
from qis.rules.tables import users_name

_DRAWN, _LISTED = 15, 40  # banks
_LONGEST_NAME = 34  # characters, in a chart


def headroom_blocks(view: View) -> Iterator[Block]:
    yield (
        "A bank below the trigger for the maximum distributable amount (MDA) must restrict its "
        f"payouts. The trigger here counts {view.jurisdiction.describe_requirements()}. Any "
        "requirement beyond these would leave less headroom. Capital stays as reported, and CET1 "
        "fills any gap in the lower tiers."
    )
    if not view.observed and view.has_data("path"):
        yield from _path(view)
    if view.has_data("headroom"):
        yield _headroom_by_group(view) if view.released else _headroom_by_bank(view)
        yield _headroom_table(view)
        if not view.released:
            yield from _banks_below_trigger(view)


def resolution_blocks(view: View) -> Iterator[Block]:
    yield (
        "Own funds and eligible liabilities must be there to absorb losses in resolution. The "
        "required percentages stay as they are, and the resolution group's RWA grow in the ratio "
        "of the bank's. Each table has its own sample: the banks that gave its figures."
    )
    headings = {
        "required": "Required",
        "shortfall": "Shortfall",
        "n_short": "Banks short",
        "shortfall_with_buffer": "Shortfall with buffer",
        "n_banks": "Banks",
    }
    note = (
        "The combined buffer, as far as the scenario counts it, comes on top of the tests on RWA. "
        "It counts twice for a bank that stated its requirement with the buffer in it."
    )
    for table, name in dimensions()["funds"].values.items():
        if view.has_data(table):
            title = f"{name}: requirement and shortfall"
            yield view.columns(title, view.money, table, headings, ["bank_group", "basis"], note)
            yield None if view.released else _banks_short_of_funds(view, table, name)


def _path(view: View) -> Iterator[Block]:
    title = "What the reform costs in each year, after the leverage ratio"
    draw = partial(charts.lines, rows=view.rows("path"), column="impact_pct", along="year")
    note = "Each year is compared with the current requirement, and not with the year before."
    note = join_sentences(
        note, describe_omissions(view.rows("path", bank_group=MAIN), "impact_pct")
    )
    yield Chart("path", title, OF_MRC, users_name("path"), draw, note)
    headings = {
        "mrc": "Tier 1 MRC",
        "impact_pct": "Change, %",
        "cet1_ratio": "CET1 ratio, %",
        "mda_headroom": "Headroom",
        "mda_shortfall": "Shortfall",
        "n_below_mda": "Banks below",
    }
    lacking = view.figure("path", "n_without_headroom")
    note = "Headroom is to the MDA trigger, and net of shortfalls. " + (
        f"It is unknown for {lacking:,.0f} of these banks." if lacking > 0 else ""
    )
    unit = f"Amounts in {view.money}"
    yield view.columns(
        "The path of all banks", unit, "path", headings, ["year"], note, bank_group=ALL_BANKS
    )
    yield view.across("The cost by group and year", OF_MRC, "path", "impact_pct", "year")


def _headroom_by_group(view: View) -> Chart:
    groups = [group for group in MAIN if view.has_data("headroom", bank_group=group)]
    series = {
        basis.capitalize(): [
            view.figure("headroom", "mda_headroom_pct", group, basis=basis) for group in groups
        ]
        for basis in BASES
    }
    names = [name_with_count(g, view.rows("headroom", bank_group=g)) for g in groups]
    draw = partial(charts.bars, categories=names, series=series)
    note = describe_omissions(view.rows("headroom", bank_group=groups), "mda_headroom_pct")
    title, source = "Headroom to the MDA trigger, by group", users_name("headroom")
    return Chart("headroom", title, "Per cent of RWA", source, draw, note, 2.6)


def _headroom_by_bank(view: View) -> Chart:
    banks = view.frames["banks"].query("in_sample")
    shares = pd.DataFrame(
        {basis: 100 * banks[f"mda_headroom_{basis}"] / banks[f"rwa_{basis}"] for basis in BASES}
    )
    least = shares.dropna().sort_values("revised", kind="stable").head(_DRAWN)
    draw = partial(
        charts.moves,
        names=[_shorten(name) for name in _names(banks)[least.index]],
        before=least["current"].tolist(),
        after=least["revised"].tolist(),
    )
    title = "Headroom to the MDA trigger: the banks with the least after the reform"
    height = max(2.0, 0.8 + 0.2 * len(least))
    return Chart("headroom", title, "Per cent of RWA", "banks", draw, height=height)


def _headroom_table(view: View) -> Grid | None:
    headings = {
        "mda_headroom": "Headroom",
        "mda_headroom_pct": "In % of RWA",
        "mda_shortfall": "Shortfall",
        "n_below_mda": "Banks below",
        "leverage_headroom": "Leverage headroom",
        "n_banks": "Banks",
    }
    return view.columns(
        "Headroom to the MDA trigger and to the leverage requirement",
        f"Amounts in {view.money}",
        "headroom",
        headings,
        ["bank_group", "basis"],
        "Headroom is net of shortfalls. In the shortfall, no bank's surplus offsets another's gap.",
    )


def _banks_below_trigger(view: View) -> Iterator[Block]:
    below = view.frames["banks"].query("mda_shortfall_revised > 0")
    if len(counted := below.query("in_sample")):
        yield _time_to_close(view, counted.sort_values("mda_shortfall_revised", ascending=False))
    else:
        unknown = view.frames["banks"].query("in_sample")["mda_shortfall_revised"].isna().any()
        which = " whose headroom is known" if unknown else ""
        yield f"No bank of the sample{which} is below the trigger after the reform."
    if others := len(below) - len(counted):
        yield (
            f"Outside the sample, the table banks shows {others:,} below the trigger: "
            "subsidiaries, or banks with a gap or an error in their data."
        )


def _time_to_close(view: View, banks: pd.DataFrame) -> Grid:
    """The banks below the trigger, each with the years of retained profit that it needs."""
    findings, earnings = view.frames["findings"], view.jurisdiction.scenario.earnings
    is_assumed = banks["bank_id"].isin(findings.query("rule == 'return_assumed'")["bank_id"])
    short_years = view.frames["path_banks"].query("mda_shortfall > 0")
    first_year = banks["bank_id"].map(short_years.groupby("bank_id")["year"].min())
    since = first_year.map("{:.0f}".format).where(first_year.notna() & (not view.observed), NO_DATA)
    cells = {
        "Headroom, current": _in_millions(banks["mda_headroom_current"]),
        "Shortfall, revised": _in_millions(banks["mda_shortfall_revised"]),
        "Below from": since.mask(banks["mda_shortfall_current"] > 0, "now"),
        "Retained in a year": _in_millions(banks["retained_profit"]),
        "Profit": is_assumed.map({True: "assumed", False: "own"}).where(
            banks["retained_profit"].notna(), NO_DATA
        ),
        "Years to close": banks["years_to_close"]
        .map(_number_or_dash)
        .mask(banks["retained_profit"] == 0, "never"),
    }
    note = f"It is assumed that {show(float(earnings.payout), 'percent')} of profit is paid out"
    if is_assumed.any():
        rate = show(float(earnings.return_on_cet1), "percent")
        note += f", and that a bank that states no profit earns {rate} on its CET1"
    return _bank_grid(view, "Who falls short, and for how long", banks, cells, f"{note}.")


def _banks_short_of_funds(view: View, table: str, name: str) -> Grid | None:
    revised = f"{table}_shortfall_revised"
    short = view.frames["banks"].query(f"in_{table}_sample and {revised} > 0")
    if short.empty:
        return None
    short = short.sort_values(revised, ascending=False)
    columns = {
        "Required, revised": f"{table}_required_revised",
        "Shortfall, current": f"{table}_shortfall_current",
        "Shortfall, revised": revised,
    }
    cells = {heading: _in_millions(short[column]) for heading, column in columns.items()}
    return _bank_grid(view, f"The banks that lack {name}", short, cells, "Without the buffer.")


def _bank_grid(
    view: View, title: str, banks: pd.DataFrame, cells: dict[str, pd.Series], note: str
) -> Grid:
    """A row for each of the first banks. `cells` has each column's texts under its heading."""
    rows = pd.DataFrame({"Bank": _names(banks), **cells}).head(_LISTED)
    if len(banks) > _LISTED:
        note = f"The largest {_LISTED} of {len(banks):,}. {note}"
    unit = f"Amounts in {view.manifest.currency} million"
    return Grid(title, unit, "banks", list(rows), rows.to_numpy().tolist(), note)


def _names(banks: pd.DataFrame) -> pd.Series:
    """Each bank's name, or its identifier if the name is missing or another bank's too."""
    names = banks["name"]
    return names.where(names.notna() & ~names.duplicated(keep=False), banks["bank_id"])


def _shorten(name: str) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…"


def _in_millions(amounts: pd.Series) -> pd.Series:
    return (amounts / 1e6).map(_number_or_dash)


def _number_or_dash(value: float) -> str:
    return NO_DATA if math.isnan(value) else number(value)
