"""The report's section on the Swiss ordinance."""

from collections.abc import Iterator

from qis.report.view import Block, View


def swiss_blocks(view: View) -> Iterator[Block]:
    yield f"{view.jurisdiction.describe()} Each covers the banks that it applies to."
    for title, column in (("Required capital and funds", "required"), ("Shortfalls", "shortfall")):
        yield view.across(title, view.money, "swiss_shortfalls", column, "basis", "requirement")
    headings = {
        "n_concentrations": "Concentrations",
        "n_breaches": "Breaches",
        "excess": f"Excess, {view.money}",
    }
    yield (
        view.columns("Large exposures", "", "swiss_concentrations", headings)
        or "No bank's claims on counterparties are known."
    )
    if view.released:
        return
    unit, rows = f"{view.manifest.currency} million", view.frames["swiss_requirements"]
    short = View({"swiss_requirements": rows[rows["shortfall"] > 0]})
    headings = {
        "required_ratio": "Ratio, %",
        "required": "Required",
        "available": "Available",
        "shortfall": "Shortfall",
    }
    yield short.listing(
        "Banks that fall short",
        unit,
        "swiss_requirements",
        ["bank_id", "basis", "requirement"],
        headings,
    )
    if "large_exposures" in view.frames:
        headings = {
            "limited": "Exposure",
            "share": "Of Tier 1, %",
            "limit": "Limit, %",
            "excess": "Excess",
        }
        texts = ["bank_id", "counterparty"]
        yield view.listing(
            "Breaches of limits", unit, "large_exposures", texts, headings, divisor=1e6, breach=True
        )
