"""The report's first page: its key figures, and a few sentences on them."""

import math
from collections.abc import Iterator

from qis.report.view import MAIN, View, long_date, number
from qis.rules.scenario import BASES


def headline(view: View) -> list[tuple[str, str]]:
    """The key figures that there are, each with its caption."""
    impact = view.figure("impact", "impact_pct", component="total")
    floor = view.figure("impact", "impact_pct", component="output_floor")
    shortfall = (
        view.figure("shortfalls", "amount", basis="revised", shortfall="tier1") / view.divisor
    )
    floor = floor if "output_floor" in view.components("impact") else math.nan
    rwa = _rwa_change(view) if view.observed or math.isnan(impact) else math.nan
    nsfr = 100 * view.figure("nsfr", "nsfr")
    below = view.figure("headroom", "n_below_mda", basis="revised")
    figures = [
        (impact, f"{number(impact, signed=True)}%", "Change in Tier 1 minimum required capital"),
        (rwa, f"{number(rwa, signed=True)}%", "Change in risk-weighted assets"),
        (
            floor,
            f"{number(floor, signed=True)}%",
            "From the output floor, before the leverage ratio",
        ),
        (shortfall, number(shortfall), f"Tier 1 shortfall after the reform, {view.money}"),
        (below, f"{below:,.0f}", "Banks below the MDA trigger after the reform"),
        (nsfr, f"{number(nsfr)}%", "Net stable funding ratio"),
    ]
    return [(text, caption) for value, text, caption in figures if not math.isnan(value)]


def _rwa_change(view: View) -> float:
    has_table = view.has_data("rwa_impact")
    return view.figure("rwa_impact", "impact_pct", component="total") if has_table else math.nan


def summary(view: View) -> Iterator[str]:
    banks = view.manifest.banks
    if later := view.manifest.revised_from:
        yield (
            f"The revised figures are those of {long_date(later)}, "
            "so every change includes growth between the dates as well as the reform."
        )
    if (view.observed or not banks.in_sample) and not math.isnan(rwa := _rwa_change(view)):
        count = view.figure("rwa_impact", "n_banks", component="total")
        yield f"Risk-weighted assets change by {number(rwa, True)}% at {count:,.0f} banks."
    yield (
        f"Of {banks.sent:,} banks that sent data, {banks.in_sample:,} are in the cumulative sample."
    )
    current, revised = (
        view.figure("mrc", "mrc", basis=b) / view.divisor for b in ("current", "revised")
    )
    if not math.isnan(current + revised):
        yield (
            f"Their Tier 1 minimum required capital goes from {number(current)} to "
            f"{number(revised)} ({view.money})."
        )
    by_group = {g: view.figure("impact", "impact_pct", g, component="total") for g in MAIN[1:]}
    if known := [f"{number(v, True)}% for {g}" for g, v in by_group.items() if not math.isnan(v)]:
        yield f"The change is {_join_with_and(known)}."
    risk, leverage = (
        view.figure("impact", "impact_pct", component=c) for c in ("risk_based", "leverage")
    )
    if not math.isnan(risk + leverage) and "leverage" in view.components("impact"):
        yield (
            f"Risk-based requirements contribute {number(risk, True)} percentage points, and the "
            f"change in the leverage add-on {number(leverage, True)}."
        )
    yield from _shortfalls(view)
    if "one_framework" in set(view.frames["data_quality"]["rule"]):
        yield (
            "Official filings hold one framework, so for them only the scenario's own rules show "
            "an impact."
        )


def _shortfalls(view: View) -> Iterator[str]:
    for table, column, what in (
        ("headroom", "mda_shortfall", "The capital lacking to reach the MDA trigger"),
        ("mrel", "shortfall", "On its own sample, the shortfall in MREL"),
    ):
        current, revised = (view.figure(table, column, basis=b) / view.divisor for b in BASES)
        if current + revised > 0:
            yield f"{what} goes from {number(current)} to {number(revised)} ({view.money})."


def _join_with_and(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
