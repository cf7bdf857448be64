"""Two samples that differ by a bank or two would give those banks away. Rather than hide the less
important table, a release computes it on banks that both have."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qis.analysis.groups import Row, rows
from qis.analysis.scope import Banks
from qis.disclosure.linear import Expansion, Unknown
from qis.disclosure.sums import as_mask, is_revealing
from qis.figure import Mask
from qis.rules.settings import Disclosure
from qis.rules.table_types import ALL_BANKS, Table

_MOST_LEFT_OUT = 0.1  # of a sample. Beyond that, the table would say something else.


def on_common_banks(
    chosen: Sequence[Table], banks: Banks, expansion: Expansion, rules: Disclosure
) -> dict[str, list[Row]]:
    samples = _Samples(banks, expansion, rules)
    return {table.name: samples.rows_of(table) for table in chosen}


@dataclass
class _Samples:
    banks: Banks
    expansion: Expansion
    rules: Disclosure
    # Of the more important tables: what is summed over each sample, and who each has lost.
    summed: dict[bytes, set[Unknown]] = field(default_factory=lambda: defaultdict(set))
    lost: dict[bytes, Mask] = field(default_factory=dict)

    def rows_of(self, table: Table) -> list[Row]:
        every, latest = list(rows(table, self.banks)), self.banks.latest()
        widest = [row for row in every if row.keys["bank_group"] == ALL_BANKS and row.measures]
        widest = [row for row in widest if (row.members & latest).any()]
        formulas = defaultdict[bytes, set[str]](set)
        for row in widest:
            formulas[row.members.tobytes()] |= {
                f for m in row.measures.values() for f in m.formulas
            }
        for sample in sorted(formulas, key=lambda members: -members.count(1)):
            if sample not in self.lost:
                few = self._lone_group(as_mask(sample), table)
                rest = as_mask(sample) & ~few
                self.lost[sample] = few | self._to_leave_out(rest, formulas[sample], table)
            kept = (as_mask(sample) & ~self.lost[sample]).tobytes()
            self.summed[kept] |= {u for f in formulas[sample] for u in self.expansion.of(f)}
        gone = {_codes(row): self._on_all_dates(self.lost[row.members.tobytes()]) for row in widest}
        return [
            replace(row, members=row.members & ~gone.get(_codes(row), np.False_)) for row in every
        ]

    def _on_all_dates(self, some: Mask) -> Mask:
        """These banks' rows of every date. A time series keeps its constant sample."""
        names = self.banks.frame["bank_id"]
        return np.asarray(names.isin(names[some]))

    def _lone_group(self, sample: Mask, table: Table) -> Mask:
        """One or two small banks, by which alone a constant sample differs from its main group."""
        tier1 = np.nan_to_num(self.banks.values("capital_tier1"))
        for part in self._parts(table) if "reference_date" in table.by else ():
            few, rest = sample & part, sample & ~part
            is_small = tier1[few].sum() < _MOST_LEFT_OUT * tier1[sample].sum()
            if is_small and 0 < few.sum() < self.rules.min_banks <= rest.sum():
                return few
        return np.zeros_like(sample)

    def _to_leave_out(self, sample: Mask, formulas: set[str], table: Table) -> Mask:
        shared = {
            other: summed
            for other, unknowns in self.summed.items()
            if (
                summed := [
                    f for f in sorted(formulas) if set() < self.expansion.of(f).keys() <= unknowns
                ]
            )
        }
        kept, most = sample.copy(), max(_MOST_LEFT_OUT * sample.sum(), self.rules.min_banks - 1)
        if not shared:
            return np.zeros_like(sample)
        alone = sample & ~np.any([as_mask(other) for other in shared], axis=0)
        at_risk = sorted(set[str]().union(*shared.values()))
        for part in self._parts(table):
            if 0 < (alone & part).sum() <= most and self._count_revealing(alone & part, at_risk):
                kept &= ~(alone & part)
        wider = [other for other in shared if not (kept & ~as_mask(other)).any()]
        if nearest := min(wider, key=lambda other: other.count(1), default=None):
            lacking = as_mask(nearest) & ~kept
            for part in self._parts(table) if lacking.sum() <= most else ():
                spare = int(_MOST_LEFT_OUT * sample.sum() - (sample & ~kept).sum())
                kept &= ~self._further_banks(lacking & part, kept & part, shared[nearest], spare)
        is_usable = (sample & ~kept).sum() <= most and kept.sum() >= self.rules.min_banks
        return sample & ~kept if is_usable else np.zeros_like(sample)

    def _further_banks(self, lacking: Mask, others: Mask, formulas: list[str], spare: int) -> Mask:
        """Further banks to leave out, beside the `lacking` ones.

        Where the other sample is the wider one, it stays as it is. Banks of the same groups and
        of a like size are left out, until those left out reveal nothing together.
        """
        best, tried = np.zeros_like(lacking), lacking.copy()
        fewest = self._count_revealing(lacking, formulas) if lacking.any() else 0
        sizes = np.nan_to_num(np.abs([self.banks.values(f) for f in formulas])).T
        totals = sizes[lacking | others].sum(axis=0)
        sizes = (sizes / np.where(totals, totals, np.inf)).sum(axis=1)
        distance = np.abs(np.log((sizes + 1e-12) / (sizes[lacking].max(initial=0) + 1e-12)))
        nearest = [n for n in np.argsort(distance, kind="stable") if others[n]]
        limit = min(spare, 2 * self.rules.min_banks, len(nearest) - self.rules.min_banks)
        for position in nearest[: max(limit, 0) if fewest else 0]:
            tried[position] = True
            if (count := self._count_revealing(tried, formulas)) < fewest:
                best, fewest = tried & ~lacking, count
        return best

    def _count_revealing(self, some: Mask, formulas: list[str]) -> int:
        return sum(is_revealing(self.banks.values(f)[some], self.rules) for f in formulas)

    def _parts(self, table: Table) -> Iterator[Mask]:
        """The banks that the table's groups do not tell apart."""
        within = np.array(
            [self.banks.meeting(condition) for condition in table.conditions.values()]
        )
        part = np.unique(within, axis=1, return_inverse=True)[1].ravel()
        return (part == number for number in range(part.max() + 1))


def _codes(row: Row) -> tuple[str, ...]:
    return tuple(
        code for key, code in row.keys.items() if key not in ("bank_group", "reference_date")
    )
