"""What a run has worked out and the next may use again. Deleting it only costs time.

An entry is a pickle, which could run code. So it is signed with a key that only its user has, over
everything that it was made from, and an entry that fails the signature is never opened.
"""

import hashlib
import hmac
import os
import pickle
import platform
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import TypeVar, cast

from qis.rules.schemas import code_digest
from qis.store.atomic import whole_file
from qis.store.in_use import InUse
from qis.store.permissions import private_folder

T = TypeVar("T")
# The libraries that have a part in anything that is kept, be it a parsed file or a chart
LIBRARIES = (
    "charset-normalizer", "matplotlib", "numpy", "pandas", "pyarrow", "pycountry", "pydantic",
    "scipy", "statsmodels", "xlrd", "xlsxwriter",
)  # fmt: skip
_SIGNATURE = hashlib.sha256().digest_size


def users_folder() -> Path:
    """The user's own folder for what belongs to no study, such as the cache's signing key."""
    return Path(os.environ.get("QIS_CACHE", "~/.cache/qis")).expanduser()


@dataclass(frozen=True)
class Cache:
    """Results kept on disk, by slot.

    Each slot holds its latest entry. `inputs` are told apart by their repr.
    """

    folder: Path | None = None  # without one, nothing is reused

    def reused(
        self,
        slot: str,
        inputs: object,
        work: Callable[[], T],
        is_lasting: Callable[[T], bool] = lambda _: True,
    ) -> T:
        """Return the slot's entry for these inputs; else do the work, and keep a lasting result."""
        if (kept := self.get(slot, inputs)) is not None:
            return cast(T, kept)
        if is_lasting(result := work()):
            self.put(slot, inputs, result)
        return result

    def get(self, slot: str, inputs: object = None) -> object:
        """The slot's entry, or None if it is absent or was made from other inputs or software."""
        with suppress(OSError, RuntimeError):
            entry = self._path(slot).read_bytes() if self.folder else b""
            signature, payload = entry[:_SIGNATURE], entry[_SIGNATURE:]
            if payload and hmac.compare_digest(signature, _signature(slot, inputs, payload)):
                return pickle.loads(payload)
        return None

    def put(self, slot: str, inputs: object, value: object) -> None:
        """Replace the slot's entry. A failure to write is ignored."""
        if self.folder:
            payload = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            with suppress(OSError, RuntimeError, InUse):  # a full disk, or a user without a home
                private_folder(self.folder)
                with whole_file(self._path(slot)) as draft:
                    draft.write_bytes(_signature(slot, inputs, payload) + payload)

    def _path(self, slot: str) -> Path:
        return Path(self.folder or "", digest_of(slot)[:24])


def digest_of(inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode(errors="backslashreplace")).hexdigest()


def fingerprint(inputs: object) -> str:
    """A digest of inputs whose repr leaves something out, as a frame's does."""
    pickler = pickle.Pickler(written := BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.fast = True  # so that it does not matter which equal parts are one object
    pickler.dump(inputs)
    return hashlib.sha256(written.getbuffer()).hexdigest()


def _signature(slot: str, inputs: object, payload: bytes) -> bytes:
    signed = hmac.new(
        _signing_key(users_folder()), digest_of([slot, inputs, software()]).encode(), "sha256"
    )
    signed.update(payload)
    return signed.digest()


@cache
def software() -> list[str]:
    """What tells this installation from another: qis's code and schemas, Python and libraries."""
    return [code_digest(), platform.python_version(), *map(version, LIBRARIES)]


def _signing_key(folder: Path) -> bytes:
    """The user's secret key, which is created at first use."""
    path = private_folder(folder) / "key"
    with suppress(FileExistsError):
        path.touch(0o600, exist_ok=False)
    if not path.stat().st_size:
        path.write_bytes(secrets.token_bytes(32))
    return path.read_bytes() or secrets.token_bytes(32)
