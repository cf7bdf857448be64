"""The report's sections on capital ratios and the NSFR, each with its shortfalls."""

from collections.abc import Iterator

from qis.report.distributions import box_chart
from qis.report.view import MAIN, Block, View, number
from qis.rules.scenario import BASES
from qis.rules.table_types import ALL_BANKS, dimensions


def capital_blocks(view: View) -> Iterator[Block]:
    yield (
        "Capital is held at its reported level. One bank's surplus never offsets another's "
        "shortfall."
    )
    note = (
        "" if view.observed else "Transitional is the revised framework in the floor's first year."
    )
    stages = BASES if view.observed else tuple(dimensions()["stage"].values)
    keys = {"bank_group": ALL_BANKS, "stage": stages}
    yield view.across(
        "Capital ratios of all banks",
        "Per cent of RWA",
        "capital_ratios",
        "ratio",
        "stage",
        "tier",
        note,
        **keys,
    )
    for basis in BASES:
        title = f"Capital ratios by group, {basis}"
        yield view.across(
            title,
            "Per cent of RWA",
            "capital_ratios",
            "ratio",
            "tier",
            stage=basis,
            bank_group=MAIN,
        )
    names = {
        "CET1": "cet1",
        "Tier 1": "tier1",
        "Total capital": "total",
        "Leverage ratio": "leverage",
    }
    names = dict(list(names.items())[: 4 if view.has_data("leverage") else 3])
    panels = {title: [f"{name}_ratio_{basis}" for basis in BASES] for title, name in names.items()}
    yield box_chart(view, "ratio_boxes", "Capital ratios across banks", "Per cent", panels)
    kinds = dimensions()["shortfall"].values
    shown = [k for k in kinds if view.has_data("leverage") or k == "cet1" or k.endswith("_risk")]
    for basis in BASES:
        title = f"Capital shortfalls, {basis}"
        yield view.across(
            title,
            view.money,
            "shortfalls",
            "amount",
            "shortfall",
            basis=basis,
            shortfall=shown,
            bank_group=MAIN,
        )


def funding_blocks(view: View) -> Iterator[Block]:
    headings = {
        "nsfr": "NSFR, per cent",
        "shortfall": f"Shortfall, {view.money}",
        "n_short": "Banks short",
        "n_banks": "Banks",
    }
    yield view.columns("NSFR and shortfall in stable funding", "", "nsfr", headings)
    for yardstick, what in (("funding", "available stable funding"), ("assets", "total assets")):
        share = view.figure("nsfr_relative_shortfall", "shortfall_pct", yardstick=yardstick)
        if share > 0:
            yield f"The shortfall is {number(share)}% of the {what} of the banks that have one."
    yield box_chart(view, "nsfr_boxes", "NSFR across banks", "Per cent", {"": ["nsfr"]})
