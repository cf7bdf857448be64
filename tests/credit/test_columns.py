"""The quick forms of `where` and `and` give what NumPy's own give, to the bit."""

from itertools import product

import numpy as np
import pytest

from qis.credit.columns import both, choose

CONDITION = np.array([True, False, False, True])
NUMBERS = [np.array([np.nan, -0.0, np.inf, 1e-300]), np.arange(8.0)[::2], 0.75, np.nan, 1, 0, -0.0]
CODES = [np.array([-1, 300, 2, 0], np.int16), np.array([5, -1, 2, 0], np.int8), np.int16(7), -1]
FLAGS = [np.array([True, True, False, False]), CONDITION, True, False, np.True_]


@pytest.mark.parametrize("kind", [NUMBERS, CODES, FLAGS, [NUMBERS[0], CODES[0], FLAGS[0]]])
def test_choose(kind):
    for then, otherwise in product(kind, repeat=2):
        chosen, expected = choose(CONDITION, then, otherwise), np.where(CONDITION, then, otherwise)
        assert chosen.dtype == expected.dtype and chosen.tobytes() == expected.tobytes()


def test_both():
    for one, other in product([*FLAGS, *NUMBERS, 0.0], repeat=2):
        assert both(one, other).dtype == bool
        assert np.all(both(one, other) == np.logical_and(one, other))
