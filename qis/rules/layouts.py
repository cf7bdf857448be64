"""The columns of tables with many rows: exposures, trades, prices and the like."""

import math
from collections.abc import Mapping
from functools import cache, cached_property
from typing import Literal, SupportsIndex

from qis.rules.ratings import BANDS, scale
from qis.rules.schemas import Declared
from qis.rules.topics import declarations

# A `rating` is read as its band, and a `grade` with its notch. `any` is a value whose type the
# row's item decides.
FieldType = Literal[
    "text", "choice", "rating", "grade", "flag", "date", "amount", "fraction", "number", "any"
]


class Field(Declared):
    """The declaration of one column of an input table."""

    type: FieldType
    meaning: str = ""
    unit: Literal["years", "days"] | None = None  # of a number
    required: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf
    usual: float = math.inf  # a value between this and the maximum is probably in per cent
    usual_from: float = -math.inf  # a value below this is probably misunderstood
    names: str | None = None  # the column whose names it holds, where that is not its own
    like: str | None = None  # the column of another layout that it repeats, but for its own keys
    identifier: bool = False  # a text that joins rows, so that n/a in it must join none
    measured_as: str | None = None  # the column whose unit and currency it has if it states none
    is_tenor: bool = False  # years that may be written as 5Y or 3M
    no_totals: tuple[str, ...] = ()  # texts that look like the label of a total, and are none
    may_be_blank: bool = False  # a flag that is not false where it is blank
    has_holidays: bool = False  # of a series: a blank or #N/A is a day without a figure
    short_term: bool = False  # a rating that may be a short-term one
    more_grades: dict[str, tuple[str, ...]] = {}  # beyond the scale, with their other spellings
    choices: tuple[str, ...] = ()
    within: dict[str, tuple[str, ...]] = {}  # the choices, by exposure class
    vocabulary: tuple[str, ...] = ()  # texts by which rows of this table can be recognised

    @property
    def is_number(self) -> bool:
        return self.type in ("amount", "fraction", "number", "any")

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """What the codes 0, 1, ... stand for. The code of a blank is -1."""
        nested = dict.fromkeys(label for labels in self.within.values() for label in labels)
        of_type = {"rating": BANDS, "grade": (*scale().grades, *self.more_grades)}
        return of_type.get(self.type) or self.choices or tuple(nested)


class Layout(Declared):
    """The declaration of an input table."""

    name: str
    meaning: str = ""
    columns: dict[str, Field]
    file: str | None = None  # the name of its file in a folder, where that is not its own
    key: tuple[str, ...] = ()  # columns that no two rows may share
    together: tuple[str, ...] = ()  # rows that share these columns are expected in one file
    wide: tuple[str, ...] = ()  # a file may have a column for each of the first, holding the second
    as_typed: bool = False  # its columns are a map's headings, which have no other spellings

    def __hash__(self) -> int:
        return hash(self.name)

    def __eq__(self, other: object) -> bool:
        """Compare by identity, which is quick: the cache of headings asks for every cell."""
        return self is other

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """Pickle a shipped layout as just its name, so that a worker uses its own copy."""
        is_shipped = layouts().get(self.name) is self
        return (_shipped, (self.name,)) if is_shipped else super().__reduce_ex__(protocol)

    @classmethod
    def of(
        cls,
        name: str,
        required: Mapping[str, FieldType | Field],
        optional: Mapping[str, FieldType | Field] | None = None,
    ) -> "Layout":
        """A layout that code declares, for a table that is read row by row."""
        stated = {**required, **(optional or {})}
        fields = {
            n: kind if isinstance(kind, Field) else Field(type=kind) for n, kind in stated.items()
        }
        marked = {n: f.model_copy(update={"required": n in required}) for n, f in fields.items()}
        return cls(name=name, columns=marked)

    @cached_property
    def required(self) -> list[str]:
        return [name for name, field in self.columns.items() if field.required]

    @property
    def adds_up_amounts(self) -> bool:
        """Whether its amounts are all of one date, in whole units of one currency."""
        return "date" not in self.columns and any(f.type == "amount" for f in self.columns.values())


@cache
def layouts() -> dict[str, Layout]:
    files = declarations("layouts")
    declared = {name: layout for file in files for name, layout in file.items()}
    for column in (column for layout in declared.values() for column in layout["columns"].values()):
        if model := column.get("like"):
            layout, name = model.split(".")
            column |= declared[layout]["columns"][name] | column
    for layout in (layout for layout in declared.values() if "columns_of" in layout):
        model, without = layout.pop("columns_of"), layout.pop("without")
        layout["columns"] |= {
            name: field | {"required": False, "may_be_blank": field["type"] == "flag"}
            for name, field in declared[model]["columns"].items()
            if field["type"] != "text" and name not in (*without, *layout["columns"])
        }
    return {name: Layout(name=name, **layout) for name, layout in declared.items()}


def _shipped(name: str) -> Layout:
    return layouts()[name]
