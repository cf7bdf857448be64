"""Internal. Tells a fault of the machine from a fault of a file, and from a file that is absent.

Such a fault says nothing about the data and may be gone at the next try. So it stops the work, and
is never stored as a finding.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qis.errors import QisError, TransientError

# Arrow, its codecs, zlib and expat report some shortages in words only.
_NO_MEMORY = re.compile(
    r"out of memory|not enough memory|insufficient memory|bad[_ ]alloc|Error -4 while"
    r"|(m|re)alloc of size \d+ failed",
    re.IGNORECASE,
)
_NO_THREAD = re.compile(r"can't start new thread|Failed to launch worker thread")


class MachineError(TransientError):
    """The machine could not deliver a file or a folder, which may well be sound."""

    name = ""

    @classmethod
    def on(cls, name: object, sentence: str) -> "MachineError":
        """The error whose message is the name of a file or folder, and the rest of a sentence."""
        error = cls(f"{name} {sentence}")
        error.name = str(name)
        return error


def machine_error(name: object, error: BaseException) -> MachineError | None:
    """The error for the user if the machine is to blame for this exception; otherwise None."""
    if isinstance(error, MemoryError) or _is_said(_NO_MEMORY, error):
        cause, remedy = "The machine ran out of memory", "Close other programs"
    elif isinstance(error, PermissionError):
        cause = error.strerror or "Permission denied"
        remedy = "Close it if it is open in Excel or another program, or get the permission"
    elif isinstance(error, OSError) and (error.errno or isinstance(error, ConnectionError)):
        # A decoder's OSError, such as gzip's or Parquet's on bad bytes, has no number.
        cause, remedy = error.strerror or "The connection was lost", "Check the disk or the share"
    elif isinstance(error, TimeoutError):
        cause, remedy = "It took too long", "Check the disk or the share"
    elif _is_said(_NO_THREAD, error):
        cause, remedy = "The machine could not start a thread", "Close other programs"
    else:
        return None
    return MachineError.on(
        name, f"cannot be read now. {cause.rstrip('.')}. {remedy}, and run again."
    )


def _is_said(words: re.Pattern[str], error: BaseException) -> bool:
    """Whether a library's message has these words. A KeyError's could be a cell's text."""
    return not isinstance(error, LookupError) and bool(words.search(str(error)))


@contextmanager
def machine_errors(name: object) -> Iterator[None]:
    """Raise each fault of the machine as a MachineError that names the file or folder."""
    try:
        yield
    except QisError:  # which is explained already, and may quote a cell
        raise
    except Exception as error:
        if fault := machine_error(name, error):
            raise fault from None
        raise


def is_present(path: Path) -> bool:
    """Whether a path exists. Raises where `Path.exists` would only guess that it does not."""
    with machine_errors(path):
        try:
            path.stat()
        except (FileNotFoundError, NotADirectoryError):
            if path.parent == path:  # a drive or a share
                raise
        else:
            return True
    if target := link_target(path):
        raise MachineError.on(
            path,
            f"is a link to {target}, which cannot be reached. Connect the share or remove "
            "the link, and run again.",
        )
    is_present(path.absolute().parent)  # which raises if the way there is broken
    return False


def link_target(path: Path) -> Path | None:
    """Where a symbolic link or a junction of Windows points; None for any other path."""
    try:
        return path.readlink()
    except (OSError, ValueError):
        return None


def entries_of(folder: Path) -> list[Path]:
    """A folder's entries in order, without hidden ones. Only an absent folder counts as empty."""
    with machine_errors(folder):
        is_folder = is_present(folder) and folder.is_dir()
        return sorted(p for p in folder.iterdir() if p.name[0] != ".") if is_folder else []
