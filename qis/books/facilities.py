"""Shares among a facility's drawings what it states once: its undrawn amount and its property."""

import numpy as np
import pandas as pd
import pyarrow as pa

from qis.books.currencies import Currencies
from qis.books.exchange import number_identifiers, shares_of_group
from qis.books.loans import BASIC, read_loans
from qis.books.partitions import Partition
from qis.figure import Index, Values

_FIGURES = ("drawn", "undrawn", "facility_undrawn", "property_value", "prior_liens")
_ROUNDING = 1e-6  # between two statements of one amount


def read_drawings(partition: Partition, currencies: Currencies) -> pa.Table:
    """Read the amounts of the loans that name a facility, keyed by that facility."""
    batches = partition.batches([*BASIC, "facility_id", *_FIGURES[1:]])
    parts = []
    for loans in read_loans(batches, partition.banks, currencies):
        figures = {name: loans.read.columns.get(name, 0.0) for name in _FIGURES}
        parts.append(loans.to_shuffle_rows("facility_id", partition.number, figures))
    return pa.concat_tables(parts)


def share_facilities(drawings: pa.Table) -> pa.Table:
    """Return the drawings that share an undrawn amount or a property, with their part of each."""
    facility = number_identifiers(drawings)
    undrawn = _share_undrawn(drawings, facility)
    part, liens = _share_property(drawings, facility, np.nan_to_num(undrawn))
    shared = {name: drawings[name] for name in ("partition", "position")}
    shared |= {"undrawn": undrawn, "property_part": part, "prior_liens": liens}
    return pa.table(shared).filter((undrawn != 0) | (part < 1))


def _share_undrawn(drawings: pa.Table, facility: Index) -> Values:
    """Split each facility's undrawn amount among its drawings, in proportion to what is drawn.

    The result is NaN where the rows state different amounts. A 0 states none, as many systems write
    a blank so.
    """
    stated = drawings["facility_undrawn"].to_numpy()
    by_facility = pd.Series(np.where(stated > 0, stated, np.nan)).groupby(facility)
    least, most = (by_facility.transform(how).fillna(0).to_numpy() for how in ("min", "max"))
    whole = np.where(np.isclose(least, most, _ROUNDING), most, np.nan)
    return whole * shares_of_group(drawings["drawn"].to_numpy(), facility)


def _share_property(drawings: pa.Table, facility: Index, undrawn: Values) -> tuple[Values, Values]:
    """Each drawing's part of its property, and the prior liens on the whole of that.

    Drawings that state the same value are on one property, and so have one LTV (CRE20.75).
    """
    value, part = drawings["property_value"].to_numpy(), np.ones(len(drawings))
    liens = drawings["prior_liens"].to_numpy().copy()
    at = np.flatnonzero((value > 0) & (np.bincount(facility)[facility] > 1))
    by_property = pd.Series(liens[at]).groupby([facility[at], value[at]])
    gross = drawings["drawn"].to_numpy() + drawings["undrawn"].to_numpy() + undrawn
    part[at] = shares_of_group(gross[at], by_property.ngroup().to_numpy())
    liens[at] = by_property.transform("max")
    return np.where(part > 0, part, 1), liens  # a drawing of nothing needs no part
