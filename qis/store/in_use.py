"""Windows neither replaces a file that a program has open, nor renames a folder above it."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from qis.errors import TransientError

_PAUSES = (0.1, 0.2, 0.4, 0.8, 1.5)  # seconds; a virus scanner or an indexer lets go by itself


class InUse(TransientError):
    """Another program holds what is to be replaced."""


def require_closed(*targets: Path) -> None:
    """Refuse files or folders that are in use, before long work that is to replace them."""
    for target in targets:
        retry_while_in_use(partial(_probe, target), target)


def retry_while_in_use(replace: Callable[[], object], target: Path) -> None:
    """Call `replace`, and retry for a few seconds while the target is in use."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            replace()
            return
        time.sleep(pause)
    try:
        replace()
    except PermissionError:
        raise InUse(
            f"{_file_in_use(target)} cannot be replaced. It is open in another program, such as "
            "Excel, or you lack the permission. Close it, and run again."
        ) from None


def _file_in_use(target: Path) -> Path:
    """The file within the target that another program holds open, or else the target itself."""
    try:
        _probe(target)
    except PermissionError as error:
        return Path(error.filename or target)
    return target


def _probe(target: Path) -> None:
    """Raise PermissionError if the target, or any file in it, is in use.

    Renaming a file to its own name changes nothing, and fails as replacing it would.
    """
    for path in target.rglob("*") if target.is_dir() else [target]:
        if not path.name.startswith("~$") and path.is_file():  # that is Excel's note on a file
            with suppress(FileNotFoundError):
                path.rename(path)
