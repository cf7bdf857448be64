"""One run at a time on a study in object storage, even if a run is suspended and wakes again.

The lock is one object, which is only ever replaced under a condition. It is never deleted, since a
deletion that arrives late would hit the next holder's lock.
"""

import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from pydantic import BaseModel, ValidationError

from qis.errors import QisError, TransientError
from qis.store.bucket import LOCK, Bucket, Conflict, Upload, Version

WRITTEN = ("store/", "results/", "release/", "final_releases/")  # by qis alone
_LEASE_SECONDS = 120


class _Claim(BaseModel):
    """The contents of the lock."""

    holder: str = ""
    token: str = ""
    until: float = 0
    uploads: dict[str, str] = {}  # by key, the id of each upload that may yet be completed


class Lease:
    """The lock on a study in object storage.

    The lease lapses unless it is renewed. If a run dies, the next run of the same holder (the same
    local mirror) gets the lease at once.
    """

    def __init__(self, bucket: Bucket, holder: str) -> None:
        self._bucket, self._holder, self._token = bucket, holder, uuid.uuid4().hex
        self._uploads: dict[str, str] = {}
        self._renewing = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the lease for as long as the context lasts, renewing it in the background."""
        self._bucket.check_server()
        self._acquire()
        ended = threading.Event()
        (keeper := threading.Thread(target=self._renew_until, args=[ended], daemon=True)).start()
        try:
            self._revoke_uploads()  # an earlier holder's, which then cannot publish if it wakes up
            yield
        finally:
            ended.set()
            keeper.join()
            with suppress(QisError):
                self._claim(self._held()[1], until=0)

    @contextmanager
    def covering(self, uploads: Iterable[Upload]) -> Iterator[None]:
        """Name uploads in the lock while they are completed, for the next holder to abort."""
        self._uploads = {upload.key: upload.upload_id for upload in uploads}
        try:
            self.renew()
            yield
        except QisError:
            with suppress(QisError):
                self._revoke_uploads()
            raise
        self._uploads = {}

    def renew(self) -> None:
        """Extend the lease. Raises if another run has held the study since it began."""
        with self._renewing:
            try:
                self._claim(self._held()[1], time.time() + _LEASE_SECONDS)
            except Conflict:
                if self._held()[0].uploads != self._uploads:  # else only the answer was lost
                    raise

    def _acquire(self) -> None:
        claim, version = self._read()
        self._uploads = claim.uploads  # they stay in the lock until they are revoked
        with suppress(Conflict):
            if claim.holder == self._holder or claim.until < time.time():
                return self._claim(version, time.time() + _LEASE_SECONDS)
        raise busy_error(self._bucket.url)

    def _revoke_uploads(self) -> None:
        for key, upload_id in self._uploads.items():
            self._bucket.abort(Upload(key, None, upload_id))
        self._uploads = {}

    def _renew_until(self, ended: threading.Event) -> None:
        while not ended.wait(_LEASE_SECONDS / 4):
            with suppress(QisError):  # publication finds out whether the lease is lost
                self.renew()

    def _claim(self, replacing: Version | None, until: float) -> None:
        claim = _Claim(holder=self._holder, token=self._token, until=until, uploads=self._uploads)
        self._bucket.write(LOCK, claim.model_dump_json().encode(), replacing)

    def _held(self) -> tuple[_Claim, Version]:
        """The lock and its version. Raises if the lock is no longer this run's."""
        claim, version = self._read()
        if version is None or claim.token != self._token:
            raise TransientError(
                f"This run lost its lease on {self._bucket.url} while it was suspended or cut "
                "off, and another run took over. That run's results stand. Run again if need be."
            )
        return claim, version

    def _read(self) -> tuple[_Claim, Version | None]:
        data, version = self._bucket.read(LOCK)
        try:
            return _Claim.model_validate_json(data), version
        except ValidationError:  # none, or the empty lock of a study copied from a disk
            return _Claim(), version


def busy_error(study: object) -> TransientError:
    return TransientError(f"Another run is working on {study}. Try again when it has ended.")
