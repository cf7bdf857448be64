"""A cluster that cannot work. Dask waits for it for ever; qis says why, and gives up in time."""

import time
from collections.abc import Sequence
from typing import NamedTuple, cast

from distributed import Client
from distributed.core import PooledRPCCall

from qis.errors import TransientError
from qis.execution.progress import note


class WorkerState(NamedTuple):
    """What the scheduler last heard from a worker."""

    status: str  # "running" if it takes jobs, "paused" if it is short of memory
    is_busy: bool  # a paused worker still finishes the job that it has begun


class Stall(NamedTuple):
    """Why a cluster does no work, and what its user can do about that."""

    cause: str
    remedy: str


def worker_states(client: Client) -> list[WorkerState]:
    """The state of each of the cluster's workers."""
    scheduler = cast(PooledRPCCall, client.scheduler)  # scheduler_info() hides a lost connection
    told = client.sync(scheduler.identity, n_workers=-1)["workers"].values()
    counts = ((worker["status"], worker["metrics"].get("task_counts", {})) for worker in told)
    return [WorkerState(status, bool(tasks.get("executing"))) for status, tasks in counts]


def find_stall(workers: Sequence[WorkerState]) -> Stall | None:
    """Why a job that has been submitted does not get done, or None if there is no sign of that.

    One paused worker can hold up all others, as a shuffle's tasks are tied to their workers.
    """
    if any(worker.is_busy for worker in workers):
        return None
    if paused := sum(worker.status == "paused" for worker in workers):
        return Stall(
            f"Dask has paused {paused} of {len(workers)} workers for want of memory, and no job "
            "is running.",
            "Start the workers again with a higher --memory-limit or fewer --nthreads, and run "
            "again. If their memory will soon be free",
        )
    if not any(worker.status == "running" for worker in workers):
        return Stall("The Dask scheduler has no workers.", "Start one. If they take long to start")
    return None


class Patience:
    """Times one wait for a cluster. The time starts anew whenever the cluster is seen to work."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._since: float | None = None

    def bear(self, stall: Stall | None) -> None:
        """Tell the user of a stall that has just begun, and raise if it has lasted too long."""
        if stall is None:
            self._since = None
        elif self._since is None:
            self._since = time.monotonic()
            note(f"{stall.cause} Waiting for up to {self._seconds:g} seconds.")
        elif time.monotonic() - self._since >= self._seconds:
            raise TransientError(
                f"{stall.cause} {stall.remedy}, raise wait_seconds under [cluster] in study.toml."
            )
