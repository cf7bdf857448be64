"""Gathers exposures' collateral, properties and guarantees as items.

An item comes from the exposure's own columns (the short form), or is listed in the table
`collateral` or `guarantees`. Either way it has the short form's column names. `item` is its
position among the listed ones, and `part` the share of it that is this exposure's. `gross_part` is
that share by drawn and undrawn amounts, with which all loans on a property have one LTV (CRE20.75,
footnote 31).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from qis.credit.columns import Column, anywhere, both, choose, first, taken
from qis.credit.items import Items
from qis.credit.rows import NO_CASE, Rows, blank
from qis.rules.layouts import layouts

SHORT_FORM, PROPERTY = -1, -2  # in `item`
AMOUNTS = {"collateral": "collateral_value", "guarantees": "guaranteed"}
_MORTGAGES = ("residential_mortgage", "commercial_mortgage", "land_development")
_ROUNDING = 0.005  # by which two values of one property may differ


class ListedItems(NamedTuple):
    """The items that come from the tables `collateral` and `guarantees`."""

    collateral: Items = Items()
    guarantees: Items = Items()


class Protection(NamedTuple):
    collateral: Items  # without a mortgage's properties, which its class accounts for
    properties: Items  # those; and for IRB, the property_value of a row that has no other
    guarantees: Items


@cache
def short_names(table: str) -> dict[str, str]:
    """Map each column that describes an item in that table to its short form in `exposures`."""
    described = {n: f.like for n, f in layouts()[table].columns.items() if n != "currency"}
    return {name: like.removeprefix("exposures.") for name, like in described.items() if like}


def blank_of(name: str) -> Column:
    """The value that stands for a blank cell in a column of `exposures`."""
    return blank(layouts()["exposures"].columns[name])


def gather_protection(rows: Rows, exposure_class: str, listed: ListedItems) -> Protection:
    """Combine the rows' short-form and listed items, each at the exposure's share of it.

    Also sets, in `rows`, the value and the prior liens of all of each row's properties.
    """
    real_estate = rows.code("collateral_type", "real_estate")
    _share_within_facility(rows, listed.collateral, real_estate)
    short = _short_form_items(rows, "collateral")
    if len(short):
        liens = choose(short["collateral_type"] == real_estate, short["prior_liens"], 0)
        short = short.with_columns(prior_liens=liens)
    items = short.joined(_reconcile_properties(rows, listed.collateral))
    is_property = items["collateral_type"] == real_estate if len(items) else False
    pledged, unpledged = items.where(is_property), _unlisted_properties(rows)
    if len(pledged):
        unpledged = unpledged.where(~pledged.covered_exposures(rows)[unpledged.at])
        _add_up_properties(rows, pledged)
    rows["has_collateral"] = items.covered_exposures(rows) | (rows["property_value"] > 0)
    if exposure_class in _MORTGAGES:
        items, unpledged = items.where(np.logical_not(is_property)), pledged.joined(unpledged)
    guarantees = _short_form_items(rows, "guarantees").joined(listed.guarantees)
    return Protection(_apportion(items), _apportion(unpledged), _apportion(guarantees))


def _share_within_facility(rows: Rows, listed: Items, real_estate: int) -> None:
    """Give each drawing its part of a property_value that a facility repeats.

    A property in the table of collateral is shared by that table instead.
    """
    if not anywhere((part := rows["property_part"]) < 1):
        return
    if len(listed):
        part = choose(
            listed.where(listed["collateral_type"] == real_estate).covered_exposures(rows), 1, part
        )
    rows["property_part"] = part
    for name in ("property_value", "prior_liens"):
        rows[name] = rows[name] * part


def _short_form_items(rows: Rows, table: str) -> Items:
    """The collateral or guarantees that the rows state in their own columns."""
    at = np.flatnonzero(rows[AMOUNTS[table]] > 0)
    names = short_names(table).values() if len(at) else ()
    return Items(at, {name: taken(rows[name], at) for name in names}).with_columns(
        item=SHORT_FORM, part=1.0, gross_part=1.0
    )


def _unlisted_properties(rows: Rows) -> Items:
    """An item of real estate for each row that has a property_value."""
    at = np.flatnonzero(rows["property_value"] > 0)
    return Items(at, dict.fromkeys(short_names("collateral").values(), np.nan)).with_columns(
        collateral_type=rows.code("collateral_type", "real_estate"),
        collateral_value=taken(rows["property_value"], at),
        prior_liens=taken(rows["prior_liens"], at),
        collateral_rating=NO_CASE,
        collateral_currency_mismatch=False,
        item=PROPERTY,
        part=1.0,
        gross_part=1.0,
    )


def _reconcile_properties(rows: Rows, items: Items) -> Items:
    """Raise listed properties' values and liens to what their row states, if that is more.

    A row's own property_value and prior_liens are taken to describe its listed properties again. So
    each counts once, by the larger figure.
    """
    stated, liens = rows["property_value"], rows["prior_liens"]
    if not len(items) or not anywhere((stated > 0) | (liens > 0)):
        return items
    is_property = items["collateral_type"] == rows.code("collateral_type", "real_estate")
    value, known_liens = items["collateral_value"], first(items["prior_liens"], 0)
    whole = items.sum_by_exposure(value * is_property, rows.size)
    rows["has_two_values"] = (whole > 0) & (np.abs(stated / whole - 1) > _ROUNDING)
    unlisted = (
        np.fmax(0, liens - items.sum_by_exposure(known_liens * is_property, rows.size)) / whole
    )
    return items.with_columns(
        collateral_value=value * np.where(is_property, np.fmax(1, stated / whole)[items.at], 1),
        prior_liens=known_liens + np.where(is_property, value * unlisted[items.at], 0),
    )


def _add_up_properties(rows: Rows, pledged: Items) -> None:
    """Set each row's property_value and prior_liens to the sums over its pledged properties.

    A stated property_value prevails over real estate in the short form.
    """
    value = pledged["collateral_value"]
    liens = np.minimum(value, first(pledged["prior_liens"], 0))
    is_listed = pledged.where(pledged["item"] >= 0).covered_exposures(rows)
    counts = is_listed | both(
        pledged.covered_exposures(rows), np.logical_not(rows["property_value"] > 0)
    )

    def total(amounts: Column, part: str, otherwise: Column) -> Column:
        """Sum by exposure. This must not refer to `rows`, which keep it and would not be freed."""
        return choose(
            counts, pledged.sum_by_exposure(amounts * pledged[part], len(counts)), otherwise
        )

    def room_within(edge: Column) -> Column:
        return total(np.maximum(0, taken(edge, pledged.at) * value - liens), "part", np.nan)

    rows["prior_liens"] = total(liens, "gross_part", rows["prior_liens"])
    rows["property_value"] = total(value, "gross_part", rows["property_value"])
    rows.room_within = room_within


def _apportion(items: Items) -> Items:
    """Cut each item's amounts down to its exposure's `part`."""
    amounts = items.columns.keys() & {*AMOUNTS.values(), "prior_liens"} if len(items) else ()
    return items.with_columns(
        **{name: items.columns[name] * items.columns["part"] for name in amounts}
    )
