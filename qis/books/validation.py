"""Checks of exposures that involve several cells of a row."""

import numpy as np

from qis.credit.columns import first
from qis.intake.reading.columns import Typed
from qis.rules.layouts import layouts

_HIGHEST_LTV = 100  # times; a value in thousands gives several hundred
_SLOTTED = ("specialised_lending", "commercial_mortgage", "land_development")


def validate_rows(read: Typed) -> None:
    """Refuse the rows whose cells contradict each other, and blank a property_value of 0."""
    columns, classes = read.columns, layouts()["exposures"].columns["exposure_class"].labels
    refuse_other_subclass(read, "exposure_class", "subclass")
    refuse_other_subclass(read, "guarantor_class", "guarantor_subclass")
    if "slot" in columns:
        other = ~np.isin(columns["exposure_class"], [classes.index(name) for name in _SLOTTED])
        read.refuse("slot", "slot is only for specialised lending", other & (columns["slot"] >= 0))
    if "provisions" in columns:
        whole = columns["drawn"] + first(columns.get("undrawn", 0.0), 0)
        read.refuse(
            "provisions", "provisions are above the exposure", columns["provisions"] > whole
        )
    if "property_value" in columns:  # 0 is how many systems write 'none'
        if (is_none := columns["property_value"] <= 0).any():
            columns["property_value"] = np.where(is_none, np.nan, columns["property_value"])
        tiny = columns["drawn"] > _HIGHEST_LTV * columns["property_value"]
        read.refuse(
            "property_value", "property_value is tiny beside the loan: check its scale", tiny
        )


def refuse_other_subclass(read: Typed, of_class: str, of_subclass: str) -> None:
    """Refuse the rows whose subclass belongs to another class. The arguments name the columns."""
    if not {of_class, of_subclass} <= read.columns.keys():
        return
    fields = layouts()["exposures"].columns
    kinds, classes = fields["subclass"], fields[of_class].labels
    fits = np.array(
        [[*(k in kinds.within.get(c, ()) for k in kinds.labels), True] for c in classes]
    )
    misfits = ~fits[read.columns[of_class], read.columns[of_subclass]]
    read.refuse(of_subclass, f"{of_subclass} is not one of its class", misfits)
