"""The release of a study whose inputs are all public. Nothing is hidden, so nothing is audited."""

import pandas as pd

from qis.analysis.boxes import box
from qis.analysis.groups import compute_table, rows
from qis.analysis.scope import Banks
from qis.disclosure.cells import cells_by_importance, chosen_tables
from qis.disclosure.control import Controlled, record_of_sums
from qis.disclosure.rounding import round_table
from qis.rules.settings import Disclosure
from qis.rules.tables import tables


def disclose_all(frame: pd.DataFrame, rules: Disclosure) -> Controlled:
    """Compute the group tables whole, from the `banks_trend` table.

    The sums that they tell are listed as exact, so that a later release with confidential data is
    audited together with this one.
    """
    chosen = chosen_tables(banks := Banks(frame), rules)
    table_rows = {table.name: list(rows(table, banks)) for table in chosen}
    cells = cells_by_importance(table_rows, banks, padding=0)
    groups = {one: cell.keys["bank_group"] for cell in cells for one in cell.sums}
    return Controlled(
        {
            table.name: round_table(
                table, compute_table(table, table_rows[table.name], banks, box), rules.rounding
            ).assign(n_left_out=0, suppressed=False)
            for table in chosen
        },
        {"figures": len(cells), "primary": 0, "secondary": 0, "secrets_audited": 0},
        pd.DataFrame(columns=list(tables()["hidden_figures"].columns), dtype=object),
        record_of_sums(groups, dict.fromkeys(groups, (0.0, 0.0))),
    )
