"""A Dask cluster by its address: TLS, its workers, and what to say when it fails."""

import logging
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from dask.delayed import delayed
from distributed import Client, Future, KilledWorker, Security

from qis.errors import QisError, TransientError
from qis.execution.graph import Task
from qis.execution.jobs import Job, JobFailed, Kept
from qis.execution.progress import Step
from qis.execution.shuffle import shuffle_through_dask
from qis.execution.stalls import Patience, find_stall, worker_states
from qis.execution.versions import require_same_python, require_same_qis
from qis.execution.workers import Wanted, Workers
from qis.rules.settings import Cluster

T = TypeVar("T")
_CONNECT_SECONDS = 10
_LARGEST_GRAPH = 8_000_000  # bytes; more is data, which Dask wants scattered
_AHEAD = 2  # jobs with data for each worker, which the driver holds in memory too
_RESENDS = 3  # of data that was lost with its worker


class _KnownResult(NamedTuple):
    """A value that is already at hand, in the place of a result that the workers keep."""

    value: object

    def result(self) -> object:
        return self.value


class ClusterWorkers(Workers):
    """The workers of a Dask cluster."""

    def __init__(self, client: Client, wait_seconds: float) -> None:
        self._client, self._wait_seconds = client, wait_seconds

    @property
    def count(self) -> int:
        with _losses_as_transient(self._client):
            return max(1, int(sum(self._client.nthreads().values())))

    def run_into(self, receive: Callable[[T], object], jobs: Iterable[Job[T]], step: Step) -> None:
        is_light = isinstance(jobs, Sequence) and _fit_in_graph(jobs)
        for job, result in self._run_as_graph(list(jobs)) if is_light else self._run_in_turns(jobs):
            receive(result)
            step.advance(job.size)

    def compute(self, wanted: Wanted, scratch: Path) -> tuple[list[list[object]], list[Kept]]:
        with _losses_as_transient(self._client):
            gathered, *kept = self._client.compute([delayed(wanted.gathered), *wanted.kept])
            return self._wait_for(gathered), kept

    def shuffle(self, senders: Sequence[Task], count: int, scratch: Path) -> list[Task]:
        return shuffle_through_dask(senders, count, "p2p")

    def on_other_machines(self, job: Job[T]) -> list[T]:
        with _losses_as_transient(self._client):
            self.require_workers()
            return list(self._client.run(job.__call__).values())

    def require_workers(self) -> None:
        """Wait until a worker takes jobs, or raise after the time that the settings allow.

        An adaptive cluster starts a worker only once it has a task, so it is given one.
        """
        if not any(worker.status == "running" for worker in worker_states(self._client)):
            self._wait_for(self._client.submit(int, key=Job(self.require_workers).new_key()))

    def _run_as_graph(self, jobs: list[Job[T]]) -> Iterator[tuple[Job[T], T]]:
        """Submit all jobs at once, and yield each with its result, in order."""
        graph = {
            job.new_key(): (_run_with_kept, _without_futures(job), *job.kept.values())
            for job in jobs
        }
        with _losses_as_transient(self._client):
            futures = deque(self._client.get(graph, list(graph), sync=False) if jobs else ())
            for job in jobs:
                yield job, self._wait_for(futures.popleft())

    def _run_in_turns(self, jobs: Iterable[Job[T]]) -> Iterator[tuple[Job[T], T]]:
        """Send jobs that carry data as workers become free, so that memory stays flat."""
        sent: deque[tuple[Job[T], Future[T]]] = deque()
        for job in jobs:
            sent.append((job, self._send(job)))
            while len(sent) > _AHEAD * self.count:
                yield self._receive(*sent.popleft())
        while sent:
            yield self._receive(*sent.popleft())

    def _send(self, job: Job[T]) -> Future[T]:
        with _losses_as_transient(self._client):
            self.require_workers()
            (data,) = self._client.scatter([_without_futures(job)], hash=False, direct=False)
            future: Future[T] = self._client.submit(
                _run_with_kept, data, *job.kept.values(), key=job.new_key()
            )
            return future

    def _receive(self, job: Job[T], future: Future[T]) -> tuple[Job[T], T]:
        """Wait for a job's result. If its data was lost with a worker, send the job again."""
        with _losses_as_transient(self._client):
            for _ in range(_RESENDS):
                with suppress(CancelledError):
                    return job, self._wait_for(future)
                future = self._send(job)
            return job, self._wait_for(future)

    def _wait_for(self, future: Future[T]) -> T:
        """Wait for a future's result, and check meanwhile that the cluster can still work.

        Dask gives a dead or paused worker's jobs to the others, but waits for ever if none is left.
        """
        patience = Patience(self._wait_seconds)
        while True:
            with suppress(TimeoutError):
                result: T = future.result(timeout=_CONNECT_SECONDS / 5)
                return result
            patience.bear(find_stall(worker_states(self._client)))


