"""What must not follow from the releases: revealing sums, and revealing changes between them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from qis.disclosure.joint import Joint, split_mark
from qis.disclosure.sums import (
    Change,
    Secret,
    Sum,
    as_mask,
    is_revealing,
    isolated_groups,
    remainders,
)
from qis.figure import Values
from qis.rules.settings import Disclosure

Codes = NDArray[np.int16]
_UNKNOWN = -1  # the code of a figure that a release does not have


def find_secrets(
    sums: Sequence[Sum],
    formulas: Mapping[str, Mapping[str, Values]],
    atoms: Sequence[bytes],
    groups: Mapping[Sum, str],
    banks: Joint,
    rules: Disclosure,
) -> list[Secret]:
    """List all that a reader must not be able to work out.

    - Revealing sums, whether they are among `sums` or are one of those less others.
    - Every formula over a handful of banks (fewer than `min_banks`) that a reader can isolate. A
      formula that is only implied is no secret where it is zero.
    - Revealing differences between two sums, within a release or across two.

    `formulas` has each formula's coefficients, by unknown.
    """
    hidden = list(remainders(sums))
    secrets: list[Secret] = [
        one for one in (*sums, *hidden) if is_revealing(one.contributions(banks), rules)
    ]
    sets = dict.fromkeys([*atoms, *isolated_groups(dict.fromkeys(one.members for one in sums))])
    handfuls = [members for members in sets if members.count(1) < rules.min_banks]
    masks = np.array([as_mask(members) for members in handfuls]).reshape(-1, len(banks))
    known = {f: ~masks[:, np.isnan(banks.values(f))].any(axis=1) for f in formulas}
    for formula in set(known).intersection(banks.implied) - {one.formula for one in groups}:
        known[formula] &= masks[:, banks.values(formula) != 0].any(axis=1)
    secrets += [
        Sum(f, handfuls[n]) for f, is_known in known.items() for n in np.flatnonzero(is_known)
    ]
    alike = _by_group_and_date(groups, banks)
    changes = [change for same in alike for change in _changes_between_releases(same)]
    changes += [change for same in alike for change in _nearly_equal_pairs(same, banks, rules)]
    by_formula = defaultdict(list)
    for formula, members in (*sums, *hidden):
        by_formula[formula].append(members)
    for versions in _same_formula_by_release(known):
        codes = _figure_codes({formula: formulas[formula] for formula in versions}, banks)
        seen: set[bytes] = set()
        for one, other in combinations(versions, 2):
            moved = ~np.isclose(banks.values(one), banks.values(other), rtol=1e-10, atol=0)
            if moved.any():
                few = np.flatnonzero(known[one] & known[other] & masks[:, moved].any(axis=1))
                tried = [*(handfuls[n] for n in few), *by_formula[one], *by_formula[other]]
                tried = list(dict.fromkeys(tried))
                new = _sets_with_new_changes(tried, codes[one], codes[other], seen)
                changes += [Change(Sum(one, members), Sum(other, members)) for members in new]
    return list(
        dict.fromkeys([*secrets, *(c for c in changes if _is_revealing_change(c, banks, rules))])
    )


def _is_revealing_change(change: Change, banks: Joint, rules: Disclosure) -> bool:
    """Whether a difference is known for all its banks, is not zero, and is revealing."""
    parts = change.contributions(banks)
    return bool(parts.any() and not np.isnan(parts).any() and is_revealing(parts, rules))


def _by_group_and_date(groups: Mapping[Sum, str], banks: Joint) -> list[list[Sum]]:
    """Sort sums into lists that have the same group of banks and the same date."""
    alike, dates = defaultdict(list), banks.frame["reference_date"].tolist()
    for one, group in groups.items():
        alike[group, dates[one.members.index(1)]].append(one)
    return list(alike.values())


def _nearly_equal_pairs(same: list[Sum], banks: Joint, rules: Disclosure) -> Iterator[Change]:
    """The pairs among a group's sums whose contributions differ for only a bank or two.

    The two may be of different formulas, samples or releases. Counts are left out.
    """
    parts = np.array([np.where(one.mask, banks.values(one.formula), 0) for one in same])
    parts = parts[:, parts.any(axis=0)]
    amounts = np.flatnonzero((~np.isin(parts, (0, 1))).sum(axis=1) >= rules.min_banks)
    for position, n in enumerate(amounts.tolist()):
        others = amounts[position + 1 :]
        apart = (np.abs(parts[others] - parts[n]) > 1e-9 * np.abs(parts[n])).sum(axis=1)
        near = others[(apart > 0) & (apart < rules.min_banks)]
        yield from (Change(same[n], same[other]) for other in near)


def _same_formula_by_release(formulas: Iterable[str]) -> list[list[str]]:
    """Sort marked formulas into lists that are the same formula in several releases."""
    by_name = defaultdict(list)
    for formula in formulas:
        by_name[split_mark(formula)[1]].append(formula)
    return [same for same in by_name.values() if len(same) > 1]


def _figure_codes(versions: Mapping[str, Mapping[str, Values]], banks: Joint) -> dict[str, Codes]:
    """Number the versions of each bank's figure, given the formula's coefficients by release.

    Two releases share a number where the figure has the same value and the same unknowns.
    """
    unknowns = list(dict.fromkeys(unknown for linear in versions.values() for unknown in linear))
    zeros = np.zeros(len(banks))
    figures = np.array(
        [
            [banks.values(formula), *(linear.get(unknown, 0) + zeros for unknown in unknowns)]
            for formula, linear in versions.items()
        ]
    )
    codes = [(figures == figure).all(axis=1).argmax(axis=0) for figure in figures]
    return {
        formula: np.where(np.isnan(figure).any(axis=0), _UNKNOWN, code).astype(np.int16)
        for formula, figure, code in zip(versions, figures, codes, strict=True)
    }


def _sets_with_new_changes(
    sets: list[bytes], before: Codes, after: Codes, seen: set[bytes]
) -> Iterator[bytes]:
    """The sets of banks whose change is not yet in `seen`, to which it is added.

    If only bank A resubmitted between two releases, every set with A has the same change, and so
    has every other pair of releases on either side of that resubmission.
    """
    counts = (before != after) | (before == _UNKNOWN)
    masks = np.frombuffer(b"".join(sets), np.bool_).reshape(len(sets), len(before)) & counts
    for members, mask in zip(sets, masks, strict=True):
        if (change := mask.tobytes() + before[mask].tobytes() + after[mask].tobytes()) not in seen:
            seen.add(change)
            yield members


def _changes_between_releases(same: list[Sum]) -> Iterator[Change]:
    """Each of a group's sums less the same sum in another release, whose members may differ."""
    by_name = defaultdict(list)
    for one in same:
        by_name[split_mark(one.formula)[1]].append(one)
    pairs = (pair for named in by_name.values() for pair in combinations(named, 2))
    return (Change(one, other) for one, other in pairs if one.formula != other.formula)
