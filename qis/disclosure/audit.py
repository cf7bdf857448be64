"""The audit: a proof, by linear programming, that the release leaves every secret uncertain.

For each secret it finds other values of the banks' unknowns that give exactly the same release,
are not negative where the true ones cannot be, and put the secret somewhere else. One solution
usually serves for many secrets. The audit takes nothing on trust from the suppression.

A solver's failure proves nothing. The secret then counts neither as safe nor as already known.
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
    """The limits on a move of the unknowns: `fixed @ move == 0` and `bounded @ move <= most`."""

    fixed: sparse.csr_array  # rows that cannot move
    bounded: sparse.csr_array
    most: Values  # how far each bounded row can rise


class Audit:
    """The audit of one block.

    The variables of its linear programmes are moves: how far each unknown lies from its true value,
    in units of its scale. A secret is breached if the range over which it can move is narrower than
    `protection` times its size. With a protection of 0.1, a secret of 200 is safe if a reader can
    only place it between 190 and 215, and breached if between 195 and 205.
    """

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
        self._rows, unit = _scale_rows(block.rows, block)
        self._rooms = np.array([rooms.get(one, (0, 0)) for one in block.sums]) / unit[:, None]
        widths = self._rooms.sum(axis=1) * unit
        self._usual_room = np.median(widths[widths > 0]) if widths.any() else 0
        lowest = np.where(block.signed, -1, -np.clip(block.truth / block.scale, 0, 1))
        self._bounds = np.column_stack([lowest, np.ones(len(lowest))])
        # A figure that no bank has negative cannot be negative, whether it is hidden or not.
        # For most, the bounds on their unknowns see to that.
        self._to_zero = np.array([one.contributions(banks).sum() for one in block.sums]) / unit
        least = self._rows.maximum(0) @ lowest + self._rows.minimum(0).sum(axis=1)
        positive = np.array([_is_never_negative(one, banks) for one in block.sums])
        self._floored = np.flatnonzero(positive & (least < -self._to_zero - 1e-12))
        self._secrets, unit = _scale_rows(block.secret_rows, block)
        self._margins = np.array(
            [protection * _secret_size(secret, banks) for secret in block.secrets]
        )
        self._needed = np.where(self._margins > 0, np.maximum(self._margins / unit, _RESOLUTION), 0)
        self._earlier, self._passed = self.sums_in_block(earlier), set[tuple[Sum, ...]]()
        self.unproved = set[Secret]()  # taken for breached, because the solver failed
        # A secret that earlier releases are proved to have breached cannot be protected any more.
        if self._earlier:
            breached = list(self._search_for_breaches(()))
            self._needed[[n for n in breached if self.secrets[n] not in self.unproved]] = 0
            self.unproved.clear()

    def sums_in_block(self, sums: Iterable[Sum]) -> tuple[Sum, ...]:
        """The given sums that belong to this block, in the given order."""
        return tuple(one for one in sums if one in self.sums)

    def secrets_below_rounding(self) -> list[Secret]:
        """The secrets so small that the rounding of the tables probably protects them.

        The range that such a secret needs is under half of a typical sum's room.
        """
        small = (self._needed > 0) & (self._margins < self._usual_room / 2)
        return [self.secrets[n] for n in np.flatnonzero(small)]

    def breached_secrets(self, released: tuple[Sum, ...]) -> Iterator[Secret]:
        """The secrets that a reader of the released sums can confine to too narrow a range.

        A list of sums that has passed once is not audited again.
        """
        if released and released not in self._passed:
            self._passed.add(released)
            for secret in self._search_for_breaches(released):
                self._passed.discard(released)
                yield self.secrets[secret]

    def find_culprits(
        self, secrets: Iterable[Secret], released: tuple[Sum, ...]
    ) -> dict[Sum, Secret]:
        """Find the sums that breach these secrets, each with one secret that it breaches.

        Sums are released in order, and a secret's culprit is the first after which its range is too
        narrow. Many secrets have the same culprit, so the known ones are tried before a bisection.
        """
        found: dict[int, Secret] = {}
        for secret in secrets:
            is_breached = partial(self._is_breached, self.secrets.index(secret), released)
            if not any(is_breached(n) and not is_breached(n - 1) for n in found):
                found[bisect_left(range(len(released) - 1), True, key=is_breached)] = secret
        return {released[n]: secret for n, secret in found.items()}

    def _is_breached(self, secret: int, released: tuple[Sum, ...], last: int) -> bool:
        """Whether the released sums up to position `last` breach the secret with this number."""
        constraints = self._constraints(released[: last + 1])
        return self._is_too_narrow(secret, self._extremes(secret, constraints))

    def _search_for_breaches(self, released: tuple[Sum, ...]) -> Iterator[int]:
        """Yield the number of each secret that the released sums breach.

        One move in a random direction widens the proven range of many secrets at once. Only when
        such a move clears none is a single secret pushed to its extremes.
        """
        constraints, needed = self._constraints(released), self._needed.copy()
        random = np.random.default_rng(0)
        low, high = np.zeros(len(needed)), np.zeros(len(needed))
        while (open_ := high - low < needed).any():
            moves = [self._push_secrets(open_ * random.normal(size=len(needed)), constraints)]
            if not (open_ & (np.abs(moves[0]) >= needed)).any():
                secret = int(random.choice(np.flatnonzero(open_)))
                moves += self._extremes(secret, constraints)
                if self._is_too_narrow(secret, moves[1:]):
                    needed[secret] = 0
                    yield secret
            low, high = np.nanmin([low, *moves], axis=0), np.nanmax([high, *moves], axis=0)

    def _constraints(self, released: tuple[Sum, ...]) -> _Constraints:
        """What a reader knows, as the constraints of a linear programme.

        Each released sum stays within its room, and a sum that no bank has negative stays at or
        above zero.
        """
        shown = [self._position[one] for one in (*self._earlier, *released)]
        floored = np.setdiff1d(self._floored, [n for n in shown if not self._rooms[n].any()])
        loose = [n for n in shown if self._rooms[n].any()]
        return _Constraints(
            self._rows[[n for n in shown if not self._rooms[n].any()]],
            sparse.vstack([self._rows[loose], -self._rows[loose], -self._rows[floored]], "csr"),
            np.concatenate([self._rooms[loose, 1], self._rooms[loose, 0], self._to_zero[floored]]),
        )

    def _is_too_narrow(self, secret: int, extremes: list[Values]) -> bool:
        """Whether a secret's highest and lowest moves may be closer together than it needs."""
        width = extremes[0][secret] - extremes[1][secret]
        if np.isnan(width):
            self.unproved.add(self.secrets[secret])
            return True
        return bool(width < self._needed[secret])

    def _extremes(self, secret: int, constraints: _Constraints) -> list[Values]:
        """The moves of all secrets when one secret is pushed highest, and when lowest.

        The true value lies in the range. So if the highest move alone is wide enough, the lowest is
        not computed and is given as zero.
        """
        alone = np.eye(1, len(self._needed), secret)[0]
        high = self._push_secrets(alone, constraints)
        is_wide = high[secret] >= self._needed[secret]
        return [high, 0 * high if is_wide else self._push_secrets(-alone, constraints)]

    def _push_secrets(self, weights: Values, constraints: _Constraints) -> Values:
        """Maximise the weighted sum of the secrets, and return how far each secret has moved.

        If the solver fails, all moves are unknown (NaN).
        """
        cost, (fixed, bounded, most) = -(self._secrets.T @ weights), constraints
        problem = cost, bounded, most, fixed, np.zeros(fixed.shape[0]), self._bounds
        limits = {"maxiter": len(cost) + len(most) + fixed.shape[0] + 1000, "time_limit": _SECONDS}
        options = limits | {"presolve": False}  # which takes longer than solving
        for method in ("highs-ds", "highs-ipm"):  # the simplex method can go round in circles
            if (solution := linprog(*problem, method=method, options=options)).success:
                return np.asarray(self._secrets @ solution.x)
        return np.full(len(weights), np.nan)


def _secret_size(secret: Secret, banks: Joint) -> float:
    """The sum of a secret's absolute contributions, to which its protection is in proportion.

    The size of a zero or of a count is 0: a release may say that all banks of a large group share a
    trait.
    """
    values = banks.values(secret.formula)
    is_count = not ((np.abs(values) > 0) & (values != 1)).any()
    return 0.0 if is_count else float(np.abs(secret.contributions(banks)).sum())


def _is_never_negative(one: Sum, banks: Joint) -> bool:
    """Whether no bank, inside the sum or outside it, has a negative value of its formula."""
    return bool((np.nan_to_num(banks.values(one.formula)) >= 0).all())


def _scale_rows(rows: sparse.csr_array, block: Block) -> tuple[sparse.csr_array, Values]:
    """Express rows in scaled unknowns, and divide each by its largest absolute entry.

    Returns the rows, and the divisor of each.
    """
    scaled = sparse.csr_array(rows.multiply(block.scale))
    unit = abs(scaled).max(axis=1).toarray() if rows.shape[0] else np.zeros(0)
    return sparse.csr_array(scaled.multiply(1 / unit[:, None])), unit
