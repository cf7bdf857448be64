"""Banks' inputs for one date, as figures."""

import copy
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qis.figure import Figure, Mask, Remark, Values
from qis.rules.frames import InputsFrame
from qis.rules.items import KEYS, items, items_matching, shipped_item


class Input(Figure):
    """An item, in whole units of the study's currency."""

    def __init__(self, name: str, values: Values, faulty: Mask) -> None:
        super().__init__(values, faulty, "input")
        self.name = name


class Inputs:
    """The long `inputs` table (bank_id, item, value, status), turned into a column per item."""

    def __init__(self, table: InputsFrame, euro: float, banks: pd.Index | None = None) -> None:
        self.banks = pd.Index(sorted(table["bank_id"].unique())) if banks is None else banks
        # Limits in the rules are in euros, whatever the study's currency.
        self.euro = Input("euro", np.asarray(euro), np.asarray(np.isnan(euro)))
        self._position = {name: position for position, name in enumerate(items())}
        rows = self.banks.get_indexer(table["bank_id"])
        columns = pd.Index(list(items())).get_indexer(table["item"])
        placed = (rows >= 0) & (columns >= 0)
        cells = columns[placed], rows[placed]
        used = table["value"].where(table["status"] == "used")
        self._values = np.full((len(items()), len(self.banks)), np.nan)
        self._values[cells] = used.to_numpy(dtype=np.float64)[placed]
        self._faulty = np.zeros(self._values.shape, dtype=np.bool_)
        self._faulty[cells] = (table["status"] == "faulty").to_numpy()[placed]
        self._rows = np.full(self._values.shape, -1, dtype=np.int32)
        self._rows[cells] = np.flatnonzero(placed)
        self._figures: dict[str, Figure] = {}
        self._table = table

    def __getitem__(self, item: str) -> Figure:
        """The figure of an item that qis ships, even if the study defines the same name."""
        if item not in self._figures:
            self._figures[item] = self.named(shipped_item(item))
        return self._figures[item]

    def named(self, item: str) -> Figure:
        """An item by the name that the study knows it by, which may be one of its own."""
        position = self._position[item]
        return Input(item, self._values[position], self._faulty[position])

    def is_labelled(self, item: str, label: str) -> Figure:
        """The condition that an item, which is a choice or a text, has this label."""
        if item in items() and (choices := items()[item].choices):
            return self.named(item).equals(choices.index(label))
        texts = self.banks.to_series() if item == "bank_id" else self.texts(item)
        faulty = self.named(item).faulty if item in items() else False
        return Figure(
            (texts == label).astype(float).mask(texts.isna()), faulty, f"{item} is '{label}'"
        )

    def texts(self, item: str) -> pd.Series:
        rows = self._table[(self._table["item"] == item) & (self._table["status"] == "used")]
        return rows.set_index("bank_id")["text"].reindex(self.banks)

    def matching(self, pattern: str) -> list[Figure]:
        return [self[item.removeprefix("qis.")] for item in items_matching(pattern)]

    def sent(self, pattern: str) -> Figure:
        """Whether each bank sent any item that fits the pattern, even a faulty one."""
        positions = self._positions(items_matching(pattern))
        present = ~np.isnan(self._values[positions]) | self._faulty[positions]
        return Figure(present.any(axis=0), operation=f"sent any of {pattern}")

    def or_default(self, item: str, figure: Figure | None = None) -> Figure:
        """The item, or a figure that stands for it, with its declared default where absent."""
        default = items()[shipped_item(item)].absent
        if default is None:
            raise KeyError(f"{item} has no declared default")
        stated = self[item] if figure is None else figure
        return stated.otherwise(default, Remark("assumed_none", item))

    def withdraw(self, item: str, banks: Mask, faulty: bool) -> NDArray[np.int32]:
        """Make these banks' values faulty or missing. Returns their rows in the table."""
        position = self._position[item]
        given = banks & ~np.isnan(self._values[position])
        self._values[position, given] = np.nan
        self._faulty[position, given] = faulty
        return np.asarray(self._rows[position, given])

    def differs_from(self, other: "Inputs", names: list[str]) -> Mask:
        """The banks for which any of these items differs in `other`, which has the same banks."""
        positions = self._positions(names)
        ours, theirs = self._values[positions], other._values[positions]
        same = (ours == theirs) | (np.isnan(ours) & np.isnan(theirs))
        return np.asarray((~same | (self._faulty != other._faulty)[positions]).any(axis=0))

    def with_items_of(self, other: "Inputs", names: list[str], euro: bool = False) -> "Inputs":
        """A copy in which these items, and perhaps the euro's rate, are the other's."""
        mixed, positions = copy.copy(self), self._positions(names)
        mixed._values, mixed._faulty, mixed._figures = self._values.copy(), self._faulty.copy(), {}
        mixed._values[positions] = other._values[positions]
        mixed._faulty[positions] = other._faulty[positions]
        mixed.euro = other.euro if euro else self.euro
        return mixed

    def _positions(self, names: Iterable[str]) -> list[int]:
        return [self._position[name] for name in names if name not in KEYS]

    def replacing(self, figures: Mapping[str, Figure]) -> "Inputs":
        """A view in which these figures stand for their items."""
        view = copy.copy(self)
        view._figures = {**self._figures, **figures}
        return view

    def completed_by(self, figures: Mapping[str, Figure]) -> "Inputs":
        """A view in which these figures stand in where a bank left their items out."""
        return self.replacing({item: self[item].otherwise(f) for item, f in figures.items()})
