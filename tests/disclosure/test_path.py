"""Readers who subtract the years of the path from each other, and from other tables."""

import numpy as np
import pytest
from support import DAY, bank, computed

from qis.analysis.trend import banks_trend
from qis.disclosure.control import control_disclosure
from qis.rules.settings import Disclosure

pytestmark = pytest.mark.slow


def run(items_of):
    """Sixteen banks that differ in size. `items_of` gives a bank's further items."""
    banks = {
        f"B{n}": bank({"unit": 1e6 + 1e4 * n, "rwa.credit_sa.revised": 9000 + 7 * n} | items_of(n))
        for n in range(16)
    }
    return banks_trend({DAY: computed(banks).banks.reset_index(drop=True)})


def released(frame, *names, **settings):
    """The rows for all banks, of each table named."""
    tables = control_disclosure(frame, Disclosure(tables=list(names), **settings)).tables
    return [tables[name].query("bank_group == 'All banks'") for name in names]


@pytest.mark.parametrize(("lacking", "is_shown"), [(1, False), (4, True), (14, False), (16, False)])
def test_a_partial_column_gives_away_neither_its_banks_nor_the_others(lacking, is_shown):
    """CET1 over the CET1 ratio is the RWA of the banks that gave CET1. The row has those of all."""
    frame = run(lambda n: {"capital.cet1": None} if n < lacking else {})
    (path,) = released(frame, "path")
    assert path["mrc"].notna().all() and (path["n_without_headroom"] == lacking).all()
    assert set(path["cet1_ratio"].notna()) == {is_shown}
    if is_shown:
        given = frame.dropna(subset="capital_cet1")
        ratio = given["capital_cet1"].sum() / given["rwa_revised"].sum()
        assert np.allclose(path["cet1_ratio"], ratio)
