"""The netting sets among a batch's rows, with what the basic approach to CVA needs of them."""

import numpy as np
import pandas as pd

from qis.credit.columns import Column
from qis.credit.weighing import Weights, with_ratings
from qis.figure import Index
from qis.intake.reading.columns import Typed
from qis.rules.layouts import layouts
from qis.rules.ratings import BANDS

_WITH_QUALIFYING_CCP = ("central_counterparty", "client_clearing")  # MAR50.5


def list_netting_sets(
    read: Typed, weights: Weights, trades_maturity: Column
) -> pd.DataFrame | None:
    """The rows that have trades or a `cva_sector`; None if there is none.

    A rejected row has no exposure. `trades_maturity` is NaN for a row without trades.
    """
    size, fields = len(read.batch.rows), layouts()["exposures"].columns
    is_set = ~np.isnan(trades_maturity) | (read.columns.get("cva_sector", -1) >= 0)
    if not len(index := np.flatnonzero(np.broadcast_to(is_set, size))):
        return None
    columns = with_ratings(read.columns)

    def take(name: str, blank: float) -> Column:
        return np.broadcast_to(columns.get(name, blank), size)[index]

    def label(name: str, labels: tuple[str, ...] = ()) -> pd.Series:
        named = pd.Categorical.from_codes(take(name, -1), labels or fields[name].labels)
        return pd.Series(named).astype("str")

    return pd.DataFrame(
        {
            "bank_id": _texts(read, "bank_id", index),
            "netting_set": _texts(read, "exposure_id", index),
            "counterparty": _texts(read, "obligor_id", index),
            "exposure_class": label("exposure_class"),
            "financial": np.logical_or(take("financial", False), take("large_financial", False)),
            "cva_sector": label("cva_sector").mask(
                label("subclass").isin(_WITH_QUALIFYING_CCP), "exempt"
            ),
            "rating": label("rating", BANDS),
            "maturity": take("maturity", np.nan),
            "trades_maturity": np.broadcast_to(trades_maturity, size)[index],
            "ead": np.where(read.usable, weights.figures["ead"], np.nan)[index],
        }
    )


def _texts(read: Typed, name: str, index: Index) -> pd.Series:
    texts = read.texts[name].take(index).to_pylist() if name in read.texts else [None] * len(index)
    return pd.Series(texts, dtype="str")
