"""Rows are put in the order of their groups, and back."""

import numpy as np

from qis.credit.items import Items
from qis.credit.order import Order


def test_groups_keep_their_rows_order_and_leave_out_those_in_none():
    order, amounts = Order(np.array([3, -1, 0, 3, 0, -1], np.int8)), np.arange(10, 16)
    ordered = order.arrange(amounts)
    assert {group: ordered[places].tolist() for group, places in order.groups()} == {
        0: [12, 14],
        3: [10, 13],
    }
    assert order.restore(ordered).tolist() == amounts.tolist()


def test_no_row_is_in_a_group():
    assert [list(Order(np.full(count, -1, np.int8)).groups()) for count in (0, 2)] == [[], []]


def test_items_count_their_exposures_from_the_start_of_the_group():
    items = Items(np.array([4, 1, 2, 5]), {"value": np.array([40, 10, 20, 50])}).within(slice(2, 5))
    assert items.at.tolist() == [2, 0] and items["value"].tolist() == [40, 20]
