"""What each of the scenario's shocks did, and which banks it could not reach."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from qis.report.view import Block, Grid, View, number
from qis.rules.shocks import Shock
from qis.rules.table_types import ALL_BANKS
from qis.rules.tables import users_name

_CHANGES = ("rwa_change", "base_change")


def shock_blocks(view: View) -> Iterator[Block]:
    yield (
        "A shock is an option that the scenario states, on top of the law. It changes revised RWA "
        "and the output floor's base, before the floor and the leverage ratio apply. All figures "
        "of this report include the shocks."
    )
    shocks = view.jurisdiction.scenario.shocks
    rows = view.rows("shocks", bank_group=ALL_BANKS).to_dict("records")
    if view.controlled:
        yield "What each shock adds by itself is left out, as hidden figures could follow from it."
    else:
        yield _amounts(view, rows)
    for row in rows:
        yield f"{shocks[row['shock']].describe()}. {describe_reach(shocks[row['shock']], row)}"


def _amounts(view: View, rows: list[dict[str, Any]]) -> Grid:
    shocks = view.jurisdiction.scenario.shocks
    return Grid(
        "What each shock adds, all banks",
        view.money,
        users_name("shocks"),
        ["Shock", "RWA before the floor", "The floor's base"],
        [
            [shocks[row["shock"]].describe(), *(view.text("shocks", c, row) for c in _CHANGES)]
            for row in rows
        ],
        "Each shock acts on what those before it have left. One that ends is as in its last year.",
    )


def describe_reach(shock: Shock, row: Mapping[str, float]) -> str:
    """A sentence on the banks that lack what a shock needs, from its row in the table `shocks`."""
    if not row["n_unknown"]:
        return "Every bank of the sample has the data that it needs."
    share = row["unknown_rwa_pct"]
    size = "" if pd.isna(share) else f", with {number(share)}% of RWA,"
    fate = "stay in the sample unchanged" if shock.where_unknown == "unchanged" else "are left out"
    return f"{row['n_unknown']:,.0f} bank(s){size} lack the data that it needs, and {fate}."
