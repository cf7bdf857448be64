"""Progress on standard error: bars in a terminal, and a line now and then in a file or a pipe."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from qis.execution.progress import listening

_FIRST_LINE_SECONDS, _NEXT_LINE_SECONDS = 3.0, 15.0


@contextmanager
def showing_progress(console: Console) -> Iterator[None]:
    """Show the steps that start within this block."""
    shown = _bars if console.is_terminal and not console.is_dumb_terminal else _lines
    with shown(console):
        yield


def _count(done: int, total: int) -> str:
    return f"{done:,} of {total:,}" if total > 1 else ""


@contextmanager
def _bars(console: Console) -> Iterator[None]:
    """A bar for each step while it lasts. That of a step without parts pulses."""
    name, count = (TextColumn(f"{{task.{t}}}", markup=False) for t in ("description", "fields[n]"))
    bars: dict[str, TaskID] = {}
    with Progress(
        name,
        BarColumn(),
        count,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=Console().is_terminal,  # or results meant for a file would land here
    ) as progress:

        def listener(step: str, done: int, total: int) -> None:
            if step not in bars:
                bars[step] = progress.add_task(step, total=None, n="")
            parts = total if total > 1 else None
            progress.update(bars[step], completed=done, total=parts, n=_count(done, total))
            if done >= total:
                progress.remove_task(bars.pop(step))

        with listening(listener):
            yield


@contextmanager
def _lines(console: Console) -> Iterator[None]:
    """A line for the innermost step once it has lasted a few seconds, and then at intervals."""
    counts: dict[str, str] = {}  # of the steps under way, in the order of their start
    due: dict[str, float] = {}
    started, ended = time.monotonic(), threading.Event()

    def listener(step: str, done: int, total: int) -> None:
        if step not in counts:
            due[step] = time.monotonic() + _FIRST_LINE_SECONDS
        counts[step] = _count(done, total)
        if done >= total:
            del counts[step]

    def write_lines() -> None:
        while not ended.wait(_FIRST_LINE_SECONDS / 10):
            for step, count in list(counts.items())[-1:]:
                if (now := time.monotonic()) >= due[step]:
                    due[step] = now + _NEXT_LINE_SECONDS
                    text = f"{step}: {count}" if count else step
                    console.print(f"[{now - started:4.0f} s] {text}", soft_wrap=True)

    writer = threading.Thread(target=write_lines, daemon=True)
    writer.start()
    try:
        with listening(listener):
            yield
    finally:
        ended.set()
        writer.join()
