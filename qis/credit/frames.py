"""Weighs a frame that fits in memory, such as buckets of loans or a cryptoasset's reserves."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qis.credit.columns import Column
from qis.credit.weighing import weigh
from qis.rules.layouts import Field, layouts
from qis.rules.rulebook import Case, Rulebook


def column_of(cells: pd.Series, field: Field) -> NDArray[np.int8 | np.bool_ | np.float64]:
    """Convert cells to the evaluator's form: labels become codes, and a blank flag is false."""
    if field.labels:
        return np.asarray(pd.Index(field.labels).get_indexer(cells.astype(object)), np.int8)
    if field.type == "flag":
        return np.asarray(cells.to_numpy(np.bool_, na_value=False))
    return np.asarray(cells.to_numpy(np.float64, na_value=np.nan))


def weigh_frame(
    frame: pd.DataFrame, rulebook: Rulebook, rates: Mapping[str, float]
) -> tuple[pd.DataFrame, list[tuple[Case, pd.Index]]]:
    """Return each row's figures and rule, and each case with a finding together with its rows.

    `drawn` is 1 if it is not given. A refused row has no figures.
    """
    fields = layouts()["exposures"].columns
    given: dict[str, Column] = {
        n: column_of(frame[n], f) for n, f in fields.items() if n in frame and f.type != "text"
    }
    columns: dict[str, Column] = {"drawn": np.ones(len(frame)), **given, **rates}
    weights = weigh(columns, np.asarray(columns["exposure_class"]) >= 0, rulebook)
    figures = pd.DataFrame(weights.figures, frame.index)
    figures["rule"] = np.array([*weights.rules, ""])[weights.rule]
    remarks = [(case, frame.index[rows]) for case, rows in weights.remarks]
    for case, rows in remarks:
        if case.refuse:
            figures.loc[rows] = np.nan
    return figures, remarks
