"""The report's section on exposure books. It names banks, so no release has it."""

from collections.abc import Iterator

from qis.report.view import Block, Grid, View, number, words


def book_blocks(view: View) -> Iterator[Block]:
    names = {b: p["value"] for b, p in view.manifest.scenario.parameters["books"].items()}
    banks = view.rows("book_banks", basis="current")
    yield (
        f"{banks['n_exposures'].sum():,.0f} exposures of {banks['bank_id'].count():,} bank(s) are "
        f"weighed under {names['current']} and {names['revised']}. "
        f"{banks['n_rejected'].sum():,.0f} more, with "
        f"{number(banks['rejected_drawn'].sum() / 1e6)} "
        "million drawn, are rejected and have no weight."
    )
    unit = f"{view.manifest.currency} million"
    sums = view.frames["book_totals"].pivot_table(["ead", "rwa"], "exposure_class", "basis", "sum")
    headings = ["", *(f"{figure.upper()}, {basis}" for figure, basis in sums.columns)]
    rows = [[words(name), *(number(v / 1e6) for v in row)] for name, *row in sums.itertuples()]
    yield Grid("Exposure books by class", unit, "book_totals", headings, rows) if rows else None
    yield reconciliation(view, "Templates against books", of_charges=False)


def reconciliation(view: View, title: str, of_charges: bool) -> Grid | None:
    """Reported against computed figures: those of market and CVA risk, or else all others."""
    if "reconciliation" not in view.frames:
        return None
    items = view.frames["reconciliation"]["item"]
    chosen = list(items[items.str.contains(r"\.(?:market|cva)\b") == of_charges].unique())
    return view.listing(
        title, f"{view.manifest.currency} million", "reconciliation", ["bank_id", "item", "used"],
        {"reported": "Reported", "computed": "Computed", "difference_pct": "Difference, per cent"},
        divisor=1e6, item=chosen,
    )  # fmt: skip
