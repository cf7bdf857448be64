"""Internal. The `qis` command. Each command imports what it needs, so that --help is quick."""

import os
import sys
from collections.abc import Callable
from itertools import chain
from typing import TYPE_CHECKING

import typer
from typer.core import TyperGroup

from qis.cli import (
    compare,
    credit,
    crypto,
    export,
    frtb,
    intake,
    pricing,
    results,
    review,
    rules,
    running,
    what_if,
)
from qis.errors import QisError, UsageError
from qis.execution.tuning import collect_garbage_rarely
from qis.store.permissions import umask

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

_BY_TASK: dict[str, tuple[Callable[..., None], ...]] = {
    "Start a study": (running.demo, intake.init, intake.template, intake.draft, intake.check),
    "Run and clean it": (running.run, review.review, running.serve),
    "Ask its results": (
        results.explain, results.diff, compare.compare, what_if.sweep, what_if.calibrate,
    ),
    "Publish and defend them": (results.release, export.export, results.reproduce),
    "Without a study": (
        rules.rules, credit.weigh, pricing.capm, pricing.spreads, pricing.loans, crypto.crypto,
        frtb.frtb,
    ),
}  # fmt: skip


def _command_name(command: Callable[..., None]) -> str:
    return "map" if command is intake.draft else command.__name__


class _ByTask(TyperGroup):
    """Lists the commands in --help in groups, by the task that they serve."""

    def format_commands(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        for task, commands in _BY_TASK.items():
            with formatter.section(task):
                summaries = (
                    (_command_name(c), str(c.__doc__).partition("\n")[0]) for c in commands
                )
                formatter.write_dl([(f"{name:9}", summary) for name, summary in summaries])


app = typer.Typer(
    cls=_ByTask,
    help="Quantitative impact studies of bank capital rules. Start with: qis demo",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # they would print local variables, and so banks' figures
)
for command in chain.from_iterable(_BY_TASK.values()):
    app.command(_command_name(command))(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"qis {version('basel-qis')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Show the version."
    ),
) -> None:
    """Options of the program itself."""


def main() -> None:
    """Exit status 0: done. 1: no result, or an error in a checked file. 2: wrong usage."""
    collect_garbage_rarely()
    try:
        os.umask(umask())
        app(prog_name="qis")
    except (QisError, OSError, MemoryError) as error:
        from qis.cli.terminal import complain

        complain(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)
