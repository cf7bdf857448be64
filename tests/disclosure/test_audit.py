"""The audit and the suppression, on sums of four banks that can be worked by hand."""

import numpy as np
import pytest
from scipy import sparse

from qis.disclosure import programme
from qis.disclosure.audit import Audit
from qis.disclosure.rounds import suppress_until_safe
from qis.disclosure.sums import Sum
from qis.disclosure.suppression import Suppression
from qis.disclosure.system import Block

NAMES, AMOUNTS = "ABCD", np.array([100.0, 2, 300, 400])


class FourBanks:
    def values(self, formula):
        return AMOUNTS


def over(names):
    return Sum.over("x", np.array([name in names for name in NAMES]))


def block(sums, secrets):
    sums, secrets = [*map(over, sums)], [*map(over, secrets)]
    rows, secret_rows = (
        sparse.csr_array(np.array([one.mask for one in some], float)) for some in (sums, secrets)
    )
    sizes, signed, scale = secret_rows @ AMOUNTS, np.zeros(4, bool), np.full(4, 802.0)
    return Block(sums, rows, secrets, secret_rows, sizes, AMOUNTS, signed, scale)


def hidden(sums, secrets, earlier=()):
    """The rule by which each of these sums is hidden."""
    reasons = suppress_until_safe(
        [(over(names),) for names in sums],
        [*map(over, earlier)],
        [block([*earlier, *sums], secrets)],
        FourBanks(),
        {},
        0.1,
    )
    return {names: reasons[over(names),].rule for names in sums if (over(names),) in reasons}


def fail_at(monkeypatch, calls):
    """Make the solver fail at the calls with these numbers."""
    solve, numbers = programme.solve, iter(range(10**6))
    monkeypatch.setattr(
        programme, "solve", lambda *problem: None if next(numbers) in calls else solve(*problem)
    )


# With A + B = 102, B + C = 302 and C + D = 700, A can still be
# anything from 0 to 102. A + C + D = 800 then leaves no doubt, as A = 800 - 700.
def test_a_sum_from_which_a_secret_follows_is_hidden():
    assert hidden(["AB", "BC", "CD", "ACD"], ["A"]) == {"ACD": "subtraction"}


# A + B = 102 and A + C + D = 800 leave A between 0 and 102. With B alone it is exactly 100.
def test_the_culprit_is_the_first_sum_that_breaches():
    sums = ["AB", "ACD", "C", "B", "D", "CD"]
    auditor, released = Audit(block(sums, ["A"]), FourBanks(), {}, 0.1), tuple(map(over, sums))
    (breach,) = auditor.breaches(released)
    assert auditor.find_culprit(breach, released) == (over("B"), (over("A"), True))


def test_a_move_that_proved_one_release_safe_does_not_count_for_a_wider_one():
    auditor = Audit(block(["AB", "B"], ["A"]), FourBanks(), {}, 0.1)
    assert not list(auditor.breaches((over("AB"),)))
    assert [one.secret for one in auditor.breaches((over("AB"), over("B")))] == [over("A")]


@pytest.mark.parametrize(("weight_of_c", "furthest"), [(1, 1), (1 + 1e-6, 0)])
def test_a_sum_is_left_out_of_a_programme_only_if_it_follows_from_others(weight_of_c, furthest):
    """A + B and C + D are fixed, and so is their total: A and C can each rise by 1.

    If the total counts C a little more, it fixes C.
    """
    rows = sparse.csr_array([[1, 1, 0, 0], [0, 0, 1, 1], [1, 1, weight_of_c, 1]], dtype=float)
    programmes = programme.Programmes(rows, -np.ones(4), np.arange(3))
    move = programmes.maximise(np.array([1.0, 0, 1, 0]), programme.Limits(np.zeros(3), np.zeros(3)))
    assert move[[0, 2]] == pytest.approx([1, furthest], abs=1e-6)


@pytest.mark.parametrize("first", range(6))
@pytest.mark.parametrize("count", [1, 2, 3, 5, 10**6])
def test_a_failure_of_the_solver_never_gives_a_secret_up(monkeypatch, first, count):
    """The final release has told A + B, and so B would give A away."""
    fail_at(monkeypatch, range(first, first + count))
    auditor = Audit(block(["AB", "B"], ["A"]), FourBanks(), {}, 0.1, [over("AB")])
    for _ in range(3):
        assert [one.secret for one in auditor.breaches((over("B"),))] == [over("A")]


def test_what_is_hidden_for_a_failure_says_so(monkeypatch):
    assert hidden(["CD"], ["A"], earlier=["AB"]) == {}
    fail_at(monkeypatch, range(10**6))
    assert hidden(["CD"], ["A"], earlier=["AB"]) == {"CD": "unproved"}


def test_a_secret_that_final_releases_gave_away_hides_nothing_but_others_stay_guarded():
    assert hidden(["CD", "D"], ["A", "C"], earlier=["AB", "B"]) == {"D": "subtraction"}


@pytest.mark.parametrize("seed", range(20))
def test_a_later_round_of_suppression_hides_what_a_fresh_start_would(seed):
    random = np.random.default_rng(seed)
    sums = random.permutation(["AB", "AC", "AD", "BC", "BD", "CD", "ABC", "BCD", "ABCD"]).tolist()
    blocks, figures = [block(sums, ["A", "B"])], [(over(names),) for names in sums]
    resumed, barred = Suppression(figures, (), blocks), set()
    for names, left in zip(random.permutation(sums), [{over("B")}, set(), set()], strict=False):
        fresh = Suppression(figures, (), blocks).find_revealing_figures(barred, barred, left)
        assert resumed.find_revealing_figures(barred, barred, left).keys() == fresh.keys()
        barred.add(over(names))
