"""The marks in the report's tables, and the notes on which banks a figure stands for."""

from collections.abc import Iterable, Sequence

import pandas as pd

NO_DATA, HIDDEN, FEWER = "–", "×", "†"
_WHY_FEWER = "which the difference between two samples would otherwise reveal"


def explain_marks(cells: Iterable[str]) -> str:
    """The key to the marks that these cells use. Tables get copied singly, so each has its own."""
    used = {FEWER if cell.endswith(FEWER) else cell for cell in cells}
    meanings = {
        NO_DATA: "No data.",
        HIDDEN: "Suppressed to protect banks.",
        FEWER: f"Leaves out a few banks, {_WHY_FEWER}.",
    }
    return " ".join(f"{mark} {meaning}" for mark, meaning in meanings.items() if mark in used)


def count_banks(count: float) -> str:
    return "1 bank" if count == 1 else f"{count:,.0f} banks"


def name_with_count(name: str, rows: pd.DataFrame) -> str:
    """The name of a line, bar or box with its number of banks, as "Group 2 (1 bank)"."""
    counts = rows.loc[rows["n_banks"] > 0, "n_banks"]
    if counts.nunique() > 1:
        return f"{name} ({counts.min():,.0f} to {count_banks(counts.max())})"
    return f"{name} ({count_banks(counts.max() if len(counts) else 0)})"


def describe_small_rows(names: Sequence[str], counts: Sequence[int]) -> str:
    """A note on the groups or countries of a table that are only one or two banks."""
    pairs = dict.fromkeys(zip(names, counts, strict=True))
    sentences = []
    for size, words in ((1, "One bank"), (2, "Two banks")):
        if small := [name for name, count in pairs if count == size]:
            sentences.append(f"{words} only: {', '.join(small)}.")
    return " ".join(sentences)


def describe_omissions(rows: pd.DataFrame, column: str, key: str = "bank_group") -> str:
    """A chart's note on the banks, and the groups or countries, that a release keeps out of it."""
    if "suppressed" not in rows:
        return ""
    rows, sentences = rows[rows["n_banks"] > 0], []
    left_out = rows["n_left_out"] if "n_left_out" in rows else pd.Series(dtype="int")
    if (most := left_out.max()) > 0:
        widest = left_out[rows[key] == rows.loc[left_out.idxmax(), key]]
        bound = "up to " if widest.nunique() > 1 else ""
        sentences.append(f"The chart leaves out {bound}{count_banks(most)}, {_WHY_FEWER}.")
    hidden = (rows[column].isna() & rows["suppressed"]).groupby(rows[key], sort=False).mean()
    for names, words in (
        (hidden.index[hidden == 1], "Suppressed"),
        (hidden.index[hidden.between(0, 1, "neither")], "Suppressed in part"),
    ):
        if len(names):
            sentences.append(f"{words} to protect banks: {', '.join(names)}.")
    return " ".join(sentences)


def join_sentences(*sentences: str | None) -> str:
    return " ".join(sentence.strip() for sentence in sentences if sentence)


def join_with_and(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
