"""What the stages ask of Dask, whether it runs on this machine's cores or on a cluster."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from qis.execution.graph import Task
from qis.execution.jobs import Job, Kept
from qis.execution.progress import Step

T = TypeVar("T")


class Wanted(NamedTuple):
    """The tasks to compute: lists whose results the driver gets, and tasks whose results stay."""

    gathered: Sequence[Sequence[Task]]  # on the driver
    kept: Sequence[Task] = ()


class Workers(ABC):
    """Runs jobs, on this machine's cores or on a cluster."""

    @property
    @abstractmethod
    def count(self) -> int:
        """How many jobs can run at once."""

    @abstractmethod
    def run_into(self, receive: Callable[[T], object], jobs: Iterable[Job[T]], step: Step) -> None:
        """Runs the jobs as one graph. `receive` gets each result, on the driver and in order."""

    @abstractmethod
    def compute(self, wanted: Wanted, scratch: Path) -> tuple[list[list[object]], list[Kept]]:
        """Run a graph of tasks. Return the gathered results, and a handle on each kept one.

        Kept results may lie in the folder `scratch`.
        """

    @abstractmethod
    def shuffle(self, senders: Sequence[Task], count: int, scratch: Path) -> list[Task]:
        """A task for each of `count` receivers, whose result is its parcel from every sender."""

    @abstractmethod
    def on_other_machines(self, job: Job[T]) -> list[T]:
        """Run the job once on each worker of a cluster. Without a cluster, it is not run."""

    def run(self, jobs: Iterable[Job[T]], step: Step) -> list[T]:
        """Run the jobs, and return their results in order."""
        results: list[T] = []
        self.run_into(results.append, jobs, step)
        return results

    def shares(self, work: Sequence[T], largest: int) -> list[Sequence[T]]:
        """Split the work into slices of at most `largest` items, and enough for all cores."""
        length = max(1, min(largest, math.ceil(len(work) / self.count)))
        return [work[start : start + length] for start in range(0, len(work), length)]
