"""Dask's local scheduler, on this machine's cores. It opens no port.

Arrays are worked on in threads. Workbooks are Python code, which only processes speed up. Those
come from loky, which does not run the calling script again as multiprocessing does.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from qis.errors import TransientError
from qis.execution.graph import Task, each, gather, task
from qis.execution.jobs import Job, Kept, causes_raised
from qis.execution.progress import Step
from qis.execution.shuffle import shuffle_through_files, spill
from qis.execution.tuning import collect_garbage_rarely
from qis.execution.workers import Wanted, Workers

T = TypeVar("T")
_WORTH_PROCESSES = 1.5  # seconds of Python; less is done before a process has started
_IDLE_SECONDS = 30  # for which the processes wait for the next stage
_MOST_ON_WINDOWS = 60  # processes that it can wait for at once


class LocalWorkers(Workers):
    """This machine's cores."""

    @property
    def count(self) -> int:
        from dask.system import CPU_COUNT

        return int(min(CPU_COUNT, _MOST_ON_WINDOWS) if os.name == "nt" else CPU_COUNT)

    def run_into(self, receive: Callable[[T], object], jobs: Iterable[Job[T]], step: Step) -> None:
        from dask.local import get_async

        # Of independent tasks, Dask starts those with the highest key first. So the keys count
        # down, and results arrive in about the order in which they are wanted.
        listed = list(jobs)
        by_key = {f"{len(listed) - n:07}-{job!r}": job for n, job in enumerate(listed)}
        awaited, finished = deque(by_key), dict[str, T]()

        def hand_over(key: str, box: list[T], *_: object) -> None:
            """Dask starts no job while this runs, so results cannot pile up at a slow receiver."""
            finished[key] = box.pop()
            step.advance(by_key[key].size)
            while awaited and awaited[0] in finished:
                receive(finished.pop(awaited.popleft()))

        graph = {key: (_run_into_box, job) for key, job in by_key.items()}
        callbacks = [(None, None, None, hand_over, None)]  # the fourth is called after each task
        with self._pool(listed) as pool, causes_raised():
            get_async(pool.submit, self.count + 1, graph, list(graph), callbacks=callbacks)

    def compute(self, wanted: Wanted, scratch: Path) -> tuple[list[list[object]], list[Kept]]:
        from dask.delayed import delayed
        from dask.local import get_async

        spilled = [
            task(Job(spill, (str(scratch),)), task(Job(gather), kept)) for kept in wanted.kept
        ]
        both = delayed([wanted.gathered, each(spilled, 0)])
        with ThreadPoolExecutor(self.count) as pool, causes_raised():
            gathered, kept = get_async(pool.submit, self.count, dict(both.dask), both.key)
        return gathered, kept

    def shuffle(self, senders: Sequence[Task], count: int, scratch: Path) -> list[Task]:
        return shuffle_through_files(senders, count, scratch)

    def on_other_machines(self, job: Job[T]) -> list[T]:
        return []

    @contextmanager
    def _pool(self, jobs: Sequence[Job[T]]) -> Iterator[Executor]:
        """Processes if the jobs have enough Python code to repay starting them, or else threads."""
        if min(self.count, len(jobs)) < 2 or sum(j.python_seconds for j in jobs) < _WORTH_PROCESSES:
            with ThreadPoolExecutor(self.count) as threads:
                yield threads
            return
        from loky import get_reusable_executor

        processes = get_reusable_executor(
            self.count, timeout=_IDLE_SECONDS, initializer=_start_worker, initargs=(os.getpid(),)
        )
        try:
            yield processes
        except BrokenExecutor:
            raise TransientError(
                "A worker process was killed, perhaps for want of memory. Run again."
            ) from None
        except BaseException:  # so that none goes on writing
            processes.shutdown(kill_workers=True)
            raise


def _run_into_box(job: Job[T]) -> list[T]:
    """The job's result in a list that can be emptied, as Dask keeps results until the end."""
    return [job()]


def _start_worker(parent: int) -> None:
    collect_garbage_rarely()
    _tie_to_parent(parent)


def _tie_to_parent(parent: int) -> None:
    """Make a worker process leave Ctrl-C to its parent, and end when the parent ends."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch(process: psutil.Process) -> None:
        try:
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, args=[psutil.Process(parent)], daemon=True).start()
