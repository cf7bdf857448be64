"""What must not follow from the releases: revealing sums, and revealing changes between them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from qis.disclosure.joint import Joint, parts_of
from qis.disclosure.sums import Change, Secret, Sum, as_mask, differences, is_revealing, remainders
from qis.rules.settings import Disclosure


def secrets_of(
    sums: Sequence[Sum],
    formulas: Iterable[str],
    atoms: Sequence[bytes],
    groups: Mapping[Sum, str],
    banks: Joint,
    rules: Disclosure,
) -> list[Secret]:
    """Revealing sums, shown or implied, and every figure of any handful of banks."""
    hidden = list(remainders(sums))
    secrets: list[Secret] = [
        one for one in (*sums, *hidden) if is_revealing(one.contributions(banks), rules)
    ]
    sets = dict.fromkeys([*atoms, *differences(dict.fromkeys(one.members for one in sums))])
    handfuls = [members for members in sets if members.count(1) < rules.min_banks]
    masks = np.array([as_mask(members) for members in handfuls]).reshape(-1, len(banks))
    known = {f: ~masks[:, np.isnan(banks.values(f))].any(axis=1) for f in formulas}
    secrets += [
        Sum(f, handfuls[n]) for f, is_known in known.items() for n in np.flatnonzero(is_known)
    ]
    alike = _by_group_and_date(groups, banks)
    changes = [change for same in alike for change in _between_releases(same)]
    changes += [change for same in alike for change in _nearly_the_same(same, banks, rules)]
    by_formula = defaultdict(list)
    for formula, members in (*sums, *hidden):
        by_formula[formula].append(members)
    for one, other in _in_two_releases(known):
        moved = ~np.isclose(banks.values(one), banks.values(other), rtol=1e-10, atol=0)
        few = np.flatnonzero(known[one] & known[other] & masks[:, moved].any(axis=1))
        wide = [*by_formula[one], *by_formula[other]] if moved.any() else []
        sets = dict.fromkeys([*(handfuls[n] for n in few), *wide])
        changes += [Change(Sum(one, members), Sum(other, members)) for members in sets]
    return list(dict.fromkeys([*secrets, *(c for c in changes if _gives_away(c, banks, rules))]))


def _gives_away(change: Change, banks: Joint, rules: Disclosure) -> bool:
    parts = change.contributions(banks)
    return bool(parts.any() and not np.isnan(parts).any() and is_revealing(parts, rules))


def _by_group_and_date(groups: Mapping[Sum, str], banks: Joint) -> list[list[Sum]]:
    alike, dates = defaultdict(list), banks.frame["reference_date"].tolist()
    for one, group in groups.items():
        alike[group, dates[one.members.index(1)]].append(one)
    return list(alike.values())


def _nearly_the_same(same: list[Sum], banks: Joint, rules: Disclosure) -> Iterator[Change]:
    """Two amounts of a group, in any samples and releases, that differ at only a bank or two."""
    parts = np.array([np.where(one.mask, banks.values(one.formula), 0) for one in same])
    parts = parts[:, parts.any(axis=0)]
    amounts = np.flatnonzero((~np.isin(parts, (0, 1))).sum(axis=1) >= rules.min_banks)
    for position, n in enumerate(amounts.tolist()):
        others = amounts[position + 1 :]
        apart = (np.abs(parts[others] - parts[n]) > 1e-9 * np.abs(parts[n])).sum(axis=1)
        near = others[(apart > 0) & (apart < rules.min_banks)]
        yield from (Change(same[n], same[other]) for other in near)


def _in_two_releases(formulas: Iterable[str]) -> Iterator[tuple[str, str]]:
    by_name = defaultdict(list)
    for formula in formulas:
        by_name[parts_of(formula)[1]].append(formula)
    return (pair for same in by_name.values() for pair in combinations(same, 2))


def _between_releases(same: list[Sum]) -> Iterator[Change]:
    """A group's sums less the same sums of another release, in which its members may differ."""
    by_name = defaultdict(list)
    for one in same:
        by_name[parts_of(one.formula)[1]].append(one)
    pairs = (pair for named in by_name.values() for pair in combinations(named, 2))
    return (Change(one, other) for one, other in pairs if one.formula != other.formula)
