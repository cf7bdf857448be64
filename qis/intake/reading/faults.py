"""Tells a damaged file from a bug in qis, and both from a fault of the machine.

A file counts as damaged only where a reader says so: in a library's decoder, or at a stored value
that its format does not allow. Any other exception is the machine's fault or qis's own.
"""

import contextlib
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from qis.errors import QisError
from qis.intake.reading.cells import Problem
from qis.machine import MachineError, machine_error, machine_errors

T = TypeVar("T")
READER_FAILED = "reader_failed"


@contextlib.contextmanager
def errors_as_damage() -> Iterator[None]:
    """Wrap the call of a library's decoder, which may raise anything on damaged bytes."""
    try:
        yield
    except (Problem, QisError, ImportError):  # a decoder may load its codec only now
        raise
    except Exception as error:
        reraise_machine_fault(error)
        raise Problem("damaged") from None


def reraise_machine_fault(error: Exception) -> None:
    """Let a fault of the machine pass a handler that would blame the file."""
    if machine_error("", error):
        raise error


@contextlib.contextmanager
def errors_as_bugs(file: str) -> Iterator[None]:
    """Wrap qis's own readers, so that an unexpected exception becomes a Problem that blames qis.

    A fault of the machine becomes a MachineError instead, which stops the run.
    """
    try:
        with machine_errors(file):
            yield
    except (Problem, QisError):
        raise
    except (OSError, ImportError) as error:  # as when a library finds no memory to be loaded in
        cause = traceback_of(error)
        raise MachineError.on(file, f"cannot be read now. Run again. The cause: {cause}.") from None
    except Exception as error:
        raise Problem(READER_FAILED, traceback=traceback_of(error)) from error


def decode(convert: Callable[[str], T], stored: str) -> T:
    """Convert a text that the file's format requires to be a number or a date."""
    try:
        return convert(stored)
    except ValueError:
        raise Problem("damaged") from None


def required(entries: Mapping[str, T], name: str) -> T:
    """A part or an attribute that the file's format requires."""
    if name not in entries:
        raise Problem("damaged")
    return entries[name]


def entry_at(entries: Sequence[T], position: int) -> T:
    """The entry to which a stored index points, such as a shared string."""
    if not 0 <= position < len(entries):
        raise Problem("damaged")
    return entries[position]


def traceback_of(error: Exception) -> str:
    """The exception's type and calls, innermost first. Its text could quote a bank's figures."""
    calls = (
        f"{'/'.join(Path(call.filename).parts[-2:])}:{call.lineno} in {call.name}"
        for call in reversed(traceback.extract_tb(error.__traceback__))
        if call.filename not in (__file__, contextlib.__file__)
    )
    return f"{type(error).__name__} at {', from '.join(dict.fromkeys(calls))}"
