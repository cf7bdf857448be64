"""Nets a book's trades into netting sets, each of which belongs to one row of exposures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.books.partitions import Partition
from qis.credit.keys import text_keys
from qis.credit.saccr import NETTING_SET, netting_sets, trade_faults
from qis.credit.weighing import DERIVATIVES
from qis.intake.frames import fault_findings, read_frame
from qis.rules.findings import Finding
from qis.rules.layouts import layouts
from qis.rules.rulebook import Rulebook

_FIGURES = dict(zip(("value", "add_on", "unit_add_on"), DERIVATIVES, strict=True))


class NettingSets(NamedTuple):
    """The values and add-ons of some banks' netting sets, and findings on their bad trades."""

    sets: list[pd.DataFrame]  # per rulebook, by NETTING_SET; NaN for a set with a bad trade
    findings: list[Finding]


def read_trades(partition: Partition) -> pa.Table:
    """Read a table of trades, keyed by bank so that a shuffle keeps each bank's together."""
    frame = read_frame([partition.table], layouts()["trades"])
    trades = pa.Table.from_pandas(frame, preserve_index=False)
    banks = trades["bank_id"].combine_chunks().cast(pa.string()).fill_null("")
    return trades.append_column("key", pa.array(text_keys(banks)))


def net_trades(rows: pa.Table, rulebooks: Sequence[Rulebook]) -> NettingSets:
    """Net the trades under each rulebook. `rows` must hold all the trades of their banks."""
    trades = rows.to_pandas()
    trades["fault"] = trades["fault"].fillna(trade_faults(trades))
    sound = trades["fault"].isna().groupby([trades[key] for key in NETTING_SET]).all()
    with np.errstate(all="ignore"):
        sets = [netting_sets(trades[trades["fault"].isna()], rulebook) for rulebook in rulebooks]
    maturity = _average_maturities(trades)
    return NettingSets(
        [
            netted.reindex(sound.index)
            .where(sound, axis=0)
            .rename(columns=_FIGURES)
            .assign(trades_maturity=maturity)
            for netted in sets
        ],
        list(fault_findings(trades, "Their netting sets get no weight.")),
    )


def _average_maturities(trades: pd.DataFrame) -> pd.Series:
    """The trades' maturities, averaged over each netting set by notional (CRE32.49).

    A set whose notionals are all 0 gets 0, and so the shortest maturity that the rules allow.
    """
    years = trades["maturity_years"].fillna(trades["end_years"])
    by_set = trades.assign(weighted=years * trades["notional"]).groupby(list(NETTING_SET))
    return (by_set["weighted"].sum() / by_set["notional"].sum()).fillna(0)
