"""The analyst's account of each hidden figure: the rule, the banks, and what would free it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.disclosure.cells import Cell
from qis.disclosure.joint import Joint, split_mark
from qis.disclosure.sums import Change, Secret, is_revealing
from qis.rules.findings import named
from qis.rules.settings import Disclosure
from qis.rules.tables import tables, users_name

UNPROVED = "unproved"  # the rule of a figure that is hidden because the solver failed
_REMEDIES = {
    "few_banks": "More banks in the row: a wider group, or mended data.",
    "dominance": "A wider group, or more banks of their size in the sample.",
    "subtraction": "Name this table earlier in disclosure.tables, or leave out one that it is "
    "subtracted from. Where these banks are in only one of two samples, mend their data.",
    "bounds": "Coarser disclosure.rounding, or this table earlier in disclosure.tables.",
    "earlier_release": "Undo the change to these banks, or wait until more banks have changed.",
    "follows_table": "Whatever frees the same row of that table.",
    UNPROVED: "The solver failed, so the figure may be safe. Release again when the machine is "
    "less busy, or with fewer disclosure.tables.",
}


class Reason(NamedTuple):
    """Why a cell is hidden: the rule (a key of `_REMEDIES`), and the secret that is at stake."""

    rule: str
    secret: Secret | None = None


def primary_reason(cell: Cell, banks: Joint, rules: Disclosure) -> Reason | None:
    """Why a cell is too revealing by itself (few banks, or dominance); None if it is not."""
    for one in cell.sums:
        if is_revealing(parts := one.contributions(banks), rules):
            return Reason(
                "few_banks" if np.count_nonzero(parts) < rules.min_banks else "dominance", one
            )
    return None


def hidden_figures_table(
    hidden: Mapping[int, Reason], cells: list[Cell], banks: Joint, rules: Disclosure
) -> pd.DataFrame:
    """The `hidden_figures` table, with a row for each hidden cell.

    The keys of `hidden` are positions in `cells`.
    """
    records = [
        _hidden_figure_row(cells[number], reason, banks, rules) for number, reason in hidden.items()
    ]
    frame = pd.DataFrame(records, columns=list(tables()["hidden_figures"].columns), dtype="str")
    return frame.sort_values("table", kind="stable", ignore_index=True)


def _hidden_figure_row(
    cell: Cell, reason: Reason, banks: Joint, rules: Disclosure
) -> tuple[str | None, ...]:
    """One row of `hidden_figures`, in the order of that table's columns."""
    group, *codes = cell.keys.values()
    place = users_name(cell.table), group, ".".join(codes) or None, cell.column
    rule, secret = reason
    if secret is None:
        return *place, rule, tables()[cell.table].hidden_with, None, _REMEDIES[rule]
    terms = [
        split_mark(one.formula) for one in (secret if isinstance(secret, Change) else [secret])
    ]
    if rule != UNPROVED and any(number for number, _ in terms):
        rule = "earlier_release"
    what = " less ".join(f"{name} in final release {n}" if n else name for n, name in terms)
    return *place, rule, what, _largest_contributors(secret, banks, rules), _REMEDIES[rule]


def _largest_contributors(secret: Secret, banks: Joint, rules: Disclosure) -> str:
    """The banks with the largest shares in a secret, as text: each bank's name and its share."""
    sizes, members = np.abs(secret.contributions(banks)), np.flatnonzero(secret.mask)
    order = [n for n in np.argsort(-sizes, kind="stable") if sizes[n] or not sizes.any()]
    names, ids, full_names = [], banks.frame["bank_id"], banks.frame["name"]
    for n in order[: max(rules.dominance_banks, rules.min_banks - 1)]:
        bank, name = ids.iat[members[n]], full_names.iat[members[n]]
        share = f", {sizes[n] / sizes.sum():.0%}" if sizes.any() else ""
        names.append(named(bank, name) + share)
    return "; ".join(names)
