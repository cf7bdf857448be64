"""Keeps the cause of a failure away from Prefect, since it may quote a bank's file."""

import logging
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from qis.errors import QisError, TransientError
from qis.store.cache import users_folder
from qis.store.permissions import private_files, private_folder
from qis.study.location import is_remote

from .settings import terminal_handlers

T = TypeVar("T")


class StageFailed(Exception):
    """The exception that Prefect sees: it names only the fault's type and the log with its text."""

    def __init__(self, fault: Exception, log: Path | None) -> None:
        where = f"in {log}, on the machine that ran it" if log else "on its standard error"
        super().__init__(f"The stage ended with {type(fault).__name__}. The cause is {where}.")
        self.fault = fault

    @property
    def is_transient(self) -> bool:
        """Whether trying again may help, as with a network fault but never with bad data."""
        return isinstance(self.fault, TransientError | OSError | MemoryError)


def run_discreetly(study: str, stage: Callable[[], T]) -> T:
    """Run a stage. Write any fault to a private log, and raise a StageFailed in its place."""
    try:
        return stage()
    except Exception as error:
        fault = error
    # Outside the handler, so that no traceback chains to the fault
    raise StageFailed(fault, _log_fault(study, fault))


def print_fault(heading: str, fault: Exception) -> None:
    """Print a fault in the output of qis serve or of the worker, which Prefect does not keep."""
    print(f"{heading}: {_printable(str(fault))}", file=sys.stderr, flush=True)


def keep_tracebacks_off_the_terminal() -> None:
    for handler in terminal_handlers():
        handler.addFilter(_is_worth_showing)


def _is_worth_showing(record: logging.LogRecord) -> bool:
    """Whether to show a log record.

    The traceback of a failed stage shows only Prefect's code, and would bury the cause.
    """
    return not (record.exc_info and isinstance(record.exc_info[1], StageFailed))


def _log_fault(study: str, fault: Exception) -> Path | None:
    """Append a fault to failures.log, in the study's store or else in the user's own folder.

    Returns the log's path, or None if neither can be written.
    """
    is_expected = isinstance(fault, QisError | OSError)
    cause = str(fault) if is_expected else "".join(traceback.format_exception(fault))
    entry = "\n    ".join(map(_printable, f"{study}: {cause}".splitlines()))
    has_store = not is_remote(study) and (store := Path(study, "store").expanduser()).is_dir()
    for folder in [store, users_folder()] if has_store else [users_folder()]:
        with suppress(OSError), private_files():
            log = private_folder(folder).resolve() / "failures.log"
            with log.open("a", encoding="utf-8") as file:
                print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {entry}", file=file)
            return log
    return None


def _printable(text: str) -> str:
    """The text with a space in place of each control character."""
    return "".join(c if c.isprintable() else " " for c in text)
