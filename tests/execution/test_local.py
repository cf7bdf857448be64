"""Dask's local scheduler hands results over in order, and does not let them pile up."""

import pickle
import time
from dataclasses import replace

import pytest
from dask.tokenize import tokenize

from qis.errors import QisError
from qis.execution import jobs
from qis.execution.graph import gather, task
from qis.execution.jobs import Job, causes_raised
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step
from qis.execution.workers import Wanted

pytestmark = pytest.mark.slow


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


def test_parcels_reach_their_receivers_in_order_and_leave_no_file(tmp_path):
    workers = LocalWorkers()
    senders = [task(Job(gather, (f"{sender}0", f"{sender}1"))) for sender in "abc"]
    (received,), _ = workers.compute(Wanted([workers.shuffle(senders, 2, tmp_path)]), tmp_path)
    assert received == [["a0", "b0", "c0"], ["a1", "b1", "c1"]] and not any(tmp_path.iterdir())


def test_a_job_that_is_sent_runs_only_under_its_senders_code(monkeypatch):
    sent = pickle.dumps(Job(abs, (-2,)))
    assert pickle.loads(sent)() == 2
    monkeypatch.setattr(jobs, "code_digest", lambda: "another")
    passed_on = pickle.loads(pickle.dumps(pickle.loads(sent)))
    with pytest.raises(QisError, match="another version"), causes_raised():
        passed_on()


def test_dask_knows_a_job_again_and_takes_no_other_for_it():
    job = Job(abs, (-2,))
    assert tokenize(job) == tokenize(pickle.loads(pickle.dumps(job)))
    assert len({tokenize(one) for one in (job, Job(abs, (-2,)), replace(job, size=2))}) == 3
