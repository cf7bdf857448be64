"""Dask's local scheduler hands results over in order, and does not let them pile up."""

import time

from qis.execution.jobs import Job
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step


def test_jobs_start_in_the_order_in_which_their_results_are_wanted(monkeypatch):
    monkeypatch.setattr(LocalWorkers, "count", 1)
    started, waiting = [], {}

    def work(number):
        started.append(number)
        return number

    def receive(number):
        time.sleep(0.002)
        waiting[number] = len(started) - number

    LocalWorkers().run_into(receive, [Job(work, (n,)) for n in range(40)], Step("Working", 40))
    assert started == list(waiting) == list(range(40))
    assert max(waiting.values()) <= 3  # the one received, one at work, and one queued
