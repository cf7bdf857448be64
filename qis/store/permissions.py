"""Who may read what qis writes. On Windows, the permissions of the study's folder decide."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qis.errors import UsageError


def umask() -> int:
    """What is kept from other users. QIS_UMASK=007 shares a study with the user's group."""
    stated = os.environ.get("QIS_UMASK", "077")
    if not re.fullmatch("0?[0-7]{3}", stated):
        raise UsageError(f"QIS_UMASK is '{stated}', but must be three octal digits, such as 007.")
    return int(stated, 8)


@contextmanager
def private_files() -> Iterator[None]:
    former = os.umask(umask())
    try:
        yield
    finally:
        os.umask(former)


def private_folder(path: Path) -> Path:
    """The folder, made with any missing parents so that only its owner can enter them."""
    if not path.is_dir():
        private_folder(path.parent)
        # Windows ignores every mode but 700, which discards the permissions that it would inherit.
        path.mkdir(mode=0o777 if os.name == "nt" else 0o777 & ~umask(), exist_ok=True)
    return path


def apply_umask(folders: Iterable[Path]) -> None:
    """Apply a stated QIS_UMASK to what earlier runs wrote too, or it would open nothing."""
    if "QIS_UMASK" not in os.environ or os.name == "nt":
        return
    for path in (path for folder in folders for path in (folder, *folder.rglob("*"))):
        with suppress(OSError):  # a colleague's file
            mode = path.lstat().st_mode
            wanted = (0o777 if stat.S_ISDIR(mode) else 0o666) & ~umask()
            if mode & 0o777 != wanted and not stat.S_ISLNK(mode):
                path.chmod(mode & stat.S_ISGID | wanted)
