"""Secondary suppression: figures are released in turn, unless a secret would follow."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from qis.disclosure.sums import Secret, Sum
from qis.disclosure.system import Block
from qis.figure import Mask, Values

CellSums: TypeAlias = tuple[Sum, ...]  # a published figure: one sum, or the two of a ratio
_NOTHING = 1e-10  # of a unit vector's squared length; far above rounding, far below any real rest
_SHORT = 0.01
_AT_ONCE = 32  # vectors of a basis, by which all secrets are multiplied


class _Knowledge:
    """What a reader can work out exactly from the sums released so far in one block.

    The knowledge is held as an orthonormal basis of those sums' rows. A secret follows from the
    sums when its own row lies in their span.
    """

    def __init__(self, block: Block, unknowns: Mask, earlier: Collection[Sum]) -> None:
        self._rows = _unit_rows(block.rows[:, unknowns])
        secrets = _unit_rows(block.secret_rows[:, unknowns])
        self._candidates = sparse.vstack([secrets, self._rows], "csr")  # a sum can become secret
        self._block, self._names = block, list[Secret]()
        self._secrets, self._wanted = self._candidates[:0], list[bool]()
        self._basis = np.zeros((min(self._rows.shape), self._rows.shape[1]))
        self.rank = 0
        self.unknown: Values = np.ones(0)  # how much of each secret is left
        for row in dict.fromkeys(row for one, row in block.row_of.items() if one in earlier):
            self.learn(row)
        self.earlier_rank = self.rank

    def guard(self, extra_secrets: Collection[Sum], left_to_audit: set[Secret]) -> int:
        """Choose the secrets to guard, except those that follow from the earlier releases alone.

        Returns the highest rank, up to the present one, at which all of them are still safe.
        """
        names = [*self._block.secrets, *self._block.sums]
        wanted = [one not in left_to_audit for one in self._block.secrets]
        wanted += [one in extra_secrets and one not in left_to_audit for one in self._block.sums]
        if wanted == self._wanted:
            return self.rank
        self._wanted = wanted
        kept = np.flatnonzero(np.logical_and(wanted, np.diff(self._candidates.indptr)))
        known = _known_share(self._candidates[kept], self._basis[: self.earlier_rank])
        kept, left = kept[1 - known > _NOTHING], 1 - known[1 - known > _NOTHING]
        self._secrets, self._names = self._candidates[kept], [names[n] for n in kept]
        learnt = self._basis[self.earlier_rank : self.rank]
        self.unknown = left - _known_share(self._secrets, learnt)
        exposed = np.flatnonzero(self.unknown <= _NOTHING)
        by_rank = left[exposed, None] - np.cumsum((self._secrets[exposed] @ learnt.T) ** 2, axis=1)
        return self.earlier_rank + int((by_rank > _NOTHING).all(axis=0).sum())

    def rewind(self, rank: int) -> None:
        """Forget all that was learnt beyond this rank."""
        forgotten = _known_share(self._secrets, self._basis[rank : self.rank])
        self.rank, self.unknown = rank, self.unknown + forgotten

    def learn(self, row: int) -> bool:
        """Add the sum in this row to what is known. Return whether all secrets are still safe."""
        start, end = self._rows.indptr[row : row + 2]
        columns, values = self._rows.indices[start:end], self._rows.data[start:end]
        basis = self._basis[: self.rank]
        known = basis[:, columns] @ values
        if values @ values - known @ known < _NOTHING:
            return True
        rest = -_combine_rows(known, basis)
        rest[columns] += values
        if rest @ rest < _SHORT:
            rest -= _combine_rows(basis @ rest, basis)  # once more, against the drift of rounding
        self._basis[self.rank] = rest / np.linalg.norm(rest)
        self.unknown = self.unknown - (self._secrets @ self._basis[self.rank]) ** 2
        self.rank += 1
        return bool((self.unknown > _NOTHING).all())

    def exposed(self) -> list[Secret]:
        """The secrets that follow exactly from what is known."""
        return [self._names[n] for n in np.flatnonzero(self.unknown <= _NOTHING)]


class _Verdict(NamedTuple):
    """What became of a figure."""

    secret: Secret | None  # that it would give away
    ranks: dict[_Knowledge, int]  # after it, if it was accepted


class Suppression:
    """Secondary suppression, over several rounds with ever more secrets.

    Figures are tried in order, each together with the `earlier` releases' sums and the figures
    accepted before it. A new round starts at the first figure whose verdict may have changed.
    """

    def __init__(
        self, figures: Sequence[CellSums], earlier: Collection[Sum], blocks: Sequence[Block]
    ) -> None:
        self._figures, self._every = figures, list[_Knowledge]()
        self._where = defaultdict[Sum, list[tuple[_Knowledge, int]]](list)
        for block in (block for block in blocks if block.secrets):
            # A zero total of amounts that cannot be negative tells that each is zero. So the
            # release must be safe from a reader who knows of no zero and from one who knows of all.
            for unknowns in (np.ones_like(block.signed), block.signed | (block.truth != 0)):
                self._every.append(knowledge := _Knowledge(block, unknowns, earlier))
                for row, one in enumerate(block.sums):
                    self._where[one].append((knowledge, row))
        self._verdicts: list[_Verdict] = []  # of the figures, in order

    def find_revealing_figures(
        self, barred: Collection[Sum], extra_secrets: Collection[Sum], left_to_audit: set[Secret]
    ) -> dict[CellSums, Secret]:
        """Find the figures that cannot be released, each with a secret that it would give away.

        Figures with a `barred` sum are passed over. `extra_secrets` are sums that the audit wants
        hidden, and the secrets in `left_to_audit` are not protected here. From one call to the
        next, the first two may only grow and the last only shrink.
        """
        self._rewind(barred, {one: one.guard(extra_secrets, left_to_audit) for one in self._every})
        for figure in self._figures[len(self._verdicts) :]:
            is_barred = any(one in barred for one in figure)
            self._verdicts.append(_Verdict(None, {}) if is_barred else self._try_figure(figure))
        return {
            figure: verdict.secret
            for figure, verdict in zip(self._figures, self._verdicts, strict=True)
            if verdict.secret and not any(one in barred for one in figure)
        }

    def _rewind(self, barred: Collection[Sum], safe_ranks: Mapping[_Knowledge, int]) -> None:
        """Undo the verdicts from the first accepted figure that is now barred or unsafe."""
        ranks = {knowledge: knowledge.earlier_rank for knowledge in self._every}
        for number, verdict in enumerate(self._verdicts):
            is_barred = any(one in barred for one in self._figures[number])
            if any(is_barred or rank > safe_ranks[one] for one, rank in verdict.ranks.items()):
                del self._verdicts[number:]
                break
            ranks |= verdict.ranks
        for knowledge, rank in ranks.items():
            knowledge.rewind(rank)

    def _try_figure(self, figure: CellSums) -> _Verdict:
        """Learn a figure's sums, and forget them again if a secret follows."""
        steps = [step for one in figure for step in self._where[one]]  # a count is in no block
        before = [(knowledge, knowledge.rank, knowledge.unknown) for knowledge, _ in steps]
        failed = next((knowledge for knowledge, row in steps if not knowledge.learn(row)), None)
        if not failed:
            return _Verdict(None, {knowledge: knowledge.rank for knowledge, _ in steps})
        secret = min(failed.exposed(), key=lambda secret: secret.formula != figure[0].formula)
        for knowledge, rank, unknown in before:
            knowledge.rank, knowledge.unknown = rank, unknown
        return _Verdict(secret, {})


def _known_share(secrets: sparse.csr_array, basis: Values) -> Values:
    """How much of each secret's squared length lies in the span of an orthonormal basis."""
    parts = (secrets @ basis[n : n + _AT_ONCE].T for n in range(0, len(basis), _AT_ONCE))
    return sum((np.einsum("ij,ij->i", part, part) for part in parts), np.zeros(secrets.shape[0]))


def _combine_rows(weights: Values, basis: Values) -> Values:
    """`weights @ basis`, quicker where most weights are zero."""
    used = np.flatnonzero(np.abs(weights) > 1e-15)
    return weights[used] @ basis[used] if 3 * len(used) < len(weights) else weights @ basis


def _unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix with each row scaled to length 1. A row of zeros stays as it is."""
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return sparse.csr_array(matrix.multiply(1 / np.where(lengths, lengths, 1)[:, None]))
