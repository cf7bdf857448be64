"""A scheduler with two workers, against the local run: python benchmarks/cluster.py [CASE ...]

Linux only. Traffic is that of the loopback device, so keep the machine quiet.
"""

import resource
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil
import pyarrow.compute as pc
import pyarrow.parquet as pq
from banks import write_study
from harness import QIS, Command, report_turns

from qis.demo.books import book

FILES, ROWS = 20, 10_000_000
_QUIET = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster(NamedTuple):
    address: str
    scheduler: psutil.Process
    workers: Sequence[psutil.Process]


class Use(NamedTuple):
    """Seconds on the clock and of processor time, and bytes on the network."""

    seconds: float
    driver: float
    scheduler: float
    workers: float
    traffic: float

    def beyond(self, other: "Use") -> "Use":
        return Use(*(a - b for a, b in zip(self, other, strict=True)))


def least(uses: Sequence[Use]) -> Use:
    return Use(*map(min, zip(*uses, strict=True)))


class Case(NamedTuple):
    command: Command
    inputs: Path
    clear: Callable[[], object]


@contextmanager
def cluster(folder: Path) -> Iterator[Cluster]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    address, log = f"tcp://127.0.0.1:{port}", folder / "dask.log"
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    with log.open("w") as file:
        started = [
            psutil.Popen([sys.executable, "-m", "dask", *own, *_QUIET], stderr=file, cwd=folder)
            for own in (["scheduler", "--port", str(port)], worker, worker)
        ]
    try:
        while log.read_text().count("Registered to") < 2:
            time.sleep(0.1)
        yield Cluster(address, started[0], started[1:])
    finally:
        for process in started:
            process.kill()


def use_of(case: Case, on: Cluster, is_local: bool = False) -> Use:
    """What the whole command uses, from the start of its process to the end."""

    def so_far() -> Use:
        driver = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        scheduler, *workers = (sum(own.cpu_times()[:2]) for own in (on.scheduler, *on.workers))
        traffic = psutil.net_io_counters(True)["lo"].bytes_sent
        return Use(time.perf_counter(), driver, scheduler, sum(workers), traffic)

    command = case.command if is_local else [*case.command, "--scheduler", on.address]
    case.clear()
    before = so_far()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return so_far().beyond(before)


def book_case(folder: Path, small: bool, one_bank: bool, rows: int = ROWS) -> Case:
    (files := folder / "book").mkdir(parents=True)
    for part in range(2 if small else FILES):
        table = book("SYN" if one_bank else f"SYN{part}", 10 if small else rows // FILES, part)
        names = pc.binary_join_element_wise(f"{part:02}", table["exposure_id"], "")
        pq.write_table(table.set_column(1, "exposure_id", names), files / f"{part:02}.parquet")
    out = folder / "out/weights"
    weigh: Command = [*QIS, "weigh", files, "--rules", "basel3", "--parts", "--out", out]
    return Case(weigh, files, partial(shutil.rmtree, out.parent, ignore_errors=True))


def study_case(folder: Path, small: bool) -> Case:
    def clear() -> None:
        for written in ("store", "results"):
            shutil.rmtree(folder / written, ignore_errors=True)

    write_study(folder, 4 if small else 16_000)
    return Case([*QIS, "run", folder, "--no-report"], folder / "inbox", clear)


CASES: dict[str, Callable[[Path, bool], Case]] = {
    "books": partial(book_case, one_bank=False),
    "one_bank": partial(book_case, one_bank=True),
    "shuffled": partial(book_case, one_bank=True, rows=14_000_000),  # too many hashes for one job
    "submissions": study_case,
}


def compare(name: str, folder: Path) -> None:
    """Time the case here and on the cluster in turns, as a machine's speed drifts.

    Each turn gives a ratio. In the first, the workers have yet to import qis. Processor time and
    traffic are given without start-up: what the same command uses on next to no data.
    """
    small, case = CASES[name](folder / "small", True), CASES[name](folder / "large", False)
    here, start_ups, uses = [], [], []
    with cluster(folder) as on:
        for _ in range(2 if name == "submissions" else 5):
            here.append(use_of(case, on, is_local=True))
            uses.append(use_of(case, on))
            start_ups.append(use_of(small, on))
    report_turns(f"{name}, on the cluster", [u.seconds for u in uses], [u.seconds for u in here])
    used = least(uses).beyond(least(start_ups))
    size, serial = (
        sum(f.stat().st_size for f in case.inputs.iterdir()),
        used.driver + used.scheduler,
    )
    print(
        f"    driver {used.driver:.1f} s, scheduler {used.scheduler:.1f} s, workers "
        f"{used.workers:.1f} s: the first two use {serial / (serial + used.workers):.0%}\n"
        f"    {used.traffic / 1e6:.0f} MB on the network, {used.traffic / size:.2f} × the files"
    )


if __name__ == "__main__":
    for chosen in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            compare(chosen, Path(scratch))
