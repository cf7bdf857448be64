"""One run at a time on a study in object storage, even if a run is suspended and wakes again."""

import json
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qis.errors import QisError, TransientError
from qis.store.bucket import Bucket, Conflict, Version

LOCK = "store/lock"
WRITTEN = ("store/", "results/", "release/", "final_releases/")  # by qis alone
_LEASE_SECONDS = 120


class Lease:
    """The lock on a study in object storage.

    The lease lapses unless it is renewed. If a run dies, the next run of the same holder (the same
    local mirror) gets the lease at once.
    """

    def __init__(self, bucket: Bucket, holder: str) -> None:
        self._bucket, self._holder, self._token = bucket, holder, uuid.uuid4().hex
        self._renewing = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the lease for as long as the context lasts, renewing it in the background."""
        self._acquire()
        ended = threading.Event()
        (keeper := threading.Thread(target=self._renew_until, args=[ended], daemon=True)).start()
        try:
            self._revoke_earlier_uploads()
            yield
        finally:
            ended.set()
            keeper.join()
            with suppress(QisError):
                self._bucket.remove(LOCK, self._held_version())

    def renew(self) -> None:
        """Extend the lease. Raises if another run has held the study since it began."""
        with self._renewing:
            try:
                self._claim(self._held_version())
            except Conflict:
                self._held_version()  # it is ours if only the answer was lost

    def _acquire(self) -> None:
        lease, version = self._read()
        with suppress(Conflict):
            if lease.get("holder") == self._holder or float(lease.get("until", 0)) < time.time():
                return self._claim(version)
        raise busy_error(self._bucket.url)

    def _revoke_earlier_uploads(self) -> None:
        """Abort what an earlier holder has staged, so that it cannot publish if it wakes up."""
        if staged := [upload for upload in self._bucket.staged() if upload.key.startswith(WRITTEN)]:
            self.renew()  # or else they might be those of a later run
            for upload in staged:
                self._bucket.abort(upload)

    def _renew_until(self, ended: threading.Event) -> None:
        while not ended.wait(_LEASE_SECONDS / 4):
            with suppress(QisError):  # publication finds out whether the lease is lost
                self.renew()

    def _claim(self, replacing: Version | None) -> None:
        until = time.time() + _LEASE_SECONDS
        lease = {"holder": self._holder, "token": self._token, "until": until}
        self._bucket.write(LOCK, json.dumps(lease).encode(), replacing)

    def _held_version(self) -> Version:
        """The version of the lock object. Raises if the lock is no longer this run's."""
        lease, version = self._read()
        if version is None or lease.get("token") != self._token:
            raise TransientError(
                f"This run lost its lease on {self._bucket.url} while it was suspended or cut "
                "off, and another run took over. That run's results stand. Run again if need be."
            )
        return version

    def _read(self) -> tuple[dict[str, str | float], Version | None]:
        data, version = self._bucket.read(LOCK)
        try:
            return dict(json.loads(data)), version
        except (ValueError, TypeError):  # none, or the empty lock of a study copied from a disk
            return {}, version


def busy_error(study: object) -> TransientError:
    return TransientError(f"Another run is working on {study}. Try again when it has ended.")
