"""The report's section on cryptoassets, and the page of `qis crypto`."""

from collections.abc import Iterator
from functools import partial

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.view import Block, View
from qis.rules.manifest import RunManifest
from qis.rules.parameters import Tree
from qis.rules.table_types import ALL_BANKS

_LARGEST = 12
_CONSULTATION = (
    "The treatment is that of the Basel Committee's consultation of June 2021. The scenario sco60 "
    "has its final standard."
)
_UNCONFIRMED = (
    "The treatment is that of the final standard, SCO60. Two of its formulas are unconfirmed: the "
    "offset within Group 2a, and the straight line between the two limits on Group 2."
)


def crypto_blocks(view: View) -> Iterator[Block]:
    rulebooks = view.manifest.rulebooks if isinstance(view.manifest, RunManifest) else {}
    rules = rulebooks["crypto"].rules if "crypto" in rulebooks else {}
    yield "The impact counts only RWA beyond those that banks already report."
    if rules:
        yield _UNCONFIRMED if "limit" in rules else _CONSULTATION
    headings = {"exposure": "Exposure", "rwa": "RWA"}
    yield view.columns(
        "Cryptoassets of all banks",
        view.money,
        "crypto_groups",
        headings,
        ["crypto_group"],
        bank_group=ALL_BANKS,
    )
    if "crypto_assets" in view.frames:
        yield from asset_blocks(view, rules)


def asset_blocks(view: View, rules: Tree) -> Iterator[Block]:
    if len(pegs := view.frames["crypto_pegs"]):
        draw = partial(charts.pegs, days=pegs, band=1e4 * rules["peg"]["band"]["value"])
        files = ", ".join(view.frames["crypto_assets"]["price_file"].dropna().unique())
        note = f"The shaded band is the one that the test allows. Prices: {files}."
        if (coins := pegs["asset"].nunique()) > charts.MOST_COINS:
            note = f"The first {charts.MOST_COINS} of {coins} coins. {note}"
        height = 0.5 + 1.4 * min(4, (pegs["asset"].nunique() + 1) // 2)
        yield Chart(
            "pegs",
            "Stablecoins against their pegs",
            "Basis points",
            "crypto_pegs",
            draw,
            note,
            height,
        )
    yield view.listing(
        "Classification",
        "",
        "crypto_assets",
        ["asset", "group", "reason"],
        {"risk_weight": "Weight, %"},
    )
    headings = {
        "long": "Long",
        "short": "Short",
        "rwa": "RWA",
        "leverage_exposure": "Leverage exposure",
    }
    largest = view.frames["crypto_rwa"].nlargest(_LARGEST, "rwa")
    yield View({"crypto_rwa": largest}).listing(
        "The largest positions", "Millions", "crypto_rwa", ["bank_id", "asset", "group"], headings
    )
    if "crypto_limit" in view.frames:
        yield from _final_standard(view)


def _final_standard(view: View) -> Iterator[Block]:
    nearest = view.frames["crypto_limit"].nlargest(_LARGEST, "share")
    headings = {"exposure": "Group 2", "share": "Of Tier 1, %", "rwa_limit": "RWA added"}
    yield View({"crypto_limit": nearest}).listing(
        "The limit on Group 2", "Millions", "crypto_limit", ["bank_id", "breach"], headings
    )
    keys = ["asset", "group_consultation", "group"]
    headings = {"rwa_consultation": "Consultation", "rwa": "SCO60", "rwa_change": "Change"}
    assets = view.frames["crypto_comparison"].groupby(keys, as_index=False)[list(headings)]
    yield View({"crypto_comparison": assets.sum(skipna=False)}).listing(
        "RWA against the consultation", "Millions", "crypto_comparison", keys, headings
    )
