"""Runs a command as a whole process, and reports it as a ratio to a baseline of the same run."""

import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

Command = Sequence[str | Path]
QIS = (sys.executable, "-m", "qis")


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the process and its children together


def measure(
    command: Command, repeats: int = 3, before: Callable[[], object] = lambda: None
) -> Cost:
    """The fastest of several runs."""
    costs = []
    for _ in range(repeats):
        before()
        costs.append(_once(command))
    return min(costs)


def measure_in_turns(
    commands: Sequence[Command], turns: int, before: Callable[[], object] = lambda: None
) -> list[Cost]:
    """The fastest run of each command. They take turns, as a machine's speed drifts."""
    by_turn = [[measure(command, 1, before) for command in commands] for _ in range(turns)]
    return [min(costs) for costs in zip(*by_turn, strict=True)]


def report_second_worker(name: str, command: Command, before: Callable[[], object]) -> None:
    """qis takes a worker for each core that it may use. By Amdahl's law, two take s + (1 - s) / 2
    of the time of one, where s is the serial share."""
    this, costs = psutil.Process(), []
    cores = this.cpu_affinity()
    for count in (1, 2):
        this.cpu_affinity(cores[:count])
        costs.append(measure(command, 3, before))
        report(f"{name}, {count} worker(s)", costs[-1], costs[0])
    this.cpu_affinity(cores)
    print(f"    serial share {2 * costs[1].seconds / costs[0].seconds - 1:.0%}", flush=True)


def python(code: str, *arguments: str | Path) -> list[str | Path]:
    return [sys.executable, "-c", code, *arguments]


def report(name: str, cost: Cost, baseline: Cost) -> None:
    ratio = cost.seconds / baseline.seconds
    print(f"{name:<52}{cost.seconds:8.2f} s{ratio:8.2f} ×{cost.megabytes:8.0f} MB", flush=True)


def report_turns(name: str, seconds: Sequence[float], baselines: Sequence[float]) -> None:
    """Print the median and the range of the ratios of runs that took turns with their baseline."""
    ratios = [own / baseline for own, baseline in zip(seconds, baselines, strict=True)]
    print(
        f"{name:<40}{median(seconds):8.1f} s against {median(baselines):.1f} s: "
        f"{median(ratios):.2f} ×, from {min(ratios):.2f} to {max(ratios):.2f}",
        flush=True,
    )


def _once(command: Command) -> Cost:
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, _resident(process))
        time.sleep(0.05 if time.perf_counter() - start > 0.5 else 0.002)
    if process.returncode:
        sys.exit(f"failed: {command}")
    return Cost(time.perf_counter() - start, peak / 1e6)


def _resident(process: psutil.Process) -> int:
    try:
        return sum(one.memory_info().rss for one in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0
