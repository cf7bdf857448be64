"""The audit's linear programme: how far can the unknowns move without a reader noticing?"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from qis.figure import Values

_SECONDS = 20  # for one solution, which takes a fraction of one
_NOISE = 1e-9  # far below the solver's own tolerance, 1e-7
_RIDGE = 1e-11  # an error that every row has, as some follow exactly from others


class Limits(NamedTuple):
    """What a reader knows: how far each sum can fall and rise. Infinity means no limit."""

    down: Values
    up: Values

    def allow(self, shifts: Values) -> bool:
        """Whether all sums can shift by these amounts."""
        return bool(((-self.down - _NOISE <= shifts) & (shifts <= self.up + _NOISE)).all())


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
    weighted, target = rows.toarray() * spread, direction * spread
    lengths = np.hypot(np.linalg.norm(weighted, axis=1), rooms)
    weighted /= lengths[:, None]
    covariance = weighted @ weighted.T + np.diag((rooms / lengths) ** 2 + _RIDGE)
    told = linalg.solve_triangular(np.linalg.cholesky(covariance), weighted @ target, lower=True)
    left: Values = target @ target - np.cumsum(np.append(0, told**2))
    return np.sqrt(np.maximum(left, 0))
