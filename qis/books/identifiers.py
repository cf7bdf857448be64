"""The banks and identifiers of a batch's rows, and their hashes."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from qis.credit.columns import Column
from qis.credit.keys import Keys, text_keys
from qis.intake.reading.arrays import Mask, are_null
from qis.intake.reading.columns import Typed

NO_BANK = -1


class Identifiers:
    """The identifiers of one batch. `numbers` gives each bank its number in the whole book."""

    def __init__(self, read: Typed, numbers: Mapping[str, int]) -> None:
        stated, self._texts = read.texts["bank_id"], read.texts
        self._keys: dict[str, Keys] = {}
        encoded = stated if pa.types.is_dictionary(stated.type) else stated.dictionary_encode()
        self.banks: list[str | None] = [*encoded.dictionary.to_pylist(), None]
        # Each row's position in `banks`
        self.bank = encoded.indices.cast(pa.int32()).fill_null(len(encoded.dictionary)).to_numpy()
        self._numbers = np.array(
            [numbers.get(bank or "", NO_BANK) for bank in self.banks], np.int32
        )

    @cached_property
    def bank_numbers(self) -> NDArray[np.int32]:
        """Each row's bank, by its number in the whole book."""
        return np.asarray(self._numbers.take(self.bank))

    def spread_over_rows(self, by_bank: NDArray[np.float64]) -> Column:
        """Give each row its bank's figure, from one for each of `banks`.

        Most batches hold a single bank, and then the result is a single value.
        """
        return by_bank.take(self.bank) if self.bank.any() else float(by_bank[0])

    def names(self, column: str, rows: NDArray[np.intp] | None = None) -> pa.Array:
        """The identifiers in a column, of some rows or all; null if the column is absent."""
        texts = self._texts[column] if column in self._texts else pa.nulls(len(self.bank))
        return (texts if rows is None else texts.take(rows)).cast(pa.string())

    def are_named(self, column: str) -> Mask:
        """Which rows have both a bank and an identifier in this column."""
        if column not in self._texts:
            return np.zeros(len(self.bank), np.bool_)
        return np.asarray(~are_null(self._texts[column]) & (self.bank_numbers != NO_BANK))

    def keys(self, column: str) -> Keys:
        """Each row's hash of bank and identifier. Different identifiers may share a hash."""
        if column not in self._keys:
            seeds = self.bank_numbers.astype(np.uint64) << np.uint64(32)
            self._keys[column] = text_keys(self.names(column), seeds)
        return self._keys[column]

    def positions_in(self, index: pd.MultiIndex, column: str) -> NDArray[np.intp]:
        """Each row's position in an index of (bank's number, identifier); -1 if it is absent."""
        found = np.full(len(self.bank), -1, np.intp)
        if len(index) and column in self._texts:
            listed = pa.array(index.get_level_values(1), pa.string())
            rows = np.flatnonzero(pc.is_in(self.names(column), listed))
            levels = [self.bank_numbers[rows], self.names(column, rows).to_pandas()]
            found[rows] = index.get_indexer(pd.MultiIndex.from_arrays(levels))
        return found
