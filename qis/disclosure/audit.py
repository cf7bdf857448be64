"""The audit: a proof, by linear programming, that the release leaves every secret uncertain.

For each secret it finds other values of the banks' unknowns that give exactly the same release,
are not negative where the true ones cannot be, and put the secret somewhere else. One solution
usually serves for many secrets, and for later rounds. The audit takes nothing on trust from the
suppression.

A solver's failure proves nothing. The secret then counts neither as safe nor as already known.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qis.disclosure.joint import Joint
from qis.disclosure.programme import Limits, Programmes, estimate_ranges
from qis.disclosure.rounding import Room
from qis.disclosure.sums import Secret, Sum
from qis.disclosure.system import Block
from qis.figure import Values

_RESOLUTION = 1e-6  # a smaller move, in units of the market's total, may be the solver's rounding
_MOVES_KEPT = 100
_TELLING_RANGES = 1e-3, 10  # as multiples of the needed one; a culprit narrows within these
_SPREAD_OF_ZERO = 0.1  # of the needed range: an unknown that is zero may still rise
_LEAST_SUSPICION = 0.01  # on all sums together, as the estimate can be wrong


class Breach(NamedTuple):
    """A secret that the audit could not show to be safe."""

    secret: Secret
    is_proved: bool  # or else the solver has failed


class _Move(NamedTuple):
    """What a solution does to each sum and each secret of the block."""

    sums: Values
    secrets: Values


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
        self._row = np.array([block.row_of[one] for one in block.sums])
        self.sums = block.sums
        self._rows, unit = _scale_rows(block.rows, block)
        self._rooms = np.array([rooms.get(one, (0, 0)) for one in block.sums]) / unit[:, None]
        widths = self._rooms.sum(axis=1) * unit
        self._usual_room = np.median(widths[widths > 0]) if widths.any() else 0
        self._lowest = np.where(block.signed, -1, -np.clip(block.truth / block.scale, 0, 1))
        exact = np.unique(self._row[widths == 0])
        self._programmes = Programmes(self._rows, self._lowest, exact)
        # A figure that no bank has negative cannot be negative, whether it is hidden or not.
        # For most, the bounds on their unknowns see to that.
        self._to_zero = np.array([one.contributions(banks).sum() for one in block.sums]) / unit
        least = self._rows.maximum(0) @ self._lowest + self._rows.minimum(0).sum(axis=1)
        positive = np.array([_is_never_negative(one, banks) for one in block.sums])
        self._floored = np.flatnonzero(positive & (least < -self._to_zero - 1e-12))
        self._secrets, unit = _scale_rows(block.secret_rows, block)
        self._margins = protection * block.secret_sizes
        self._needed = np.where(self._margins > 0, np.maximum(self._margins / unit, _RESOLUTION), 0)
        self._earlier, self._has_sought_lost = self.sums_in_block(earlier), False
        self._easier_way = np.ones(len(self.secrets))  # up, or -1 if down has cleared it before
        self._moves = deque[_Move](maxlen=_MOVES_KEPT)
        self._passed: frozenset[Sum] = frozenset()  # the last release that did

    def sums_in_block(self, sums: Iterable[Sum]) -> tuple[Sum, ...]:
        """The given sums that belong to this block, in the given order."""
        return tuple(one for one in sums if one in self._position)

    def secrets_below_rounding(self) -> list[Secret]:
        """The secrets so small that the rounding of the tables probably protects them.

        The range that such a secret needs is under half of a typical sum's room.
        """
        if self._usual_room:
            self._give_up_lost()  # which only suppression still keeps from following exactly
        small = (self._needed > 0) & (self._margins < self._usual_room / 2)
        return [self.secrets[n] for n in np.flatnonzero(small)]

    def breaches(self, released: tuple[Sum, ...]) -> Iterator[Breach]:
        """The secrets that the released sums may confine to too narrow a range.

        A secret that earlier releases are proved to have breached by themselves cannot be protected
        any more, and is passed over. What has passed once is not audited again.
        """
        if self._passed.issuperset(released):
            return
        has_passed = True
        for breach in self._search(self._limits(released)):
            if not self._is_lost(breach.secret):
                has_passed = False
                yield breach
        if has_passed:
            self._passed = frozenset(released)

    def breach_of(self, secret: Secret, released: tuple[Sum, ...]) -> Breach | None:
        """Audit a single secret. None means that it is safe."""
        return self._push_to_extremes(self.secrets.index(secret), self._limits(released))

    def find_culprit(self, breach: Breach, released: tuple[Sum, ...]) -> tuple[Sum, Breach]:
        """Find the first of the released sums after which a secret is breached, and that breach.

        This is a bisection that halves the suspicion on the sums, rather than their number.
        """
        suspicion = np.append(0, np.cumsum(self._suspicion(breach.secret, released)))
        safe, breached = 0, len(released)  # how many of the sums, from the first
        while breached > safe + 1:
            distances = np.abs(suspicion[safe + 1 : breached] - suspicion[[safe, breached]].mean())
            tried = safe + 1 + int(distances.argmin())
            if sooner := self.breach_of(breach.secret, released[:tried]):
                breach, breached = sooner, tried
            else:
                safe = tried
        return released[safe], breach

    def _suspicion(self, secret: Secret, released: tuple[Sum, ...]) -> Values:
        """How likely each released sum is to be the culprit: how much it narrows the secret."""
        number, known = self.secrets.index(secret), self._limits(())
        first = np.flatnonzero(np.isfinite(known.down))
        shown = [self._position[one] for one in released]
        ranges = estimate_ranges(
            self._secrets[[number]].toarray()[0],
            self._rows[[*first, *shown]],
            np.concatenate([np.minimum(*known)[first], self._rooms[shown].mean(axis=1)]),
            np.maximum(-self._lowest, _SPREAD_OF_ZERO * self._needed[number]),
        )
        telling = np.clip(ranges[len(first) :] / self._needed[number], *_TELLING_RANGES)
        return np.asarray(-np.diff(np.log(telling)) + _LEAST_SUSPICION / len(released))

    def _is_lost(self, secret: Secret) -> bool:
        """Whether the earlier releases alone are proved to breach a secret."""
        alone = self.breach_of(secret, ()) if self._earlier else None
        if not alone or not alone.is_proved:
            return False
        self._needed[self.secrets.index(secret)] = 0
        self._give_up_lost()  # where one secret is lost, many are
        return True

    def _give_up_lost(self) -> None:
        """Stop guarding all secrets that the earlier releases alone are proved to breach."""
        if self._earlier and not self._has_sought_lost:
            self._has_sought_lost = True
            lost = {one.secret for one in self._search(self._limits(())) if one.is_proved}
            self._needed[[one in lost for one in self.secrets]] = 0

    def _search(self, limits: Limits) -> Iterator[Breach]:
        """Yield a breach for each secret that cannot be moved far enough within the limits.

        One move in a random direction widens the proven range of many secrets at once. Only when
        such a move clears none is a single secret pushed to its extremes.
        """
        random, open_ = np.random.default_rng(0), np.ones(len(self.secrets), bool)
        is_random_useful = True
        while (open_ := open_ & (self._proven_ranges(limits) < self._needed)).any():
            if is_random_useful:
                move = self._push_secrets(open_ * random.normal(size=len(open_)), limits)
                cleared = open_ & (np.abs(move.secrets if move else 0) >= self._needed)
                open_, is_random_useful = open_ & ~cleared, bool(cleared.any())
                continue
            number = int(random.choice(np.flatnonzero(open_)))
            open_[number], is_random_useful = False, True
            if breach := self._push_to_extremes(number, limits):
                yield breach

    def _limits(self, released: tuple[Sum, ...]) -> Limits:
        """What a reader knows of each sum.

        A released sum stays within its room, and one that no bank has negative stays at or above 0.
        Of sums with equal rows, the first bears the limits of all.
        """
        shown = [self._position[one] for one in (*self._earlier, *released)]
        down, up = np.full((2, len(self.sums)), np.inf)
        np.minimum.at(down, self._row[shown], self._rooms[shown, 0])
        np.minimum.at(up, self._row[shown], self._rooms[shown, 1])
        np.minimum.at(down, self._row[self._floored], self._to_zero[self._floored])
        return Limits(down, up)

    def _proven_ranges(self, limits: Limits) -> Values:
        """The width of each secret's range, as far as the moves found so far prove it."""
        low, high = np.zeros((2, len(self.secrets)))  # the true value lies in the range
        for move in self._moves:
            if limits.allow(move.sums):
                low, high = np.minimum(low, move.secrets), np.maximum(high, move.secrets)
        return np.asarray(high - low)

    def _push_to_extremes(self, number: int, limits: Limits) -> Breach | None:
        """Push one secret one way and then the other, unless it has moved far enough."""
        if self._proven_ranges(limits)[number] >= self._needed[number]:
            return None
        alone, moves = self._easier_way * np.eye(1, len(self.secrets), number)[0], []
        for weights in (alone, -alone):
            if move := self._push_secrets(weights, limits):
                moves.append(move)
            if np.ptp([0, *(one.secrets[number] for one in moves)]) >= self._needed[number]:
                self._easier_way[number] = weights[number]
                return None
        return Breach(self.secrets[number], is_proved=len(moves) == 2)

    def _push_secrets(self, weights: Values, limits: Limits) -> _Move | None:
        """Maximise the weighted sum of the secrets, and keep the move. None if the solver fails."""
        solution = self._programmes.maximise(self._secrets.T @ weights, limits)
        if solution is None:
            return None
        move = _Move(self._rows @ solution, self._secrets @ solution)
        self._moves.append(move)
        return move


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
