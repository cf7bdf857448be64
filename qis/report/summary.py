"""The report's first page: its key figures, and a few sentences on them."""

import math
from collections.abc import Iterator

from qis.report.coverage import describe_coverage
from qis.report.marks import count_banks, join_with_and
from qis.report.view import MAIN, View, label, long_date, number
from qis.rules.scenario import BASES
from qis.rules.table_types import dimensions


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
        yield f"Risk-weighted assets change by {number(rwa, True)}% at {count_banks(count)}."
    verb = "is" if banks.in_sample == 1 else "are"
    yield (
        f"Of {count_banks(banks.sent)} that sent data, {banks.in_sample:,} {verb} in the "
        "cumulative sample."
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
    shown = {group: change for group, change in by_group.items() if not math.isnan(change)}
    if known := [f"{number(v, True)}% for {_name_group(view, g)}" for g, v in shown.items()]:
        yield f"The change is {join_with_and(known)}."
    risk, leverage = (
        view.figure("impact", "impact_pct", component=c) for c in ("risk_based", "leverage")
    )
    if not math.isnan(risk + leverage) and "leverage" in view.components("impact"):
        yield (
            f"Risk-based requirements contribute {number(risk, True)} percentage points, and the "
            f"change in the leverage add-on {number(leverage, True)}."
        )
    yield from _shortfalls(view)
    if banks.in_sample and (coverage := describe_coverage(view)):
        yield coverage
    if view.count_finding("one_framework"):
        yield (
            "Official filings hold one framework, so for them only the scenario's own rules show "
            "an impact."
        )
    if unchanged := _list_unchanged(view):
        yield (
            "The scenario shows no change in the following, so their tables and charts of zeros "
            f"are left out: {'; '.join(unchanged)}."
        )


def _name_group(view: View, group: str) -> str:
    """A group's name, with its number of banks if that is one or two."""
    count = view.figure("impact", "n_banks", group, component="total")
    return f"{group} ({count_banks(count)})" if count <= 2 else group


def _list_unchanged(view: View) -> list[str]:
    """What the report leaves out because the scenario does not move it."""
    if view.is_nil("rwa_impact", "amount", "impact_pct"):
        names = ["RWA before the output floor, for every kind of risk"]
    else:
        table = "impact" if view.has_data("impact") else "rwa_impact"
        still = set(dimensions()["category"].values) - set(view.components(table))
        names = [
            label("component", code)
            for code in dimensions()["category"].values
            if code in still and view.has_data(table, component=code)
        ]
        names = [name if name[1].isupper() else name[0].lower() + name[1:] for name in names]
    if view.is_nil("leverage", "exposure_change_pct", "rising_pct", "falling_pct"):
        names.append("the leverage exposure")
    return names


def _shortfalls(view: View) -> Iterator[str]:
    for table, column, what in (
        ("headroom", "mda_shortfall", "The capital lacking to reach the MDA trigger"),
        ("mrel", "shortfall", "On its own sample, the shortfall in MREL"),
    ):
        current, revised = (view.figure(table, column, basis=b) / view.divisor for b in BASES)
        if current + revised > 0:
            yield f"{what} goes from {number(current)} to {number(revised)} ({view.money})."
