"""Secondary suppression: figures are released in turn, unless a secret would follow."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from qis.disclosure.sums import Secret, Sum
from qis.disclosure.system import Block
from qis.figure import Mask, Values

CellSums: TypeAlias = tuple[Sum, ...]  # a published figure: one sum, or the two of a ratio
_NOTHING = 1e-10  # of a unit vector's squared length; far above rounding, far below any real rest
_SHORT = 0.01


class _Knowledge:
    """What a reader can work out exactly from the sums released so far in one block.

    The knowledge is held as an orthonormal basis of those sums' rows. A secret follows from the
    sums when its own row lies in their span.
    """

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

    def give_up_exposed(self) -> None:
        """Stop protecting the secrets that already follow from what is known."""
        self.unknown = np.where(self.unknown <= _NOTHING, np.inf, self.unknown)


def find_revealing_figures(
    figures: Iterable[CellSums],
    earlier: Iterable[Sum],
    blocks: Sequence[Block],
    extra_secrets: Collection[Sum],
    left_to_audit: set[Secret],
) -> dict[CellSums, Secret]:
    """Find the figures that cannot be released, each with a secret that it would give away.

    Figures are tried in order, each together with the `earlier` releases' sums and the figures
    accepted before it. Not protected here are the secrets that follow from earlier releases alone,
    and those in `left_to_audit`. `extra_secrets` are sums that the audit wants hidden.
    """
    where, every = defaultdict(list), []
    for block in (block for block in blocks if block.secrets):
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
    found: dict[CellSums, Secret] = {}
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


def _combine_rows(weights: Values, basis: Values) -> Values:
    """`weights @ basis`, quicker where most weights are zero."""
    used = np.flatnonzero(np.abs(weights) > 1e-15)
    return weights[used] @ basis[used] if 3 * len(used) < len(weights) else weights @ basis


def _unit_rows(matrix: sparse.csr_array) -> sparse.csr_array:
    """The matrix with each row scaled to length 1. A row of zeros stays as it is."""
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return sparse.csr_array(matrix.multiply(1 / np.where(lengths, lengths, 1)[:, None]))
