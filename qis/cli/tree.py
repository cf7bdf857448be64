"""What `qis explain` prints."""

from qis.cli.summary import title_of
from qis.cli.terminal import plain, say
from qis.figure.lineage import Line
from qis.store.results import Results


def show_tree(results: Results, lines: list[Line], depth: int | None) -> None:
    say(f"{title_of(results)}; amounts in {results.manifest.currency}")
    show_lines(lines, depth)


def show_lines(lines: list[Line], depth: int | None) -> None:
    for line in lines:
        _show_line(line, "", "", -1 if depth is None else depth)


def _show_line(line: Line, first: str, further: str, depth: int) -> None:
    """Print a line and its children. `first` indents the line, and `further` all below it."""
    children = line.children if depth else []
    say(first, plain(line.name, "bold"), f" = {line.value}")
    for detail in line.details:
        say(further, "│ " if children else "  ", plain(detail, "dim"))
    for child in children:
        branch, trunk = ("└─ ", "   ") if child is children[-1] else ("├─ ", "│  ")
        _show_line(child, further + branch, further + trunk, depth - 1)
