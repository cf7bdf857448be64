"""Secondary suppression: figures are released in turn, unless a secret would follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from qis.disclosure.sums import Secret, Sum
from qis.disclosure.system import Block
from qis.figure import Mask, Values

Figure: TypeAlias = tuple[Sum, ...]
_NOTHING = 1e-10  # of a unit vector's squared length; far above rounding, far below any real rest
_SHORT = 0.01


class _Knowledge:
    """An orthonormal basis of all that follows from the sums released so far in one block."""

    def __init__(
        self,
        block: Block,
        extra_secrets: Collection[Sum],
        left_to_audit: set[Secret],
        unknowns: Mask,
    ) -> None:
        extra = [n for n, one in enumerate(block.sums) if one in extra_secrets]
        self._rows = _unit_rows(block.rows[:, unknowns])
        secrets = _unit_rows(
            sparse.vstack([block.secret_rows, block.rows[extra]], "csr")[:, unknowns]
        )
        names = [*block.secrets, *(block.sums[n] for n in extra)]
        kept = [n for n in np.flatnonzero(np.diff(secrets.indptr)) if names[n] not in left_to_audit]
        self._secrets, self._names = secrets[kept], [names[n] for n in kept]
        self._basis = np.zeros((min(self._rows.shape), self._rows.shape[1]))
        self.rank = 0
        self.unknown: Values = np.ones(self._secrets.shape[0])  # how much of each secret is left

    def learn(self, row: int) -> bool:
        """Adds a sum to what is known, and returns whether every secret still is one."""
        start, end = self._rows.indptr[row : row + 2]
        columns, values = self._rows.indices[start:end], self._rows.data[start:end]
        basis = self._basis[: self.rank]
        known = basis[:, columns] @ values
        if values @ values - known @ known < _NOTHING:
            return True
        rest = -_combined(known, basis)
        rest[columns] += values
        if rest @ rest < _SHORT:
            rest -= _combined(basis @ rest, basis)  # once more, against the drift of rounding
        self._basis[self.rank] = rest / np.linalg.norm(rest)
        self.unknown = self.unknown - (self._secrets @ self._basis[self.rank]) ** 2
        self.rank += 1
        return bool((self.unknown > _NOTHING).all())

    def exposed(self) -> list[Secret]:
        return [self._names[n] for n in np.flatnonzero(self.unknown <= _NOTHING)]

    def give_up_exposed(self) -> None:
        self.unknown = np.where(self.unknown <= _NOTHING, np.inf, self.unknown)


def giving_away(
    figures: Iterable[Figure],
    earlier: Iterable[Sum],
    blocks: Sequence[Block],
    extra_secrets: Collection[Sum],
    left_to_audit: set[Secret],
) -> dict[Figure, Secret]:
    """The figures that cannot be released, each with a secret that would follow from it and from
    those before it. What follows from `earlier` releases alone is past helping."""
    where, every = defaultdict(list), []
    for block in blocks:
        # A zero total of amounts that cannot be negative tells that each is zero. So the release
        # must be safe both from a reader who knows of no zero and from one who knows of all.
        for unknowns in (np.ones_like(block.signed), block.signed | (block.truth != 0)):
            every.append(knowledge := _Knowledge(block, extra_secrets, left_to_audit, unknowns))
            for row, one in enumerate(block.sums):
                where[one].append((knowledge, row))
    for knowledge, row in (step for one in earlier for step in where[one]):
        knowledge.learn(row)
    for knowledge in every:
        knowledge.give_up_exposed()
    found: dict[Figure, Secret] = {}
    for figure in figures:
        steps = [step for one in figure for step in where[one]]  # a count of banks is in no block
        before = [(knowledge, knowledge.rank, knowledge.unknown) for knowledge, _ in steps]
        failures = (knowledge for knowledge, row in steps if not knowledge.learn(row))
        if failed := next(failures, None):
            found[figure] = min(
                failed.exposed(), key=lambda secret: secret.formula != figure[0].formula
            )
            for knowledge, rank, unknown in before:
                knowledge.rank, knowledge.unknown = rank, unknown
    return found


def _combined(weights: Values, basis: Values) -> Values:
    """`weights @ basis`, quicker where most weights are zero."""
    used = np.flatnonzero(np.abs(weights) > 1e-15)
    return weights[used] @ basis[used] if 3 * len(used) < len(weights) else weights @ basis


def _unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return sparse.csr_array(matrix.multiply(1 / np.where(lengths, lengths, 1)[:, None]))
