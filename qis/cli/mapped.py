"""What `qis check --map` prints of the figures that a map reads."""

import pandas as pd

from qis.cli.terminal import counted, say, show_table
from qis.rules.frames import FactsFrame

_ROWS = 5


def show_facts(facts: FactsFrame) -> None:
    """Print, for each item, how often the file gives it and its first figure."""
    firsts, counts = facts.drop_duplicates("item"), facts["item"].value_counts()
    rows = [
        [
            fact["item"],
            fact["bank_id"],
            fact["reference_date"],
            _place(fact),
            _value(fact),
            f"{counts[fact['item']]:,}",
        ]
        for fact in firsts.to_dict("records")
    ]
    headings = ["Item", "First bank", "Date", "Cell", "As read", "Count"]
    show_table("What the map reads", headings, rows, text=4)
    days = facts["reference_date"]
    say(
        f"{counted(facts['bank_id'].nunique(), 'bank')} on {counted(days.nunique(), 'date')}, "
        f"from {days.min()} to {days.max()}."
    )


def show_rows(file: str, rows: pd.DataFrame) -> None:
    first = rows.head(_ROWS).map(_format_cell).T
    lines = [[name, *cells, f"{rows[name].count():,}"] for name, *cells in first.itertuples()]
    title = f"What is read of {file}: {counted(len(rows), 'row')}"
    show_table(title, ["", *[""] * first.shape[1], "Given"], lines)


def _place(fact: dict[str, object]) -> str:
    return "!".join(part for part in (fact["sheet"], fact["cell"]) if isinstance(part, str))


def _value(fact: dict[str, object]) -> str:
    return (
        "an error" if fact["faulty"] else _format_cell(fact["text"]) or _format_cell(fact["value"])
    )


def _format_cell(value: object) -> str:
    if pd.isna(value):
        return ""
    return f"{value:,.10g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")
