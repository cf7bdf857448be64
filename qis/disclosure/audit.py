"""The audit: a proof, by linear programming, that the release leaves every secret uncertain.

For each secret it finds other values of the banks' unknowns that give exactly the same release,
are not negative where the true ones cannot be, and put the secret somewhere else. One solution
usually serves for many secrets. The audit takes nothing on trust from the suppression.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from qis.disclosure.joint import Joint
from qis.disclosure.rounding import Room
from qis.disclosure.sums import Secret, Sum
from qis.disclosure.system import Block
from qis.figure import Values

_RESOLUTION = 1e-6  # a smaller move, in units of the market's total, may be the solver's rounding
_SECONDS = 20  # for one solution, which takes a fraction of one


class _Constraints(NamedTuple):
    fixed: sparse.csr_array  # rows that cannot move
    bounded: sparse.csr_array
    most: Values  # by which those can rise


class Audit:
    """The audit of one block. It works on moves from the true unknowns, in units of their scale."""

    def __init__(
        self,
        block: Block,
        banks: Joint,
        rooms: Mapping[Sum, Room],
        protection: float,
        earlier: Iterable[Sum] = (),
    ) -> None:
        self.secrets, self._position = block.secrets, {one: n for n, one in enumerate(block.sums)}
        self.sums = set(block.sums)
        self._rows, unit = _scaled(block.rows, block)
        self._rooms = np.array([rooms.get(one, (0, 0)) for one in block.sums]) / unit[:, None]
        widths = self._rooms.sum(axis=1) * unit
        self._usual_room = np.median(widths[widths > 0]) if widths.any() else 0
        lowest = np.where(block.signed, -1, -np.clip(block.truth / block.scale, 0, 1))
        self._bounds = np.column_stack([lowest, np.ones(len(lowest))])
        # A figure that no bank has negative cannot be negative, whether it is hidden or not.
        # For most, the bounds on their unknowns see to that.
        self._to_zero = np.array([one.contributions(banks).sum() for one in block.sums]) / unit
        least = self._rows.maximum(0) @ lowest + self._rows.minimum(0).sum(axis=1)
        positive = np.array([_never_negative(one, banks) for one in block.sums])
        self._floored = np.flatnonzero(positive & (least < -self._to_zero - 1e-12))
        self._secrets, unit = _scaled(block.secret_rows, block)
        self._margins = np.array([protection * _size(secret, banks) for secret in block.secrets])
        self._needed = np.where(self._margins > 0, np.maximum(self._margins / unit, _RESOLUTION), 0)
        self._earlier, self._passed = self.in_block(earlier), set[tuple[Sum, ...]]()
        # What earlier releases have told by themselves is past helping.
        self._needed[list(self._breached(())) if self._earlier else []] = 0

    def in_block(self, sums: Iterable[Sum]) -> tuple[Sum, ...]:
        return tuple(one for one in sums if one in self.sums)

    def small_beside_rounding(self) -> list[Secret]:
        small = (self._needed > 0) & (self._margins < self._usual_room / 2)
        return [self.secrets[n] for n in np.flatnonzero(small)]

    def breached(self, released: tuple[Sum, ...]) -> Iterator[Secret]:
        """The secrets whose range is too narrow."""
        if released and released not in self._passed:
            self._passed.add(released)
            for secret in self._breached(released):
                self._passed.discard(released)
                yield self.secrets[secret]

    def culprits(self, secrets: Iterable[Secret], released: tuple[Sum, ...]) -> dict[Sum, Secret]:
        """For each secret, the first sum after which it is too narrow. Many have the same."""
        found: dict[int, Secret] = {}
        for secret in secrets:
            is_breached = partial(self._is_breached, self.secrets.index(secret), released)
            if not any(is_breached(n) and not is_breached(n - 1) for n in found):
                found[bisect_left(range(len(released) - 1), True, key=is_breached)] = secret
        return {released[n]: secret for n, secret in found.items()}

    def _is_breached(self, secret: int, released: tuple[Sum, ...], last: int) -> bool:
        constraints = self._constraints(released[: last + 1])
        return self._too_narrow(secret, self._extremes(secret, constraints))

    def _breached(self, released: tuple[Sum, ...]) -> Iterator[int]:
        constraints, needed = self._constraints(released), self._needed.copy()
        random = np.random.default_rng(0)
        low, high = np.zeros(len(needed)), np.zeros(len(needed))
        while (open_ := high - low < needed).any():
            moves = [self._furthest(open_ * random.normal(size=len(needed)), constraints)]
            if not (open_ & (np.abs(moves[0]) >= needed)).any():
                secret = int(random.choice(np.flatnonzero(open_)))
                moves += self._extremes(secret, constraints)
                if self._too_narrow(secret, moves[1:]):
                    needed[secret] = 0
                    yield secret
            low, high = np.min([low, *moves], axis=0), np.max([high, *moves], axis=0)

    def _constraints(self, released: tuple[Sum, ...]) -> _Constraints:
        """What a reader knows, as the constraints of a linear programme.

        Each released sum stays within its room, and none that cannot falls below zero.
        """
        shown = [self._position[one] for one in (*self._earlier, *released)]
        floored = np.setdiff1d(self._floored, [n for n in shown if not self._rooms[n].any()])
        loose = [n for n in shown if self._rooms[n].any()]
        return _Constraints(
            self._rows[[n for n in shown if not self._rooms[n].any()]],
            sparse.vstack([self._rows[loose], -self._rows[loose], -self._rows[floored]], "csr"),
            np.concatenate([self._rooms[loose, 1], self._rooms[loose, 0], self._to_zero[floored]]),
        )

    def _too_narrow(self, secret: int, extremes: list[Values]) -> bool:
        return bool(extremes[0][secret] - extremes[1][secret] < self._needed[secret])

    def _extremes(self, secret: int, constraints: _Constraints) -> list[Values]:
        """The moves that take a secret highest and lowest.

        The truth lies in the range, so its upper end alone may show that it is wide.
        """
        alone = np.eye(1, len(self._needed), secret)[0]
        high = self._furthest(alone, constraints)
        is_wide = high[secret] >= self._needed[secret]
        return [high, 0 * high if is_wide else self._furthest(-alone, constraints)]

    def _furthest(self, weights: Values, constraints: _Constraints) -> Values:
        """How far each secret has moved. Where the solver fails, nothing is proved."""
        cost, (fixed, bounded, most) = -(self._secrets.T @ weights), constraints
        problem = cost, bounded, most, fixed, np.zeros(fixed.shape[0]), self._bounds
        limits = {"maxiter": len(cost) + len(most) + fixed.shape[0] + 1000, "time_limit": _SECONDS}
        options = limits | {"presolve": False}  # which takes longer than solving
        for method in ("highs-ds", "highs-ipm"):  # the simplex method can go round in circles
            if (solution := linprog(*problem, method=method, options=options)).success:
                return np.asarray(self._secrets @ solution.x)
        return np.zeros(len(weights))


def _size(secret: Secret, banks: Joint) -> float:
    """The sum of a secret's absolute contributions.

    0 for a zero or a count: that all banks of a large group share a trait may be published.
    """
    values = banks.values(secret.formula)
    is_count = not ((np.abs(values) > 0) & (values != 1)).any()
    return 0.0 if is_count else float(np.abs(secret.contributions(banks)).sum())


def _never_negative(one: Sum, banks: Joint) -> bool:
    return bool((np.nan_to_num(banks.values(one.formula)) >= 0).all())


def _scaled(rows: sparse.csr_array, block: Block) -> tuple[sparse.csr_array, Values]:
    """Rows whose largest entry is 1, with what that 1 stands for."""
    scaled = sparse.csr_array(rows.multiply(block.scale))
    unit = abs(scaled).max(axis=1).toarray() if rows.shape[0] else np.zeros(0)
    return sparse.csr_array(scaled.multiply(1 / unit[:, None])), unit
