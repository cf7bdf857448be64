"""The sums behind the tables, and which sums are too revealing to be known (primary rules)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from qis.disclosure.joint import Joint
from qis.figure import Mask, Values
from qis.rules.settings import Disclosure


class Sum(NamedTuple):
    """A formula added up over a set of banks."""

    formula: str
    members: bytes  # a mask over the banks, in a form that can be a key

    @classmethod
    def over(cls, formula: str, members: Mask) -> "Sum":
        return cls(formula, members.tobytes())

    @property
    def mask(self) -> Mask:
        return as_mask(self.members)

    def contributions(self, banks: Joint) -> Values:
        """The amount that each member adds to the sum."""
        return banks.values(self.formula)[self.mask]


class Change(NamedTuple):
    """A sum less another, which may be of another release."""

    one: Sum
    other: Sum

    @property
    def formula(self) -> str:
        return self.one.formula

    @property
    def mask(self) -> Mask:
        return self.one.mask | self.other.mask

    def contributions(self, banks: Joint) -> Values:
        """The amount that each bank of either sum adds to the difference; noise counts as 0."""
        one, other = (
            np.where(term.mask, banks.values(term.formula), 0)[self.mask] for term in self
        )
        return np.where(np.abs(one - other) <= 1e-10 * np.abs(one), 0, one - other)


Secret: TypeAlias = Sum | Change


def as_mask(members: bytes) -> Mask:
    return np.frombuffer(members, dtype=np.bool_)


def is_revealing(contributions: Values, rules: Disclosure) -> bool:
    """Whether a sum has too few banks, too few that contribute, or is dominated by the largest."""
    sizes = np.sort(np.abs(contributions))[::-1]
    few = len(sizes) < rules.min_banks or 0 < np.count_nonzero(sizes) < rules.min_banks
    return bool(few or sizes[: rules.dominance_banks].sum() > rules.dominance_share * sizes.sum())


def remainders(sums: Iterable[Sum]) -> Iterator[Sum]:
    """The sums that no table shows, but that follow by subtracting sums of the same formula."""
    sets: dict[str, list[bytes]] = defaultdict(list)
    for one in sums:
        sets[one.formula].append(one.members)
    for formula, members in sets.items():
        yield from (Sum(formula, rest) for rest in isolated_groups(members))


def isolated_groups(sets: Iterable[bytes]) -> list[bytes]:
    """The groups of banks that a reader can isolate by subtracting published groups.

    From each group, up to three groups are subtracted that lie within it and do not overlap. For
    example, {A, B, C, D, E}, {A, B} and {C, D} isolate {C, D, E}, {A, B, E} and {E}. From a group
    with 30 or more groups inside it, only one is subtracted at a time.
    """
    numbers = {int.from_bytes(members): len(members) for members in sets}
    within = defaultdict(list)
    for whole, part in permutations(numbers, 2):
        if part & whole == part:
            within[whole].append(part)
    found: dict[bytes, None] = {}
    for whole, parts in within.items():
        rests = {whole}
        for _ in range(3 if len(parts) < 30 else 1):
            rests = {rest ^ part for rest in rests for part in parts if part & rest == part} - {0}
            found |= dict.fromkeys(rest.to_bytes(numbers[whole]) for rest in sorted(rests))
    return list(found)