def _without_futures(job: Job[T]) -> Job[T]:
    """The job without its futures, which Dask must get as the task's own arguments."""
    return replace(job, kept=dict.fromkeys(job.kept, _KnownResult(None)))


def _run_with_kept(job: Job[T], *results: object) -> T:
    """Run a job, given the results of the futures that were taken out of it."""
    return replace(job, kept=dict(zip(job.kept, map(_KnownResult, results), strict=True)))()


def _fit_in_graph(jobs: Sequence[Job[T]]) -> bool:
    """Whether the jobs carry so little data that all can be sent as one graph."""
    buffers: list[pickle.PickleBuffer] = []
    size = len(pickle.dumps(list(map(_without_futures, jobs)), 5, buffer_callback=buffers.append))
    return size + sum(buffer.raw().nbytes for buffer in buffers) < _LARGEST_GRAPH


@contextmanager
def connected(settings: Cluster) -> Iterator[Workers]:
    """Connect to the cluster, once it has a worker and all machines run the same versions."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    options = {
        "timeout": _CONNECT_SECONDS,
        "set_as_default": False,
        "security": _security(settings),
    }
    try:
        with warnings.catch_warnings(action="ignore"):  # of versions, which are checked below
            client = Client(settings.scheduler, **options)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise TransientError(
            f"No Dask scheduler answers at {settings.scheduler}. Check the address, such as "
            "tcp://127.0.0.1:8786, and for tls:// the certificates under [cluster] in study.toml."
        ) from None
    with client:
        workers = ClusterWorkers(client, settings.wait_seconds)
        with _losses_as_transient(client):
            require_same_python(client)
            workers.require_workers()
            require_same_python(client)
            require_same_qis(client)
        yield workers


def _security(settings: Cluster) -> Security | None:
    """The TLS settings from study.toml, or None to let Dask's own configuration apply."""
    files = {
        "tls_ca_file": settings.ca_file,
        "tls_client_cert": settings.certificate,
        "tls_client_key": settings.key,
    }
    stated = {name: path for name, path in files.items() if path}
    for path in stated.values():
        if not path.is_file():
            raise QisError(f"study.toml: [cluster] names {path}, which does not exist.")
    if stated and not str(settings.scheduler).startswith("tls://"):
        raise QisError(
            f"[cluster] has certificates, so {settings.scheduler} must begin with tls://."
        )
    if not stated:
        return None
    return Security(require_encryption=True, **{name: str(path) for name, path in stated.items()})


@contextmanager
def _losses_as_transient(client: Client) -> Iterator[None]:
    """Raise a lost worker or connection as a TransientError, and a job's failure as its cause."""
    try:
        yield
    except JobFailed as failed:
        raise failed.cause from None
    except KilledWorker:
        raise TransientError(
            "One job killed several workers in turn, perhaps for want of memory. Run again."
        ) from None
    except Exception as error:
        # A client that has given up on its scheduler fails in many ways, AttributeError among them.
        is_lost = isinstance(error, OSError | CancelledError | RuntimeError)
        if client.status == "running" and not is_lost:
            raise
        raise TransientError("The connection to the Dask cluster was lost. Run again.") from None
