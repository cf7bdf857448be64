"""A job: one task of a Dask graph, which keeps banks' data out of Dask's logs."""

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from qis.errors import QisError, TransientError
from qis.rules.definitions import Definitions, in_force
from qis.rules.schemas import code_digest
from qis.store.shared import SharedFile

T = TypeVar("T", covariant=True)
SAME_VERSION = "Install the same qis and libraries on every machine, and start it again."


class JobFailed(Exception):
    """Carries a job's exception without its text, which Dask would log and may quote a bank."""

    cause: Exception


class Kept(Protocol):
    """A task's result that stays with the workers, for a later job."""

    def result(self) -> object: ...


@dataclass(frozen=True, repr=False)
class Job(Generic[T]):
    """A function with its arguments, to be run on any worker under the sender's definitions."""

    function: Callable[..., T]  # its name is the task's, in Dask's dashboard
    arguments: tuple[object, ...] = ()
    size: int = 1  # in the units of its step
    python_seconds: float = 0  # roughly, for which it holds the interpreter's lock
    reads: Sequence[SharedFile] = ()
    kept: Mapping[str, Kept] = field(default_factory=dict)  # whose results are further arguments
    code: str | None = None  # the digest of its sender's, once it has left that process
    definitions: Definitions = field(default_factory=in_force)
    _token: str = field(default_factory=lambda: uuid.uuid4().hex, init=False, compare=False)

    def __repr__(self) -> str:
        return self.function.__name__.strip("_")

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"code": self.code or code_digest()}

    def __dask_tokenize__(self) -> str:
        """A token that no other job has, which spares Dask pickling each job to compare them."""
        return self._token

    def new_key(self) -> str:
        """A unique key for Dask, which starts with the function's name."""
        return f"{self!r}-{uuid.uuid4().hex}"

    def __call__(self, *earlier_results: object) -> T:
        failed = JobFailed()
        try:
            self._require_same_code_and_files()
            kept = {name: earlier.result() for name, earlier in self.kept.items()}
            with self.definitions.in_force():
                result = self.function(*earlier_results, *self.arguments, **kept)
            self._require_same_code_and_files()
            return result
        except Exception as error:
            failed.cause = error
        raise failed  # outside the handler, so that no traceback chains to the cause

    def _require_same_code_and_files(self) -> None:
        """Raise if this worker runs another version of qis, or a file of the job has changed.

        A worker may have joined after the cluster was checked.
        """
        if self.code and self.code != code_digest():
            raise QisError(f"A worker runs another version of qis. {SAME_VERSION}")
        if changed := next((file for file in self.reads if not file.is_same()), None):
            raise TransientError(
                f"{changed.name} changed while it was read, or a new worker cannot see it. "
                "Run again when it is complete."
            )


@contextmanager
def causes_raised() -> Iterator[None]:
    """Raise a failed job's own exception in place of the JobFailed that carries it."""
    try:
        yield
    except JobFailed as failed:
        raise failed.cause from None
