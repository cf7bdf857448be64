"""All sums as rows of a matrix over the unknowns, split into blocks that share none."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qis.disclosure.joint import Joint, split_mark
from qis.disclosure.secrets import find_secrets
from qis.disclosure.sums import Change, Secret, Sum, as_mask
from qis.figure import Index, Mask, Values
from qis.rules.settings import Disclosure


@dataclass(frozen=True)
class Block:
    """Sums and secrets that share unknowns, as matrices with a column for each unknown."""

    sums: list[Sum]
    rows: sparse.csr_array  # one per sum
    secrets: list[Secret]
    secret_rows: sparse.csr_array
    secret_sizes: Values
    truth: Values  # of each unknown
    signed: Mask  # which unknowns may be negative
    scale: Values  # of each unknown: the absolute total of its kind over all banks

    @cached_property
    def row_of(self) -> dict[Sum, int]:
        """The number of the first row that equals each sum's. Final releases repeat most rows."""
        return dict(zip(self.sums, _first_alike(_row_keys(self.rows)), strict=True))


class System:
    """The sums and the secrets as linear functions of the unknowns.

    Banks that no sum tells apart form an atom, and share their unknowns.
    """

    def __init__(self, groups: Mapping[Sum, str], banks: Joint, rules: Disclosure) -> None:
        """`groups` has every sum, shown or not, with its group of banks."""
        self._banks = banks
        self._linear = {f: banks.linear(f) for f in dict.fromkeys(one.formula for one in groups)}
        self._unknowns = list(dict.fromkeys(u for linear in self._linear.values() for u in linear))
        self._terms = {formula: banks.factors(formula) for formula in self._linear}
        for term in dict.fromkeys(term for terms in self._terms.values() for term in terms):
            self._linear[term] = {
                u: where.astype(float) for u, where in banks.unknowns_of(term).items()
            }
        self._sums = [one for one in groups if self._linear[one.formula]]
        unshown = [*self._unshown_sums(banks.implied, self._unknowns_in_release)]
        formulas = dict(self._linear)  # those that are secret for any handful of banks
        unshown += self._unshown_sums(banks.differences, banks.columns_in)
        unshown += self._sums_of_few(rules)
        self._first, self._atom = self._atoms()
        atoms = [(self._atom == atom).tobytes() for atom in range(len(self._first))]
        shown = {one: groups[one] for one in self._sums}
        self._secrets = find_secrets([*self._sums, *unshown], formulas, atoms, shown, banks, rules)

    def blocks(self) -> Iterator[Block]:
        """Split the system into blocks that share no unknown, with only the secrets at risk."""
        if not self._sums:
            return
        rows, secrets = self._matrix(self._sums), self._secret_matrix()
        used = np.flatnonzero(np.diff(rows.indptr))
        rows, sums = rows[used], [self._sums[n] for n in used]
        kept, merged, at_risk = _merge_unknowns(rows, secrets)
        truth, signed, scale = self._truth_sign_and_scale()
        truth, signed, scale = (
            np.bincount(merged, truth).astype(np.float64),
            np.bincount(merged, signed) > 0,
            scale[kept],
        )
        # Most changes between two final releases recur between others, and one of each will do.
        sizes = np.array([_secret_size(self._secrets[n], self._banks) for n in at_risk])
        alike = zip(_row_keys(secrets[at_risk]), sizes, strict=True)
        distinct = np.unique(np.array(_first_alike(alike), np.intp))
        at_risk, sizes = at_risk[distinct], sizes[distinct]
        rows, secrets = rows[:, kept], secrets[at_risk][:, kept]
        label = _linked_unknowns(sparse.vstack([rows, secrets], "csr"))
        of_row, of_secret = (label[m.indices[m.indptr[:-1]]] for m in (rows, secrets))
        for block in np.unique(of_row):
            in_block, hidden, columns = (
                np.flatnonzero(of == block) for of in (of_row, of_secret, label)
            )
            yield Block(
                [sums[n] for n in in_block],
                rows[in_block][:, columns],
                [self._secrets[n] for n in at_risk[hidden]],
                secrets[hidden][:, columns],
                sizes[hidden],
                truth[columns],
                signed[columns],
                scale[columns],
            )

    def _unshown_sums(
        self, formulas: list[str], parts_of: Callable[[str], Iterable[Hashable]]
    ) -> Iterator[Sum]:
        """The sums of formulas that no table shows, but that a reader might form.

        A formula is summed over the members of every sum with which it shares a part, if they all
        have it. Of formulas that are the same, as in years without change, one will do.
        """
        holding = defaultdict[Hashable, dict[bytes, None]](dict)
        parts = {f: list(parts_of(f)) for f in dict.fromkeys(one.formula for one in self._sums)}
        for formula, members in self._sums:
            for part in parts[formula]:
                holding[part][members] = None
        seen, unknowns = set[Hashable](), set(self._unknowns)
        for formula in formulas:
            values = self._banks.values(formula)
            linear = self._banks.linear(formula) if np.nan_to_num(values).any() else {}
            key = split_mark(formula)[0], values.tobytes(), *linear
            if linear and linear.keys() <= unknowns and key not in seen:
                seen.add(key)
                self._linear[formula] = linear
                sets = dict.fromkeys(m for part in parts_of(formula) for m in holding[part])
                yield from (Sum(formula, m) for m in sets if not np.isnan(values[as_mask(m)]).any())

    def _unknowns_in_release(self, formula: str) -> list[tuple[int, str]]:
        """A formula's unknowns, each with the number of the formula's release."""
        return [(split_mark(formula)[0], unknown) for unknown in self._linear[formula]]

    def _sums_of_few(self, rules: Disclosure) -> Iterator[Sum]:
        """The sums of single terms to which only one or two of a row's banks contribute.

        No table shows such a term by itself, but a reader who isolated it would learn of those
        banks.
        """
        holding = defaultdict[str, dict[bytes, None]](dict)
        for formula, members in self._sums:
            for term in self._terms[formula]:
                holding[term][members] = None
        for term, sets in holding.items():
            has = np.nan_to_num(self._banks.values(term)) != 0
            few = (members for members in sets if 0 < has[as_mask(members)].sum() < rules.min_banks)
            yield from (Sum(term, members) for members in few)

    def _atoms(self) -> tuple[Index, Index]:
        """Group the banks into atoms. Return the first bank of each atom, and each bank's atom."""
        traits = {one.members: one.mask.astype(float) for one in self._sums}
        coefficients = (
            np.nan_to_num(c) for linear in self._linear.values() for c in linear.values()
        )
        traits |= {c.tobytes(): c for c in coefficients}
        table = np.array([np.zeros(len(self._banks)), *traits.values()])
        _, first, atom = np.unique(table, axis=1, return_index=True, return_inverse=True)
        return first, atom.ravel()

    def _secret_matrix(self) -> sparse.csr_array:
        """A row for each secret. A change is one sum less another."""
        changes = [(n, s.other) for n, s in enumerate(self._secrets) if isinstance(s, Change)]
        rows = self._matrix([s.one if isinstance(s, Change) else s for s in self._secrets])
        places = np.array([n for n, _ in changes], int), np.arange(len(changes))
        spread = sparse.csr_array((np.ones(len(changes)), places), (rows.shape[0], len(changes)))
        return sparse.csr_array(rows - spread @ self._matrix([other for _, other in changes]))

    def _matrix(self, sums: list[Sum]) -> sparse.csr_array:
        """The coefficients of these sums: a row for each, and a column per unknown and atom."""
        atoms, position = len(self._first), {u: n for n, u in enumerate(self._unknowns)}
        by_formula = defaultdict(list)
        for number, one in enumerate(sums):
            by_formula[one.formula].append(number)
        entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
        for formula, numbers in by_formula.items():
            row, atom = np.nonzero([sums[n].mask[self._first] for n in numbers])
            for unknown, coefficient in self._linear[formula].items():
                values = np.nan_to_num(coefficient[self._first[atom]])
                entries.append((values, np.take(numbers, row), position[unknown] * atoms + atom))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        entered, shape = values != 0, (len(sums), atoms * len(position))
        return sparse.csr_array((values[entered], (rows[entered], columns[entered])), shape)

    def _truth_sign_and_scale(self) -> tuple[Values, Mask, Values]:
        """For each column of the matrix: its true value, whether it may be negative, its scale."""
        values = [np.nan_to_num(self._banks.unknowns[unknown]) for unknown in self._unknowns]
        truth = np.concatenate([np.bincount(self._atom, of_banks) for of_banks in values])
        signed = np.repeat([_may_be_negative(v) for v in values], len(self._first))
        scale = np.repeat([np.abs(v).sum() or 1.0 for v in values], len(self._first))
        return truth.astype(np.float64), signed, scale


