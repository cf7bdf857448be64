"""Computes tables on common banks, where their samples differ by only a bank or two.

If one table sums RWA over 40 banks and another over 39 of them, the difference is one bank's RWA.
Rather than hide the less important table, a release leaves a few banks out of it, so that the banks
by which the two samples differ reveal nothing.
"""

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


def rows_on_common_banks(
    chosen: Sequence[Table], banks: Banks, expansion: Expansion, rules: Disclosure
) -> dict[str, list[Row]]:
    """The rows of each table, by its name, without the banks that would be given away.

    `chosen` is in order of importance: a table gives way to those before it.
    """
    samples = _Samples(banks, expansion, rules)
    return {table.name: samples.adapt_rows(table) for table in chosen}


@dataclass
class _Samples:
    """The samples of the tables seen so far, to which each further table is adapted."""

    banks: Banks
    expansion: Expansion
    rules: Disclosure
    # By sample of the more important tables: the unknowns summed over it, and the banks left out.
    summed: dict[bytes, set[Unknown]] = field(default_factory=lambda: defaultdict(set))
    lost: dict[bytes, Mask] = field(default_factory=dict)

    def adapt_rows(self, table: Table) -> list[Row]:
        """Return a table's rows without the banks to leave out, and remember its samples."""
        every, latest = list(rows(table, self.banks)), self.banks.latest()
        widest = [row for row in every if row.keys["bank_group"] == ALL_BANKS and row.aggregates]
        widest = [row for row in widest if (row.members & latest).any()]
        formulas = defaultdict[bytes, set[str]](set)
        for row in widest:
            formulas[row.members.tobytes()] |= self._formulas_of_all_members(row)
        for sample in sorted(formulas, key=lambda members: -members.count(1)):
            if sample not in self.lost:
                few = self._lone_group(as_mask(sample), table)
                rest = as_mask(sample) & ~few
                self.lost[sample] = few | self._banks_to_leave_out(rest, formulas[sample], table)
            kept = (as_mask(sample) & ~self.lost[sample]).tobytes()
            # Of equal figures, the first to be expanded names the unknown, so the order is fixed.
            self.summed[kept] |= {u for f in sorted(formulas[sample]) for u in self.expansion.of(f)}
        gone = {
            _breakdown_codes(row): self._on_all_dates(self.lost[row.members.tobytes()])
            for row in widest
        }
        return [_without(row, gone.get(_breakdown_codes(row))) for row in every]

    def _formulas_of_all_members(self, row: Row) -> set[str]:
        """The formulas that a row sums over all its banks.

        No bank is left out for the sake of a partial column. Suppression hides that column where
        the banks that it passes over would stand out.
        """
        return {
            formula
            for aggregate in row.aggregates.values()
            if np.array_equal(aggregate.banks_counted(self.banks, row.members), row.members)
            for formula in aggregate.formulas
        }

    def _on_all_dates(self, some: Mask) -> Mask:
        """Widen a mask to the same banks on every date, so that a time series keeps its sample."""
        names = self.banks.frame["bank_id"]
        return np.asarray(names.isin(names[some]))

    def _lone_group(self, sample: Mask, table: Table) -> Mask:
        """The one or two small banks that are a time series' only members of some group.

        Such banks would follow from all banks less the main group. The mask is empty if there are
        none, or if the table is no time series.
        """
        if "reference_date" not in table.by:
            return np.zeros_like(sample)
        tier1 = np.nan_to_num(self.banks.values("capital_tier1"))
        for part in self._parts(table):
            few, rest = sample & part, sample & ~part
            is_small = tier1[few].sum() < _MOST_LEFT_OUT * tier1[sample].sum()
            if is_small and 0 < few.sum() < self.rules.min_banks <= rest.sum():
                return few
        return np.zeros_like(sample)

    def _banks_to_leave_out(self, sample: Mask, formulas: set[str], table: Table) -> Mask:
        """The banks to drop from a sample, so that comparing it with earlier samples is harmless.

        Only earlier samples over which the same unknowns are summed matter. First go the few banks
        that none of them has. Then, if one is slightly wider than this sample, further banks go to
        cover the difference. If that would drop too many, none is dropped, and suppression has to
        hide the figures.
        """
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
        """Further banks to drop, so that the `lacking` ones do not stand out.

        `lacking` are in a wider sample, which stays as it is, but not in this one. Up to `spare`
        banks of a like size are chosen from `others`, until the banks by which the two samples
        differ reveal as few of the formulas as can be.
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
        """The number of formulas whose sum over these banks would be revealing."""
        return sum(is_revealing(self.banks.values(f)[some], self.rules) for f in formulas)

    def _parts(self, table: Table) -> Iterator[Mask]:
        """Split the banks into sets whose members belong to exactly the same groups of a table."""
        within = np.array(
            [self.banks.meeting(condition) for condition in table.conditions.values()]
        )
        part = np.unique(within, axis=1, return_inverse=True)[1].ravel()
        return (part == number for number in range(part.max() + 1))


def _without(row: Row, left_out: Mask | None) -> Row:
    """A row without some banks, which its counts then pass over just as its sums do."""
    if left_out is None:
        return row
    return replace(row, members=row.members & ~left_out, covered=row.covered & ~left_out)


def _breakdown_codes(row: Row) -> tuple[str, ...]:
    """A row's keys other than its group and date, such as its component or year."""
    return tuple(
        code for key, code in row.keys.items() if key not in ("bank_group", "reference_date")
    )
