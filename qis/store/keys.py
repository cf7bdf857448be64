"""From the keys of objects, which may be any text, to the names of files."""

import os
import re
from collections.abc import Mapping
from pathlib import PurePosixPath

from qis.errors import QisError
from qis.store.bucket import Version

_NOT_ON_WINDOWS = re.compile(r'[\\:*?"<>|\x00-\x1f]')


def keys_by_name(listing: Mapping[str, Version], url: str) -> dict[str, str]:
    """Map the name of each local file to the key of the object that it copies.

    The key `inbox//late.csv` gives the file inbox/late.csv. Objects that only stand for folders are
    skipped, and keys that no file can be named after are refused.
    """
    paths = {key: PurePosixPath(key.lstrip("/")) for key in listing if key[-1:] not in ("", "/")}
    folders = {parent for path in paths.values() for parent in path.parents}
    keys: dict[str, str] = {}
    taken: dict[str, str] = {}
    for key, path in paths.items():
        may_be_folder = path in folders or (len(path.parts) == 1 and not path.suffix)
        if may_be_folder and not listing[key].size:
            continue
        if path in folders:
            raise QisError(f"{url} has both an object and a folder '{key}'. Rename the object.")
        if ".." in path.parts or (os.name == "nt" and _NOT_ON_WINDOWS.search(key)):
            raise QisError(f"{url} has an object '{key}', which no file can be named. Rename it.")
        if (other := taken.setdefault(os.path.normcase(path), key)) != key:
            raise QisError(f"{url} has both '{other}' and '{key}', which name one file. Keep one.")
        keys[str(path)] = key
    return keys
