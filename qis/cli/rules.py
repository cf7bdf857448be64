"""The command that shows rulebooks and scenarios."""

from typing import TYPE_CHECKING, Annotated

import typer

from qis.errors import UsageError

if TYPE_CHECKING:
    from qis.queries.rules import Entry

_WIDEST = 34  # characters of a name on one line


def rules(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME|FILE]...", help="One to print it, or two to compare them."),
    ] = None,
    scenario: Annotated[
        bool, typer.Option("--scenario", help="Take the names as those of scenarios.")
    ] = False,
    kind: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Take the names as of this kind, such as: market."),
    ] = None,
    only: Annotated[
        str, typer.Option(metavar="TEXT", help="Only rules whose name holds this, as: mortgage.")
    ] = "",
) -> None:
    """List the rulebooks and scenarios, print one, or show how two differ."""
    from qis.cli.terminal import counted, say, show_table
    from qis.queries.rules import FOLDERS, catalogue, differing, listings

    if not names:
        every = (
            [listing.name, FOLDERS[listing.folder], listing.description] for listing in catalogue()
        )
        show_table("Rulebooks and scenarios", ["Name", "Kind", "Content"], every, text=3)
        return
    if len(names) > 2:
        raise UsageError("Name one rulebook or scenario, or two.")
    first, *others = listings(names, "scenario" if scenario else kind)
    shown = [n for n in (differing(first, *others) if others else first.entries) if only in n]
    if others:
        pairs = (
            [_fold_name(n), *(_cell_lines(side.entries.get(n)) for side in (first, *others))]
            for n in shown
        )
        title = f"{first.name} against {others[0].name}: {counted(len(shown), 'difference')}"
        show_table(title, ["Rule", first.name, others[0].name], pairs, text=3, lines=True)
    else:
        rows = ([_fold_name(name), *first.entries[name]] for name in shown)
        headings = ["Rule", "When", "Value", "Paragraph"]
        show_table(f"{first.name}: {first.description}", headings, rows, text=4, lines=True)
    if first.folder == "rulebooks":
        say("Of the cases of one rule, the first that fits an exposure decides.")


def _fold_name(name: str) -> list[str]:
    """A dotted name as the lines of a cell, broken at its dots if it is too wide."""
    return name.replace(".", ".\n").split() if len(name) > _WIDEST else [name]


def _cell_lines(entry: "Entry | None") -> list[str]:
    """An entry's condition, outcome and source, as the lines of a table's cell."""
    if entry is None:
        return ["no such case"]
    condition = [f"if {entry.condition}"] if entry.condition else []
    return [*condition, *entry.outcome, f"[{entry.source}]"]
