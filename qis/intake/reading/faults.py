"""Tells a damaged file from a bug in qis.

A file counts as damaged only where a reader says so: in a library's decoder, or at a stored value
that its format does not allow. Any other exception is qis's own fault.
"""

import contextlib
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from qis.errors import QisError
from qis.intake.reading.cells import Problem

T = TypeVar("T")
READER_FAILED = "reader_failed"


@contextlib.contextmanager
def errors_as_damage() -> Iterator[None]:
    """Wrap the call of a library's decoder, which may raise anything on damaged bytes."""
    try:
        yield
    except (Problem, MemoryError):
        raise
    except Exception:
        raise Problem("damaged") from None


@contextlib.contextmanager
def errors_as_bugs() -> Iterator[None]:
    """Wrap qis's own readers, so that an unexpected exception becomes a Problem that blames qis."""
    try:
        yield
    except (Problem, QisError, OSError, MemoryError):
        raise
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
