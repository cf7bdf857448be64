"""Files and folders that appear whole or not at all."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from qis.store.in_use import InUse, retry_while_in_use
from qis.store.permissions import private_folder

_CURRENT_FOLDER, _EXCHANGE = -100, 2  # AT_FDCWD and RENAME_EXCHANGE of renameat2(2)


@contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """Provide an empty folder, even if a killed run left files there, and remove it afterwards."""
    shutil.rmtree(path, ignore_errors=True)
    try:
        yield private_folder(path)
    finally:
        shutil.rmtree(path, ignore_errors=True)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, data in files.items():
        private_folder((folder / name).parent)
        (folder / name).unlink(missing_ok=True)  # it may be a second name of a published file
        (folder / name).write_bytes(data)


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Provide a path to write to, which replaces the target once it is written without a fault."""
    with _draft_of(target) as draft:
        yield draft
        flush(draft)
        retry_while_in_use(partial(draft.replace, target), target)


@contextmanager
def whole_folder(target: Path, archive: Path | None = None) -> Iterator[Path]:
    """Provide a folder to fill, which replaces the target once it is filled without a fault.

    The target's former contents are kept in `archive`, if one is given.
    """
    former = _hidden_sibling(target, "former")
    if former.exists() and not target.exists():  # a run died between the two renames below
        former.rename(target)
    _discard(former)
    with _draft_of(target) as draft:
        yield private_folder(draft)
        for path in draft.glob("*.*"):
            flush(path)
        if archive and not archive.exists():  # first, so that no crash can lose it
            with whole_folder(archive) as kept:
                shutil.copytree(target, kept, copy_function=link_or_copy, dirs_exist_ok=True)
        retry_while_in_use(partial(_replace_folder, draft, target, former), target)
    _discard(former)


@contextmanager
def _draft_of(target: Path) -> Iterator[Path]:
    """Provide a hidden path beside the target for its new version, and clean up afterwards.

    If the target is in use, the finished draft is kept as `.NAME.new` until a later one succeeds.
    """
    draft, waiting = _hidden_sibling(target, "draft"), _hidden_sibling(target, "new")
    _discard(draft)
    try:
        yield draft
    except InUse as error:
        _discard(waiting)
        with suppress(OSError):
            raise InUse(f"{error} The new version is in {draft.rename(waiting)}.") from None
        raise
    except OSError as error:
        error.filename = str(target) if error.filename == str(draft) else error.filename
        raise
    finally:
        _discard(draft)
    _discard(waiting)


def _hidden_sibling(target: Path, kind: str) -> Path:
    return target.with_name(f".{target.name}.{kind}")


def _discard(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def link_or_copy(source: str | Path, copy: str | Path) -> None:
    """Hard-link a file that will never change, or copy it where the disk has no hard links."""
    try:
        os.link(source, copy)
    except OSError:
        shutil.copyfile(source, copy)


def _replace_folder(draft: Path, target: Path, former: Path) -> None:
    """Put the draft in the target's place: in one step if possible, else by way of `former`."""
    if not target.exists():
        draft.rename(target)
    elif not _exchange(draft, target):
        target.rename(former)
        try:
            draft.rename(target)
        except OSError:
            former.rename(target)
            raise


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step. Return False if the system cannot."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    paths = _CURRENT_FOLDER, bytes(one), _CURRENT_FOLDER, bytes(other)
    return rename is not None and rename(*paths, _EXCHANGE) == 0


def begin_flush(path: Path) -> None:
    """Ask the system to start writing a file to disk, so that the final `flush` is short."""
    if hasattr(os, "posix_fadvise"):
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def flush(path: Path) -> None:
    """Wait until a file's contents are on the disk."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())
