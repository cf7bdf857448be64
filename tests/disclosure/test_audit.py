"""The audit and the suppression, on sums of four banks that can be worked by hand."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import OptimizeResult

from qis.disclosure import audit
from qis.disclosure.audit import Audit
from qis.disclosure.rounds import suppress_until_safe
from qis.disclosure.sums import Sum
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
    return Block(sums, rows, secrets, secret_rows, AMOUNTS, np.zeros(4, bool), np.full(4, 802.0))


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
    linprog, numbers = audit.linprog, iter(range(10**6))

    def failing(*problem, **options):
        fails = next(numbers) in calls
        return OptimizeResult(success=False) if fails else linprog(*problem, **options)

    monkeypatch.setattr(audit, "linprog", failing)


# With A + B = 102, B + C = 302 and C + D = 700, A can still be
# anything from 0 to 102. A + C + D = 800 then leaves no doubt, as A = 800 - 700.
def test_a_sum_from_which_a_secret_follows_is_hidden():
    assert hidden(["AB", "BC", "CD", "ACD"], ["A"]) == {"ACD": "subtraction"}


@pytest.mark.parametrize("first", range(4))
@pytest.mark.parametrize("count", [2, 6, 10**6])
def test_a_failure_of_the_solver_never_gives_a_secret_up(monkeypatch, first, count):
    """The final release has told A + B, and so B would give A away."""
    fail_at(monkeypatch, range(first, first + count))
    auditor = Audit(block(["AB", "B"], ["A"]), FourBanks(), {}, 0.1, [over("AB")])
    for _ in range(3):
        assert list(auditor.breached_secrets((over("B"),))) == [over("A")]


def test_what_is_hidden_for_a_failure_says_so(monkeypatch):
    assert hidden(["CD"], ["A"], earlier=["AB"]) == {}
    fail_at(monkeypatch, range(10**6))
    assert hidden(["CD"], ["A"], earlier=["AB"]) == {"CD": "unproved"}


def test_a_secret_that_final_releases_gave_away_hides_nothing_but_others_stay_guarded():
    assert hidden(["CD", "D"], ["A", "C"], earlier=["AB", "B"]) == {"D": "subtraction"}
