"""Who may read what qis writes. On Windows, the permissions of the study's folder decide."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qis.errors import UsageError


def umask() -> int:
    """The permissions withheld from others. QIS_UMASK=007 shares a study with the user's group."""
    stated = os.environ.get("QIS_UMASK", "077")
    if not re.fullmatch("0?[0-7]{3}", stated):
        raise UsageError(f"QIS_UMASK is '{stated}', but must be three octal digits, such as 007.")
    return int(stated, 8)


@contextmanager
def private_files() -> Iterator[None]:
    """Apply qis's umask to all files that are created within the context."""
    former = os.umask(umask())
    try:
        yield
    finally:
        os.umask(former)


def private_folder(path: Path) -> Path:
    """Create a folder and any missing parents with qis's umask, and return the folder."""
    if not path.is_dir():
        private_folder(path.parent)
        # Windows ignores every mode but 700, which discards the permissions that it would inherit.
        path.mkdir(mode=0o777 if os.name == "nt" else 0o777 & ~umask(), exist_ok=True)
    return path


def apply_umask(folders: Iterable[Path]) -> None:
    """Apply QIS_UMASK, if it is set, to the files that earlier runs wrote in these folders.

    Without that, a colleague could still not open a study that has just been shared.
    """
    if "QIS_UMASK" not in os.environ or os.name == "nt":
        return
    for path in (path for folder in folders for path in (folder, *folder.rglob("*"))):
        with suppress(OSError):  # a colleague's file
            mode = path.lstat().st_mode
            wanted = (0o777 if stat.S_ISDIR(mode) else 0o666) & ~umask()
            if mode & 0o777 != wanted and not stat.S_ISLNK(mode):
                path.chmod(mode & stat.S_ISGID | wanted)
