"""The audit's linear programme: how far can the unknowns move without a reader noticing?"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from qis.figure import Index, Values

_SECONDS = 20  # for one solution, which takes a fraction of one
_NOISE = 1e-9  # far below the solver's own tolerance, 1e-7
_IMPLIED = 1e-12  # of a unit row's squared length: what is left if it follows from other rows
_RIDGE = 1e-11  # an error that every row has, as some follow exactly from others


class Limits(NamedTuple):
    """What a reader knows: how far each sum can fall and rise. Infinity means no limit."""

    down: Values
    up: Values

    def allow(self, shifts: Values) -> bool:
        """Whether all sums can shift by these amounts."""
        return bool(((-self.down - _NOISE <= shifts) & (shifts <= self.up + _NOISE)).all())


class Programmes:
    """The linear programmes of one block, which differ in their direction and their limits.

    Half of the sums that are known exactly follow from others, as a total follows from its groups,
    and they hold most of the coefficients. A programme is solved much sooner without them.
    """

    def __init__(self, rows: sparse.csr_array, lowest: Values, exact: Index) -> None:
        """`exact` numbers the rows that are fixed once they are released."""
        self._rows, self._lowest, self._exact = rows, lowest, exact
        self._implied: dict[bytes, Index] = {}  # by the fixed rows, which most programmes repeat

    def maximise(self, direction: Values, limits: Limits) -> Values | None:
        """Maximise `direction @ move` within all the limits. Returns None if the solver fails."""
        implied = self._find_implied(limits)
        down, up = limits.down.copy(), limits.up.copy()
        down[implied] = up[implied] = np.inf
        move = solve(direction, self._rows, Limits(down, up), self._lowest)
        # A row may only nearly follow from the others, so nothing is proved until it is checked.
        if len(implied) and (move is None or abs(self._rows[implied] @ move).max() > _NOISE):
            return solve(direction, self._rows, limits, self._lowest)
        return move

    def _find_implied(self, limits: Limits) -> Index:
        """The fixed rows that follow from the other fixed ones, by a pivoted Cholesky factor."""
        fixed = np.flatnonzero((limits.down == 0)[self._exact] & (limits.up == 0)[self._exact])
        if not len(fixed):
            return fixed
        if (key := fixed.tobytes()) not in self._implied:
            cosines = self._cosines[np.ix_(fixed, fixed)]
            _, pivots, rank, _ = linalg.lapack.dpstrf(cosines, tol=_IMPLIED)
            self._implied[key] = self._exact[fixed[pivots[rank:] - 1]]
        return self._implied[key]

    @cached_property
    def _cosines(self) -> Values:
        """The products of the exact rows with each other, at length 1."""
        rows = self._rows[self._exact]
        products = (rows @ rows.T).toarray()
        lengths = np.sqrt(products.diagonal())
        return np.asarray(products / lengths / lengths[:, None])


def solve(
    direction: Values, rows: sparse.csr_array, limits: Limits, lowest: Values
) -> Values | None:
    """Maximise `direction @ move`, with `rows @ move` within the limits and `lowest <= move <= 1`.

    Returns None if the solver fails.
    """
    is_fixed = (limits.down == 0) & (limits.up == 0)
    fixed = np.flatnonzero(is_fixed)
    floored, capped = (np.flatnonzero(~is_fixed & np.isfinite(side)) for side in limits)
    problem = {
        "A_ub": sparse.vstack([rows[capped], -rows[floored]], "csr"),
        "b_ub": np.concatenate([limits.up[capped], limits.down[floored]]),
        "A_eq": rows[fixed],
        "b_eq": np.zeros(len(fixed)),
        "bounds": np.column_stack([lowest, np.ones(len(lowest))]),
    }
    options = {
        "maxiter": len(direction) + len(fixed) + len(floored) + len(capped) + 1000,
        "time_limit": _SECONDS,
        "presolve": False,  # which takes longer than solving
    }
    for method in ("highs-ds", "highs-ipm"):  # the simplex method can go round in circles
        if (found := linprog(-direction, **problem, method=method, options=options)).success:
            return np.asarray(found.x)
    return None


def estimate_ranges(
    direction: Values, rows: sparse.csr_array, rooms: Values, spread: Values
) -> Values:
    """Roughly how far `direction @ move` can vary, after none of the rows and after each in turn.

    The unknowns are taken for random, with `spread` as standard deviation, and each row for a
    measurement with its room as error. One factorisation then gives the standard deviation after
    every row. This proves nothing: it only says which programmes to try first.
    """
    weighted, target = rows @ sparse.diags_array(spread), direction * spread
    lengths = np.hypot(np.sqrt(weighted.power(2).sum(axis=1)), rooms)
    weighted = sparse.diags_array(1 / lengths) @ weighted
    covariance = (weighted @ weighted.T).toarray()
    covariance[np.diag_indices_from(covariance)] += (rooms / lengths) ** 2 + _RIDGE
    told = linalg.solve_triangular(np.linalg.cholesky(covariance), weighted @ target, lower=True)
    left: Values = target @ target - np.cumsum(np.append(0, told**2))
    return np.sqrt(np.maximum(left, 0))
