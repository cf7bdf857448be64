"""Readers who subtract the years of the path from each other, and from other tables."""

import numpy as np
import pytest
from support import DAY, bank, computed

from qis.analysis.trend import banks_trend
from qis.disclosure.control import control_disclosure
from qis.rules.definitions import Definitions
from qis.rules.final_release import FinalRelease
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


def modelled(standardised):
    """RWA of about 13,250 before the floor, whose base is about 10,250 + `standardised`."""
    return {
        "rwa.credit_irb.current": 3000,
        "rwa.credit_irb.revised": 3000,
        "rwa.credit_irb.standardised": standardised,
    }


def bound_throughout(n):
    """The floor binds the first six banks from its first year, at 50%, and no other bank ever."""
    return modelled(20_000 + 500 * n if n < 6 else 3000)


def steps(table, column):
    """Each year's figure less that of every earlier year, where both are shown."""
    figures = table[column].to_numpy(float)
    return (figures - figures[:, None])[np.triu_indices(len(figures), 1)]


def finds(subtract, frame, secret, *names):
    """Whether a reader's subtraction gives a bank's secret: without disclosure control, and with."""
    releases = released(frame, *names, min_banks=1, dominance_share=1), released(frame, *names)
    assert abs(secret) > 1e6
    return tuple(bool(np.isclose(subtract(*shown), secret, rtol=0.01).any()) for shown in releases)


def last_step(frame, bank_id, figure):
    own = frame.set_index("bank_id").loc[bank_id]
    return own[f"{figure}_2028"] - own[f"{figure}_2027"]


@pytest.mark.parametrize("figure", ["rwa", "mrc", "mda_headroom", "mda_shortfall"])
@pytest.mark.parametrize("beside", [0, 3])
def test_a_bank_that_moves_alone_does_not_follow_from_two_years(figure, beside):
    """B0 is bound from about 70%. The banks `beside` it are bound only just, at 72.5%.

    Banks 0 to 7 are below the trigger in every year, so each year's figures look harmless.
    """

    def items_of(n):
        just_bound = (13_200 + 7 * n + 0.3) / 0.725 - (10_200 + 7 * n)
        capital = {"capital.cet1": 900, "capital.tier1": 1000, "capital.total": 1100}
        standardised = 8650 if n == 0 else just_bound if n <= beside else 3000
        return modelled(standardised) | (capital if n < 8 else {})

    frame = run(items_of)
    secret = last_step(frame, "B0", figure)
    assert finds(lambda path: steps(path, figure), frame, secret, "path") == (True, False)
    assert released(frame, "path")[0][figure].notna().sum() == 5  # the other years stay


def test_the_only_bank_whose_floor_leverage_absorbs_does_not_follow_from_floor_phase_in():
    """The floor's cost rises for six banks, but MRC for five only: leverage binds B0 throughout."""
    exposure = {"leverage.exposure.current": 90_000, "leverage.exposure.revised": 90_000}
    frame = run(lambda n: bound_throughout(n) | (exposure if n in (0, 7, 8, 9, 10) else {}))

    def subtract(floor, path):
        return steps(floor, "amount") - steps(path, "mrc")

    secret = 0.085 * last_step(frame, "B0", "rwa")
    assert finds(subtract, frame, secret, "floor_phase_in", "path") == (True, False)


def test_the_only_bank_whose_tightest_tier_is_cet1_does_not_follow_from_headroom_and_rwa():
    """Headroom falls by 10.5% of further RWA where total capital is tightest, and else by 7%."""
    tight_cet1 = {"capital.cet1": 1400, "capital.tier1": 2500, "capital.total": 3000}
    tight_total = {"capital.cet1": 1800, "capital.tier1": 1800, "capital.total": 1800}
    frame = run(lambda n: bound_throughout(n) | (tight_cet1 if n in (0, 7, 8, 9) else tight_total))

    def subtract(path):
        return (steps(path, "mda_headroom") + 0.105 * steps(path, "rwa")) / (0.105 - 0.07)

    assert finds(subtract, frame, last_step(frame, "B0", "rwa"), "path") == (True, False)


def test_a_path_on_which_many_banks_move_is_shown_whole():
    path, *_ = released(run(bound_throughout), "path", "floor_phase_in", "mrc", "headroom")
    assert path[["rwa", "mrc", "cet1_ratio", "mda_headroom"]].notna().all(axis=None)


def test_a_run_from_before_the_path_is_released_and_binds_later_releases():
    frame = run(bound_throughout)
    newer = (
        r"^(mda_|tightest|free_|leverage_headroom)|mrel|tlac|^(?!rwa_floor|floor_level).*_20\d\d$"
    )
    old = frame.drop(columns=frame.filter(regex=newer))
    first = control_disclosure(old, Disclosure())
    assert "path" not in first.tables and first.tables["floor_phase_in"]["amount"].notna().any()
    without_one = run(
        lambda n: bound_throughout(n) | ({} if n else {"rwa.credit_sa.current": None})
    )
    final = FinalRelease(old, first.sums, Definitions())
    for later, shown in ((frame, 6), (without_one, 0)):
        path = control_disclosure(later, Disclosure(tables=["path"]), [final]).tables["path"]
        assert path.query("bank_group == 'All banks'")["impact_pct"].count() == shown
