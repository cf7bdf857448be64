"""Where the cause of a failure goes. It may quote a bank's file, so Prefect never gets it."""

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
    """Names the kind of fault, and the file that has its cause."""

    def __init__(self, fault: Exception, log: Path | None) -> None:
        where = f"in {log}, on the machine that ran it" if log else "on its standard error"
        super().__init__(f"The stage ended with {type(fault).__name__}. The cause is {where}.")
        self.fault = fault

    @property
    def is_transient(self) -> bool:
        """Bad data stays bad, however often it is read."""
        return isinstance(self.fault, TransientError | OSError | MemoryError)


def discreetly(study: str, stage: Callable[[], T]) -> T:
    """Run a stage, and raise any fault as a StageFailed that does not quote it."""
    try:
        return stage()
    except Exception as error:
        fault = error
    # Outside the handler, so that no traceback chains to the fault
    raise StageFailed(fault, _logged(study, fault))


def tell(heading: str, fault: Exception) -> None:
    """Print a fault in the output of qis serve or of the worker, which Prefect does not keep."""
    print(f"{heading}: {_plain(str(fault))}", file=sys.stderr, flush=True)


def keep_tracebacks_off_the_terminal() -> None:
    for handler in terminal_handlers():
        handler.addFilter(_adds_something)


def _adds_something(record: logging.LogRecord) -> bool:
    """Whether to show a log record.

    The traceback of a failed stage shows only Prefect's code, and would bury the cause.
    """
    return not (record.exc_info and isinstance(record.exc_info[1], StageFailed))


def _logged(study: str, fault: Exception) -> Path | None:
    is_expected = isinstance(fault, QisError | OSError)
    cause = str(fault) if is_expected else "".join(traceback.format_exception(fault))
    entry = "\n    ".join(map(_plain, f"{study}: {cause}".splitlines()))
    has_store = not is_remote(study) and (store := Path(study, "store").expanduser()).is_dir()
    for folder in [store, users_folder()] if has_store else [users_folder()]:
        with suppress(OSError), private_files():
            log = private_folder(folder).resolve() / "failures.log"
            with log.open("a", encoding="utf-8") as file:
                print(f"{datetime.now():%Y-%m-%d %H:%M:%S} {entry}", file=file)
            return log
    return None


def _plain(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
