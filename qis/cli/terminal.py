"""Output to the terminal, where users' text stays text: no markup, no control characters."""

import codecs
import errno
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from qis.cli.progress import showing_progress

STYLES = {"error": "bold red", "warning": "yellow", "note": "dim"}
_LEAST_TEXT, _GAP = 12, 3  # characters: in a table's column of text, and between two columns
_IN_ASCII = str.maketrans(
    dict(zip("−–—─×’‘│├└", "----x''|++", strict=True)) | {"€": "EUR", "≤": "<=", "≥": ">="}
)


def console(stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        codecs.register_error("spelt_out", _spell_in_ascii)
        stream.reconfigure(errors="spelt_out")
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _spell_in_ascii(error: UnicodeError) -> tuple[str, int]:
    """An encoding error handler that spells characters out in ASCII.

    Redirected output on Windows is in a code page, which has no minus sign and few letters.
    """
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end].translate(_IN_ASCII)
    letters = (c for c in unicodedata.normalize("NFKD", lacking) if not unicodedata.combining(c))
    return "".join(letters).encode("ascii", "backslashreplace").decode(), error.end


def plain(text: object, style: str = "") -> Text:
    """Styled text, with a space in place of each control character."""
    return Text("".join(c if c.isprintable() else " " for c in str(text)), style)


def say(*parts: str | Text, stderr: bool = False) -> None:
    line = Text.assemble(*(part if isinstance(part, Text) else plain(part) for part in parts))
    console(stderr).print(line, soft_wrap=True)


def complain(error: Exception) -> None:
    """Print an error to standard error, with advice if it is a full disk or a locked file."""
    message = str(error)
    if isinstance(error, MemoryError):
        message = "The machine ran out of memory. Close other programs, and run again."
    elif isinstance(error, OSError) and error.strerror:
        message = f"{error.filename or 'A file'}: {error.strerror}."
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message += " Free some space, and run again."
        elif isinstance(error, PermissionError):
            message += " If it is open in another program, such as Excel, close it."
    first, *rest = message.split("\n")
    say(plain("Error: ", STYLES["error"]), first, stderr=True)
    for line in rest:
        say("  ", line, stderr=True)


def show_table(
    title: str,
    headings: Sequence[str],
    rows: Iterable[Sequence[str | Sequence[str]]],
    text: int = 1,
    lines: bool = False,
) -> None:
    """Print a table.

    The first `text` columns are set left, the others right. A cell may be a list of lines.
    """
    say(plain(title, "bold"))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_lines=lines)
    for position, heading in enumerate(headings):
        side: JustifyMethod = "left" if position < text else "right"
        table.add_column(plain(heading), justify=side, overflow="fold")
    for row in rows:
        cells = ([cell] if isinstance(cell, str) else cell for cell in row)
        table.add_row(*(Text("\n").join(map(plain, cell)) for cell in cells))
    shown = console()
    if shown.measure(table, options=shown.options.update_width(sys.maxsize)).maximum > shown.width:
        shown.width = max(shown.width, _keep_figures_whole(table))
    shown.print(table)


def _keep_figures_whole(table: Table) -> int:
    """Fix the columns of figures at their full width, and return the width that the table needs.

    A figure that is folded onto two lines reads as a smaller one.
    """
    for column in (column for column in table.columns if column.justify == "right"):
        words = (word for cell in (column.header, *column.cells) for word in str(cell).split())
        column.width = max(map(len, words), default=1)
    return sum((column.width or _LEAST_TEXT) + _GAP for column in table.columns)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 bank" or "1,200 banks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def progress_bars() -> AbstractContextManager[None]:
    """Show the progress of the steps that start within this block, on standard error."""
    return showing_progress(console(stderr=True))
