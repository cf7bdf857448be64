"""Tasks that depend on each other."""

from collections.abc import Sequence
from operator import getitem
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from qis.execution.jobs import Job

if TYPE_CHECKING:
    from dask.delayed import Delayed

Task: TypeAlias = "Delayed"
T = TypeVar("T")


def task(job: Job[object], *earlier: Task) -> Task:
    """A Dask task that runs the job once the `earlier` tasks are done.

    The job's function gets their results before its own arguments.
    """
    from dask.delayed import delayed

    key = job.new_key()
    made: Task = delayed(job.__call__, key)(*earlier, dask_key_name=key)
    return made


def each(tasks: Sequence[Task], position: int) -> list[Task]:
    """For each task, a task that picks the element at this position from its result."""
    return [task(Job(getitem, (position,)), earlier) for earlier in tasks]


def gather(*results: T) -> list[T]:
    """The arguments as a list. As a job, it collects the results of earlier tasks."""
    return list(results)
