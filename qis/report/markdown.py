"""Tables in Markdown, for the pages of the data dictionary."""

from collections.abc import Iterable


def markdown_table(headings: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