def _row_keys(matrix: sparse.csr_array) -> Iterator[Hashable]:
    """The matrix's rows as hashable keys, which are equal only for equal rows."""
    rows = matrix.sorted_indices()
    for start, end in pairwise(rows.indptr):
        yield rows.indices[start:end].tobytes(), rows.data[start:end].tobytes()


def _first_alike(keys: Iterable[Hashable]) -> list[int]:
    """The position at which each key first occurs: a, b, a gives 0, 1, 0."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(key, number) for number, key in enumerate(keys)]


def _secret_size(secret: Secret, banks: Joint) -> float:
    """The sum of a secret's absolute contributions, to which its protection is in proportion.

    The size of a zero or of a count is 0: a release may say that all banks of a large group share a
    trait.
    """
    values = banks.values(secret.formula)
    is_count = not ((np.abs(values) > 0) & (values != 1)).any()
    return 0.0 if is_count else float(np.abs(secret.contributions(banks)).sum())


def _may_be_negative(values: Values) -> bool:
    """Whether a reader must allow for negative values of an unknown.

    The reader is assumed to know that a figure is never negative, if some bank has it positive and
    none negative.
    """
    return bool((values < 0).any() or not values.any())


def _linked_unknowns(rows: sparse.csr_array) -> Index:
    """Label the unknowns, so that all those in one row have the same label."""
    first = np.repeat(rows.indices[rows.indptr[:-1]], np.diff(rows.indptr))
    links = sparse.coo_array((np.ones(rows.nnz), (first, rows.indices)), (rows.shape[1],) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def _merge_unknowns(
    rows: sparse.csr_array, secrets: sparse.csr_array
) -> tuple[Index, Index, Index]:
    """Merge the unknowns that have the same coefficient in every sum.

    A secret that tells merged unknowns apart, or rests on an unknown that is in no sum, cannot
    follow from the sums and needs no protection. Columns are compared by their products with a
    random vector.

    Returns one unknown of each merged set, each unknown's set, and the secrets still at risk.
    """
    random = np.random.default_rng(0)
    signature = rows.T @ random.normal(size=rows.shape[0])
    _, kept, merged = np.unique(signature, return_index=True, return_inverse=True)
    noise = random.normal(size=len(merged))
    means = np.bincount(merged, noise) / np.bincount(merged)
    unseen = noise - np.where(signature == 0, 0, means[merged])
    exposed = (np.abs(secrets @ unseen) < 1e-11) & (abs(secrets).sum(axis=1) > 0)
    return kept, merged, np.flatnonzero(exposed)
