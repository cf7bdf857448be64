"""The correlated sum of a bucket's weighted sensitivities, without a matrix of its risk factors.

Two factors' correlation depends on their points, such as their tenors, and on whether they agree
in each of a few labels, such as the name. Sum the factors by point, within each group that agrees
in some labels. A small matrix over the points then gives all of the group's pairs at once.

With names alone, all pairs count as if their names differed, and the pairs within each name count
again, for what their correlation has beyond that. With more labels this is inclusion and
exclusion. It is exact for any correlations, so also for those of the high and the low scenario,
which are no longer products. Time and memory grow in step with the number of factors.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from qis.figure import Values
from qis.frtb.correlations import SCENARIOS, Point, between_names, between_points, in_scenarios
from qis.frtb.factors import NAMES
from qis.frtb.groups import Groups
from qis.frtb.rules import ClassRules


def sum_correlated(factors: pd.DataFrame, buckets: Groups, rules: ClassRules) -> Values:
    """Sum the correlated products of all pairs of factors, by bucket and scenario."""
    labels = [name for name in NAMES if name in rules.factors.uses]
    codes = {name: Groups.by(factors[name]).of_row for name in labels}
    points = Groups.by(*(factors[name] for name in Point._fields))
    matrices = _PointMatrices(rules, labels, points.records(factors, Point._fields))
    unrelated = name_correlations(factors["bucket"].iloc[buckets.first], rules)
    sums = np.zeros((buckets.size, len(SCENARIOS)))
    for shared in _subsets(labels):
        groups = Groups.by(buckets.of_row, *(codes[name] for name in shared))
        by_point, bucket = groups.spread(points, factors["weighted"]), buckets.of_row[groups.first]
        for correlation in np.unique(unrelated):
            chosen = unrelated[bucket] == correlation
            amounts = by_point[chosen]
            for scenario, matrix in enumerate(matrices.beyond_fewer(shared, correlation)):
                pairs = np.einsum("gi,gi->g", amounts @ matrix, amounts)
                sums[:, scenario] += np.bincount(bucket[chosen], pairs, buckets.size)
    return sums


def name_correlations(buckets: pd.Series, rules: ClassRules) -> Values:
    """The correlation between unrelated names in each bucket; 0 where it has no part."""
    unhedged, has_names = rules.words("unhedged"), "name" in rules.factors.uses
    by_bucket = {
        bucket: rules.number("name_correlation", bucket=bucket)
        for bucket in buckets.unique()
        if has_names and bucket not in unhedged
    }
    return np.asarray(buckets.map(by_bucket).astype(float).fillna(0))


class _PointMatrices:
    """The correlations between the points of one risk class."""

    def __init__(
        self, rules: ClassRules, labels: Sequence[str], records: Sequence[Sequence[object]]
    ) -> None:
        self._rules, self._labels, points = rules, labels, [*map(Point._make, records)]
        self._by_curve = {
            is_same: np.array(
                [[between_points(rules, a, b, is_same) for a in points] for b in points]
            )
            for is_same in ((True, False) if "curve" in labels else (True,))
        }

    def beyond_fewer(self, shared: Sequence[str], unrelated: float) -> Values:
        """What agreeing in all these labels adds to a correlation, beyond agreeing in only some."""
        terms = [
            (-1) ** (len(shared) - len(some)) * self._agreeing_in(some, unrelated)
            for some in _subsets(shared)
        ]
        return np.asarray(np.sum(terms, axis=0))

    def _agreeing_in(self, shared: Sequence[str], unrelated: float) -> Values:
        differing = set(self._labels) - set(shared)
        names = between_names(self._rules, unrelated, differing)
        return in_scenarios(names * self._by_curve["curve" not in differing], self._rules)


def _subsets(labels: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for size in range(len(labels) + 1):
        yield from combinations(labels, size)
