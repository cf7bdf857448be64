"""From banks' figures to the group tables that may be published."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from qis.analysis.boxes import blurred_box
from qis.analysis.groups import Row, compute_table, rows, with_growth
from qis.analysis.scope import Banks
from qis.disclosure.account import UNPROVED, Reason, hidden_figures_table, primary_reason
from qis.disclosure.cells import Cell, cells_by_importance, chosen_tables, withheld_columns
from qis.disclosure.common_banks import rows_on_common_banks
from qis.disclosure.joint import Joint, mark_formula
from qis.disclosure.progress import StartStep, start_silently
from qis.disclosure.rounding import Room, rooms_of_sums, round_table
from qis.disclosure.rounds import suppress_until_safe
from qis.disclosure.sums import Sum
from qis.disclosure.system import System
from qis.rules.final_release import FinalRelease
from qis.rules.settings import Disclosure
from qis.rules.table_types import Table
from qis.rules.tables import tables

_FEWEST_NEIGHBOURS = 3


@dataclass(frozen=True)
class Controlled:
    """The outcome of disclosure control: the tables to publish, and the record of it."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, int]
    account: pd.DataFrame  # confidential, like the sums
    sums: pd.DataFrame  # that it tells, as in FinalRelease

    def is_conclusive(self) -> bool:
        """Whether no figure is hidden merely because the solver failed."""
        return UNPROVED not in set(self.account["rule"])


def control_disclosure(
    frame: pd.DataFrame,
    rules: Disclosure,
    earlier: Sequence[FinalRelease] = (),
    start_step: StartStep = start_silently,
) -> Controlled:
    """Compute the tables that may be published, with the account of what they hide.

    `frame` is the `banks_trend` table. `earlier` are the final releases that a reader already has.
    """
    advance = start_step("Finding what must stay secret", 2)
    joint = Joint(banks := Banks(frame), earlier)
    chosen = chosen_tables(banks, rules)
    table_rows = rows_on_common_banks(chosen, banks, joint.expansion, rules)
    cells = cells_by_importance(table_rows, banks, len(joint) - len(banks))
    primary = {
        n: reason for n, cell in enumerate(cells) if (reason := primary_reason(cell, joint, rules))
    }
    advance()
    candidates = {n: cell for n, cell in enumerate(cells) if n not in primary}
    earlier_sums = list(_earlier_sums(earlier, joint))
    groups = {one: cell.keys["bank_group"] for cell in cells for one in cell.sums}
    all_groups = groups | {one: group for one, group, _ in earlier_sums}
    blocks = list(System(all_groups, joint, rules).blocks())
    advance()
    earlier_rooms = {one: room for one, _, room in earlier_sums}
    room = rooms_of_sums(candidates.values(), joint, rules.rounding) | earlier_rooms
    figures = list(dict.fromkeys(cell.sums for cell in candidates.values()))
    reasons = suppress_until_safe(
        figures, list(earlier_rooms), blocks, joint, room, rules.protection, start_step
    )
    hidden = primary | {n: reasons[c.sums] for n, c in candidates.items() if c.sums in reasons}
    hidden |= _hidden_with_others(cells, hidden)
    shown = {one for n, cell in enumerate(cells) if n not in hidden for one in cell.sums}
    summary = {"figures": len(cells), "primary": len(primary)}
    summary |= {"secondary": len(hidden) - len(primary), "earlier_releases": len(earlier)}
    summary["secrets_audited"] = sum(len(block.secrets) for block in blocks)
    gaps = [cells[number] for number in hidden]
    return Controlled(
        {
            table.name: _table_to_publish(table, table_rows[table.name], banks, gaps, rules)
            for table in chosen
        },
        summary,
        hidden_figures_table(hidden, cells, joint, rules),
        record_of_sums({one: group for one, group in groups.items() if one in shown}, room),
    )


def record_of_sums(groups: Mapping[Sum, str], room: Mapping[Sum, Room]) -> pd.DataFrame:
    """The sums that a release tells, each with its group, as a FinalRelease keeps them."""
    return pd.DataFrame(
        [(one.formula, g, np.flatnonzero(one.mask), *room[one]) for one, g in groups.items()],
        columns=["formula", "bank_group", "rows", "down", "up"],
    )


def _earlier_sums(earlier: Sequence[FinalRelease], joint: Joint) -> Iterator[tuple[Sum, str, Room]]:
    """Every sum that the earlier releases told, with its group of banks and its room."""
    for number, release in enumerate(earlier, start=1):
        for formula, group, members, down, up in release.sums.itertuples(index=False):
            yield (
                Sum.over(mark_formula(number, formula), joint.mask(number, members)),
                group,
                (down, up),
            )


def _hidden_with_others(cells: list[Cell], hidden: Mapping[int, Reason]) -> dict[int, Reason]:
    """The cells to hide because the same row of their table's `hidden_with` table has a gap.

    A Shapley value is no sum of other figures, but often lies close to one.
    """
    places = {(cells[n].table, *cells[n].keys.values()) for n in hidden}
    return {
        n: Reason("follows_table")
        for n, cell in enumerate(cells)
        if (tables()[cell.table].hidden_with, *cell.keys.values()) in places and n not in hidden
    }


def _table_to_publish(
    table: Table, table_rows: list[Row], banks: Banks, hidden: list[Cell], rules: Disclosure
) -> pd.DataFrame:
    """A table as it is published: hidden cells empty, box plots blurred and figures rounded.

    The columns `suppressed` and `n_left_out` tell the reader what was done to each row.
    """
    neighbours = max(rules.min_banks, _FEWEST_NEIGHBOURS)
    frame = compute_table(table, table_rows, banks, partial(blurred_box, neighbours=neighbours))
    statistics = [name for name, column in table.columns.items() if column.statistic]
    suppressed = frame[statistics].isna().any(axis="columns") & (frame["n_banks"] > 0)
    suppressed |= bool(withheld_columns(tables()[table.name])) & (frame["n_banks"] > 0)
    before, gaps = frame.notna(), defaultdict(list)
    for cell in (cell for cell in hidden if cell.table == table.name):
        gaps[cell.column].append(cell.row)
    for column, numbers in gaps.items():
        frame[column] = frame[column].mask(frame.index.isin(numbers))
        suppressed |= frame.index.isin(numbers)
    # A share that goes by a count is no sum of the audit, so it is never shown.
    frame[[name for name, column in table.columns.items() if column.weighted_by]] = float("nan")
    # Growth is worked out from the figures as they are shown, so that it adds nothing to them.
    frame = with_growth(table, round_table(table, frame, rules.rounding))
    return round_table(table, frame, rules.rounding).assign(
        n_left_out=[int(row.members.sum()) for row in rows(table, banks)] - frame["n_banks"],
        suppressed=suppressed | (before & frame.isna()).any(axis="columns"),
    )
