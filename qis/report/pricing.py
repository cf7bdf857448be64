"""The report's section on loan spreads, and the page of `qis capm`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from qis.pricing.parameters import describe_assumptions
from qis.report import charts
from qis.report.canvas import Chart
from qis.report.marks import describe_omissions, join_sentences, name_with_count
from qis.report.view import Block, View, label, words
from qis.rules.scenario import BASES, recorded_scenario
from qis.rules.table_types import ALL_BANKS


def spread_blocks(view: View) -> Iterator[Block]:
    yield (
        "The change in Tier 1 MRC is priced at each bank's cost of equity, its beta times the "
        "equity premium. The endogenous cost falls as the new capital lowers leverage. Where the "
        "output floor binds, each class goes to the floor's share of its own standardised RWA, so "
        "the spread can fall for a class whose weights are near the standardised ones."
    )
    if assumed := describe_assumptions(recorded_scenario(view.manifest)):
        yield f"{assumed} They are an illustration, and no estimate of what banks' equity costs."
    if "betas" in view.frames:
        yield from capm_blocks(view)
    if not view.has_data("loan_spreads"):
        yield "No bank in the sample has a beta."
        return
    yield _capital_chart(view)
    yield _spread_chart(view, assumed or "")
    has_interval = view.has_data("loan_spreads", cost_of_equity="low_slope")
    interval = "Low and high are the ends of the slope's confidence interval."
    note = " ".join(filter(None, [assumed, interval if has_interval else None]))
    for title, unit, column in (
        ("Change in spreads, all banks", "Basis points", "spread_bp"),
        ("Annual cost, all banks", view.money, "annual_cost"),
    ):
        keys = {"down": "loan_class", "note": note, "bank_group": ALL_BANKS}
        yield view.across(title, unit, "loan_spreads", column, "cost_of_equity", **keys)
    yield view.columns(
        "Banks behind the spreads",
        "Number",
        "loan_spreads",
        {"n_banks": "Banks"} | ({"n_assumed": "With an assumed beta or slope"} if assumed else {}),
        ["loan_class"],
        "A class has the banks that gave its exposure and RWA.",
        bank_group=ALL_BANKS,
        cost_of_equity="constant",
    )


def _capital_chart(view: View) -> Chart | None:
    if "loan_capital" not in view.frames:
        return None
    capital = view.rows("loan_capital", bank_group=ALL_BANKS)
    capital = capital.query("n_banks > 0 and loan_class != 'all'")
    names = _name_classes(capital)
    series = {b.capitalize(): capital[f"capital_{b}"] / view.divisor for b in BASES}
    draw = partial(charts.bars, categories=names, series=series)
    title = "Tier 1 MRC by class of loans"
    note = _describe_omitted_classes(capital, "capital_revised")
    return Chart("loan_capital", title, view.money, "loan_capital", draw, note) if names else None


def _spread_chart(view: View, assumed: str) -> Chart:
    rows = view.rows(
        "loan_spreads", bank_group=ALL_BANKS, cost_of_equity=["constant", "endogenous"]
    )
    rows = rows.query("n_banks > 0")
    wide = rows.pivot(index="loan_class", columns="cost_of_equity", values="spread_bp")
    wide = wide.reindex(rows["loan_class"].unique())
    names = _name_classes(rows)
    series = {f"{words(name)} cost of equity": wide[name] for name in wide}
    draw = partial(charts.bars, categories=names, series=series)
    title = "Change in loan spreads" + (", at an assumed beta" if assumed else "")
    note = join_sentences(assumed, _describe_omitted_classes(rows, "spread_bp"))
    return Chart("loan_spreads", title, "Basis points", "loan_spreads", draw, note)


def _name_classes(rows: pd.DataFrame) -> list[str]:
    by_class = rows.groupby("loan_class", sort=False)
    return [name_with_count(label("loan_class", code), of_class) for code, of_class in by_class]


def _describe_omitted_classes(rows: pd.DataFrame, column: str) -> str:
    names = rows["loan_class"].map(partial(label, "loan_class"))
    return describe_omissions(rows.assign(loan_class=names), column, "loan_class")


def capm_blocks(view: View) -> Iterator[Block]:
    overall = view.rows("regressions", sample="all", form="linear").set_index("spec")["slope"]
    slopes = {"Pooled": overall["pooled"], "Bank and year effects": overall["bank_year"]}
    known = {name: slope for name, slope in slopes.items() if pd.notna(slope)}
    if len(points := view.frames["betas"]):
        draw = partial(charts.scatter, points=points, slopes=known)
        yield Chart(
            "beta_leverage", "Beta against leverage", "A point per bank and window", "betas", draw
        )
    headings = {
        "slope": "Slope", "std_error": "Standard error", "std_error_clustered": "Clustered",
        "constant_pct": "Mean cost of equity, %", "mm_offset": "MM offset, %", "n": "N",
    }  # fmt: skip
    note = "A row without figures has too few observations."
    title, texts = "Regressions of beta on leverage", ["sample", "spec"]
    yield view.listing(title, "", "regressions", texts, headings, note, form="linear")
